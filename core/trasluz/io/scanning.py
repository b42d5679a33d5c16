"""Finding the images in a path, and choosing one."""

import os
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

from trasluz.errors import ParameterError, ReadError
from trasluz.io import sniff
from trasluz.io.catalogue import Catalogue, Entry, SeveralSeries
from trasluz.io.files import peek
from trasluz.io.locate import PICTURE_NAME, checked_path, identify
from trasluz.io.modality import guess_from_name
from trasluz.io.pictures.stack import by_pattern, natural_key
from trasluz.io.voxels import check_count, reading
from trasluz.metadata import Note, Study
from trasluz.outputs import PathLike
from trasluz.progress import Progress

_LOSSLESS = ("PNG", "BMP", sniff.TIFF)


@dataclass(frozen=True)
class Files:
    """The handle of an entry that is not DICOM: one file, or the slices of a stack."""

    files: tuple[Path, ...]
    is_picture: bool


def scan(path: PathLike, *, progress: Progress | None = None) -> Catalogue:
    """List the series, volumes, stacks of slices and pictures in a path, from headers alone."""
    from trasluz.io.dicom.scan import scan_dicom

    progress = progress or Progress()
    path = checked_path(path)
    if not path.is_dir():
        file, format = identify(path)
        if format == sniff.DICOM:
            return scan_dicom(path, progress)
        return Catalogue((replace(_entry(file, format, file.parent, set()), number=1),), ())
    with reading(path):
        formats = _formats(path, progress.part(0, 0.1))
        entries, notes = _other_entries(path, formats, progress.part(0.1, 0.2))
    if entries and sniff.DICOM not in formats.values():
        dicom = Catalogue((), ())
    else:
        dicom = scan_dicom(path, progress.part(0.2, 1))
    entries = [*dicom.entries, *entries]
    numbered = tuple(replace(entry, number=n) for n, entry in enumerate(entries, 1))
    return replace(dicom, entries=numbered, notes=(*dicom.notes, *notes))


def choose(catalogue: Catalogue, series: int | str | None, path: Path) -> tuple[Entry, list[Note]]:
    """The entry that was asked for, or else the only real one; and what to say of the rest."""
    entries = catalogue.entries
    if not entries:
        why = "".join(f" ({note.text.rstrip('.')})" for note in catalogue.notes[:1])
        raise ReadError(f"{path} holds no image that Trasluz can read{why}; choose another.")
    if series is not None:
        # A file's key is its path, which is shorter when its own folder is scanned.
        for wanted in (series, str(series).rpartition("/")[2]):
            for entry in entries:
                if wanted in (entry.key, entry.number):
                    return entry, list(catalogue.notes)
        raise ParameterError(
            f"{path} has no series {series}; choose a number from 1 to {len(entries)}."
        )
    # Discs carry icons and previews beside their series, and exports a contact sheet.
    pictures = [e for e in entries if isinstance(e.handle, Files) and e.handle.is_picture]
    volumes = [e for e in entries if e not in pictures and not e.is_localiser]
    stacks = [e for e in pictures if e.files > len(pictures)]
    several_stacks = sum(e.files > 1 for e in pictures) > 1
    real = volumes or (entries if several_stacks else stacks) or entries
    if len(real) > 1:
        raise SeveralSeries(path, catalogue)
    rest = f"{len(entries) - 1} localiser(s) or stray picture(s) beside it were set aside."
    return real[0], [*catalogue.notes, *[Note(rest)] * (len(entries) > 1)]


def _formats(folder: Path, progress: Progress) -> dict[Path, str]:
    """The format of every file under a folder, but for hidden ones."""
    files: list[Path] = []
    for root, folders, names in os.walk(folder):
        progress.check()
        folders[:] = [name for name in folders if not name.startswith((".", "__MACOSX"))]
        files += [Path(root, name) for name in names if not name.startswith(".")]
        check_count(folder, len(files))
    formats = {}
    for file in progress.each(files, "Looking for images"):
        try:
            formats[file] = sniff.format_of(file) if file.is_file() else ""
        except OSError:
            formats[file] = ""
    return formats


def _other_entries(
    root: Path, formats: dict[Path, str], progress: Progress
) -> tuple[list[Entry], list[Note]]:
    found: dict[Path, Entry] = {}
    voxel_files: set[Path] = set()
    notes, pictures = [], []
    candidates = [file for file, format in formats.items() if format != sniff.DICOM]
    for file in progress.each(candidates, "Looking for images"):
        format = formats[file]
        if format in sniff.PICTURES or (not format and PICTURE_NAME.fullmatch(file.name)):
            pictures.append(file)
        if format and not sniff.header_beside(file):
            try:
                found[file] = _entry(file, format, root, voxel_files)
            except ReadError:
                notes.append(Note(f"{file.name} is damaged and was set aside.", warning=True))
    for name, files in _stacks(pictures, formats, found).items():
        first = next(found[file] for file in files if file in found)
        for file in files:
            found.pop(file, None)
        folder = files[0].parent
        found[files[0]] = replace(
            first,
            key=name.relative_to(root).as_posix(),
            path=folder,
            description=name.name.strip("#_-. ") or folder.resolve().name,
            shape=(*first.shape[:2], len(files)),
            files=len(files),
            handle=Files(tuple(files), True),
        )
    return [found[f] for f in sorted(found, key=natural_key) if f not in voxel_files], notes


def _stacks(
    pictures: list[Path], formats: dict[Path, str], found: dict[Path, Entry]
) -> dict[Path, list[Path]]:
    """The groups of pictures that are slices. A damaged or odd one stays in its group, so that
    the stack is refused instead of being opened without it."""
    groups = by_pattern(pictures)
    unnumbered = defaultdict(list)
    for files in groups.values():
        unnumbered[files[0].parent].append(files)
    for folder, members in unnumbered.items():
        files = [group[0] for group in members]
        shapes = {found[file].shape if file in found else None for file in files}
        plain = all(formats[file] in _LOSSLESS for file in files)
        if max(map(len, members)) == 1 and len(files) > 2 and len(shapes) == 1 and plain:
            groups[folder / "#"] = sorted(files, key=natural_key)
    stacks = {}
    for name, files in groups.items():
        shapes = Counter(
            found[f].shape if found[f].frames == 1 else (0, 0, 0) for f in files if f in found
        )
        for shape, count in shapes.most_common(1):
            # Numbered JPEGs are more often a camera's photographs than slices.
            sliced = all(formats[file] in (*_LOSSLESS, "") for file in files)
            if sliced and shape[2] == 1 and count > max(len(files) / 2, 1):
                stacks[name] = files
    return stacks


def _entry(file: Path, format: str, root: Path, voxel_files: set[Path]) -> Entry:
    shape, frames, others = peek(file, format)
    voxel_files.update(other for other in others if other != file)
    name = sniff.stem_of(file)
    return Entry(
        key=file.relative_to(root).as_posix(),
        number=0,
        path=file,
        modality=guess_from_name(name),
        description=name,
        study=Study(),
        shape=shape,
        frames=frames,
        files=1,
        is_localiser=False,
        handle=Files((file,), format in sniff.PICTURES and shape[2] == 1),
    )
