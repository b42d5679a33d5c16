"""The one place that says what is open. Widgets read `state`, and ask for changes here."""

from collections.abc import Hashable
from dataclasses import replace
from typing import Any

import numpy as np
from PySide6.QtCore import QObject, QTimer, Signal

from trasluz.i18n import msg
from trasluz.io.modality import named_as_mask
from trasluz.io.operations import OVERLAY_OPACITY, placed
from trasluz.scene.model import Layer, Recipe, Scene
from trasluz.scene.operation import Task, operation_named
from trasluz.scene.session import Session
from trasluz.scene.state import LayerData, SceneState
from trasluz.scene.view import View
from trasluz_app.interpreter import release_memory
from trasluz_app.jobs import Jobs
from trasluz_app.state.history import History
from trasluz_app.state.layer_updater import LayerUpdater
from trasluz_app.state.visible_planes import LiveChange, live_change

#: The fields of the view that are the reader's own, and that a study which opens leaves alone.
_HABITS = ("neurological", "smooth", "show_patient", "show_overlays", "show_crosshair")
#: The steps of a drag that come while planes are being made are signalled with those planes, or
#: after this long, and the docks follow no more often. Refreshing the window for each step would
#: keep the interpreter from the job.
_HOLD_MILLISECONDS = 80


class Workspace(QObject):
    #: The scene, a layer's content or the selection changed.
    changed = Signal()
    #: Anything in `state` changed, the view included.
    redrawn = Signal()
    #: In place of `redrawn`: nothing has changed but where the crosshairs are.
    crosshair_moved = Signal()
    #: A `LiveChange`, for the panes. `changed` follows within a moment.
    dragged = Signal(object)
    #: One sentence on something that could not be done.
    refused = Signal(object)
    #: One sentence on something that was done.
    informed = Signal(object)

    def __init__(self, jobs: Jobs, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.jobs = jobs
        self.history = History()
        self.state = SceneState()
        #: A mouse button is down on a pane, so its edits are one step however long it takes.
        self.dragging = False
        #: The state that the last signals were for.
        self._signalled = self.state
        self._hold = QTimer(self, singleShot=True, interval=_HOLD_MILLISECONDS)
        self._hold.timeout.connect(lambda: self._signal(live_change(self._signalled, self.state)))
        self._catching_up = QTimer(self, singleShot=True, interval=_HOLD_MILLISECONDS)
        self._catching_up.timeout.connect(self.changed)
        #: For a result that has yet to give its first image: the scene before it, and with it.
        self._untried: dict[str, tuple[Scene, Scene]] = {}
        self._updater = LayerUpdater(jobs, self)
        self._updater.advanced.connect(self._advance)
        self._updater.halted.connect(self._halted)
        jobs.failed.connect(self.refused)

    @property
    def scene(self) -> Scene:
        return self.state.scene

    @property
    def view(self) -> View:
        return self.state.view

    @property
    def session(self) -> Session:
        return Session(self.scene, self.view)

    def edit(
        self, label: str, scene: Scene, *, merge: Hashable | None = None, select: str = ""
    ) -> None:
        """Make an edit that can be undone. Edits in a row with the same `merge` are one step."""
        if scene != self.scene:
            self.history.record(label, self.scene, merge, self.dragging)
        self._publish(scene, replace(self.view, selected=select) if select else self.view)

    def edit_layer(self, label: str, id: str, **changes: Any) -> None:
        if self.scene.find(id) is not None:
            continuous = not any(isinstance(value, bool) for value in changes.values())
            merge = (id, *changes) if continuous else None
            self.edit(label, self.scene.changing(id, **changes), merge=merge)

    def amend(self, scene: Scene) -> None:
        """Change the scene without an undo step: for what is only looking, such as the frame."""
        self._publish(scene, self.view)

    def look(self, view: View | None = None, **changes: Any) -> None:
        view = replace(view or self.view, **changes)
        chosen = (view.selected, view.show_patient) != (self.view.selected, self.view.show_patient)
        if chosen or (self._updater.follows_view and view != self.view):
            self._publish(self.scene, view)
        elif view != self.view:
            only_crosshair = view.without_crosshairs() == self.view.without_crosshairs()
            self.state = replace(self.state, view=view)
            (self.crosshair_moved if only_crosshair else self.redrawn).emit()

    def add_source(self, recipe: Recipe, content: LayerData, memo: dict[str, Any]) -> Layer:
        scene, layer = placed(self.state, recipe, content)
        image = content.image
        over_others = sum(other.group == layer.group for other in scene.layers) > 1
        if over_others and not image.modality and named_as_mask(image.label):
            # It would otherwise be given panes of its own, as one more anatomical image.
            layer = replace(layer, mask=True, opacity=OVERLAY_OPACITY)
            scene = self.scene.adding(layer)
        self._seed(layer, content, memo)
        if self.view.layout == "gallery":
            self.look(layout="planes")
        self.edit(msg("Open {layer}", layer=layer.name), scene, select=layer.id)
        return layer

    def add_study(self, study: SceneState, memos: dict[str, dict[str, Any]]) -> None:
        """Fill an empty scene with sources that have been laid out, and look at them so."""
        for loaded in study.listed:
            self._seed(loaded.layer, loaded.content, memos[loaded.id])
        names = ", ".join(layer.name for layer in study.scene.layers)
        self.history.record(msg("Open {layer}", layer=names), self.scene, None)
        habits = {field: getattr(self.view, field) for field in _HABITS}
        self._publish(study.scene, replace(study.view, **habits))

    def add_result(self, label: str, layer: Layer, scene: Scene | None = None) -> None:
        """Add a computed layer, to `scene` if it needs other changes too. If its first run fails
        or is cancelled, the window goes back to what it had."""
        after = (scene or self.scene).adding(layer)
        self._untried[layer.id] = self.scene, after
        self.edit(label, after, select=layer.id if layer.listed else "")

    def remove(self, *ids: str) -> None:
        self.edit(msg("Close layer"), self.scene.removing(*ids))

    def undo(self) -> None:
        self._publish(self.history.undo(self.scene), self.view)

    def redo(self) -> None:
        self._publish(self.history.redo(self.scene), self.view)

    def retry(self) -> None:
        """Run again whatever failed or was cancelled."""
        self._updater.retry()
        self._advance()

    def error(self, id: str) -> str:
        """Why a layer has no image, if that is because its recipe failed."""
        return self._updater.error(id)

    def start(self, session: Session) -> None:
        """Replace everything, the undo history too. A patient who is hidden stays so."""
        shown = session.view.show_patient and self.view.show_patient
        self.history = History()
        self._untried.clear()
        self._updater.clear()
        self.state = SceneState()
        self._publish(session.scene, replace(session.view, show_patient=shown))

    def _seed(self, layer: Layer, content: LayerData, memo: dict[str, Any]) -> None:
        task = Task(operation_named(layer.recipe.operation), (), layer.recipe.settings, memo)
        self._updater.seed(layer.id, task, content)

    def _advance(self) -> None:
        self._publish(self.scene, self.view, polling=True)

    def _halted(self, id: str, reason: str) -> None:
        scene = self.scene
        if id in self._untried:
            before, after = self._untried.pop(id)
            scene = before if scene == after else scene.removing(id)
            self.history.retract(id)
            self.history.drop_idle(scene)
        self._publish(scene, self.view)
        if reason:
            self.refused.emit(reason)

    def _publish(self, scene: Scene, view: View, *, polling: bool = False) -> None:
        busy = self._updater.making_planes
        state = self._updater.sync(scene, view)
        for id, (_, after) in list(self._untried.items()):
            content = state.contents.get(id)
            # Its first planes do not count, unless the user has gone on to work with them.
            if scene.find(id) is None or (content and (not content.planes or scene != after)):
                del self._untried[id]
        self.state = _settled(state, self.state)
        if self.state.view != view and self._updater.follows_view:
            self.state = self._updater.sync(scene, self.state.view)
        change = live_change(self._signalled, self.state)
        closed = self._signalled.scene.layers and not scene.layers
        if change is None or change.arrived or (change.awaited and not busy):
            self._signal(change)
        elif change.awaited:
            if not self._hold.isActive():
                self._hold.start()
        elif not polling:
            self._signal(None)
        if closed:
            QTimer.singleShot(0, release_memory)

    def _signal(self, change: LiveChange | None) -> None:
        self._hold.stop()
        self._signalled = self.state
        if change is None:
            self._catching_up.stop()
            self.changed.emit()
            self.redrawn.emit()
        else:
            if change.awaited and not self._catching_up.isActive():
                self._catching_up.start()
            self.dragged.emit(change)


def _settled(state: SceneState, before: SceneState) -> SceneState:
    """With a selection that exists, and a crosshair that a change of layers has not stranded."""
    scene, view = state.scene, state.view
    groups = {layer.group for layer in scene.layers}
    if scene.find(view.selected) is None:
        listed = [layer for layer in scene.layers if layer.listed]
        near = [layer for layer in listed if layer.group == before.group] or listed
        view = replace(view, selected=near[-1].id if near else "")
    if view.viewpoints.keys() - groups:
        view = replace(view, viewpoints={g: v for g, v in view.viewpoints.items() if g in groups})
    if view.layout == "gallery" and not all(
        scene.find(id) for c in view.gallery for id in c.layers
    ):
        view = replace(view, layout="planes", gallery=(), maximised=None)
    state = replace(state, view=view)
    if state.group != before.group and before.group:
        layout = (
            "planes"
            if view.layout == "gallery" and view.gallery == before.view.gallery
            else view.layout
        )
        state = replace(state, view=replace(view, maximised=None, layout=layout))
    if before.ready.keys() - state.ready.keys() and state.members:
        point = np.asarray(state.crosshair)
        if all(loaded.geometry.voxel_at(point) is None for loaded in state.members):
            return replace(state, view=state.view.looking(state.group, crosshair=None))
    return state
