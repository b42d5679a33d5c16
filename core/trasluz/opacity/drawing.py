"""The pupil with what was measured drawn on it, as a picture for a file or a report."""

from collections.abc import Iterable

import cv2
import numpy as np

from trasluz._shared.values import LUMA
from trasluz.geometry import Geometry
from trasluz.i18n import msg, tr
from trasluz.image import Image
from trasluz.metadata import DisplayHints, Note
from trasluz.opacity.ranges import span_text
from trasluz.opacity.resampled_view import Mask, Plane, ResampledView, view_around
from trasluz.opacity.scoring import Opacity
from trasluz.opacity.section.nucleus import Section
from trasluz.opacity.visits import Visits

#: Opacity is cyan, which no red reflex and no lens is; what was left out is magenta.
TINTS = {"opaque": (0, 220, 255), "left_out": (255, 0, 200)}
CHANGES = {"grew": (255, 130, 0), "cleared": (60, 230, 140)}
OUTLINE, GRADED, WARNING = (255, 255, 255), (120, 255, 90), (255, 194, 71)
CURVES = {"lightness": OUTLINE, "a": (255, 138, 128), "b": (242, 220, 90)}
SIZE = 900
CAPTION = msg("Not validated against clinical grading")
DOUBTED = msg("See the warnings")


def overlay(result: Opacity | Section) -> Image:
    """Draw the pupil with what is opaque in cyan and what was left out in magenta.

    Parameters
    ----------
    result : Opacity or Section
        The measurement. A section gets its lens, its axis, the part of the nucleus that was
        measured, and the profile.

    Returns
    -------
    Image
        A captioned colour square round the pupil, in the photograph's world space.

    Examples
    --------
    >>> from trasluz.opacity import measure_opacity, overlay
    >>> from trasluz.phantoms.eye import red_reflex
    >>> overlay(measure_opacity(red_reflex())).picture().shape
    (900, 900, 3)
    """
    if isinstance(result, Section):
        return _section(result)
    view, picture = _enlarged(result.image, result.prepared.view)
    masks = {name: _enlarged_mask(mask) for name, mask in result.masks.items()}
    drawn = _tinted(picture, masks, TINTS)
    for name in ("centre", "pupil"):
        _outline(drawn, masks[name], OUTLINE)
    x, y = np.rint(view.to_view(result.prepared.circle.centre)).astype(int).tolist()
    cv2.drawMarker(drawn, (x, y), OUTLINE, cv2.MARKER_CROSS, 16)
    for region in result.adjustments.graded:
        inside = view.inside(region.shape)
        if inside.any():
            _outline(drawn, inside, GRADED)
            y, x = np.argwhere(inside).mean(axis=0).astype(int).tolist()
            _write(drawn, str(region.grade), (x, y), GRADED)
    figures = result.whole
    _write(
        drawn,
        msg(
            "Area {area_percent:.1f}% ({span})   Score {score:.1f}",
            area_percent=figures.area_percent,
            span=span_text(*result.ranges["whole"]["area_percent"]).replace("–", "-"),
            score=figures.score,
        ),
        (12, 28),
    )
    _notices(drawn, result.notes)
    return _as_image(drawn, view.geometry, result)


def _section(result: Section) -> Image:
    view, drawn = _enlarged(result.image, result.view)
    drawn = np.ascontiguousarray(drawn + 0.5, np.uint8)
    for shape, colour in ((result.outline, OUTLINE), (result.sample, TINTS["opaque"])):
        if shape is not None:
            _outline(drawn, view.inside(shape), colour)
    front, back = np.rint(view.to_view(result.axis)).astype(int).tolist()
    cv2.arrowedLine(drawn, front, back, OUTLINE, 1, cv2.LINE_AA, tipLength=0.03)
    # The profile lies along the foot, from the front on the left: a unit is a pixel.
    left, right, zero = SIZE // 4, 3 * SIZE // 4, SIZE - 80
    drawn[zero - 108 : zero + 42, left - 8 : right + 8] //= 6
    cv2.line(drawn, (left, zero), (right, zero), (110, 110, 110))
    x = left + result.profile["depth_percent"] / 100 * (right - left)
    for at, (name, colour) in enumerate(CURVES.items()):
        curve = np.c_[x, zero - result.profile[name]].round().astype(np.int32)
        cv2.polylines(drawn, [curve], False, colour, 2, cv2.LINE_AA)
        title = f"{name[0].upper() if at == 0 else name}* {result.nucleus[name]:.1f}"
        _write(drawn, title, (12 + 130 * at, 28), colour)
    _notices(drawn, result.notes)
    return _as_image(drawn, view.geometry, result)


def _enlarged(photograph: Image, grid: ResampledView) -> tuple[ResampledView, Plane]:
    centre = photograph.geometry.to_index(grid.geometry.centre)[:2]
    view = view_around(photograph, centre, grid.step * len(grid.covered) / 2, SIZE)
    return view, view.rgb * view.covered[..., None] * 255


def _enlarged_mask(mask: Plane) -> Mask:
    return cv2.resize(mask.astype(np.float32), (SIZE, SIZE)) > 0.5


def _tinted(
    picture: Plane, masks: dict[str, Mask], tints: dict[str, tuple[int, int, int]]
) -> Plane:
    for name, tint in tints.items():
        picture[masks[name]] += 0.4 * (tint - picture[masks[name]])
    drawn = np.ascontiguousarray(picture + 0.5, np.uint8)
    for name, tint in tints.items():
        _outline(drawn, masks[name], tint)
    return drawn


def _notices(drawn: Plane, notes: Iterable[Note]) -> None:
    if any(note.warning for note in notes):
        _write(drawn, DOUBTED, (12, 60), WARNING)
    _write(drawn, CAPTION, (12, SIZE - 14))


def change_map(visits: Visits, *, captioned: bool = True) -> Image:
    """Draw the later pupil in grey, with what grew in orange and what cleared in green.

    Parameters
    ----------
    visits : Visits
        The two measurements.
    captioned : bool, default True
        Whether the figures and the notice are written on it.

    Returns
    -------
    Image
        A colour square round the pupil. What only one visit shows is dark.

    Examples
    --------
    >>> from trasluz.opacity import Visits, change_map, measure_opacity
    >>> from trasluz.phantoms.eye import red_reflex
    >>> visits = Visits(measure_opacity(red_reflex(0.1)), measure_opacity(red_reflex(0.3)))
    >>> change_map(visits).picture().shape
    (900, 900, 3)
    """
    later = visits.second
    view, picture = _enlarged(later.image, later.prepared.view)
    masks = {name: _enlarged_mask(visits.mask(name).picture()) for name in ("common", *CHANGES)}
    grey = picture @ LUMA * np.where(masks["common"], 1, 0.35)
    drawn = _tinted(np.dstack([grey] * 3), masks, CHANGES)
    _outline(drawn, masks["common"], OUTLINE)
    if captioned:
        _write(
            drawn,
            msg("Grew {grew_percent:.1f}%", grew_percent=visits.growth.grew_percent),
            (12, 28),
            CHANGES["grew"],
        )
        _write(
            drawn,
            msg("Cleared {cleared_percent:.1f}%", cleared_percent=visits.growth.cleared_percent),
            (230, 28),
            CHANGES["cleared"],
        )
        _notices(drawn, visits.notes)
    return _as_image(drawn, view.geometry, later, visits.first)


def side_by_side(first: Opacity | Section, second: Opacity | Section) -> Image:
    """Draw two overlays, with the pupils at one size.

    Parameters
    ----------
    first, second : Opacity or Section
        For the left and the right.

    Returns
    -------
    Image
        One colour picture.

    Examples
    --------
    >>> from trasluz.opacity import measure_opacity, side_by_side
    >>> from trasluz.phantoms.eye import red_reflex
    >>> result = measure_opacity(red_reflex())
    >>> side_by_side(result, result).picture().shape
    (900, 1800, 3)
    """
    both = np.hstack([overlay(first).picture(), overlay(second).picture()])
    return _as_image(both, Geometry.unoriented((2 * SIZE, SIZE, 1)), first, second)


def _as_image(
    picture: Plane, geometry: Geometry, result: Opacity | Section, *others: Opacity | Section
) -> Image:
    return result.image.derive(
        picture.swapaxes(0, 1)[:, :, np.newaxis],
        result.step,
        others=tuple(other.image for other in others),
        geometry=geometry,
        name=msg("Opacity overlay"),
        colour=True,
        white=255.0,
        unit="",
        hints=DisplayHints(),
    )


def _outline(picture: Plane, mask: Mask, colour: tuple[int, ...]) -> None:
    contours, _ = cv2.findContours(mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)
    cv2.drawContours(picture, contours, -1, colour, 1, cv2.LINE_AA)


def _write(
    picture: Plane, text: str, at: tuple[int, int], colour: tuple[int, ...] = OUTLINE
) -> None:
    # This font has no accents, so the translations of what is written here must have none.
    text = tr(text)
    font, (x, y) = (cv2.FONT_HERSHEY_SIMPLEX, 0.7), at
    (width, height), below = cv2.getTextSize(text, *font, 1)
    cv2.rectangle(picture, (x - 4, y - height - 4), (x + width + 4, y + below + 2), (0, 0, 0), -1)
    cv2.putText(picture, text, at, *font, colour, 1, cv2.LINE_AA)
