"""Opacity by reflected light. A clear lens looks black, so what it sends back is opacity."""

import cv2
import numpy as np

from trasluz._shared.values import LUMA
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.opacity.adjustments import Circle
from trasluz.opacity.reading import RADIUS, PupilView, Reading
from trasluz.opacity.refusals import UnusablePicture
from trasluz.opacity.resampled_view import (
    Mask,
    Plane,
    ResampledView,
    blurred,
    depth,
    nearest,
    view_around,
)
from trasluz.opacity.retro import texture

#: The strength from which a point is opaque, at the middle sensitivity.
THRESHOLD = 0.25
#: The lighting is not believed to change by more than this (as a logarithm) over one radius.
STEEPEST = 0.5


def read(eye: PupilView) -> Reading:
    left_out = _reflections(eye.view.rgb, eye.pupil) & eye.pupil
    trusted = eye.trusted(left_out)
    white = white_level(eye.image, eye.circle)
    if white < 0.15:
        raise UnusablePicture(
            msg("{image} is too dark, so no figure is given; take it again.", image=eye.image.label)
        )
    strength = brightness(eye.view, eye.circle, eye.whole, trusted, white)
    spread = nearest(trusted)
    return Reading(left_out, strength[spread], texture(eye.view, trusted, eye.whole)[spread])


def _reflections(rgb: Plane, pupil: Mask) -> Mask:
    """Images of the flash: small, far whiter than what is round them, with their halo."""
    white = blurred(rgb.min(axis=2), 1.0)[nearest(pupil)]
    levels = (white * 255 + 0.5).astype(np.uint8)
    broad = cv2.morphologyEx(levels, cv2.MORPH_OPEN, np.ones((RADIUS // 2 + 1,) * 2, np.uint8))
    rise = white - np.maximum(cv2.medianBlur(levels, RADIUS + 1), broad) / np.float32(255)
    # White opacity is common by reflected light, so there only a glare counts.
    least = 0.75
    seeds = pupil & (white > least) & (rise > 0.3)
    glare = pupil & (white > 0.75 * least) & (rise > 0.22)
    _, labels = cv2.connectedComponents(glare.astype(np.uint8))
    mask = np.zeros(pupil.shape, np.uint8)
    for label in np.unique(labels[seeds]):
        spot = labels == label
        if np.mean(white[spot] > least) > 0.35:
            cv2.fillConvexPoly(mask, cv2.convexHull(cv2.findNonZero(spot.astype(np.uint8))), 1)
    return depth(mask == 0) <= 0.04 * RADIUS


def white_level(image: Image, pupil: Circle) -> float:
    """How bright the eye's brightest large part is, which is usually the sclera."""
    reach = 3.5 * pupil.radius / float(image.geometry.spacing[:2].mean())
    view = view_around(image, image.geometry.to_index(pupil.centre)[:2], reach, 96)
    light = view.rgb @ LUMA
    near = view.covered & (view.distance_from(pupil.centre) < 48)
    return float(np.percentile(light[near], 92)) if near.any() else 0.0


def brightness(
    view: ResampledView, pupil: Circle, visible: Mask, trusted: Mask, white: float
) -> Plane:
    """The light sent back, as a share of `white`, less the tilt of the lighting on the iris."""
    light = view.rgb @ LUMA
    radius = pupil.radius / view.pixel_size
    y, x = (np.indices(light.shape) - view.to_view(pupil.centre)[::-1, None, None]) / radius
    away = depth(~visible) / radius
    iris = view.covered & (away > 0.06) & (away < 0.2)
    tilt = np.zeros(2)
    if iris.sum() > 0.1 * visible.sum():
        design = np.c_[x[iris], y[iris], np.ones(iris.sum())]
        level, weight = np.log(light[iris] + 0.05 * white), np.ones(len(design))
        for _ in range(4):
            fit = np.linalg.lstsq(design * weight[:, None], level * weight)[0]
            weight = 1 / np.hypot(1, (level - design @ fit) / 0.15)
        tilt = fit[:2] * min(1, STEEPEST / max(float(np.hypot(*fit[:2])), 1e-9))
    even = light * np.exp(-tilt[0] * x - tilt[1] * y) / white
    return blurred(even[nearest(trusted)], 1.5).clip(0, 1)
