"""The files in a folder tree or a ZIP archive. An archive is read in place, never unpacked."""

import contextlib
import io
import os
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from trasluz import limits
from trasluz.errors import ReadError
from trasluz.io.dicom.header import Parsed, inflated
from trasluz.progress import Progress


@dataclass(frozen=True, slots=True)
class Member:
    """A file on disk, or the entry `inner` of the archive at `path`."""

    path: Path
    size: int
    inner: zipfile.ZipInfo | None = None

    def __str__(self) -> str:
        return f"{self.inner.filename} in {self.path}" if self.inner else str(self.path)

    @property
    def place(self) -> Path:
        """For naming and for telling neighbours; never opened."""
        return Path(self.inner.filename) if self.inner else self.path


class Opener(contextlib.ExitStack):
    """Opens members, and keeps their archive open meanwhile."""

    def __init__(self) -> None:
        super().__init__()
        self._archives: dict[Path, zipfile.ZipFile] = {}

    def open(self, member: Member) -> IO[bytes]:
        if member.inner is None:
            return member.path.open("rb")
        if member.path not in self._archives:
            self._archives[member.path] = self.enter_context(zipfile.ZipFile(member.path))
        return self._archives[member.path].open(member.inner)

    @contextlib.contextmanager
    def pixels(self, member: Member, parsed: Parsed) -> Iterator[IO[bytes]]:
        """A stream that stands at the start of the pixel data."""
        with self.open(member) as file:
            stream = (
                file if parsed.deflated is None else io.BytesIO(inflated(file, parsed.deflated))
            )
            stream.seek(parsed.start or 0)
            yield stream


def is_archive(path: Path) -> bool:
    with path.open("rb") as stream:
        head = stream.read(132)
    return head[:4] in (b"PK\3\4", b"PK\5\6") and head[128:] != b"DICM"


def in_archive(path: Path) -> list[Member]:
    with zipfile.ZipFile(path) as archive:
        entries = [entry for entry in archive.infolist() if not entry.is_dir()]
    limits.check_files(len(entries), path)
    limits.check_unpacked(sum(entry.file_size for entry in entries), path)
    if any(entry.flag_bits & 1 for entry in entries):
        raise ReadError(f"{path} is protected by a password; unpack it and open the folder.")
    entries.sort(key=lambda entry: entry.filename)
    return [
        Member(path, entry.file_size, entry)
        for entry in entries
        if not _is_clutter(entry.filename.rpartition("/")[2])
    ]


def in_folder(root: Path, progress: Progress) -> tuple[list[Member], list[Path]]:
    """Every regular file below a folder, and what could not be entered or followed."""
    members, closed, waiting, seen = [], [], [root], 0
    while waiting:
        folder = waiting.pop()
        try:
            with os.scandir(folder) as entries:
                for entry in entries:
                    progress.check()
                    seen += 1
                    limits.check_files(seen, root)
                    if entry.is_dir(follow_symlinks=False):
                        waiting.append(folder / entry.name)
                    elif not entry.is_file():
                        closed.append(folder / entry.name)
                    elif not _is_clutter(entry.name):
                        members.append(Member(folder / entry.name, entry.stat().st_size))
        except OSError:
            if folder == root:
                raise
            closed.append(folder)
    return sorted(members, key=str), sorted(closed)


def _is_clutter(name: str) -> bool:
    return name.startswith("._") or name in (".DS_Store", "Thumbs.db", "desktop.ini")
