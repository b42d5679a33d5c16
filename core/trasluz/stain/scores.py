"""Histograms, and how far each method's result lies from the reference."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from trasluz._shared.parameters import Choice, operation
from trasluz.colour.spaces import from_rgb
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.progress import Progress
from trasluz.stain.api import check_structure, normalise
from trasluz.stain.choices import (
    DEFAULT_SEGMENTATION,
    METHODS,
    THICK,
    THIN,
    FilmKind,
    Lighting,
    SegmentationMethod,
)
from trasluz.stain.curves import mean_colour
from trasluz.stain.library import BUILT_IN, as_reference
from trasluz.stain.pixels import Array, Pixels, StainError
from trasluz.stain.smear import Smear
from trasluz.stain.structure import StructureCheck

BINS = 256
CHANNELS = ("red", "green", "blue")
#: The `method` of a row that measures the source as it came.
ORIGINAL = "original"
_REGION = Choice(
    msg("Region"),
    msg("Which pixels to count"),
    {"field": msg("Whole image"), "cells": msg("Cells"), "background": msg("Background")},
)
_NONE = (np.nan, np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class Histograms:
    """What `histograms` counts.

    Attributes
    ----------
    source, reference, result : (3, 256) ndarray
        The histograms of red, green and blue. Each sums to 1, or to 0 if the region is empty.

    Examples
    --------
    >>> sample = trasluz.stain.load_reference("synthetic-giemsa").picture()[:300, :400]
    >>> film = trasluz.Image.from_picture(sample)
    >>> trasluz.stain.histograms(film, film, film).result.sum(axis=1)
    array([1., 1., 1.])
    """

    source: Array
    reference: Array
    result: Array


@dataclass(frozen=True)
class Distances:
    """How far one picture's colours are from the reference's. Lower is closer.

    Attributes
    ----------
    method : str
        The method that made the picture, or "original".
    whole, cells : tuple of float
        For red, green and blue, the Euclidean distance between 256-bin histograms that sum to 1: of
        the whole field, and of the cells alone.
    cells_delta_e : float
        The CIE76 ΔE between the cells' mean colours. It is no sign of quality: "diagonal" makes it
        0 whatever becomes of the picture. Like `cells`, it is NaN if either is a thick film.
    problem : str
        Why the method refused the picture; the figures are then NaN. Empty if it did not.
    structure : StructureCheck or None
        For a method's row of `distance_table`, the contrast that it kept.

    Examples
    --------
    >>> sample = trasluz.stain.load_reference("synthetic-giemsa").picture()[:300, :400]
    >>> film = trasluz.Image.from_picture(sample)
    >>> found = trasluz.stain.distances(film, film)
    >>> found.label, found.whole
    ('Original', (0.0, 0.0, 0.0))
    """

    method: str
    whole: tuple[float, ...] = _NONE
    cells: tuple[float, ...] = _NONE
    cells_delta_e: float = np.nan
    problem: str = ""
    structure: StructureCheck | None = None

    @property
    def label(self) -> str:
        """The method's name for people."""
        return METHODS.get(self.method, msg("Original"))

    def columns(self) -> dict[str, Any]:
        """The numbers, under the names that tables give them."""
        return {
            f"{region}_{channel}": value
            for region, values in (("whole", self.whole), ("cells", self.cells))
            for channel, value in zip(CHANNELS, values, strict=True)
        } | {"cells_delta_e": self.cells_delta_e}


def delta_e(first: Array, second: Array, white: float = 255.0) -> Array:
    """The CIE76 difference between (..., 3) sRGB colours."""
    a, b = (from_rgb(np.atleast_2d(rgb), "lab", white=white) for rgb in (first, second))
    return np.asarray(np.linalg.norm(a - b, axis=-1)).reshape(np.shape(first)[:-1])


@operation
def histograms(
    source: Image | Smear,
    reference: Image | Smear | str,
    result: Image,
    *,
    region: Annotated[str, _REGION] = "field",
    film: FilmKind = "auto",
    segmentation: SegmentationMethod = DEFAULT_SEGMENTATION,
    progress: Progress | None = None,
) -> Histograms:
    """Count the colours of a source, its reference and its normalised result.

    Parameters
    ----------
    source : Image or Smear
        A colour photograph of a stained film.
    reference : Image, Smear or str
        The picture whose colours to match, or its name in the library.
    result : Image
        From `normalise`. It is counted inside the source's masks.
    region : {"field", "cells", "background"}, default "field"
        Which pixels to count. "field" is all but an eyepiece's black surround.
    film : {"auto", "thin", "thick", "cut-out", "dense"}, default "auto"
        What the picture shows: a thin or a thick blood film, one cell cut out on black, or tissue
        or a film with no bare slide. "auto" tells from the picture (see `Smear.kind`).
    segmentation : {"double-threshold", "otsu"}, default "double-threshold"
        How to tell cells from background: by two thresholds between their peaks in the histogram,
        or by Otsu's threshold.
    progress : Progress, optional
        Reports progress, and lets another thread cancel.

    Returns
    -------
    Histograms
        256 bins for each channel, whatever the bit depth.

    Raises
    ------
    GeometryError
        If `result` is not the size of `source`.

    Examples
    --------
    >>> sample = trasluz.stain.load_reference("synthetic-giemsa").picture()[:300, :400]
    >>> film = trasluz.Image.from_picture(sample)
    >>> result = trasluz.normalise(film)
    >>> trasluz.stain.histograms(film, "synthetic-giemsa", result, region="cells").result.shape
    (3, 256)
    """
    smear, model = Smear.of(source), as_reference(reference)
    kind = wanted = THIN
    if region != "field":
        kind, wanted = _segment_both(smear, model, film, segmentation, progress or Progress())
    return Histograms(
        _shares(smear.counts(region, segmentation, kind=kind)),
        _shares(model.counts(region, segmentation, kind=wanted)),
        _shares(smear.counts_in(Pixels.like(smear.image, result), region, segmentation, kind)),
    )


@operation
def distances(
    source: Image | Smear,
    reference: Image | Smear | str,
    result: Image | None = None,
    *,
    film: FilmKind = "auto",
    segmentation: SegmentationMethod = DEFAULT_SEGMENTATION,
    progress: Progress | None = None,
) -> Distances:
    """Measure how far a picture's colours are from a reference's.

    Parameters
    ----------
    source : Image or Smear
        A colour photograph of a stained film.
    reference : Image, Smear or str
        The picture whose colours to match, or its name in the library.
    result : Image, optional
        From `normalise`; measured inside the source's masks. Without it the source is measured.
    film : {"auto", "thin", "thick", "cut-out", "dense"}, default "auto"
        What the picture shows: a thin or a thick blood film, one cell cut out on black, or tissue
        or a film with no bare slide. "auto" tells from the picture (see `Smear.kind`).
    segmentation : {"double-threshold", "otsu"}, default "double-threshold"
        How to tell cells from background: by two thresholds between their peaks in the histogram,
        or by Otsu's threshold.
    progress : Progress, optional
        Reports progress, and lets another thread cancel.

    Returns
    -------
    Distances
        For the whole field and for the cells.

    Raises
    ------
    StainError
        If a picture is grey, blank or under 32 pixels a side.
    GeometryError
        If `result` is not the size of `source`.

    Examples
    --------
    >>> sample = trasluz.stain.load_reference("synthetic-giemsa").picture()[:300, :400]
    >>> film = trasluz.Image.from_picture((sample * (1.0, 0.9, 0.7)).astype(np.uint8))
    >>> before = trasluz.stain.distances(film, "synthetic-giemsa")
    >>> after = trasluz.stain.distances(film, "synthetic-giemsa", trasluz.normalise(film))
    >>> round(before.cells_delta_e), after.cells_delta_e < 3
    (23, True)
    """
    smear, model = Smear.of(source), as_reference(reference)
    kind, wanted = _segment_both(smear, model, film, segmentation, progress or Progress())
    regions = ("field", "cells")
    want = [model.counts(region, segmentation, kind=wanted) for region in regions]
    if result is None:
        method = ORIGINAL
        have = [smear.counts(region, segmentation, kind=kind) for region in regions]
    else:
        pixels = Pixels.like(smear.image, result)
        method = str(result.history[-1].parameters.get("method", "")) if result.history else ""
        have = [smear.counts_in(pixels, region, segmentation, kind) for region in regions]
    whole, cells = (
        tuple(np.linalg.norm(_shares(a) - _shares(b), axis=1).tolist())
        for a, b in zip(have, want, strict=True)
    )
    if THICK in (kind, wanted):
        return Distances(method, whole)
    difference = delta_e(mean_colour(have[1]), mean_colour(want[1]), white=1)
    return Distances(method, whole, cells, float(difference))


@operation
def distance_table(
    source: Image | Smear,
    reference: Image | Smear | str = BUILT_IN,
    *,
    film: FilmKind = "auto",
    segmentation: SegmentationMethod = DEFAULT_SEGMENTATION,
    lighting: Lighting = "auto",
    progress: Progress | None = None,
) -> tuple[Distances, ...]:
    """Normalise with every method, and measure each one's distances and kept contrast.

    Parameters
    ----------
    source : Image or Smear
        A colour photograph of a stained film.
    reference : Image, Smear or str, default "synthetic-giemsa"
        The picture whose colours to match, or its name in the library (see
        `trasluz.stain.add_reference`). The default is a generated Giemsa film.
    film : {"auto", "thin", "thick", "cut-out", "dense"}, default "auto"
        What the picture shows: a thin or a thick blood film, one cell cut out on black, or tissue
        or a film with no bare slide. "auto" tells from the picture (see `Smear.kind`).
    segmentation : {"double-threshold", "otsu"}, default "double-threshold"
        How to tell cells from background: by two thresholds between their peaks in the histogram,
        or by Otsu's threshold.
    lighting : {"auto", "even", "keep"}, default "auto"
        "even" removes vignetting from the result, and "keep" leaves it. "auto" removes it for the
        methods "keep-contrast", "diagonal" and "histogram-apart".
    progress : Progress, optional
        Reports progress, and lets another thread cancel.

    Returns
    -------
    tuple of Distances
        One for the original, then one for each method. A method that refuses has a `problem`.

    Raises
    ------
    StainError
        If a picture is grey, blank or under 32 pixels a side.

    Examples
    --------
    >>> sample = trasluz.stain.load_reference("synthetic-giemsa").picture()[:300, :400]
    >>> film = trasluz.Image.from_picture(sample)
    >>> [row.method for row in trasluz.stain.distance_table(film)]
    ['original', 'keep-contrast', 'diagonal', 'histogram', 'histogram-apart', 'reinhard', 'macenko']
    """
    progress = progress or Progress()
    smear, model = Smear.of(source), as_reference(reference)
    how: dict[str, Any] = {"film": film, "segmentation": segmentation}
    rows = [distances(smear, model, **how, progress=progress.part(0, 0.3))]
    share = 0.7 / len(METHODS)
    for n, (method, label) in enumerate(METHODS.items()):
        stage = progress.part(0.3 + n * share, 0.3 + (n + 1) * share, label)
        try:
            result = normalise(
                smear,
                model,
                method=method,
                **how,
                lighting=lighting,
                check=False,
                progress=stage,
            )
        except StainError as error:
            rows.append(Distances(method, problem=str(error)))
        else:
            found = distances(smear, model, result, **how)
            rows.append(replace(found, structure=check_structure(smear, result)))
    return tuple(rows)


def _segment_both(
    source: Smear, reference: Smear, film: str, method: str, progress: Progress
) -> tuple[str, str]:
    """The kinds of the two pictures."""
    kind = source.kind(film, progress.part(0, 0.25))
    source.labels(kind, method, progress.part(0.25, 0.5))
    wanted = reference.kind(progress=progress.part(0.5, 0.75))
    reference.labels(wanted, method, progress.part(0.75, 1))
    return kind, wanted


def _shares(counts: Array) -> Array:
    # Rounded to 8 bits, so that a picture has the same histogram at any depth.
    bins = np.rint(np.linspace(0, BINS - 1, counts.shape[1])).astype(int)
    binned = np.array([np.bincount(bins, channel, BINS) for channel in counts])
    return np.asarray(binned / np.maximum(binned.sum(axis=1, keepdims=True), 1))
