"""Binary morphology, with every size in terms of the cells' own radius."""

import math

import cv2
import numpy as np

from trasluz.stain.pixels import Array

#: A hole that fills this much of the ellipse with its own moments is round.
_ROUND = 0.9
#: The largest central pallor, as a share of a cell's area.
_PALLOR = 0.7
#: A hole below this share is a vacuole, whatever its shape: three touching cells leave 0.05.
_VACUOLE = 0.04
#: Anything smaller than this share of a cell's area is a speck or a platelet.
_SPECK = 0.2


def reconstruct(marker: Array, mask: Array) -> Array:
    """The connected parts of `mask` that hold some of `marker`."""
    count, labels = cv2.connectedComponents(mask.view(np.uint8))
    parts: Array = labels
    kept = np.zeros(count, bool)
    kept[parts[marker & mask]] = True
    return np.asarray(kept.take(parts))


def inset(mask: Array, share: float) -> Array:
    """The mask without its outermost pixels and a margin of this share of its shorter side."""
    return np.asarray(_depth(mask)[1:-1, 1:-1] > 1.5 + share * min(mask.shape))


def fill_pallor(cells: Array, dim: Array, radius: float) -> Array:
    """Fill the pale centres of cells, but not the slide that shows between touching cells.

    A centre is small, and either round or mostly `dim`; a gap has corners and is fully bright.
    """
    count, holes, stats, centres = _components(~cells, connectivity=4)
    area = stats[:, cv2.CC_STAT_AREA]
    small = area <= _PALLOR * math.pi * radius**2
    small[0] = False
    where = np.flatnonzero(small.take(holes))
    hole = holes.ravel()[where]
    y, x = np.divmod(where, cells.shape[1])
    y, x = y - centres[hole, 1], x - centres[hole, 0]
    xx, xy, yy, dimness = (
        np.bincount(hole, term, count) / np.maximum(area, 1)
        for term in (x * x + 1 / 12, x * y, y * y + 1 / 12, dim.ravel()[where])
    )
    ellipse = 4 * math.pi * np.sqrt(np.maximum(xx * yy - xy * xy, 0))
    pallor = (area >= _ROUND * ellipse) | (dimness > 0.75) | (area < _VACUOLE * math.pi * radius**2)
    filled = cells.copy()
    filled.ravel()[where[pallor[hole]]] = True
    return filled


def drop_specks(cells: Array, radius: float) -> Array:
    """Drop specks, and the scraps of cells whose centres lie outside the frame.

    A scrap is all rim, and so no fair sample of a cell's colour.
    """
    _, parts, stats, _ = _components(cells, connectivity=8)
    left, top, width, height, area = stats.T
    kept = area >= _SPECK * math.pi * radius**2
    for start, size, side in ((top, height, cells.shape[0]), (left, width, cells.shape[1])):
        kept &= (start + size >= radius) & (start <= side - radius)
    kept[0] = False
    return np.asarray(kept.take(parts))


def typical_radius(cells: Array) -> float:
    """The median radius of the largest discs that fit the mask, weighted by their width."""
    depth = _depth(cells)
    radius = 2.0
    # The second pass keeps one centre a cell, and so loses the ridges along necks and rims.
    for _ in range(2):
        width = 2 * round(radius) + 1
        deepest = cv2.dilate(depth, np.ones((width, width), np.uint8))
        radii = np.sort(depth[(depth >= deepest) & (depth > 0)])
        if not radii.size:
            break
        weights = np.cumsum(radii)
        radius = float(radii[np.searchsorted(weights, weights[-1] / 2)])
    return radius


def _components(mask: Array, connectivity: int) -> tuple[int, Array, Array, Array]:
    return cv2.connectedComponentsWithStats(mask.view(np.uint8), connectivity=connectivity)


def _depth(mask: Array) -> Array:
    """The distance to the outside, with a frame of one pixel added."""
    return cv2.distanceTransform(np.pad(mask, 1).view(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_5)
