"""An image's values at each pixel of a camera, from its own grid. NaN means "no image here".

First a patch is cut at about the image's resolution, then it is enlarged to the screen's. A patch
along the voxel axes is exact, and is averaged down when pixels are larger than voxels, so that no
voxel is skipped.
"""

import math
from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64
from numpy.typing import NDArray

from trasluz._shared.kernels import stand_in
from trasluz._shared.parallel import kernel, over_slabs
from trasluz._shared.resample import EDGE_SLACK, flattened, sample
from trasluz._shared.warp import Warp
from trasluz.display import stand_ins
from trasluz.display.camera import Camera, Cut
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
_sample = stand_in(stand_ins.sample)(sample)


def reslice(image: Image, camera: Camera, cut: Cut, warp: Warp | None = None) -> Values:
    """Shape (1, height, width), or (3, height, width) for colour. `image` is a single frame,
    which is shown through `warp`."""
    channels = [image.data[..., c] for c in range(3)] if image.colour else [image.data]
    out = np.empty((len(channels), camera.height, camera.width), np.float32)
    matrix = image.geometry.inverse @ camera.affine
    drift = np.abs(matrix[:3, :2]) * (camera.height, camera.width)
    down, across = (int(axis) for axis in np.abs(matrix[:3, :2]).argmax(axis=0))
    drift[down, 0] = drift[across, 1] = 0
    bend = Bend(warp, camera.affine, image.geometry.inverse) if warp else None
    for volume, plane in zip(channels, out, strict=True):
        if bend is None and down != across and drift.max() < ALIGNED_VOXELS:
            _aligned(volume, matrix, (down, across, 3 - down - across), cut, plane)
        else:
            _oblique(volume, matrix, cut, plane, bend)
    return out


def prepare(image: Image) -> None:
    """Run each kernel for this image's type, so that it is compiled, or asked for, by now."""
    corner = image.frame(0).data[:2, :2, :2]
    volume = corner[..., 0] if image.colour else corner
    out = np.empty((2, 2), np.float32)
    _aligned(volume, np.eye(4), (0, 1, 2), Cut(), out)
    _oblique(volume, np.eye(4), Cut(), out)
    project(volume, np.eye(4), np.eye(4), 1, 0, False, None, out)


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

    over_slabs(work, len(patch), part.size)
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
    volume: NDArray[Any], matrix: Floats, cut: Cut, out: Values, bend: Bend | None = None
) -> None:
    # Patch pixels are at most half a voxel apart, unless the screen's own are further.
    pitch = np.maximum(0.5 / np.abs(matrix[:3, :2]).max(axis=0), 1) if cut.smooth else np.ones(2)
    rows, columns = (int(n) for n in np.ceil((np.array(out.shape) - 1) / pitch) + 1)
    reach = cut.slab / 2 if volume.shape[2] > 1 else 0
    each_side = int(reach * np.abs(matrix[:3, 2]).max() + 0.5)
    if cut.mode == "mean":
        each_side = min(each_side, MEAN_CUTS // 2)
    # From (cut, row, column) of the patch to the pane's (row, column, depth).
    to_pane = np.eye(4)[:, [2, 0, 1, 3]] * (reach / max(each_side, 1), pitch[0], pitch[1], 1)
    to_pane[2, 3] = -reach if each_side else 0
    patch = np.empty((rows, columns), np.float32)
    if bend is None and not each_side:
        _sample(volume, matrix @ to_pane, patch[np.newaxis], not cut.smooth)
    else:
        cuts = 2 * each_side + 1
        project(volume, matrix, to_pane, cuts, _MODES[cut.mode], not cut.smooth, bend, patch)
    enlarged(patch, np.array([(0, 1 / step, -1, np.inf) for step in pitch]), cut.smooth, out)


def enlarged(patch: Values, maps: Floats, smooth: bool, out: Values) -> None:
    """`maps` has, for rows and then columns: the patch position of pixel 0, its change a pixel,
    and the least and greatest position that is inside the image."""
    holes = bool(np.isnan(patch.min()))
    over_slabs(
        lambda start, stop: _enlarge(patch, maps, smooth, holes, out, start, stop),
        len(out),
        out.size // 4,
    )


@stand_in(stand_ins.extract)
@kernel
def _extract(
    flat: Any, origin: int, strides: Any, shape: Any, tall: int, wide: int, weights: Any,
    mode: int, patch: Any, start: int, stop: int,
) -> None:  # fmt: skip
    """Combine the planes, then average blocks of `tall` by `wide` voxels."""
    columns, across = shape[1], strides[1]
    line, total = np.empty(columns, f32), np.empty(columns, f32)
    for y in range(start, stop):
        rows = min(tall, shape[0] - y * tall)
        total[:] = 0
        for row in range(y * tall, y * tall + rows):
            if mode == 0:
                for plane in range(shape[2]):
                    at, weight = origin + row * strides[0] + plane * strides[2], weights[plane]
                    for x in range(columns):
                        total[x] += weight * f32(flat[u64(at + x * across)])
                continue
            sign = f32(1) if mode == 1 else f32(-1)
            line[:] = -np.inf
            for plane in range(shape[2]):
                at = origin + row * strides[0] + plane * strides[2]
                for x in range(columns):
                    value = sign * f32(flat[u64(at + x * across)])
                    line[x] = value if value > line[x] else line[x]
            for x in range(columns):
                total[x] += sign * line[x] if line[x] > -np.inf else f32(np.nan)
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


@stand_in(stand_ins.enlarge)
@kernel
def _enlarge(
    patch: Any, maps: Any, smooth: bool, holes: bool, out: Any, start: int, stop: int
) -> None:
    rows, columns = patch.shape
    width = out.shape[1]
    lefts, shares = np.empty(width, np.uint32), np.empty(width, f32)
    for x in range(width):
        at = maps[1, 0] + x * maps[1, 1]
        inside = maps[1, 2] <= at <= maps[1, 3]
        at = min(max(at, 0.0), columns - 1.0)
        left = int(at if smooth else at + 0.5)
        # A share of NaN makes the pixel NaN with no test in the loop below.
        lefts[x], shares[x] = left, ((at - left) * smooth if inside else np.nan)
    line = np.empty(columns + 1, f32)
    for y in range(start, stop):
        at = maps[0, 0] + y * maps[0, 1]
        if not maps[0, 2] <= at <= maps[0, 3]:
            out[y] = np.nan
            continue
        at = min(max(at, 0.0), rows - 1.0)
        top = int(at if smooth else at + 0.5)
        bottom, share = min(top + 1, rows - 1), f32((at - top) * smooth)
        for x in range(columns):
            line[x] = patch[top, x] + share * (patch[bottom, x] - patch[top, x])
        line[columns] = line[columns - 1]
        for x in range(width):
            before = line[lefts[x]]
            out[y, x] = before + shares[x] * (line[u64(lefts[x]) + u64(1)] - before)
        if holes:
            # A missing voxel must not blank its neighbours.
            nearest = bottom if share > 0.5 else top
            for x in range(width):
                if np.isnan(out[y, x]) and not np.isnan(shares[x]):
                    out[y, x] = patch[nearest, min(lefts[x] + int(shares[x] > 0.5), columns - 1)]
