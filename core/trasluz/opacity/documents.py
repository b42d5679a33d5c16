"""Opacity figures as tables and as a PDF report."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import cv2

from trasluz._shared.outputs import PathLike
from trasluz.errors import TrasluzError
from trasluz.i18n import joined, msg
from trasluz.image import Image
from trasluz.io.photographs import photographs_in
from trasluz.metadata import Note
from trasluz.opacity.adjustments import Adjustments
from trasluz.opacity.drawing import change_map, overlay, side_by_side
from trasluz.opacity.eyes import Measured, compared, measure_eye
from trasluz.opacity.ranges import span_text
from trasluz.opacity.scoring import NOT_VALIDATED, Opacity
from trasluz.opacity.section.nucleus import NO_GRADE, Section
from trasluz.opacity.visits import Visits
from trasluz.progress import Progress

ABOUT_RANGES = msg(
    "A range is how far a figure moves under small changes of exposure, outline and threshold."
)
ABOUT_CHANGE = msg("Orange grew and green cleared. What only one visit shows is dark.")
_FIGURES = {
    "area_percent": msg("Area, %"),
    "mean_intensity": msg("Intensity"),
    "score": msg("Score"),
    "texture_score": msg("Texture"),
}


_NUCLEUS = {
    "lightness": msg("Brightness, L*"),
    "a": msg("Green–red, a*"),
    "b": msg("Blue–yellow, b*"),
    "chroma": msg("Chroma"),
    "hue": msg("Hue, °"),
}


def figure_rows(summary: Mapping[str, Any], *, signed: bool = False) -> list[list[str]]:
    """A header and a row for each figure, from a result's `summary` or from a `change`."""
    spans = summary.get("range")

    def shown(value: float) -> str:
        return f"{value:{'+' if signed else ''}.1f}" if math.isfinite(value) else "–"

    if "nucleus" in summary:
        rows = [[title, shown(summary["nucleus"][key])] for key, title in _NUCLEUS.items()]
        for row, key in zip(rows, _NUCLEUS, strict=True):
            row += [span_text(*spans["nucleus"][key])] if spans else []
        return [["", msg("Nucleus"), msg("Range")][: len(rows[0])], *rows]
    rows = [["", msg("Whole"), msg("Centre"), msg("Periphery")]]
    for key, title in _FIGURES.items():
        rows.append([title, *(shown(zone[key]) for zone in _zones(summary))])
        if spans:
            rows.append([msg("  range"), *(span_text(*zone[key]) for zone in _zones(spans))])
    return rows


def _zones(figures: Mapping[str, Any]) -> tuple[Mapping[str, Any], ...]:
    return figures, figures["centre"], figures["periphery"]


def facts(result: Opacity) -> list[str]:
    retro = result.prepared.lighting == "retro"
    said = [
        msg("Read as a red reflex.") if retro else msg("Read as an eye in diffuse light."),
        msg("{percent:.1f}% of the pupil is left out.", percent=result.left_out_percent),
    ]
    if result.epco_score is not None:
        said.append(msg("EPCO-style score: {score:.2f}.", score=result.epco_score))
    return said


def channel_rows(result: Opacity) -> list[Sequence[str]]:
    ranked = (
        (c.label, f"{c.separation:.2f}", f"{c.opaque_mean:.3g}", f"{c.clear_mean:.3g}")
        for c in result.channels
    )
    return [(msg("Channel"), msg("Apart"), msg("Opaque"), msg("Clear")), *ranked]


def measure_folder(
    folder: Path, adjustments: Adjustments, progress: Progress
) -> tuple[list[dict[str, Any]], list[Note]]:
    """A row for each photograph, and the folder's notes.

    A photograph that cannot be measured has a `problem` and no figures.
    """
    from trasluz.io import load

    rows, (files, notes) = [], photographs_in(folder)
    for file in progress.each(files, msg("Measuring")):
        try:
            image = load(file)
            result = measure_eye(image, adjustments)
        except TrasluzError as error:
            rows.append({"file": file.name, "problem": str(error)})
            notes.append(Note(str(error), warning=True, code="opacity-not-measured"))
        else:
            rows.append({"file": file.name, "problem": ""} | result.row())
            notes += warnings_about(file.name, image, *result.notes)
    return rows, notes


def warnings_about(name: str, image: Image, *more: Note) -> list[Note]:
    """The warnings of one photograph among many, each with the photograph's name."""
    return [
        replace(note, text=msg("In {name}: {note}", name=name, note=note.text, code=note.code))
        for note in (*image.notes, *more)
        if note.warning
    ]


def write_pdf(
    results: Sequence[Measured],
    path: PathLike,
    *,
    force: bool = False,
    inputs: Iterable[PathLike] = (),
) -> None:
    """Write the report of one visit, or of two with the earlier first."""
    from trasluz.reports.pdf import PdfReport

    report = PdfReport(msg("Opacity report"))
    report.text(NOT_VALIDATED, warning=True)
    picture = side_by_side(*results) if len(results) > 1 else overlay(results[0])
    caption = msg("Cyan is counted as opaque, and magenta is left out.")
    if isinstance(results[0], Section):
        caption = msg(
            "The arrow runs from the front of the lens to its back, as do the curves. The nucleus"
            " is measured in the cyan circle."
        )
    report.picture(_png(picture), caption)
    for result in results:
        report.heading(result.image.label)
        for note in result.notes:
            report.text(note.text, warning=note.warning)
        header, *rows = figure_rows(result.summary())
        if isinstance(result, Section):
            report.text(NO_GRADE)
            report.table(header, rows)
            continue
        report.text(msg("Sensitivity {value:g}.", value=result.adjustments.sensitivity))
        report.table(header, rows)
        report.text(joined(facts(result)))
        titles, *ranked = channel_rows(result)
        if ranked:
            report.table(titles, ranked[:5])
    report.text(ABOUT_RANGES)
    if len(results) > 1:
        visits = compared(*results)
        report.heading(msg("Change"))
        report.text(visits.verdict)
        if isinstance(visits, Visits):
            report.picture(_png(change_map(visits)), ABOUT_CHANGE, height_mm=85)
        header, *rows = figure_rows(visits.change, signed=True)
        report.table(header, rows)
        for note in visits.notes:
            report.text(note.text, warning=note.warning)
    own = (file for result in results for file in result.image.files)
    report.save(path, force=force, inputs=(*inputs, *own))


def _png(picture: Image) -> bytes:
    return cv2.imencode(".png", picture.picture()[..., ::-1])[1].tobytes()
