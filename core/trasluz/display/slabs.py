"""Cutting a volume along sheets that may be bent, and projecting several cuts as they are made."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64
from numpy.typing import NDArray

from trasluz._shared.kernels import stand_in
from trasluz._shared.parallel import inline, kernel, over_slabs
from trasluz._shared.resample import EDGE_SLACK, flattened
from trasluz._shared.warp import Warp
from trasluz.display import stand_ins
from trasluz.geometry import Floats, apply_affine

#: A warp is asked for points that are this share of its own nodes' spacing apart, but no less
#: than this many voxels, and is taken to be linear between them.
KNOTS, CLOSEST = 0.5, 2.0


@dataclass(frozen=True, eq=False)
class Bend:
    warp: Warp
    #: From the pane's (row, column, depth) to the world, and from the world to the voxels.
    to_world: Floats
    to_voxels: Floats


def project(
    volume: NDArray[Any],
    matrix: Floats,
    to_pane: Floats,
    cuts: int,
    mode: int,
    nearest: bool,
    bend: Bend | None,
    patch: NDArray[np.float32],
) -> None:
    """Fill `patch` with the mean (`mode` 0), maximum (1) or minimum (2) of some cuts.

    `to_pane` takes a (cut, row, column) of the patch to the pane, and `matrix` from there to the
    voxels as they lie without the bend.
    """
    sizes = np.array([cuts, *patch.shape])
    steps = np.maximum(sizes - 1, 1)
    if bend is not None:
        apart = np.linalg.norm((bend.to_world @ to_pane)[:3, :3], axis=0)
        voxel = 1 / np.linalg.norm(bend.to_voxels[:3, :3], axis=1).max()
        gap = max(KNOTS * bend.warp.grid.spacing.min(), CLOSEST * voxel)
        steps = np.clip(np.rint(gap / np.maximum(apart, 1e-9)), 1, steps).astype(np.int64)
    counts = -(-(sizes - 1) // steps) + 1
    at = np.indices(counts, np.float64).reshape(3, -1).T * steps
    if bend is None:
        knots = apply_affine(matrix @ to_pane, at)
    else:
        shown = apply_affine(bend.to_world @ to_pane, at)
        knots = apply_affine(bend.to_voxels, bend.warp.to_moving(shown))
    knots = np.ascontiguousarray(knots).reshape(*counts, 3)
    flat, first, strides = flattened(volume)
    shape = np.array(volume.shape, np.int64)

    def work(start: int, stop: int) -> None:
        _project(flat, first, strides, shape, knots, steps, cuts, mode, nearest, patch, start, stop)

    over_slabs(work, len(patch), patch.size * cuts)


@inline
def _pair(at: int, step: int, count: int) -> tuple[int, int, float]:
    """The knots on either side, and the share of the second."""
    return at // step, min(at // step + 1, count - 1), at % step / step


@inline
def _clear(low: float, high: float, size: int) -> int:
    """For a stretch of one axis: 1 if it is among the voxels' centres, -9 if off the volume."""
    if max(low, high) < -0.5 - EDGE_SLACK or min(low, high) > size - 0.5 + EDGE_SLACK:
        return -9
    return 1 if min(low, high) >= 1e-3 and max(low, high) < size - 1.001 else 0


@inline
def _mix(flat: Any, at: int, step: int, share: Any) -> Any:
    lower = f32(flat[u64(at)])
    return lower + share * (f32(flat[u64(at + step)]) - lower)


@inline
def _linear(flat: Any, at: int, steps: Any, shares: Any) -> Any:
    (sx, sy, sz), (wx, wy, wz) = steps, shares
    near = _mix(flat, at, sx, wx)
    near += wy * (_mix(flat, at + sy, sx, wx) - near)
    far = _mix(flat, at + sz, sx, wx)
    far += wy * (_mix(flat, at + sz + sy, sx, wx) - far)
    return near + wz * (far - near)


@inline
def _edge(at: float, size: int, stride: int, nearest: bool) -> tuple[int, int, Any]:
    """The lower voxel's offset, the step to the upper and its share, which is NaN outside."""
    inside = -0.5 - EDGE_SLACK <= at <= size - 0.5 + EDGE_SLACK
    at = min(max(at, 0.0), size - 1.0)
    lower = int(at + (0.5 if nearest else 1e-6))
    share = 0.0 if nearest else at - lower
    return lower * stride, stride if share > 1e-6 else 0, f32(share if inside else np.nan)


@stand_in(stand_ins.project_cuts)
@kernel
def _project(
    flat: Any, first: int, strides: Any, shape: Any, knots: Any, steps: Any, cuts: int, mode: int,
    nearest: bool, patch: Any, start: int, stop: int,
) -> None:  # fmt: skip
    columns, count = patch.shape[1], knots.shape[2]
    sx, sy, sz = strides[0], strides[1], strides[2]
    # A straight row has only two knots; short stretches let most of it skip the tests of bounds.
    stretch = min(steps[2], 16)
    path, line, seen = np.empty((count, 3)), np.empty(columns, f32), np.empty(columns, f32)
    for row in range(start, stop):
        out = patch[row]
        out[:], seen[:] = 0 if mode == 0 else np.nan, 0
        r0, r1, down = _pair(row, steps[1], knots.shape[1])
        for cut in range(cuts):
            c0, c1, deep = _pair(cut, steps[0], knots.shape[0])
            for n in range(count):
                for axis in range(3):
                    near, far = knots[c0, r0, n, axis], knots[c1, r0, n, axis]
                    near += down * (knots[c0, r1, n, axis] - near)
                    far += down * (knots[c1, r1, n, axis] - far)
                    path[n, axis] = near + deep * (far - near)
            for n in range(count):
                after, left = min(n + 1, count - 1), n * steps[2]
                dx = (path[after, 0] - path[n, 0]) / steps[2]
                dy = (path[after, 1] - path[n, 1]) / steps[2]
                dz = (path[after, 2] - path[n, 2]) / steps[2]
                right = min(left + steps[2], columns)
                for begin in range(left, right, stretch):
                    end = min(begin + stretch, right)
                    x = path[n, 0] + (begin - left) * dx
                    y = path[n, 1] + (begin - left) * dy
                    z = path[n, 2] + (begin - left) * dz
                    clear = (
                        _clear(x, x + (end - begin - 1) * dx, shape[0])
                        + _clear(y, y + (end - begin - 1) * dy, shape[1])
                        + _clear(z, z + (end - begin - 1) * dz, shape[2])
                    )
                    if clear < 0:
                        line[begin:end] = np.nan
                    elif clear < 3:
                        for column in range(begin, end):
                            ox, ux, wx = _edge(x, shape[0], sx, nearest)
                            oy, uy, wy = _edge(y, shape[1], sy, nearest)
                            oz, uz, wz = _edge(z, shape[2], sz, nearest)
                            at = first + ox + oy + oz
                            line[u64(column)] = _linear(flat, at, (ux, uy, uz), (wx, wy, wz))
                            x, y, z = x + dx, y + dy, z + dz
                    elif nearest:
                        for column in range(begin, end):
                            at = first + int(x + 0.5) * sx + int(y + 0.5) * sy + int(z + 0.5) * sz
                            line[u64(column)] = flat[u64(at)]
                            x, y, z = x + dx, y + dy, z + dz
                    else:
                        for column in range(begin, end):
                            i, j, k = int(x), int(y), int(z)
                            at, shares = first + i * sx + j * sy + k * sz, (x - i, y - j, z - k)
                            weights = f32(shares[0]), f32(shares[1]), f32(shares[2])
                            line[u64(column)] = _linear(flat, at, (sx, sy, sz), weights)
                            x, y, z = x + dx, y + dy, z + dz
            for column in range(columns):
                value = line[column]
                if mode == 0:
                    out[column] += value if value == value else f32(0)
                    seen[column] += f32(value == value)
                else:
                    kept = out[column]
                    better = value > kept if mode == 1 else value < kept
                    out[column] = value if better or kept != kept else kept
        if mode == 0:
            for column in range(columns):
                out[column] = out[column] / seen[column] if seen[column] else f32(np.nan)
