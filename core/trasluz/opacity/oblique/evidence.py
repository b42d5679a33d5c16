"""Signs of opacity: edges, brightness, colour and texture."""

import cv2
import numpy as np

from trasluz.opacity.oblique.lens import SCALE, disc, grey_of
from trasluz.opacity.resampled_view import Mask, Plane, blurred

#: Outlines are tried at these multiples of the least contrast.
CONTOURS = (0.6, 0.9, 1.3, 1.9, 2.8)


def least_contrast(clear: float) -> float:
    """How many levels above a clear lens an opacity with a sharp edge must be."""
    return 6 + 0.1 * clear


def edged(excess: Plane, trusted: Mask, least: float) -> Plane:
    """Patches that a step sets off from the rest. Glow and sheen have slopes, but no steps."""
    fine, coarse = _slope(excess, 1.2), _slope(excess, 5)
    step = np.hypot(*fine) - np.abs((fine * coarse).sum(axis=0)) / (np.hypot(*fine) + 1e-6)
    step = np.minimum(step / (0.075 * least), 2)
    best = np.zeros(excess.shape, np.float32)
    top = cv2.dilate(excess, disc(0.06))
    for contour in CONTOURS:
        above = trusted & (excess > contour * least)
        count, labels = cv2.connectedComponents(above.astype(np.uint8))
        border = above & (cv2.dilate((trusted & ~above).astype(np.uint8), disc(1 / SCALE)) > 0)
        if contour < CONTOURS[-1]:
            # The foot of a dense patch says nothing for a faint area that adjoins it.
            border &= top < 3.2 * contour * least
        lengths = np.bincount(labels[border], minlength=count)
        sharpness = np.bincount(labels[border], step[border], count) / (lengths + 3)
        best = np.maximum(best, sharpness.astype(np.float32)[labels.astype(np.intp)])
    return np.minimum(best, excess / least)


def _slope(plane: Plane, sigma: float) -> Plane:
    return np.array(np.gradient(blurred(plane, sigma)))


def bright(rgb: Plane, iris: Plane | None) -> Plane:
    """Lighter than a clear lens can be beside this iris.

    A clear lens is bluish, and sends back least in red, where a brown iris sends back most.
    The iris tells the exposure only roughly, since it may be pale, so there is an upper limit.
    """
    reference = 110.0
    if iris is not None:
        # A blue or grey iris is lighter than a brown one under the same flash.
        reference = float(iris[0] * np.interp(iris[2] / (iris[0] + 1), (0.7, 1.0), (1, 0.78)))
    red = rgb[..., 0] + 0.5 * np.minimum(rgb[..., 0] - rgb[..., 2], 0)
    by_red = red / np.clip(32 + 0.42 * reference, 46, 98)
    by_grey = grey_of(rgb) / np.clip(45 + 0.54 * reference, 62, 116)
    return np.maximum(np.maximum(by_red, by_grey), 0) ** 2


def yellowed(rgb: Plane) -> Plane:
    """Yellow or brown, by more than a wrong white balance makes of a clear lens."""
    return (rgb[..., 0] - rgb[..., 2]) / (12 + 0.12 * grey_of(rgb))


def trimmed(sign: Plane, added: Plane) -> Plane:
    """Ends a patch half-way up its edge, so that blur does not make a dense opacity larger."""
    top = cv2.dilate(blurred(added, 2), disc(0.1))
    height = np.maximum(added / np.maximum(0.42 * top, 1e-4), 0) ** 2
    return np.minimum(sign, np.maximum(height, cv2.erode(sign, disc(0.1))))


def mottle(grey: Plane) -> Plane:
    """The local contrast of what is coarser than the camera's grain, and no slope or lone edge."""
    typical = cv2.medianBlur(np.rint(grey).clip(0, 255).astype(np.uint8), 15)
    return blurred(np.abs(blurred(grey - typical, 1.5)), 4) / (typical + np.float32(30))
