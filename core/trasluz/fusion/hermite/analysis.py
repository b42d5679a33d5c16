"""Kernel: a source's low band and activity, straight from its unwindowed voxels.

Arrays are float32 in C order; their axes are called z, y and x whatever they are in the patient.
"""

from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from trasluz.parallel import inline, kernel

#: What to measure in each window: h1² − h1, h1, or the energy of all detail.
DEPENDENCE, GRADIENT, ENERGY = 0, 1, 2
#: Planes are read in runs of about this many voxels: long enough for the processor to prefetch
#: and to vectorise, and short enough to stay in its cache until the rows are filtered.
_RUN = 8192
#: Rows of windows are padded to a multiple of this, so that no scalar loop has to finish them.
_LANES = 32


@inline
def _windowed(value: Any, low: Any, gain: Any) -> Any:
    """On the 0–255 scale; NaN becomes 0."""
    scaled = (value - low) * gain
    scaled = scaled if scaled > f32(0) else f32(0)
    return scaled if scaled < f32(255) else f32(255)


@inline
def _mean(before: Any, centre: Any, after: Any) -> Any:
    return f32(0.25) * (before + after) + f32(0.5) * centre


@inline
def _variance(before: Any, centre: Any, after: Any) -> Any:
    """D1² + D2². Built from differences, since D0(x²) − (D0 x)² cancels badly in float32."""
    slope, bend = after - before, (before - centre) + (after - centre)
    return f32(0.125) * slope * slope + f32(0.0625) * bend * bend


@inline
def _three(centre: int, size: int) -> tuple[Any, Any, Any]:
    last = size - 1
    return u64(max(centre - 1, 0)), u64(min(centre, last)), u64(min(centre + 1, last))


@inline
def _along_x(
    means: Any, firsts: Any, seconds: Any, step: int, measure: int, low: Any, out: Any
) -> None:
    """Filter the padded rows along x, at every `step`-th voxel."""
    count = len(out)
    for x in range(count):
        i = u64(step * x)
        low[x] = _mean(means[i], means[i + u64(1)], means[i + u64(2)])
    if measure == ENERGY:
        for x in range(count):
            i, j, k = u64(step * x), u64(step * x + 1), u64(step * x + 2)
            within = _mean(firsts[i], firsts[j], firsts[k])
            out[x] = within + _variance(means[i], means[j], means[k])
        return
    for x in range(count):
        i, j, k = u64(step * x), u64(step * x + 1), u64(step * x + 2)
        gx = means[k] - means[i]
        gy = _mean(firsts[i], firsts[j], firsts[k])
        gz = _mean(seconds[i], seconds[j], seconds[k])
        squared = f32(0.125) * (gx * gx + gy * gy + gz * gz)
        h1 = np.sqrt(squared)
        out[x] = squared - h1 if measure == DEPENDENCE else h1


@inline
def _along_z(
    planes: Any, zs: Any, first: Any, count: int, low: Any, gain: Any, measure: int,
    means: Any, changes: Any,
) -> None:  # fmt: skip
    """Window a run of three planes and filter it: its mean, and its variance or difference."""
    for i in range(count):
        at = first + u64(i)
        before = _windowed(planes[zs[0], at], low, gain)
        centre = _windowed(planes[zs[1], at], low, gain)
        after = _windowed(planes[zs[2], at], low, gain)
        means[i] = _mean(before, centre, after)
        changes[i] = _variance(before, centre, after) if measure == ENERGY else after - before


@inline
def _along_y(
    z_means: Any, z_changes: Any, starts: Any, nx: int, measure: int,
    means: Any, firsts: Any, seconds: Any,
) -> None:  # fmt: skip
    """Filter three rows of `_along_z` into rows padded by their edge values."""
    if measure == ENERGY:
        for x in range(nx):
            i, j, k = starts[0] + u64(x), starts[1] + u64(x), starts[2] + u64(x)
            before, centre, after = z_means[i], z_means[j], z_means[k]
            within = _mean(z_changes[i], z_changes[j], z_changes[k])
            means[u64(x + 1)] = _mean(before, centre, after)
            firsts[u64(x + 1)] = within + _variance(before, centre, after)
    else:
        for x in range(nx):
            i, j, k = starts[0] + u64(x), starts[1] + u64(x), starts[2] + u64(x)
            before, centre, after = z_means[i], z_means[j], z_means[k]
            means[u64(x + 1)] = _mean(before, centre, after)
            firsts[u64(x + 1)] = after - before
            seconds[u64(x + 1)] = _mean(z_changes[i], z_changes[j], z_changes[k])
    means[0], firsts[0], seconds[0] = means[1], firsts[1], seconds[1]
    for x in range(nx + 1, nx + 3):
        means[x], firsts[x], seconds[x] = means[nx], firsts[nx], seconds[nx]


@kernel
def analyse(
    source: Any, low: Any, gain: Any, step: int, measure: int, subtract: bool,
    low_band: Any, activity: Any, start: int, stop: int,
) -> None:  # fmt: skip
    """Fill planes `start` to `stop`. With `subtract`, take this source's activity away from what
    `activity` holds, for the rules that need only the difference."""
    nz, ny, nx = source.shape
    _, cy, cx = low_band.shape
    planes = source.reshape(nz, ny * nx)
    block = max(_RUN // (step * nx), 4)
    z_means = np.empty((step * block + 2) * nx, f32)
    z_changes = np.empty_like(z_means)
    padded = (cx + _LANES - 1) // _LANES * _LANES
    means = np.zeros(step * padded + 3, f32)
    firsts, seconds = np.zeros_like(means), np.zeros_like(means)
    low_row, row = np.empty(padded, f32), np.empty(padded, f32)
    for z in range(start, stop):
        zs = _three(step * z, nz)
        for head in range(0, cy, block):
            tail = min(head + block, cy)
            top, bottom = max(step * head - 1, 0), min(step * (tail - 1) + 2, ny)
            first = u64(top * nx)
            _along_z(planes, zs, first, (bottom - top) * nx, low, gain, measure, z_means, z_changes)
            for y in range(head, tail):
                y0, y1, y2 = _three(step * y, ny)
                starts = (y0 * u64(nx) - first, y1 * u64(nx) - first, y2 * u64(nx) - first)
                _along_y(z_means, z_changes, starts, nx, measure, means, firsts, seconds)
                # A constant step lets the compiler vectorise the strided reads.
                if step == 2:
                    _along_x(means, firsts, seconds, 2, measure, low_row, row)
                else:
                    _along_x(means, firsts, seconds, 1, measure, low_row, row)
                for x in range(cx):
                    low_band[z, y, x] = low_row[x]
                if subtract:
                    for x in range(cx):
                        activity[z, y, x] -= row[x]
                else:
                    for x in range(cx):
                        activity[z, y, x] = row[x]
