"""The settings of stain normalisation, declared once for every function that takes them."""

from typing import Annotated

from trasluz._shared.parameters import Choice
from trasluz.i18n import msg

KEEP_CONTRAST = "keep-contrast"
METHODS = {
    KEEP_CONTRAST: msg("Keep contrast"),
    "diagonal": msg("Diagonal model"),
    "histogram": msg("Histogram specification"),
    "histogram-apart": msg("Specification, cells and background apart"),
    "reinhard": msg("Reinhard"),
    "macenko": msg("Macenko (H&E)"),
}
#: The methods that need the cells' mask.
MASKED_METHODS = ("diagonal", "histogram-apart")
SEGMENTATIONS = {"double-threshold": msg("Double threshold"), "otsu": msg("Otsu")}
LIGHTINGS = {"auto": msg("As the method suits"), "even": msg("Even it out"), "keep": msg("Keep it")}
THIN, THICK, CUT_OUT, DENSE = "thin", "thick", "cut-out", "dense"
FILMS = {
    THIN: msg("Thin film"),
    THICK: msg("Thick film"),
    CUT_OUT: msg("Cut-out cell"),
    DENSE: msg("Tissue or dense film"),
}
DEFAULT_METHOD = KEEP_CONTRAST
DEFAULT_SEGMENTATION = "double-threshold"

Method = Annotated[str, Choice(msg("Method"), msg("How to match the reference's colours"), METHODS)]
FilmKind = Annotated[
    str,
    Choice(
        msg("Picture"),
        msg("What the picture shows; auto tells from the picture itself"),
        {"auto": msg("Automatic"), **FILMS},
    ),
]
SegmentationMethod = Annotated[
    str,
    Choice(
        msg("Segmentation"), msg("How to tell cells from background"), SEGMENTATIONS, advanced=True
    ),
]
Lighting = Annotated[
    str,
    Choice(
        msg("Uneven lighting"),
        msg(
            "Whether to remove vignetting from the result; auto does for keep-contrast,"
            " diagonal and histogram-apart"
        ),
        LIGHTINGS,
        advanced=True,
    ),
]
