"""A layer's voxels, and a whole scene together with them."""

import itertools
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from trasluz._shared import windows
from trasluz._shared.deformed import covering_grid, deformed, to_placed, to_shown
from trasluz._shared.warp import Warp
from trasluz.geometry import Floats, Geometry, apply_affine
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.metadata import Step, Window, WindowPreset
from trasluz.progress import Progress
from trasluz.scene.model import Layer, Scene
from trasluz.scene.view import View
from trasluz.scene.warps import shown_through

#: A live result's histogram and presets come from about this many of its voxels.
SURVEY_VOXELS = 500_000
#: A draft's from this many, and those of a few planes from the second figure.
DRAFT_VOXELS, PLANE_VOXELS = 25_000, 5_000

#: Why a layer lags behind its recipe: it is being made, or it failed or was cancelled.
UPDATING, OUT_OF_DATE = "updating", "out of date"

#: Neighbouring planes of a grid: the axis that they lie across, their start and their stop.
Span = tuple[int, int, int]

_serials = itertools.count()


@dataclass(frozen=True, eq=False)
class Planes:
    """The parts of a result that were made before the rest, since the panes showed them."""

    #: Each is in its own place in space.
    parts: Mapping[Span, Image]
    #: The view that they were made for.
    view: View

    def holding(self, span: Span) -> Image | None:
        axis, start, stop = span
        parts = self.parts.items()
        return next((x for (on, a, b), x in parts if on == axis and a <= start and stop <= b), None)


@dataclass(frozen=True, eq=False)
class LayerData:
    """What a recipe gave, with the facts about it that are too slow to find while drawing."""

    image: Image
    presets: tuple[WindowPreset, ...]
    histogram: tuple[NDArray[np.float64], NDArray[np.float64]]
    #: Whatever else the operation found out, for its panel.
    report: Any = None
    #: A quick preview, which is never saved, measured or computed from.
    draft: bool = False
    #: For a draft that is some planes of the result. Every voxel of `image` is then NaN.
    planes: Planes | None = None
    serial: int = field(default_factory=lambda: next(_serials))
    _placed: dict[str, tuple[Any, Image]] = field(default_factory=dict, repr=False)

    @classmethod
    def of(
        cls, image: Image, report: Any = None, *, quick: bool = False, draft: bool = False
    ) -> "LayerData":
        most = DRAFT_VOXELS if draft else SURVEY_VOXELS
        sample = (
            _thinned(image, most) if (quick or image.colour) and not image.is_functional else image
        )
        return cls(image, windows.presets(sample), windows.histogram(sample), report, draft)

    @classmethod
    def of_planes(
        cls, blank: Image, voxels: Mapping[Span, NDArray[Any]], view: View
    ) -> "LayerData":
        """`blank` is the result with NaN for its voxels."""
        parts = {
            span: replace(blank, data=data, geometry=_grid_of(blank.geometry, span))
            for span, data in voxels.items()
        }
        sample = _thinned(next(iter(parts.values())), PLANE_VOXELS)
        facts = windows.presets(sample), windows.histogram(sample)
        return cls(blank, *facts, draft=True, planes=Planes(parts, view))

    def series(self, layer: Layer) -> Image:
        """All frames, where the layer has been moved to. The same object until it moves again."""
        key = (layer.transform, layer.aligned_to)
        kept = self._placed.get("series")
        if kept is None or kept[0] != key:
            kept = self._placed["series"] = key, _moved(self.image, layer)
        return kept[1]

    def frame(self, layer: Layer) -> Image:
        """Like `series`, for the layer's current frame alone."""
        key = (layer.transform, layer.aligned_to, layer.frame)
        kept = self._placed.get("frame")
        if kept is None or kept[0] != key:
            frame = min(max(layer.frame, 0), self.image.frames - 1)
            kept = self._placed["frame"] = key, self.series(layer).frame(frame)
        return kept[1]

    def cautioned(self, role: str, placed: Image) -> Image:
        """A series or frame, with the warning that its warp has not been applied."""
        kept = self._placed.get(key := f"cautioned {role}")
        if kept is None or kept[0] is not placed:
            text = msg(
                "{image} is deformed in the panes, but not here.",
                code="registration-warp-not-applied",
                image=placed.label,
            )
            kept = self._placed[key] = placed, placed.noted(text, warning=True)
        return kept[1]


@dataclass(frozen=True)
class LoadedLayer:
    """A layer that has its content.

    If it has a `warp`, a position on screen is not one in `image`, `series` or `geometry`, which
    are its own voxels as the transform alone places them. Either map the position and read `own`,
    or resample with `deformed`. So that neither is forgotten, `image` and `series` then carry a
    warning, which goes into whatever is made from them.
    """

    layer: Layer
    content: LayerData
    #: `UPDATING` or `OUT_OF_DATE` while the content is not that of the present recipe.
    lag: str = ""
    #: For a result: the warp that it takes from its inputs.
    inherited: Warp | None = None

    @property
    def warp(self) -> Warp | None:
        """The warp through which it is shown."""
        return self.layer.warp_in_use or self.inherited

    @property
    def own(self) -> "LoadedLayer":
        """The same without its warp."""
        if self.warp is None:
            return self
        return LoadedLayer(replace(self.layer, warp=None), self.content, self.lag)

    @property
    def placement(self) -> Hashable:
        """It changes whenever the voxels do, or the place where they are shown."""
        return self.content.serial, self.layer.transform, self.warp

    @property
    def id(self) -> str:
        return self.layer.id

    @property
    def image(self) -> Image:
        """The current frame, in place."""
        placed = self.content.frame(self.layer)
        return self.content.cautioned("frame", placed) if self.warp else placed

    @property
    def series(self) -> Image:
        placed = self.content.series(self.layer)
        return self.content.cautioned("series", placed) if self.warp else placed

    @property
    def geometry(self) -> Geometry:
        return self.content.series(self.layer).geometry

    def shown_at(self, points: ArrayLike) -> Floats:
        """Where positions in its content, as that was read or made, are on screen."""
        return to_shown(self.warp, apply_affine(self.layer.transform or np.eye(4), points))

    def read_at(self, points: ArrayLike) -> Floats:
        """The inverse of `shown_at`."""
        back = np.linalg.inv(self.layer.transform or np.eye(4))
        return apply_affine(back, to_placed(self.warp, points))

    def value_at(self, world: ArrayLike) -> NDArray[Any] | None:
        """The stored value that is shown at a position, or None outside the image."""
        return self.image.value_at(to_placed(self.warp, world))

    def deformed(
        self, progress: Progress | None = None, within: ArrayLike | None = None
    ) -> Image | None:
        """The current frame as it is shown, which is slow if it has a warp. Only the box round the
        points `within` is then made, and None says that it has nothing there."""
        if self.warp is None:
            return self.image
        grid = covering_grid(self.geometry, self.warp, within)
        if grid is None:
            return None
        return deformed(self.own.image, self.warp, grid, nearest=self.layer.mask, progress=progress)

    @property
    def presets(self) -> tuple[WindowPreset, ...]:
        """The windows to offer for the current frame. The first is the one to open with."""
        return tuple(preset.for_frame(self.layer.frame) for preset in self.content.presets)

    @property
    def window(self) -> Window:
        first = self.content.presets[0].for_frame(self.layer.frame)
        return self.layer.window or (first.low, first.high)

    @property
    def curve(self) -> NDArray[np.float32] | None:
        presets = self.presets
        if self.layer.window is None:
            return presets[0].curve
        return next((p.curve for p in presets if p.name == self.layer.curve), None)


@dataclass(frozen=True, eq=False)
class SceneState:
    """All that drawing needs, frozen, so that it can be handed to another thread."""

    scene: Scene = field(default_factory=Scene)
    view: View = field(default_factory=View)
    contents: Mapping[str, LayerData] = field(default_factory=dict)
    lags: Mapping[str, str] = field(default_factory=dict)
    #: The lagging layers that the panes cannot keep up to date plane by plane, and so must flag.
    stale: frozenset[str] = frozenset()

    @cached_property
    def ready(self) -> dict[str, LoadedLayer]:
        """The layers that have content, by id, from the bottom up."""
        return {
            layer.id: loaded_in(
                self.scene, layer, self.contents[layer.id], self.lags.get(layer.id, "")
            )
            for layer in self.scene.layers
            if layer.id in self.contents
        }

    @cached_property
    def listed(self) -> list[LoadedLayer]:
        return [loaded for loaded in self.ready.values() if loaded.layer.listed]

    @cached_property
    def group(self) -> str:
        """The group on screen."""
        layer = self.scene.find(self.view.selected) or (
            self.listed[-1].layer if self.listed else None
        )
        return layer.group if layer else ""

    @cached_property
    def members(self) -> list[LoadedLayer]:
        """The listed layers of the group on screen, hidden ones too."""
        return [loaded for loaded in self.listed if loaded.layer.group == self.group]

    @property
    def selected(self) -> LoadedLayer | None:
        return self.ready.get(self.view.selected) or (self.members[-1] if self.members else None)

    @cached_property
    def reference(self) -> LoadedLayer | None:
        """The layer whose grid the panes follow: the bottom one."""
        return self.members[0] if self.members else None

    @cached_property
    def crosshair(self) -> NDArray[np.float64]:
        chosen = self.view.viewpoint(self.group).crosshair
        if chosen is not None or self.reference is None:
            return np.array(chosen or (0.0, 0.0, 0.0))
        grid = self.reference.geometry
        return grid.to_world(np.array(grid.shape) // 2)


def loaded_in(scene: Scene, layer: Layer, content: LayerData, lag: str = "") -> LoadedLayer:
    """A layer of a scene, with any warp that it inherits there."""
    inherited = shown_through(scene, layer.id) if layer.recipe.inputs else None
    return LoadedLayer(layer, content, lag, inherited)


def _moved(image: Image, layer: Layer) -> Image:
    if layer.transform is None:
        return image
    geometry = image.geometry.moved(layer.transform)
    if layer.aligned_to is not None:
        geometry = replace(geometry, frame_of_reference=layer.aligned_to)
    step = Step("move", {"matrix": [list(row) for row in layer.transform]}, (image.label,))
    moved = image.derive(
        image.data, step, geometry=geometry, hints=image.hints.moved(layer.transform)
    )
    if layer.on_trial:
        text = msg(
            "The alignment of {image} has not been accepted.",
            image=image.label,
            code="registration-not-accepted",
        )
        return moved.noted(text, warning=True)
    return moved


@lru_cache(maxsize=16)
def _grid_of(grid: Geometry, span: Span) -> Geometry:
    axis, start, stop = span
    affine = grid.affine.copy()
    affine[:3, 3] += start * affine[:3, axis]
    i, j, k = (stop - start if at == axis else size for at, size in enumerate(grid.shape))
    return replace(grid, shape=(i, j, k), affine=affine)


def _thinned(image: Image, most: int) -> Image:
    long_axes = sum(size > 8 for size in image.geometry.shape) or 1
    stride = int((image.data.size / most) ** (1 / long_axes))
    if stride < 2:
        return image
    data = image.data[tuple(np.s_[:: stride if n > 8 else 1] for n in image.geometry.shape)]
    grid = replace(image.geometry, shape=data.shape[:3])
    return replace(image, data=data.copy(order="K"), geometry=grid)
