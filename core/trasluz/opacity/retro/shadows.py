"""Dark opacity: where the reflex is dimmer than its lighting can explain.

Lighting may fall away to one side or towards the rim, but it has neither edges nor hollows.
Brightness is a logarithm, so exposure cancels. The lighting is found on a grid twice as coarse as
the view's, on which the pupil's radius is 64 pixels.
"""

from typing import NamedTuple

import cv2
import numpy as np

from trasluz.opacity.resampled_view import Mask, Plane, blurred
from trasluz.opacity.retro.lighting import filled_hollows, trend
from trasluz.opacity.retro.planes import (
    CLIPPED,
    bright,
    carried_out,
    crisp,
    disc,
    doubled,
    extended,
    followed,
    halved,
    offsets,
    opened,
    polar_detail,
    quantile,
    shrunk,
)

#: Added before taking a logarithm, as a share of the reflex's brightness, to quieten black.
FLOOR = 0.05
#: Polarised light makes the red of a clear reflex up to this much brighter in four lobes.
LOBES = 0.3
#: With the lighting taken out, a clear reflex stays within this of one level.
EVEN = 0.07
#: A margin that is out of focus takes up to this share of the light beside it.
MARGIN = 0.3
#: Near the top of a camera's range, red rises about as green does to this power. Where that can
#: be measured below the top, it is taken to flatten by `FLATTENING` above.
SHOULDER, FLATTENING = 0.4, 0.65


class Shadows(NamedTuple):
    """Shares of the clear reflex's light."""

    lost: Plane
    #: Where a patch with an edge is brighter than the clear reflex.
    gained: Plane
    #: What was put down to uneven lighting.
    faded: Plane
    #: How much dimmer the middle is than a ring that goes all round it.
    central: float


def shadows(
    red: Plane, green: Plane, trusted: Mask, inner: Mask, pale: Mask, blocks: float
) -> Shadows:
    """How the reflex departs from its lighting. What is `pale` says nothing of that."""
    known = halved(trusted & ~pale)
    if known.sum() < 0.01 * trusted.sum():
        known = halved(trusted)
    # Green shows an edge where red has flattened, but in a hollow it is too ready to show one.
    red, both = (np.log(p.clip(0) / bright(p, trusted) + FLOOR) for p in (red, red + green))
    small_red, small = (cv2.medianBlur(extended(halved(p), known), 3) for p in (red, both))
    lighting = _lighting(small, small_red, known, blocks)
    # Spokes deepen towards the rim, which passes for lighting until they are set aside.
    outwards, around = polar_detail(blurred(small, 1), known, 17)
    spokes = opened(((around > 2.5 * outwards + 1e-5) & known).astype(np.uint8), 7)
    apart = known & shrunk(opened(np.where(known, lighting - small, 0), 3) < EVEN, 6)
    if spokes.any() and apart.sum() > 0.3 * known.sum():
        rise = (_lighting(small, small_red, apart, blocks) - lighting).clip(0, 2 * EVEN)
        lighting += rise * blurred(cv2.dilate(spokes, disc(13)), 2)
    # Opening removes small bright marks, which would otherwise hold the lighting up.
    level = opened(small_red, 9)
    surface = filled_hollows(level, known)
    top = max(
        quantile(level, known & (surface - level < LOBES), 0.5),
        quantile(level, known, 0.95) - LOBES,
    )
    change = both - doubled(lighting, both)
    edged = carried_out(1 - np.exp(change.clip(max=0)), inner, MARGIN)
    hollow = 1 - np.exp((red - doubled(np.minimum(surface, top), red)).clip(max=0))
    lost = np.maximum(followed(_to_half_depth(edged), 2, 41), _to_half_depth(hollow))
    gained = np.minimum(change, both - quantile(lighting, known, 0.7)).clip(0)
    faded = 1 - np.exp(lighting - quantile(lighting, known, 0.9))
    return Shadows(lost, gained, doubled(faded, lost), _central(level, known))


def _lighting(level: Plane, red: Plane, known: Mask, blocks: float) -> Plane:
    """The level with its edges taken out, drawn through the clear part."""
    smooth = trend(level, known, blocks)
    flat = level - smooth
    clear = _clear(flat, red, known)
    for _ in range(2):
        offset = _bridged(flat, clear)
        clear |= known & (flat > offset - EVEN / 2) & (flat < offset + EVEN)
    return np.minimum(smooth + _bridged(flat, clear), quantile(level, known, 0.98))


def _central(level: Plane, known: Mask) -> float:
    """A nucleus dims the middle, which lighting alone leaves the brightest or about even."""
    x, y = offsets(known)
    radius = np.hypot(x, y)
    for axis in (x * known, y * known):
        level = level - axis * float((axis * level).sum() / (axis**2).sum())
    middle = known & (radius < 30)
    rings = (known & (np.abs(radius - at) < 3) for at in range(36, 60, 4))
    around = [quantile(level, ring, 0.2) for ring in rings if ring.sum() > 200]
    return max(around) - quantile(level, middle, 0.5) if around and middle.any() else 0.0


def _to_half_depth(lost: Plane) -> Plane:
    """A broad shadow may be far out of focus, and ends at half its depth all the same."""
    broad = opened(halved(lost), 7)
    return (crisp(lost, 5) - doubled(broad - crisp(broad, 9), lost)).clip(0)


def _clear(flat: Plane, red: Plane, known: Mask) -> Mask:
    """The brightest level that is smooth and widespread, or else far above the rest."""
    rough = blurred(np.abs(blurred(flat, 1) - blurred(flat, 3)), 2)
    calm = known & (rough <= max(2 * quantile(rough, known, 0.25), 0.01))
    values = np.sort(flat[calm])

    def near(level: float) -> Mask:
        for _ in range(6):
            low, high = np.searchsorted(values, [level - EVEN, level + EVEN])
            level = values[min((low + high) // 2, len(values) - 1)]
        return calm & (np.abs(flat - level) <= EVEN)

    usual = near(quantile(flat, calm, 0.75))
    red = opened(red, 5)
    best = known & (red >= quantile(red, known, 0.97) - EVEN)
    best &= flat >= quantile(flat, best, 0.5) - EVEN
    above = min(quantile(p, best, 0.5) - quantile(p, usual, 0.5) for p in (red, flat))
    return best if above > LOBES else usual


def _bridged(plane: Plane, known: Mask) -> Plane:
    """A smooth surface through the known part, which tends to its median far from there."""
    usual = quantile(plane, known, 0.5)
    weight, total = (
        blurred(halved(p), 5) for p in (known * np.float32(1), (plane - usual) * known)
    )
    return usual + doubled(total / (weight + 0.05), plane)


def unclipped(rgb: Plane, trusted: Mask) -> tuple[Plane, Plane]:
    """Red, carried on upwards as green goes where it is clipped: for detail, and for level."""
    red, green = rgb[..., 0], rgb[..., 1]
    shoulder = trusted & (red > CLIPPED - 0.04) & (red <= CLIPPED)
    if not shoulder.any() or not (red[trusted] > CLIPPED).any():
        return red, red
    weight, prior = blurred(halved(shoulder * np.float32(1)), 6), 0.002
    trust = np.clip((red - CLIPPED) / 0.01 + 1, 0, 1)

    def carried(power: float) -> Plane:
        rise = np.maximum(green, 0.01) ** power
        ratio = red / rise
        local = blurred(halved(ratio * shoulder), 6) + prior * quantile(ratio, shoulder, 0.5)
        return red + trust * np.maximum(doubled(local / (weight + prior), red) * rise - red, 0)

    power = _power(red, green, trusted)
    return carried(power), carried(max(power, SHOULDER))


def _power(red: Plane, green: Plane, trusted: Mask) -> float:
    """How red follows green in the fine detail just below the top of the range."""
    near = shrunk(trusted & (red <= CLIPPED), 3) & (red > 0.75)
    if near.sum() < 1000:
        return SHOULDER
    logs = (np.log(blurred(plane, 1.0) + 0.01) for plane in (red, green))
    of_red, of_green = ((log - blurred(log, 4))[near] for log in logs)
    return FLATTENING * float(np.clip(of_red @ of_green / (of_green @ of_green + 1e-9), 0, 1.2))
