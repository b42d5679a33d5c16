"""Painting marks with Qt."""

import functools
import math
from collections.abc import Iterable

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetricsF, QImage, QPainter, QPen, QPolygonF

from trasluz.display.label_layout import Box
from trasluz.display.marks import Bar, Handle, Line, Mark, Text
from trasluz_app.widgets.pictures import as_qimage

_SHADE = QColor(0, 0, 0, 150)
#: A line of more pixels than this has round ends.
_BRUSH_STROKE = 3
_SHARES = {"l": 0.0, "t": 0.0, "m": 0.5, "r": 1.0, "b": 1.0}


@functools.lru_cache(maxsize=64)
def _colour(css: str) -> QColor:
    """CSS puts the alpha last, and Qt first."""
    return QColor("#" + css[7:] + css[1:7])


@functools.lru_cache(maxsize=64)
def _pens(colour: str, width: float) -> tuple[QPen, QPen]:
    """For a line's dark outline, and for the line."""
    pen = QPen(_colour(colour), width)
    if width > _BRUSH_STROKE:
        pen.setCapStyle(Qt.PenCapStyle.RoundCap)
        pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
    return QPen(_SHADE, width + 1.6), pen


@functools.lru_cache(maxsize=16)
def _font(size: int, bold: bool) -> QFont:
    font = QFont()
    font.setPixelSize(size)
    font.setBold(bold)
    return font


@functools.lru_cache(maxsize=2048)
def qt_extent(text: str, anchor: str, size: int, bold: bool) -> Box:
    """The pixels that `paint_marks` covers with a text that is anchored at (0, 0)."""
    metrics = QFontMetricsF(_font(size, bold))
    width, height = math.ceil(metrics.horizontalAdvance(text) + 4), math.ceil(metrics.height())
    left, top = round(-2 - (width - 4) * _SHARES[anchor[0]]), round(-height * _SHARES[anchor[1]])
    return Box(left, top, left + width, top + height)


@functools.lru_cache(maxsize=512)
def _lettering(text: str, colour: str, shade: str, size: int, bold: bool, ratio: float) -> QImage:
    """Text on its shade. Most of a pane's text is the same from one frame to the next."""
    font, box = _font(size, bold), qt_extent(text, "lt", size, bold)
    width, height = round((box.right - box.left) * ratio), round((box.bottom - box.top) * ratio)
    image = QImage(width, height, QImage.Format.Format_ARGB32_Premultiplied)
    image.setDevicePixelRatio(ratio)
    image.fill(_colour(shade))
    with QPainter(image) as painter:
        painter.setFont(font)
        painter.setPen(_colour(colour))
        painter.drawText(QPointF(2, QFontMetricsF(font).ascent()), text)
    return image


def fill_around(painter: QPainter, area: QRectF, hole: QRectF, rgb: int) -> None:
    """It reaches a pixel into the hole, so that a scaled screen shows no seam."""
    x, y, wide, tall, colour = area.x(), area.y(), area.width(), area.height(), QColor.fromRgb(rgb)
    left, top, right, bottom = hole.left() + 1, hole.top() + 1, hole.right() - 1, hole.bottom() - 1
    for side in (
        (x, y, left - x, tall),
        (right, y, x + wide - right, tall),
        (x, y, wide, top - y),
        (x, bottom, wide, y + tall - bottom),
    ):
        if min(side[2:]) > 1:
            painter.fillRect(QRectF(*side), colour)


def paint_marks(painter: QPainter, marks: Iterable[Mark]) -> None:
    ratio = painter.device().devicePixelRatioF()
    for mark in marks:
        if isinstance(mark, Text):
            painter.drawImage(*_text(mark, ratio))
        elif isinstance(mark, Line):
            _line(painter, mark)
        elif isinstance(mark, Handle):
            painter.fillRect(QRectF(mark.x - 3.5, mark.y - 3.5, 7, 7), Qt.GlobalColor.black)
            painter.fillRect(QRectF(mark.x - 2.5, mark.y - 2.5, 5, 5), _colour(mark.colour))
        else:
            _bar(painter, mark)


@functools.lru_cache(maxsize=512)
def _text(mark: Text, ratio: float) -> tuple[int, int, QImage]:
    image = _lettering(mark.text, mark.colour, mark.shade, mark.size, mark.bold, ratio)
    box = qt_extent(mark.text, mark.anchor, mark.size, mark.bold).moved(mark.x, mark.y)
    return round(box.left), round(box.top), image


@functools.lru_cache(maxsize=128)
def _polyline(places: tuple[tuple[float, float], ...]) -> tuple[QPolygonF, bool]:
    """And whether it is one slanted stroke."""
    # Far-off points of a zoomed outline are slow to stroke, and no use.
    points = [QPointF(min(max(x, -3e4), 3e4), min(max(y, -3e4), 3e4)) for x, y in places]
    slanted = len(points) == 2 and all(abs(a - b) > 0.01 for a, b in zip(*places, strict=True))
    return QPolygonF(points), slanted


def _line(painter: QPainter, mark: Line) -> None:
    points, slanted = _polyline(mark.points)
    if smooth := bool(mark.width != 1 or slanted):
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, True)
    shade, pen = _pens(mark.colour, mark.width)
    if mark.outlined:
        painter.setPen(shade)
        painter.drawPolyline(points)
    painter.setPen(pen)
    painter.drawPolyline(points)
    if smooth:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)


def _bar(painter: QPainter, mark: Bar) -> None:
    area = QRectF(mark.x, mark.y, mark.width, mark.height)
    column = np.ascontiguousarray(mark.table[::-1, np.newaxis])
    painter.drawImage(area, as_qimage(column))
    painter.setPen(QColor("#808080"))
    painter.drawRect(area)
