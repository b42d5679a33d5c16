"""Which planes of a grid the panes need, and cutting a result of which only some have been made."""

import math

import numpy as np

from trasluz.display.camera import Camera, Cut
from trasluz.geometry import Geometry
from trasluz.image import Image
from trasluz.scene.state import LoadedLayer, Span

#: A pane that stays this near to a plane of voxels shows that plane alone.
_ON_PLANE = 5e-4
#: Otherwise it may read this much further than it lies, in voxels.
_SLACK = 0.05


def span_under(grid: Geometry, camera: Camera, cut: Cut) -> Span:
    """The fewest planes of a grid that hold all that a pane shows, at any zoom."""
    normal = camera.normal @ grid.affine[:3, :3]
    sizes = np.array(grid.shape)
    axis = int(np.abs(normal * sizes).argmax())
    middle = (sizes[axis] - 1) / 2 - float(camera.depth(grid.centre)) / normal[axis]
    tilt = np.abs(normal) @ sizes - abs(normal[axis]) * sizes[axis]
    reach = (tilt + cut.slab) / 2 / abs(normal[axis])
    if abs(middle - round(middle)) + reach < _ON_PLANE:
        first = last = round(middle)
    else:
        first, last = math.floor(middle - reach - _SLACK), math.ceil(middle + reach + _SLACK)
    end = grid.shape[axis] - 1
    # A slab needs two planes to be known for part of a volume.
    return axis, min(max(first, 0), max(end - bool(cut.slab), 0)), min(max(last, 0), end) + 1


def image_to_cut(loaded: LoadedLayer, camera: Camera, cut: Cut) -> Image | None:
    """A layer's image or, until that is whole, the part that holds a pane, if it has been made."""
    planes = loaded.content.planes
    if planes is None:
        return loaded.image
    if loaded.layer.transform is not None or loaded.warp is not None:
        return None
    return planes.holding(span_under(loaded.geometry, camera, cut))
