"""The lit field of a photograph, without the black surround of an eyepiece."""

from dataclasses import dataclass

import cv2
import numpy as np

from trasluz.stain.kernels import BACKGROUND, SURROUND, UNMEASURED
from trasluz.stain.pixels import Array, disc, reduced, resized

#: The longer side of the sample in which the field is looked for.
_SIDE = 320
#: No channel of the surround reaches the first share of the field's brightness, and most of it
#: is below the second, which even an overstained cell in a corner is not.
_DARK, _BLACK = 0.25, 0.15
#: The least and the greatest width of the field stop's blurred edge, as shares of the field's.
_RIM = (0.012, 0.04)


@dataclass(frozen=True, eq=False)
class Field:
    """`lit` and `clear` are coarse masks of 0 and 255 that span the whole picture."""

    #: All that is not surround.
    lit: Array
    #: The same without its blurred rim. Only this part is measured.
    clear: Array
    #: The rows and columns of the picture that hold the field.
    box: tuple[slice, slice]

    @property
    def whole(self) -> bool:
        return bool(self.clear.all())

    def labels(self, shape: tuple[int, ...]) -> Array:
        """Each pixel's label before any cell is known."""
        if self.whole:
            return np.zeros(shape[:2], np.uint8)
        labels = np.full(shape[:2], SURROUND, np.uint8)
        labels[resized(cv2.blur(self.lit, (3, 3)), shape) > 127] = UNMEASURED
        labels[resized(self.clear, shape) > 127] = BACKGROUND
        return labels

    def clear_in_box(self, picture_shape: tuple[int, ...], shape: tuple[int, ...]) -> Array:
        """The measured part, as booleans on a grid of `shape` that spans the box."""
        if self.whole:
            return np.ones(shape[:2], bool)
        rows, columns = (
            (np.linspace(part.start, part.stop, 2 * n + 1)[1::2] * coarse / full).astype(int)
            for part, n, coarse, full in zip(
                self.box, shape, self.clear.shape, picture_shape, strict=False
            )
        )
        return self.clear[rows][:, columns] > 0


def find_field(levels: Array) -> Field:
    """A field stop is convex, so the field is the hull of what is lit, dark cells and all."""
    sample = resized(levels, reduced(levels.shape, max(levels.shape) / _SIDE))
    brightness = cv2.blur(
        np.maximum(np.maximum(sample[..., 0], sample[..., 1]), sample[..., 2]), (3, 3)
    )
    full = np.percentile(brightness[::2, ::2], 98)
    bright = (brightness > _DARK * full).view(np.uint8)
    lit = np.full(bright.shape, 255, np.uint8)
    everything = Field(lit, lit, (slice(0, levels.shape[0]), slice(0, levels.shape[1])))
    outlines = cv2.findContours(bright, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)[0]
    if not outlines:
        return everything
    # Captions and reflections in the surround are small beside the field.
    areas = np.array([cv2.contourArea(outline) for outline in outlines])
    kept = [outlines[n] for n in np.flatnonzero(areas >= 0.1 * areas.max())]
    hull = np.zeros_like(lit)
    cv2.fillConvexPoly(hull, cv2.convexHull(np.concatenate(kept)), (255,))
    outside = brightness[hull == 0]
    if outside.size < 16 or np.median(outside) > _BLACK * full:
        return everything
    # The edge fades inwards about as gradually as it does outwards.
    border = cv2.countNonZero(hull - cv2.erode(hull, disc(1)))
    fading = np.count_nonzero(outside > _DARK / 2 * full) / max(border, 1)
    least, greatest = np.multiply(_RIM, np.count_nonzero(hull) ** 0.5)
    clear = cv2.erode(hull, disc(max(min(4 * fading, greatest), least, 2)))
    if not clear.any():
        return everything
    left, top, width, height = cv2.boundingRect(hull)
    down, across = np.divide(levels.shape[:2], hull.shape)
    rows = slice(round(top * down), round((top + height) * down))
    return Field(hull, clear, (rows, slice(round(left * across), round((left + width) * across))))
