"""The part of a pupil that the lids cover."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from trasluz.geometry import Floats
from trasluz.opacity.finding.circles import FAINT_EDGE
from trasluz.opacity.finding.rings import DIRECTIONS, RAYS, Field, Ring, round_mean
from trasluz.opacity.resampled_view import Mask

#: Where a lid's margin is looked for, in radii: from the pupil's centre, and along the margin.
_OUT, _ALONG = np.arange(-0.1, 1.2, 0.015), np.linspace(-1.4, 1.4, 57)
#: A lid's margin bends as the pupil's does, but far less. These are curvatures, per radius.
_BENDS = (-0.1, 0.08, 0.26, 0.45)
#: A lid's margin must be clearer, by this much, than the stretch of the pupil's that it would hide.
LEAST_GAIN = 0.22


@dataclass(frozen=True, eq=False)
class Lid:
    """A parabola across the pupil, in radii from its centre."""

    towards: Floats
    distance: float
    bend: float
    #: From 0 to 1: how clear its edge is across the pupil, and how clear on both sides of it.
    edge: float
    beyond: float

    @property
    def like_spoke(self) -> bool:
        """Whether it runs aslant through the middle and ends with the pupil, as a spoke's edge."""
        return bool(self.distance < 0.15 and self.beyond < 0.35 and abs(self.towards[1]) < 0.93)

    def covers(self, offsets: Floats) -> Floats:
        """How far under the lid these offsets from the centre are; negative where they show."""
        along = offsets @ (self.towards[::-1] * (-1, 1))
        return offsets @ self.towards - self.distance + self.bend * along**2 / 2


def find_lids(field: Field, ring: Ring, limbus: Ring | None) -> list[Lid]:
    """Up to two clear, gently bent edges that cross the pupil where its own margin is missing."""
    faint = max(0.3 * ring.contrast, FAINT_EDGE)
    shown = np.where(ring.seen, ring.edge * ring.steps**2 / (ring.steps**2 + faint**2), 0.5)
    weak = round_mean(shown, 3.0) < 0.6 * np.percentile(shown[ring.seen], 75)
    if limbus is not None:
        # No lid reaches the pupil from a side on which the limbus shows.
        weak &= round_mean(limbus.edge * _pale(field, limbus), 3.0) < 0.5
    found = [_best_lid(field, ring, shown, faint, ray) for ray in range(0, RAYS, 2) if weak[ray]]
    lids: list[Lid] = []
    for gain, lid in sorted(found, key=lambda each: -each[0]):
        if gain > 0 and all(lid.towards @ other.towards < -0.5 for other in lids):
            lids.append(lid)
    return lids


def _pale(field: Field, limbus: Ring) -> Mask:
    """On which rays there is sclera outside the limbus, and not the redder margin of a lid."""
    red, green, _ = limbus.colours(field.rgb, 1.12)[0].T
    return (green > 0.88 * red) & (green > 0.4)


def _best_lid(field: Field, ring: Ring, shown: Floats, faint: float, ray: int) -> tuple[float, Lid]:
    towards = DIRECTIONS[ray]
    sideways = towards[::-1] * (-1, 1)
    margin = (ring.points - ring.centre) / ring.radius
    reach = float((margin @ towards).max())
    best = []
    for bend in _BENDS:
        out = _OUT[:, None] - bend * _ALONG**2 / 2
        grid = ring.centre + ring.radius * (out[..., None] * towards + _ALONG[:, None] * sideways)
        # Smoothing along the margin takes the lashes out.
        tones = cv2.GaussianBlur(field.at(grid, ring.radius), (11, 1), 2.0)
        tones = np.pad(tones, ((6, 6), (0, 0), (0, 0)), mode="edge")
        near, far = (
            np.linalg.norm(step, axis=2)
            for step in (tones[8:-4] - tones[4:-8], tones[12:] - tones[:-12])
        )
        sharp = (1.5 * near - 0.5 * far).clip(0) * field.shows(grid)
        edge = sharp / (sharp + faint)
        from_centre = np.hypot(out / reach, _ALONG)
        inside = from_centre < 0.97
        across = (edge * inside).sum(axis=1) / np.maximum(inside.sum(axis=1), 1)
        hidden = margin @ towards + bend * (margin @ sideways) ** 2 / 2 > _OUT[:, None] + 0.04
        lost = hidden @ shown / np.maximum(hidden.sum(axis=1), 1)
        gain = (
            (across - lost - LEAST_GAIN)
            * np.sqrt(inside.mean(axis=1))
            * (hidden.sum(axis=1) > 8)
            * (reach - _OUT > 0.11)
        )
        at = int(gain.argmax())
        flanks = (from_centre[at] > 1.06) & (from_centre[at] < 1.35)
        beyond = float(edge[at, flanks].mean()) if flanks.any() else 0.0
        lid = Lid(towards, float(_OUT[at]), bend, float(across[at]), beyond)
        best.append((float(gain[at]), lid))
    return max(best, key=lambda each: each[0])


def uncovered(ring: Ring, lids: list[Lid]) -> Ring:
    """The ring with its outline, and its edge, along the lids where they cover it."""
    points, edge = ring.points.copy(), ring.edge.copy()
    for lid in lids:
        under = lid.covers((points - ring.centre) / ring.radius).clip(0)
        points -= ring.radius * under[:, None] * lid.towards
        edge[under > 0] = lid.edge
    return replace(ring, points=points, edge=edge)
