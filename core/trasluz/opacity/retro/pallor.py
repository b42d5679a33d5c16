"""Pale opacity: plaques and haze, which scatter the lamp's own light back.

A clear reflex has one colour at each brightness: red when dim and yellower when bright, along a
curve that bends upwards. Scattered light has not been reddened by the fundus, so it lifts green
and blue above that curve. The work is done on a grid where the pupil's radius is 64 pixels.
"""

import cv2
import numpy as np

from trasluz.opacity.resampled_view import Mask, Plane, ResampledView, blurred, depth
from trasluz.opacity.retro.lighting import trend
from trasluz.opacity.retro.planes import (
    bright,
    closed,
    crisp,
    disc,
    doubled,
    extended,
    halved,
    offsets,
    quantile,
    shrunk,
)

#: An excess of green or of blue, as a share of the reflex's red, times these is a strength.
GREEN_WEIGHT, BLUE_WEIGHT = 2.2, 1.7
#: Near the top of its range red flattens, and says little about how much green is due.
FLAT = 0.93
#: Green rises no more than this many times as fast as red as a clear reflex brightens.
YELLOWING = 2.0
#: The colour of a fundus drifts across the pupil by up to this share of red in a radius.
DRIFT = 0.03
#: A darker part of the picture than this may be the camera's black.
MOST_BLACK = 0.2


def pallor(rgb: Plane, trusted: Mask, flashes: Mask, noise: float, blocks: float) -> Plane:
    """How much paler each point is than the clearest reflex of the same brightness."""
    known = halved(trusted)
    smooth = blurred(extended(halved(rgb), known), max(min(100 * noise, 2.5), blocks))
    red, green, blue = cv2.split(smooth)
    scale = bright(red, known)
    tint = quantile(blue / (green + 0.02), known, 0.1)
    bluer = _excess(blue, green, known, tint + 0.1) / scale
    glow = _glow(bluer, known, flashes)
    bluer = _less_drift(bluer - glow, known)
    unveiled = known & (bluer <= max(quantile(bluer, known, 0.1), 0.05))
    greener = _less_drift(_excess(green, red, known, YELLOWING) / scale - glow / 2, known)
    greener = np.minimum(greener, _patches(green / (red + 0.02), known, blocks))
    greener *= 1 - _flattened(red, unveiled, known)
    # What is darker than the reflex shows the camera's flare, and is judged by its darkness.
    lit = np.clip(4 * red / scale - 1.4, 0, 1)
    # Compression keeps colour coarsely, and the more so the wider its blocks.
    strength = np.maximum(GREEN_WEIGHT * greener, BLUE_WEIGHT * bluer) - 0.02 * (blocks - 1)
    strength = strength.clip(0, 1) * lit
    return doubled(closed(crisp(strength, 13), 7), trusted)


def whiteness(view: ResampledView, pupil: Mask) -> Plane:
    """The white light in the reflex, as a share of its red.

    Flare and a lifted black level lie over the whole picture, and are taken off first. They leave
    the pupil's surroundings an even grey, whereas a lit iris has darker and lighter parts.
    """
    red, green, blue = cv2.split(blurred(halved(view.rgb), 2))
    white = np.minimum(green, blue)
    around = halved(view.covered) & shrunk(halved(~pupil), 4)
    black = 0.0
    if around.any():
        darkest = quantile(np.minimum(white, red), around, 0.03)
        evenness = darkest / (quantile(np.maximum(red, blue), around, 0.3) + 1e-3)
        black = min(darkest, MOST_BLACK) * float(np.clip(2.5 * evenness - 1, 0.5, 1))
    return doubled((white - black) / np.maximum(red - black, 0.02), pupil)


def _patches(hue: Plane, known: Mask, blocks: float) -> Plane:
    """The yellow that has an edge or stands clear of the margin, unlike a fundus's own."""
    edged = hue - trend(hue, known, blocks)
    edged -= quantile(edged, known & (hue <= quantile(hue, known, 0.3)), 0.5)
    margin = known & ~shrunk(closed(known.astype(np.uint8), 31) > 0, 1)
    apart = np.zeros_like(hue)
    for level in np.arange(quantile(hue, known, 0.1) + 0.03, quantile(hue, known, 1), 0.03)[:12]:
        count, labels = cv2.connectedComponents((known & (hue > level)).astype(np.uint8))
        island = np.bincount(labels[margin], minlength=count) == 0
        island[0] = False
        apart += np.float32(0.03) * island.take(labels)
    return np.maximum(1.5 * edged, extended(cv2.dilate(apart, disc(21)), known))


def _flattened(red: Plane, unveiled: Mask, known: Mask) -> Plane:
    """From 0 to 1: whether red has stopped rising, so that more light shows only as yellow.

    Film does so short of the top of the range, in the bright lobes towards the pupil's margin.
    """
    top, usual = quantile(red, unveiled, 0.98), quantile(red, unveiled, 0.3)
    outer = np.clip(np.hypot(*offsets(known)) / 8 - 4.5, 0, 1)
    lobe = np.clip((red / (top + 1e-3) - 0.88) / 0.05, 0, 1)
    lobe *= np.clip((red / (usual + 1e-3) - 1.03) / 0.04, 0, 1)
    return np.maximum(np.clip((red - FLAT) / 0.04, 0, 1), lobe * outer)


def _excess(plane: Plane, guide: Plane, known: Mask, steepest: float) -> Plane:
    """How far `plane` lies above the rising, upward-bending curve of it against `guide`."""
    order = np.argsort(guide[known])
    groups = min(48, len(order))
    order = order[np.linspace(0, len(order) - 1, groups * 64).astype(int)].reshape(groups, -1)
    x, y = guide[known][order], plane[known][order]
    x, y = x.mean(axis=1), np.quantile(y, 0.15, axis=1)
    # The curve is the upper envelope of the lines that lie under all those points.
    slope = np.linspace(0, steepest, 24, dtype=np.float32)[:, None]
    levels = np.linspace(0, 1, 65)
    curve = (slope * levels + (y - slope * x).min(axis=1, keepdims=True)).max(axis=0)
    return plane - np.interp(guide, levels, curve).astype(np.float32)


def _glow(excess: Plane, known: Mask, flashes: Mask) -> Plane:
    """What falls away gently, and on all sides, from the flash's reflections."""
    if not flashes.any():
        return np.zeros_like(excess)
    away = depth(halved(~flashes))
    ring = (away[known] / 3).astype(int)
    values = excess[known]
    rings = np.flatnonzero(np.bincount(ring) > 20)
    if len(rings) < 3:
        return np.zeros_like(excess)
    profile = np.minimum.accumulate([quantile(values, ring == n, 0.3) for n in rings])
    # A glow flattens outwards, so a fall that is steeper than those before it is an edge.
    falls = -np.diff(profile)
    falls = np.minimum(falls, np.minimum.accumulate(falls) * 1.5 + 0.004)
    glow = np.append(np.cumsum(falls[::-1])[::-1], 0)
    return np.interp(away, 3 * rings + 1.5, glow).astype(np.float32)


def _less_drift(excess: Plane, known: Mask) -> Plane:
    """Take off the gentle tilt that the clearer parts have."""
    x, y = (np.broadcast_to(axis / 64, known.shape) for axis in offsets(known))
    design, values = np.c_[x[known], y[known], np.ones(known.sum())][::7], excess[known][::7]
    fit = np.zeros(3)
    for _ in range(4):
        weight = 1 / (1 + (np.maximum(values - design @ fit, 0) / 0.03) ** 2)
        fit = np.linalg.lstsq(design * weight[:, None], values * weight)[0]
        fit[:2] *= min(1, DRIFT / max(float(np.hypot(*fit[:2])), 1e-9))
        fit[2] = min(fit[2], DRIFT)
    return (excess - fit[0] * x - fit[1] * y - fit[2]).astype(np.float32)
