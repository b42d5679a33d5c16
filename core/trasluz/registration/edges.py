"""How well the edges of two volumes agree, in many poses at once.

This is the normalised gradient field of Haber and Modersitzki (2006). It asks only that edges lie
in the same places and directions, so it holds between modalities, under an MR's shading, and in a
small region, where there are too few voxels for a joint histogram.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trasluz._shared.parallel import inline, kernel, over_slabs
from trasluz.geometry import Floats, Geometry
from trasluz.progress import Progress
from trasluz.registration.volumes import MatchingVolume

#: A gradient of this many times the body's median counts as half an edge.
HALF_EDGE = 1.0
#: The same for a PET or SPECT whose CT supplies the anatomy, so that only its uptake counts.
HALF_UPTAKE_EDGE = 3.0
#: A change of less than this share of the range across a voxel is never an edge.
FAINTEST = 0.004


@dataclass(frozen=True, eq=False)
class EdgeField:
    """At each voxel, the direction of the gradient in world space, with a length from 0 where the
    volume is flat to 1 at a clear edge. NaN where there is no data."""

    normals: NDArray[np.float32]
    grid: Geometry

    @classmethod
    def of(cls, volume: MatchingVolume, half_edge: float = HALF_EDGE) -> "EdgeField":
        """Of a `smoothed` volume."""
        data = np.ascontiguousarray(volume.data, np.float32)
        to_world = np.ascontiguousarray(volume.grid.inverse[:3, :3], np.float32)
        normals, power = np.empty((*data.shape, 3), np.float32), np.empty(data.shape, np.float32)
        over_slabs(partial(_gradients, data, to_world, normals, power), len(data), data.size)
        inside = power[(data > 0.05) & np.isfinite(power)]
        usual = float(np.median(inside, overwrite_input=True)) if inside.size else 0.0
        floor = max(half_edge**2 * usual, (FAINTEST / float(volume.spacing.min())) ** 2)
        _normalise(normals.reshape(-1), power.reshape(-1), np.float32(floor))
        return cls(normals, volume.grid)


@dataclass(frozen=True, eq=False)
class EdgeProbe:
    """Points on the edges of one volume, to be looked up in another."""

    points: Floats
    normals: Floats
    other: EdgeField
    progress: Progress

    @classmethod
    def of(
        cls,
        field: EdgeField,
        other: EdgeField,
        count: int,
        progress: Progress,
        weights: NDArray[Any] | None = None,
    ) -> "EdgeProbe":
        """The points are drawn in proportion to the strength of the edge, times `weights`."""
        weighted = np.empty(field.grid.shape)
        for plane, normals in enumerate(field.normals):
            strength = np.fmax(_power(normals), 0, out=weighted[plane])
            if weights is not None:
                strength *= weights[plane]
        running = np.cumsum(weighted, out=weighted.reshape(-1))
        if not running[-1] > 0:
            return cls(np.empty((0, 3)), np.empty((0, 3)), other, progress)
        picks = (np.arange(count) + np.random.default_rng(0).random(count)) / count
        cells = np.unravel_index(np.searchsorted(running, picks * running[-1]), field.grid.shape)
        normals = field.normals[cells] / np.sqrt(_power(field.normals[cells]), dtype=float)[:, None]
        return cls(field.grid.to_world(np.transpose(cells)), normals, other, progress)

    def part(self, kept: NDArray[np.bool_]) -> "EdgeProbe":
        return replace(self, points=self.points[kept], normals=self.normals[kept])

    def compare(self, poses: Floats) -> tuple[Floats, Floats]:
        """For (n, 4, 4) poses that take the points into the other volume: the agreement, 0 by
        chance and at most 1, and the share of the points that land on data."""
        poses = np.ascontiguousarray(np.reshape(poses, (-1, 4, 4)))
        steps, out = self.other.grid.inverse @ poses, np.zeros((len(poses), 2))
        chance = 1 / 2 if self.other.grid.is_flat else 1 / 3

        def work(start: int, stop: int) -> None:
            self.progress.check()
            part = slice(start, stop)
            fields = self.points, self.normals, self.other.normals
            _agree(*fields, poses[part], steps[part], chance, out[part])

        over_slabs(work, len(poses), len(poses) * len(self.points))
        return out[:, 0], out[:, 1]

    def merit(self, poses: Floats) -> Floats:
        """Agreement, marked down for a small overlap, in which a chance likeness is easy."""
        agreement, overlap = self.compare(poses)
        return np.asarray(agreement * np.sqrt(overlap))


def _power(vectors: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(np.einsum("...i,...i", vectors, vectors))


@inline
def _beside(at: int, size: int) -> tuple[Any, Any, Any]:
    """The two voxels whose difference gives the slope, and one over their distance."""
    before, after = max(at - 1, 0), min(at + 1, size - 1)
    return np.uint64(before), np.uint64(after), np.float32(0.5 if after - before == 2 else 1)


@kernel
def _gradients(data: Any, to_world: Any, out: Any, power: Any, start: int, stop: int) -> None:
    """As `numpy.gradient`, in world space, and the squares of their lengths."""
    ni, nj, nk = data.shape
    for i in range(start, stop):
        i0, i1, per_i = _beside(i, ni)
        for j in range(nj):
            j0, j1, per_j = _beside(j, nj)
            for k in range(nk):
                k0, k1, per_k = _beside(k, nk)
                u = (data[i1, j, k] - data[i0, j, k]) * per_i
                v = (data[i, j1, k] - data[i, j0, k]) * per_j
                w = (data[i, j, k1] - data[i, j, k0]) * per_k
                total = np.float32(0)
                for axis in range(3):
                    slope = u * to_world[0, axis] + v * to_world[1, axis] + w * to_world[2, axis]
                    out[i, j, k, axis] = slope
                    total += slope * slope
                power[i, j, k] = total


@kernel
def _normalise(vectors: Any, power: Any, floor: Any) -> None:
    for at in range(len(power)):
        length = np.sqrt(power[at] + floor)
        for axis in range(3):
            vectors[np.uint64(3 * at + axis)] /= length


@kernel
def _agree(
    points: Any, normals: Any, field: Any, poses: Any, steps: Any, chance: float, out: Any
) -> None:
    ni, nj, nk = field.shape[:3]
    flat, m, r = field.reshape(-1), steps, poses
    totals, landed = np.zeros(len(steps)), np.zeros(len(steps))
    # Poses that are tried together are alike, so a point finds its voxels still in the cache.
    for at in range(len(points)):
        x, y, z = points[at, 0], points[at, 1], points[at, 2]
        u, v, w = normals[at, 0], normals[at, 1], normals[at, 2]
        for pose in range(len(steps)):
            i = m[pose, 0, 0] * x + m[pose, 0, 1] * y + m[pose, 0, 2] * z + m[pose, 0, 3]
            j = m[pose, 1, 0] * x + m[pose, 1, 1] * y + m[pose, 1, 2] * z + m[pose, 1, 3]
            k = m[pose, 2, 0] * x + m[pose, 2, 1] * y + m[pose, 2, 2] * z + m[pose, 2, 3]
            if not (-0.5 <= i <= ni - 0.5 and -0.5 <= j <= nj - 0.5 and -0.5 <= k <= nk - 0.5):
                continue
            i, j, k = max(i, 0.0), max(j, 0.0), max(k, 0.0)
            i0, j0, k0 = int(i), int(j), int(k)
            nx = r[pose, 0, 0] * u + r[pose, 0, 1] * v + r[pose, 0, 2] * w
            ny = r[pose, 1, 0] * u + r[pose, 1, 1] * v + r[pose, 1, 2] * w
            nz = r[pose, 2, 0] * u + r[pose, 2, 1] * v + r[pose, 2, 2] * w
            cell = 3 * ((i0 * nj + j0) * nk + k0)
            di, dj, dk = 3 * nj * nk * (i0 < ni - 1), 3 * nk * (j0 < nj - 1), 3 * (k0 < nk - 1)
            i, j, k, value = i - i0, j - j0, k - k0, 0.0
            # The agreement is interpolated, and not the gradient, which would be blurred by it
            # and so favour poses that land on voxel centres.
            for corner in range(8):
                a, b, c = corner >> 2, corner >> 1 & 1, corner & 1
                weight = (i if a else 1 - i) * (j if b else 1 - j) * (k if c else 1 - k)
                first = cell + a * di + b * dj + c * dk
                gx, gy = flat[np.uint64(first)], flat[np.uint64(first + 1)]
                gz = flat[np.uint64(first + 2)]
                along = gx * nx + gy * ny + gz * nz
                value += weight * (along * along - chance * (gx * gx + gy * gy + gz * gz))
            if not np.isnan(value):
                totals[pose] += value
                landed[pose] += 1
    for pose in range(len(steps)):
        out[pose, 0] = totals[pose] / max(landed[pose], 1) / (1 - chance)
        out[pose, 1] = landed[pose] / max(len(points), 1)
