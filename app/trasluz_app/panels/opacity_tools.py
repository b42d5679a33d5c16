"""Correcting an opacity measurement with the mouse, and drawing what was set."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from PySide6.QtWidgets import QWidget

from trasluz.display.annotation_marks import PLAIN, circle, polyline
from trasluz.display.marks import TEXT, Handle, Mark, Text
from trasluz.display.pane_state import PaneState
from trasluz.i18n import msg
from trasluz.opacity import (
    Adjustments,
    Circle,
    FreehandOutline,
    GradedRegion,
    Opacity,
    Section,
    Stroke,
)
from trasluz.opacity.adjustments import BRUSH, GRADE, MOST_POINTS, Shape
from trasluz.opacity.eyes import Measured
from trasluz.scene.model import Point, as_point
from trasluz_app.panels.base import Panel
from trasluz_app.panels.opacity_section import section_marks
from trasluz_app.viewer.tools import REACH, Drag, Hit, Tool
from trasluz_app.widgets.basics import Chooser, button, form, row
from trasluz_app.widgets.numbers import SliderBox


def opacity_marks(pane: PaneState, adjustments: Adjustments, result: Measured | None) -> list[Mark]:
    if isinstance(result, Section) or adjustments.axis is not None:
        return section_marks(pane, adjustments, result if isinstance(result, Section) else None)
    camera, grid = pane.camera, pane.reference.geometry
    marks: list[Mark] = []
    pupil = adjustments.pupil or (result.prepared.outline if result else None)
    for shape, colour in (
        *([(pupil, TEXT)] if pupil else ()),
        *((g.shape, PLAIN) for g in adjustments.graded),
    ):
        corners = shape.corners(grid)
        marks.append(polyline(pane, np.concatenate([corners, corners[:1]]), colour))
    for graded in adjustments.graded:
        x, y = camera.to_pixel(graded.shape.corners(grid).mean(axis=0)).tolist()
        marks.append(Text(x, y, str(graded.grade), "mm", PLAIN, 14))
    if (round_one := _round(adjustments, result)) is not None:
        inner = round_one.radius * adjustments.centre_size / 100
        marks.append(circle(pane, round_one.centre, inner, TEXT, 0.6))
        x, y = camera.to_pixel(round_one.centre).tolist()
        marks.append(Handle(x, y, TEXT))
    return marks


def _round(adjustments: Adjustments, result: Measured | None) -> Circle | None:
    if isinstance(adjustments.pupil, Circle):
        return adjustments.pupil
    return result.prepared.circle if isinstance(result, Opacity) else None


def _tracing(start: Hit, traced: Callable[[tuple[Point, ...]], object], least: int) -> Drag:
    """Follow the mouse, and hand over the path whenever it has at least `least` points."""
    path = [start]

    def hand_over() -> None:
        if len(path) >= least:
            traced(tuple(as_point(hit.world) for hit in path))

    def move(hit: Hit) -> None:
        if not hit.near(path[-1]) and len(path) < MOST_POINTS:
            path.append(hit)
            hand_over()

    hand_over()
    return Drag(move)


class OpacityTools(QWidget):
    def __init__(
        self,
        panel: Panel,
        adjustments: Callable[[], Adjustments],
        result: Callable[[], Measured | None],
        adjust: Callable[..., object],
    ) -> None:
        super().__init__()
        self._adjustments, self._result, self._adjust = adjustments, result, adjust

        def tool(name: str, text: str, tip: str, press: Callable[[Hit], Drag]) -> QWidget:
            return panel.tool_button(
                Tool(name, text, tip, lambda hit: press(hit) if hit.pane.at_home else None)
            )

        self.circle = tool(
            "opacity-circle",
            msg("Circle"),
            msg("Drag the pupil's centre to move it, or anywhere else to size it"),
            self._circle,
        )
        self.outline = tool(
            "opacity-outline", msg("Outline"), msg("Draw round the pupil"), self._outline
        )
        self.find_again = button(
            msg("Find"),
            msg("Find the pupil or the lens automatically again"),
            partial(adjust, "find", pupil=None, axis=None),
        )
        self.axis = tool(
            "opacity-axis",
            msg("Axis"),
            msg("In a slit section, drag from the front of the lens to its back"),
            self._axis,
        )
        self.brush = tool(
            "opacity-brush", msg("Brush"), msg("Paint over what was marked wrongly"), self._brush
        )
        self.mode = Chooser(BRUSH.label, BRUSH.help, BRUSH.options)
        self.width_box = SliderBox(
            msg("Brush width"), msg("In screen pixels"), lambda _: None, 4, 80, whole=True
        )
        self.width_box.show_value(20)
        self.grade = tool(
            "opacity-grade",
            msg("Grade"),
            msg("Draw round a region to give it this grade, for the EPCO-style score"),
            self._grade,
        )
        self.density = SliderBox(GRADE.label, GRADE.help, lambda _: None, 0, 4, whole=True)
        self.density.show_value(1)
        self.clear = button(
            msg("Clear strokes and grades"),
            msg("Undo brings them back"),
            partial(adjust, "clear", strokes=(), graded=()),
        )
        rows = form(self)
        self._rows = rows
        rows.addRow(msg("Pupil"), row(self.circle, self.outline))
        rows.addRow(msg("Slit section"), self.axis)
        rows.addRow(self.find_again)
        rows.addRow(self.brush, self.mode)
        rows.addRow(msg("Width"), self.width_box)
        rows.addRow(self.grade, self.density)
        rows.addRow(self.clear)

    def show_brushes(self, shown: bool) -> None:
        """A section has no area to paint or to grade."""
        for number in range(3, self._rows.rowCount()):
            self._rows.setRowVisible(number, shown)

    def _axis(self, start: Hit) -> Drag:
        def move(hit: Hit) -> None:
            if not hit.near(start):
                self._adjust("axis", axis=(as_point(start.world), as_point(hit.world)))

        return Drag(move)

    def _place(self, pupil: Shape) -> None:
        self._adjust("pupil", pupil=pupil, axis=None)

    def _circle(self, start: Hit) -> Drag:
        old = _round(self._adjustments(), self._result())
        centre = start.world if old is None else np.array(old.centre)
        held = (
            old is not None
            and math.dist(centre, start.world) <= 2 * REACH * start.pane.camera.pixel
        )

        def move(hit: Hit) -> None:
            if old is not None and held:
                self._place(Circle(as_point(centre + hit.world - start.world), old.radius))
            elif radius := math.dist(centre, hit.world):
                self._place(Circle(as_point(centre), radius))

        return Drag(move)

    def _outline(self, start: Hit) -> Drag:
        return _tracing(start, lambda points: self._place(FreehandOutline(points)), 3)

    def _brush(self, start: Hit) -> Drag:
        earlier, mode = self._adjustments().strokes, self.mode.value()
        radius = self.width_box.value() / 2 * start.pane.camera.pixel
        return _tracing(
            start,
            lambda points: self._adjust("stroke", strokes=(*earlier, Stroke(points, radius, mode))),
            1,
        )

    def _grade(self, start: Hit) -> Drag:
        earlier, grade = self._adjustments().graded, int(self.density.value())
        return _tracing(
            start,
            lambda points: self._adjust(
                "grade", graded=(*earlier, GradedRegion(FreehandOutline(points), grade))
            ),
            3,
        )
