"""Parting uptake into foci and a broad rest."""

import math
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from trasluz._shared.parallel import inline, kernel
from trasluz.fusion.stacks import Stack, Volume, read_only

_LEAST, _GREATEST, _SUM = 0, 1, 2


def broad_part(radii: tuple[int, ...], uptake: Stack) -> Stack:
    """A smoothed opening. Unlike a blur it never lies above the uptake, so a focus has no dark ring
    and a cold core is not darkened."""
    passes = [(_LEAST, radii), (_GREATEST, radii), (_SUM, (1, 1, 1))]

    def fill(start: int, stop: int, out: Volume) -> None:
        halo = 2 * radii[0] + 1
        first = max(start - halo, 0)
        values = uptake.read(first, min(stop + halo, len(uptake)))
        own = values[start - first : stop - first]
        buffers = np.empty((2, *values.shape), f32)
        steps = ((kind, *each) for kind, reaches in passes for each in enumerate(reaches))
        for at, (kind, axis, radius) in enumerate(steps):
            apart, made = math.prod(values.shape[axis + 1 :]), buffers[at % 2, : len(values)]
            shape = -1, values.shape[axis] * apart
            _along(kind, read_only(values).reshape(shape), apart, radius, made.reshape(shape))
            # The planes that no later pass looks at are dropped.
            halo -= 0 if axis else radius
            kept = max(start - halo, 0)
            values, first = made[kept - first : stop + halo - first], kept
        np.minimum(values / f32(27), own, out=out)

    return Stack((radii, uptake.key), uptake.shape, fill)


@inline
def _join(kind: int, total: Any, value: Any) -> Any:
    if kind == _SUM:
        return total + value
    return value if (value < total if kind == _LEAST else value > total) else total


@inline
def _sweep(kind: int, lines: Any, apart: int, radius: int, out: Any) -> None:
    count = lines.shape[1]
    for n in range(len(lines)):
        for i in range(count):
            out[n, i] = lines[n, i]
        for shift in range(apart, min(radius * apart, count) + 1, apart):
            for i in range(count - shift):
                out[n, u64(shift + i)] = _join(kind, out[n, u64(shift + i)], lines[n, i])
            for edge in range(0, shift, apart):
                for i in range(apart):
                    out[n, u64(edge + i)] = _join(kind, out[n, u64(edge + i)], lines[n, i])
            for i in range(count - shift):
                out[n, i] = _join(kind, out[n, i], lines[n, u64(shift + i)])
            for edge in range(count - shift, count, apart):
                for i in range(apart):
                    last = lines[n, u64(count - apart + i)]
                    out[n, u64(edge + i)] = _join(kind, out[n, u64(edge + i)], last)


@kernel
def _along(kind: int, lines: Any, apart: int, radius: int, out: Any) -> None:
    """The least, greatest or sum within `radius` along an axis, with the edge repeated. Each line
    is that axis and those after it, so that neighbours are `apart`."""
    # A constant kind gives each its own vectorised loops.
    if kind == _LEAST:
        _sweep(_LEAST, lines, apart, radius, out)
    elif kind == _GREATEST:
        _sweep(_GREATEST, lines, apart, radius, out)
    else:
        _sweep(_SUM, lines, apart, radius, out)
