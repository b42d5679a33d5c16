"""All the files that one piece of work reads and writes, held against each other."""

import contextlib
import functools
import os
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from pathlib import Path

from trasluz._shared.outputs import PathLike, check_output, input_refusal, together
from trasluz.errors import TrasluzError, WriteError
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.io import sniff
from trasluz.io.files import peek
from trasluz.io.saving import check_target, files_written

_PAIR_ENDINGS = (".hdr", ".hdr.gz", ".img", ".img.gz", ".mat")


class Plan:
    """Name the inputs and the outputs before the work, add each image once it is read, and write
    inside `writing`. Each step refuses what would lose a file, in a time that does not grow with
    the number of files."""

    def __init__(self, *inputs: PathLike | Image | None, force: bool = False) -> None:
        self._force = force
        #: The inputs and the folders above them, under any name.
        self._read: set[object] = set()
        self._input_folders: set[object] = set()
        #: Names under which a new file would be taken for a part of an input.
        self._reserved: set[str] = set()
        #: Both by `_name`: the outputs, and the folders above them.
        self._outputs: dict[str, Path] = {}
        self._above: dict[str, Path] = {}
        self.reads(*inputs)

    def reads(self, *inputs: PathLike | Image | None) -> None:
        """A path stands for the files that are read with it too. None is passed over."""
        for each in filter(None, inputs):
            with contextlib.suppress(OSError, ValueError):
                files = each.files if isinstance(each, Image) else self._parts(Path(each))
                self._add_inputs(files)
        for output in self._outputs.values():
            self.spare(output)

    def image(self, path: PathLike | None) -> str:
        """An output for `save`. Returns the name of its format."""
        if path is None:
            return ""
        for file in files_written(path):
            self.claim(file)
        return check_target(path, force=self._force)

    def file(self, path: PathLike | None, *endings: str) -> None:
        """An output that is one file, whose name has one of the `endings` if any are given."""
        if path is None:
            return
        if endings and Path(path).suffix.lower() not in endings:
            either = functools.reduce(
                lambda first, second: msg("{first} or {second}", first=first, second=second),
                endings,
            )
            raise WriteError(msg("{path} must end with {endings}.", path=path, endings=either))
        self.claim(path)
        if check_output(path, force=self._force).is_dir():
            raise WriteError(msg("{path} is a folder; choose a file name.", path=path))

    def claim(self, path: PathLike) -> None:
        """An output whose name and existence are checked by its own writer."""
        target = check_output(path, force=True)
        self.spare(target)
        name = _name(target)
        above = [str(folder) for folder in Path(name).parents]
        if name in self._outputs:
            raise WriteError(
                msg(
                    "{target} would be written twice; the outputs each need a name of their own.",
                    target=target,
                )
            )
        nested = (self._above.get(name), *map(self._outputs.get, above))
        if other := next(filter(None, nested), None):
            raise WriteError(
                msg(
                    "{target} and {other} lie one in the other; write them side by side.",
                    target=target,
                    other=other,
                )
            )
        self._outputs[name] = target
        self._above.update(dict.fromkeys(above, target))

    def spare(self, target: Path) -> None:
        """Refuse a path that is or holds an input."""
        identity = _identity(target)
        if identity in self._read or _spelling(target) in self._reserved:
            raise input_refusal(target)
        # The other series of a disc are no less the originals than the one that was chosen.
        if identity and not self._input_folders.isdisjoint(map(_identity, _folders_above(target))):
            with contextlib.suppress(OSError):
                if target.is_file() and sniff.format_of(target) == sniff.DICOM:
                    raise input_refusal(target)

    def writing(self) -> AbstractContextManager[None]:
        """The outputs appear at its end, all of them or none."""
        return together(self._outputs.values())

    def _parts(self, path: Path) -> list[Path]:
        parts = list(files_read(path))
        if path.is_dir():
            self._input_folders.add(_identity(path))
        elif any(part.name.lower().endswith((".hdr", ".hdr.gz")) for part in parts):
            stem = sniff.stem_of(path)
            self._reserved.update(_spelling(path.with_name(stem + end)) for end in _PAIR_ENDINGS)
        return parts

    def _add_inputs(self, files: Iterable[Path]) -> None:
        homes = set()
        for file in files:
            if (identity := _identity(file)) is not None:
                self._read.add(identity)
                # A link is lost with the folder that it lies in, and with the one it leads to.
                homes.add(file.parent)
                if file.is_symlink() or file.is_dir():
                    homes.add(Path(os.path.realpath(file)).parent)
        for home in homes:
            self._read.update(filter(None, map(_identity, (home, *_folders_above(home)))))


def files_read(path: Path) -> Iterator[Path]:
    """A path, and what is read with it: the header, the voxels, SPM's matrix and a sidecar."""
    yield path
    with contextlib.suppress(OSError, ValueError, TrasluzError):
        if not path.is_file():
            return
        header = sniff.header_beside(path) or path
        format = sniff.format_of(header)
        if not format or format == sniff.DICOM:
            return
        endings = (".json", *(_PAIR_ENDINGS if format == sniff.PAIR else ()))
        yield header
        yield from filter(None, (sniff.companion(header, ending) for ending in endings))
        if format in (sniff.NRRD, sniff.METAIMAGE):
            yield from peek(header, format)[2]


def _identity(path: Path) -> object:
    """The same for every name and link of a file, and None if there is no such file."""
    try:
        facts = path.stat()
    except (OSError, ValueError):
        return None
    # Some network drives number no files.
    return (facts.st_dev, facts.st_ino) if facts.st_ino else _name(path)


def _folders_above(path: Path) -> tuple[Path, ...]:
    return tuple(Path(os.path.realpath(path)).parents)


def _name(path: Path) -> str:
    """The same for two names that any drive would take for one."""
    return unicodedata.normalize("NFC", os.path.realpath(path)).casefold()


def _spelling(path: Path) -> str:
    """The same for two names that differ only in the case of their endings."""
    stem = sniff.stem_of(path)
    return str(Path(os.path.realpath(path.parent), stem + path.name[len(stem) :].lower()))
