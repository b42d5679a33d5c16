"""Maximum intensity projections that turn about the patient's long axis.

Every voxel is projected, in place of casting rays that could pass between them, so the hottest
voxel always appears at its full value.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trasluz._shared.kernels import stand_in
from trasluz._shared.parallel import kernel
from trasluz.display import stand_ins
from trasluz.geometry import Floats, Geometry
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.progress import Progress

#: A larger volume is first reduced to the maxima of its blocks.
MAX_VOXELS = 5_000_000


@dataclass(frozen=True, eq=False)
class Projection:
    """A flat image that stands in world space where the pane looks at it."""

    image: Image
    #: The world directions of the pane's right and down, and its normal.
    axes: tuple[Floats, Floats, Floats]
    source: "Projector"
    #: For each pixel, the flat index of the block that gave it, or -1.
    blocks: NDArray[np.int32]

    def hot_spot(self, world: Floats, reach: float) -> Floats | None:
        """The voxel behind the brightest pixel within `reach` of a point; None off the image."""
        grid = self.image.geometry
        at, span = grid.to_index(world)[:2], np.maximum(reach / grid.spacing[:2], 0.5)
        low, high = np.maximum(np.ceil(at - span), 0), np.maximum(np.floor(at + span) + 1, 0)
        near = np.s_[int(low[0]) : int(high[0]), int(low[1]) : int(high[1])]
        values, blocks = self.image.data[..., 0][near], self.blocks.T[near]
        if not (hit := blocks >= 0).any():
            return None
        return self.source.hottest_in(int(blocks[hit][values[hit].argmax()]))


class Projector:
    """Projects one grey volume from any angle."""

    def __init__(self, image: Image, progress: Progress | None = None) -> None:
        self._image = image
        self._block = _block_size(image.geometry)
        self._pooled = _pooled(image.data, self._block, progress or Progress())
        to_voxels = np.diag([*self._block, 1.0])
        to_voxels[:3, 3] = (self._block - 1) / 2
        self._affine = image.affine @ to_voxels

    def project(self, axes: Floats, degrees: float, mirrored: bool = False) -> Projection:
        """`axes` are the view's right, anterior and superior. At 0° the patient faces the pane."""
        cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
        right = -(cos * axes[:, 0] + sin * axes[:, 1]) * (-1 if mirrored else 1)
        down = -axes[:, 2]
        normal = np.cross(right, down)
        steps, shape = self._affine[:3, :3], np.array(self._pooled.shape)
        across, below = right @ steps, down @ steps
        fine = min(max(2 * MAX_VOXELS // self._pooled.size, 1), 4)
        pitch = np.array([np.abs(across).max() / fine, np.abs(below).max()])
        rates = np.stack([across, below]) / pitch[:, np.newaxis]
        # The frame is as wide at every angle, so that the picture does not pulse as it turns.
        radius = np.hypot(*(np.abs(axes[:, :2].T @ steps) @ shape)) / 2
        reach = np.abs(rates) @ (shape - 1)
        size = int(2 * radius / pitch[0]) + 3, int(reach[1] + 0.5) + 1
        middle = (np.array(size) - 1) / 2
        values = np.full(size[::-1], -np.inf, np.float32)
        blocks = np.zeros(size[::-1], np.int32)
        along = int(np.abs(across).argmax())
        strides = np.array(self._pooled.strides) // 4
        first = middle - rates @ (shape - 1) / 2
        _project(self._pooled.ravel(order="K"), shape, strides, along, rates, first, values, blocks)
        blocks[empty := values == -np.inf] = -1
        values[empty] = np.nan if empty.all() else values[~empty].min()
        affine = np.eye(4)
        affine[:3, :3] = np.stack([right * pitch[0], down * pitch[1], normal], axis=1)
        centre = self._affine[:3] @ (*(shape - 1) / 2, 1)
        affine[:3, 3] = centre - affine[:3, :2] @ middle
        geometry = replace(self._image.geometry, shape=(*size, 1), affine=affine)
        flat = replace(self._image, data=values.T[..., np.newaxis], geometry=geometry, source=None)
        return Projection(flat, (right, down, normal), self, blocks)

    def hottest_in(self, block: int) -> Floats:
        """The world position of the greatest voxel of a block."""
        corner = np.array(np.unravel_index(block, self._pooled.shape, order="F")) * self._block
        values = self._image.data[tuple(map(slice, corner, corner + self._block))]
        inside = np.unravel_index(np.nanargmax(values), values.shape)
        return self._image.geometry.to_world(corner + inside)


def _block_size(geometry: Geometry) -> NDArray[np.int64]:
    block, shape = np.ones(3, np.int64), np.array(geometry.shape)
    while np.prod(np.ceil(shape / block)) > MAX_VOXELS:
        block[np.where(block < shape, geometry.spacing * block, np.inf).argmin()] += 1
    return block


def _pooled(
    data: NDArray[Any], block: NDArray[np.int64], progress: Progress
) -> NDArray[np.float32]:
    for axis in progress.each(np.argsort(-np.abs(data.strides)).tolist(), msg("Projecting")):
        if block[axis] > 1:
            moved = np.moveaxis(data, axis, 0)
            best = moved[:: block[axis]].copy(order="K")
            for shift in range(1, block[axis]):
                part = moved[shift :: block[axis]]
                np.fmax(best[: len(part)], part, out=best[: len(part)])
            data = np.moveaxis(best, 0, axis)
    return np.array(data, np.float32, order="F")


@stand_in(stand_ins.project_voxels)
@kernel
def _project(
    flat: Any,
    shape: Any,
    strides: Any,
    along: int,
    rates: Any,
    first: Any,
    values: Any,
    blocks: Any,
) -> None:
    """Draw each line of voxels across the picture, linear between voxels, keeping the maximum."""
    inner, outer = (1 if along == 0 else 0), (1 if along == 2 else 2)
    rows, columns = values.shape
    stride, across, below = strides[along], rates[0, along], rates[1, along]
    for k in range(shape[outer]):
        for j in range(shape[inner]):
            x0 = first[0] + 0.5 + j * rates[0, inner] + k * rates[0, outer]
            y0 = first[1] + 0.5 + j * rates[1, inner] + k * rates[1, outer]
            at = j * strides[inner] + k * strides[outer]
            before, last = flat[at], min(max(int(x0), 0), columns - 1)
            for i in range(shape[along]):
                x = min(max(int(x0 + i * across), 0), columns - 1)
                y = min(max(int(y0 + i * below), 0), rows - 1)
                value = flat[at]
                if value > values[y, x]:
                    values[y, x], blocks[y, x] = value, at
                gap, way = abs(x - last), 1 if x > last else -1
                for part in range(1, gap):
                    between = before + (value - before) * np.float32(part) / np.float32(gap)
                    if between > values[y, last + way * part]:
                        values[y, last + way * part] = between
                        blocks[y, last + way * part] = at if value > before else at - stride
                before, last = value, x
                at += stride
