"""Sums that can be taken a slab at a time, and the figures that follow from them."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

BINS = 256


def joint_histogram(x: Array, y: Array) -> Array:
    """Of values on the 0–255 scale, a bin for each whole number."""
    rows, columns = (np.rint(values).clip(0, BINS - 1).astype(np.intp) for values in (x, y))
    return np.bincount((rows * BINS + columns).ravel(), minlength=BINS**2).reshape(BINS, BINS)


def mutual_information(joint: Array) -> float:
    """In bits."""

    def entropy(counts: Array) -> float:
        shares = counts[counts > 0] / counts.sum()
        return float(-(shares * np.log2(shares)).sum())

    return max(entropy(joint.sum(axis=0)) + entropy(joint.sum(axis=1)) - entropy(joint), 0.0)


def moments(x: Array, y: Array) -> Array:
    """The count and the sums of x, y, x², y² and x·y."""
    x, y = x.astype(np.float64), y.astype(np.float64)
    return np.array([x.size, x.sum(), y.sum(), (x * x).sum(), (y * y).sum(), (x * y).sum()])


def correlation(sums: Array) -> float:
    count, x, y, xx, yy, xy = sums
    of_x, of_y = count * xx - x * x, count * yy - y * y
    if of_x <= 1e-12 * count * xx or of_y <= 1e-12 * count * yy:
        return math.nan
    return float(np.clip((count * xy - x * y) / math.sqrt(of_x * of_y), -1, 1))


def ratio(top: float, bottom: float) -> float:
    return float(top / bottom) if bottom else math.nan
