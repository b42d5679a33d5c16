"""One pane at one moment: where its camera is, and which layers it paints."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from trasluz._shared.deformed import to_shown
from trasluz._shared.warp import Warp
from trasluz._shared.windows import AUTOMATIC
from trasluz.display.camera import (
    Camera,
    Cut,
    Slices,
    directions,
    fit_camera,
    slices_along,
)
from trasluz.display.layer_style import LayerStyle, styles_for
from trasluz.display.layouts import PaneSpec, mip_source, stack_of
from trasluz.display.planes import image_to_cut
from trasluz.display.rotations import UNTURNED, usable
from trasluz.geometry import Floats
from trasluz.scene.model import Blend, Point
from trasluz.scene.state import LayerData, LoadedLayer, SceneState
from trasluz.scene.view import MAX_SLAB_MM, Zoom
from trasluz.scene.warps import warp_view_of

if TYPE_CHECKING:
    from trasluz.display.mip import Projection
    from trasluz.display.warp_view import WarpView

#: The layouts that show groups which are not aligned, each in panes of its own.
GROUPS_APART = ("fusion", "series")


@dataclass(frozen=True, eq=False)
class PaneState:
    state: SceneState
    spec: PaneSpec
    #: The layer whose grid the camera is fitted to.
    reference: LoadedLayer
    camera: Camera
    layer_styles: list[LayerStyle]
    cut: Cut
    style: Blend
    slices: Slices
    #: The layers that are left out, since these planes of them have not been made yet.
    lacking: tuple[LoadedLayer, ...] = ()

    @property
    def zoom_key(self) -> str:
        return _zoom_key(self.spec, self.reference)

    @property
    def zoom(self) -> Zoom:
        return _zoom(self.state, self.zoom_key)

    @cached_property
    def rotation(self) -> Point:
        return UNTURNED if self.spec.mip else rotation_of(self.state, self.reference)

    @property
    def crowded(self) -> bool:
        """Whether it is one of many small panes on screen."""
        return self.spec.small and self.state.view.maximised is None

    @property
    def at_home(self) -> bool:
        """Whether it shows the group on screen, and so shares its crosshair and measurements."""
        return self.reference.layer.group == self.state.group


def pane_state(state: SceneState, spec: PaneSpec, size: tuple[int, int]) -> PaneState | None:
    view, reference = state.view, state.reference
    stack = stack_of(state, spec)
    if reference is None:
        return None
    group = stack[0].layer.group if stack else state.group
    style = state.scene.blend(group)
    mode = style.mode if spec.layers is None else "transparency"
    layer_styles = styles_for(state, stack, mode)
    own = _in_group_of(state, stack[0]) if stack else state
    reference = (
        _facing(own.reference or reference, layer_styles) if group == own.group else stack[0]
    )
    axes = directions(reference.image, spec.plane, view)
    through = own.crosshair if group == own.group else reference.geometry.centre
    cut = Cut(min(view.slab_mm, MAX_SLAB_MM), view.slab_mode, view.smooth, _warp_view(state, stack))
    zoom = _zoom(own, _zoom_key(spec, reference))
    camera = fit_camera(
        reference.geometry, axes, through, zoom, size, rotation_of(state, reference)
    )
    slices = slices_along(reference.geometry, camera.normal)
    if spec.offset and not reference.geometry.is_flat:
        depth = spec.offset * lightbox_stride(cut, slices) * slices.step
        camera = replace(camera, centre=camera.centre + depth * camera.normal)
    lacking = tuple(s for s in stack if s.content.planes and not image_to_cut(s, camera, cut))
    if lacking:
        layer_styles = styles_for(state, [s for s in stack if s not in lacking], mode)
    return PaneState(state, spec, reference, camera, layer_styles, cut, style, slices, lacking)


def lightbox_stride(cut: Cut, slices: Slices) -> int:
    """The slices from one pane to the next. Their slabs meet or overlap, and leave nothing out."""
    return max(int(cut.slab / slices.step + 1e-6), 1)


def rotation_of(state: SceneState, loaded: LoadedLayer | None = None) -> Point:
    """How the planes through a layer, by default the bottom one on screen, are turned."""
    loaded = loaded or state.reference
    if loaded is None or loaded.geometry.is_flat:
        return UNTURNED
    return usable(state.view.viewpoint(loaded.layer.group).rotation)


@dataclass(frozen=True)
class _ShownProjection:
    """A MIP is of a layer's own voxels, so a place in it must be mapped to the other panes."""

    projection: "Projection"
    warp: Warp

    def __getattr__(self, name: str) -> Any:
        return getattr(self.projection, name)

    def hot_spot(self, world: Floats, reach: float) -> Floats | None:
        spot = self.projection.hot_spot(world, reach)
        return None if spot is None else to_shown(self.warp, spot)


def mip_pane_state(
    state: SceneState, spec: PaneSpec, size: tuple[int, int], projected: LayerData
) -> PaneState | None:
    """`projected` is from `projected_content`."""
    source = mip_source(state)
    if source is None:
        return None
    projection: Projection = projected.report
    layer = replace(source.layer, transform=None, frame=0, tint="", threshold=None, opacity=1.0)
    layer = replace(layer, warp=None)
    if source.warp is not None:
        projected = replace(projected, report=_ShownProjection(projection, source.warp))
    if source.image.is_functional:
        layer = replace(layer, colour_map="", inverted=False)
    else:
        # A window for soft tissue would turn the projection of a CT white.
        layer = replace(layer, window=None)
    loaded = LoadedLayer(layer, projected)
    zoom = _zoom(_in_group_of(state, source), "mip")
    camera = fit_camera(loaded.geometry, projection.axes, (0, 0, 0), zoom, size)
    slices = Slices(0, 1, 1, False)
    return PaneState(
        state, spec, loaded, camera, styles_for(state, [loaded]), Cut(), Blend(), slices
    )


def projected_content(projection: "Projection", source: LoadedLayer) -> LayerData:
    """A projection as something to paint. A PET's keeps the window of its slices."""
    if source.image.is_functional:
        return LayerData(
            projection.image, source.content.presets, source.content.histogram, projection
        )
    content = LayerData.of(projection.image, projection)
    return replace(content, presets=tuple(p for p in content.presets if p.name == AUTOMATIC))


def _warp_view(state: SceneState, stack: Sequence[LoadedLayer]) -> "WarpView | None":
    """For the lowest deformed image in a pane, or else among those that its results are of."""
    if not (kind := warp_view_of(state.scene)):
        return None
    from trasluz.display.warp_view import WarpView

    inputs = (state.ready.get(id) for loaded in stack for id in loaded.layer.recipe.inputs)
    for loaded in (*stack, *inputs):
        if loaded and loaded.warp and not loaded.layer.mask:
            return WarpView(kind, loaded.warp, loaded.geometry)
    return None


def _in_group_of(state: SceneState, loaded: LoadedLayer) -> SceneState:
    """Where groups stand side by side, each keeps its own crosshair and zoom, as if selected."""
    if loaded.layer.group == state.group or state.view.layout not in GROUPS_APART:
        return state
    return replace(state, view=replace(state.view, selected=loaded.id))


def _facing(bottom: LoadedLayer, layer_styles: list[LayerStyle]) -> LoadedLayer:
    """The layer that decides which way round a pane is. One that has been rotated or flipped is to
    be seen that way, but not while it is covered, hidden, or only lends its colour."""
    drawn = [
        each.loaded
        for each in layer_styles
        if each.way != "tint"
        and not each.loaded.layer.mask
        and each.loaded.geometry.is_flat == bottom.geometry.is_flat
    ]
    turned = [loaded for loaded in drawn if loaded.geometry.turns]
    if turned:
        return turned[-1]
    return drawn[0] if drawn and bottom.geometry.turns else bottom


def _zoom_key(spec: PaneSpec, reference: LoadedLayer) -> str:
    return "mip" if spec.mip else "flat" if reference.geometry.is_flat else spec.plane


def _zoom(state: SceneState, key: str) -> Zoom:
    return state.view.viewpoint(state.group).zooms.get(key, Zoom())
