"""Where B ends: how far inside it each voxel lies, and values to go on with beyond it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trasluz._shared.parallel import kernel, over_slabs

#: Depths are bytes that count this many mm each, and stop at 255.
DEPTH_UNIT = 0.2


def depth_inside(covered: NDArray[np.bool_], spacing: Sequence[float]) -> NDArray[np.uint8]:
    """The city-block distance to the edge of what is covered. The edge of the grid is no edge."""
    depth = np.ascontiguousarray(covered).view(np.uint8) * np.uint8(255)
    for axis, mm in enumerate(spacing):
        _along(partial(_deepen, _step(mm)), depth, axis)
    return depth


def depths_in_box(
    runs: NDArray[np.int64], length: int, spacing: Sequence[float]
) -> list[NDArray[np.uint8]] | None:
    """If the rows' runs make up a box: the depth along each axis, the least of which is
    `depth_inside`."""
    met = runs[..., 1] > runs[..., 0]
    zs, ys = np.flatnonzero(met.any(axis=1)), np.flatnonzero(met.any(axis=0))
    run = runs[zs[0], ys[0]]
    if not (runs[zs[0] : zs[-1] + 1, ys[0] : ys[-1] + 1] == run).all():
        return None
    depths, spans = [], ((zs[0], zs[-1] + 1), (ys[0], ys[-1] + 1), run)
    for (start, stop), size, mm in zip(spans, (*met.shape, length), spacing, strict=True):
        at, step = np.arange(size), _step(mm)
        inside = np.minimum(at - start + 255 * (start == 0), stop - 1 - at + 255 * (stop == size))
        depths.append(np.clip(inside * step + step // 2, 0, 255).astype(np.uint8))
    return depths


def fill(values: NDArray[np.float32]) -> None:
    """Make each NaN repeat a value beside it, since a step to 0 would be fused as an edge."""
    for axis in (2, 1, 0):
        _along(_repeat, values, axis)


def _step(mm: float) -> int:
    return min(max(round(mm / DEPTH_UNIT), 2), 255)


def _along(sweep: Callable[..., None], array: NDArray[Any], axis: int) -> None:
    lines = array.reshape(int(np.prod(array.shape[:axis])), array.shape[axis], -1)
    over_slabs(partial(sweep, lines), len(lines), array.size)


@kernel
def _deepen(step: int, lines: Any, start: int, stop: int) -> None:
    """Sweep the middle axis both ways. The edge lies half a step from an uncovered voxel."""
    _, size, width = lines.shape
    for line in range(start, stop):
        for first, end, way in ((1, size, 1), (size - 2, -1, -1)):
            if width == 1:
                last: Any = np.int64(lines[line, first - way, 0])
                for at in range(first, end, way):
                    last = min(np.int64(lines[line, at, 0]), last + step if last else step // 2)
                    lines[line, at, 0] = last
                continue
            for at in range(first, end, way):
                before, here = lines[line, at - way], lines[line, at]
                for x in range(width):
                    here[x] = min(np.int64(here[x]), before[x] + step if before[x] else step // 2)


@kernel
def _repeat(lines: Any, start: int, stop: int) -> None:
    _, size, width = lines.shape
    for line in range(start, stop):
        for first, end, way in ((1, size, 1), (size - 2, -1, -1)):
            for at in range(first, end, way):
                for x in range(width):
                    if np.isnan(lines[line, at, x]):
                        lines[line, at, x] = lines[line, at - way, x]


@kernel
def clear_outside(runs: Any, inside: Any) -> None:
    """Make false what lies outside each row's run."""
    for z in range(inside.shape[0]):
        for y in range(inside.shape[1]):
            inside[z, y, : runs[z, y, 0]] = False
            inside[z, y, runs[z, y, 1] :] = False


@kernel
def restore(a: Any, b: Any, low: float, gain: float, runs: Any, holes: bool, out: Any) -> None:
    """Put windowed A outside each row's run and, with `holes`, wherever B is NaN."""

    def of_a(value: float) -> float:
        scaled = (value - low) * gain
        return min(scaled, 255.0) if scaled > 0 else 0.0

    nz, ny, nx = a.shape
    for z in range(nz):
        for y in range(ny):
            begin, end = runs[z, y, 0], runs[z, y, 1]
            for x in range(begin):
                out[z, y, x] = of_a(a[z, y, x])
            for x in range(end, nx):
                out[z, y, x] = of_a(a[z, y, x])
            if holes:
                for x in range(begin, end):
                    if np.isnan(b[z, y, x]):
                        out[z, y, x] = of_a(a[z, y, x])
