"""`trasluz fuse`: fuse two images on the first one's grid."""

import argparse
import contextlib
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from importlib import import_module
from pathlib import Path
from typing import Any

import trasluz
from trasluz._shared.parameters import settle
from trasluz.errors import WriteError
from trasluz.fusion.api import effective, fuse
from trasluz.fusion.presets import PRESETS
from trasluz.image import Image
from trasluz.metadata import Note
from trasluz.progress import Progress
from trasluz_app.cli.common import (
    add_anonymise,
    add_json,
    add_output,
    add_parameters,
    given_parameters,
    print_json,
    print_notes,
    terminal_progress,
    with_note,
)
from trasluz_app.cli.reading import add_reading, load_input
from trasluz_app.process import short_lived


def configure(parser: argparse.ArgumentParser) -> None:
    add_pair(parser)
    add_output(parser, "the result; its ending names the format, and none means a DICOM folder")
    listed = "; ".join(f"{name}: {preset.help}" for name, preset in PRESETS.items())
    parser.add_argument(
        "--preset", choices=list(PRESETS), help=f"settings to start from ({listed})"
    )
    add_parameters(parser, fuse)
    parser.add_argument("--third", type=Path, metavar="C", help="the blue of --method rgb")
    parser.add_argument(
        "--source-map", type=Path, metavar="MAP", help="also write A's share of each place's detail"
    )
    parser.add_argument(
        "--lost-map",
        type=Path,
        metavar="MAP",
        help="also write where a distinct feature of a source was lost, and list the places",
    )
    add_anonymise(parser)
    add_json(parser)


@short_lived()
def run(args: argparse.Namespace) -> int:
    from trasluz.fusion.pair import PairCache
    from trasluz.io.plan import Plan

    given = given_parameters(args, fuse)
    settings = {**(PRESETS[args.preset].settings if args.preset else {}), **given}
    targets = {name: vars(args)[name] for name in ("output", "source_map", "lost_map")}
    targets = {name: path for name, path in targets.items() if path is not None}
    plan = Plan(args.a, args.b, args.third, force=args.force)
    formats = {path: plan.image(path) for path in targets.values()}

    cache, losses = PairCache(), None
    with terminal_progress() as progress, plan.writing(), _second_thread() as (thread, aside):
        thread.submit(import_module, "numba")
        a, b = read_pair(args, progress.part(0, 0.5))
        third = args.third and trasluz.load(args.third)
        read = [image for image in (a, b, third) if image]
        plan.reads(*read)
        for path, kind in formats.items():
            if kind == "PNG" and not a.geometry.is_flat:
                raise WriteError(f"{path}: a PNG cannot hold a volume; use .nii.gz or .tif.")
        misaligned = None if args.register else thread.submit(_misalignment, a, b, aside)
        fused = fuse(a, b, **settings, third=third, progress=progress.part(0.5, 0.6), cache=cache)
        results = {"output": fused}
        if args.source_map or args.lost_map:
            from trasluz.fusion import explain

            if args.source_map:
                stage = progress.part(0.6, 0.7)
                results["source_map"] = explain.source_map(fused, a, b, progress=stage, cache=cache)
            if args.lost_map:
                stage = progress.part(0.7, 0.8)
                losses = explain.lost_features(fused, a, b, progress=stage, cache=cache)
                results["lost_map"] = losses.image
        notes = [note for image in (*read, fused) for note in image.notes]
        notes += unused_flags(given, settings)
        of_saving: list[Note] = []
        for name, path in targets.items():
            stage = progress.part(0.8, 1, "Saving") if name == "output" else progress.part(1, 1)
            of_saving += trasluz.save(
                results[name], path, force=args.force, anonymise=args.anonymise, progress=stage
            )
        notes += [*(misaligned.result() if misaligned else ()), *of_saving]
    print_notes(notes)
    if args.json:
        report: dict[str, Any] = {**targets, "settings": fused.history[-1].parameters}
        if losses:
            report |= {"lost_count": losses.count, "lost": [asdict(p) for p in losses.places]}
        print_json(report | {"notes": [asdict(note) for note in dict.fromkeys(notes)]})
    elif losses:
        print(f"Distinct features lost: {losses.count or 'none found'}")
        for place in losses.places:
            where = f"voxel {place.voxel}"
            if a.geometry.letters((1, 0, 0)):
                where += ", RAS ({:.1f}, {:.1f}, {:.1f}) ".format(*place.world)
                where += a.geometry.length_unit
            print(
                f"  {place.source}: {where}, contrast {place.contrast:+.0f}, {place.kept:.0%} kept"
            )
    return 0


@contextlib.contextmanager
def _second_thread() -> Iterator[tuple[ThreadPoolExecutor, Progress]]:
    """For what keeps only one core busy: the slowest import while the files are read, and then the
    check of alignment. The progress is cancelled at the end."""
    thread, progress = ThreadPoolExecutor(1, thread_name_prefix="trasluz-aside"), Progress()
    try:
        yield thread, progress
    finally:
        progress.cancel()
        thread.shutdown(cancel_futures=True)


def _misalignment(a: Image, b: Image, progress: Progress) -> tuple[Note, ...]:
    return trasluz.registration.misalignment(a, b, progress=progress)


def add_pair(parser: argparse.ArgumentParser) -> None:
    """The two sources, for every command that takes them."""
    parser.add_argument("a", type=Path, metavar="A", help="the source whose grid the result has")
    parser.add_argument("b", type=Path, metavar="B", help="the other source")
    for name in "ab":
        text = f"which frame of {name.upper()}, counting from 1"
        parser.add_argument(f"--frame-{name}", type=int, metavar="N", help=text)
        add_reading(parser, name)
    parser.add_argument("--register", action="store_true", help="align B with A first, rigidly")


def read_pair(args: argparse.Namespace, progress: Progress) -> tuple[Image, Image]:
    given, images = vars(args), []
    for done, name in enumerate("ab"):
        stage = progress.part(0.3 * done, 0.3 * done + 0.3, "Reading")
        image = load_input(args, given[name], name, stage)
        frame = given[f"frame_{name}"]
        images.append(image if frame is None else image.frame(frame - 1))
    a, b = images
    if args.register:
        from trasluz.registration import aligned

        found = trasluz.register(a, b, progress=progress.part(0.6, 1, "Aligning"))
        if found.left_alone:
            said = (*map(Note, found.notes), *(Note(text, warning=True) for text in found.doubts))
            return a, replace(b, notes=(*b.notes, *said))
        shift, turn = (max(map(abs, numbers)) for numbers in (found.shift, found.rotation))
        b = with_note(
            aligned(a, b, found.matrix, found.doubts),
            "registration-applied",
            f"{b.label} was aligned with {a.label}, by up to {shift:.1f} "
            f"{a.geometry.length_unit} along an axis and {turn:.1f}° about one.",
        )
    return a, b


def unused_flags(given: Mapping[str, Any], *runs: Mapping[str, Any]) -> list[Note]:
    """A note for each flag that has no effect in any of the fusions with the settings `runs`."""
    used = {name for settings in runs for name in effective(settle(fuse, settings))}
    return [
        Note(
            f"--{name.replace('_', '-')} has no effect with these settings.",
            warning=True,
            code="fusion-unused-flag",
        )
        for name in given
        if name not in used
    ]
