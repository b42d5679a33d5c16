"""The panels, and which images each suits."""

from collections.abc import Callable
from dataclasses import dataclass

from trasluz.image import Image


@dataclass(frozen=True)
class Entry:
    name: str
    tip: str
    #: "module:Class" in this package. It is imported when the panel is first shown.
    panel: str
    #: Whether to offer it for the bottom image on screen.
    suits: Callable[[Image], bool] = lambda image: True


PANELS = (
    Entry("Fusion", "Fuse two images into one", "fusion:FusionPanel"),
    Entry("Compare", "Fusion methods side by side", "compare:ComparePanel"),
    Entry("Align", "Move one image onto another, or correct motion", "align:AlignPanel"),
    Entry("Measure", "Regions, key images and the report", "measure:MeasurePanel"),
)
