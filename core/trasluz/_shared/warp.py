"""A smooth bending of space, as deformable registration finds it.

Scenes hold warps, so this file imports no compiled code until one is used.
"""

from __future__ import annotations

import base64
import hashlib
import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from trasluz import limits
from trasluz.errors import GeometryError, LimitError, ReadError
from trasluz.geometry import Floats, Geometry
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.metadata import Step
from trasluz.progress import Progress

#: Displacements are whole multiples of this many mm, so that the stored form is short and exact.
QUANTUM = 1 / 128
#: The largest displacement, and the longest fade, in mm.
MAX_DISPLACEMENT = 10_000.0
#: A warp has at most this many nodes.
MAX_NODES = 2**24
#: Outside its grid a warp fades over this many times the largest displacement on the grid's edge,
#: so that fading changes no volume by more than about a tenth.
FADE = 10.0
RECORD_VERSION = 1


@dataclass(frozen=True, eq=False)
class Warp:
    """A displacement field: the fixed point ``x`` shows what is at ``x + u(x)`` in the moving
    image, once that has been placed by its matrix.

    The field is linear between its nodes, as ITK's is. Outside the grid it fades to nothing, so
    that far away only the matrix holds. Warps with the same content are equal.

    Parameters
    ----------
    displacements : (I, J, K, 3) array_like
        ``u`` at each node, in RAS+ mm. It is rounded to 1/128 mm.
    affine : (4, 4) array_like
        From a node's index to its position in the fixed image's world.
    fade : float, optional
        The distance outside the grid at which the field has gone, in mm; at least one step of the
        grid. By default, ten times the largest displacement on the grid's edge.

    Raises
    ------
    GeometryError
        If the field is not finite, or has fewer than two nodes along an axis.
    LimitError
        If it has more than 2²⁴ nodes.

    Examples
    --------
    >>> from trasluz._shared.warp import Warp
    >>> warp = Warp(np.full((2, 2, 2, 3), (3.0, 0, 0)), np.diag([50, 50, 50, 1]))
    >>> warp.to_moving([10, 20, 30]), warp.to_fixed([13, 20, 30]).round(3)
    (array([13., 20., 30.]), array([10., 20., 30.]))
    >>> Warp.from_record(warp.to_record()) == warp
    True
    """

    displacements: NDArray[np.floating[Any]] = field(repr=False)
    affine: Floats
    fade: float | None = None

    def __post_init__(self) -> None:
        given = np.asarray(self.displacements)
        if given.ndim != 4 or given.shape[3] != 3 or min(given.shape) < 2:
            raise GeometryError(
                msg("A warp needs a grid of 3-D displacements, at least two along each axis.")
            )
        _check_nodes(given.shape[:3])
        if not (np.abs(given).max() <= MAX_DISPLACEMENT and 0 <= (self.fade or 0) < math.inf):
            raise GeometryError(msg("The warp has impossible displacements; register again."))
        values = np.ascontiguousarray(np.rint(given / QUANTUM) * QUANTUM + 0.0, np.float32)
        values.flags.writeable = False
        object.__setattr__(self, "displacements", values)
        object.__setattr__(self, "affine", self.grid.affine)
        fade = self.fade
        if fade is None:
            faces = (values.take([0, -1], axis) for axis in range(3))
            fade = math.ceil(FADE * max(np.linalg.norm(face, axis=-1).max() for face in faces))
        object.__setattr__(self, "fade", float(min(fade, MAX_DISPLACEMENT)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Warp) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    @cached_property
    def digest(self) -> str:
        """A short name for the content, for signatures and caches."""
        head = np.array([*self.grid.shape, self.fade, *self.affine.ravel()], float) + 0.0
        return hashlib.sha256(head.tobytes() + self.displacements.tobytes()).hexdigest()[:32]

    @cached_property
    def grid(self) -> Geometry:
        """Where the nodes are."""
        ni, nj, nk = self.displacements.shape[:3]
        return Geometry((ni, nj, nk), self.affine)

    @cached_property
    def largest(self) -> float:
        """No point is displaced by more than this, in mm."""
        return float(np.linalg.norm(self.displacements, axis=-1).max())

    @cached_property
    def folds(self) -> bool:
        """Whether it turns space inside out at a corner of any cell of its grid."""
        from trasluz._shared.warp_kernels import least_corner_jacobians

        in_steps = self.displacements @ self.grid.inverse[:3, :3].T.astype(np.float32)
        return bool(least_corner_jacobians(in_steps).min() <= 0)

    def to_moving(self, points: ArrayLike) -> Floats:
        """Where fixed points, shape (..., 3), are in the placed moving image."""
        from trasluz._shared.warp_kernels import displace

        return self._at_points(displace, points, (3,))

    def to_fixed(self, points: ArrayLike) -> Floats:
        """Where points of the placed moving image are shown: the inverse of `to_moving`."""
        from trasluz._shared.warp_kernels import undisplace

        return self._at_points(undisplace, points, (3,))

    def jacobian(self, points: ArrayLike) -> Floats:
        """The Jacobian determinant at fixed points: the moving image's true volume there, over
        its volume as shown. Below 1 it is shown enlarged, and below 0 folded."""
        from trasluz._shared.warp_kernels import jacobians

        return self._at_points(jacobians, points, ())

    def inverse(self) -> Warp:
        """The opposite warp: exact at its nodes and linear between, unlike `to_fixed`."""
        nodes = _nodes(self.grid)
        reached = self.grid.to_index(nodes + self.displacements).reshape(-1, 3)
        low, high = np.floor(reached.min(axis=0)), np.ceil(reached.max(axis=0))
        grid = self._regridded(low, np.maximum(high - low + 1, 2))
        if math.prod(grid.shape) <= MAX_NODES // 64:
            ni, nj, nk = (2 * n - 1 for n in grid.shape)
            grid = Geometry((ni, nj, nk), grid.affine @ np.diag([0.5, 0.5, 0.5, 1]))
        nodes = _nodes(grid)
        return Warp(self.to_fixed(nodes) - nodes, grid.affine, self.fade)

    def moved(self, matrix: ArrayLike) -> Warp:
        """The same bending, after both images are given one more 4×4 transform."""
        move = np.asarray(matrix, np.float64)
        return Warp(self.displacements @ move[:3, :3].T, move @ self.affine, self.fade)

    def padded(self) -> Warp:
        """The same warp with its fade on its grid, for programs that take a field to be zero
        outside, as ITK does."""
        margins = self._margins.astype(int)
        grid = self._regridded(-margins, self.grid.shape + 2 * margins)
        nodes = _nodes(grid)
        return Warp(self.to_moving(nodes) - nodes, grid.affine, 0)

    def resample(
        self,
        image: Image,
        grid: Geometry,
        *,
        nearest: bool = False,
        outside: float = np.nan,
        progress: Progress | None = None,
    ) -> Image:
        """A placed moving image, warped, on any grid of the fixed image's world.

        It is float32, with `outside` where it has no data. Use `nearest` for a mask.
        """
        progress = progress or Progress()
        shape = (*grid.shape, *image.shape[3:])
        limits.check_voxels(shape, np.float32, msg("Resampling {image}", image=image.label))
        result = np.empty(shape, np.float32, order="F")
        parts = [(..., *part) for part in np.ndindex(*image.shape[3:])]
        for done, part in enumerate(parts):
            stage = progress.part(done / len(parts), (done + 1) / len(parts), msg("Resampling"))
            volume, out = image.data[part], result[part]
            self.sample(volume, image.geometry, grid.affine, out, nearest, outside, stage)
        settings = {"interpolation": "nearest" if nearest else "linear", "warp": self.digest}
        step, hints = Step("warp", settings, (image.label,)), replace(image.hints, padding=None)
        return image.derive(result, step, geometry=grid, hints=hints)

    def sample(
        self,
        volume: NDArray[Any],
        source: Geometry,
        affine: Floats,
        out: NDArray[np.float32],
        nearest: bool = False,
        outside: float = np.nan,
        progress: Progress | None = None,
    ) -> None:
        """Fill the contiguous 3-D array `out`, whose voxels `affine` takes to the fixed world,
        with the warped `volume`, whose placed grid is `source`."""
        from trasluz._shared.resample import sample_along
        from trasluz._shared.warp_kernels import displace_rows

        if not out.flags.c_contiguous:
            out, affine = out.T, affine[:, [2, 1, 0, 3]]
        to_nodes, to_voxels = (
            np.ascontiguousarray((grid.inverse @ affine)[:3]) for grid in (self.grid, source)
        )
        turn = np.ascontiguousarray(source.inverse[:3, :3])

        def locate(first_row: int, indices: NDArray[np.float64]) -> None:
            displace_rows(
                self.displacements, self._margins, to_nodes, to_voxels, turn, out.shape[1],
                first_row, indices,
            )  # fmt: skip

        sample_along(volume, locate, out, nearest, outside, progress)

    def to_record(self) -> dict[str, Any]:
        """A form that JSON can hold, from which `from_record` makes exactly this warp."""
        return {
            "version": RECORD_VERSION,
            "shape": list(self.grid.shape),
            "affine": self.affine.tolist(),
            "fade": self.fade,
            "displacements": self._packed,
        }

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Warp:
        """Read what `to_record` wrote. Anything else is a `ReadError`."""
        try:
            if record["version"] > RECORD_VERSION:
                raise ReadError(msg("The warp was saved by a newer Trasluz; update to open it."))
            ni, nj, nk = (int(n) for n in record["shape"])
            if min(ni, nj, nk) < 2:
                raise ValueError
            _check_nodes((ni, nj, nk))
            unpacker = zlib.decompressobj()
            packed = base64.b64decode(record["displacements"], validate=True)
            planes = np.frombuffer(unpacker.decompress(packed, 12 * ni * nj * nk + 1), np.uint8)
            if not unpacker.eof:
                raise ValueError
            codes = planes.reshape(4, -1).T.copy().view("<i4").reshape(3, ni, nj, nk)
            steps = ((codes >> 1) ^ -(codes & 1)).cumsum(axis=3).cumsum(axis=2)
            return cls(np.moveaxis(steps, 0, 3) * QUANTUM, record["affine"], float(record["fade"]))
        except (KeyError, TypeError, ValueError, OverflowError, zlib.error) as error:
            raise ReadError(msg("The saved warp is damaged; register again.")) from error

    @cached_property
    def _packed(self) -> str:
        """Differences along two axes, with the sign in the lowest bit, byte by byte, deflated."""
        steps = np.moveaxis(self.displacements / QUANTUM, 3, 0).astype(np.int64)
        changes = np.diff(np.diff(steps, axis=2, prepend=0), axis=3, prepend=0)
        codes = ((changes << 1) ^ (changes >> 63)).astype("<i4").ravel()
        planes = codes.view(np.uint8).reshape(-1, 4).T.tobytes()
        return base64.b64encode(zlib.compress(planes)).decode("ascii")

    @cached_property
    def _margins(self) -> Floats:
        """The fade in whole steps of the grid, along each of its axes."""
        return np.maximum(np.ceil((self.fade or 0) / self.grid.spacing - 1e-6), 1)

    def _regridded(self, first: NDArray[Any], shape: NDArray[Any]) -> Geometry:
        ni, nj, nk = (int(n) for n in shape)
        _check_nodes((ni, nj, nk))
        affine = self.affine.copy()
        affine[:3, 3] = self.grid.to_world(first)
        return Geometry((ni, nj, nk), affine)

    def _at_points(self, kernel: Any, points: ArrayLike, each: tuple[int, ...]) -> Floats:
        from trasluz._shared.parallel import over_slabs

        given = np.array(points, np.float64, order="C")
        if given.shape[-1:] != (3,):
            raise GeometryError(msg("Each point needs three coordinates."))
        flat, to_nodes = given.reshape(-1, 3), self.grid.inverse[:3].copy()
        out = np.empty((len(flat), *each))

        def work(start: int, stop: int) -> None:
            kernel(self.displacements, self._margins, to_nodes, flat[start:stop], out[start:stop])

        over_slabs(work, len(flat), flat.size)
        return out.reshape(given.shape[:-1] + each)


def _nodes(grid: Geometry) -> Floats:
    return grid.to_world(np.moveaxis(np.indices(grid.shape), 0, 3))


def _check_nodes(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_NODES:
        raise LimitError(
            msg(
                "The warp has {count:,} nodes, past the limit of {limit:,}; save it on a coarser"
                " grid.",
                count=math.prod(shape),
                limit=MAX_NODES,
            )
        )
