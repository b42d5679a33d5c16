"""The calls behind `trasluz normalise`, the Stain panel and ``trasluz.normalise``."""

from dataclasses import dataclass, replace
from typing import Any

from trasluz._shared.parameters import operation
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.metadata import DisplayHints, Note, Step, WindowPreset
from trasluz.progress import Progress
from trasluz.stain.choices import (
    DEFAULT_METHOD,
    DEFAULT_SEGMENTATION,
    KEEP_CONTRAST,
    FilmKind,
    Lighting,
    Method,
    SegmentationMethod,
)
from trasluz.stain.kernels import BACKGROUND, CELLS
from trasluz.stain.library import BUILT_IN, as_reference
from trasluz.stain.methods import Match, film_notes
from trasluz.stain.pixels import Pixels, on_grid
from trasluz.stain.smear import Smear
from trasluz.stain.structure import StructureCheck, compare

#: The stages of the diagonal model, in order.
STAGES = {
    "source": msg("Source"),
    "background": msg("Background"),
    "whitened": msg("Background made white"),
    "cells": msg("Cells"),
    "scaled-cells": msg("Cells in the reference's colour"),
    "normalised": msg("Result"),
}


@dataclass(frozen=True)
class Stage:
    """One picture from `diagonal_stages`.

    Attributes
    ----------
    key : str
        "source", "background", "whitened", "cells", "scaled-cells" or "normalised".
    label : str
        Its name for people.
    image : Image
        On the source's grid. Where a stage shows only cells or background, the rest is black.

    Examples
    --------
    >>> sample = trasluz.stain.load_reference("synthetic-giemsa").picture()[:300, :400]
    >>> film = trasluz.Image.from_picture(sample)
    >>> trasluz.stain.diagonal_stages(film)[2].label
    'Background made white'
    """

    key: str
    label: str
    image: Image


@operation
def normalise(
    source: Image | Smear,
    reference: Image | Smear | str = BUILT_IN,
    *,
    method: Method = DEFAULT_METHOD,
    film: FilmKind = "auto",
    segmentation: SegmentationMethod = DEFAULT_SEGMENTATION,
    lighting: Lighting = "auto",
    check: bool = True,
    progress: Progress | None = None,
) -> Image:
    """Give a photograph of a stained smear or section the colours of a reference.

    By default the lighting is evened out, and background and cells are brought as near the
    reference's colours as they can be while parasites and platelets keep their contrast. The black
    surround of an eyepiece or a cut-out is left as it is. Keep the original: any method can change
    how an inclusion looks.

    Parameters
    ----------
    source : Image or Smear
        A colour photograph of a stained film.
    reference : Image, Smear or str, default "synthetic-giemsa"
        The picture whose colours to match, or its name in the library (see
        `trasluz.stain.add_reference`). The default is a generated Giemsa film.
    method : str, default "keep-contrast"
        - "keep-contrast": one smooth curve for each channel, whose slope has a floor. It alone
          treats each kind of `film` in its own way.
        - "diagonal": scale each channel, for background and cells apart [1]_. It is for thin films,
          and fades the parasites of an overstained one.
        - "histogram": match each channel's cumulative histogram. It needs even light and a film as
          dense as the reference, and can make dark pixels look like inclusions.
        - "histogram-apart": the same, for background and cells apart, so any density will do.
        - "reinhard": match the mean and standard deviation of each CIELAB channel, after [2]_.
        - "macenko": unmix two stains and mix them again in the reference's colours [3]_. It is for
          H&E, and can erase nuclei and parasites in a blood film.
    film : {"auto", "thin", "thick", "cut-out", "dense"}, default "auto"
        What the picture shows: a thin or a thick blood film, one cell cut out on black, or tissue
        or a film with no bare slide. "auto" tells from the picture (see `Smear.kind`).
    segmentation : {"double-threshold", "otsu"}, default "double-threshold"
        How to tell cells from background: by two thresholds between their peaks in the histogram,
        or by Otsu's threshold.
    lighting : {"auto", "even", "keep"}, default "auto"
        "even" removes vignetting from the result, and "keep" leaves it. "auto" removes it for the
        methods "keep-contrast", "diagonal" and "histogram-apart".
    check : bool, default True
        Whether to warn of lost or invented structure (see `check_structure`).
    progress : Progress, optional
        Reports progress, and lets another thread cancel.

    Returns
    -------
    Image
        With the source's grid, data type and white level. Its `notes` hold any warnings, such as
        for detail that has faded.

    Raises
    ------
    StainError
        If a picture is grey, blank or under 32 pixels a side, or "macenko" finds no two stains.
    ReadError
        If the library has no reference of that name.

    References
    ----------
    .. [1] D. Pérez Rodríguez, "Normalización del color en imágenes de microscopía", diploma thesis,
       Universidad Central "Marta Abreu" de Las Villas, 2014.
    .. [2] E. Reinhard et al., "Color transfer between images", IEEE Computer Graphics and
       Applications 21(5), 34–41, 2001.
    .. [3] M. Macenko et al., "A method for normalizing histology slides for quantitative analysis",
       IEEE International Symposium on Biomedical Imaging, 1107–1110, 2009.

    Examples
    --------
    A film photographed under a yellow lamp gets the reference's background:

    >>> sample = trasluz.stain.load_reference("synthetic-giemsa").picture()[:300, :400]
    >>> film = trasluz.Image.from_picture((sample * (1.0, 0.9, 0.7)).astype(np.uint8))
    >>> result = trasluz.normalise(film)
    >>> np.percentile(film.picture(), 90, axis=(0, 1)).round()
    array([239., 212., 167.])
    >>> bool((np.percentile(result.picture(), 90, axis=(0, 1)) > 232).all())
    True
    """
    progress = progress or Progress()
    smear = Smear.of(source)
    match = Match(smear, as_reference(reference), method, segmentation, lighting, film)
    match.prepare(progress.part(0, 0.6))
    pixels = match.result(progress.part(0.6, 0.9, msg("Normalising")))
    if check:
        match.notes += _compared(smear, pixels).warnings(smear.image.label)
    progress.report(1)
    return _derived(match, pixels, "normalised")


def check_structure(source: Image | Smear, result: Image) -> StructureCheck:
    """Measure the contrast that small objects have kept, and find lost and invented structure.

    It compares the two pictures alone, so it can judge a result of any method or program. An object
    is a dark speck up to about a seventieth of the field wide, with a CIE76 ΔE of at least 5
    against the ring around it.

    Parameters
    ----------
    source : Image or Smear
        A colour photograph of a stained film.
    result : Image
        The same picture in other colours.

    Returns
    -------
    StructureCheck
        The kept contrast, and the places to look at.

    Raises
    ------
    GeometryError
        If `result` is not the size of `source`.

    Examples
    --------
    >>> sample = trasluz.stain.load_reference("synthetic-giemsa").picture()[:300, :400]
    >>> film = trasluz.Image.from_picture(sample)
    >>> washed_out = trasluz.Image.from_picture(sample // 2 + 120)
    >>> trasluz.stain.check_structure(film, washed_out).kept < 0.6
    True
    """
    smear = Smear.of(source)
    return _compared(smear, Pixels.like(smear.image, result))


def _compared(smear: Smear, result: Pixels) -> StructureCheck:
    return compare(smear.pixels, result, smear.field_labels, smear.field.box)


@operation
def cell_mask(
    source: Image | Smear,
    *,
    film: FilmKind = "auto",
    segmentation: SegmentationMethod = DEFAULT_SEGMENTATION,
    progress: Progress | None = None,
) -> Image:
    """Segment the cells of a smear.

    Pale centres are filled; specks and platelets are left out. In a film too dense to show bare
    slide the whole field counts as cells, with a warning. A cut-out's mask is its body. A thick
    film has no red cells, so its mask is empty, with a warning.

    Parameters
    ----------
    source : Image or Smear
        A colour photograph of a stained film.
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
    Image
        8-bit, on the source's grid: 255 for cells and 0 for all else.

    Raises
    ------
    StainError
        If a picture is grey, blank or under 32 pixels a side.

    References
    ----------
    .. [1] D. Pérez Rodríguez, "Normalización del color en imágenes de microscopía", diploma thesis,
       Universidad Central "Marta Abreu" de Las Villas, 2014.
    .. [2] N. Otsu, "A threshold selection method from gray-level histograms", IEEE Transactions on
       Systems, Man, and Cybernetics 9(1), 62–66, 1979.

    Examples
    --------
    >>> sample = trasluz.stain.load_reference("synthetic-giemsa").picture()[:300, :400]
    >>> film = trasluz.Image.from_picture(sample)
    >>> cells = trasluz.stain.cell_mask(film).data > 0
    >>> print(f"Cells cover {cells.mean():.1f} of the field")
    Cells cover 0.4 of the field
    """
    smear = Smear.of(source)
    progress = progress or Progress()
    kind = smear.kind(film, progress.part(0, 0.5))
    cells = smear.labels(kind, segmentation, progress.part(0.5, 1)) == CELLS
    image = smear.image
    mask = image.derive(
        on_grid(cells.view("uint8") * 255),
        Step("cell mask", {"segmentation": segmentation}, (image.label,)),
        name=msg("{image} cells", image=image.label),
        colour=False,
        white=255.0,
        unit="",
        hints=DisplayHints(windows=(WindowPreset(msg("Mask"), 0, 255),)),
    )
    return _noted(mask, film_notes(smear, kind))


@operation
def diagonal_stages(
    source: Image | Smear,
    reference: Image | Smear | str = BUILT_IN,
    *,
    segmentation: SegmentationMethod = DEFAULT_SEGMENTATION,
    lighting: Lighting = "auto",
    progress: Progress | None = None,
) -> tuple[Stage, ...]:
    """Show the diagonal model step by step.

    Parameters
    ----------
    source : Image or Smear
        A colour photograph of a stained film.
    reference : Image, Smear or str, default "synthetic-giemsa"
        The picture whose colours to match, or its name in the library (see
        `trasluz.stain.add_reference`). The default is a generated Giemsa film.
    segmentation : {"double-threshold", "otsu"}, default "double-threshold"
        How to tell cells from background: by two thresholds between their peaks in the histogram,
        or by Otsu's threshold.
    lighting : {"auto", "even", "keep"}, default "auto"
        "even" removes vignetting from the result, and "keep" leaves it. "auto" removes it for the
        methods "diagonal" and "histogram-apart".
    progress : Progress, optional
        Reports progress, and lets another thread cancel.

    Returns
    -------
    tuple of Stage
        Six, from the source to what `normalise` returns with the method "diagonal".

    Raises
    ------
    StainError
        If a picture is grey, blank or under 32 pixels a side.

    Examples
    --------
    >>> sample = trasluz.stain.load_reference("synthetic-giemsa").picture()[:300, :400]
    >>> film = trasluz.Image.from_picture(sample)
    >>> [stage.key for stage in trasluz.stain.diagonal_stages(film)]
    ['source', 'background', 'whitened', 'cells', 'scaled-cells', 'normalised']
    """
    progress = progress or Progress()
    match = Match(Smear.of(source), as_reference(reference), "diagonal", segmentation, lighting)
    match.prepare(progress.part(0, 0.6))
    whitened = match.whitened(progress.part(0.6, 0.7))
    result = match.result(progress.part(0.7, 0.8))
    labels = match.source.segmentation(segmentation).labels
    steps = (
        ("background", match.source.pixels, BACKGROUND),
        ("whitened", whitened, None),
        ("cells", whitened, CELLS),
        ("scaled-cells", result, CELLS),
        ("normalised", result, None),
    )
    stages = [Stage("source", STAGES["source"], match.source.image)]
    for key, pixels, only in progress.part(0.8, 1).each(steps):
        if only is not None:
            pixels = Pixels(pixels.levels * (labels == only)[..., None], pixels.top)
        stages.append(Stage(key, STAGES[key], _derived(match, pixels, key)))
    return tuple(stages)


def _derived(match: Match, pixels: Pixels, stage: str) -> Image:
    source, reference = match.source.image, match.reference.image
    used: dict[str, Any] = {
        "method": match.method,
        "segmentation": match.segmentation,
        "lighting": "even" if match.even else "keep",
    }
    if match.method == KEEP_CONTRAST:
        used["film"] = match.source.kind(match.film)
    if stage != "normalised":
        used["stage"] = stage
    result = source.derive(
        pixels.as_data(source),
        Step("normalise", used, (source.label, reference.label)),
        others=(reference,),
        name=_stage_name(source.label, stage),
    )
    return _noted(result, match.notes)


def _stage_name(image: str, stage: str) -> str:
    return {
        "background": msg("{image} background", image=image),
        "whitened": msg("{image} whitened", image=image),
        "cells": msg("{image} cells", image=image),
        "scaled-cells": msg("{image} scaled cells", image=image),
        "normalised": msg("{image} normalised", image=image),
    }[stage]


def _noted(image: Image, notes: list[Note]) -> Image:
    return replace(image, notes=tuple(dict.fromkeys((*image.notes, *notes))))
