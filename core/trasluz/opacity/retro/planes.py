"""Small operations on the planes of a pupil's view."""

import functools

import cv2
import numpy as np

from trasluz.opacity.resampled_view import Mask, Plane, blurred

#: Red above this has met the top of the camera's range.
CLIPPED = 0.985


def disc(width: int) -> Plane:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (width, width))


def opened(plane: Plane, width: int) -> Plane:
    """Less the bright marks that are narrower than `width`."""
    return cv2.morphologyEx(plane, cv2.MORPH_OPEN, disc(width))


def crisp(plane: Plane, width: int) -> Plane:
    """Cut the skirt that blur leaves round a strong area, which then ends at half height."""
    top, bottom = cv2.dilate(plane, disc(width)), cv2.erode(plane, disc(width))
    return np.where(plane < 0.5 * top, bottom, plane)


def followed(plane: Plane, gain: float, width: int) -> Plane:
    """Raise what is faint by `gain` near something stronger, but not above that."""
    top = doubled(cv2.dilate(opened(halved(plane), 3), disc(width // 4 * 2 + 1)), plane)
    return np.maximum(plane, np.minimum(gain * plane, 0.85 * top) * (plane > 0.3 * top))


def carried_out(plane: Plane, inner: Mask, doubt: float) -> Plane:
    """Outside `inner`, what is within `doubt` counts only as far as it goes on further in."""
    sure = np.sqrt(np.maximum(plane**2 - doubt**2, 0))
    return np.maximum(sure, np.minimum(plane, extended(plane, inner)))


def quantile(plane: Plane, where: Mask, share: float) -> float:
    """Of an even sample of the pixels, which is much quicker than all of them."""
    values = plane[where]
    values = values[:: 1 + len(values) // 4000]
    rank = round(share * (len(values) - 1))
    return float(np.partition(values, rank)[rank])


def bright(plane: Plane, where: Mask) -> float:
    """The level of the better lit part, even when most is dark."""
    return max(quantile(plane, where, 0.7), 0.75 * quantile(plane, where, 0.97), 1e-3)


def extended(plane: Plane, known: Mask) -> Plane:
    """Every pixel takes the value of the nearest known one, or nearly the nearest."""
    index = _nearest(np.packbits(known).tobytes(), known.shape)
    return plane.reshape(-1, *plane.shape[2:]).take(index, axis=0)


@functools.lru_cache(maxsize=8)
def _nearest(packed: bytes, shape: tuple[int, int]) -> Plane:
    """A reading extends many planes from the same few masks."""
    known = np.unpackbits(np.frombuffer(packed, np.uint8), count=shape[0] * shape[1])
    _, labels = cv2.distanceTransformWithLabels(
        1 - known.reshape(shape), cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL
    )
    return np.flatnonzero(known)[labels.astype(np.intp) - 1]


def shrunk(mask: Mask, by: float) -> Mask:
    """Less what is within `by` of its edge."""
    return cv2.erode(mask.astype(np.uint8), disc(2 * round(by) + 1)) > 0


def closed(plane: Plane, width: int) -> Plane:
    """With the gaps that are narrower than `width` filled."""
    return cv2.morphologyEx(plane, cv2.MORPH_CLOSE, disc(width))


def halved(plane: Plane) -> Plane:
    """On a grid twice as coarse. A mask keeps the pixels that are wholly in it."""
    size = (plane.shape[1] // 2, plane.shape[0] // 2)
    small = cv2.resize(plane.astype(np.float32, copy=False), size, interpolation=cv2.INTER_AREA)
    return small > 0.99 if plane.dtype == bool else small


def doubled(plane: Plane, like: Plane) -> Plane:
    return cv2.resize(plane.astype(np.float32, copy=False), like.shape[1::-1])


def slopes(plane: Plane) -> tuple[Plane, Plane]:
    """The change per pixel along x and along y."""
    return (
        cv2.Sobel(plane, cv2.CV_32F, 1, 0, scale=1 / 8),
        cv2.Sobel(plane, cv2.CV_32F, 0, 1, scale=1 / 8),
    )


def offsets(mask: Mask) -> tuple[Plane, Plane]:
    """A row of x and a column of y, from the middle of the mask."""
    moments = cv2.moments(mask.astype(np.uint8))
    x = np.arange(mask.shape[1], dtype=np.float32) - moments["m10"] / moments["m00"]
    y = np.arange(mask.shape[0], dtype=np.float32) - moments["m01"] / moments["m00"]
    return x[None], y[:, None]


def polar_detail(plane: Plane, known: Mask, width: int) -> tuple[Plane, Plane]:
    """The mean square slope of the detail, outwards and round the pupil, in squares of `width`."""
    dx, dy = slopes(plane - blurred(plane, width / 5))
    x, y = offsets(known)
    radius = np.hypot(x, y) + 1e-3
    outwards, around = (dx * x + dy * y) / radius, (dx * y - dy * x) / radius
    return cv2.blur(outwards**2 * known, (width,) * 2), cv2.blur(around**2 * known, (width,) * 2)
