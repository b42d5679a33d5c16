"""Where the pupil is and how it was lit, or why the photograph gets no figure."""

import cv2
import numpy as np

from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.measurement.polygon import enclosed_area
from trasluz.metadata import Note
from trasluz.opacity.adjustments import Adjustments, Circle, FreehandOutline, Shape
from trasluz.opacity.pupil import PupilSearch, find_pupil, is_reflex
from trasluz.opacity.reading import RADIUS, PupilView
from trasluz.opacity.refusals import NoPupil, UnusablePicture
from trasluz.opacity.resampled_view import Plane, ResampledView, check_photograph, view_around
from trasluz.progress import Progress

#: A pupil with a smaller radius, in the photograph's pixels, shows too little.
SMALLEST_PUPIL = 30
#: Focusing on the back of the lens softens the pupil's margin, but not by this share of the radius.
MOST_BLUR = 0.085


def located(image: Image, adjustments: Adjustments, progress: Progress) -> PupilView:
    """The pupil that was drawn, or else the one that is found."""
    check_photograph(image)
    notes: list[Note] = []
    found: PupilSearch | None = None
    if adjustments.pupil is not None:
        outline, circle = adjustments.pupil, _circle_of(adjustments.pupil, image)
    else:
        found = find_pupil(image, progress)
        if found.outline is None or found.circle is None:
            raise NoPupil(
                msg(
                    "No pupil was found in {image}; draw it, or use a photograph that shows one"
                    " whole pupil.",
                    image=image.label,
                )
            )
        outline, circle = found.outline, found.circle
        if found.blur > MOST_BLUR:
            raise UnusablePicture(
                msg(
                    "{image} is out of focus, so no figure is given; take it again.",
                    image=image.label,
                )
            )
        if found.lidded:
            text = msg(
                "Part of the pupil is covered and was left out; check that it is not opacity.",
                code="opacity-pupil-covered",
            )
            notes.append(Note(text, warning=True))

    view = _pupil_view(image, outline, circle)
    whole = view.inside(outline)
    pupil = whole & view.covered
    if pupil.sum() < 0.75 * max(whole.sum(), 1):
        raise UnusablePicture(
            msg(
                "{image} has too much of the pupil outside the picture, so no figure is given;"
                " take it again.",
                image=image.label,
            )
        )
    lighting = _lighting(image, adjustments, found, view.rgb[pupil])
    return PupilView(image, lighting, outline, circle, view, whole, notes=tuple(notes))


def _circle_of(shape: Shape, image: Image) -> Circle:
    """The circle with a shape's area and centre of mass."""
    if not isinstance(shape, FreehandOutline):
        return shape
    corners = image.geometry.to_index(shape.points)[:, :2]
    area = enclosed_area(corners) * np.prod(image.geometry.spacing[:2])
    moments = cv2.moments(corners.astype(np.float32))
    if area <= 0 or moments["m00"] == 0:
        raise UnusablePicture(msg("The pupil's outline encloses nothing; draw it again."))
    middle = np.array([moments["m10"], moments["m01"]]) / moments["m00"]
    middle = middle.clip(corners.min(axis=0), corners.max(axis=0))
    return Circle(image.geometry.to_world([*middle, 0]).tolist(), (area / np.pi) ** 0.5)


def _pupil_view(image: Image, outline: Shape, circle: Circle) -> ResampledView:
    geometry = image.geometry
    radius = circle.radius / float(np.sqrt(np.prod(geometry.spacing[:2])))
    if radius < SMALLEST_PUPIL:
        raise UnusablePicture(
            msg(
                "{image} has a pupil less than {smallest_pupil} pixels across, so no figure is"
                " given; take it again.",
                image=image.label,
                smallest_pupil=2 * SMALLEST_PUPIL,
            )
        )
    centre = geometry.to_index(circle.centre)[:2]
    extent = np.abs(geometry.to_index(outline.corners(geometry))[:, :2] - centre).max() / radius
    if extent > 4:
        raise UnusablePicture(msg("The pupil's outline is too thin to measure; draw it again."))
    half = int((extent + 0.2) * RADIUS)
    return view_around(image, centre, half * radius / RADIUS, 2 * half)


def _lighting(
    image: Image, adjustments: Adjustments, found: PupilSearch | None, colours: Plane
) -> str:
    if adjustments.lighting != "auto":
        return adjustments.lighting
    if found is None and image.colour and np.ptp(colours, axis=1).max() > 0.01:
        glows = is_reflex(colours) and np.percentile(colours[:, 0], 85) > 0.25
        return "retro" if glows else "oblique"
    if found is None or found.grey:
        raise UnusablePicture(
            msg(
                "{image} has no colour to tell the lighting by; choose retro or oblique.",
                image=image.label,
            )
        )
    return found.lighting
