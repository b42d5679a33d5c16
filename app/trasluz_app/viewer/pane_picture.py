"""A pane's finished picture, which lasts while only the crosshair moves."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any
from weakref import WeakValueDictionary

from PySide6.QtCore import QRect, QRectF, QSize, Qt
from PySide6.QtGui import QImage, QPainter, QRegion

from trasluz.display.label_layout import Box
from trasluz.display.marks import Mark, Text
from trasluz.display.pane_state import PaneState
from trasluz_app.viewer.painting import fill_around, paint_marks, qt_extent
from trasluz_app.widgets.pictures import as_qimage

if TYPE_CHECKING:
    from trasluz.display.compose import Compositor

Pool = WeakValueDictionary[Hashable, Any]


@dataclass(frozen=True)
class PaneMarks:
    """All but the crosshair."""

    #: Regions, measurements, and what a panel adds.
    drawn: list[Mark]
    labels: list[Mark]
    #: The boxes of the labels, at which the crosshair's arms end.
    boxes: list[Box]

    def with_lines(self, more: Sequence[Mark] = ()) -> list[Mark]:
        """In the order of painting. Text goes over every line."""
        return sorted([*self.drawn, *more, *self.labels], key=lambda mark: isinstance(mark, Text))


class PanePicture:
    def __init__(self, pane: PaneState, marks: PaneMarks, ratio: float, pool: Pool) -> None:
        width, height = pane.camera.width, pane.camera.height
        self.marks = marks
        # At a scale such as 150%, a pane can reach into one more pixel of the screen.
        spare = not ratio.is_integer()
        size = QSize(round(width * ratio) + spare, round(height * ratio) + spare)
        # In the screen's own format, showing it is a plain copy.
        self.image = QImage(size, QImage.Format.Format_RGB32)
        self.image.setDevicePixelRatio(ratio)
        if spare:
            self.image.fill(Qt.GlobalColor.black)
        with QPainter(self.image) as painter:
            area = QRectF(0, 0, width, height)
            #: It keeps the parts that other pictures can be made from.
            self._compositor = paint_layers(painter, pane, area, pool)
            paint_marks(painter, marks.with_lines())

    def paint(self, painter: QPainter, lines: Sequence[Mark]) -> None:
        """With some lines that pass under its text."""
        painter.drawImage(0, 0, self.image)
        captions = [mark for mark in self.marks.drawn if isinstance(mark, Text)]
        if lines and captions:
            free = QRegion(painter.window())
            for mark in captions:
                box = qt_extent(mark.text, mark.anchor, mark.size, mark.bold).moved(mark.x, mark.y)
                left, top, right, bottom = map(round, box)
                free -= QRect(left, top, right - left, bottom - top)
            painter.setClipRegion(free)
        paint_marks(painter, lines)
        painter.setClipping(False)


def paint_layers(
    painter: QPainter, pane: PaneState, area: QRectF, pool: Pool
) -> "Compositor | None":
    """Its parts stay in the pool for as long as the result is kept."""
    if not pane.layer_styles:
        painter.fillRect(area, Qt.GlobalColor.black)
        return None
    # The job that made the first content has imported this, so start-up need not.
    from trasluz.display.compose import Compositor, painted_area, surround

    ratio = painter.device().devicePixelRatioF()
    style = pane.style if ratio == 1 else replace(pane.style, tile=round(pane.style.tile * ratio))
    camera, compositor = pane.camera.finer(ratio), Compositor(pool)
    others = pane.state.members if pane.at_home and not pane.spec.mip else ()
    part = painted_area(pane.layer_styles, camera, pane.cut, others)
    pixels = compositor.paint_area(pane.layer_styles, camera, pane.cut, style, part)
    across, down = area.width() / camera.width, area.height() / camera.height
    place = QRectF(part.left * across, part.top * down, part.width * across, part.height * down)
    place.translate(area.topLeft())
    fill_around(painter, area, place, int(surround(pane.layer_styles)))
    painter.drawImage(place, as_qimage(pixels))
    return compositor
