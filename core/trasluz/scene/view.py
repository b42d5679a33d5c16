"""Where the user is looking. It is kept in the session, but is no edit, so undo leaves it alone."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

from trasluz.scene.model import SINCE_2, Plane, Point

Layout = Literal[
    "planes", "side-by-side", "rows", "lightbox", "gallery", "fusion", "series", "visits"
]
SlabMode = Literal["max", "mean", "min"]

MAX_SLAB_MM = 50.0
ZOOM_RANGE = (0.2, 64.0)


@dataclass(frozen=True)
class Zoom:
    """Relative to a view that fits the image, so that panes of different images can share it."""

    factor: float = 1.0
    #: The pane's centre, as a share of the image's width and height from its centre.
    x: float = 0.0
    y: float = 0.0


@dataclass(frozen=True)
class Viewpoint:
    crosshair: Point | None = None
    zooms: dict[str, Zoom] = field(default_factory=dict)
    #: How the three planes are turned from their usual axes: a rotation vector in RAS, in degrees.
    rotation: Point = field(default=(0.0, 0.0, 0.0), metadata=SINCE_2)


@dataclass(frozen=True)
class Cell:
    """One pane of a gallery: a title, and the layers to draw from the bottom up."""

    title: str
    layers: tuple[str, ...]


@dataclass(frozen=True)
class View:
    #: The selected layer. Its group is the one on screen.
    selected: str = ""
    layout: Layout = "planes"
    #: The plane of the layouts that show only one.
    plane: Plane = "axial"
    gallery: tuple[Cell, ...] = ()
    #: The number of the pane that fills the centre.
    maximised: int | None = None
    #: By group.
    viewpoints: dict[str, Viewpoint] = field(default_factory=dict)
    slab_mm: float = 0.0
    slab_mode: SlabMode = "max"
    mip_degrees: float = 0.0
    #: Cut along the patient's axes, and not along those in which the bottom layer was acquired.
    patient_axes: bool = False
    #: The patient's left on the left.
    neurological: bool = False
    smooth: bool = True
    show_patient: bool = True
    #: The overlay planes and shutters of DICOM files.
    show_overlays: bool = field(default=True, metadata=SINCE_2)
    show_crosshair: bool = True
    #: The top layer is hidden for a moment.
    peeking: bool = False
    #: Groups that are aligned, and that scroll, zoom and turn together.
    linked: tuple[str, ...] = field(default=(), metadata=SINCE_2)

    def session_version(self) -> int:
        """The version of the session format that first had its layout."""
        return 2 if self.layout in ("fusion", "series", "visits") else 1

    def viewpoint(self, group: str) -> Viewpoint:
        return self.viewpoints.get(group, Viewpoint())

    def looking(self, group: str, **changes: Any) -> "View":
        moved = {each: replace(self.viewpoint(each), **changes) for each in self.along(group)}
        return replace(self, viewpoints=self.viewpoints | moved)

    def without_crosshairs(self) -> dict[str, Any]:
        """For comparing with another view."""
        viewpoints = {group: (x.zooms, x.rotation) for group, x in self.viewpoints.items()}
        return vars(self) | {"viewpoints": viewpoints}

    def along(self, group: str) -> tuple[str, ...]:
        """A group, and those that move with it."""
        return self.linked if group in self.linked else (group,)
