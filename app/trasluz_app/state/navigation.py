"""Moving about in a pane: the crosshair, slices, frames, zoom and windows."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from trasluz.display import oblique
from trasluz.display.camera import slices_along, snapped
from trasluz.display.layer_style import is_segmentation
from trasluz.display.pane_state import PaneState, lightbox_stride, rotation_of
from trasluz.display.rotations import UNTURNED
from trasluz.display.visit_panes import baseline_of
from trasluz.display.visits import in_group
from trasluz.i18n import msg
from trasluz.metadata import Window, WindowPreset
from trasluz.scene.model import Point, as_point
from trasluz.scene.state import LoadedLayer, SceneState
from trasluz.scene.view import ZOOM_RANGE, Zoom
from trasluz_app.state.workspace import Workspace

MIP_STEP_DEGREES = 5


def point_at(workspace: Workspace, world: ArrayLike, *, snap: bool = True) -> None:
    state = workspace.state
    if state.reference is not None:
        grid = (baseline_of(state, state.group) or state.reference).geometry
        point = snapped(world, grid, state.view, rotation_of(state)) if snap else world
        workspace.look(state.view.looking(state.group, crosshair=as_point(point)))


def point_each_at(workspace: Workspace, places: Mapping[str, ArrayLike]) -> None:
    """A crosshair for each group. Linked visits keep that offset until the next click."""
    view = replace(workspace.view, linked=())
    for group, place in places.items():
        view = view.looking(group, crosshair=as_point(place))
    workspace.look(view, linked=workspace.view.linked)


def go_to(workspace: Workspace, place: Point, region: object, drawn_at: Point = UNTURNED) -> None:
    """Show a measurement, in the plane in which it lies."""
    workspace.look(oblique.showing(workspace.state, place, region, drawn_at))


def turn_planes(workspace: Workspace, pane: PaneState, degrees: float) -> None:
    """Turn the crosshair clockwise on screen, from where it is in `pane`."""
    state, camera = workspace.state, pane.camera
    if pane.at_home and not pane.spec.mip and not pane.reference.geometry.is_flat:
        if rotation_of(state) != pane.rotation:
            state = replace(state, view=oblique.with_rotation(state, pane.rotation))
        workspace.look(oblique.turned(state, np.cross(camera.right, camera.down), degrees))


def scroll(workspace: Workspace, pane: PaneState, steps: int) -> None:
    """Through the slices, as far as any layer reaches; a flat run goes through its frames."""
    state = workspace.state
    if pane.spec.mip:
        workspace.look(mip_degrees=(state.view.mip_degrees + steps * MIP_STEP_DEGREES) % 360)
    elif pane.reference.geometry.is_flat:
        if (series := cine_layer(state)) is not None:
            show_frame(workspace, series, series.layer.frame + steps)
    elif state.members:
        normal, slices = pane.camera.normal, pane.slices
        if baseline := baseline_of(state, state.group):
            slices = slices_along(baseline.geometry, normal)
        if state.view.layout == "lightbox" and pane.crowded:
            steps *= lightbox_stride(pane.cut, slices)
        here, groups = float(state.crosshair @ normal), state.view.along(state.group)
        grids = [loaded.geometry for loaded in state.listed if loaded.layer.group in groups]
        reach = np.concatenate([grid.corners @ normal for grid in grids])
        # Oblique slices count from the crosshair, so that scrolling back finds the same plane.
        first = slices.first if slices.exact else here
        ends = (np.array([reach.min(), reach.max()]) - first) / slices.step
        number = round((here - first) / slices.step) + steps
        number = min(max(number, int(np.ceil(ends[0] + 1e-3))), int(np.floor(ends[1] - 1e-3)))
        there = first + number * slices.step
        step = (there - here) * normal
        point_each_at(workspace, {g: in_group(state, g).crosshair + step for g in groups})


def cine_layer(state: SceneState) -> LoadedLayer | None:
    """The series that the time slider moves: the selected layer, or else the top one."""
    series = [loaded for loaded in state.members if loaded.content.image.frames > 1]
    series = [loaded for loaded in series if not is_segmentation(loaded)]
    chosen = [loaded for loaded in series if loaded.id == state.view.selected]
    return next(iter(chosen or series[::-1]), None)


def show_frame(workspace: Workspace, series: LoadedLayer, frame: int) -> None:
    """Other series of the same length on screen, such as its own results, go along."""
    count, scene = series.content.image.frames, workspace.scene
    for loaded in workspace.state.members:
        # A draft of a series holds only the frame on screen.
        if loaded.content.image.frames == count or loaded.content.draft:
            scene = scene.changing(loaded.id, frame=min(max(frame, 0), count - 1))
    workspace.amend(scene)


def set_zoom(workspace: Workspace, key: str, zoom: Zoom) -> None:
    view, group = workspace.view, workspace.state.group
    workspace.look(view.looking(group, zooms=view.viewpoint(group).zooms | {key: zoom}))


def panned(pane: PaneState, dx: float, dy: float) -> Zoom:
    """The pane's zoom after its image has been dragged by some pixels."""
    camera, zoom = pane.camera, pane.zoom
    wide, tall = camera.extent
    return replace(zoom, x=zoom.x - dx * camera.pixel / wide, y=zoom.y - dy * camera.pixel / tall)


def zoomed(pane: PaneState, by: float, x: float, y: float) -> Zoom:
    """The pane's zoom after magnifying about a pixel, which stays where it is."""
    factor = min(max(pane.zoom.factor * by, ZOOM_RANGE[0]), ZOOM_RANGE[1])
    share, camera = pane.zoom.factor / factor - 1, pane.camera
    moved = panned(pane, share * (x - camera.width / 2), share * (y - camera.height / 2))
    return replace(moved, factor=factor)


def reset_planes(workspace: Workspace) -> None:
    """Turn oblique planes back to axial, coronal and sagittal."""
    workspace.look(oblique.straightened(workspace.state))


def reset_view(workspace: Workspace) -> None:
    reset_planes(workspace)
    view = workspace.view.looking(workspace.state.group, zooms={})
    workspace.look(view, maximised=None, mip_degrees=0.0)


def set_window(
    workspace: Workspace, loaded: LoadedLayer, window: Window, *, straight: bool = False
) -> None:
    """Unless `straight`, a transfer curve that is in use stays, stretched over the new window."""
    low, high = float(window[0]), float(window[1])
    if np.isfinite([low, high]).all() and high - low > max(abs(low) * 1e-6, 1e-30):
        curve = loaded.layer.curve if loaded.layer.window else loaded.content.presets[0].name
        workspace.edit_layer(
            msg("Window"), loaded.id, window=(low, high), curve="" if straight else curve
        )


def use_preset(workspace: Workspace, loaded: LoadedLayer, preset: WindowPreset) -> None:
    window = (float(preset.low), float(preset.high))
    workspace.edit(
        msg("Window"), workspace.scene.changing(loaded.id, window=window, curve=preset.name)
    )


def dragged_window(loaded: LoadedLayer, dx: float, dy: float) -> Window:
    """Right widens and down darkens. A PET's lower bound stays where it is."""
    low, high = loaded.window
    if loaded.content.image.is_functional:
        return low, low + (high - low) * 2 ** float(np.clip((dx + dy) / 150, -20, 20))
    width = (high - low) * 2 ** float(np.clip(dx / 150, -20, 20))
    level = (low + high) / 2 + dy / 250 * (high - low)
    return level - width / 2, level + width / 2
