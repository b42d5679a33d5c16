"""The planes of a result that are worth making before the rest, since the panes show them."""

from dataclasses import dataclass, replace

from trasluz.display.layouts import PaneSpec, mip_source, panes_for, stack_of
from trasluz.display.pane_state import PaneState, pane_state
from trasluz.display.planes import span_under
from trasluz.geometry import Geometry
from trasluz.scene.model import Layer
from trasluz.scene.state import SceneState, Span

#: Planes that make up more than this share of a volume are no quicker than the whole of it.
MOST_OF_VOLUME = 0.25
#: Spans that are this few planes apart share so much work that they are made as one.
_NEAR = 8


def visible_spans(state: SceneState, layer: Layer, grid: Geometry) -> tuple[Span, ...]:
    """Nothing if no pane shows the layer, or if one cuts through too many of its planes."""
    specs, alone = panes_for(state), state.view.maximised
    specs = specs if alone not in range(len(specs)) or alone is None else [specs[alone]]
    # The panes are arranged anew once a result has its first picture.
    to_come = layer.id not in state.ready and layer.visible and layer.group == state.group
    wanted = set()
    for spec in specs:
        if not spec.mip and (to_come or any(x.id == layer.id for x in stack_of(state, spec))):
            if spec.group:
                return ()
            if pane := pane_state(state, spec, (1, 1)):
                wanted.add(span_under(grid, pane.camera, pane.cut))
    spans: list[Span] = []
    for axis, start, stop in sorted(wanted):
        if spans and spans[-1][0] == axis and start - spans[-1][2] < _NEAR:
            _, start, end = spans.pop()
            stop = max(stop, end)
        spans.append((axis, start, stop))
    share = sum((stop - start) / grid.shape[axis] for axis, start, stop in spans)
    return tuple(spans) if share <= MOST_OF_VOLUME else ()


@dataclass(frozen=True)
class LiveChange:
    """One step of a drag on a result that is shown by its planes. Nothing but this has changed."""

    #: The layers that have new planes, and those that have a new window.
    arrived: frozenset[str]
    windowed: frozenset[str]
    #: The results for which new planes have been asked.
    awaited: frozenset[str]

    def shows_in(self, state: SceneState, spec: PaneSpec) -> bool:
        """Whether a pane is to be painted now. One that awaits planes is painted with them."""
        stack = [*filter(None, [mip_source(state)])] if spec.mip else stack_of(state, spec)
        ids = {id for loaded in stack for id in (loaded.id, loaded.layer.tint)}
        return bool(
            spec.group or ids & self.arrived or (ids & self.windowed and not ids & self.awaited)
        )


def live_change(before: SceneState, after: SceneState) -> LiveChange | None:
    """None unless such steps, or nothing, is all that lies between two states."""
    live = {id for id, content in before.contents.items() if content.planes} - before.stale
    facts = [
        (x.view, x.lags, x.stale, x.contents.keys(), len(x.scene.layers)) for x in (before, after)
    ]
    if not live or facts[0] != facts[1]:
        return None
    arrived = {id for id, content in after.contents.items() if content is not before.contents[id]}
    if not all(id in live and after.contents[id].planes for id in arrived):
        return None
    windowed, awaited = set(), set()
    for old, new in zip(before.scene.layers, after.scene.layers, strict=True):
        if new is not old and new != old:
            if new.id in live and replace(old, recipe=new.recipe) == new:
                awaited.add(new.id)
            elif (
                new.window != old.window and replace(old, window=new.window, curve=new.curve) == new
            ):
                windowed.add(new.id)
            else:
                return None
    if replace(before.scene, layers=after.scene.layers) != after.scene:
        return None
    awaited |= {id for id in live if windowed & {*after.scene.layer(id).recipe.follows.values()}}
    if windowed and not awaited:
        return None
    return LiveChange(frozenset(arrived), frozenset(windowed), frozenset(awaited))


def last_complete(pane: PaneState) -> PaneState:
    """While planes that a pane lacks are on their way: the pane as it was for the last that came.
    It then lags a moment behind a scroll, labels and all, and does not blink."""
    state = pane.state
    for loaded in pane.lacking:
        if loaded.content.planes is not None and loaded.id not in state.stale:
            old = loaded.content.planes.view
            view = replace(state.view, viewpoints=old.viewpoints, slab_mm=old.slab_mm)
            size = pane.camera.width, pane.camera.height
            held = pane_state(replace(state, view=view), pane.spec, size)
            if held is not None and not held.lacking:
                return held
    return pane
