"""Pale opacity: plaques and haze, which scatter the lamp's own light back.

A clear reflex has one colour at each brightness: red when dim and yellower when bright, along a
curve that bends upwards. Scattered light has not been reddened by the fundus, so it lifts green
and blue above that curve. The work is done on a grid where the pupil's radius is 64 pixels.
"""

import cv2
import numpy as np

from trasluz.opacity.resampled_view import Mask, Plane, ResampledView, blurred, depth
from trasluz.opacity.retro.planes import (
    bright,
    crisp,
    doubled,
    extended,
    halved,
    offsets,
    quantile,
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


def pallor(rgb: Plane, trusted: Mask, flashes: Mask, noise: float) -> Plane:
    """How much paler each point is than the clearest reflex of the same brightness."""
    known = halved(trusted)
    smooth = blurred(extended(halved(rgb), known), float(np.clip(100 * noise, 1, 2.5)))
    red, green, blue = cv2.split(smooth)
    scale = bright(red, known)
    tint = quantile(blue / (green + 0.02), known, 0.1)
    greener = _excess(green, red, known, YELLOWING) * (1 - _flattened(red, known))
    bluer = _excess(blue, green, known, tint + 0.1)
    # What is darker than the reflex shows the camera's flare, and is judged by its darkness.
    lit = np.clip(4 * red / scale - 1.4, 0, 1)
    greener, bluer = (
        _less_drift(_less_glow(part / scale, known, flashes), known) for part in (greener, bluer)
    )
    strength = np.maximum(GREEN_WEIGHT * greener, BLUE_WEIGHT * bluer).clip(0, 1) * lit
    return doubled(crisp(strength, 13), trusted)


def whiteness(view: ResampledView, trusted: Mask, pupil: Mask) -> float:
    """The white light in the clearest part of the reflex, as a share of its red.

    Flare and a lifted black level lie over the whole picture, and are taken off first.
    """
    smooth = blurred(halved(view.rgb), 1.5)
    red, green, blue = cv2.split(smooth)
    around = halved(view.covered & (depth(~pupil) > 6))
    if around.any():
        black = [min(quantile(part, around, 0.05), MOST_BLACK) for part in (red, green, blue)]
        red, green, blue = red - min(black), green - min(black), blue - min(black)
    known = halved(trusted)
    lit = known & (red >= min(0.7 * bright(red, known), red[known].max()))
    return quantile(np.minimum(green, blue) / np.maximum(red, 0.02), lit, 0.1)


def _flattened(red: Plane, known: Mask) -> Plane:
    """From 0 to 1: whether red has stopped rising, so that more light shows only as yellow.

    Film does so short of the top of the range, in the bright lobes towards the pupil's margin.
    """
    top, usual = quantile(red, known, 0.98), quantile(red, known, 0.3)
    outer = np.clip(np.hypot(*offsets(known)) / 8 - 3, 0, 1)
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


def _less_glow(excess: Plane, known: Mask, flashes: Mask) -> Plane:
    """Take off what falls away gently, and on all sides, from the flash's reflections."""
    if not flashes.any():
        return excess
    away = halved(depth(~flashes)) / 2
    ring = (away[known] / 3).astype(int)
    values = excess[known]
    rings = np.flatnonzero(np.bincount(ring) > 20)
    if len(rings) < 3:
        return excess
    profile = np.minimum.accumulate([np.quantile(values[ring == n], 0.3) for n in rings])
    # A glow flattens outwards, so a fall that is steeper than those before it is an edge.
    falls = -np.diff(profile)
    falls = np.minimum(falls, np.minimum.accumulate(falls) * 1.5 + 0.004)
    glow = np.append(np.cumsum(falls[::-1])[::-1], 0)
    return excess - np.interp(away, 3 * rings + 1.5, glow).astype(np.float32)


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
