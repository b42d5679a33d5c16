"""Which plane of world space a pane shows, and which way up."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from trasluz.display.rotations import UNTURNED, as_matrix, between
from trasluz.geometry import Floats, Geometry, Orientation
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.scene.model import Plane, Point
from trasluz.scene.view import View, Zoom

if TYPE_CHECKING:
    from trasluz.display.warp_view import WarpView

PLANES: tuple[Plane, ...] = ("axial", "coronal", "sagittal")
PLANE_LABELS = {"axial": msg("Axial"), "coronal": msg("Coronal"), "sagittal": msg("Sagittal")}
SLAB_MODES = {"max": "MIP", "mean": msg("Mean"), "min": "MinIP"}
#: The RAS axes that run across, down and through each plane. Across and down are their negatives,
#: which puts the patient's left on the right, and the front or the head at the top or the left.
PLANE_AXES: dict[str, tuple[int, int, int]] = {
    "axial": (0, 1, 2),
    "coronal": (0, 2, 1),
    "sagittal": (1, 2, 0),
}
#: The share of a pane that a fitted image fills.
_FILL = 0.96


class PaneArea(NamedTuple):
    """Some of a pane's pixels."""

    top: int
    left: int
    height: int
    width: int


@dataclass(frozen=True, eq=False)
class Camera:
    """Pixel (0, 0) is the top left corner of the top left pixel."""

    centre: Floats
    right: Floats
    down: Floats
    normal: Floats
    #: The side of a pixel, in world units.
    pixel: float
    width: int
    height: int
    #: The width and height of the image that the camera was fitted to, in world units.
    extent: tuple[float, float] = (1.0, 1.0)

    def to_world(self, x: float, y: float) -> Floats:
        across, down = x - self.width / 2, y - self.height / 2
        return self.centre + self.pixel * (across * self.right + down * self.down)

    def to_pixel(self, world: ArrayLike) -> Floats:
        """Where world positions of shape (..., 3) fall, as (..., 2)."""
        offset = (np.asarray(world) - self.centre) @ np.array([self.right, self.down]).T
        return offset / self.pixel + (self.width / 2, self.height / 2)

    def depth(self, world: ArrayLike) -> Floats:
        """The signed distance of world positions from the plane."""
        return (np.asarray(world) - self.centre) @ self.normal

    @cached_property
    def affine(self) -> Floats:
        """From (row, column, depth in world units, 1) of a pixel's centre to the world."""
        affine = np.eye(4)
        columns = (self.down * self.pixel, self.right * self.pixel, self.normal)
        affine[:3] = np.array([*columns, self.to_world(0.5, 0.5)]).T
        return affine

    @cached_property
    def key(self) -> tuple[bytes, int, int]:
        return (self.affine.round(7) + 0.0).tobytes(), self.width, self.height

    @property
    def area(self) -> PaneArea:
        return PaneArea(0, 0, self.height, self.width)

    def finer(self, ratio: float) -> "Camera":
        """The same view with `ratio` times the pixels each way."""
        if ratio == 1:
            return self
        width, height = max(round(self.width * ratio), 1), max(round(self.height * ratio), 1)
        return replace(self, pixel=self.pixel / ratio, width=width, height=height)


@dataclass(frozen=True)
class Cut:
    """How to sample: a slab's thickness in world units and its projection, and interpolation."""

    slab: float = 0.0
    mode: str = "max"
    smooth: bool = True
    #: What is drawn of a warp itself, over the layers.
    warp_view: "WarpView | None" = None


@lru_cache(maxsize=32)
def acquired_axes(geometry: Geometry) -> Floats:
    """The rotation nearest to RAS whose planes hold the image's own slices: a column each for
    right, anterior and superior. Cutting along it shows an oblique scan's slices unblurred."""
    across, down = geometry.affine[:3, 0], geometry.affine[:3, 1]
    through = np.cross(across, down)
    axes = np.stack([across, np.cross(through, across), through], axis=1)
    axes /= np.linalg.norm(axes, axis=0)
    order = max(itertools.permutations(range(3)), key=lambda o: np.abs(axes[[0, 1, 2], o]).sum())
    axes = axes[:, order]
    return axes * np.where(np.diag(axes) < 0, -1, 1)


def view_axes(geometry: Geometry, view: View) -> Floats:
    return np.eye(3) if view.patient_axes and not geometry.is_flat else acquired_axes(geometry)


def plane_normals(geometry: Geometry, view: View, rotation: Point) -> Floats:
    """A row each for the sagittal, coronal and axial planes, after they have been turned."""
    return _plane_normals(view_axes(geometry, view).tobytes(), tuple(rotation)).copy()


@lru_cache(maxsize=32)
def _plane_normals(axes: bytes, rotation: Point) -> Floats:
    homes = np.frombuffer(axes).reshape(3, 3).T
    return np.array([_turned_normal(home, rotation) for home in homes])


def _turned_normal(home: Floats, rotation: Point) -> Floats:
    """It stays on the side of `home`, so that no plane is seen from behind."""
    normal = as_matrix(rotation) @ home
    return normal if normal @ home > -1e-6 else -normal


@lru_cache(maxsize=32)
def own_plane(geometry: Geometry) -> Plane:
    """The plane that the image's slices lie in."""
    axis = np.abs(geometry.inverse[2, :3] @ acquired_axes(geometry)).argmax()
    return next(plane for plane in PLANES if PLANE_AXES[plane][2] == axis)


def directions(image: Image, plane: Plane, view: View) -> tuple[Floats, Floats, Floats]:
    """The world directions of a pane's right and down, and its normal."""
    geometry = image.geometry
    axes = view_axes(geometry, view)
    across, down, through = PLANE_AXES[own_plane(geometry) if geometry.is_flat else plane]
    normal = axes[:, through]
    unknown = geometry.orientation is Orientation.UNKNOWN
    if image.is_projection or (geometry.is_flat and unknown):
        right = geometry.affine[:3, 0] / geometry.spacing[0]
        below = np.cross(normal, right)
        return right, below * np.sign(below @ geometry.affine[:3, 1]), normal
    mirror = view.neurological and across == 0 and not unknown
    right, below = axes[:, across] * (1 if mirror else -1), -axes[:, down]
    if through == PLANE_AXES[own_plane(geometry)][2]:
        # Rotating or flipping keeps each voxel's place in the patient, so the camera has to turn.
        for turn in geometry.turns:
            if turn == "horizontal":
                right = -right
            elif turn == "vertical":
                below = -below
            else:
                for _ in range(int(turn) // 90):
                    right, below = -below, right
    return right, below, normal


def fit_camera(
    geometry: Geometry,
    axes: tuple[Floats, Floats, Floats],
    through: ArrayLike,
    zoom: Zoom,
    size: tuple[int, int],
    rotation: Point = UNTURNED,
) -> Camera:
    """A camera on the plane through a point, fitted to a grid, then zoomed and turned.

    The fit ignores the rotation, so that turning changes no scale. The camera tips with its plane
    and never rolls, so that the pane in which the crosshair is turned stays still.
    """
    right, down, normal = axes
    width, height = max(size[0], 1), max(size[1], 1)
    sides = geometry.affine[:3, :3] * geometry.shape
    wide, tall = float(np.abs(right @ sides).sum()), float(np.abs(down @ sides).sum())
    if rotation != UNTURNED:
        tip = as_matrix(between(normal, _turned_normal(normal, rotation)))
        right, down, normal = tip @ right, tip @ down, tip @ normal
    centre = geometry.centre + zoom.x * wide * right + zoom.y * tall * down
    if not geometry.is_flat:
        centre = centre + ((np.asarray(through) - centre) @ normal) * normal
    pixel = max(wide / width, tall / height) / _FILL / zoom.factor
    return Camera(centre, right, down, normal, pixel, width, height, (wide, tall))


@dataclass(frozen=True)
class Slices:
    """The positions along a normal at which a grid is worth cutting."""

    first: float
    step: float
    count: int
    #: They are the grid's own planes of voxels.
    exact: bool

    def number(self, position: float) -> int:
        """The nearest slice, from 0."""
        return int(min(max(round((position - self.first) / self.step), 0), self.count - 1))

    def position(self, number: int) -> float:
        return self.first + self.step * min(max(number, 0), self.count - 1)


def slices_along(geometry: Geometry, normal: Floats) -> Slices:
    return _slices(geometry, tuple(normal.tolist()))


@lru_cache(maxsize=64)
def _slices(geometry: Geometry, direction: tuple[float, ...]) -> Slices:
    normal = np.array(direction)
    rows = geometry.inverse[:3, :3]
    rates = np.abs(rows @ normal)
    cosines = rates / np.linalg.norm(rows, axis=1)
    middle = float(geometry.centre @ normal)
    exact = bool(cosines.max() > 1 - 1e-7)
    axis = int(cosines.argmax() if exact else rates.argmax())
    step, count = 1 / float(rates[axis]), geometry.shape[axis]
    if not exact:
        reach = np.abs(normal @ geometry.affine[:3, :3]) @ (np.array(geometry.shape) - 1)
        count = int(reach / step + 0.5) + 1
    return Slices(middle - step * (count - 1) / 2, step, count, exact)


def snapped(point: ArrayLike, geometry: Geometry, view: View, rotation: Point = UNTURNED) -> Floats:
    """The nearest point at which all three panes show a grid's own voxels, not a blend of two.
    A point outside the grid stays there, since another layer may reach further. An oblique
    plane has no such places, and is left where it is."""
    result = np.array(point, dtype=np.float64)
    for normal in plane_normals(geometry, view, rotation):
        slices = slices_along(geometry, normal)
        if slices.exact:
            position = float(result @ normal)
            number = round((position - slices.first) / slices.step)
            result += (slices.first + number * slices.step - position) * normal
    return result
