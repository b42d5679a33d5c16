"""Normalising files: one, or every picture in a folder."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from trasluz._shared.outputs import check_output
from trasluz.errors import ReadError, TrasluzError, WriteError
from trasluz.i18n import joined, msg
from trasluz.io import load, save
from trasluz.io.photographs import is_photograph
from trasluz.io.pictures.stack import natural_key
from trasluz.io.plan import Plan
from trasluz.metadata import Note
from trasluz.progress import Progress
from trasluz.stain.api import cell_mask, check_structure, normalise
from trasluz.stain.scores import Distances, distances
from trasluz.stain.smear import Smear
from trasluz.stain.structure import StructureCheck

_TIFF = (".tif", ".tiff")
_UNCHECKED = dict.fromkeys(StructureCheck().columns(), float("nan"))


@dataclass(frozen=True)
class FileTask:
    source: Path
    output: Path
    mask: Path | None = None

    @property
    def outputs(self) -> tuple[Path, ...]:
        return (self.output, self.mask) if self.mask else (self.output,)


@dataclass(frozen=True)
class NormalisedFile:
    """What became of one file: its distances before and after, or the `problem` that stopped it."""

    task: FileTask
    before: Distances | None = None
    after: Distances | None = None
    notes: tuple[Note, ...] = ()
    problem: str = ""
    #: The kind of picture that it was taken for, and the contrast that it kept.
    film: str = ""
    structure: StructureCheck | None = None

    def row(self) -> dict[str, Any]:
        """A row of the table of distances, with the same columns whether or not it failed."""
        before, after = (found or Distances("") for found in (self.before, self.after))
        return {
            "file": self.task.source.name,
            "output": "" if self.problem else self.task.output.name,
            "method": after.method,
            **after.columns(),
            **{f"original_{name}": value for name, value in before.columns().items()},
            "warnings": joined(note.text for note in self.notes if note.warning),
            "problem": self.problem,
            "film": self.film,
            **(self.structure.columns() if self.structure else _UNCHECKED),
        }


def plan_folder(
    folder: Path, output: Path, masks: Path | None = None
) -> tuple[list[FileTask], list[Note]]:
    """A task for each picture directly in a folder. TIFF stays TIFF, and all else becomes PNG."""
    try:
        entries = sorted((p for p in folder.iterdir() if p.name[0] != "."), key=natural_key)
    except OSError as error:
        raise ReadError(
            msg(
                "{folder} cannot be read ({reason}); check its permissions.",
                folder=folder,
                reason=error.strerror,
            )
        ) from error
    files = [path for path in entries if is_photograph(path)]
    if not files:
        raise ReadError(
            msg(
                "{folder} holds no pictures; choose the folder that they are directly in.",
                folder=folder,
            )
        )
    for target in filter(None, (output, masks)):
        if target.exists() and target.samefile(folder):
            raise WriteError(
                msg("{target} is the folder of the originals; choose another.", target=target)
            )
        if target.exists() and not target.is_dir():
            raise WriteError(
                msg(
                    "{target} is a file; choose a folder for the results of a folder.",
                    target=target,
                )
            )
        check_output(target, force=True)
    stems = Counter(path.stem.casefold() for path in files)
    tasks, taken = [], set[str]()
    for path in files:
        stem = path.stem if stems[path.stem.casefold()] == 1 else path.name
        while taken & (names := {stem.casefold(), f"{stem}-mask".casefold()}):
            stem += "_"
        taken |= names
        ending = path.suffix if path.suffix.lower() in _TIFF else ".png"
        tasks.append(
            FileTask(path, output / f"{stem}{ending}", masks and masks / f"{stem}-mask.png")
        )
    passed = len(entries) - len(files)
    text = msg(
        "{count} subfolder(s) or file(s) that are not pictures were passed over.",
        code="stain-files-skipped",
        count=passed,
    )
    return tasks, [Note(text)] if passed else []


def add_tasks(plan: Plan, tasks: Sequence[FileTask], table: Path | None) -> None:
    """Refuse, before any work, outputs that could not be written."""
    plan.reads(*(task.source for task in tasks))
    for task in tasks:
        for path in task.outputs:
            plan.image(path)
    plan.file(table)


def normalise_file(
    task: FileTask,
    reference: Smear,
    *,
    force: bool = False,
    progress: Progress | None = None,
    **settings: Any,
) -> NormalisedFile:
    """Read, normalise, measure and write one picture. `settings` are those of `normalise`."""
    progress = progress or Progress()
    how = {name: settings[name] for name in ("film", "segmentation") if name in settings}
    smear = Smear(load(task.source, progress=progress.part(0, 0.15)))
    result = normalise(smear, reference, progress=progress.part(0.15, 0.5), **settings)
    before = distances(smear, reference, **how, progress=progress.part(0.5, 0.6))
    after = distances(smear, reference, result, **how)
    notes = [
        *result.notes,
        *save(result, task.output, force=force, progress=progress.part(0.6, 0.9)),
    ]
    if task.mask is not None:
        mask = cell_mask(smear, **how)
        notes += [*mask.notes, *save(mask, task.mask, force=force, progress=progress.part(0.9, 1))]
    return NormalisedFile(
        task,
        before,
        after,
        tuple(dict.fromkeys(notes)),
        film=smear.kind(how.get("film", "auto")),
        structure=check_structure(smear, result),
    )


def try_file(task: FileTask, reference: Smear, **options: Any) -> NormalisedFile:
    """Like `normalise_file`, but a failure is an outcome, so that a folder's other files go on."""
    try:
        return normalise_file(task, reference, **options)
    except TrasluzError as error:
        return NormalisedFile(task, problem=str(error))
    except MemoryError:
        return NormalisedFile(
            task, problem=msg("There is not enough memory for it; close other programs.")
        )
