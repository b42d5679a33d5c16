"""Where round edges may be: a circular Hough transform of colour edges, at every scale."""

import cv2
import numpy as np

from trasluz.geometry import Floats
from trasluz.opacity.resampled_view import Plane, blurred

#: Each level of the pyramid is searched for these radii, in its own pixels.
RADII = 13 * 2 ** (np.arange(5) / 10)
#: A step in `tones` that is half believed to be an edge.
FAINT_EDGE = 0.05
_POINTS = 40


def tones(rgb: Plane) -> Plane:
    """Lightness, redness and yellowness, as logarithms.

    A step in these hardly depends on exposure or on a colour cast. Shadows, lashes and glow change
    the lightness more than the hue, so hue counts for more.
    """
    mix = np.array([[1 / 3, 1 / 3, 1 / 3], [1.4, -1.4, 0], [0.5, 0.5, -1]], np.float32)
    return cv2.transform(np.log(rgb + np.float32(0.12)), mix)


def likely_circles(plane: Plane, count: int) -> list[tuple[Floats, float]]:
    """The centres and radii that most edges are square to, the best first."""
    peaks = []
    level, size = plane, np.array(plane.shape[1::-1])
    while min(level.shape[:2]) > 1.3 * RADII[0]:
        scale = size / level.shape[1::-1]
        for radius, votes in zip(RADII, _votes(level), strict=True):
            for _ in range(2):
                _, score, _, spot = cv2.minMaxLoc(votes)
                peaks.append((score, (np.array(spot) + 0.5) * scale - 0.5, radius * scale.mean()))
                cv2.circle(votes, spot, 6, 0.0, -1)
        smaller = np.rint(np.array(level.shape[1::-1]) / 2**0.5).astype(int)
        level = cv2.resize(level, smaller.tolist(), interpolation=cv2.INTER_AREA)
    circles: list[tuple[Floats, float]] = []
    for score, centre, radius in sorted(peaks, key=lambda peak: -peak[0]):
        if score < 0.12 or len(circles) == count:
            break
        if all(np.hypot(*(centre - c)) + abs(radius - r) > 0.17 * r for c, r in circles):
            circles.append((centre, float(radius)))
    return circles


def _votes(plane: Plane) -> list[Plane]:
    """For each of `RADII`: how well edges follow the circle round each pixel, from about 0 to 1."""
    # A glow slopes steadily, so taking off the broad slope leaves only true edges.
    detail = blurred(plane, 0.7) - 0.9 * blurred(plane, 2.2)
    dx, dy = (cv2.Sobel(detail, cv2.CV_32F, *axis, scale=0.5) for axis in ((1, 0), (0, 1)))
    add = np.ones((1, 3), np.float32)
    xx, yy, xy = (cv2.transform(product, add) for product in (dx * dx, dy * dy, dx * dy))
    energy = xx + yy + np.float32(1e-9)
    weight = np.sqrt(energy) / (np.sqrt(energy) + np.float32(FAINT_EDGE))
    cos2, sin2 = (xx - yy) / energy, 2 * xy / energy
    pad = int(RADII[-1]) + 2
    harmonics = [
        np.pad(weight * each, pad)
        for each in (cos2, sin2, cos2 * cos2 - sin2 * sin2, 2 * cos2 * sin2)
    ]
    rows, columns = energy.shape
    votes: list[Plane] = [np.zeros_like(energy) for _ in RADII]
    for angle in np.arange(_POINTS // 2) * 2 * np.pi / _POINTS:
        shares = np.cos(2 * angle), np.sin(2 * angle), np.cos(4 * angle), np.sin(4 * angle)
        facing: Plane = cv2.addWeighted(harmonics[0], shares[0], harmonics[1], shares[1], 0)
        facing += cv2.addWeighted(harmonics[2], shares[2], harmonics[3], shares[3], 0)
        for total, radius in zip(votes, RADII, strict=True):
            dx, dy = round(radius * np.cos(angle)), round(radius * np.sin(angle))
            for x, y in ((pad + dx, pad + dy), (pad - dx, pad - dy)):
                np.add(total, facing[y : y + rows, x : x + columns], out=total)
    return [total / (2 * _POINTS) for total in votes]
