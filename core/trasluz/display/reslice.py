"""An image's values at each pixel of a camera, from its own grid. NaN means "no image here".

First a patch is cut at about the image's resolution, then it is enlarged to the screen's. A patch
along the voxel axes is exact, and is averaged down when pixels are larger than voxels, so that no
voxel is skipped.
"""

import math
from functools import partial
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
from trasluz.display.blend import LIGHT
from trasluz.display.camera import Camera, Cut, PaneArea
from trasluz.display.slabs import Bend, project
from trasluz.geometry import Floats
from trasluz.image import Image

Values = NDArray[np.float32]

#: A pane follows the voxel axes if it strays less than this many voxels over its whole size.
ALIGNED_VOXELS = 0.02
#: The mean of an oblique slab takes no more cuts than this. A maximum or a minimum takes one for
#: every voxel of depth, since it is there to find what is small.
MEAN_CUTS = 25
_MODES = {"mean": 0, "max": 1, "min": 2}


def reslice(
    image: Image, camera: Camera, cut: Cut, warp: Warp | None = None, area: PaneArea | None = None
) -> Values:
    """Shape (1, height, width), or (3, height, width) for colour, of the pane or of an `area` of
    it. `image` is a single frame, which is shown through `warp`."""
    channels = [image.data[..., c] for c in range(3)] if image.colour else [image.data]
    top, left, height, width = area or camera.area
    out = np.empty((len(channels), height, width), np.float32)
    matrix = image.geometry.inverse @ camera.affine
    drift = np.abs(matrix[:3, :2]) * (camera.height, camera.width)
    down, across = (int(axis) for axis in np.abs(matrix[:3, :2]).argmax(axis=0))
    drift[down, 0] = drift[across, 1] = 0
    bend = Bend(warp, camera.affine, image.geometry.inverse) if warp else None
    for volume, plane in zip(channels, out, strict=True):
        if bend is None and down != across and drift.max() < ALIGNED_VOXELS:
            moved = matrix.copy()
            moved[down, 3] += top * matrix[down, 0]
            moved[across, 3] += left * matrix[across, 1]
            _aligned(volume, moved, (down, across, 3 - down - across), cut, plane)
        else:
            _oblique(volume, matrix, cut, plane, bend, (top, left))
    return out


def prepare(image: Image) -> None:
    """Run each kernel for this image's type, so that it is compiled, or asked for, by now."""
    corner = image.frame(0).data[:2, :2, :2]
    volume = corner[..., 0] if image.colour else corner
    out = np.empty((2, 2), np.float32)
    _aligned(volume, np.eye(4), (0, 1, 2), Cut(), out)
    _oblique(volume, np.eye(4), Cut(), out)


def _aligned(
    volume: NDArray[Any], matrix: Floats, axes: tuple[int, int, int], cut: Cut, out: Values
) -> None:
    volume, matrix = volume.transpose(axes), matrix[list(axes)]
    planes, weights, mode = _planes(matrix[2, 3], abs(matrix[2, 2]), volume.shape[2], cut)
    crops, blocks, maps = [], [], []
    for axis in range(2):
        size, start, rate = volume.shape[axis], matrix[axis, 3], matrix[axis, axis]
        block = min(max(int(abs(rate)), 1), size)
        low, high = sorted((start, start + rate * (out.shape[axis] - 1)))
        first = max(math.floor(low / block) - 1, 0) * block
        crops.append(slice(first, max(min((math.ceil(high / block) + 2) * block, size), first)))
        blocks.append(block)
        shift = first + (block - 1) / 2
        ends = ((edge - shift) / block for edge in (-0.5, size - 0.5))
        maps.append(((start - shift) / block, rate / block, *ends))
    part = volume[crops[0], crops[1], planes]
    if part.size == 0:
        out.fill(np.nan)
        return
    tall, wide = blocks
    patch = np.empty((-(-part.shape[0] // tall), -(-part.shape[1] // wide)), np.float32)
    flat, origin, strides = flattened(part)

    def work(start: int, stop: int) -> None:
        _extract(flat, origin, strides, part.shape, tall, wide, weights, mode, patch, start, stop)

    # Voxels that lie side by side in memory are quickly read.
    over_slabs(work, len(patch), part.size // (2 * LIGHT if abs(strides[1]) == 1 else 1))
    enlarged(patch, np.array(maps), cut.smooth, out)


def _planes(at: float, rate: float, size: int, cut: Cut) -> tuple[slice, Values, int]:
    """The planes of voxels to combine, their weights, and how to combine them."""
    reach = cut.slab / 2 * rate
    if reach > 0.5 and size > 1:
        first, last = max(math.ceil(at - reach), 0), min(math.floor(at + reach), size - 1)
        count = max(last - first + 1, 0)
        weights = np.full(count, 1 / max(count, 1), np.float32)
        return slice(first, first + count), weights, _MODES[cut.mode]
    if not -0.5 - EDGE_SLACK <= at <= size - 0.5 + EDGE_SLACK:
        return slice(0, 0), np.ones(0, np.float32), 0
    at = min(max(at, 0), size - 1)
    if not cut.smooth or abs(at - round(at)) < 1e-3:
        return slice(round(at), round(at) + 1), np.ones(1, np.float32), 0
    return slice(int(at), int(at) + 2), np.array([1 - at % 1, at % 1], np.float32), 0


def _oblique(
    volume: NDArray[Any], matrix: Floats, cut: Cut, out: Values, bend: Bend | None = None,
    corner: tuple[int, int] = (0, 0),
) -> None:  # fmt: skip
    # Patch pixels are at most half a voxel apart, unless the screen's own are further.
    pitch = np.maximum(0.5 / np.abs(matrix[:3, :2]).max(axis=0), 1) if cut.smooth else np.ones(2)
    # They count from the pane's corner, whatever part of it is asked for.
    skipped, starts = np.divmod(corner, pitch)
    rows, columns = (int(n) for n in np.ceil((starts + out.shape - 1) / pitch) + 1)
    reach = cut.slab / 2 if volume.shape[2] > 1 else 0
    each_side = int(reach * np.abs(matrix[:3, 2]).max() + 0.5)
    if cut.mode == "mean":
        each_side = min(each_side, MEAN_CUTS // 2)
    # From (cut, row, column) of the patch to the pane's (row, column, depth).
    to_pane = np.eye(4)[:, [2, 0, 1, 3]] * (reach / max(each_side, 1), pitch[0], pitch[1], 1)
    to_pane[:3, 3] = *(skipped * pitch), -reach if each_side else 0
    patch = out if (pitch == 1).all() else np.empty((rows, columns), np.float32)
    project(
        volume, matrix, to_pane, 2 * each_side + 1, _MODES[cut.mode], not cut.smooth, bend, patch
    )
    if patch is not out:
        maps = [(at / step, 1 / step, -1, np.inf) for at, step in zip(starts, pitch, strict=True)]
        enlarged(patch, np.array(maps), cut.smooth, out)


def enlarged(patch: Values, maps: Floats, smooth: bool, out: Values) -> None:
    """`maps` has, for rows and then columns: the patch position of pixel 0, its change a pixel,
    and the least and greatest position that is inside the image."""
    over_slabs(partial(_enlarge, patch, maps, smooth, out), len(out), out.size // LIGHT)


@inline
def _add_planes(flat: Any, at: int, across: int, deep: int, weights: Any, total: Any) -> None:
    for plane in range(len(weights)):
        begin, weight = at + plane * deep, weights[plane]
        for x in range(len(total)):
            total[x] += weight * f32(flat[u64(begin + x * across)])


@inline
def _better(value: Any, kept: Any, greater: bool) -> Any:
    """NaN loses to anything."""
    return value if (value > kept if greater else value < kept) | (kept != kept) else kept


@inline
def _extremes(
    flat: Any, at: int, across: int, deep: int, planes: int, greater: bool, line: Any
) -> None:
    """The inner loop follows the memory, and with a step of 1 it is vectorised."""
    if abs(deep) == 1 and planes > 1:
        at += min(deep * (planes - 1), 0)
        # The two ends first, in a short loop in which the waits for memory overlap.
        for x in range(len(line)):
            first = at + x * across
            line[x] = _better(flat[u64(first)], flat[u64(first + planes - 1)], greater)
        for x in range(len(line)):
            kept = line[x]
            for plane in range(planes):
                kept = _better(flat[u64(at + x * across + plane)], kept, greater)
            line[x] = kept
        return
    for x in range(len(line)):
        line[x] = flat[u64(at + x * across)]
    for begin in range(1, planes):
        begin = at + begin * deep
        if across == 1:
            for x in range(len(line)):
                line[x] = _better(flat[u64(begin + x)], line[x], greater)
        else:
            for x in range(len(line)):
                line[x] = _better(flat[u64(begin + x * across)], line[x], greater)


@stand_in(stand_ins.extract)
@kernel
def _extract(
    flat: Any, origin: int, strides: Any, shape: Any, tall: int, wide: int, weights: Any,
    mode: int, patch: Any, start: int, stop: int,
) -> None:  # fmt: skip
    """Combine the planes, then average blocks of `tall` by `wide` voxels."""
    columns, planes, across, deep = shape[1], shape[2], strides[1], strides[2]
    line, total = np.empty(columns, flat.dtype), np.empty(columns, f32)
    for y in range(start, stop):
        rows = min(tall, shape[0] - y * tall)
        total[:] = 0
        for row in range(y * tall, y * tall + rows):
            at = origin + row * strides[0]
            if mode == 0 and across == 1:
                _add_planes(flat, at, 1, deep, weights, total)
            elif mode == 0:
                _add_planes(flat, at, across, deep, weights, total)
            else:
                if mode == 1:
                    _extremes(flat, at, across, deep, planes, True, line)
                else:
                    _extremes(flat, at, across, deep, planes, False, line)
                nothing = f32(-np.inf if mode == 1 else np.inf)
                for x in range(columns):
                    total[x] += f32(np.nan) if f32(line[x]) == nothing else f32(line[x])
        if wide == 1:
            for x in range(columns):
                patch[y, x] = total[x] / f32(rows)
            continue
        for x in range(patch.shape[1]):
            count = min(wide, columns - x * wide)
            block = f32(0)
            for column in range(count):
                block += total[u64(x * wide + column)]
            patch[y, x] = block / f32(rows * count)


@inline
def _stretch(row: Any, lefts: Any, rights: Any, shares: Any, mixed: Any, nearest: Any) -> None:
    """A row of the patch at each column of pixels. The second loop is vectorised."""
    for x in range(len(mixed)):
        mixed[x], nearest[x] = row[lefts[x]], row[rights[x]]
    for x in range(len(mixed)):
        before, after, share = mixed[x], nearest[x], shares[x]
        mixed[x] = before + share * (after - before)
        nearest[x] = after if share > f32(0.5) else before if share == share else share


@stand_in(stand_ins.enlarge)
@kernel
def _enlarge(patch: Any, maps: Any, smooth: bool, out: Any, start: int, stop: int) -> None:
    rows, columns = patch.shape
    width = out.shape[1]
    lefts, rights = np.empty(width, np.uint32), np.empty(width, np.uint32)
    shares = np.empty(width, f32)
    for x in range(width):
        at = maps[1, 0] + x * maps[1, 1]
        inside = maps[1, 2] <= at <= maps[1, 3]
        at = min(max(at, 0.0), columns - 1.0)
        left = int(at if smooth else at + 0.5)
        lefts[x], rights[x] = left, min(left + 1, columns - 1)
        # A share of NaN makes the pixel NaN with no test in the loops below.
        shares[x] = (at - left) * smooth if inside else np.nan
    mixed, nearest, held = np.empty((2, width), f32), np.empty((2, width), f32), np.full(2, -1)
    for y in range(start, stop):
        at = maps[0, 0] + y * maps[0, 1]
        if not maps[0, 2] <= at <= maps[0, 3]:
            out[y] = np.nan
            continue
        at = min(max(at, 0.0), rows - 1.0)
        top = int(at if smooth else at + 0.5)
        bottom, share = min(top + int(smooth), rows - 1), f32((at - top) * smooth)
        for row in range(top, bottom + 1):
            if held[row % 2] != row:
                held[row % 2] = row
                _stretch(patch[row], lefts, rights, shares, mixed[row % 2], nearest[row % 2])
        upper, lower, line = mixed[top % 2], mixed[bottom % 2], out[y]
        # A missing voxel must not blank its neighbours.
        spare = nearest[(bottom if share > 0.5 else top) % 2]
        for x in range(width):
            value, other = upper[x] + share * (lower[x] - upper[x]), spare[x]
            line[x] = value if value == value else other
