"""Dark opacity: where the reflex is dimmer than its lighting can explain.

Brightness is a logarithm, so exposure cancels. The lighting is found on a grid twice as coarse as
the view's, on which the pupil's radius is 64 pixels.
"""

import cv2
import numpy as np

from trasluz.opacity.resampled_view import Mask, Plane, blurred, depth
from trasluz.opacity.retro.planes import (
    CLIPPED,
    bright,
    crisp,
    doubled,
    extended,
    halved,
    opened,
    quantile,
    slopes,
)

#: Added before taking a logarithm, as a share of the reflex's brightness, to quieten black.
FLOOR = 0.05
#: The lighting is never taken to be brighter than this quantile of the clear reflex.
BRIGHTEST = 0.5
#: Polarised light makes a clear reflex up to this much brighter in four lobes.
LOBES = 0.3
#: A change in log brightness per coarse pixel that is too sudden to be lighting.
SUDDEN = 0.045
#: An edge reaches no farther than this from its middle, in coarse pixels.
WIDEST_EDGE = 9
#: Near the top of a camera's range, red rises about as green does to this power. Where that can
#: be measured below the top, it is taken to flatten by `FLATTENING` above.
SHOULDER, FLATTENING = 0.4, 0.65


def darkness(red: Plane, trusted: Mask, pale: Mask) -> tuple[Plane, Plane]:
    """The share of the light that is lost, and the share put down to uneven lighting."""
    red = np.log(red.clip(0) / bright(red, trusted) + FLOOR)
    known = halved(trusted & ~pale)
    if known.sum() < 0.01 * trusted.sum():
        known = halved(trusted)
    lighting = _lighting(extended(halved(red), known), known)
    fading = 1 - np.exp(lighting - lighting[known].max())
    lost = 1 - np.exp(np.minimum(red - doubled(lighting, red), 0))
    # A broad shadow may be far out of focus, and ends at half its depth all the same.
    broad = opened(halved(lost), 7)
    lost = crisp(lost, 7)
    lost -= np.minimum(doubled(broad - crisp(broad, 13), lost), lost)
    return lost, doubled(fading, red)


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
    near = (depth(trusted & (red <= CLIPPED)) > 3) & (red > 0.75)
    if near.sum() < 1000:
        return SHOULDER
    logs = (np.log(blurred(plane, 1.0) + 0.01) for plane in (red, green))
    of_red, of_green = ((log - blurred(log, 4))[near] for log in logs)
    return FLATTENING * float(np.clip(of_red @ of_green / (of_green @ of_green + 1e-9), 0, 1.2))


def _lighting(red: Plane, known: Mask) -> Plane:
    """The reflex as it would be with nothing in its way.

    Lighting may fall away to one side or towards the rim, but it has neither hollows nor sudden
    steps. So steps are undone, and then hollows are filled.
    """
    smooth = cv2.medianBlur(red, 3)
    steps = _steps(smooth, known)
    # Opening removes small bright marks, which would otherwise hold the lighting up.
    level = np.where(steps > 0.05, smooth + steps, opened(smooth, 9))
    surface = _filled(level, known)
    clear = known & (surface - level < LOBES)
    top = max(quantile(level, clear, BRIGHTEST), quantile(level, known, 0.95) - LOBES)
    return extended(np.minimum(surface, top), known)


def _steps(smooth: Plane, trusted: Mask) -> Plane:
    """How far each area that sudden edges cut off lies below the brightest twentieth of them."""
    slope = cv2.magnitude(*slopes(blurred(smooth, 0.6)))
    calm = depth(slope < SUDDEN) > 1
    _, labels, stats, _ = cv2.connectedComponentsWithStats((calm & trusted).astype(np.uint8))
    shares = stats[:, cv2.CC_STAT_AREA] / trusted.sum()
    areas = np.flatnonzero(shares[1:] > 0.003) + 1
    if len(areas) < 2:
        return np.zeros_like(smooth)
    cores = np.isin(labels, areas)
    owner, level = np.searchsorted(areas, extended(labels, cores)), extended(smooth, cores)
    # Areas that face each other across one thin edge differ by the jump there. Across a wide
    # rough stretch nothing is known, and they are only loosely held level.
    thin = depth(~cores) < WIDEST_EDGE
    pairs, jumps = [], []
    for here, there in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        meet = (owner[here] != owner[there]) & trusted[here]
        sides = np.eye(len(areas))[owner[here][meet]] - np.eye(len(areas))[owner[there][meet]]
        pairs.append(sides * np.where(thin[here][meet], 1, 0.2)[:, None])
        jumps.append((level[here] - level[there])[meet] * thin[here][meet])
    heights = np.linalg.lstsq(np.vstack(pairs), np.concatenate(jumps))[0]
    clear = np.quantile(heights, 0.95, weights=shares[areas], method="inverted_cdf")
    return np.maximum(clear - heights, 0)[owner].astype(np.float32) * cores


def _filled(plane: Plane, trusted: Mask, directions: int = 16) -> Plane:
    """The lowest surface above `plane` whose contours are all convex.

    At a point, that is the least, over all directions, of the highest value lying that way.
    """
    y, x = np.nonzero(trusted)
    values = plane[y, x]
    lowest = np.full(len(values), np.inf, np.float32)
    for angle in np.arange(directions) * np.pi / directions:
        along = x * np.cos(angle) + y * np.sin(angle)
        line = (along - along.min()).astype(np.intp)
        tops = np.full(line.max() + 1, -np.inf, np.float32)
        np.maximum.at(tops, line, values)
        ahead, behind = np.maximum.accumulate(tops), np.maximum.accumulate(tops[::-1])[::-1]
        np.minimum(lowest, np.minimum(ahead, behind)[line], out=lowest)
    result = plane.copy()
    result[y, x] = lowest
    return result
