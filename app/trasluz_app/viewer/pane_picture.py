"""A pane's finished picture, which lasts while only the crosshair moves."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from weakref import WeakValueDictionary

from PySide6.QtCore import QRect, QRectF, QSize, Qt
from PySide6.QtGui import QImage, QPainter, QRegion

from trasluz.display.label_layout import Box
from trasluz.display.marks import Mark, Text
from trasluz.display.pane_state import PaneState
from trasluz_app.viewer.painting import fill_around, paint_marks, qt_extent
from trasluz_app.widgets.pictures import as_qimage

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


class PaintedLayers:
    """A pane's pixels. Their parts stay in the pool, for other panes, as long as this is kept."""

    def __init__(self, pane: PaneState, ratio: float, pool: Pool) -> None:
        self._camera, self._pixels = pane.camera.finer(ratio), None
        if not pane.layer_styles:
            return
        # The job that made the first content has imported this, so start-up need not.
        from trasluz.display.compose import Compositor, painted_area, surround

        style = replace(pane.style, tile=round(pane.style.tile * ratio))
        others = pane.state.members if pane.at_home and not pane.spec.mip else ()
        shown = pane.layer_styles, self._camera, pane.cut
        self._part, self._surround = painted_area(*shown, others), int(surround(pane.layer_styles))
        self._compositor = Compositor(pool)
        self._pixels = self._compositor.paint_area(*shown, style, self._part)

    def paint(self, painter: QPainter, area: QRectF) -> None:
        if self._pixels is None:
            painter.fillRect(area, Qt.GlobalColor.black)
            return
        across, down = area.width() / self._camera.width, area.height() / self._camera.height
        top, left, height, width = self._part
        place = QRectF(left * across, top * down, width * across, height * down)
        place.translate(area.topLeft())
        fill_around(painter, area, place, self._surround)
        painter.drawImage(place, as_qimage(self._pixels))


class PanePicture:
    def __init__(self, pane: PaneState, marks: PaneMarks, ratio: float, pool: Pool) -> None:
        self.marks, self._layers = marks, PaintedLayers(pane, ratio, pool)
        self._area = QRectF(0, 0, pane.camera.width, pane.camera.height)
        self._ratio, self._shown = ratio, False

    def paint(self, painter: QPainter, lines: Sequence[Mark]) -> None:
        """With some lines that pass under its text."""
        # Most pictures are shown once, and are not worth a copy.
        if self._shown:
            painter.drawImage(0, 0, self.image)
        else:
            self._shown = True
            self._draw(painter)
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

    @cached_property
    def image(self) -> QImage:
        """In the screen's own format, so that showing it is a plain copy."""
        # At a scale such as 150%, a pane can reach into one more pixel of the screen.
        spare = not self._ratio.is_integer()
        size = (self._area.size() * self._ratio).toSize() + QSize(spare, spare)
        image = QImage(size, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(self._ratio)
        if spare:
            image.fill(Qt.GlobalColor.black)
        with QPainter(image) as painter:
            self._draw(painter)
        return image

    def _draw(self, painter: QPainter) -> None:
        self._layers.paint(painter, self._area)
        paint_marks(painter, self.marks.with_lines())
