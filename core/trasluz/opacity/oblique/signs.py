"""The signs of opacity in one pupil, weighed together, and the doubts that they leave."""

from dataclasses import dataclass

import cv2
import numpy as np

from trasluz.i18n import msg
from trasluz.metadata import Note
from trasluz.opacity.oblique import evidence, reflections
from trasluz.opacity.oblique.glow import shading
from trasluz.opacity.oblique.lens import SCALE, LensPicture, grey_of, to_levels, to_light
from trasluz.opacity.oblique.reflections import Flash
from trasluz.opacity.resampled_view import Mask, Plane, blurred, nearest

#: The darkest share of the pupil, in percent, is taken for clear lens unless it cannot be that.
DARKEST = 18
#: The fitted glow may be wrong by about this share of itself.
GLOW_ERROR = 0.3
#: A patch with no edge needs this many times the contrast of one that has.
EDGELESS = 2.2
#: Between these contrasts of its smoothest quarter, a pupil goes from smooth to mottled.
MOTTLED = (0.005, 0.008)
#: Between these, brightness and colour alone do not tell a clear lens from an opaque one.
UNDECIDED = (0.72, 1.4)
#: A clear lens at a usual exposure, for where none is in sight.
USUAL = np.array([26, 39, 55], np.float32)


@dataclass(frozen=True, eq=False)
class Signs:
    """Maps that pass 1 where a sign of opacity is enough by itself, and what they rest on."""

    #: Lighter than the clear lens, with a sharp edge and without.
    sharp: Plane
    soft: Plane
    #: Too light or too yellow for a clear lens; and too light if the glow were the lens's own.
    outright: Plane
    glaring: Plane
    #: All of them together.
    overall: Plane
    #: What was taken for a mirrored lid or lash.
    mirrored: Mask
    #: The grey of the clear lens, and each point's step from it in least contrasts.
    clear: float
    step: Plane
    #: How far each point is from the clear lens's colour towards white, from 0 to 1.
    whiteness: Plane


def weighed(picture: LensPicture, rgb: Plane, glow: Plane, mottle: Plane, trusted: Mask) -> Signs:
    """`rgb` is the picture's colour, carried on beyond `trusted`, and `glow` is light."""
    light, veil = to_light(rgb), np.maximum(glow, 0)
    unlit, colour = to_light(grey_of(rgb)) - glow, light - glow[..., None]
    darkness = blurred(unlit + GLOW_ERROR * veil, 2)
    darkest = trusted & (darkness <= np.percentile(darkness[trusted], DARKEST))
    floor = max(float(np.median(blurred(unlit, 2)[darkest])), 0)
    clear, clear_colour = float(to_levels(floor)), np.median(colour[darkest], axis=0)
    least = evidence.least_contrast(clear)

    # Glow flattens what lies under it. Undoing all of that would magnify the errors of its fit.
    excess = to_levels(unlit + glow / 2) - to_levels(floor + glow / 2)
    glare = to_levels(floor + veil) - clear
    level = _levelled(picture, excess, trusted, least)
    level -= np.median(level[darkest])
    sharp = evidence.edged(np.minimum(level, excess + least / 2) - 0.06 * glare, trusted, least)
    soft = excess / (EDGELESS * least + GLOW_ERROR * glare)
    mirrored = reflections.lids(picture, excess, colour - clear_colour, trusted, least)
    local = np.maximum(sharp, soft) * np.where(mirrored, np.float32(0.3), np.float32(1))

    # The slopes of a lens that is light and mottled all over are its own, and not glow.
    glaring = evidence.bright(rgb, picture.iris)
    mottled = np.interp(np.percentile(mottle[trusted], 25), MOTTLED, (0, 1))
    kept = float(mottled * np.interp(np.percentile(glaring[trusted], 25), (0.7, 1), (0, 1)))
    own = blurred(to_levels(light - (1 - kept) * veil[..., None]), 1)
    outright = np.maximum(evidence.bright(own, picture.iris), evidence.yellowed(own))

    dimmest = float(np.median(outright[darkest]))
    overall = evidence.trimmed(np.maximum(local, outright), unlit - floor)
    overall = np.maximum(overall, np.minimum(outright, dimmest))
    start = to_levels(clear_colour) if dimmest < 1 else USUAL
    whiteness = ((own - start) / np.maximum(255 - start, 1)).max(axis=2)
    return Signs(sharp, soft, outright, glaring, overall, mirrored, clear, level / least, whiteness)


def _levelled(picture: LensPicture, excess: Plane, trusted: Mask, least: float) -> Plane:
    """The excess less its slow shading, and less the faint dark lines of mirrored lashes."""
    closed = cv2.morphologyEx(excess, cv2.MORPH_CLOSE, np.ones((1, 7), np.uint8))
    lashless = np.where((np.abs(picture.y) > 0.2) & (closed < 2 * least), closed, excess)
    return (lashless - shading(picture, lashless, trusted))[nearest(trusted)]


def _domed(picture: LensPicture, signs: Signs, clear: Mask, flashes: list[Flash]) -> bool:
    """Whether the middle is lighter than the rim on every side, and more widely than glow is."""
    away = np.hypot(picture.x, picture.y)
    middle, rim, darker, rise = clear & (away < 0.4), clear & (away > 0.7), 50, 1.3
    if central := [f for f in flashes if np.hypot(f.x, f.y) < 0.5]:
        # Glow is a peak, so it leaves the far side of the middle about as dark as the rim.
        middle, rim, darker, rise = clear & (away < 0.55), clear & (away > 0.8), 30, 1.0
        for flash in central:
            middle &= np.hypot(picture.x - flash.x, picture.y - flash.y) > flash.radius + 0.25
    if min(middle.sum(), rim.sum()) < 0.2 * SCALE**2:
        return False
    step = np.percentile(picture.grey[middle], darker) - np.percentile(picture.grey[rim], 80)
    return bool(step > rise * evidence.least_contrast(signs.clear))


def doubts(
    picture: LensPicture, signs: Signs, trusted: Mask, flashes: list[Flash]
) -> tuple[Note, ...]:
    """One warning, for the first thing that the photograph cannot decide."""

    def share(where: Mask) -> float:
        return float(where[trusted].mean())

    local, unmarked = np.maximum(signs.sharp, signs.soft), signs.overall < 1
    unsure = (signs.outright > UNDECIDED[0]) & (signs.outright < UNDECIDED[1])
    if picture.iris is not None and signs.clear > max(36, 1.6 * float(grey_of(picture.iris))):
        unsure |= unmarked
    hazy = share(unmarked & (signs.soft > 0.55) & ~signs.mirrored) > 0.15
    if share(unsure & (local < 0.8) & (np.abs(signs.step) < 1)) > 0.25:
        text = msg(
            "The pupil is evenly grey or tinted, which may be a hazy lens or a clear one in strong"
            " light; check the overlay.",
            code="opacity-even-pupil",
        )
    elif share(unmarked & (signs.glaring > 1.2) & (signs.outright < 0.7 * signs.glaring)) > 0.2:
        text = msg(
            "The glow round the flash is strong enough to hide opacity; take the photograph again"
            " with the flash further to one side.",
            code="opacity-strong-glow",
        )
    elif hazy or _domed(picture, signs, trusted & unmarked, flashes):
        text = msg(
            "A faint haze with no edge was not counted; check that it is not opacity.",
            code="opacity-soft-haze",
        )
    elif share(unmarked & signs.mirrored & (local > 1)) > 0.18:
        text = msg(
            "A faint patch at the top or bottom of the pupil was taken for a mirrored lid; check"
            " that it is not opacity.",
            code="opacity-mirrored-lid",
        )
    else:
        return ()
    return (Note(text, warning=True),)
