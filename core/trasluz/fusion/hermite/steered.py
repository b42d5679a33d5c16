"""Kernel: one fused level with `steered` noise reduction.

Dropping coefficients breaks the identity in `synthesis`, so this computes the ten of order 2 or
less, a row of windows at a time, and adds what they describe to the output.
"""

import math
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from trasluz._shared.parallel import inline, kernel

_ROOT_2 = f32(math.sqrt(2))
_EDGE = f32(math.sqrt(2) / 4)
#: The orders along z and y of the six rows from which the ten coefficients come.
_ORDER_Z = (0, 0, 1, 0, 1, 2)
_ORDER_Y = (0, 1, 0, 2, 1, 0)


@inline
def _filtered(before: Any, centre: Any, after: Any) -> tuple[Any, Any, Any]:
    ends = f32(0.25) * (before + after)
    return ends + f32(0.5) * centre, _EDGE * (after - before), ends - f32(0.5) * centre


@inline
def _along_x(rows: Any, row: int, at: Any) -> tuple[Any, Any, Any]:
    return _filtered(rows[row, at], rows[row, at + u64(1)], rows[row, at + u64(2)])


@kernel
def _filter_rows(source: Any, low: Any, gain: Any, z: int, y: int, taps: Any, rows: Any) -> None:
    """The six padded rows, filtered along z and y, of the windows centred on (z, y)."""
    nz, ny, nx = source.shape
    for tap in range(9):
        at_z = u64(min(max(z + tap // 3 - 1, 0), nz - 1))
        at_y = u64(min(max(y + tap % 3 - 1, 0), ny - 1))
        for x in range(nx):
            scaled = (source[at_z, at_y, x] - low) * gain
            scaled = scaled if scaled > f32(0) else f32(0)
            taps[tap, x] = scaled if scaled < f32(255) else f32(255)
    for column in range(3):
        for x in range(nx):
            taps[column, x], taps[3 + column, x], taps[6 + column, x] = _filtered(
                taps[column, x], taps[3 + column, x], taps[6 + column, x]
            )
    for x in range(nx):
        at = u64(x + 1)
        rows[0, at], rows[1, at], rows[3, at] = _filtered(taps[0, x], taps[1, x], taps[2, x])
    for x in range(nx):
        rows[2, u64(x + 1)], rows[4, u64(x + 1)], _ = _filtered(taps[3, x], taps[4, x], taps[5, x])
    for x in range(nx):
        rows[5, u64(x + 1)] = _filtered(taps[6, x], taps[7, x], taps[8, x])[0]
    for row in range(6):
        rows[row, 0] = rows[row, 1]
        rows[row, nx + 1] = rows[row, nx + 2] = rows[row, nx]


@inline
def _add_steered(rows: Any, step: int, share: Any, work: Any, bands: Any) -> None:
    """Add a source's share of the coefficients x, y, z, xx, xy, xz, yy, yz and zz to `bands`."""
    count = len(share)
    for x in range(count):
        _, work[0, x], work[3, x] = _along_x(rows, 0, u64(step * x))
    for row in range(1, 3):
        for x in range(count):
            work[row, x], work[3 + row, x], _ = _along_x(rows, row, u64(step * x))
    for row in range(3, 6):
        for x in range(count):
            work[3 + row, x] = _along_x(rows, row, u64(step * x))[0]
    for x in range(count):
        gx, gy, gz = work[0, x], work[1, x], work[2, x]
        squared = gx * gx + gy * gy + gz * gz
        inverse = f32(1) / squared if squared > f32(1e-15) else f32(0)
        straight = gx * gx * work[3, x] + gy * gy * work[6, x] + gz * gz * work[8, x]
        mixed = gx * gy * work[4, x] + gx * gz * work[5, x] + gy * gz * work[7, x]
        work[9, x] = share[x] * inverse * (inverse * (straight + _ROOT_2 * mixed))
    band = 3
    for first in range(3):
        for x in range(count):
            bands[first, x] += share[x] * work[first, x]
        for second in range(first, 3):
            scale = f32(1) if first == second else _ROOT_2
            for x in range(count):
                bands[band, x] += scale * work[first, x] * work[second, x] * work[9, x]
            band += 1


@inline
def _spread(bands: Any, orders: Any, step: int, size: int, filters: Any, out: Any) -> None:
    """Synthesise along x from the bands of order 0, 1 and 2 into a padded row."""
    d0, d1, d2 = orders
    for x in range(len(out)):
        out[x] = 0
    for tap in range(3):
        w0, w1, w2 = filters[0, tap], filters[1, tap], filters[2, tap]
        for x in range(bands.shape[1]):
            out[u64(step * x + tap)] += w0 * bands[d0, x] + w1 * bands[d1, x] + w2 * bands[d2, x]
    if step == 1:
        out[1] += out[0]
        out[size] += out[size + 1]


@inline
def _target(centre: int, tap: int, step: int, size: int) -> int:
    """Where a tap's output goes: past an edge it folds back at step 1, and is dropped at step 2."""
    at = centre + tap - 1
    return min(max(at, 0), size - 1) if step == 1 else at


@kernel
def synthesise_steered(
    a: Any, b: Any, scales: Any, weights: Any, low: Any, step: int, filters: Any, out: Any,
    start: int, stop: int,
) -> None:  # fmt: skip
    """Fill `out` with planes `start` to `stop`. `weights` are A's map and B's, and `filters` the
    synthesis filters, a row each."""
    nz, ny, nx = a.shape
    cz, cy, cx = low.shape
    taps, rows = np.empty((9, nx), f32), np.empty((6, nx + 3), f32)
    work, share = np.empty((10, cx), f32), np.empty(cx, f32)
    bands = np.zeros((11, cx), f32)  # nine of detail, the low band, and a row of zeros
    along_x = ((9, 0, 3), (1, 4, 10), (2, 5, 10), (6, 10, 10), (7, 10, 10), (8, 10, 10))
    out[:] = 0
    for z in range(max((start - 1 + step - 1) // step, 0), min(stop // step + 1, cz)):
        for y in range(cy):
            for band in range(9):
                for x in range(cx):
                    bands[band, x] = 0
            for x in range(cx):
                bands[9, x] = low[z, y, x]
            for which in range(2):
                weight_map = weights[which]
                for x in range(cx):
                    share[x] = weight_map[z, y, x]
                offset, gain = scales[2 * which], scales[2 * which + 1]
                _filter_rows(b if which else a, offset, gain, step * z, step * y, taps, rows)
                if step == 2:
                    _add_steered(rows, 2, share, work, bands)
                else:
                    _add_steered(rows, 1, share, work, bands)
            for row in range(6):
                _spread(bands, along_x[row], step, nx, filters, rows[row])
            for tap in range(9):
                at_z = _target(step * z, tap // 3, step, nz)
                at_y = _target(step * y, tap % 3, step, ny)
                if not (start <= at_z < stop and 0 <= at_y < ny):
                    continue
                for row in range(6):
                    weight = filters[_ORDER_Z[row], tap // 3] * filters[_ORDER_Y[row], tap % 3]
                    if weight != 0:
                        for x in range(nx):
                            out[at_z - start, at_y, x] += weight * rows[row, u64(x + 1)]
