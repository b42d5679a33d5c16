"""`adaptive` noise reduction: shrink each Hermite coefficient as far as it is only noise.

A coefficient is scaled by 1 − N / E, and never by less than 0. E is its band's mean square
over 3 windows along each axis, and N what white noise alone would give there.
"""

import functools
import itertools
import math
import threading
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from trasluz._shared.parallel import over_slabs
from trasluz.fusion.hermite import excess
from trasluz.fusion.hermite.transform import FILTERS
from trasluz.progress import Progress

Volume = NDArray[np.float32]

LEVELS = 3
#: The noise is estimated from at most about this many windows.
_SAMPLES = 200_000
#: The median of the absolute value of a standard normal variable.
_NORMAL_MEDIAN = 0.6745
#: The most planes and rows of windows in a tile. More leave the cache, and fewer are mostly rim.
_TILE = 64, 24


def estimate_noise(values: NDArray[Any]) -> float:
    """The standard deviation of white noise, from the median size of the highest-order Hermite
    coefficient. Windows that touch the least or the greatest value do not count: padding, masks
    and clipping would make the image seem quieter than it is."""
    values = values[tuple(slice(None) if n > 2 else 0 for n in values.shape)]
    if not values.ndim:
        return 0.0
    stride = math.ceil((values.size / _SAMPLES) ** (1 / values.ndim))
    taps = math.prod(np.ix_(*[FILTERS[2]] * values.ndim), start=np.ones(1))
    windows: Any = np.lib.stride_tricks.sliding_window_view(values, taps.shape)
    windows = windows[(slice(None, None, stride),) * values.ndim]
    least = windows[(..., *[0] * values.ndim)].copy()
    greatest, highest = least.copy(), np.zeros(least.shape)

    def work(start: int, stop: int) -> None:
        own = slice(start, stop)
        with np.errstate(invalid="ignore"):
            for place, tap in np.ndenumerate(taps):
                voxels = windows[(own, ..., *place)].copy()
                np.minimum(least[own], voxels, out=least[own])
                np.maximum(greatest[own], voxels, out=greatest[own])
                highest[own] += np.multiply(voxels, tap, dtype=float)

    over_slabs(work, len(windows), windows.size)
    counts = np.isfinite(highest)
    if counts.any():
        counts &= (least > least[counts].min()) & (greatest < greatest[counts].max())
    if not counts.any():
        return 0.0
    return float(np.median(np.abs(highest[counts])) / (_NORMAL_MEDIAN * np.linalg.norm(taps)))


def shrink(values: Volume, strength: float, progress: Progress) -> Volume:
    """Denoise a C-ordered array. Windows are 2 apart, so it is done twice, the second time one
    voxel further along every axis, and averaged; once would leave a pattern of blocks.

    Synthesis is linear and exact, so only what the coefficients lose is synthesised, and taken from
    the image. That also leaves its holes as they are.
    """
    sigma = f32(strength * estimate_noise(values))
    if sigma < np.finfo(f32).tiny:
        return values
    source = values.squeeze()
    source = source.reshape((1,) * (3 - source.ndim) + source.shape)
    out, lows = np.empty_like(source), []
    given, copied = source.reshape(-1), out.reshape(-1)

    def copy(start: int, stop: int) -> None:
        copied[start:stop] = slab = given[start:stop]
        low = slab.min()
        lows.append(low if np.isfinite(low) else slab.min(where=np.isfinite(slab), initial=np.inf))

    over_slabs(copy, source.size, source.size, progress.part(0, 0.1))
    for half in range(2):
        shift = np.array([half * (size > 1) for size in source.shape])
        stage = progress.part(0.1 + 0.45 * half, 0.55 + 0.45 * half)
        # In units of the noise, so that squares neither overflow nor vanish.
        _add_excess(source, 1 / sigma, min(lows), shift, 0, f32(-sigma / 2), out, stage)
    return out.reshape(values.shape)


def _add_excess(
    source: Volume, scale: f32, fill: f32, shift: NDArray[Any], level: int, gain: f32, out: Volume,
    progress: Progress,
) -> None:  # fmt: skip
    """Add `gain` times the noise in `source * scale`, at this level and the coarser, to `out`."""
    low = np.empty((source.shape + shift) // 2 + 1, f32)
    floors = _floors(level, tuple(size > 1 for size in source.shape))
    planes, rows = (_cut(size, most) for size, most in zip(low.shape, _TILE, strict=False))
    tiles = [(*z, *y) for z in planes for y in rows]
    # The kernel is compiled once, for a source that may be read-only.
    source = source.view()
    source.flags.writeable = False
    spaces: dict[int, tuple[Volume, Volume]] = {}

    def work(start: int, stop: int) -> None:
        if (thread := threading.get_ident()) not in spaces:
            spaces[thread] = excess.workspace(min(_TILE[1], low.shape[1]), low.shape[2])
        space = spaces[thread]
        for tile in tiles[start:stop]:
            progress.check()
            excess.add_excess(source, scale, fill, shift, floors, gain, tile, *space, low, out)

    over_slabs(work, len(tiles), source.size, progress.part(0, 0.75))
    spaces.clear()
    if level + 1 < LEVELS:
        coarse, stage = np.zeros_like(low), progress.part(0.75, 0.9)
        _add_excess(low, f32(1), f32(0), 0 * shift, level + 1, gain, coarse, stage)
        add = functools.partial(excess.add_low, coarse, shift, out)
        over_slabs(add, out.shape[0] * out.shape[1], out.size, progress.part(0.9, 1))


def _cut(size: int, most: int) -> list[tuple[int, int]]:
    count = math.ceil(size / most)
    return list(itertools.pairwise(size * part // count for part in range(count + 1)))


@functools.cache
def _floors(level: int, filtered: tuple[bool, ...]) -> Volume:
    """What noise of variance 1 gives each band, summed over 27 windows. It is 0 for the low band,
    and for the bands that are empty because an axis of size 1 is not `filtered`."""
    energies = [_noise_energy(level, order) for order in range(3)]
    floors = math.prod(np.ix_(*(energies if axis else [1, 0, 0] for axis in filtered)), start=27)
    return np.array([0, *np.ravel(floors)[1:]], f32)


def _noise_energy(level: int, order: int) -> float:
    """What the filters of one axis, down to a band, leave of white noise of variance 1."""
    taps = np.ones(1)
    for done, n in enumerate((*[0] * level, order)):
        taps = np.convolve(taps, np.kron(FILTERS[n], np.eye(2**done)[0]))
    return float(taps @ taps)
