"""One channel of an image as it lies on A's grid, to be read in slabs along any axis."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy.typing import NDArray

from trasluz._shared.parallel import inline, kernel
from trasluz._shared.resample import row_sampler, sample_along
from trasluz.fusion.stacks import PlaneKeeper, Shape, Stack, Volume, made_whole, read_only
from trasluz.geometry import Floats
from trasluz.progress import Progress

#: Two grids are parallel if their axes part by less than this many voxels from end to end.
_PARALLEL_VOXELS = 1e-4


def leading(axis: int) -> list[int]:
    """The order of the axes in a slab across `axis`."""
    return [axis, *(other for other in range(3) if other != axis)]


@dataclass(frozen=True, eq=False)
class GridSource:
    """Beyond the image its edge is repeated."""

    name: str
    data: NDArray[Any]
    shape: Shape
    #: From an index of the grid to one of `data`, or None if they are the same.
    matrix: Floats | None = None

    @property
    def is_oblique(self) -> bool:
        """If so it is several times as slow to read."""
        return self.matrix is not None and _partners(self.matrix, self.shape) is None

    def stack(self, axis: int = 0) -> Stack:
        order = leading(axis)
        shape = tuple(self.shape[at] for at in order)
        if self.matrix is not None:
            return Stack(
                self.name, shape, _resampler(self.data, self.matrix[:, [*order, 3]], shape)
            )
        data = self.data.transpose(order)
        if data.dtype == np.float32 and data.flags.c_contiguous and data.flags.aligned:
            return Stack.of_array(self.name, data)
        return Stack(self.name, shape, lambda start, stop, out: _convert(data[start:stop], out))

    def kept(self, axis: int, keep: PlaneKeeper, room: int) -> Stack:
        """For planes that are fused again and again. Most of them are only filtered, which takes
        as long as reading them does, so 16-bit voxels stay as they are."""
        stack = self.stack(axis)
        if self.matrix is not None or self.data.dtype not in (np.int16, np.uint16):
            return keep(stack, room)
        data = self.data.transpose(leading(axis))
        narrow = replace(stack, key=("narrow", self.name), dtype=data.dtype)
        in_order = data.flags.c_contiguous and data.flags.aligned
        narrow = keep(Stack.of_array(narrow.key, data) if in_order else narrow, room)
        return keep(replace(stack, fill=narrow.fill, narrow=narrow), 4)

    def whole(self, progress: Progress) -> Volume:
        stack = self.stack()
        return stack.read(0, len(stack)) if stack.view else read_only(made_whole(stack, progress))

    def thinned(self, stride: int) -> "GridSource":
        shape = tuple(-(-size // stride) for size in self.shape)
        if self.matrix is None:
            return GridSource(self.name, self.data[::stride, ::stride, ::stride], shape)
        return GridSource(self.name, self.data, shape, self.matrix * (stride, stride, stride, 1))

    def every(self, stride: int) -> NDArray[Any]:
        """Each `stride`-th voxel of the flattened grid."""
        index = np.unravel_index(np.arange(0, np.prod(self.shape), stride), self.shape)
        if self.matrix is None:
            return self.data[index]
        places = np.transpose(index) @ self.matrix[:3, :3].T + self.matrix[:3, 3]
        places = np.clip(places, 0, np.array(self.data.shape) - 1)
        out = np.empty((1, 1, len(places)), np.float32)
        sample_along(self.data, lambda _, indices: np.copyto(indices, places), out)
        return out.reshape(-1)


def _convert(planes: NDArray[Any], out: Volume) -> None:
    with np.errstate(over="ignore"):
        if abs(planes.strides[0]) < abs(planes.strides[2]):
            # Across the rows of memory, a few rows at a time stay in the processor's cache.
            for row in range(0, out.shape[1], 4):
                out[:, row : row + 4] = planes[:, row : row + 4].copy(order="K")
        else:
            out[:] = planes


def _partners(matrix: Floats, shape: Shape) -> list[int] | None:
    """For parallel grids, the axis of the source that runs along each axis of the grid."""
    partners = np.abs(matrix[:3, :3]).argmax(axis=0).tolist()
    drift = np.abs(matrix[:3, :3]) * (np.array(shape) - 1)
    drift[partners, range(3)] = 0
    return partners if len(set(partners)) == 3 and drift.max() < _PARALLEL_VOXELS else None


def _resampler(data: NDArray[Any], matrix: Floats, shape: Shape) -> Any:
    partners = _partners(matrix, shape)

    def oblique(start: int, stop: int, out: Volume) -> None:
        moved = matrix.copy()
        moved[:, 3] += start * matrix[:, 0]
        row_sampler(data, moved, out, outside=None)(0, len(out) * shape[1])

    if partners is None:
        return oblique
    turned = data.transpose(partners)
    along_z, along_y, along_x = (
        _taps(matrix[own, 3], matrix[own, axis], shape[axis], data.shape[own])
        for axis, own in enumerate(partners)
    )

    def parallel(start: int, stop: int, out: Volume) -> None:
        lower, upper, share = (part[start:stop] for part in along_z)
        first, last = lower.min(), upper.max()
        planes = np.empty((last - first + 1, *turned.shape[1:]), np.float32)
        _convert(turned[first : last + 1], planes)
        _sample_parallel(planes, (lower - first, upper - first, share), along_y, along_x, out)

    return parallel


@lru_cache(maxsize=16)
def _taps(first: float, step: float, count: int, size: int) -> tuple[NDArray[Any], ...]:
    """The two neighbours and the upper one's share. On a voxel's centre both are that voxel, so
    that a NaN next door does not spread."""
    places = np.clip(first + step * np.arange(count), 0, size - 1)
    lower = (places + 1e-6).astype(np.uint32)
    share = places - lower
    return lower, lower + (share > 1e-6), share.astype(np.float32)


@inline
def _stretch(near: Any, far: Any, share: Any, along_x: Any, line: Any, out: Any) -> None:
    """One row of the source, between two of its planes and at the grid's places along it."""
    for x in range(len(line)):
        line[x] = near[x] + share * (far[x] - near[x])
    lower, upper, shares = along_x
    for x in range(len(out)):
        before = line[lower[x]]
        out[x] = before + shares[x] * (line[upper[x]] - before)


@kernel
def _sample_parallel(planes: Any, along_z: Any, along_y: Any, along_x: Any, out: Any) -> None:
    nz, ny, nx = out.shape
    line, rows = np.empty(planes.shape[2], f32), np.empty((2, nx), f32)
    held = np.empty(2, np.int64)
    for z in range(nz):
        near, far = planes[along_z[0][z]], planes[along_z[1][z]]
        held[0] = held[1] = -1
        for y in range(ny):
            lower, upper = np.int64(along_y[0][y]), np.int64(along_y[1][y])
            for row in range(lower, upper + 1):
                if held[row % 2] != row:
                    held[row % 2] = row
                    _stretch(near[row], far[row], along_z[2][z], along_x, line, rows[row % 2])
            i, j, share = np.uint64(lower % 2), np.uint64(upper % 2), along_y[2][y]
            for x in range(nx):
                out[z, y, x] = rows[i, x] + share * (rows[j, x] - rows[i, x])
