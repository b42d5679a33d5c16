"""Recognising a slit section: the beam draws the cornea as a thin upright arc, beside the lens."""

from dataclasses import dataclass

import cv2
import numpy as np

from trasluz.opacity.resampled_view import Plane, blurred

#: The picture is searched at this height, in pixels.
_HEIGHT = 160
#: A cornea, seen from 15 to 60 degrees aside, is bowed by between these shares of its length.
_BOWS = (0.04, 0.2)


@dataclass(frozen=True)
class Beam:
    """A thin, upright, bright arc: its middle and its length, in the picture's pixels."""

    x: float
    y: float
    length: float


def find_beam(rgb: Plane) -> Beam | None:
    """The cornea of a slit section, if the picture has one with a lens beside it."""
    width = int(np.clip(round(_HEIGHT * rgb.shape[1] / rgb.shape[0]), 8, 4 * _HEIGHT))
    light = blurred(
        cv2.resize(rgb, (width, _HEIGHT), interpolation=cv2.INTER_AREA).max(axis=2), 0.8
    )
    light /= max(float(np.percentile(light, 99.7)), 0.1)
    floor = cv2.morphologyEx(
        light, cv2.MORPH_OPEN, np.ones((1, 19), np.uint8), borderType=cv2.BORDER_REPLICATE
    )
    ridge = light - floor
    crest = (
        (ridge > 0.2)
        & (ridge > 0.35 * light)
        & (light >= 0.93 * cv2.dilate(light, np.ones((1, 7), np.uint8)))
    )
    joined = cv2.dilate(crest.astype(np.uint8), np.ones((3, 2), np.uint8))
    _, labels, stats, _ = cv2.connectedComponentsWithStats(joined)
    beams = []
    for label in 1 + np.flatnonzero(stats[1:, cv2.CC_STAT_HEIGHT] > 0.25 * _HEIGHT):
        own = np.where(labels == label, ridge, 0)
        y = np.flatnonzero(own.any(axis=1))
        x = own[y].argmax(axis=1)
        along = (y - y.mean()) / len(y)
        weight = np.ones(len(y))
        for _ in range(5):
            curve = np.polyfit(along, x, 2, w=weight)
            off = np.abs(np.polyval(curve, along) - x)
            weight = 1 / np.hypot(1, off / 1.5) ** 2
        on = off < 3
        if on.sum() < 0.22 * _HEIGHT or abs(curve[1]) > 0.6 * len(y):
            continue
        middle = np.abs(along) < 0.22
        sides = [
            light[
                y[middle, None],
                (x[middle, None] + way * np.arange(7, 0.55 * len(y), dtype=int)).clip(0, width - 1),
            ]
            for way in (-1, 1)
        ]
        # The cornea bows away from the lens.
        air, lens = (
            float(np.median(side.max(axis=1))) for side in sides[:: 1 if curve[0] > 0 else -1]
        )
        contrast = float(np.median(ridge[y, x] / light[y, x]))
        bow = abs(curve[0]) / 4 / len(y)
        stands_out = np.median(light[y, x]) > 2 * np.median(light) and (
            on.sum() > 0.3 * _HEIGHT or np.median(light) < 0.15
        )
        if (
            stands_out
            and contrast > 0.55
            and _BOWS[0] < bow < _BOWS[1]
            and lens > max(0.12, 1.05 * air)
        ):
            beams.append(Beam(*np.multiply((curve[2], y.mean(), on.sum()), len(rgb) / _HEIGHT)))
    return max(beams, key=lambda beam: beam.length, default=None)
