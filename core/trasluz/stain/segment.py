"""Telling cells from background.

The field is first surveyed at low resolution for the size of the cells and the lighting. Every
other size follows from the cells' radius, so the magnification does not matter.
"""

from dataclasses import dataclass
from enum import StrEnum

import cv2
import numpy as np

from trasluz._shared.values import LUMA
from trasluz.i18n import msg
from trasluz.progress import Progress
from trasluz.stain import lighting, shapes
from trasluz.stain.field import Field
from trasluz.stain.kernels import BACKGROUND, CELLS, UNMEASURED
from trasluz.stain.pixels import Array, Pixels, disc, reduced, resized
from trasluz.stain.thresholds import MIN_CONTRAST, MIN_COVER, Peaks, find_peaks, otsu, sampled

#: The longer side of a quick look at the field, and of the first survey.
_GLANCE_SIDE, _SURVEY_SIDE = 200, 512
#: Cells are surveyed with at least the first radius in pixels, and outlined with the second.
_SURVEY_RADIUS, _OUTLINE_RADIUS = 5, 20
#: The closing's least disc and the reach of the fitted lighting, in cell radii.
_DISC, _REACH = 4.0, 1.5
_REFITS = 3
#: A pixel that is less than this part of the way to a cell's edge is recoloured as bare slide.
_FAINT = 0.3
#: With a smaller share of bare slide than this, its colour cannot be trusted.
MIN_BACKGROUND = 0.05
#: A sheet of cells varies by at least this share of the light.
_MOTTLING = 0.05
#: The share of a true background that may be clearly brighter than its peak.
_OUTSHINING = 0.04
#: The margin of the field where shade may be left, as a share of its shorter side.
_MARGIN = 0.2
_INTENSITY = np.full(3, 1 / 3, np.float32)


class Film(StrEnum):
    THIN = "thin"
    BLANK = "blank"
    DENSE = "dense"


@dataclass(frozen=True, eq=False)
class FilmSurvey:
    film: Film
    #: In the picture's pixels; 0 unless the film is thin.
    radius: float = 0.0
    #: The bare slide's colour from 0 to 1, on a coarse grid that spans the field's box.
    lighting: Array | None = None
    #: The share of the field that is taken as cells.
    cover: float = 1.0
    #: How much the lighting varies over the field, as a share of the cells' contrast.
    shading: float = 0.0


@dataclass(frozen=True, eq=False)
class Segmentation:
    #: BACKGROUND, CELLS, UNMEASURED or SURROUND for each pixel.
    labels: Array
    #: How far each pixel is recoloured as a cell: 255 for cells, specks and platelets, falling
    #: to 0 as the stain fades, so that the mask leaves no seam and hides nothing that it missed.
    weight: Array


def glance(pixels: Pixels, field: Field) -> FilmSurvey | None:
    """A thin film's rough cover and shading, or None if only a survey can tell what it is."""
    part = pixels.levels[field.box]
    picture = resized(part, reduced(part.shape, max(part.shape) / _GLANCE_SIDE))
    picture = picture * np.float32(1 / pixels.top)
    clear = field.clear_in_box(pixels.levels.shape, picture.shape)
    light = lighting.closing(picture, clear, max(picture.shape) / 10)
    grey = lighting.flattened(picture, light, LUMA)
    values = grey[clear]
    peaks = find_peaks(values)
    if peaks is None or peaks.contrast < max(4 * peaks.noise, 2 * MIN_CONTRAST):
        return None
    cover = float(np.mean(values <= peaks.level(0.5)))
    middle = grey[shapes.inset(clear, _MARGIN)] <= peaks.level(0.5)
    if cover > 0.7 or middle.sum() <= 0.05 * middle.size:
        return None
    return FilmSurvey(Film.THIN, cover=cover, shading=_shading(light, clear, peaks))


def survey(pixels: Pixels, field: Field, progress: Progress) -> FilmSurvey:
    side = max(pixels.levels[field.box].shape)
    factor = max(side // _SURVEY_SIDE, 1)
    while True:
        progress.check()
        picture, clear = view(pixels, field, factor)
        picture = cv2.GaussianBlur(picture, (3, 3), 0.6)
        light = lighting.closing(picture, clear, max(picture.shape) / 8)
        grey = lighting.flattened(picture, light, LUMA)
        peaks = find_peaks(sampled(grey, clear))
        radius = 0.0
        if peaks is not None:
            rough = (grey <= peaks.level(0.5)) & clear
            filled = shapes.fill_pallor(rough, np.zeros_like(rough), min(rough.shape) / 4)
            radius = shapes.typical_radius(filled)
        if factor == 1 or radius >= _SURVEY_RADIUS:
            break
        factor //= 2

    if peaks is not None:
        light = lighting.closing(picture, clear, max(_DISC * radius, max(picture.shape) / 5))
    for refit in progress.each(range(_REFITS + 1), msg("Measuring the lighting")):
        grey = lighting.flattened(picture, light, LUMA)
        peaks = find_peaks(sampled(grey, clear))
        if peaks is None:
            return _blank_or_dense(grey, clear)
        cells = shapes.fill_pallor(
            (grey <= peaks.level(0.5)) & clear, grey < peaks.level(0.2), radius
        )
        bare = clear & ~cells
        if bare.sum() < MIN_BACKGROUND * clear.sum():
            return _blank_or_dense(grey, clear)
        if refit < _REFITS:
            stained = (cells | (grey < peaks.level(0.3))).view(np.uint8)
            inner = clear & (cv2.dilate(stained, disc(0.1 * radius)) == 0)
            enough = inner.sum() > 0.2 * bare.sum()
            light = lighting.fitted(picture, inner if enough else bare, _REACH * radius)
    assert peaks is not None
    radius = shapes.typical_radius(cells)
    solid = shapes.drop_specks(cells, max(radius, 3))
    # Shade that the lighting left over hugs the edge of the field, and cells do not.
    inland = ~shapes.reconstruct(~shapes.inset(clear, 0), solid) | shapes.inset(clear, _MARGIN)
    if (solid & inland).sum() < MIN_COVER * clear.sum():
        return FilmSurvey(Film.BLANK)
    # Bare slide is smooth and nothing is brighter; otherwise it is a sheet of cells, or tissue.
    smooth = cv2.GaussianBlur(grey, (0, 0), min(radius / 6, 1))
    if np.mean(smooth[bare] > peaks.level(-0.25)) > _OUTSHINING:
        return _blank_or_dense(grey, clear)
    radius *= side / max(picture.shape)
    return FilmSurvey(
        Film.THIN, radius, light, float(cells[clear].mean()), _shading(light, clear, peaks)
    )


def segment(
    pixels: Pixels, field: Field, found: FilmSurvey, method: str, progress: Progress
) -> Segmentation:
    labels = field.labels(pixels.levels.shape)
    if found.film is not Film.THIN:
        labels[labels == BACKGROUND] = CELLS
        return Segmentation(labels, np.full_like(labels, 255))
    coarse = _outline(pixels, field, found, method, progress)
    inside, weight = labels[field.box], np.zeros_like(labels)
    cells, stained = (resized(mask * np.uint8(255), inside.shape) > 127 for mask in coarse[:2])
    measured = inside == BACKGROUND
    np.copyto(inside, np.uint8(UNMEASURED), where=measured & stained)
    np.copyto(inside, np.uint8(CELLS), where=measured & cells)
    weight[field.box] = resized(coarse[2], inside.shape) | stained * np.uint8(255)
    progress.report(1)
    return Segmentation(labels, weight)


def _outline(
    pixels: Pixels, field: Field, found: FilmSurvey, method: str, progress: Progress
) -> tuple[Array, Array, Array]:
    """The cells, all that is stained, and the weight of the stain, on a grid over the box."""
    assert found.lighting is not None
    factor = max(int(found.radius / _OUTLINE_RADIUS), 1)
    radius = found.radius / factor
    picture, clear = view(pixels, field, factor)
    progress.report(0.3)
    grey = lighting.flattened(picture, found.lighting, _INTENSITY if method == "otsu" else LUMA)
    grey = cv2.GaussianBlur(grey, (0, 0), max(radius / 25, 0.4))
    values = sampled(grey, clear)
    peaks = find_peaks(values) or _by_halves(values)
    progress.report(0.5)
    edge = otsu(values, peaks) if method == "otsu" else peaks.edge
    cells = stained = (grey <= edge) & clear
    if method != "otsu":
        marker = (grey > peaks.level(1.25)) & (grey <= peaks.level(0.75))
        cells = shapes.reconstruct(marker, stained)
    progress.report(0.7)
    cells = shapes.fill_pallor(cells, grey < peaks.level(0.2), radius) & clear
    progress.report(0.8)
    faint = peaks.background - max(_FAINT * (peaks.background - edge), 0)
    weight = ((faint - grey) * np.float32(255 / max(faint - edge, 1e-3))).clip(0, 255)
    return shapes.drop_specks(cells, radius), cells | stained, weight.astype(np.uint8)


def view(pixels: Pixels, field: Field, factor: int) -> tuple[Array, Array]:
    """The field's box from 0 to 1, coarser by `factor`, and its measured part."""
    part = pixels.levels[field.box]
    picture = resized(part, reduced(part.shape, factor), cv2.INTER_AREA)
    clear = field.clear_in_box(pixels.levels.shape, picture.shape)
    return picture * np.float32(1 / pixels.top), clear


def _shading(light: Array, clear: Array, peaks: Peaks) -> float:
    low, high = np.percentile(resized(light[..., 1], clear.shape)[clear][::7], [2, 98])
    return float((1 - low / high) / peaks.contrast)


def _blank_or_dense(grey: Array, clear: Array) -> FilmSurvey:
    """A field with no cells on a background is a sheet of cells if mottled by more than noise."""
    raw, smooth = sampled(grey, clear), sampled(cv2.GaussianBlur(grey, (0, 0), 1.5), clear)
    mottled = (
        raw.size
        and np.ptp(np.percentile(smooth, [5, 95])) > _MOTTLING
        and smooth.std() > 0.55 * raw.std()
    )
    return FilmSurvey(Film.DENSE if mottled else Film.BLANK)


def _by_halves(values: Array) -> Peaks:
    """For cells so faint that noise hides their peak at this resolution."""
    middle = values.mean()
    return Peaks(float(values[values <= middle].mean()), float(values[values >= middle].mean()), 0)
