"""Kernels: low bands and activities, straight from the unwindowed voxels.

Arrays are float32 in C order; their axes are called z, y and x whatever they are in the patient.
"""

from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from trasluz._shared.parallel import inline, kernel

#: What to measure in each window: h1² − h1, h1, or the energy of all detail.
DEPENDENCE, GRADIENT, ENERGY = 0, 1, 2
#: Planes are read in runs of about this many voxels: long enough for the processor to prefetch
#: and to vectorise, and short enough to stay in its cache until the rows are filtered.
_RUN = 8192
#: Rows of windows are padded to a multiple of this, so that no scalar loop has to finish them.
_LANES = 32
_TINY = f32(1e-12)
#: `weigh` keeps five moments in one array, this far apart. Offsets that the compiler knows let it
#: vectorise loops with so many streams. Rows are cut into tiles of windows that fit.
_PITCH, _TILE = 4400, 544
_B, _AA, _BB, _AB = (u64(moment * _PITCH) for moment in range(1, 5))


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


@kernel
def reduce(source: Any, low: Any, gain: Any, step: int, first: int, out: Any) -> None:
    """The low band alone: fill `out` with the planes of windows from `first` on."""
    nz, ny, nx = source.shape
    _, cy, cx = out.shape
    planes = source.reshape(nz, ny * nx)
    block = max(_RUN // (step * nx), 4)
    along_z, along_y = np.empty((step * block + 2) * nx, f32), np.empty(nx + 3, f32)
    for z in range(len(out)):
        z0, z1, z2 = _three(step * (first + z), nz)
        for head in range(0, cy, block):
            tail = min(head + block, cy)
            top, bottom = max(step * head - 1, 0), min(step * (tail - 1) + 2, ny)
            origin = u64(top * nx)
            for i in range((bottom - top) * nx):
                at = origin + u64(i)
                before = _windowed(planes[z0, at], low, gain)
                centre = _windowed(planes[z1, at], low, gain)
                along_z[i] = _mean(before, centre, _windowed(planes[z2, at], low, gain))
            for y in range(head, tail):
                y0, y1, y2 = _three(step * y, ny)
                y0, y1, y2 = y0 * u64(nx) - origin, y1 * u64(nx) - origin, y2 * u64(nx) - origin
                for x in range(nx):
                    at = u64(x)
                    along_y[at + u64(1)] = _mean(
                        along_z[y0 + at], along_z[y1 + at], along_z[y2 + at]
                    )
                along_y[0] = along_y[1]
                along_y[nx + 1] = along_y[nx + 2] = along_y[nx]
                if step == 2:
                    for x in range(cx):
                        at = u64(2 * x)
                        out[z, y, x] = _mean(
                            along_y[at], along_y[at + u64(1)], along_y[at + u64(2)]
                        )
                else:
                    for x in range(cx):
                        out[z, y, x] = _mean(along_y[x], along_y[u64(x + 1)], along_y[u64(x + 2)])


@inline
def _covariance(p0: Any, p1: Any, p2: Any, q0: Any, q1: Any, q2: Any) -> Any:
    bends = ((p0 - p1) + (p2 - p1)) * ((q0 - q1) + (q2 - q1))
    return f32(0.125) * (p2 - p0) * (q2 - q0) + f32(0.0625) * bends


@inline
def _moments(sums: Any, i: Any, j: Any, k: Any, out: Any, at: Any) -> None:
    """Pool three places' means of A and B, variances of A and B, and covariance."""
    a0, a1, a2 = sums[i], sums[j], sums[k]
    b0, b1, b2 = sums[_B + i], sums[_B + j], sums[_B + k]
    of_a = _mean(sums[_AA + i], sums[_AA + j], sums[_AA + k])
    of_b = _mean(sums[_BB + i], sums[_BB + j], sums[_BB + k])
    shared = _mean(sums[_AB + i], sums[_AB + j], sums[_AB + k])
    out[at], out[_B + at] = _mean(a0, a1, a2), _mean(b0, b1, b2)
    out[_AA + at] = of_a + _covariance(a0, a1, a2, a0, a1, a2)
    out[_BB + at] = of_b + _covariance(b0, b1, b2, b0, b1, b2)
    out[_AB + at] = shared + _covariance(a0, a1, a2, b0, b1, b2)


@inline
def _moments_along_z(
    a: Any, b: Any, scales: Any, zs: Any, first: Any, count: int, out: Any, offset: Any
) -> None:
    low_a, gain_a, low_b, gain_b = scales
    for x in range(count):
        i, at = first + u64(x), offset + u64(x)
        a0, b0 = _windowed(a[zs[0], i], low_a, gain_a), _windowed(b[zs[0], i], low_b, gain_b)
        a1, b1 = _windowed(a[zs[1], i], low_a, gain_a), _windowed(b[zs[1], i], low_b, gain_b)
        a2, b2 = _windowed(a[zs[2], i], low_a, gain_a), _windowed(b[zs[2], i], low_b, gain_b)
        out[at], out[_B + at] = _mean(a0, a1, a2), _mean(b0, b1, b2)
        out[_AA + at] = _covariance(a0, a1, a2, a0, a1, a2)
        out[_BB + at] = _covariance(b0, b1, b2, b0, b1, b2)
        out[_AB + at] = _covariance(a0, a1, a2, b0, b1, b2)


@inline
def _keep_both(row: Any, count: int, rule: Any) -> None:
    """Turn the variances and the covariance, in place, into the two weights and the headroom."""
    faint, broad, headroom = rule
    for x in range(count):
        at = u64(x)
        of_a, of_b, shared = row[_AA + at], row[_BB + at], row[_AB + at]
        a_leads = of_a >= of_b
        stronger, weaker = (of_a if a_leads else of_b) + _TINY, (of_b if a_leads else of_a) + _TINY
        added = weaker / (stronger if stronger < faint + _TINY else faint + _TINY)
        added, along = added if added < f32(1) else f32(1), shared / stronger
        likeness = along * shared / weaker
        likeness = likeness * likeness if likeness < f32(1) else f32(1)
        taken_back = likeness + broad * (f32(1) - likeness) if shared > f32(0) else f32(1) - broad
        rest = f32(1) - added * along * taken_back
        energy = rest * (rest * stronger + f32(2) * added * shared) + added * added * weaker
        row[_AA + at], row[_BB + at] = rest if a_leads else added, added if a_leads else rest
        row[_AB + at] = headroom * np.sqrt(energy if energy > f32(0) else f32(0))


@kernel
def weigh(
    a: Any, b: Any, scales: Any, step: int, rule: Any, bands: Any, start: int, stop: int
) -> None:
    """The whole decision of `keep-both`, for planes `start` to `stop` of `bands`: the two low
    bands, the two weight maps and the headroom, if that is not empty.
    `trasluz.fusion.rules` has the plain form."""
    nz, ny, nx = a.shape
    _, cy, cx = bands[0].shape
    planes_a, planes_b = a.reshape(nz, ny * nx), b.reshape(nz, ny * nx)
    along_z, along_y = np.zeros(5 * _PITCH, f32), np.zeros(5 * _PITCH, f32)
    row = np.zeros(5 * _PITCH, f32)
    for z in range(start, stop):
        zs = _three(step * z, nz)
        for left in range(0, cx, _TILE):
            windows = min(_TILE, cx - left)
            padded = (windows + 7) // 8 * 8
            begin, end = max(step * left - 1, 0), min(step * (left + windows - 1) + 2, nx)
            width, lead = end - begin, u64(left == 0)
            block = ((_PITCH - 16) // width - 3) // step + 1
            for head in range(0, cy, block):
                tail = min(head + block, cy)
                top, bottom = max(step * head - 1, 0), min(step * (tail - 1) + 2, ny)
                # Whole rows follow one another in memory, and make one long run.
                rows = bottom - top if width == nx else 1
                for y in range(top, bottom, rows):
                    first, offset = u64(y * nx + begin), u64((y - top) * width)
                    _moments_along_z(
                        planes_a, planes_b, scales, zs, first, rows * width, along_z, offset
                    )
                for y in range(head, tail):
                    y0, y1, y2 = _three(step * y, ny)
                    i, j, k = (y0 - u64(top)), (y1 - u64(top)), (y2 - u64(top))
                    i, j, k = i * u64(width), j * u64(width), k * u64(width)
                    for x in range(width):
                        at = u64(x)
                        _moments(along_z, i + at, j + at, k + at, along_y, lead + at)
                    for moment in range(5):
                        origin = u64(moment * _PITCH)
                        last = origin + lead + u64(width - 1)
                        along_y[origin] = along_y[origin + lead]
                        along_y[last + u64(1)] = along_y[last + u64(2)] = along_y[last]
                    if step == 2:
                        for x in range(padded):
                            _moments(
                                along_y, u64(2 * x), u64(2 * x + 1), u64(2 * x + 2), row, u64(x)
                            )
                    else:
                        for x in range(padded):
                            _moments(along_y, u64(x), u64(x + 1), u64(x + 2), row, u64(x))
                    _keep_both(row, padded, rule)
                    for moment in range(5 if bands[4].size else 4):
                        band, origin = bands[moment], u64(moment * _PITCH)
                        for x in range(windows):
                            band[z, y, u64(left + x)] = row[origin + u64(x)]
