"""The engine's pixels as Qt's pictures."""

import numpy as np
from PySide6.QtGui import QImage, QPixmap

from trasluz.display.colour_maps import Pixels


def as_qimage(pixels: Pixels) -> QImage:
    """A view of contiguous pixels; keep them alive for as long as it is used."""
    height, width = pixels.shape
    return QImage(pixels.data, width, height, 4 * width, QImage.Format.Format_RGBX8888)


def strip(table: Pixels, width: int, height: int) -> QPixmap:
    """A colour map from left to right."""
    return QPixmap.fromImage(
        as_qimage(np.ascontiguousarray(table[np.newaxis])).scaled(width, height)
    )
