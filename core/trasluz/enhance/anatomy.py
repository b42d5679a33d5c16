"""Telling the anatomy from blank borders, collimator shadows, open beam and burned-in labels.

It goes by the pixels alone: files often omit the collimator's tags, or fill them in wrongly.
"""

import math

import cv2
import numpy as np
from numpy.typing import NDArray

from trasluz.enhance.planes import Holes, Plane, filled, grey, holes_in, places, plane_of
from trasluz.image import Image

Mask = NDArray[np.bool_]

#: Planes are examined at about this many pixels along the longer side.
SIDE = 256
#: So many planes of a volume or a run are examined.
PLANES = 7
#: What is left must be this share of the pixels, or the exclusion is not believed.
LEAST_SHARE = 0.02
#: A blade's edge is at least this share of the image long; with the second share it crosses it.
SHORTEST_EDGE, CROSSING = 0.2, 0.7
#: Steps, flatness and nearness to an end are shares of the range of the values.
EDGE_STEP, FLAT, NEAR_END, LABEL_STEP = 0.02, 0.015, 0.06, 0.25


def anatomy_values(image: Image) -> NDArray[np.float64]:
    """A sample of the values (or luma) that show the patient. Empty if no value is real."""
    step = sampling_step(image.shape)
    small = grey(
        Image.from_array(image.data[::step, ::step], colour=image.colour, hints=image.hints)
    )
    every = places(small)
    count = min(PLANES, len(every))
    found = []
    for at in range(count):
        plane = plane_of(small.data, every[(2 * at + 1) * len(every) // (2 * count)], small.frames)
        collimated = image.geometry.is_flat and not image.colour
        found.append(plane[anatomy_mask(plane, holes_in(plane, small), collimated)])
    return np.concatenate(found).astype(np.float64)


def sampling_step(shape: tuple[int, ...]) -> int:
    return max(round(max(shape[:2]) / SIDE), 1)


def anatomy_mask(plane: Plane, holes: Holes, collimated: bool = True) -> Mask:
    """Where a small plane shows the patient."""
    real = np.ones(plane.shape, bool) if holes is None else ~holes
    values = filled(plane, holes, np.dtype(np.float64))
    if min(plane.shape) < 16 or values.min() == values.max():
        return real
    least = LEAST_SHARE * real.sum()

    def without(keep: Mask, unwanted: Mask) -> Mask:
        left = keep & ~unwanted
        return left if left.sum() >= least else keep

    # Blank borders, saturation and most lettering are exactly the lowest or the highest value.
    keep = without(real, _grown(~real, 5))
    keep = without(keep, _grown((values == values.min()) | (values == values.max()), 3))
    low, high = np.percentile(values[keep], [1, 99])
    if low == high:
        return real
    levels = ((values - low) / (high - low)).clip(-2, 3).astype(np.float32)
    calm = cv2.medianBlur(levels, 5)
    keep = without(keep, _grown(np.abs(levels - calm) > LABEL_STEP, 3))
    if collimated:
        keep = without(keep, _beyond_blades(calm))
    low, high = np.percentile(calm[keep], [0.5, 99.5])
    spread = cv2.morphologyEx(calm, cv2.MORPH_GRADIENT, np.ones((5, 5), np.uint8))
    # The rim of a blade or a label passes through every grey.
    keep = without(keep, spread > (high - low) / 2)
    at_an_end = np.abs(calm - (low + high) / 2) > (0.5 - NEAR_END) * (high - low)
    empty = at_an_end & (spread < FLAT * (high - low))
    # Open beam and shutters reach the edge of the field; an even lung or bone does not.
    _, areas = cv2.connectedComponents((empty | ~keep).view(np.uint8))
    rim = np.concatenate([areas[0], areas[-1], areas[:, 0], areas[:, -1]])
    return without(keep, _grown(empty & np.isin(areas, rim[rim > 0]), 5))


def _beyond_blades(calm: Plane) -> Mask:
    """What lies beyond long straight edges, at any angle, and is plainer and further towards
    one end of the grey scale than the field beside the edge."""
    outside = np.zeros(calm.shape, bool)
    dx, dy = (cv2.Sobel(calm, -1, *order, scale=1 / 4) for order in ((1, 0), (0, 1)))
    texture = np.abs(cv2.Laplacian(calm, -1))
    y, x = (np.arange(n, dtype=np.float32) for n in calm.shape)
    for cos, sin, distance in _straight_edges(dx, dy):
        depth = x * cos + (y * sin - distance)[:, np.newaxis]
        rows, columns = np.nonzero(np.abs(depth) <= 0.5)
        steps = dx[rows, columns] * cos + dy[rows, columns] * sin
        sign = 1 if steps.sum() > 0 else -1
        sharp = sign * steps > EDGE_STEP
        if sharp.sum() < SHORTEST_EDGE * min(calm.shape) or not (beyond := depth > 3).any():
            continue
        # Look into the field from the sharp part of the line alone.
        inward = np.arange(4, SIDE // 6, 2)[:, np.newaxis]
        beside = (
            np.rint(rows[sharp] - inward * sin).astype(int).clip(0, len(y) - 1),
            np.rint(columns[sharp] - inward * cos).astype(int).clip(0, len(x) - 1),
        )
        # A blade that crosses the whole image may have scatter behind it; a shorter one may not.
        shadow = np.percentile(sign * calm[beyond][::3], 50 if sharp.mean() > CROSSING else 10)
        plain = np.median(texture[beyond][::3]) < 0.7 * texture[beside].mean()
        if plain and shadow > np.percentile(sign * calm[beside], 90):
            outside |= depth > -3
    return outside


def _straight_edges(dx: Plane, dy: Plane) -> list[tuple[float, float, float]]:
    """The strongest distinct lines x·cos + y·sin = distance, with the centre on the low side."""
    fixed = [(np.clip(d, -1, 1) * 1000).astype(np.int16) for d in (dx, dy)]
    edges = cv2.Canny(fixed[0], fixed[1], 2000 * EDGE_STEP, 4000 * EDGE_STEP, L2gradient=True)
    lines = cv2.HoughLines(edges, 1.5, np.pi / 180, int(SHORTEST_EDGE * min(dx.shape)))
    found: list[tuple[float, float, float]] = []
    for distance, angle in [] if lines is None else lines.reshape(len(lines), -1)[:60, :2].tolist():
        cos, sin = math.cos(angle), math.sin(angle)
        if (dx.shape[1] * cos + dx.shape[0] * sin) / 2 > distance:
            cos, sin, distance = -cos, -sin, -distance
        if not any(cos * c + sin * s > 0.995 and abs(distance - d) < 10 for c, s, d in found):
            found.append((cos, sin, distance))
    return found[:10]


def _grown(mask: Mask, size: int) -> Mask:
    return cv2.dilate(mask.view(np.uint8), np.ones((size, size), np.uint8)) > 0
