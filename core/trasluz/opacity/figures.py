"""The figures of one reading of a pupil, at one threshold and with the user's corrections."""

from dataclasses import dataclass
from typing import NamedTuple

import cv2
import numpy as np

from trasluz.opacity.adjustments import Adjustments, Circle, Stroke
from trasluz.opacity.reading import Reading
from trasluz.opacity.resampled_view import Mask, Plane, ResampledView

#: Strokes are kept within this many pixels of the grid, which is all that OpenCV can draw.
FAR = 10_000
ZONES = ("whole", "centre", "periphery")


@dataclass(frozen=True)
class Figures:
    """One zone's figures. All are NaN if none of the zone could be measured.

    Attributes
    ----------
    area_percent : float
        The opaque share of the zone's measured area.
    mean_intensity : float
        The mean strength of the opaque part, from 0 to 100.
    score : float
        The mean intensity times the opaque share of the area, from 0 to 100.
    texture_score : float
        The mean local contrast of the grain, in percent. It does not depend on the
        sensitivity.
    mean_grey : float
        The opaque part's mean grey level in the photograph, 0 to 255; this follows the
        exposure.

    Examples
    --------
    >>> from trasluz.opacity import measure_opacity
    >>> from trasluz.phantoms.eye import red_reflex
    >>> measure_opacity(red_reflex()).periphery.area_percent
    0.0
    """

    area_percent: float
    mean_intensity: float
    score: float
    texture_score: float
    mean_grey: float


class ZoneCount(NamedTuple):
    measured: Mask
    opaque: Mask
    zones: dict[str, Figures]
    #: The share of the measured area that has each grade.
    grades: Plane

    @property
    def epco_score(self) -> float:
        return float(self.grades @ np.arange(len(self.grades)))


class ZoneCounter:
    """Draws the user's corrections once, to count any number of readings with them."""

    def __init__(self, view: ResampledView, circle: Circle, adjustments: Adjustments) -> None:
        reach = circle.radius / view.pixel_size * adjustments.centre_size / 100
        self.centre = view.distance_from(circle.centre) <= reach
        self._touched, self._added, self._excluded = np.zeros((3, *self.centre.shape), bool)
        for stroke in adjustments.strokes:
            painted = _painted(view, stroke)
            self._touched |= painted
            self._added[painted] = stroke.mode == "add"
            self._excluded[painted] = stroke.mode == "exclude"
        self.graded = [view.inside(region.shape) for region in adjustments.graded]
        self._grades = np.zeros(self.centre.shape, np.uint8)
        for region, inside in zip(adjustments.graded, self.graded, strict=True):
            self._grades[inside] = region.grade

    def tally(self, pupil: Mask, reading: Reading, grey: Plane, threshold: float) -> ZoneCount:
        measured = pupil & (self._touched | ~reading.left_out) & ~self._excluded
        opaque = measured & (self._added | ((reading.strength > threshold) & ~self._touched))
        # What the brush adds is at least as dense as the faintest opacity that would be marked.
        strength = np.maximum(reading.strength, threshold)
        areas = measured, measured & self.centre, measured & ~self.centre
        zones = {
            name: _figures(zone, opaque, strength, reading.texture, grey)
            for name, zone in zip(ZONES, areas, strict=True)
        }
        grades = np.bincount(self._grades[measured], minlength=5)
        return ZoneCount(measured, opaque, zones, grades / max(grades.sum(), 1))


def _figures(zone: Mask, opaque: Mask, strength: Plane, texture: Plane, grey: Plane) -> Figures:
    if not zone.any():
        return Figures(*[np.nan] * 5)
    marked = zone & opaque
    share = float(np.count_nonzero(marked) / np.count_nonzero(zone))
    intensity = 100 * _mean(strength, marked) if share else 0.0
    level = 255 * _mean(grey, marked) if share else np.nan
    return Figures(100 * share, intensity, intensity * share, 100 * _mean(texture, zone), level)


def _mean(plane: Plane, mask: Mask) -> float:
    return float(cv2.mean(plane, mask.view(np.uint8))[0])


def _painted(view: ResampledView, stroke: Stroke) -> Mask:
    points = view.to_view(stroke.points).clip(-FAR, FAR)
    path = np.rint(16 * np.vstack([points[:1], points])).astype(np.int32)
    width = int(np.clip(round(2 * stroke.radius / view.pixel_size), 1, FAR))
    painted = np.zeros(view.covered.shape, np.uint8)
    cv2.polylines(painted, [path], False, 1, width, shift=4)
    return painted.view(np.bool_)
