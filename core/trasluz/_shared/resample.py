"""Putting one image's values on another grid."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trasluz._shared.parallel import inline, kernel, over_slabs
from trasluz.geometry import Floats, Geometry
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.limits import check_voxels
from trasluz.metadata import Step
from trasluz.progress import Progress

#: A voxel reaches half a voxel from its centre; this much more absorbs rounding in headers.
EDGE_SLACK = 1e-4
#: The positions of this many voxels stay in the processor's cache.
BATCH = 16_384


def resample(
    image: Image,
    grid: Geometry,
    *,
    nearest: bool = False,
    outside: float = np.nan,
    progress: Progress | None = None,
) -> Image:
    """The image on `grid`, as float32, with `outside` where it has no data."""
    progress = progress or Progress()
    rest = image.shape[3:]
    check_voxels((*grid.shape, *rest), np.float32, msg("Resampling {image}", image=image.label))
    result = np.empty((*grid.shape, *rest), np.float32, order="F")
    parts = list(np.ndindex(*rest))
    matrix = image.geometry.inverse @ grid.affine
    for done, part in enumerate(parts):
        stage = progress.part(done / len(parts), (done + 1) / len(parts), msg("Resampling"))
        index = (..., *part)
        sample(image.data[index], matrix, result[index], nearest, outside, stage)
    step = Step("resample", {"interpolation": "nearest" if nearest else "linear"}, (image.label,))
    hints = replace(image.hints, padding=None)
    return image.derive(result, step, geometry=grid, hints=hints)


def sample(
    volume: NDArray[Any],
    matrix: Floats,
    out: NDArray[np.float32],
    nearest: bool = False,
    outside: float | None = np.nan,
    progress: Progress | None = None,
) -> None:
    """Fill the contiguous 3-D array `out` with `volume` at ``matrix @ (i, j, k, 1)``.

    With `outside` None the volume's edge values go on for ever.
    """
    if not out.flags.c_contiguous:
        out, matrix = out.T, matrix[:, [2, 1, 0, 3]]
    work = row_sampler(volume, matrix, out, nearest, outside)
    over_slabs(work, out.shape[0] * out.shape[1], out.size, progress)


def row_sampler(
    volume: NDArray[Any],
    matrix: Floats,
    out: NDArray[np.float32],
    nearest: bool = False,
    outside: float | None = np.nan,
) -> Callable[[int, int], None]:
    """A function that does `sample` on its own thread, for a range of the rows of a C-contiguous
    `out`, counted through its planes."""
    flat, first, strides = flattened(volume)
    shape = np.array(volume.shape, np.int64)
    steps = np.ascontiguousarray(matrix[:3], np.float64)
    rows = out.reshape(-1, out.shape[2])
    extend, fill = outside is None, float(outside or 0.0)

    def work(start: int, stop: int) -> None:
        _sample_rows(
            flat, first, strides, shape, steps, rows, out.shape[1], nearest, extend, fill,
            start, stop,
        )  # fmt: skip

    return work


def sample_along(
    volume: NDArray[Any],
    locate: Callable[[int, Floats], None],
    out: NDArray[np.float32],
    nearest: bool = False,
    outside: float = np.nan,
    progress: Progress | None = None,
) -> None:
    """Fill the C-contiguous 3-D array `out` with `volume` at any positions.

    ``locate(first, indices)`` gives them for a few rows of `out` at a time, counted through its
    planes, by filling an array of shape (rows, row length, 3) with voxel indices.
    """
    flat, first, strides = flattened(volume)
    shape = np.array(volume.shape, np.int64)
    rows = out.reshape(-1, out.shape[2])
    batch = max(BATCH // out.shape[2], 1)

    def work(start: int, stop: int) -> None:
        indices = np.empty((batch, out.shape[2], 3))
        for row in range(start, stop, batch):
            part = rows[row : min(row + batch, stop)]
            locate(row, indices[: len(part)])
            _sample_points(
                flat, first, strides, shape, indices.reshape(-1, 3), part.reshape(-1), nearest,
                float(outside),
            )  # fmt: skip

    over_slabs(work, len(rows), out.size, progress)


def covered_runs(
    matrix: Floats, source_shape: tuple[int, ...], shape: tuple[int, ...]
) -> NDArray[np.int64]:
    """For each row along the last axis of a grid, the start and stop of the run of voxels that
    `matrix` takes inside the source. A box is convex, so there is never more than one run."""
    runs = np.empty((shape[0] * shape[1], 2), np.int64)
    steps = np.ascontiguousarray(matrix[:3], np.float64)
    _fill_runs(steps, np.array(source_shape[:3], np.int64), shape[1], shape[2], runs)
    return runs.reshape(shape[0], shape[1], 2)


def flattened(volume: NDArray[Any]) -> tuple[NDArray[Any], int, NDArray[np.int64]]:
    """Any strided 3-D view as (memory, index of its first voxel, strides), so that one compiled
    kernel serves every memory order without a copy."""
    if not volume.flags.aligned or any(step % volume.itemsize for step in volume.strides):
        volume = volume.copy()
    strides = np.array(volume.strides, np.int64) // volume.itemsize
    reach = strides * (np.array(volume.shape) - 1)
    lowest = volume[tuple(slice(None, None, -1 if step < 0 else 1) for step in strides)]
    flat = np.lib.stride_tricks.as_strided(
        lowest, (int(np.abs(reach).sum()) + 1,), (volume.itemsize,), writeable=False
    )
    return flat, int(-reach[reach < 0].sum()), strides


@inline
def _run(steps: Any, shape: Any, i: int, j: int, length: int) -> tuple[int, int]:
    first, last = 0.0, length - 1.0
    for axis in range(3):
        at = steps[axis, 0] * i + steps[axis, 1] * j + steps[axis, 3]
        low, high = -0.5 - EDGE_SLACK - at, shape[axis] - 0.5 + EDGE_SLACK - at
        step = steps[axis, 2]
        if abs(step) > 1e-12:
            first = max(first, min(low / step, high / step))
            last = min(last, max(low / step, high / step))
        elif low > 0 or high < 0:
            return 0, 0
    if first > last:
        return 0, 0
    return int(np.ceil(first)), int(np.floor(last)) + 1


@kernel
def _fill_runs(steps: Any, shape: Any, per_plane: int, length: int, runs: Any) -> None:
    for row in range(len(runs)):
        runs[row, 0], runs[row, 1] = _run(steps, shape, row // per_plane, row % per_plane, length)


@inline
def _taps(at: float, size: int, stride: int, nearest: bool) -> tuple[int, int, Any]:
    """The offset of the lower neighbour, the step to the upper one, and the upper one's weight.

    On a voxel centre the step is 0, so a NaN next door does not spread.
    """
    at = min(max(at, 0.0), size - 1.0)
    lower = int(at + (0.5 if nearest else 1e-6))
    weight = 0.0 if nearest else at - lower
    return lower * stride, stride if weight > 1e-6 else 0, np.float32(weight)


@inline
def _between(flat: Any, at: int, step: int, weight: Any) -> Any:
    lower = np.float32(flat[np.uint64(at)])
    return lower + weight * (np.float32(flat[np.uint64(at + step)]) - lower)


@inline
def _within(at: float, size: int) -> bool:
    return -0.5 - EDGE_SLACK <= at <= size - 0.5 + EDGE_SLACK


@inline
def _value(flat: Any, first: int, strides: Any, shape: Any, index: Any, nearest: bool) -> Any:
    ox, ux, wx = _taps(index[0], shape[0], strides[0], nearest)
    oy, uy, wy = _taps(index[1], shape[1], strides[1], nearest)
    oz, uz, wz = _taps(index[2], shape[2], strides[2], nearest)
    at = first + ox + oy + oz
    near = _between(flat, at, ux, wx)
    near += wy * (_between(flat, at + uy, ux, wx) - near)
    if uz != 0:
        far = _between(flat, at + uz, ux, wx)
        far += wy * (_between(flat, at + uz + uy, ux, wx) - far)
        near += wz * (far - near)
    return near


@kernel
def _sample_rows(
    flat: Any, first: int, strides: Any, shape: Any, steps: Any, rows: Any, per_plane: int,
    nearest: bool, extend: bool, fill: float, start: int, stop: int,
) -> None:  # fmt: skip
    length = rows.shape[1]
    nx, ny, nz = shape[0], shape[1], shape[2]
    sx, sy, sz = strides[0], strides[1], strides[2]
    dx, dy, dz = steps[0, 2], steps[1, 2], steps[2, 2]
    for row in range(start, stop):
        i, j = row // per_plane, row % per_plane
        out = rows[row]
        begin, end = (0, length) if extend else _run(steps, shape, i, j, length)
        out[:begin] = fill
        out[end:] = fill
        x = steps[0, 0] * i + steps[0, 1] * j + steps[0, 3]
        y = steps[1, 0] * i + steps[1, 1] * j + steps[1, 3]
        z = steps[2, 0] * i + steps[2, 1] * j + steps[2, 3]
        for k in range(begin, end):
            at = x + k * dx, y + k * dy, z + k * dz
            out[np.uint64(k)] = _value(flat, first, (sx, sy, sz), (nx, ny, nz), at, nearest)


@kernel
def _sample_points(
    flat: Any, first: int, strides: Any, shape: Any, indices: Any, out: Any, nearest: bool,
    fill: float,
) -> None:  # fmt: skip
    sizes, steps = (shape[0], shape[1], shape[2]), (strides[0], strides[1], strides[2])
    for n in range(len(out)):
        at = indices[n, 0], indices[n, 1], indices[n, 2]
        inside = _within(at[0], sizes[0]) and _within(at[1], sizes[1]) and _within(at[2], sizes[2])
        out[n] = _value(flat, first, steps, sizes, at, nearest) if inside else fill
