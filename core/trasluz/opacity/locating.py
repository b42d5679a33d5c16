"""Where the pupil is and how it was lit, or why the photograph gets no figure."""

import cv2
import numpy as np

from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.measurement.polygon import enclosed_area
from trasluz.metadata import Note
from trasluz.opacity.adjustments import Adjustments, Circle, FreehandOutline, Shape
from trasluz.opacity.finding.anatomy import Band
from trasluz.opacity.finding.lighting import reflex_odds
from trasluz.opacity.finding.pupil import FoundPupil, PupilSearch
from trasluz.opacity.finding.rings import DIRECTIONS, Ring, fitted, judged
from trasluz.opacity.kind import Recognition, recognise
from trasluz.opacity.reading import RADIUS, PupilView
from trasluz.opacity.refusals import NoPupil, SlitSection, UnusablePicture
from trasluz.opacity.resampled_view import ResampledView, view_around
from trasluz.progress import Progress

#: A pupil with a smaller radius, in the photograph's pixels, shows too little.
SMALLEST_PUPIL = 30
#: Focusing on the back of the lens softens the pupil's margin, but not by this share of the radius.
MOST_BLUR = 0.085
#: If lids cover more of the pupil than this, the part that shows may not stand for the whole.
MOST_COVERED = 0.3


def located(image: Image, adjustments: Adjustments, progress: Progress) -> PupilView:
    """The pupil that was drawn, or else the one that is found."""
    seen = recognise(image, progress)
    search, found = seen.search, seen.pupil
    if adjustments.pupil is not None:
        outline, circle = adjustments.pupil, _circle_of(adjustments.pupil, image)
    elif found is None:
        raise _refusal(image, seen)
    else:
        outline = FreehandOutline(search.view.to_world(found.visible.points).tolist())
        circle = _circle_in_world(search, found.margin)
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
    if adjustments.pupil is None and found is not None:
        notes, reflex = _doubts(image, seen, found), found.reflex
    else:
        drawn = _drawn_ring(search, circle)
        if found is not None and not found.margin.matches(drawn.centre, found.margin.radius, 0.6):
            found = None
        notes = [] if _is_eye(seen, drawn) else [_not_an_eye()]
        reflex = found.reflex if found else reflex_odds(search.field, drawn)
    lighting = adjustments.lighting
    if lighting == "auto":
        lighting = _lighting(image, search, reflex, notes)
    iris = _circle_in_world(search, found.limbus) if found and found.limbus else None
    return PupilView(image, lighting, outline, circle, view, whole, iris, tuple(notes))


def _refusal(image: Image, seen: Recognition) -> NoPupil:
    name = image.label
    if seen.subject == "slit-section":
        section = SlitSection(
            msg(
                "{image} is a slit section, which shows no opaque area; measure its nucleus"
                " instead.",
                image=name,
            )
        )
        section.lens = seen.lens
        return section
    causes = {
        "retina": msg(
            "{image} shows the vessels of a retina, and not a pupil; use a photograph of the front"
            " of the eye.",
            image=name,
        ),
        "scan": msg(
            "{image} is a radiograph, a scan or a slide, and not a photograph of an eye; choose"
            " another picture.",
            image=name,
        ),
        "several": msg(
            "{image} shows more than one disc like a pupil; crop it to one eye, or draw the pupil.",
            image=name,
        ),
        "iris": msg(
            "No pupil was found in {image}, though it seems to show an iris; draw the pupil, or"
            " take it again with the lids open.",
            image=name,
        ),
        "skin": msg(
            "No pupil was found in {image}, which has only the colours of lids or an iris; take it"
            " again with the eye open and the pupil in the middle, or draw the pupil.",
            image=name,
        ),
        "unknown": msg(
            "No pupil was found in {image}, which does not look like a close-up of an open eye;"
            " draw the pupil, or use a photograph that shows one whole pupil.",
            image=name,
        ),
    }
    return NoPupil(causes[seen.subject])


def _doubts(image: Image, seen: Recognition, found: FoundPupil) -> list[Note]:
    """What the reader should know about a pupil that was found."""
    if found.margin.blur(seen.search.field.rgb) > MOST_BLUR:
        raise UnusablePicture(
            msg("{image} is out of focus, so no figure is given; take it again.", image=image.label)
        )
    notes = [_not_an_eye()] if seen.like_retina else []
    if found.doubtful:
        text = msg(
            "The pupil's outline is uncertain; check it, and draw the pupil if it is wrong.",
            code="opacity-pupil-uncertain",
        )
        notes.append(Note(text, warning=True))
    covered = 1 - enclosed_area(found.visible.points) / enclosed_area(found.margin.points)
    if covered > 0.02:
        # In the dark round a reflex, nothing shows that the edge is a lid's and not an opacity's.
        unsure = found.reflex > 0 and any(lid.beyond < 0.3 for lid in found.lids)
        text = msg(
            "Part of the pupil is covered and was left out; check that it is not opacity.",
            code="opacity-pupil-covered",
        )
        notes.append(Note(text, warning=covered > (0.05 if unsure else MOST_COVERED)))
    return notes


def _not_an_eye() -> Note:
    text = msg(
        "This may not be a photograph of a pupil in diffuse light or with a red reflex; if it is"
        " not, the figures mean nothing.",
        code="opacity-not-an-eye",
    )
    return Note(text, warning=True)


def _drawn_ring(search: PupilSearch, circle: Circle) -> Ring:
    centre, radius = search.view.to_view(circle.centre), circle.radius / search.view.pixel_size
    return judged(search.field, centre + radius * DIRECTIONS, centre, radius)


def _is_eye(seen: Recognition, drawn: Ring) -> bool:
    """Whether a picture with a pupil drawn on it seems an eye, even if none was found in it."""
    if seen.subject in ("retina", "scan", "slit-section"):
        return False
    if seen.subject in ("pupil", "iris"):
        return not seen.like_retina
    field = seen.search.field
    ring = fitted(field, drawn.centre, drawn.radius)
    if ring.support < 0.3 or not ring.seen.any():
        return False
    outside = Band.of(field, ring, 1.06, 1.16)
    return reflex_odds(field, ring) > 1 or (outside.iris > 0.5 and outside.light < 0.7)


def _circle_in_world(search: PupilSearch, ring: Ring) -> Circle:
    return Circle(search.view.to_world(ring.centre).tolist(), ring.radius * search.view.pixel_size)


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


def _lighting(image: Image, search: PupilSearch, reflex: float, notes: list[Note]) -> str:
    if search.grey:
        raise UnusablePicture(
            msg(
                "{image} has no colour to tell the lighting by; choose retro or oblique.",
                image=image.label,
            )
        )
    if -1.4 < reflex < 0.7:
        text = msg(
            "The pupil's colour could be a red reflex or a brown lens; check the lighting, and"
            " choose it if it is wrong.",
            code="opacity-lighting-uncertain",
        )
        notes.append(Note(text, warning=True))
    return "retro" if reflex > 0 else "oblique"
