"""Parting uptake into foci and a broad rest."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from trasluz._shared.parallel import inline, kernel
from trasluz.fusion.stacks import Volume, read_only

_LEAST, _GREATEST, _SUM = 0, 1, 2


def broad_part(radii: Sequence[int], uptake: Volume) -> Volume:
    """A smoothed opening. Unlike a blur it never lies above the uptake, so a focus has no dark ring
    and a cold core is not darkened."""
    values = uptake = np.ascontiguousarray(uptake)
    buffers = np.empty((2, *uptake.shape), f32)
    passes = [(_LEAST, radii), (_GREATEST, radii), (_SUM, (1, 1, 1))]
    for at, (kind, axis, radius) in enumerate((k, *x) for k, r in passes for x in enumerate(r)):
        apart, out = math.prod(uptake.shape[axis + 1 :]), buffers[at % 2]
        shape = -1, uptake.shape[axis] * apart
        _along(kind, read_only(values).reshape(shape), apart, radius, out.reshape(shape))
        values = out
    values /= f32(27)
    return np.minimum(values, uptake, out=values)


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
