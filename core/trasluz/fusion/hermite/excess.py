"""Kernels: the part of one level's detail that `shrinkage` takes for noise.

A tile is a strip of rows of windows, followed through a run of planes. Each band of one plane of
the strip is one row of a work array, so that every filter is a long loop over memory in cache: the
next window along x is 1 further on, and the next along y `width` further. The strip has a rim of
one window, which repeats the edge where the image ends.

With a `shift` of 1 along an axis, the image is taken to start with a copy of its first voxel.
"""

import math
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from trasluz._shared.parallel import inline, kernel

_EDGE = f32(math.sqrt(2) / 4)
_HALF = f32(0.5)
#: The numbers in a cache line.
_LINE = 16

# Where each group of rows starts in the work array. The first six are the three bands along x, of
# the even rows of voxels and of the odd.
_PLANES = 6  # 9 bands of 3 planes of voxels
_BANDS = _PLANES + 27  # 27 bands of 2 planes of windows
_ENERGY = _BANDS + 54  # their squares, summed along x and y, of 3 planes of windows
_PARTS = _ENERGY + 81  # 3 rows for what is half done
_BACK = _PARTS + 3  # 9 bands of the odd plane, of the even, and carried to the next odd
_ROWS = _BACK + 27


def workspace(rows: int, windows: int) -> tuple[Any, Any]:
    """What `add_excess` works in, for strips of up to `rows` rows of `windows` windows."""
    # An odd number of cache lines, so that the rows do not all compete for the same places there.
    size = ((rows + 5) * (windows + 2) // _LINE + 1 | 1) * _LINE
    memory = np.zeros((_ROWS + 2) * size + _LINE, f32)
    start = -memory.ctypes.data // memory.itemsize % _LINE
    aligned = memory[start : start - _LINE].reshape(-1, size)
    return aligned[:_ROWS], aligned[_ROWS:].ravel()


@inline
def _split(before: Any, centre: Any, after: Any) -> tuple[Any, Any, Any]:
    ends, middle = f32(0.25) * (before + after), _HALF * centre
    return ends + middle, _EDGE * (after - before), ends - middle


@inline
def _join(d0: Any, d1: Any, d2: Any) -> tuple[Any, Any, Any]:
    """What a window gives to the voxel before its centre, the centre and the one after."""
    ends, slope = _HALF * (d0 + d2), f32(2) * _EDGE * d1
    return ends - slope, d0 - d2, ends + slope


@inline
def _analyse_plane(
    source: Any, z: int, scale: Any, fill: Any, shift: Any, top: int, rows: int, work: Any,
    lines: Any, to: int,
) -> None:  # fmt: skip
    """Filter plane `z` along x and y into nine rows of `work`, from row `to`."""
    _, ny, nx = source.shape
    cy, width = (ny + shift[1]) // 2 + 1, (nx + shift[2]) // 2 + 3
    for odd in range(2):
        for row in range(rows + 3 + odd):
            y = u64(min(max(2 * (top - 1 + row) - odd - shift[1], 0), ny - 1))
            at = u64(2 * width * row + 3 + shift[2])
            for x in range(u64(nx)):
                value = source[u64(z), y, x]
                lines[at + x] = (value if abs(value) < f32(np.inf) else fill) * scale
            lines[at - u64(2)] = lines[at - u64(1)] = lines[at]
            end = at + u64(nx)
            lines[end] = lines[end + u64(1)] = lines[end - u64(1)]
        d0, d1, d2 = u64(3 * odd), u64(3 * odd + 1), u64(3 * odd + 2)
        # Two loops, because overlapping reads that are 2 apart are vectorised badly.
        count = u64((rows + 3 + odd) * width)
        for i in range(count):
            work[_PARTS, i], work[_PARTS + 1, i] = lines[i + i], lines[i + i + u64(1)]
        for i in range(count):
            work[d0, i], work[d1, i], work[d2, i] = _split(
                work[_PARTS, i], work[_PARTS + 1, i], work[_PARTS, i + u64(1)]
            )
    for line in range(u64(6 * (rows + 4))):
        band, first = line % u64(6), line // u64(6) * u64(width)
        last = first + u64(width - 1)
        work[band, first], work[band, last] = work[band, first + u64(1)], work[band, last - u64(1)]
    down = u64(width)
    for order in range(3):
        even, odds = u64(order), u64(3 + order)
        d0, d1, d2 = u64(to + order), u64(to + 3 + order), u64(to + 6 + order)
        for i in range(u64((rows + 3) * width)):
            work[d0, i], work[d1, i], work[d2, i] = _split(
                work[odds, i], work[even, i], work[odds, i + down]
            )
    for rim, edge in ((-1, 0), (cy, cy - 1)):
        if top - 1 <= rim <= top + rows + 1:
            into, of = u64((rim - top + 1) * width), u64((edge - top + 1) * width)
            for which in range(u64(to), u64(to + 9)):
                for i in range(down):
                    work[which, into + i] = work[which, of + i]


@inline
def _analyse_windows(work: Any, z: int, taps: int, floors: Any, rows: int, width: int) -> None:
    """Filter along z for the windows of plane `z`, and sum each band's squares along x and y."""
    down, sums = u64(width), u64(_PARTS)
    for band in range(9):
        before = u64(_PLANES + 2 * z % taps * 9 + band)
        centre = u64(_PLANES + (2 * z + 1) % taps * 9 + band)
        after = u64(_PLANES + (2 * z + 2) % taps * 9 + band)
        d0 = u64(_BANDS + z % 2 * 27 + band)
        d1, d2 = d0 + u64(9), d0 + u64(18)
        for i in range(u64((rows + 3) * width)):
            work[d0, i], work[d1, i], work[d2, i] = _split(
                work[before, i], work[centre, i], work[after, i]
            )
        for which in range(band, 27, 9):
            if floors[which]:
                of, energy = u64(_BANDS + z % 2 * 27 + which), u64(_ENERGY + z % 3 * 27 + which)
                for i in range(u64((rows + 3) * width)):
                    p, q, r = work[of, i], work[of, i + u64(1)], work[of, i + u64(2)]
                    work[sums, i] = p * p + q * q + r * r
                for i in range(u64((rows + 1) * width)):
                    work[energy, i] = (
                        work[sums, i] + work[sums, i + down] + work[sums, i + down + down]
                    )


@inline
def _take_excess(work: Any, z: int, last: int, floors: Any, rows: int, width: int) -> None:
    """Take the noise's share of the windows of plane `z`, less the rim, and join it along z."""
    count, inside = u64((rows + 1) * width), u64(width + 1)
    for band in range(9):
        for order in range(3):
            which, part = 9 * order + band, u64(_PARTS + order)
            of, floor = u64(_BANDS + z % 2 * 27 + which), floors[which]
            before = u64(_ENERGY + max(z - 1, 0) % 3 * 27 + which)
            centre = u64(_ENERGY + z % 3 * 27 + which)
            after = u64(_ENERGY + min(z + 1, last) % 3 * 27 + which)
            if not floor:
                for i in range(count):
                    work[part, i] = 0
                continue
            for i in range(count):
                energy = work[before, i] + work[centre, i] + work[after, i]
                work[part, i] = work[of, i + inside] * (floor / max(energy, floor))
        odd, even, carried = u64(_BACK + band), u64(_BACK + 9 + band), u64(_BACK + 18 + band)
        for i in range(count):
            back, work[even, i], on = _join(
                work[_PARTS, i], work[_PARTS + 1, i], work[_PARTS + 2, i]
            )
            work[odd, i] = work[carried, i] + back
            work[carried, i] = on


@inline
def _add_plane(
    work: Any, lines: Any, of: int, gain: Any, shift: Any, top: int, rows: int, out: Any, z: int
) -> None:
    """Join the nine rows of `work` from row `of` along y and x, and add them to plane `z`."""
    _, ny, nx = out.shape
    width = (nx + shift[2]) // 2 + 3
    count, down = u64(rows * width), u64(width)
    for order in range(3):
        d0, d1, d2 = u64(of + order), u64(of + 3 + order), u64(of + 6 + order)
        even, odds = u64(order), u64(3 + order)
        for i in range(count):
            _, centre, on = _join(work[d0, i], work[d1, i], work[d2, i])
            back = _join(work[d0, i + down], work[d1, i + down], work[d2, i + down])[0]
            work[even, i], work[odds, i] = centre, on + back
    for odd in range(2):
        d0, d1, d2 = u64(3 * odd), u64(3 * odd + 1), u64(3 * odd + 2)
        for i in range(count):
            _, centre, on = _join(work[d0, i], work[d1, i], work[d2, i])
            back = _join(work[d0, i + u64(1)], work[d1, i + u64(1)], work[d2, i + u64(1)])[0]
            lines[i + i], lines[i + i + u64(1)] = centre, on + back
        for row in range(rows):
            y, at = 2 * (top + row) + odd - shift[1], u64(2 * width * row + shift[2])
            if 0 <= y < ny:
                for x in range(u64(nx)):
                    out[u64(z), u64(y), x] += gain * lines[at + x]


@kernel
def add_excess(
    source: Any, scale: Any, fill: Any, shift: Any, floors: Any, gain: Any, tile: Any, work: Any,
    lines: Any, low: Any, out: Any,
) -> None:  # fmt: skip
    """Add `gain` times the noise in the detail of `source * scale` to `out`, and fill `low` with
    the low band, for the planes and the rows of windows in `tile`.

    `fill` stands in for what is not finite. `floors` has, for each of the 27 bands, the sum of
    squares that noise gives over 27 windows, or 0 to leave the band alone.
    """
    start, stop, top, bottom = tile
    nz, (cz, _, cx) = len(source), low.shape
    rows, width, first = bottom - top, cx + 2, max(start - 1, 0)
    taps = 3 if nz > 1 else 1  # A single plane is its own neighbours, and is filtered once.
    for z in range(first, min(stop + 1, cz) + 1):
        if z < cz:
            for tap in range(0 if z == first else 1, taps):
                plane = min(max(2 * z + tap - 1 - shift[0], 0), nz - 1)
                to = _PLANES + (2 * z + tap) % taps * 9
                _analyse_plane(source, plane, scale, fill, shift, top, rows, work, lines, to)
            _analyse_windows(work, z, taps, floors, rows, width)
        if start <= z < stop:
            for row in range(rows):
                band, at = u64(_BANDS + z % 2 * 27), u64((row + 1) * width + 1)
                for x in range(u64(cx)):
                    low[u64(z), u64(top + row), x] = work[band, at + x]
        if z > start:
            _take_excess(work, z - 1, cz - 1, floors, rows, width)
            for even in range(2):
                plane = 2 * z - 3 + even
                if max(2 * start, shift[0]) <= plane < min(2 * stop, nz + shift[0]):
                    of = _BACK + 9 * even
                    _add_plane(work, lines, of, gain, shift, top, rows, out, plane - shift[0])


@kernel
def add_low(low: Any, shift: Any, out: Any, start: int, stop: int) -> None:
    """Add the synthesis of a low band to rows `start` to `stop` of `out`, counted through its
    planes. It is linear interpolation."""
    _, ny, nx = out.shape
    cx, skip = u64(low.shape[2]), u64(shift[2])
    mean, line = np.zeros(low.shape[2] + 1, f32), np.empty(2 * low.shape[2], f32)
    for row in range(start, stop):
        z, y = row // ny, row % ny
        z0, z1 = u64((z + shift[0]) // 2), u64((z + shift[0] + 1) // 2)
        y0, y1 = u64((y + shift[1]) // 2), u64((y + shift[1] + 1) // 2)
        for x in range(cx):
            mean[x] = f32(0.25) * (
                (low[z0, y0, x] + low[z0, y1, x]) + (low[z1, y0, x] + low[z1, y1, x])
            )
        for x in range(cx):
            here, after = mean[x], mean[x + u64(1)]
            line[x + x], line[x + x + u64(1)] = here, _HALF * (here + after)
        for x in range(u64(nx)):
            out[u64(z), u64(y), x] += line[x + skip]
