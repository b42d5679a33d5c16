"""Telling a photograph of the retina, which is a red disc on black too, from a red reflex."""

from dataclasses import dataclass

import cv2
import numpy as np

from trasluz.geometry import Floats
from trasluz.opacity.finding.anatomy import ramp
from trasluz.opacity.resampled_view import Mask, Plane, blurred, depth, nearest

#: The radius to which the lit field is scaled, in pixels.
_RADIUS = 150


@dataclass(frozen=True)
class Vessels:
    """The long, thin, dark lines of a lit field."""

    #: Their length, in radii of the field, and the share of the field that is near one.
    length: float
    spread: float
    #: Their share of all the fine dark detail. Opacity is mostly blots and grain.
    share: float
    #: The red that they absorb, as a share of the green. Blood absorbs little red; opacity, both.
    red_loss: float
    #: How much brighter than its surroundings the brightest spot that they meet in is.
    disc: float
    #: From 0 to 1: how much they run one way, as lashes do.
    parallel: float


def retina_odds(rgb: Plane, disc: Floats | None = None) -> float:
    """Above 0 for a retina, and above -1.5 for what might be one. `disc` outlines a red disc."""
    red = blurred(rgb[..., 0], 2.0)
    outlines, _ = cv2.findContours(
        (red > 0.35 * np.percentile(red, 90)).astype(np.uint8),
        cv2.RETR_EXTERNAL,
        cv2.CHAIN_APPROX_SIMPLE,
    )
    if not outlines:
        return -9.0
    hull = cv2.convexHull(max(outlines, key=cv2.contourArea))
    if disc is not None and cv2.contourArea(disc.astype(np.int32)) > 0.3 * cv2.contourArea(hull):
        hull = cv2.convexHull(disc.astype(np.int32))
    lit = cv2.fillConvexPoly(np.zeros(red.shape, np.uint8), hull, 1) > 0
    if lit.sum() < 2000 or max(red.shape) > 8 * min(red.shape):
        return -9.0
    colours = rgb[lit]
    masked = lit.mean() < 0.92 and np.median(rgb[~lit].max(axis=1)) < 0.15
    warm = np.mean(colours[:, 2] < (0.8 if masked else 0.55) * colours[:, 0]) > 0.8
    if not warm and not (masked and np.ptp(colours, axis=1).mean() < 0.02):
        return -9.0
    found = _vessels(rgb, lit)
    return (
        4 * ramp(found.length, 1, 12)
        + 2 * ramp(found.spread, 0.3, 0.8)
        + 4 * ramp(found.share, 0.5, 0.95)
        + 3.5 * ramp(found.red_loss, 0.7, 0.35)
        + 1.5 * ramp(found.disc, 0.12, 0.3)
        - 3 * ramp(found.parallel, 0.45, 0.75)
        + (masked and warm)
        - 11.5
    )


def _vessels(rgb: Plane, lit: Mask) -> Vessels:
    from skimage.morphology import skeletonize

    x, y, width, height = cv2.boundingRect(lit.astype(np.uint8))
    scale = _RADIUS / np.sqrt(lit.sum() / np.pi)
    size = max(round(width * scale), 1), max(round(height * scale), 1)
    part = np.s_[y : y + height, x : x + width]
    rgb = cv2.resize(
        rgb[part], size, interpolation=cv2.INTER_AREA if scale < 1 else cv2.INTER_CUBIC
    )
    inside = depth(np.pad(cv2.resize(lit[part].astype(np.uint8), size), 1) > 0)[1:-1, 1:-1] > 8
    if not inside.any():
        return Vessels(0, 0, 0, 1, 0, 0)
    logs = np.log(rgb.clip(0)[nearest(inside)] + 0.04)
    red, green = blurred(logs[..., 0], 0.9), blurred(logs[..., 1], 0.9)
    brush = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (9, 9))
    dark, dark_red = (cv2.morphologyEx(each, cv2.MORPH_BLACKHAT, brush) for each in (green, red))
    smooth = blurred(green, 1.1)
    xx, yy, xy = (
        cv2.Sobel(smooth, cv2.CV_32F, *order, scale=0.25) for order in ((2, 0), (0, 2), (1, 1))
    )
    mean, half = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    line = mean + half - 1.5 * np.abs(mean - half)
    least = max(0.002, 1.5 * float(np.median(np.abs(mean[inside]))))
    thin = skeletonize((line > least) & (dark > 0.015) & inside)
    _, labels, stats, _ = cv2.connectedComponentsWithStats(thin.astype(np.uint8))
    long = thin & (np.hypot(stats[:, 2], stats[:, 3]) > 0.25 * _RADIUS)[labels]
    if not long.any():
        return Vessels(0, 0, 0, 1, 0, 0)
    away = depth(~long)
    detail = (dark - np.median(dark[inside])).clip(0) ** 2 * inside
    unclipped = long & (red < np.log(1.0))
    red_loss = (
        dark_red[unclipped].sum() / dark[unclipped].sum()
        if unclipped.sum() > 0.3 * long.sum()
        else 1
    )
    spot = blurred(green, 0.05 * _RADIUS) - blurred(green, 0.2 * _RADIUS)
    return Vessels(
        float(long.sum() / _RADIUS),
        float(np.mean(away[inside] < 0.15 * _RADIUS)),
        float(detail[away < 4].sum() / detail.sum()),
        float(red_loss),
        float(spot[inside & (away < 0.1 * _RADIUS)].max()),
        float(abs(np.exp(1j * np.arctan2(2 * xy, xx - yy)[long]).mean())),
    )
