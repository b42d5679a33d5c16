"""How alike two volumes are in many poses at once.

A SimpleITK call sets its metric up afresh each time, which is too slow for the tens of thousands
of poses that a search tries, and does not tell how much of the images overlaps.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trasluz._shared.parallel import inline, kernel, over_slabs
from trasluz.geometry import Floats
from trasluz.progress import Progress
from trasluz.registration.filters import interpolated
from trasluz.registration.volumes import MatchingVolume

BINS = 16
#: Fewer points than this in the overlap say nothing.
MIN_POINTS = 60


@dataclass(frozen=True, eq=False)
class Probe:
    """Points of one volume with their values, to be looked up in another."""

    points: Floats
    values: NDArray[np.float32]
    other: MatchingVolume
    progress: Progress

    @classmethod
    def of(
        cls, volume: MatchingVolume, other: MatchingVolume, count: int, progress: Progress
    ) -> "Probe":
        random = np.random.default_rng(0)
        usable = np.isfinite(volume.data)
        total = np.count_nonzero(usable)
        picks = np.linspace(0, total, count, endpoint=False)
        cells = (picks + random.uniform(0, total / count, count)).astype(int)
        if total < usable.size:
            cells = np.flatnonzero(usable)[cells]
        centres = np.transpose(np.unravel_index(cells, usable.shape))
        indices = centres + random.uniform(-0.5, 0.5, (count, 3))
        indices = np.clip(indices, 0, np.array(volume.grid.shape) - 1)
        values = interpolated(volume.data, indices)
        whole = cls(volume.grid.to_world(indices), values, other, progress)
        return whole.part(np.isfinite(values))

    def part(self, kept: NDArray[np.bool_]) -> "Probe":
        return replace(self, points=self.points[kept], values=self.values[kept])

    def compare(self, poses: Floats) -> tuple[Floats, Floats]:
        """For (n, 4, 4) poses that take the points into the other volume: the normalised mutual
        information 2·I/(H₁ + H₂), from 0 to 1, and the share of the points that land on data."""
        steps = np.ascontiguousarray(self.other.grid.inverse @ np.reshape(poses, (-1, 4, 4)))
        out = np.zeros((len(steps), 2))

        def work(start: int, stop: int) -> None:
            self.progress.check()
            _compare(self.points, self.values, self.other.data, steps[start:stop], out[start:stop])

        over_slabs(work, len(steps), len(steps) * len(self.points))
        return out[:, 0], out[:, 1]

    def merit(self, poses: Floats) -> Floats:
        """Similarity, marked down for a small overlap, in which a chance likeness is easy."""
        similarity, overlap = self.compare(poses)
        return np.asarray(similarity * np.sqrt(overlap))


@inline
def _cell(at: float, size: int) -> tuple[int, int, float]:
    at = min(max(at, 0.0), size - 1.0)
    lower = int(at)
    return lower, min(lower + 1, size - 1), at - lower


@inline
def _row(data: Any, i: int, j: int, k0: int, k1: int, weight: float) -> Any:
    return data[i, j, k0] + weight * (data[i, j, k1] - data[i, j, k0])


@inline
def _entropy(counts: Any, total: float) -> tuple[float, int]:
    entropy, used = 0.0, 0
    for count in counts:
        if count > 0:
            entropy -= count / total * np.log(count / total)
            used += 1
    return entropy, used


@kernel
def _compare(points: Any, values: Any, data: Any, steps: Any, out: Any) -> None:
    ni, nj, nk = data.shape
    joint, first, second = np.empty(BINS * BINS), np.empty(BINS), np.empty(BINS)
    for pose in range(len(steps)):
        m, total = steps[pose], 0.0
        joint.fill(0)
        for at in range(len(points)):
            x, y, z = points[at, 0], points[at, 1], points[at, 2]
            i = m[0, 0] * x + m[0, 1] * y + m[0, 2] * z + m[0, 3]
            j = m[1, 0] * x + m[1, 1] * y + m[1, 2] * z + m[1, 3]
            k = m[2, 0] * x + m[2, 1] * y + m[2, 2] * z + m[2, 3]
            if not (-0.5 <= i <= ni - 0.5 and -0.5 <= j <= nj - 0.5 and -0.5 <= k <= nk - 0.5):
                continue
            (i0, i1, wi), (j0, j1, wj), (k0, k1, wk) = _cell(i, ni), _cell(j, nj), _cell(k, nk)
            near, far = _row(data, i0, j0, k0, k1, wk), _row(data, i1, j0, k0, k1, wk)
            near += wj * (_row(data, i0, j1, k0, k1, wk) - near)
            far += wj * (_row(data, i1, j1, k0, k1, wk) - far)
            value = near + wi * (far - near)
            if np.isnan(value):
                continue
            # Sharing a point between two bins makes the score change smoothly with the pose.
            lower, upper, share = _cell(value * (BINS - 1), BINS)
            row = int(values[at] * (BINS - 1) + 0.5) * BINS
            joint[row + lower] += 1 - share
            joint[row + upper] += share
            total += 1
        if total < MIN_POINTS:
            continue
        first.fill(0)
        second.fill(0)
        for cell in range(BINS * BINS):
            first[cell // BINS] += joint[cell]
            second[cell % BINS] += joint[cell]
        (h1, n1), (h2, n2) = _entropy(first, total), _entropy(second, total)
        both, cells = _entropy(joint, total)
        # Miller and Madow's estimate of the information that so few points show by chance.
        chance = max(cells - n1 - n2 + 1, 0) / (2 * total)
        out[pose, 0] = 2 * max(h1 + h2 - both - chance, 0.0) / max(h1 + h2, 0.5)
        out[pose, 1] = total / len(points)
