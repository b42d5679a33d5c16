"""`trasluz opacity`: measure the opacity in a photograph, in two visits or in a folder."""

import argparse
import contextlib
import json
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from trasluz.errors import ParameterError, ReadError, TrasluzError
from trasluz.image import Image
from trasluz.io import load, save
from trasluz.io.photographs import photographs_in
from trasluz.io.plan import Plan
from trasluz.metadata import Note
from trasluz.opacity import (
    NO_GRADE,
    NOT_VALIDATED,
    Adjustments,
    Circle,
    FreehandOutline,
    GradedRegion,
    Section,
    UnusablePicture,
    Visits,
    change_map,
    measure_eye,
    measure_opacity,
    overlay,
    side_by_side,
)
from trasluz.opacity.adjustments import LIGHTINGS, Shape
from trasluz.opacity.documents import figure_rows, write_pdf
from trasluz.opacity.eyes import Measured, compared
from trasluz.opacity.ranges import span_text
from trasluz.reports.tables import write_csv
from trasluz_app.cli import common

#: The most of a file of adjustments that is read.
LARGEST_JSON = 16 << 20
_COLUMNS = {
    "area_percent": "Area %",
    "mean_intensity": "Intensity",
    "score": "Score",
    "texture_score": "Texture",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="IN", help="a photograph, or a folder of them")
    parser.add_argument(
        "second", type=Path, nargs="?", metavar="SECOND", help="the same eye at a later visit"
    )
    common.add_output(parser, "the figures as CSV, or for a file as a PDF report", required=False)
    parser.add_argument(
        "--overlay", type=Path, metavar="PNG", help="draw what was measured; a folder for a folder"
    )
    parser.add_argument(
        "--change-map", type=Path, metavar="PNG", help="for two visits, draw what grew and cleared"
    )
    common.add_parameters(parser, measure_opacity)
    parser.epilog = (
        "A SHAPE is in the photograph's pixels from its top left: X Y RADIUS for a circle, or "
        f"X Y X Y X Y ... for an outline. {NOT_VALIDATED}"
    )
    for prefix, whose in (("", ""), ("second-", " of the second visit")):
        shape: dict[str, Any] = {"type": float, "nargs": "+"}
        parser.add_argument(
            f"--{prefix}pupil", metavar="SHAPE", help=f"the pupil{whose}, by hand", **shape
        )
        parser.add_argument(
            f"--{prefix}axis",
            type=float,
            nargs=4,
            metavar=("X", "Y", "X", "Y"),
            help=f"the front and the back of the lens{whose} in a slit section, by hand",
        )
        parser.add_argument(
            f"--{prefix}grade",
            action="append",
            default=[],
            metavar=("GRADE", "SHAPE"),
            help=f"a region{whose} with a grade from 0 to 4, for the EPCO-style score; repeatable",
            **shape,
        )
        parser.add_argument(
            f"--{prefix}adjustments",
            type=Path,
            metavar="JSON",
            help=f"start from the adjustments{whose} in an earlier --json report",
        )
    common.add_json(parser)


def run(args: argparse.Namespace) -> None:
    if args.second is None and any(_by_hand(args, "second_")):
        raise ParameterError("The --second flags need a second photograph; name it after IN.")
    if args.second is None and args.change_map is not None:
        raise ParameterError("--change-map needs a second photograph; name it after IN.")
    common.given_parameters(args, measure_opacity)
    if os.path.isdir(args.input):  # noqa: PTH112 - Path raises for a name that is too long.
        _folder(args)
    else:
        _visits(args)


def _visits(args: argparse.Namespace) -> None:
    inputs = args.input, args.second, args.adjustments, args.second_adjustments
    plan = Plan(*inputs, force=args.force)
    plan.file(args.output, ".csv", ".pdf")
    plan.file(args.overlay, ".png", ".tif", ".tiff")
    plan.file(args.change_map, ".png", ".tif", ".tiff")
    results = [_measure(args.input, args, "")]
    if args.second is not None:
        results.append(_measure(args.second, args, "second_"))
    visits = compared(*results) if args.second else None
    common.print_notes(visits.notes if visits else ())
    if args.change_map is not None and not isinstance(visits, Visits):
        raise ParameterError("Slit sections have no opaque area to map; leave out --change-map.")
    with plan.writing():
        if args.change_map is not None and isinstance(visits, Visits):
            save(change_map(visits), args.change_map, force=args.force)
        if args.output is not None and args.output.suffix.lower() == ".pdf":
            write_pdf(results, args.output, force=args.force)
        elif args.output is not None:
            rows = visits.rows() if visits else [results[0].row()]
            write_csv(rows, args.output, force=args.force)
        if args.overlay is not None:
            picture = side_by_side(*results) if visits else overlay(results[0])
            save(picture, args.overlay, force=args.force)
    if args.json:
        common.print_json((visits or results[0]).summary())
        return
    for result in results:
        _print(result)
    if visits:
        print("Change")
        (_print_zones if isinstance(visits, Visits) else _print_nucleus)(visits.change, "+")
        print(visits.verdict)
    print(NOT_VALIDATED)


def _folder(args: argparse.Namespace) -> None:
    if args.second or any(_by_hand(args, "")):
        raise ParameterError(
            "A second visit, a pupil, an axis, grades and adjustments belong to one photograph; "
            "name a file instead of a folder."
        )
    files, notes = photographs_in(args.input)
    reports: list[dict[str, Any]] = []
    sections: list[dict[str, Any]] = []
    rows, failed = [], []
    with common.output_folder(args.overlay) if args.overlay else contextlib.nullcontext():
        plan = Plan(*files, force=args.force)
        plan.file(args.output, ".csv")
        overlays = {f: args.overlay / f"{f.name}.overlay.png" for f in files if args.overlay}
        for path in overlays.values():
            plan.image(path)
        common.print_notes(notes)
        for file in files:
            try:
                result = _measure(file, args, "")
            except TrasluzError as error:
                failed.append({"file": file.name, "problem": str(error)})
                common.print_notes([Note(str(error), warning=True, code="opacity-file-failed")])
                continue
            if overlays:
                save(overlay(result), overlays[file], force=args.force)
            kept = sections if isinstance(result, Section) else reports
            kept.append({"file": file.name} | result.summary())
            rows.append({"file": file.name, "problem": ""} | result.row())
    if not rows:
        raise UnusablePicture(f"No photograph in {args.input} could be measured; see above.")
    if args.output is not None:
        write_csv([*rows, *failed], args.output, force=args.force)
    if args.json:
        common.print_json(
            {"files": reports, "sections": sections, "failed": failed, "validation": NOT_VALIDATED}
        )
        return
    heading = f"{_heading()}{'Area range':>12}"
    print(f"{heading}  File")
    for report in reports:
        span = span_text(*report["range"]["area_percent"])
        print(f"{_figures(report, '')}{span:>12}  {_named(report)}")
    for report in sections:
        colour = "nucleus L* {lightness:.1f}, a* {a:.1f}, b* {b:.1f}".format(**report["nucleus"])
        print(f"{colour:>{len(heading)}}  {_named(report)}")
    for failure in failed:
        print(f"{'not measured':>{len(heading)}}  {common.printable(failure['file'])}")
    print(NOT_VALIDATED)


def _named(report: dict[str, Any]) -> str:
    doubt = ", see its warnings" if report["warned"] else ""
    return f"{common.printable(report['file'])} ({report['lighting']}{doubt})"


def _by_hand(args: argparse.Namespace, prefix: str) -> list[Any]:
    return [getattr(args, prefix + key) for key in ("pupil", "axis", "grade", "adjustments")]


def _measure(path: Path, args: argparse.Namespace, prefix: str) -> Measured:
    pupil, axis, grades, saved = _by_hand(args, prefix)
    if pupil and axis:
        raise ParameterError("An axis is for a slit section and a pupil for the rest; give one.")
    chosen = replace(_saved(saved, prefix), **common.given_parameters(args, measure_opacity))
    with common.terminal_progress() as progress:
        image = load(path, progress=progress)
        graded = (
            GradedRegion(_shape(shape, image), int(grade) if grade.is_integer() else grade)
            for grade, *shape in grades
        )
        chosen = replace(
            chosen,
            pupil=_shape(pupil, image) if pupil else chosen.pupil,
            graded=(*chosen.graded, *graded),
            axis=_points(axis, image) if axis else None if pupil else chosen.axis,
        )
        result = measure_eye(image, chosen, progress=progress)
    notes = (*(note for note in image.notes if note.warning), *result.notes)
    common.print_notes(replace(note, text=f"{path.name}: {note.text}") for note in notes)
    return result


def _saved(path: Path | None, prefix: str) -> Adjustments:
    """The adjustments in a file: alone, in a report, or in a report of two visits."""
    if path is None:
        return Adjustments()
    try:
        with path.open("rb") as stream:
            saved = json.loads(stream.read(LARGEST_JSON))
        saved = saved.get("second" if prefix else "first", saved)
        return Adjustments.from_json(saved.get("adjustments", saved))
    except (OSError, ValueError, AttributeError, RecursionError):
        raise ReadError(f"{path} holds no opacity adjustments; give a --json report.") from None


def _shape(numbers: Sequence[float], image: Image) -> Shape:
    geometry = image.geometry
    if not (len(numbers) == 3 or (len(numbers) >= 6 and len(numbers) % 2 == 0)):
        raise ParameterError("A shape is X Y RADIUS, or the X Y of at least three points.")
    points = _points(numbers, image)
    if len(numbers) == 3:
        return Circle(points[0], numbers[2] * geometry.spacing[:2].mean())
    return FreehandOutline(points)


def _points(numbers: Sequence[float], image: Image) -> Any:
    """Each pair of numbers as a place in the world."""
    if not (np.abs(numbers) < 1e7).all():
        raise ParameterError("A shape's numbers must be pixels of the photograph.")
    pairs = np.reshape(numbers[: len(numbers) // 2 * 2], (-1, 2))
    return image.geometry.to_world(np.insert(pairs, 2, 0, axis=1)).tolist()


def _print(result: Measured) -> None:
    report = result.summary()
    if isinstance(result, Section):
        ends = "{front[0]:.0f}, {front[1]:.0f} to {back[0]:.0f}, {back[1]:.0f}"
        name = common.printable(report["image"])
        print(f"{name}: slit section, lens from {ends.format(**report['axis'])} px")
        _print_nucleus(report, "")
        for key, title in (
            ("depth_percent", "Depth %"),
            ("lightness", "L*"),
            ("a", "a*"),
            ("b", "b*"),
        ):
            print(f"  {title:8}" + "".join(f"{v:5.0f}" for v in report["profile"][key][::10]))
        print(f"  {NO_GRADE}")
        return
    pupil = "pupil at {x:.0f}, {y:.0f} with radius {radius:.0f} px".format(**report["pupil"])
    name, lighting = common.printable(report["image"]), LIGHTINGS[report["lighting"]].lower()
    print(f"{name}: {lighting}, {pupil}, {result.left_out_percent:.1f}% left out")
    _print_zones(report, "")
    if result.channels:
        best = ", ".join(f"{c.label} {c.separation:.2f}" for c in result.channels[:5])
        print(f"  Channels that best separate opaque from clear: {best}")


def _print_zones(report: dict[str, Any], sign: str) -> None:
    print(f"  {'':10}{_heading()}")
    for zone in ("whole", "centre", "periphery"):
        print(f"  {zone.capitalize():10}{_figures(report.get(zone, report), sign)}")
        if "range" in report:
            spans = report["range"].get(zone, report["range"])
            print(
                f"  {'  range':10}" + "".join(f"{span_text(*spans[key]):>11}" for key in _COLUMNS)
            )
    if report["epco_score"] is not None:
        print(f"  EPCO-style score: {report['epco_score']:{sign}.2f}")


def _print_nucleus(report: dict[str, Any], sign: str) -> None:
    for title, *cells in figure_rows(report, signed=bool(sign)):
        print(f"  {title:16}" + "".join(f"{cell:>11}" for cell in cells))


def _heading() -> str:
    return "".join(f"{title:>11}" for title in _COLUMNS.values())


def _figures(zone: dict[str, Any], sign: str) -> str:
    cells = (f"{zone[key]:{sign}.1f}" if np.isfinite(zone[key]) else "-" for key in _COLUMNS)
    return "".join(f"{cell:>11}" for cell in cells)
