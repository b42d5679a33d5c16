"""A source's low band under a window that keeps changing, without reading all of it again.

Where a window clips none of some voxels, or clips them all to one end, the mean of their windowed
values is their windowed mean. So the low band is taken once with no window, along with the range
of the voxels under each tile of it, and only the tiles that straddle an end are filtered again.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from trasluz._shared.parallel import inline, kernel
from trasluz.fusion.hermite.analysis import _mean, _three, _windowed
from trasluz.fusion.stacks import Keeper, Stack, Volume

#: The windows in a tile, which lies along a row.
_TILE = 16
#: If more than this share of the tiles straddle an end, filtering all of them is quicker.
_MOST = 0.2
_ENDS = (0, 255)


def rewindowed(band: Stack, source: Stack, scale: tuple[Any, Any], keep: Keeper) -> Stack:
    """The same `band`, within rounding. It is the low band of `source` for a step of 2."""
    if source.narrow is not None:
        return band
    cz, cy, cx = band.shape

    def under(start: int, stop: int) -> tuple[Volume, int]:
        first = max(start - 1, 0)
        return source.read(2 * first, min(2 * stop, len(source))), start - first

    def survey(start: int, stop: int, out: Volume) -> None:
        _survey(*under(start, stop), cx, out)

    surveyed = keep(Stack(("surveyed", source.key), (cz, cy, cx + 2 * -(-cx // _TILE)), survey))

    def fill(start: int, stop: int, out: Volume) -> None:
        known = surveyed.read(start, stop)
        with np.errstate(all="ignore"):
            sides = np.digitize((known[len(known) // 2, ::8, cx:] - scale[0]) * scale[1], _ENDS)
        if (sides[:, ::2] != sides[:, 1::2]).mean() > _MOST:
            band.fill(start, stop, out)
        else:
            _rewindow(*under(start, stop), known, *scale, out)

    return replace(band, fill=fill)


@inline
def _column(source: Any, zs: Any, y: Any, x: Any) -> Any:
    return source[zs[0], y, x], source[zs[1], y, x], source[zs[2], y, x]


@inline
def _least(a: Any, b: Any, c: Any) -> Any:
    a = a if a < b else b
    return a if a < c else c


@inline
def _most(a: Any, b: Any, c: Any) -> Any:
    a = a if a > b else b
    return a if a > c else c


@inline
def _along_x(line: Any, nx: int, begin: int, count: int, out: Any) -> None:
    """`line` has a row's voxels from its second place on."""
    line[0], line[nx + 1], line[nx + 2] = line[1], line[nx], line[nx]
    for x in range(count):
        at = u64(2 * (begin + x))
        out[x] = _mean(line[at], line[at + u64(1)], line[at + u64(2)])


@kernel
def _survey(source: Any, first: int, cx: int, out: Any) -> None:
    """Each row gets its `cx` means, and then the least and greatest voxel under each tile."""
    nz, ny, nx = source.shape
    line, lows, highs = np.empty(nx + 3, f32), np.empty(nx, f32), np.empty(nx, f32)
    for z in range(out.shape[0]):
        zs = _three(2 * (first + z), nz)
        for y in range(out.shape[1]):
            (y0, y1, y2), row = _three(2 * y, ny), out[z, y]
            for x in range(nx):
                a, b, c = _column(source, zs, y0, x)
                d, e, f = _column(source, zs, y1, x)
                g, h, i = _column(source, zs, y2, x)
                mean = _mean(_mean(a, b, c), _mean(d, e, f), _mean(g, h, i))
                low = _least(_least(a, b, c), _least(d, e, f), _least(g, h, i))
                high = _most(_most(a, b, c), _most(d, e, f), _most(g, h, i))
                # What is missing, or could overflow, straddles any window.
                known = abs(mean) < f32(1e37)
                line[u64(x + 1)] = mean
                lows[x], highs[x] = low if known else f32(-np.inf), high if known else f32(np.inf)
            _along_x(line, nx, 0, cx, row)
            for tile, left in enumerate(range(0, cx, _TILE)):
                low, high = f32(np.inf), f32(-np.inf)
                for x in range(min(max(2 * left - 1, 0), nx - 1), min(2 * (left + _TILE), nx)):
                    low = low if low < lows[u64(x)] else lows[u64(x)]
                    high = high if high > highs[u64(x)] else highs[u64(x)]
                row[cx + 2 * tile], row[cx + 2 * tile + 1] = low, high


@inline
def _windowed_mean(source: Any, zs: Any, y: Any, x: Any, low: Any, gain: Any) -> Any:
    a, b, c = _column(source, zs, y, x)
    return _mean(_windowed(a, low, gain), _windowed(b, low, gain), _windowed(c, low, gain))


@inline
def _along_zy(
    source: Any, zs: Any, ys: Any, start: int, count: int, low: Any, gain: Any, line: Any
) -> None:
    for x in range(count):
        at = u64(start + x)
        line[at + u64(1)] = _mean(
            _windowed_mean(source, zs, ys[0], at, low, gain),
            _windowed_mean(source, zs, ys[1], at, low, gain),
            _windowed_mean(source, zs, ys[2], at, low, gain),
        )


@kernel
def _rewindow(source: Any, first: int, surveyed: Any, low: Any, gain: Any, out: Any) -> None:
    nz, ny, nx = source.shape
    _, cy, cx = out.shape
    line, again = np.zeros(nx + 3, f32), np.empty(cx, f32)
    for z in range(len(out)):
        zs = _three(2 * (first + z), nz)
        for y in range(cy):
            ys, done = _three(2 * y, ny), -1
            for x in range(cx):
                out[z, y, x] = _windowed(surveyed[z, y, x], low, gain)
            for tile, left in enumerate(range(0, cx, _TILE)):
                least = (surveyed[z, y, u64(cx + 2 * tile)] - low) * gain
                most = (surveyed[z, y, u64(cx + 2 * tile + 1)] - low) * gain
                if most <= 0 or least >= 255 or (least >= 0 and most <= 255):
                    continue
                if left and done != left:
                    _along_zy(source, zs, ys, 2 * left - 1, 1, low, gain, line)
                done = min(left + _TILE, cx)
                # With a constant length there is no scalar loop to finish a tile.
                if 2 * (left + _TILE) <= nx:
                    _along_zy(source, zs, ys, 2 * left, 2 * _TILE, low, gain, line)
                    _along_x(line, nx, left, _TILE, again)
                    for x in range(_TILE):
                        out[z, y, u64(left + x)] = again[x]
                else:
                    _along_zy(source, zs, ys, 2 * left, nx - 2 * left, low, gain, line)
                    _along_x(line, nx, left, done - left, out[z, y, left:])
