"""The pupil on the coarser grid on which diffuse light is analysed."""

from dataclasses import dataclass

import cv2
import numpy as np

from trasluz._shared.values import LUMA
from trasluz.image import Image
from trasluz.opacity.reading import RADIUS, PupilView
from trasluz.opacity.resampled_view import Mask, Plane, depth

#: The pupil's radius on this grid.
SCALE = RADIUS // 2
#: Light adds, but a photograph's levels are about this root of it.
GAMMA = 2.2


@dataclass(frozen=True, eq=False)
class LensPicture:
    """Colours and greys are levels from 0 to 255."""

    rgb: Plane
    grey: Plane
    #: From the pupil's centre, in radii; y runs down.
    x: Plane
    y: Plane
    #: Where the photograph has pixels, and the pupil's part of that.
    covered: Mask
    pupil: Mask
    #: The median colour of the iris next to the pupil, if any is in the picture.
    iris: Plane | None
    #: The lightest grey of the whole photograph.
    lightest: float


def lens_picture(eye: PupilView) -> LensPicture:
    rgb = 255 * halved(eye.view.rgb)
    covered, whole = halved(eye.view.covered) == 1, halved(eye.whole) >= 0.5
    centre = (eye.view.to_view(eye.circle.centre) - 0.5) / 2
    y, x = ((np.indices(whole.shape) - centre[::-1, None, None]) / SCALE).astype(np.float32)
    ring = covered & (depth(~whole) > 0.06 * SCALE) & (depth(~whole) < 0.25 * SCALE)
    # Lids come from above and below.
    beside = ring & (np.abs(x) > 0.7 * np.abs(y))
    ring = beside if beside.sum() > SCALE else ring
    iris = np.median(rgb[ring], axis=0) if ring.any() else None
    return LensPicture(
        rgb, grey_of(rgb), x, y, covered, whole & covered, iris, _lightest(eye.image)
    )


def _lightest(image: Image) -> float:
    if not image.colour:
        return 255.0
    step = max(image.geometry.shape) // 200 + 1
    sample = np.nan_to_num(image.picture()[::step, ::step] / image.white).clip(0, 1)
    return 255 * float(grey_of(sample).max())


def grey_of(rgb: Plane) -> Plane:
    return (rgb @ LUMA).astype(np.float32)


def halved(plane: Plane) -> Plane:
    return cv2.resize(plane.astype(np.float32), None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)


def doubled(plane: Plane) -> Plane:
    return cv2.resize(plane.astype(np.float32), None, fx=2, fy=2, interpolation=cv2.INTER_LINEAR)


def to_light(levels: Plane) -> Plane:
    return (np.maximum(levels, 0) / 255) ** GAMMA


def to_levels(light: Plane | float) -> Plane:
    return 255 * np.maximum(light, 0) ** (1 / GAMMA)


def disc(radii: float) -> Plane:
    """A structuring element, by its radius as a share of the pupil's."""
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * round(radii * SCALE) + 1,) * 2)


def reaching(mask: Mask, goal: Mask) -> list[Mask]:
    """The connected parts of a mask that touch the goal."""
    labels = cv2.connectedComponents(mask.astype(np.uint8))[1]
    return [labels == label for label in np.unique(labels[mask & goal])]
