"""What the eye mirrors: the flash with its halo, its fainter ghosts, and the lids and lashes."""

from dataclasses import dataclass

import cv2
import numpy as np

from trasluz.opacity.oblique.lens import SCALE, LensPicture, disc, reaching
from trasluz.opacity.resampled_view import Mask, Plane, blurred, depth

#: From this grey a reflection is burnt out.
BURNT = 235.0
#: In a dimmed picture it has at least this share of the lightest grey. A white opacity has less.
DIMMED = 0.79
#: No reflection holds a disc of this radius, as a share of the pupil's, but a white cataract does.
WIDEST = 0.3
#: A ghost is at least and at most this many levels above what is round it.
FAINTEST_GHOST, BRIGHTEST_GHOST = 7.0, 55.0


@dataclass(frozen=True)
class Flash:
    """A reflection's place and size, in radii of the pupil."""

    x: float
    y: float
    radius: float


def flashes(picture: LensPicture) -> tuple[list[Flash], Mask]:
    """The main burnt-out reflections in and near the pupil, and what all of them cover."""
    grey = picture.grey
    near = picture.covered & (depth(~picture.pupil) < 0.2 * SCALE)
    top = float(grey[near].max())
    found: list[Flash] = []
    covered = np.zeros(grey.shape, bool)
    # What is wholly white comes first, to part a reflection from a white opacity that it lies on.
    for least in (250, min(max(0.92 * top, DIMMED * picture.lightest, 120), BURNT)):
        burnt = (picture.covered & (grey > least)).astype(np.uint8)
        if not burnt[near].any():
            continue
        burnt[depth(depth(burnt > 0) <= WIDEST * SCALE) < (WIDEST + 0.03) * SCALE] = 0
        cores = reaching(cv2.morphologyEx(burnt, cv2.MORPH_CLOSE, disc(0.02)) > 0, near)
        cores.sort(key=lambda core: ((core & picture.pupil).sum(), core.sum()), reverse=True)
        white = bool((covered & picture.pupil).any())
        for core in cores[:8]:
            # Where the flash is wholly white, a broad patch that is nowhere so is opacity.
            if white and (core & picture.pupil).sum() > 0.04 * SCALE**2 and not covered[core].any():
                continue
            spot = _with_halo(grey, core, 40 if found else 8 if top > 250 else 25)
            known = np.sum(core & covered)
            if spot is None or 0.008 * np.pi * SCALE**2 < known < core.sum() / 1.5:
                continue
            x, y = float(picture.x[core].mean()), float(picture.y[core].mean())
            found = [flash for flash in found if np.hypot(flash.x - x, flash.y - y) > 0.12]
            found.append(Flash(x, y, float(np.sqrt(core.sum() / np.pi)) / SCALE))
            covered |= spot
    found.sort(key=lambda flash: -flash.radius / max(np.hypot(flash.x, flash.y), 0.9) ** 3)
    return [f for f in found[:3] if f.radius > 0.35 * found[0].radius], covered


def _with_halo(grey: Plane, core: Mask, rise: float) -> Mask | None:
    """None for what does not stand out on most sides, as a streak of cataract or the sclera."""
    away = depth(~core)
    around = grey[(away > 0.08 * SCALE) & (away < 0.14 * SCALE)]
    if not around.size or core.sum() > 0.12 * np.pi * SCALE**2:
        return None
    peak, base = float(np.median(grey[core])), float(np.percentile(around, 65))
    if peak - base < rise:
        return None
    spot = (away < 0.08 * SCALE) & (grey > base + 0.35 * (peak - base))
    return depth(~(spot | core)) <= 0.04 * SCALE


def ghosts(picture: LensPicture, unlit: Plane, trusted: Mask, flash: Flash) -> Mask:
    """Faint round spots in line with the flash and the eye's axis, where the lens mirrors it."""
    smooth = blurred(unlit, 1)
    rise = smooth - cv2.morphologyEx(smooth, cv2.MORPH_OPEN, np.ones((21, 21), np.uint8))
    # On a dense cataract, a light spot is more of it.
    seen = trusted & (rise > FAINTEST_GHOST) & (picture.grey - rise < 110)
    spots = cv2.morphologyEx(seen.astype(np.uint8), cv2.MORPH_OPEN, disc(0.03))
    found, off_axis = [], np.hypot(flash.x, flash.y)
    for spot in reaching(spots > 0, trusted):
        height = float(rise[spot].max())
        spot &= rise > height / 2
        x, y = picture.x[spot], picture.y[spot]
        size = np.sqrt(spot.sum() / np.pi) / SCALE
        reach = np.hypot(x - x.mean(), y - y.mean()).max()
        in_line = abs(x.mean() * flash.y - y.mean() * flash.x) < 0.2 * off_axis + 0.03
        if in_line and height < BRIGHTEST_GHOST and 0.03 < size < 0.16 and reach < 1.35 * size:
            found.append((height, spot))
    found.sort(key=lambda ghost: -ghost[0])
    # The lens has two surfaces. A lens full of such spots has a dotted cataract.
    if not 0 < len(found) <= 3:
        return np.zeros(trusted.shape, bool)
    return depth(~np.any([spot for _, spot in found], axis=0)) <= 0.03 * SCALE


def lids(picture: LensPicture, excess: Plane, added: Plane, trusted: Mask, least: float) -> Mask:
    """The lids and lashes as the cornea mirrors them, which the lens is seen through.

    They are faint, and come in from the top or the bottom. They have the colour of skin, or
    else lie along the top only, or are thin upright lines. `added` is their light, in colour.
    """
    faint = trusted & (excess > 0.5 * least) & (blurred(excess, 1.5) < 3 * least + 6)
    red, blue = blurred(added[..., 0], 2), blurred(added[..., 2], 2)
    # A lid is redder than any opacity across the middle, which may be yellow itself.
    middle = trusted & (excess > least) & (np.abs(picture.y) < 0.25)
    warmth = red[middle].sum() / max(blue[middle].sum(), 1e-6) if middle.sum() > 3 * SCALE else 1
    skin = faint & (red > 1.25 * max(warmth, 1) * blue) & (np.abs(picture.y) > 0.25)
    skin &= warmth < 1.8
    outer = (np.abs(picture.y) > 0.6) & (depth(picture.pupil) < 0.12 * SCALE)
    found = np.zeros(trusted.shape, bool)
    for part in reaching(skin, outer):
        if np.median(np.abs(picture.y[part])) > 0.5:
            found |= part
    # Spokes of cataract come in from the top too, but then also from the sides.
    spokes = np.sum(middle & (np.abs(picture.x) > 0.75)) > 1.5 * SCALE
    for part in [] if spokes else reaching(trusted & (excess > 0.8 * least), outer):
        if np.percentile(picture.y[part], 95) < -0.25 and faint[part].mean() > 0.9:
            found |= part
    wide = cv2.morphologyEx(excess, cv2.MORPH_OPEN, np.ones((1, 5), np.uint8))
    return found | (faint & (wide < 0.5 * least) & (picture.y < -0.2))
