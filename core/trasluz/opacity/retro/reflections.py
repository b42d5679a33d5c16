"""What hides the lens: the flash's reflections, their faint ghosts, lashes and the lamp's beam."""

import cv2
import numpy as np

from trasluz.opacity.reading import RADIUS
from trasluz.opacity.resampled_view import Mask, Plane, blurred
from trasluz.opacity.retro.planes import (
    bright,
    closed,
    disc,
    doubled,
    extended,
    halved,
    offsets,
    shrunk,
)

#: A ghost covers between these shares of the pupil, and a pupil has no more than `GHOSTS`.
GHOST_AREA, GHOSTS = (0.001, 0.035), 3


def flashes(rgb: Plane, pupil: Mask) -> Mask:
    """Images of the flash: small, far whiter than what is round them, with their halo."""
    least = np.minimum(np.minimum(rgb[..., 0], rgb[..., 1]), rgb[..., 2])
    white = extended(blurred(least, 1.0), pupil)
    levels = (halved(white) * 255 + 0.5).astype(np.uint8)
    broad = cv2.morphologyEx(levels, cv2.MORPH_OPEN, np.ones((RADIUS // 4 + 1,) * 2, np.uint8))
    rise = white - doubled(np.maximum(cv2.medianBlur(levels, RADIUS // 2 + 1), broad), white) / 255
    # In a grey photograph, a bright strip of the reflex itself rises as much.
    usual = float(np.median(white[pupil])) if pupil.any() else 0.0
    seeds = pupil & (white > max(0.6, usual + 0.15)) & (rise > 0.3)
    glare = pupil & (white > 0.45) & (rise > 0.22)
    _, labels = cv2.connectedComponents(glare.astype(np.uint8))
    mask = np.zeros(pupil.shape, np.uint8)
    for label in np.unique(labels[seeds]):
        spot = (labels == label).astype(np.uint8)
        cv2.fillConvexPoly(mask, cv2.convexHull(cv2.findNonZero(spot)), 1)
    return pupil & ~shrunk(mask == 0, 0.04 * RADIUS)


def front_lit(rgb: Plane, pupil: Mask) -> Mask:
    """Where the lamp's beam outshines the reflex, which is never blue, so nothing can be told."""
    if not pupil.any():
        return pupil
    red, green, blue = cv2.split(doubled(blurred(halved(extended(rgb, pupil)), 2), pupil))
    bluish = pupil & (blue > 0.75 * red) & (blue > 1.05 * green)
    beam = bluish & (blue > 1.05 * red) & (blue > 0.3 * bright(red, pupil))
    if not beam.any():
        return beam
    labels = cv2.connectedComponents(bluish.astype(np.uint8))[1]
    return np.isin(labels, np.unique(labels[beam]))


def lashes(rgb: Plane, pupil: Mask) -> Mask:
    """Thin dark lines that hang from the top, unless the rest of the margin has the like."""
    light = blurred(extended(rgb[..., 0] + rgb[..., 1], pupil), 1.0)
    inside = shrunk(pupil, 3)

    def lines(width: int, height: int) -> Mask:
        filled = cv2.morphologyEx(light, cv2.MORPH_CLOSE, np.ones((height, width), np.uint8))
        dark = ((light < 0.88 * filled) & inside).astype(np.uint8)
        long = np.ones((width // 2 + 1, height // 2 + 1), np.uint8)
        return cv2.morphologyEx(dark, cv2.MORPH_OPEN, long) > 0

    x, y = offsets(pupil)
    upright, edge = lines(13, 1), inside & ~shrunk(inside, 5)
    above = y < -0.6 * np.abs(x)
    top, rest = edge & above, edge & ~above
    if not top.any() or not rest.any():
        return np.zeros_like(pupil)
    share = upright[top].mean()
    if share < 0.015 or share < 0.015 + 3 * (upright | lines(1, 13))[rest].mean():
        return np.zeros_like(pupil)
    _, labels = cv2.connectedComponents(cv2.dilate(upright.astype(np.uint8), disc(5)))
    hanging = np.isin(labels, np.unique(labels[upright & top])) & (y < 0.1 * RADIUS)
    return pupil & (closed(hanging.astype(np.uint8), 9) > 0)


def ghosts(light: Plane, marked: Mask, trusted: Mask, noise: float) -> Mask:
    """Fainter reflections: a few small marks in a clear reflex that add light and take none."""
    _, labels, stats, _ = cv2.connectedComponentsWithStats((marked & trusted).astype(np.uint8))
    shares = stats[:, cv2.CC_STAT_AREA] / trusted.sum()
    small = np.flatnonzero((shares > GHOST_AREA[0]) & (shares < GHOST_AREA[1]))
    found = []
    for label in small[small > 0]:
        x, y, width, height, _ = stats[label]
        box = np.s_[max(y - 8, 0) : y + height + 8, max(x - 8, 0) : x + width + 8]
        spot = labels[box] == label
        ring = cv2.dilate(spot.astype(np.uint8), disc(13)) > spot
        if not ring.any() or (marked[box] | ~trusted[box])[ring].mean() > 0.2:
            continue
        rise = light[box][spot] / (np.median(light[box][ring]) + 1e-3)
        if np.quantile(rise, 0.1) > 0.98 and np.median(rise) > 1.05 + 5 * noise:
            found.append(label)
    if not 0 < len(found) <= GHOSTS:
        return np.zeros_like(trusted)
    return trusted & ~shrunk(~np.isin(labels, found), 2)
