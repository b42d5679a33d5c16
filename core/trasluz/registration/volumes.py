"""Images made fit for matching: one grey channel, small, smooth, and NaN where there is no data."""

import itertools
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trasluz._shared.resample import sample
from trasluz._shared.values import LUMA, not_padding
from trasluz.errors import ParameterError
from trasluz.geometry import Floats, Geometry
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.progress import Progress
from trasluz.registration.filters import blurred, dilated

#: Air, in HU. Scanners fill the corners of a slice with lower values, often without saying so.
AIR = -1000.0
#: HU, and the share of the histogram below each.
CT_CURVE = (AIR, -150, 150, 1000), (0, 0.25, 0.8, 1)
#: What is above this share of an image's range is taken for the body.
BODY = 0.08


@dataclass(frozen=True, eq=False)
class MatchingVolume:
    """One frame's voxels on a grid. `image` says how to read them, until they are `shrunk`."""

    data: NDArray[Any]
    grid: Geometry
    image: Image | None = None

    @property
    def dimensions(self) -> int:
        return 2 if self.grid.is_flat else 3

    @property
    def spacing(self) -> Floats:
        return self.grid.spacing[: self.dimensions]

    @property
    def size(self) -> float:
        """The side of a cube, or a square, as large as the grid."""
        extents = self.spacing * self.grid.shape[: self.dimensions]
        return float(np.prod(extents) ** (1 / self.dimensions))

    def moved(self, matrix: Floats) -> "MatchingVolume":
        return replace(self, grid=self.grid.moved(matrix))

    def cropped(self, points: Floats, margin: float) -> "MatchingVolume":
        """The part within `margin` of the box round some world positions."""
        indices, reach = self.grid.to_index(points), margin / self.grid.spacing + 1
        shape = np.array(self.grid.shape)
        low = np.clip(indices.min(axis=0) - reach, 0, np.maximum(shape - 4, 0)).astype(int)
        high = np.minimum(np.maximum(indices.max(axis=0) + reach + 1, low + 4), shape).astype(int)
        data = self.data[tuple(slice(a, b) for a, b in zip(low, high, strict=True))]
        return replace(self, data=data, grid=_regridded(self.grid, data.shape, low, np.ones(3)))

    def on_grid(self, grid: Geometry) -> NDArray[np.float32]:
        values = np.empty(grid.shape, np.float32)
        sample(self.data, self.grid.inverse @ grid.affine, values)
        return values

    def within(self, grid: Geometry, margin: float = 0.0) -> NDArray[np.bool_]:
        """Which voxels are inside another grid, or within `margin` of it."""
        steps, inside = grid.inverse @ self.grid.affine, np.ones(self.grid.shape, np.bool_)
        indices = np.ogrid[tuple(map(slice, self.grid.shape))]
        for row, count, spacing in zip(steps, grid.shape, grid.spacing, strict=False):
            # Between grids with parallel axes this stays a single row of numbers.
            terms = (a * at for a, at in zip(row, indices, strict=False) if abs(a) > 1e-12)
            from_middle = sum(terms, row[3] - (count - 1) / 2)
            inside &= np.abs(from_middle) <= count / 2 + margin / spacing
        return inside

    def body(self) -> Floats:
        """Where the voxels of a `smoothed` volume are that stand out from its background."""
        return self.grid.to_world(np.argwhere(self.data > BODY))


def shrunk(volume: MatchingVolume, spacing: float, progress: Progress) -> MatchingVolume:
    """Means of blocks of whole voxels, about `spacing` wide, as float32."""
    shape = np.array(volume.grid.shape)
    factors = np.clip(np.floor(spacing / volume.grid.spacing + 0.3), 1, np.maximum(shape // 4, 1))
    if volume.image is None and factors.max() == 1 and np.isfinite(volume.data).all():
        return MatchingVolume(np.asarray(volume.data, np.float32), volume.grid)
    fi, fj, fk = factors.astype(int)
    ni, nj, nk = shape // (fi, fj, fk)
    low = (shape - (ni * fi, nj * fj, nk * fk)) // 2
    whole = volume.data[low[0] : low[0] + ni * fi, low[1] : low[1] + nj * fj, low[2] :]

    def sums(slab: NDArray[Any]) -> NDArray[Any]:
        plane = slab[:, :, 0].T.astype(np.float32)
        for at in range(1, fk):
            plane += slab[:, :, at].T
        rows = plane.reshape(nj, fj, -1).sum(axis=1) if fj > 1 else plane
        return np.asarray(sum(rows[:, at::fi] for at in range(fi))).T

    result = np.empty((ni, nj, nk), np.float32, order="F")
    for k in range(nk):
        progress.check()
        with np.errstate(invalid="ignore", over="ignore"):
            values, usable = _grey(whole[:, :, k * fk : (k + 1) * fk], volume.image)
            if usable is None:
                result[:, :, k] = sums(values) / (fi * fj * fk)
            else:
                result[:, :, k] = sums(np.where(usable, values, 0)) / sums(usable)
    return MatchingVolume(
        result, _regridded(volume.grid, result.shape, low + (factors - 1) / 2, factors)
    )


def smoothed(
    volume: MatchingVolume, spacing: float, progress: Progress, label: str = ""
) -> MatchingVolume:
    """A level of the pyramid: shrunk, blurred, and with its values from 0 to 1."""
    small = shrunk(volume, spacing, progress)
    sigma = np.where(np.array(small.grid.shape) > 1, 0.5 * spacing / small.grid.spacing, 0)
    sigma = np.minimum(sigma, small.grid.shape)
    usable = np.isfinite(small.data)
    if usable.all():
        data = blurred(small.data, sigma)
    else:
        data, weight = blurred(np.where(usable, small.data, 0), sigma), blurred(usable, sigma)
        weight[~np.ascontiguousarray(usable) & (weight <= 0.6)] = np.nan
        data /= np.maximum(weight, 1e-6, out=weight)
    progress.check()
    return MatchingVolume(_spread(data, label), small.grid)


def without_fill(volume: MatchingVolume) -> MatchingVolume:
    """A `shrunk` volume with NaN for the zeros that an earlier reslicing or cropping filled in.

    Zeros that hug the body, as round a stripped brain, are its outline and stay.
    """
    data = volume.data.T
    fill = dilated(~dilated(data != 0, 1), 1)
    if not fill.any():
        return volume
    rest = ~fill & np.isfinite(data)
    rim = dilated(fill, 2) & rest
    if not rim.any() or not 0 <= np.median(data[rim]) < 0.4 * data[rest].mean():
        return volume
    return MatchingVolume(np.where(fill, np.nan, data).T, volume.grid)


def _spread(data: NDArray[Any], label: str) -> NDArray[np.float32]:
    """Scale to 0–1, so that a hot bladder or a metal implant does not take the histogram over.
    `data` is used up."""
    data = np.ascontiguousarray(data, np.float32)
    flat, finite = data.reshape(-1), np.isfinite(data)
    values = flat if finite.all() else data[finite]
    values = values[:: values.size // 200_000 + 1]
    low, high = np.percentile(values, [0.5, 99.5]) if values.size else (0, 0)
    if values.size and not high > low:
        low, high = values.min(), values.max()
    if not high - low > 1e-5 * max(abs(low), abs(high)):
        raise ParameterError(
            msg(
                "{image} is blank, so there is nothing to align by.",
                image=label or msg("One image"),
            )
        )
    # A CT, whether or not its file says so. Fat and muscle would otherwise share a bin.
    is_ct = low < AIR / 2 and 0 < high < 4000
    if is_ct:
        low, high = 0, np.interp(high, *CT_CURVE)
    for part in np.array_split(flat, flat.size // 30_000 + 1):
        part[:] = np.clip(((_on_ct_curve(part) if is_ct else part) - low) / (high - low), 0, 1)
    return data


def _on_ct_curve(values: NDArray[Any]) -> NDArray[np.float64]:
    """As `numpy.interp`, in a fifth of its time."""
    knots, slopes = CT_CURVE[0], np.diff(CT_CURVE[1]) / np.diff(CT_CURVE[0])
    pieces = zip(itertools.pairwise(knots), slopes, strict=True)
    return np.asarray(sum((values.clip(*ends) - np.float64(ends[0])) * x for ends, x in pieces))


def _grey(slab: NDArray[Any], image: Image | None) -> tuple[NDArray[Any], NDArray[np.bool_] | None]:
    """The values to match, and which of them can be used, unless all can."""
    if image is not None and image.colour:
        slab = slab @ LUMA
    usable = np.isfinite(slab) if slab.dtype.kind == "f" else None
    if image is not None and image.hints.padding is not None:
        inside = not_padding(slab, image.hints.padding)
        usable = inside if usable is None else usable & inside
    if image is not None and image.unit == "HU" and slab.dtype.kind != "u" and slab.itemsize > 1:
        # For whole numbers, clipping is several times as fast as `numpy.maximum`.
        kind = slab.dtype.type
        slab = slab.clip(kind(AIR), kind(np.inf if slab.dtype.kind == "f" else np.iinfo(kind).max))
    return slab, None if usable is None or usable.all() else usable


def _regridded(grid: Geometry, shape: tuple[int, ...], first: Floats, steps: Floats) -> Geometry:
    matrix = np.diag([*steps, 1.0])
    matrix[:3, 3] = first
    return Geometry((shape[0], shape[1], shape[2]), grid.affine @ matrix)
