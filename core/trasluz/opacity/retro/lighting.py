"""Two estimates of the smooth lighting under a plane, on a grid where the pupil's radius is 64."""

import cv2
import numpy as np

from trasluz.opacity.resampled_view import Mask, Plane, blurred, depth
from trasluz.opacity.retro.planes import doubled, extended, halved, slopes

#: A slope is the lighting's if it prevails in a square of this side.
WINDOW = 31
#: Slopes are counted in these steps.
STEP = 0.0005


def trend(plane: Plane, known: Mask, blur: float) -> Plane:
    """The plane with its edges taken out, up to a constant.

    As in retinex, lighting changes gently everywhere and an object changes suddenly in few places.
    So the local median of the slope is the lighting's, and is integrated by least squares. It
    is taken after a `blur` that turns the steps of JPEG blocks back into a slope.
    """
    from scipy import fft

    inside = depth(known) > 2
    # Extremes in equal numbers leave a median as it is.
    ignored = (np.add.outer(*(np.arange(n) for n in known.shape)) % 2 * 255).astype(np.uint8)
    usual = []
    for slope in slopes(blurred(plane, blur)):
        levels = np.where(inside, (slope / STEP + 128.5).clip(1, 254).astype(np.uint8), ignored)
        median = (cv2.medianBlur(levels, WINDOW).astype(np.float32) - 128) * STEP
        usual.append(2 * halved(extended(median, known)))
    dx, dy = usual
    source = np.diff((dx[:, 1:] + dx[:, :-1]) / 2, axis=1, prepend=0, append=0)
    source += np.diff((dy[1:] + dy[:-1]) / 2, axis=0, prepend=0, append=0)
    curvature = np.add.outer(*(2 * np.cos(np.pi * np.arange(n) / n) - 2 for n in source.shape))
    curvature[0, 0] = np.inf
    return doubled(fft.idctn(fft.dctn(source) / curvature), plane)


def filled_hollows(plane: Plane, known: Mask, directions: int = 16) -> Plane:
    """The lowest surface above `plane` whose contours are all convex.

    At a point, that is the least, over all directions, of the highest value lying that way.
    """
    y, x = np.nonzero(known)
    values = plane[y, x]
    lowest = np.full(len(values), np.inf, np.float32)
    for angle in np.arange(directions) * np.pi / directions:
        along = x * np.cos(angle) + y * np.sin(angle)
        line = (along - along.min()).astype(np.intp)
        tops = np.full(line.max() + 1, -np.inf, np.float32)
        np.maximum.at(tops, line, values)
        ahead, behind = np.maximum.accumulate(tops), np.maximum.accumulate(tops[::-1])[::-1]
        np.minimum(lowest, np.minimum(ahead, behind)[line], out=lowest)
    result = plane.copy()
    result[y, x] = lowest
    return extended(result, known)
