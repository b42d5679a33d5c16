"""The output folder: what each case came to, whether that still holds, and the summary."""

import contextlib
import hashlib
import json
import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import msgspec

from trasluz import __version__
from trasluz.batch.cases import Case
from trasluz.errors import WriteError
from trasluz.limits import check_files
from trasluz.outputs import atomic_folder, check_output
from trasluz.progress import Progress

SUMMARY, RECORD = "summary.csv", "case.json"
DONE, FAILED, NOT_RUN = "done", "failed", "not run"
#: It marks a folder as a batch's, and is locked while one runs there.
_MARK = ".trasluz-batch-lock"
_UNFINISHED = ".trasluz-unfinished"
#: What a file manager leaves in a folder that it has shown.
_LITTER = frozenset({".DS_Store", "Thumbs.db", "desktop.ini", ".directory"})


@dataclass(frozen=True)
class Outcome:
    case: str
    status: str = NOT_RUN
    #: Why it failed.
    problem: str = ""
    warnings: tuple[str, ...] = ()
    figures: dict[str, Any] = field(default_factory=dict)
    #: The name of its folder, once it is done.
    folder: str = ""
    #: An earlier run did it.
    resumed: bool = False

    def row(self) -> dict[str, Any]:
        fixed = {"case": self.case, "status": self.status, "folder": self.folder}
        return fixed | {"problem": self.problem, "warnings": " ".join(self.warnings)} | self.figures


@dataclass(frozen=True)
class Record:
    """Kept in a case's folder."""

    outcome: Outcome
    notes: tuple[str, ...] = ()
    #: From `signature`.
    signature: str = ""
    #: What was read besides the case's own paths (a header, a reference), with its `stamp`.
    also_read: dict[str, str] = field(default_factory=dict)
    #: The size of each file written.
    written: dict[str, int] = field(default_factory=dict)

    def text(self) -> str:
        return json.dumps({"format": "trasluz-batch-case", "version": 1} | asdict(self), indent=1)

    @classmethod
    def of(cls, text: str) -> "Record":
        return msgspec.convert(json.loads(text), cls)


def files_in(path: Path) -> Iterator[Path]:
    """The file itself, or all below a folder."""
    if not path.is_dir():
        yield path
    seen = set()
    for folder, below, names in os.walk(path, followlinks=True):
        seen.add(Path(folder).resolve())
        below[:] = sorted(name for name in below if Path(folder, name).resolve() not in seen)
        yield from (Path(folder, name) for name in sorted(names) if name not in _LITTER)


def stamp(path: Path, progress: Progress | None = None) -> str:
    """It changes when a file is added, removed or written to."""
    digest = hashlib.sha256()
    with contextlib.suppress(OSError):
        for count, file in enumerate(files_in(path)):
            check_files(count, path)
            if progress is not None:
                progress.check()
            with contextlib.suppress(OSError):
                facts = file.stat()
                digest.update(ascii((str(file), facts.st_size, facts.st_mtime_ns)).encode())
    return digest.hexdigest()[:24]


def signature(recipe: str, case: Case, progress: Progress) -> str:
    stamps = {column: (path, stamp(Path(path), progress)) for column, path in case.paths.items()}
    facts = [__version__, recipe, case.name, stamps, case.options]
    return hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()[:24]


def sizes(folder: Path) -> dict[str, int]:
    found = {file.relative_to(folder).as_posix(): file.stat().st_size for file in files_in(folder)}
    return {name: size for name, size in found.items() if name != RECORD}


class Results:
    """Workers write below `unfinished`, and only this moves a case into place."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.unfinished = folder / _UNFINISHED / secrets.token_hex(4)

    def finished(self, case: Case, signed: str) -> Outcome | None:
        """What an earlier run made of a case, if nothing has changed since."""
        record = self._record(case)
        if record is None or record.signature != signed:
            return None
        if not record.written.items() <= sizes(self.folder / case.folder).items():
            return None
        unchanged = all(stamp(Path(path)) == then for path, then in record.also_read.items())
        return record.outcome if unchanged else None

    def check(self, case: Case) -> None:
        """Refuse to replace anything but a batch's own files, or to write among the inputs."""
        target = self.folder / case.folder
        for path in map(Path, case.paths.values()):
            if self.folder.resolve().is_relative_to(path.resolve()):
                raise WriteError(f"{path} holds the output folder; choose one outside the inputs.")
        if check_output(target, force=True, inputs=case.paths.values()).exists():
            record = self._record(case)
            own = record.written.keys() if record else set()
            if target.is_symlink() or not target.is_dir() or sizes(target).keys() - own:
                raise WriteError(f"{target} holds files that no batch wrote; move them elsewhere.")

    def publish(self, case: Case, made: Path) -> None:
        self.check(case)
        with atomic_folder(self.folder / case.folder, force=True) as draft:
            for entry in list(made.iterdir()):
                entry.rename(draft / entry.name)

    def withdraw(self, case: Case) -> None:
        """Remove the earlier results of a case that has now failed, lest they pass for its own."""
        with contextlib.suppress(WriteError, OSError):
            self.check(case)
            if self._record(case) is not None:
                (self.folder / case.folder).rename(self.unfinished / secrets.token_hex(4))

    def _record(self, case: Case) -> Record | None:
        try:
            return Record.of((self.folder / case.folder / RECORD).read_text("ascii"))
        except (OSError, ValueError, RecursionError, msgspec.ValidationError):
            return None


@contextlib.contextmanager
def opened(folder: Path, inputs: Iterable[Path]) -> Iterator[Results]:
    """The output folder, for one batch at a time."""
    if not check_output(folder, force=True).is_dir() and folder.exists():
        raise WriteError(f"{folder} is a file; choose a folder name.")
    if (folder / SUMMARY).exists():
        check_output(folder / SUMMARY, force=True, inputs=inputs)
        if not (folder / _MARK).exists():
            raise WriteError(
                f"{folder} has a {SUMMARY} that no batch wrote; choose another folder."
            )
    results = Results(folder.absolute())
    with contextlib.ExitStack() as stack:
        try:
            folder.mkdir(exist_ok=True)
            _lock(stack.enter_context((folder / _MARK).open("ab")).fileno(), folder)
            stack.callback(shutil.rmtree, folder / _UNFINISHED, ignore_errors=True)
            results.unfinished.mkdir(parents=True)
        except OSError as error:
            raise WriteError(
                f"{folder} cannot be written ({error.strerror}); choose another place."
            ) from error
        yield results


def tally(outcomes: Sequence[Outcome]) -> str:
    done, failed, left = (sum(o.status == s for o in outcomes) for s in (DONE, FAILED, NOT_RUN))
    warned = sum(bool(outcome.warnings) for outcome in outcomes)
    return f"Done: {done} ({warned} with warnings). Failed: {failed}. Not run: {left}."


def _lock(handle: int, folder: Path) -> None:
    """The system lets go of it when the process ends, however it ends."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise WriteError(f"Another batch is writing to {folder}; wait for it to end.") from None
    except OSError:
        # Some network drives have no locks.
        return
