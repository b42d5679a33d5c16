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
#: Rows are sampled this many pixels at a time, so that the voxels under all their cuts, and under
#: the next row, stay in the processor's cache. Each scratch array holds several such runs, since
#: offsets that the compiler knows let it vectorise.
_RUN = 64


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
def _knot(knots: Any, cuts: Any, rows: Any, n: int, axis: int) -> Any:
    (c0, c1, deep), (r0, r1, down) = cuts, rows
    near, far = knots[c0, r0, n, axis], knots[c1, r0, n, axis]
    near += down * (knots[c0, r1, n, axis] - near)
    far += down * (knots[c1, r1, n, axis] - far)
    return near + deep * (far - near)


@inline
def _trace(knots: Any, cuts: Any, rows: Any, step: int, left: int, shape: Any, places: Any) -> bool:
    """Fill in the voxel indices of a run. False if it is plainly off the volume."""
    last, first_knot = knots.shape[2] - 1, left // step
    for axis in range(3):
        n, begin, low, high = first_knot, 0, np.inf, -np.inf
        here = _knot(knots, cuts, rows, n, axis)
        while begin < _RUN:
            there = _knot(knots, cuts, rows, min(n + 1, last), axis)
            end = min((n + 1) * step - left, _RUN) if n + 1 < last else _RUN
            rate = (there - here) / step
            origin = here + (left - n * step) * rate
            for i in range(begin, end):
                places[u64(axis * _RUN + i)] = origin + np.int32(i) * rate
            ends = origin + begin * rate, origin + (end - 1) * rate
            low, high = min(low, ends[0], ends[1]), max(high, ends[0], ends[1])
            n, begin, here = n + 1, end, there
        if high < -0.5 - EDGE_SLACK or low > shape[axis] - 0.5 + EDGE_SLACK:
            return False
    return True


@inline
def _tap(at: float, last: float, nearest: bool) -> tuple[float, Any]:
    """The lower voxel, and the upper one's share, which is NaN outside."""
    inside = (at >= -0.5 - EDGE_SLACK) & (at <= last + (0.5 + EDGE_SLACK))
    at = at if at > 0.0 else 0.0
    at = at if at < last else last
    lower = np.floor(at + (0.5 if nearest else 1e-6))
    most = last if nearest else max(last - 1.0, 0.0)
    lower = lower if lower < most else most
    return lower, f32(at - lower if inside else np.nan)


@inline
def _mix(lower: Any, upper: Any, share: Any) -> Any:
    """On a voxel's centre the other is ignored, so a NaN next door does not spread."""
    mixed = f32(lower) + share * (f32(upper) - f32(lower))
    mixed = f32(lower) if share <= f32(1e-6) else mixed
    return f32(upper) if share >= f32(1 - 1e-6) else mixed


@inline
def _sample_run(flat: Any, first: int, strides: Any, shape: Any, nearest: bool, room: Any) -> None:
    """From the places to their values, which replace the first run of shares. There are three
    loops, so that all but the reading of the voxels is vectorised."""
    places, offsets, shares, corners = room
    sx, sy, sz = strides[0], strides[1], strides[2]
    last_x, last_y, last_z = shape[0] - 1.0, shape[1] - 1.0, shape[2] - 1.0
    for i in range(_RUN):
        x, shares[i] = _tap(places[i], last_x, nearest)
        y, shares[_RUN + i] = _tap(places[_RUN + i], last_y, nearest)
        z, shares[2 * _RUN + i] = _tap(places[2 * _RUN + i], last_z, nearest)
        offsets[i] = np.int64(first + x * sx + y * sy + z * sz)
    if nearest:
        for i in range(_RUN):
            outside = np.isnan(shares[i] + shares[_RUN + i] + shares[2 * _RUN + i])
            shares[i] = f32(np.nan) if outside else f32(flat[u64(offsets[i])])
        return
    sx, sy, sz = sx if last_x else 0, sy if last_y else 0, sz if last_z else 0
    # A short loop first, in which the waits for memory overlap.
    for i in range(0, _RUN, 4):
        at = offsets[i]
        corners[i], corners[i + 1] = flat[u64(at)], flat[u64(at + sy)]
        corners[i + 2], corners[i + 3] = flat[u64(at + sz)], flat[u64(at + sz + sy)]
    for i in range(_RUN):
        at = offsets[i]
        corners[i], corners[_RUN + i] = flat[u64(at)], flat[u64(at + sx)]
        corners[2 * _RUN + i], corners[3 * _RUN + i] = flat[u64(at + sy)], flat[u64(at + sy + sx)]
        at += sz
        corners[4 * _RUN + i], corners[5 * _RUN + i] = flat[u64(at)], flat[u64(at + sx)]
        corners[6 * _RUN + i], corners[7 * _RUN + i] = flat[u64(at + sy)], flat[u64(at + sy + sx)]
    for i in range(_RUN):
        wx, wy, wz = shares[i], shares[_RUN + i], shares[2 * _RUN + i]
        a = _mix(corners[i], corners[_RUN + i], wx)
        b = _mix(corners[2 * _RUN + i], corners[3 * _RUN + i], wx)
        c = _mix(corners[4 * _RUN + i], corners[5 * _RUN + i], wx)
        d = _mix(corners[6 * _RUN + i], corners[7 * _RUN + i], wx)
        shares[i] = _mix(_mix(a, b, wy), _mix(c, d, wy), wz)


@stand_in(stand_ins.project_cuts)
@kernel
def _project(
    flat: Any, first: int, strides: Any, shape: Any, knots: Any, steps: Any, cuts: int, mode: int,
    nearest: bool, patch: Any, start: int, stop: int,
) -> None:  # fmt: skip
    places, values = np.empty(3 * _RUN), np.empty(3 * _RUN, f32)
    room = places, np.empty(_RUN, np.int64), values, np.empty(8 * _RUN, flat.dtype)
    out, seen = np.empty(_RUN, f32), np.empty(_RUN, f32)
    sign = f32(-1 if mode == 2 else 1)
    for left in range(0, patch.shape[1], _RUN):
        for row in range(start, stop):
            rows = _pair(row, steps[1], knots.shape[1])
            for i in range(_RUN):
                out[i], seen[i] = f32(np.nan if mode else 0), 0
            for cut in range(cuts):
                sheets = _pair(cut, steps[0], knots.shape[0])
                if not _trace(knots, sheets, rows, steps[2], left, shape, places):
                    continue
                _sample_run(flat, first, strides, shape, nearest, room)
                if mode == 0:
                    for i in range(_RUN):
                        known = values[i] == values[i]
                        out[i] += values[i] if known else f32(0)
                        seen[i] += f32(1) if known else f32(0)
                else:
                    for i in range(_RUN):
                        value, kept = sign * values[i], out[i]
                        out[i] = value if (value > kept) | (kept != kept) else kept
            for i in range(min(_RUN, patch.shape[1] - left)):
                patch[row, u64(left + i)] = sign * out[i] if mode else out[i] / seen[i]
