"""The few filters that matching needs. SciPy's take several times as long, and so does importing
them, which every fusion would pay for its check of alignment."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trasluz._shared.parallel import kernel
from trasluz.geometry import Floats


def blurred(data: NDArray[Any], sigmas: Floats) -> NDArray[np.float32]:
    """A Gaussian blur of a volume, cut off at four sigma, with the edges repeated. It is quickest
    for a volume in Fortran order, and the result is in C order."""
    out = np.empty(data.shape, np.float32)
    along_i, along_j, along_k = map(_weights, sigmas)
    _blur(np.require(data.T, np.float32, ["C", "W"]), along_i, along_j, along_k, out)
    return out


def dilated(mask: NDArray[np.bool_], radius: int) -> NDArray[np.bool_]:
    """True wherever the cube of this radius holds a true voxel."""
    for axis, _ in itertools.product(range(mask.ndim), range(radius)):
        before, mask = np.moveaxis(mask, axis, 0), mask.copy("K")
        after = np.moveaxis(mask, axis, 0)
        after[1:] |= before[:-1]
        after[:-1] |= before[1:]
    return mask


def interpolated(data: NDArray[Any], indices: Floats) -> NDArray[np.float32]:
    """Linear interpolation at (n, 3) places inside a volume; NaN next to a NaN."""
    lower, last = indices.astype(int), np.array(data.shape) - 1
    values = np.zeros(len(indices))
    for corner in itertools.product((0, 1), repeat=3):
        weights = np.where(corner, indices - lower, 1 - indices + lower).prod(axis=1)
        values += weights * data[tuple(np.minimum(lower + corner, last).T)]
    return values.astype(np.float32)


def _weights(sigma: float) -> Floats:
    reach = int(4 * sigma + 0.5)
    weights = np.exp(-0.5 * np.square(np.arange(-reach, reach + 1) / (sigma or 1)))
    return np.asarray(weights / weights.sum())


@kernel
def _blur(data: Any, along_i: Any, along_j: Any, along_k: Any, out: Any) -> None:
    def add(total: Any, weight: float, row: Any) -> None:
        for i in range(len(total)):
            total[i] += weight * row[i]

    def put(place: Any, row: Any) -> None:
        for i in range(len(place)):
            place[i] = row[i]

    nk, nj, ni = data.shape
    ri, rj, rk = len(along_i) // 2, len(along_j) // 2, len(along_k) // 2
    padded, total = np.empty(ni + 2 * ri, np.float32), np.empty(ni)
    rows, within = np.empty((nj, ni), np.float32), np.empty((nj, nk, ni), np.float32)
    for k in range(nk):
        for j in range(nj):
            put(padded[ri : ri + ni], data[k, j])
            for i in range(ri):
                padded[i], padded[ri + ni + i] = padded[ri], padded[ri + ni - 1]
            total.fill(0)
            for tap in range(len(along_i)):
                add(total, along_i[tap], padded[tap:])
            put(rows[j], total)
        for j in range(nj):
            total.fill(0)
            for tap in range(len(along_j)):
                add(total, along_j[tap], rows[min(max(j + tap - rj, 0), nj - 1)])
            put(within[j, k], total)
    plane = np.empty((nk, ni + 1), np.float32)
    for j in range(nj):
        for k in range(nk):
            total.fill(0)
            for tap in range(len(along_k)):
                add(total, along_k[tap], within[j, min(max(k + tap - rk, 0), nk - 1)])
            put(plane[k, :ni], total)
        for i in range(ni):
            for k in range(nk):
                out[i, j, k] = plane[k, i]
