"""Small operations on the planes of a pupil's view."""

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


def quantile(plane: Plane, where: Mask, share: float) -> float:
    values = plane[where]
    return float(np.quantile(values[:: 1 + len(values) // 4000], share))


def bright(plane: Plane, where: Mask) -> float:
    """The level of the better lit part, even when most is dark."""
    return max(quantile(plane, where, 0.7), 0.75 * quantile(plane, where, 0.97), 1e-3)


def extended(plane: Plane, known: Mask) -> Plane:
    """Every pixel takes the value of the nearest known one, or nearly the nearest."""
    _, labels = cv2.distanceTransformWithLabels(
        (~known).astype(np.uint8), cv2.DIST_L2, 5, labelType=cv2.DIST_LABEL_PIXEL
    )
    flat = plane.reshape(-1, *plane.shape[2:])
    return flat.take(np.flatnonzero(known)[labels - 1], axis=0)


def averaged(plane: Plane, known: Mask, sigma: float) -> Plane:
    """A blur that takes in only what is known."""
    return blurred(plane * known, sigma) / (blurred(known, sigma) + 1e-6)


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
