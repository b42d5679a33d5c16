"""`trasluz normalise`: give a smear, or a folder of them, the colours of a reference."""

import argparse
import os
import sys
from pathlib import Path
from typing import Any

from trasluz.errors import ReadError
from trasluz.io import load
from trasluz.io.plan import Plan
from trasluz.metadata import Note
from trasluz.reports.tables import write_csv
from trasluz.stain import BUILT_IN, FILMS, Smear, as_reference, find_reference, normalise
from trasluz.stain.folder import (
    FileTask,
    NormalisedFile,
    add_tasks,
    normalise_file,
    plan_folder,
    try_file,
)
from trasluz_app.cli import common

TABLE = "distances.csv"
#: The exit status when some of a folder's files failed and the rest were written.
SOME_FAILED = 1


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="IN", help="a photograph, or a folder of them")
    parser.add_argument(
        "--reference",
        default=BUILT_IN,
        metavar="REF",
        help=f"a picture, or a name from 'trasluz references list' (default: {BUILT_IN})",
    )
    common.add_output(parser, "the result (.png or .tif), or a folder for a folder's results")
    common.add_parameters(parser, normalise)
    parser.add_argument(
        "--mask-out",
        type=Path,
        metavar="MASK",
        help="write the cells' mask, which for a thick film is empty; a folder for a folder",
    )
    parser.add_argument(
        "--distances",
        type=Path,
        metavar="CSV",
        help="write the kept contrast and the distances to the reference (for a folder, default:"
        f" OUT/{TABLE})",
    )
    common.add_json(parser)


def run(args: argparse.Namespace) -> int:
    options = common.given_parameters(args, normalise) | {"force": args.force}
    reference = _reference(args.reference)
    plan, table = Plan(reference.image, force=args.force), args.distances
    plan.reads(args.reference if reference.image.files else None)
    if os.path.isdir(args.input):  # noqa: PTH112 - Path raises for a name that is too long.
        table = table or args.output / TABLE
        tasks, notes = plan_folder(args.input, args.output, args.mask_out)
        with common.output_folder(args.output), common.output_folder(args.mask_out or args.output):
            add_tasks(plan, tasks, table)
            reference.kind()
            common.print_notes(notes)
            outcomes = _each(tasks, reference, options)
        _write_table(outcomes, table, args.force)
    else:
        task = FileTask(args.input, args.output, args.mask_out)
        add_tasks(plan, [task], table)
        with common.terminal_progress() as progress, plan.writing():
            outcomes = [normalise_file(task, reference, progress=progress, **options)]
            _write_table(outcomes, table, args.force)
        common.print_notes(outcomes[0].notes)
    return _report(outcomes, reference, args.json)


def _write_table(outcomes: list[NormalisedFile], table: Path | None, force: bool) -> None:
    """A run in which nothing worked leaves an earlier table alone."""
    if table is not None and not (table.exists() and all(each.problem for each in outcomes)):
        write_csv([outcome.row() for outcome in outcomes], table, force=force)


def _reference(given: str) -> Smear:
    """A file if there is one of that name, and otherwise an entry of the library."""
    if os.path.isfile(given):  # noqa: PTH113
        return Smear(load(given))
    if find_reference(given) is None:
        raise ReadError(
            f"The reference '{given}' is neither a file nor in the library; see 'trasluz references"
            " list'."
        )
    return as_reference(given)


def _each(tasks: list[FileTask], reference: Smear, options: dict[str, Any]) -> list[NormalisedFile]:
    outcomes: list[NormalisedFile] = []
    said: set[Note] = set()
    for number, task in enumerate(tasks, 1):
        print(f"{number}/{len(tasks)} {common.printable(task.source.name)}", file=sys.stderr)
        with common.terminal_progress() as progress:
            outcomes.append(try_file(task, reference, progress=progress, **options))
        common.print_notes(note for note in outcomes[-1].notes if note not in said)
        said.update(outcomes[-1].notes)
    return outcomes


def _report(outcomes: list[NormalisedFile], reference: Smear, as_json: bool) -> int:
    failed = [outcome for outcome in outcomes if outcome.problem]
    if as_json:
        common.print_json(
            {
                "reference": reference.image.label,
                "files": [outcome.row() for outcome in outcomes if not outcome.problem],
                "failed": [{"file": o.task.source.name, "problem": o.problem} for o in failed],
            }
        )
    else:
        for outcome in outcomes:
            if outcome.structure:
                name = common.printable(str(outcome.task.output))
                print(f"{name}: {FILMS[outcome.film]}. {outcome.structure.summary}")
    if not failed:
        return 0
    print(f"{len(failed)} of {len(outcomes)} file(s) failed:", file=sys.stderr)
    for outcome in failed:
        print(common.printable(f"  {outcome.task.source.name}: {outcome.problem}"), file=sys.stderr)
    return SOME_FAILED if len(failed) < len(outcomes) else 2
