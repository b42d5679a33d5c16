"""Round edges in a picture: an oval is fitted near each likely circle, and bent onto its edge."""

from dataclasses import dataclass, replace
from typing import Any

import cv2
import numpy as np

from trasluz.geometry import Floats
from trasluz.i18n import msg
from trasluz.opacity.finding.circles import FAINT_EDGE, RADII, likely_circles, tones
from trasluz.opacity.finding.searches import best_oval, best_path, best_shifts
from trasluz.opacity.resampled_view import Mask, Plane, blurred
from trasluz.progress import Progress

#: In pixels of the picture that is searched.
SMALLEST_RADIUS = 0.9 * float(RADII[0])
#: Circles that are tried.
CANDIDATES = 14
#: Rays from the centre, and the spacing of samples along them, as a logarithm of the radius.
RAYS, RAY_STEP = 120, 0.01
#: A pupil's margin keeps this close to a smooth oval, in radii.
DETOUR = 0.025
#: How clearly, from 0 to 1, an edge must run along a ring on average.
LEAST_SUPPORT = 0.25
#: A soft edge counts as this share of a sharp one with the same step.
SOFT = 0.5

ANGLES = np.arange(RAYS) * 2 * np.pi / RAYS
DIRECTIONS = np.c_[np.cos(ANGLES), np.sin(ANGLES)]
#: An oval's distance from a point near its centre is a sum of these.
_OVAL = np.c_[np.ones(RAYS), DIRECTIONS, np.cos(2 * ANGLES), np.sin(2 * ANGLES)]
#: Adhesions and uneven dilation add a few broad lobes, which a fit gives way to less readily.
_LOBED = np.c_[_OVAL, np.cos(np.outer(ANGLES, (3, 4, 5))), np.sin(np.outer(ANGLES, (3, 4, 5)))]
_STIFFNESS = np.diag([0.01] * 5 + [2.0] * 6)
#: Red, and its lead over green and blue: a lit iris may be as bright as a reflex, but is yellower.
_REFLEX = np.array([[0.5, 0, 0], [1.5, -1.5, 0], [0.3, 0, -0.3]], np.float32)


class Field:
    """The picture that is searched, which can be sampled at any degree of smoothing."""

    def __init__(self, rgb: Plane, soft: bool = False) -> None:
        self.rgb, self.tones = rgb, tones(rgb)
        #: Whether edges that are out of focus count too.
        self.soft = soft
        self._levels = [blurred(self.tones, 0.7)]
        while min(self._levels[-1].shape[:2]) > 40:
            self._levels.append(cv2.pyrDown(self._levels[-1]))

    def at(self, points: Floats, radius: float) -> Plane:
        """The tones at these points, smoothed to suit a ring of this radius."""
        level = int(np.clip(np.log2(radius / 55), 0, len(self._levels) - 1))
        return sample(self._levels[level], points / 2**level)

    def shows(self, points: Floats) -> Mask:
        rows, columns = self.rgb.shape[:2]
        x, y = points[..., 0], points[..., 1]
        return (x >= 0) & (y >= 0) & (x <= columns - 1) & (y <= rows - 1)


@dataclass(frozen=True, eq=False)
class Ring:
    """A closed edge, in the pixels of the picture that was searched."""

    #: One on each ray.
    points: Floats
    centre: Floats
    radius: float
    #: For each point, from 0 to 1: how clearly an edge runs along the outline there.
    edge: Floats
    #: Which points are in the picture.
    seen: Mask
    #: For each point: the step in tone across the outline.
    steps: Floats

    @property
    def contrast(self) -> float:
        """The typical step in tone where the edge is clear."""
        return float(np.exp(np.average(np.log(self.steps + 0.01), weights=self.edge + 1e-6)))

    @property
    def support(self) -> float:
        """How clear the edge is on average. What is beyond the picture counts a little against."""
        return float(self.edge[self.seen].sum() / (0.75 * self.seen.sum() + 0.25 * RAYS))

    def scaled(self, *scales: float) -> Floats:
        """Copies of the outline, scaled about its centre: (scale, ray, 2)."""
        return self.centre + np.multiply.outer(scales, self.points - self.centre)

    def colours(self, plane: Plane, *scales: float) -> Plane:
        """The plane's values along `scaled` outlines."""
        return sample(plane, self.scaled(*scales))

    def blur(self, rgb: Plane) -> float:
        """The sigma of the Gaussian that would make a sharp edge this soft, in radii."""
        profile = round_mean(self.colours(rgb, *np.linspace(0.8, 1.2, 21)).swapaxes(0, 1), 1.0)
        steps = np.linalg.norm(profile[:, 2:] - profile[:, :-2], axis=2)
        steepest = steps[:, 5:-5].argmax(axis=1) + 5
        # Only the smaller half of the step counts: a thin iris puts the limbus in the other.
        middle = profile[np.arange(RAYS), steepest + 1, None]
        step = 2 * np.linalg.norm(profile[:, [0, -1]] - middle, axis=2).min(axis=1)
        soft = step / (steps[np.arange(RAYS), steepest] / 0.04 + 1e-6) / np.sqrt(2 * np.pi)
        return float(np.median(soft[self.edge >= np.median(self.edge)]))

    def holds(self, other: "Ring") -> bool:
        """Whether the other is a smaller ring inside this one."""
        reach = np.linalg.norm(self.centre - other.centre) + other.radius
        return bool(reach < 1.06 * self.radius and other.radius < 0.95 * self.radius)

    def matches(self, centre: Floats, radius: float, within: float) -> bool:
        apart = np.linalg.norm(self.centre - centre) + abs(self.radius - radius)
        return bool(apart < within * self.radius)


def find_rings(field: Field, progress: Progress) -> list[Ring]:
    """The closed, roughly circular edges of a picture, the clearest first."""
    rings: list[Ring] = []

    def add(centre: Floats, radius: float) -> None:
        if not any(ring.matches(centre, radius, 0.05) for ring in rings):
            ring = fitted(field, centre, radius)
            if ring.support >= LEAST_SUPPORT and ring.radius >= SMALLEST_RADIUS:
                rings.append(ring)

    circles = likely_circles(field.tones, CANDIDATES)
    for centre, radius in progress.each(circles, msg("Finding the pupil")):
        add(centre, radius)
    # The rings of an eye share a centre, so one that is clear leads to those that are not.
    hubs: list[Ring] = []
    for ring in sorted(rings, key=lambda ring: -ring.support * ring.radius**0.25):
        if len(hubs) < 2 and all(
            np.hypot(*(ring.centre - h.centre)) > 0.2 * h.radius for h in hubs
        ):
            hubs.append(ring)
            for centre, radius in _concentric(field, ring):
                add(centre, radius)
    return _distinct(rings)


def _distinct(rings: list[Ring]) -> list[Ring]:
    """Without the rings that only borrow stretches of clearer ones."""
    kept: list[Ring] = []
    for ring in sorted(rings, key=lambda ring: -ring.support):
        own = np.ones(RAYS, bool)
        for other in kept:
            taken = other.points[other.edge > 0.4]
            apart = np.linalg.norm(ring.points[:, None] - taken, axis=2).min(axis=1, initial=np.inf)
            own &= apart > max(0.06 * other.radius, 2.5)
        left = replace(ring, edge=ring.edge * own)
        if left.support >= max(LEAST_SUPPORT, 0.6 * ring.support):
            kept.append(replace(ring, edge=ring.edge * (0.5 + 0.5 * own)))
    return sorted(kept, key=lambda ring: -ring.support)


def fitted(field: Field, centre: Floats, radius: float) -> Ring:
    """The oval near a circle along which the edge is clearest."""
    along = np.arange(-34, 35) * RAY_STEP
    for _ in range(2):
        reward, _ = _edges(
            field, centre + radius * np.exp(along)[:, None] * DIRECTIONS[:, None], radius
        )
        terms = best_oval(reward, _OVAL) * RAY_STEP
        points = centre + radius * np.exp(_OVAL @ terms)[:, None] * DIRECTIONS
        centre, radius = centre + radius * terms[1:3], radius * float(np.exp(terms[0]))
        if np.abs(terms[:3]).sum() < 0.06:
            break
    return judged(field, points, centre, radius)


def judged(field: Field, points: Floats, centre: Floats, radius: float) -> Ring:
    """The ring through these points, one on each ray."""
    along = np.exp(np.arange(-16, 17) * RAY_STEP)
    reward, step = _edges(field, centre + along[:, None] * (points - centre)[:, None], radius)
    path = best_path(reward[:, 12:21] - 0.006 * np.arange(-4, 5) ** 2, 0.08, 2) + 12
    edge, seen = reward[np.arange(RAYS), path].clip(0), field.shows(points)
    return Ring(points, centre, radius, edge, seen, step[np.arange(RAYS), path])


def _edges(field: Field, grid: Floats, radius: float, spacing: float = RAY_STEP) -> tuple[Any, Any]:
    """On a (ray, sample) grid: from 0 to 1, how clearly an edge crosses the ray; and its step.

    A clear edge is a step that its neighbours share, that no steady slope explains, and that is
    steeper across the ring than along it.
    """
    polar = field.at(grid, radius)
    gap = int(np.clip(round(max(0.03, 1.4 / radius) / spacing), 1, 5))
    wide = np.pad(polar, ((6, 6), (0, 0), (0, 0)), mode="wrap")
    wide = cv2.copyMakeBorder(wide, 0, 0, 6 * gap, 6 * gap, cv2.BORDER_REPLICATE)
    count = polar.shape[1]

    def moved(by: int) -> Plane:
        return wide[:, (6 + by) * gap : (6 + by) * gap + count]

    def squared(vectors: Plane) -> Plane:
        return cv2.transform(vectors * vectors, np.ones((1, 3), np.float32))

    def shared(plane: Plane) -> Plane:
        return cv2.GaussianBlur(plane, (1, 13), 0, sigmaY=2.2)[6:-6]

    near, far = moved(1) - moved(-1), moved(3) - moved(-3)
    step = squared(shared(near))
    sharp = (1.5 * np.sqrt(step) - 0.5 * np.sqrt(squared(shared(far)))).clip(0)
    sideways = squared(np.roll(moved(0), 1, 0) - np.roll(moved(0), -1, 0))
    steady = step / (shared(squared(near) + 0.4 * sideways) + 1e-6)
    if field.soft:
        # A margin that is out of focus is a slope at that scale, and a step at twice the scale.
        middle, widest = (np.sqrt(squared(shared(moved(by) - moved(-by)))) for by in (2, 6))
        sharp = np.maximum(sharp, SOFT * (1.5 * middle - 0.5 * widest))
    reward = steady**1.5 * sharp / (sharp + FAINT_EDGE)
    return (reward * field.shows(grid)).astype(np.float64), np.sqrt(step)


def _concentric(field: Field, hub: Ring) -> list[tuple[Floats, float]]:
    """Circles about nearly the same centre, smaller and larger, that an edge follows."""
    spacing = 0.02
    least, most = max(SMALLEST_RADIUS, hub.radius / 7), min(6 * hub.radius, max(field.rgb.shape))
    radii = np.exp(np.arange(np.log(least) - 0.2, np.log(most) + 0.2, spacing))
    grid = hub.centre + radii[:, None] * DIRECTIONS[:, None]
    reward, _ = _edges(field, grid, hub.radius, spacing)
    scores, shifts = best_shifts(reward, DIRECTIONS, 8)
    circles = []
    for _ in range(5):
        at = int(scores.argmax())
        if scores[at] > 0.7 * LEAST_SUPPORT:
            circles.append((hub.centre + radii[at] * spacing * shifts[at], float(radii[at])))
        scores[max(at - 4, 0) : at + 5] = 0
    return circles


def traced(field: Field, ring: Ring, glowing: bool) -> Ring:
    """The ring bent onto its edge, without the detours that a glint or an opacity would cause."""
    bent = _bent(field, _bent(field, ring, glowing), glowing)
    # The edge of a cortical opacity can lead the path astray, so the oval must be clearly beaten.
    return bent if glowing or bent.support > max(ring.support + 0.03, 0.72) else ring


def _bent(field: Field, ring: Ring, glowing: bool) -> Ring:
    stray = np.arange(-38 if glowing else -28, 21) / 20
    along = np.exp(0.12 * stray)
    grid = ring.centre + along[:, None] * (ring.points - ring.centre)[:, None]
    # A reflex ends at its strongest edge, whatever dimly lit iris lies beyond. In diffuse light
    # the limbus is stronger than the pupil's margin, so there any clear edge is nearly as good.
    values = cv2.transform(field.rgb, _REFLEX) if glowing else field.tones
    values = blurred(values, 0.008 * ring.radius)
    polar = round_mean(sample(values, grid), 0.7)
    gap = int(np.clip(round(1.2 / (0.006 * ring.radius)), 2, 6))
    slope = np.gradient(polar, axis=1)
    typical = np.median(slope[:, np.abs(stray) < 0.3].sum(axis=1), axis=0)
    edge = np.linalg.norm(slope, axis=2) * np.where(slope @ typical > 0, 1, 0.4)
    edge = cv2.blur(edge, (2 * gap - 1, 1)) * field.shows(grid)
    usual = np.median(edge[:, np.abs(stray) < 0.4].max(axis=1)) + 1e-6
    if glowing:
        reward = edge / (edge + 2 * usual) - 0.06 * stray.clip(-0.5) ** 2
    else:
        reward = (
            0.6 * edge**2 / (edge**2 + 0.5 * usual**2) - np.where(stray > 0, 0.25, 0.15) * stray**2
        )
    path = best_path(reward.astype(np.float64), 0.003 if glowing else 0.008, 4)
    lengths = np.linalg.norm(ring.points - ring.centre, axis=1)
    bent = round_mean(along[path], 0.8) * lengths
    trust = edge[np.arange(RAYS), path].clip(0.2 * usual, usual) / usual
    weight, slack = trust, (3 if glowing else 1) * DETOUR * ring.radius
    for _ in range(6):
        design = _LOBED * weight[:, None]
        terms = np.linalg.solve(
            design.T @ design + _STIFFNESS, design.T @ ((bent - lengths) * weight)
        )
        oval = lengths + _LOBED @ terms
        weight = trust / np.hypot(1, (bent - oval) / slack) ** 2
    bent = bent.clip(oval - DETOUR * ring.radius, oval + DETOUR * ring.radius)
    points = ring.centre + (ring.points - ring.centre) * (bent / lengths)[:, None]
    centre = np.linalg.lstsq(np.c_[2 * points, np.ones(RAYS)], (points**2).sum(1))[0][:2]
    radius = float(np.linalg.norm(points - centre, axis=1).mean())
    # The points are put back on the rays of the new centre.
    offsets = points - centre
    lengths = np.interp(
        ANGLES, np.arctan2(*offsets.T[::-1]), np.hypot(*offsets.T), period=2 * np.pi
    )
    return judged(field, centre + lengths[:, None] * DIRECTIONS, centre, radius)


def inside_ruff(field: Field, ring: Ring) -> Ring:
    """The ring drawn in to where the lens ends, if it ran along the outside of the pigment ruff."""
    scales = np.arange(0.84, 1.005, 0.01)
    tones = field.at(ring.scaled(*scales), ring.radius)[:, ring.edge >= np.median(ring.edge)]
    change = np.median(tones - tones[:3].mean(axis=0), axis=1)
    # The ruff is brown, so it shows in the hue even where it is as dark as the pupil.
    browner = change[:, 1:] @ (0.7, 0.7)
    peak = int(browner.argmax())
    if browner[peak] < 2 * FAINT_EDGE:
        return ring
    scale = float(scales[np.argmax(browner > 0.6 * browner[peak])])
    return (
        replace(ring, points=ring.scaled(scale)[0], radius=scale * ring.radius)
        if scale < 0.975
        else ring
    )


def round_mean(values: Floats, sigma: float) -> Floats:
    """Smoothed along the first axis, which goes round a ring."""
    from scipy.ndimage import gaussian_filter1d

    return gaussian_filter1d(values, sigma, axis=0, mode="wrap")


def sample(plane: Plane, points: Floats) -> Plane:
    """The plane's values at a 2-D array of (x, y) points."""
    at = np.ascontiguousarray(points, np.float32)
    return cv2.remap(plane, at, None, cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
