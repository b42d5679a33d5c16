"""Where the lens is in a slit section.

It is a thick lit body with a dark gap in front (the anterior chamber), and beyond that a thin arc
that bows away from it (the cornea). Lengths are shares of the section's height, so they follow the
eye and not the camera. On a patch, the cornea is to the left and the lens lies across the middle.
"""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from trasluz.geometry import Floats
from trasluz.image import Image
from trasluz.opacity.ranges import THRESHOLD
from trasluz.opacity.resampled_view import Plane, ResampledView, blurred, whole_view
from trasluz.progress import Progress

#: The side of the square that has as many pixels as the view that is searched.
SEARCH_SIZE = 420
#: The radii of the discs that are fitted into lit bodies, in that view's pixels.
BODIES = (4, 7, 12, 20, 32)
#: A section's height on a patch, whose side is 2 * REACH + 1, and such a disc's radius there.
HEIGHT, REACH, BODY = 80, 128, 8
#: The lens ends where its light falls to this share of the middle's: at the top and the bottom,
#: which the iris cuts off, and at the two capsules, which are faint.
SIDE, CAPSULE = 0.33, 0.15
#: The evidence for a cornea that a lens needs, as a natural logarithm of contrast.
SURE = 0.3
#: Added to the light before a ratio is taken, to quieten black.
FLOOR = 0.03


@dataclass(frozen=True, eq=False)
class LensAxis:
    """A lens's axis, from the front capsule to the back one, and the height that is lit.

    Points are (x, y), in the pixels of some view.
    """

    front: Floats
    back: Floats
    height: float
    #: How plainly a cornea stands in front.
    evidence: float = 0.0

    @property
    def thickness(self) -> float:
        return float(np.linalg.norm(self.back - self.front))

    @property
    def middle(self) -> Floats:
        return (self.front + self.back) / 2

    @property
    def along(self) -> Floats:
        return (self.back - self.front) / self.thickness

    @property
    def across(self) -> Floats:
        return self.along[::-1] * (-1, 1)

    def moved(self, matrix: Floats) -> "LensAxis":
        """Through a 2 by 3 matrix that keeps angles."""
        front, back = (matrix @ [*point, 1] for point in (self.front, self.back))
        scale = float(np.linalg.norm(matrix[:, 0]))
        return replace(self, front=front, back=back, height=self.height * scale)


@dataclass(frozen=True, eq=False)
class FoundLens:
    """All points are in the pixels of `view`."""

    view: ResampledView
    axis: LensAxis
    outline: Floats
    #: The axis again, with the capsules judged a little more and a little less strictly.
    others: tuple[LensAxis, ...] = ()


def find_lens(image: Image, progress: Progress) -> FoundLens | None:
    """The lens, if the picture shows one behind a cornea."""
    view = whole_view(image, SEARCH_SIZE)
    light = blurred(view.rgb[..., :2].max(axis=2), 0.8)
    light = np.maximum(light - np.percentile(light, 5), 0)
    light /= max(float(np.percentile(light, 99.7)), 0.05)
    tried = []
    for seed, radius in progress.each(_bodies(light)):
        for angle in np.arange(4) * np.pi / 2:
            frame = _frame(seed, angle, radius / BODY)
            if (axis := _fitted(_patch(light, frame))) is not None:
                tried.append(axis.moved(frame))
    tried.sort(key=lambda axis: -axis.evidence * axis.height**0.5)
    for first in tried[:3]:
        frame = _symmetric(light, first)
        if (axis := _fitted(_patch(light, frame))) is None:
            continue
        frame = _symmetric(light, axis.moved(frame))
        patch = _patch(light, frame)
        if (axis := _fitted(patch)) is not None and axis.evidence >= SURE:
            varied = (_fitted(patch, strictness) for strictness in (THRESHOLD, 1 / THRESHOLD))
            outline = _outline(patch, axis) @ frame[:, :2].T + frame[:, 2]
            others = tuple(other.moved(frame) for other in varied if other is not None)
            return FoundLens(view, axis.moved(frame), outline, others)
    return None


def _bodies(light: Plane) -> list[tuple[Floats, int]]:
    """The brightest places that can hold a disc, for each size of disc."""
    bodies = []
    for radius in BODIES:
        disc = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2)
        held = blurred(cv2.erode(light, disc, borderValue=0), radius / 2)
        for _ in range(4):
            _, level, _, (x, y) = cv2.minMaxLoc(held)
            if level > FLOOR:
                bodies.append((np.array([x, y], float), radius))
                cv2.circle(held, (x, y), 3 * radius, 0, -1)
    return bodies


def _frame(centre: Floats, angle: float, scale: float) -> Floats:
    """From a patch's pixels to the view's."""
    turn = scale * np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]])
    return np.c_[turn, centre - turn @ (REACH, REACH)]


def _patch(light: Plane, frame: Floats) -> Plane:
    flags = cv2.WARP_INVERSE_MAP | cv2.INTER_LINEAR
    return cv2.warpAffine(light, frame, (2 * REACH + 1,) * 2, flags=flags)


def _symmetric(light: Plane, axis: LensAxis) -> Floats:
    """The frame near an axis about whose middle row the lens and the cornea are most alike."""
    scale, heading = axis.height / HEIGHT, float(np.arctan2(*axis.along[::-1]))
    half, depth = int(0.45 * HEIGHT), int(axis.thickness / scale / 2)
    columns = slice(max(REACH - depth - HEIGHT // 2, 0), REACH + depth)
    tried = []
    for angle in heading + np.radians(np.arange(-24, 25, 3)):
        patch = np.sqrt(_patch(light, _frame(axis.middle, angle, scale))[:, columns])
        for shift in range(-8, 9, 2):
            band = patch[REACH + shift - half : REACH + shift + half + 1]
            tried.append((float(np.abs(band - band[::-1]).mean()), angle, shift))
    _, angle, shift = min(tried)
    centre = axis.middle + shift * scale * np.array([-np.sin(angle), np.cos(angle)])
    return _frame(centre, angle, scale)


def _fitted(patch: Plane, strictness: float = 1.0) -> LensAxis | None:
    """The lens that lies across the middle of a patch, if there is a cornea to its left."""
    near = slice(REACH - BODY // 2, REACH + BODY // 2 + 1)
    column = np.median(patch[:, near], axis=1)
    level = float(np.median(column[REACH - BODY : REACH + BODY + 1]))
    # The iris cuts the section off: it is dark there, or else much brighter where the beam is.
    beyond = (column < SIDE * level) | (column > 1.6 * level + FLOOR)
    up, down = int(beyond[REACH::-1].argmax()), int(beyond[REACH:].argmax())
    height, row = up + down, REACH + (down - up) // 2
    if min(up, down) < BODY or height < 3 * BODY:
        return None
    # The lower quartile of many rows has no reflection of the lamp in it, which is short.
    wide, narrow = _profile(patch, row, 0.25 * height, 25), _profile(patch, row, 0.05 * height)
    first = max(REACH - int(1.4 * height), 0)
    ahead = np.maximum.accumulate(wide[first:REACH])
    gap = first + int(((np.minimum(ahead, level) + FLOOR) / (wide[first:REACH] + FLOOR)).argmax())
    if gap == first or wide[gap] > 0.6 * level:
        return None
    lit = wide[gap:] > wide[gap] + strictness * CAPSULE * (level - wide[gap])
    front = gap + int(lit.argmax())
    behind = narrow[REACH : front + int(1.35 * height)]
    if behind.size == 0:
        return None
    back = REACH + _last_capsule(behind, level, strictness)
    if back - front < 0.2 * height:
        return None
    evidence = _cornea(patch, row, height, gap)
    return LensAxis(np.array([front, row]), np.array([back, row]), height, evidence)


def _profile(patch: Plane, row: float, half: float, percentile: float = 50) -> Plane:
    band = patch[max(round(row - half), 0) : round(row + half) + 1]
    return np.percentile(band, percentile, axis=0)


def _last_capsule(behind: Plane, level: float, strictness: float) -> int:
    """Where the light ends. A dense nucleus dims the cortex behind it, but the capsule glints."""
    lit = behind > behind.min() + strictness * CAPSULE * (level - behind.min())
    # Light that does not end is the iris's, beyond the far side of the pupil.
    ends = np.flatnonzero(lit[:-1] & ~lit[1:])
    return int(ends[-1]) if ends.size else 0


def _cornea(patch: Plane, row: int, height: int, gap: int) -> float:
    """The contrast of a thin arc left of the gap against both its sides; 0 if there is none."""
    places: list[int] = []
    contrasts = []
    width, first = max(int(0.35 * height), 2), max(gap - int(0.7 * height), 0)
    for offset in (0, -0.17, 0.17, -0.33, 0.33):
        if not 0 <= row + offset * height < len(patch) - 1:
            return 0.0
        line = np.log(_profile(patch, row + offset * height, 0.04 * height) + FLOOR)
        ridge = line - cv2.morphologyEx(line[None], cv2.MORPH_OPEN, np.ones((1, width | 1)))[0]
        if places:
            low, high = max(places[0] - width // 3, 0), places[0] + width
            ridge[:low] = ridge[high:] = 0
        else:
            ridge = np.minimum(
                ridge, np.log(_profile(patch, row, 0.2 * height) + FLOOR) - line[gap]
            )
            ridge[:first] = ridge[gap:] = 0
        places.append(int(ridge.argmax()))
        contrasts.append(float(ridge.max()))
    bow = (places[3] + places[4]) / 2 - places[0]
    return float(np.sort(contrasts)[1]) if bow > 0.005 * height else 0.0


def _outline(patch: Plane, axis: LensAxis) -> Floats:
    """The convex hull of what is lit between the capsules."""
    (front, row), (back, _) = axis.front, axis.back
    y, x = np.mgrid[: len(patch), : len(patch)]
    rise = np.abs(y - row) / (axis.height / 2)
    # Both capsules curve towards each other, which keeps the lit iris out.
    within = (rise < 1) & (x >= front + 0.06 * axis.height * rise**2)
    within &= x <= back - 0.12 * axis.height * rise**2
    lit = within & (patch > 2 * CAPSULE * np.median(patch[within & (rise < 0.3)]))
    points = np.vstack([np.c_[x[lit], y[lit]], axis.front, axis.back]).astype(np.float32)
    return cv2.convexHull(points)[:, 0].astype(float)
