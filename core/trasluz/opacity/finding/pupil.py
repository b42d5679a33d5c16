"""Which round edge is the pupil, and how the eye was lit."""

from dataclasses import dataclass

import numpy as np

from trasluz.image import Image
from trasluz.opacity.finding.anatomy import choose
from trasluz.opacity.finding.lids import Lid, find_lids, uncovered
from trasluz.opacity.finding.lighting import glows, is_reflex, reflex_odds, widest_reflex
from trasluz.opacity.finding.rings import (
    SMALLEST_RADIUS,
    Field,
    Ring,
    find_rings,
    inside_ruff,
    traced,
)
from trasluz.opacity.resampled_view import Plane, ResampledView, check_photograph, whole_view
from trasluz.progress import Progress

#: The side of the square that has as many pixels as the view that is searched.
SEARCH_SIZE = 400
#: The support that a pupil's outline needs, once it follows the lids; and enough for no doubt.
LEAST_SUPPORT, SURE = 0.42, 0.52
#: Soft edges add about this much to the support of anything.
SOFT_SUPPORT = 0.05


@dataclass(frozen=True, eq=False)
class FoundPupil:
    """A pupil, in the pixels of the view that was searched."""

    #: Its own margin, lids or no lids, and the outline of the part that shows.
    margin: Ring
    visible: Ring
    lids: list[Lid]
    limbus: Ring | None
    #: Above 0 for a red reflex; see `reflex_odds`.
    reflex: float
    #: Whether the outline is faint, or another is nearly as likely.
    doubtful: bool


@dataclass(frozen=True, eq=False)
class PupilSearch:
    """What `find_pupil` found."""

    view: ResampledView
    field: Field
    #: Without colour, a reflex is only a bright disc, which many other things are too.
    grey: bool
    pupil: FoundPupil | None = None
    #: Where there is no pupil: whether there were several, or an iris without one.
    several: bool = False
    iris: bool = False


def find_pupil(image: Image, progress: Progress | None = None) -> PupilSearch:
    """Look for the pupil, and tell the lighting from what is in it."""
    check_photograph(image)
    view = whole_view(image, SEARCH_SIZE)
    rgb = view.rgb / np.float32(max(np.percentile(view.rgb[::2, ::2], 99), 0.3))
    field = Field(rgb.clip(0, 1))
    grey = bool(np.percentile(np.ptp(rgb[::2, ::2], axis=2), 99.5) < 0.03)
    if min(view.covered.shape) < 3 * SMALLEST_RADIUS:
        return PupilSearch(view, field, grey)
    progress = progress or Progress()
    sharp = _search(view, rgb, field, grey, progress.part(0, 0.6))
    if grey or sharp.several or (sharp.pupil is not None and not sharp.pupil.doubtful):
        return sharp
    # With a shallow depth of field, a dark pupil in a dark iris may have no sharp margin.
    soft = _search(view, rgb, Field(field.rgb, soft=True), grey, progress.part(0.6, 1))
    if soft.pupil is None or soft.pupil.reflex > 0 or (sharp.pupil and soft.pupil.doubtful):
        return sharp
    return soft


def _search(
    view: ResampledView, rgb: Plane, field: Field, grey: bool, progress: Progress
) -> PupilSearch:
    rings = find_rings(field, progress)
    least = 0.055 * min(view.covered.shape)
    glowing = [r for r in rings if r.seen.mean() > 0.5 and r.radius > least and glows(r, rgb, grey)]
    ring, limbus, doubtful = widest_reflex(glowing, rings, rgb), None, False
    retro = (
        ring is not None
        and ring.support >= LEAST_SUPPORT
        and (grey or reflex_odds(field, ring) > 0)
    )
    choice, iris = choose(field, rings)
    if ring is None or not retro:
        if choice is None:
            return PupilSearch(view, field, grey, iris=iris)
        ring = choice.pupil
        doubtful = choice.belief < 0.45 or choice.rival > 0.4 * choice.belief
    if choice is not None and choice.pupil is ring:
        limbus = choice.limbus
    if _is_garish(ring.colours(field.rgb, 0.2, 0.4, 0.6, 0.75, 0.9)):
        return PupilSearch(view, field, grey)
    if not _is_alone(ring, rings):
        return PupilSearch(view, field, grey, several=True)
    margin = traced(field, ring, retro)
    lids = find_lids(field, margin, limbus)
    if not retro:
        doubtful |= any(lid.like_spoke for lid in lids)
        lids = [lid for lid in lids if not lid.like_spoke]
        margin = inside_ruff(field, margin)
    visible = uncovered(margin, lids)
    # Bending finds some edge in any texture, so the oval's own support counts as much.
    support = (visible.support + uncovered(ring, lids).support) / 2
    if support < LEAST_SUPPORT + SOFT_SUPPORT * field.soft:
        return PupilSearch(view, field, grey, iris=limbus is not None)
    doubtful |= support < SURE
    doubtful |= limbus is not None and _touches(visible, limbus)
    if retro:
        within, beyond = visible.colours(rgb, 0.93, 1.08)[..., 0]
        doubtful |= bool(np.mean((within > beyond)[visible.seen]) < 0.5)
    reflex = (5.0 if retro else -5.0) if grey else reflex_odds(field, visible)
    if grey and limbus is None and not (retro and ring.support > 0.7 and _is_round(margin)):
        return PupilSearch(view, field, grey)
    pupil = FoundPupil(margin, visible, lids, limbus, reflex, doubtful)
    return PupilSearch(view, field, grey, pupil)


def detect_lighting(image: Image, progress: Progress | None = None) -> str:
    """Tell how an eye was lit. With no pupil to go by, a red glow in the dark is retro.

    Parameters
    ----------
    image : Image
        One slit-lamp photograph.
    progress : Progress, optional
        Reports progress, and can cancel.

    Returns
    -------
    {"retro", "oblique"}
        Retro-illumination or oblique light.

    Examples
    --------
    >>> from trasluz.opacity import detect_lighting
    >>> from trasluz.phantoms.eye import red_reflex
    >>> detect_lighting(red_reflex())
    'retro'
    """
    found = find_pupil(image, progress)
    if found.pupil is not None:
        return "retro" if found.pupil.reflex > 0 else "oblique"
    rgb = whole_view(image, SEARCH_SIZE // 4).rgb
    light = rgb.max(axis=2)
    lit = light > 0.4 * np.percentile(light, 99)
    return "retro" if 0.02 < lit.mean() < 0.6 and is_reflex(rgb[lit]) else "oblique"


def _touches(pupil: Ring, limbus: Ring) -> bool:
    """Whether a stretch of the outline has strayed onto the limbus. Some iris always shows."""
    apart = np.linalg.norm(pupil.points[:, None] - limbus.points[limbus.edge > 0.5], axis=2)
    return bool(np.mean(apart.min(axis=1, initial=np.inf) < 0.04 * pupil.radius) > 0.1)


def _is_round(ring: Ring) -> bool:
    """Rounder than a slice of a head, which is a bright disc on black too."""
    lengths = np.linalg.norm(ring.points - ring.centre, axis=1)
    return bool(lengths.max() < 1.15 * lengths.min())


def _is_garish(colours: Plane) -> bool:
    """Whether much is vivid blue, purple or green, as a scan in false colour is and no lens."""
    red, green, blue = colours.reshape(-1, 3).T
    return bool(np.mean((blue - green > 0.3) | (green - np.maximum(red, blue) > 0.3)) > 0.05)


def _is_alone(pupil: Ring, rings: list[Ring]) -> bool:
    """False if another ring elsewhere is as good: two eyes, or a field of cells."""
    return not any(
        np.linalg.norm(other.centre - pupil.centre) > other.radius + 0.8 * pupil.radius
        and other.support > 0.85 * pupil.support
        and other.radius > 0.6 * pupil.radius
        for other in rings
    )
