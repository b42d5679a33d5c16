"""The user's named references, and the one that is built in.

Each is one ZIP file that holds `reference.json` (format, version, name, size and white) and
`levels.bin` (rows of red, green and blue, in one byte each or two with the lower first). Nothing
else of the source file is kept, so no patient's details are.
"""

import functools
import hashlib
import json
import os
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from trasluz._shared.outputs import atomic_file
from trasluz._shared.user_dirs import data_folder
from trasluz.errors import ParameterError, ReadError, WriteError
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.io.voxels import check_size
from trasluz.metadata import Note
from trasluz.progress import Progress
from trasluz.stain.smear import Smear
from trasluz.stain.synthetic import synthetic_smear

BUILT_IN = "synthetic-giemsa"
FOLDER_VARIABLE = "TRASLUZ_REFERENCES"
MAX_NAME_LENGTH = 200
FORMAT, VERSION = "trasluz-stain-reference", 1
_ENDING, _RECORD, _LEVELS = ".zip", "reference.json", "levels.bin"
_MAX_RECORD_BYTES = 16_384
_BUILT_IN_SHAPE = (960, 1280)


@dataclass(frozen=True)
class Reference:
    """An entry in the library of reference pictures.

    Attributes
    ----------
    name : str
        What to pass as `reference`.
    columns, rows : int
        The picture's size, in pixels.
    white : int
        The level of full white, such as 255 for 8 bits.
    path : Path or None
        Its file; None for the built-in reference.
    problem : str
        Why the file cannot be read; empty if it can.

    Examples
    --------
    >>> entry = trasluz.stain.list_references()[0]
    >>> entry.columns, entry.rows, entry.synthetic
    (1280, 960, True)
    """

    name: str
    columns: int = 0
    rows: int = 0
    white: int = 255
    path: Path | None = None
    problem: str = ""

    @property
    def synthetic(self) -> bool:
        """Whether this is the built-in reference, which is generated."""
        return self.path is None


def library_folder() -> Path:
    chosen = os.environ.get(FOLDER_VARIABLE)
    return Path(chosen) if chosen else data_folder() / "references"


def list_references() -> tuple[Reference, ...]:
    """List the library of reference pictures.

    It is in the user's data folder, or in the one that ``TRASLUZ_REFERENCES`` names.

    Returns
    -------
    tuple of Reference
        The built-in one, then the user's by name. A damaged file is listed with its `problem`.

    Examples
    --------
    >>> [entry.name for entry in trasluz.stain.list_references()]
    ['synthetic-giemsa']
    """
    found = []
    for path in library_folder().glob(f"[!.]*{_ENDING}"):
        try:
            with _opened(path) as (entry, _):
                found.append(entry)
        except ReadError as error:
            found.append(Reference(path.stem, path=path, problem=str(error)))
    built_in = Reference(BUILT_IN, *_BUILT_IN_SHAPE[::-1])
    return (built_in, *sorted(found, key=lambda entry: _key(entry.name)))


def find_reference(name: str) -> Reference | None:
    """Look a reference up in the library.

    Parameters
    ----------
    name : str
        In upper or lower case.

    Returns
    -------
    Reference or None
        None if there is none of that name.

    Examples
    --------
    >>> trasluz.stain.find_reference("Synthetic-Giemsa").name
    'synthetic-giemsa'
    """
    return next((entry for entry in list_references() if _key(entry.name) == _key(name)), None)


def load_reference(name: str) -> Image:
    """Read a reference's picture from the library.

    Parameters
    ----------
    name : str
        In upper or lower case.

    Returns
    -------
    Image
        In colour, with the bit depth that it was added with.

    Raises
    ------
    ReadError
        If there is none of that name, or its file is damaged.

    Examples
    --------
    >>> trasluz.stain.load_reference(trasluz.stain.BUILT_IN).picture().shape
    (960, 1280, 3)
    """
    path = _existing(name).path
    if path is None:
        return _built_in().image
    with _opened(path) as (entry, archive):
        depth = np.dtype("u1" if entry.white <= 255 else "<u2")
        shape = (entry.rows, entry.columns, 3)
        check_size(path, shape, depth)
        if archive.getinfo(_LEVELS).file_size != np.prod(shape) * depth.itemsize:
            raise ValueError
        with archive.open(_LEVELS) as stream:
            stored = stream.read(archive.getinfo(_LEVELS).file_size)
        levels = np.frombuffer(stored, depth).reshape(shape)
    return Image.from_picture(levels, name=entry.name, white=float(entry.white), files=(path,))


def add_reference(
    name: str, image: Image | Smear, *, force: bool = False, progress: Progress | None = None
) -> Reference:
    """Add a picture to the library. Only its pixels are kept, so no patient's details are.

    Parameters
    ----------
    name : str
        Any text of 1 to 200 characters. Case does not matter.
    image : Image or Smear
        A colour photograph of a well-stained film.
    force : bool, default False
        Replace a reference of the same name.
    progress : Progress, optional
        Reports progress, and lets another thread cancel.

    Returns
    -------
    Reference
        The new entry.

    Raises
    ------
    ParameterError
        If the name is empty or too long.
    StainError
        If a picture is grey, blank or under 32 pixels a side.
    WriteError
        If the name is taken, or the library cannot be written.

    Examples
    --------
    >>> sample = trasluz.stain.load_reference("synthetic-giemsa").picture()[:300, :400]
    >>> film = trasluz.Image.from_picture(sample)
    >>> trasluz.stain.add_reference("Bench 2", film).name
    'Bench 2'
    >>> trasluz.normalise(film, "bench 2").history[-1].inputs[1]
    'Bench 2'
    """
    name, smear = _tidy(name), Smear.of(image)
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise ParameterError(
            msg("A reference's name must have 1 to {limit} characters.", limit=MAX_NAME_LENGTH)
        )
    old = find_reference(name)
    if old is not None and old.synthetic:
        raise WriteError(
            msg("'{name}' is the built-in reference; choose another name.", name=BUILT_IN)
        )
    if old is not None and not force:
        raise WriteError(
            msg(
                "There is a reference called '{name}' already; choose another name or use --force.",
                name=name,
            )
        )
    smear.kind(progress=progress)
    levels, white = smear.pixels.levels, smear.pixels.top
    rows, columns = levels.shape[:2]
    record = {"name": name, "columns": columns, "rows": rows, "white": white}
    path = old.path if old and old.path else library_folder() / _file_name(name)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise WriteError(
            msg(
                "The library {folder} cannot be made ({reason}); set {variable} to another folder.",
                folder=path.parent,
                reason=error.strerror,
                variable=FOLDER_VARIABLE,
            )
        ) from error
    with (
        atomic_file(path, force=force) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        archive.writestr(_RECORD, json.dumps({"format": FORMAT, "version": VERSION} | record))
        archive.writestr(_LEVELS, levels.astype(levels.dtype.newbyteorder("<")).tobytes())
        (progress or Progress()).report(1)
    return Reference(name, columns, rows, white, path)


def remove_reference(name: str) -> None:
    """Delete a reference from the library.

    Parameters
    ----------
    name : str
        In upper or lower case.

    Raises
    ------
    ReadError
        If there is none of that name.
    WriteError
        If it is the built-in one, or its file cannot be removed.

    Examples
    --------
    >>> sample = trasluz.stain.load_reference("synthetic-giemsa").picture()[:300, :400]
    >>> film = trasluz.Image.from_picture(sample)
    >>> entry = trasluz.stain.add_reference("Bench 2", film)
    >>> trasluz.stain.remove_reference("Bench 2")
    >>> entry.path.exists()
    False
    """
    path = _existing(name).path
    if path is None:
        raise WriteError(msg("'{name}' is built in, and cannot be removed.", name=BUILT_IN))
    try:
        path.unlink()
    except OSError as error:
        raise WriteError(
            msg(
                "{path} cannot be removed ({reason}); check its permissions.",
                path=path,
                reason=error.strerror,
            )
        ) from error


def as_reference(reference: Image | Smear | str) -> Smear:
    """Prepare a reference once, to pass to any number of calls.

    Parameters
    ----------
    reference : Image, Smear or str
        The picture whose colours to match, or its name in the library.

    Returns
    -------
    Smear
        It remembers its segmentation and histograms.

    Raises
    ------
    ReadError
        If the library has no reference of that name, or its file is damaged.

    Examples
    --------
    >>> trasluz.stain.as_reference("synthetic-giemsa").image.colour
    True
    """
    if not isinstance(reference, str):
        return Smear.of(reference)
    return _built_in() if _key(reference) == BUILT_IN else Smear(load_reference(reference))


@functools.cache
def _built_in() -> Smear:
    note = Note(
        msg(
            "This reference is synthetic: it was generated, and shows no one's blood.",
            code="stain-synthetic-reference",
        )
    )
    picture, _ = synthetic_smear(_BUILT_IN_SHAPE)
    return Smear(Image.from_picture(picture, name=BUILT_IN, notes=(note,)))


def _existing(name: str) -> Reference:
    entry = find_reference(name)
    if entry is None:
        raise ReadError(
            msg(
                "There is no reference called '{name}'; see 'trasluz references list'.",
                name=_tidy(name),
            )
        )
    return entry


@contextmanager
def _opened(path: Path) -> Iterator[tuple[Reference, zipfile.ZipFile]]:
    try:
        with zipfile.ZipFile(path) as archive:
            with archive.open(_RECORD) as stream:
                record = json.loads(stream.read(_MAX_RECORD_BYTES))
            if record["format"] != FORMAT:
                raise ValueError
            if record["version"] > VERSION:
                raise ReadError(
                    msg(
                        "{path} was written by a newer Trasluz; update this one to use it.",
                        path=path,
                    )
                )
            columns, rows, white = (int(record[key]) for key in ("columns", "rows", "white"))
            if min(columns, rows, white) < 1 or white > 65535:
                raise ValueError
            yield Reference(_tidy(record["name"]), columns, rows, white, path), archive
    except (
        OSError, ValueError, KeyError, TypeError, EOFError, OverflowError, RuntimeError,
        zipfile.BadZipFile, zlib.error,
    ) as error:  # fmt: skip
        raise ReadError(
            msg("{path} is damaged or is not a reference; remove it and add it again.", path=path)
        ) from error


def _tidy(name: str) -> str:
    """One line of printable text."""
    printable = "".join(letter if letter.isprintable() else " " for letter in str(name))
    return " ".join(unicodedata.normalize("NFC", printable).split())


def _key(name: str) -> str:
    return _tidy(name).casefold()


def _file_name(name: str) -> str:
    """Plain letters for people to recognise, and a digest that keeps all names apart."""
    letters = unicodedata.normalize("NFKD", _key(name)).encode("ascii", "ignore").decode()
    words = "-".join(re.findall(r"[a-z0-9]+", letters))[:40] or "reference"
    return f"{words}-{hashlib.sha256(_key(name).encode()).hexdigest()[:12]}{_ENDING}"
