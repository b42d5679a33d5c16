"""Small, evenly resampled views of a photograph, on which all the analysis is done."""

from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np
from numpy.typing import ArrayLike, NDArray

from trasluz.errors import ParameterError
from trasluz.geometry import Floats, Geometry
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.measurement.polygon import filled
from trasluz.metadata import DisplayHints, Step, WindowPreset
from trasluz.opacity.adjustments import Shape

Plane = NDArray[Any]
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class ResampledView:
    """Part of a photograph on a grid of its own. Arrays are (row, column); points are (x, y)."""

    #: From 0 to 1.
    rgb: Plane
    #: Where the photograph has pixels.
    covered: Mask
    #: The grid's place in the photograph's world.
    geometry: Geometry
    #: The photograph's pixels to one of the view's.
    step: float

    @property
    def pixel_size(self) -> float:
        """In the world's unit."""
        return float(np.sqrt(np.prod(self.geometry.spacing[:2])))

    def inside(self, shape: Shape) -> Mask:
        corners = self.to_view(shape.corners(self.geometry))
        return filled(corners[:, ::-1], (self.covered.shape[0], self.covered.shape[1]))

    def distance_from(self, world: ArrayLike) -> Plane:
        """Each pixel's distance from a point, in the view's pixels."""
        x, y = self.to_view(world)
        rows, columns = self.covered.shape
        return np.hypot(np.arange(columns) - x, np.arange(rows)[:, None] - y)

    def to_view(self, world: ArrayLike) -> Floats:
        return self.geometry.to_index(world)[..., :2]

    def to_world(self, points: Floats) -> Floats:
        return self.geometry.to_world(np.insert(points, 2, 0.0, axis=-1))


def mask_image(
    mask: Mask, view: ResampledView, photograph: Image, name: str, step: Step, *others: Image
) -> Image:
    """A mask on a view's grid, as an image of 0 and 1 that lies over the photograph."""
    return photograph.derive(
        mask.T[:, :, np.newaxis],
        step,
        others=others,
        geometry=view.geometry,
        name=f"{photograph.label} {name.replace('_', ' ')}",
        colour=False,
        unit="",
        hints=DisplayHints((WindowPreset(msg("Mask"), 0, 1),)),
    )


def check_photograph(image: Image) -> None:
    if not image.geometry.is_flat or image.frames > 1:
        raise ParameterError(
            msg("{image} is not a single photograph; choose one picture.", image=image.label)
        )


def whole_view(image: Image, size: int) -> ResampledView:
    """All of the photograph, with about `size` squared pixels at most."""
    width, height, _ = image.geometry.shape
    step = max(1.0, (width * height) ** 0.5 / size)
    shape = (max(1, int(width / step)), max(1, int(height / step)))
    return _view(image, np.full(2, (step - 1) / 2), step, shape)


def view_around(image: Image, centre: ArrayLike, reach: float, size: int) -> ResampledView:
    """A square of `size` pixels that goes `reach` photograph pixels each way from `centre`."""
    step = 2 * reach / size
    return _view(image, np.asarray(centre) - step * (size - 1) / 2, step, (size, size))


def _view(image: Image, origin: Floats, step: float, shape: tuple[int, int]) -> ResampledView:
    size = np.array(image.geometry.shape[:2])
    block = int(np.clip(step / 1.5, 1, size.min()))
    low = np.clip(origin - 3 * step, 0, size - block).astype(int)
    high = np.clip(origin + step * (np.array(shape) + 3), low + block, size).astype(int)
    blocks = (high - low) // block
    high = low + blocks * block
    part = image.picture()[low[1] : high[1], low[0] : high[0]]
    if part.dtype not in (np.uint8, np.uint16):
        part = np.nan_to_num(part.astype(np.float32), posinf=0, neginf=0)
    small: Plane = cv2.resize(part, blocks.tolist(), interpolation=cv2.INTER_AREA).astype(
        np.float32
    )
    small *= 1 / (image.white if image.colour else max(float(np.nanmax(image.data)), 1e-30))
    if not image.colour:
        small = cv2.cvtColor(small, cv2.COLOR_GRAY2RGB)
    scale = step / block
    if scale > 1:
        small = blurred(small, 0.4 * (scale**2 - 1) ** 0.5)
    shift = (origin - low - (block - 1) / 2) / block
    rgb = cv2.warpAffine(
        small,
        np.array([[scale, 0, shift[0]], [0, scale, shift[1]]]),
        shape,
        flags=cv2.WARP_INVERSE_MAP | (cv2.INTER_LINEAR if scale > 1.4 else cv2.INTER_CUBIC),
        borderMode=cv2.BORDER_REPLICATE,
    )
    x, y = (origin[axis] + step * np.arange(shape[axis]) + 0.5 for axis in (0, 1))
    covered = np.outer((y >= 0) & (y <= size[1]), (x >= 0) & (x <= size[0]))
    placing = np.diag([step, step, 1.0, 1.0])
    placing[:2, 3] = origin
    geometry = replace(image.geometry, shape=(*shape, 1), affine=image.affine @ placing)
    return ResampledView(rgb.clip(0, 1), covered, geometry, step)


def blurred(plane: Plane, sigma: float) -> Plane:
    plane = plane.astype(np.float32, copy=False)
    return cv2.GaussianBlur(plane, (0, 0), max(sigma, 0.01), borderType=cv2.BORDER_REPLICATE)


def depth(mask: Mask) -> Plane:
    """How far each pixel is from the nearest one outside the mask."""
    return cv2.distanceTransform(mask.astype(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)


def nearest(mask: Mask) -> tuple[Any, Any]:
    """An index that gives every pixel the value of the nearest one in the mask."""
    from scipy.ndimage import distance_transform_edt

    rows, columns = distance_transform_edt(~mask, return_distances=False, return_indices=True)
    return rows, columns
