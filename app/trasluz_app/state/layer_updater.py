"""Keeping every layer's content in step with its recipe."""

import math
import time
from collections.abc import Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from trasluz._shared.warp import Warp
from trasluz.errors import TrasluzError
from trasluz.i18n import templates
from trasluz.progress import Progress
from trasluz.scene.model import Layer, Scene
from trasluz.scene.operation import Task, in_order, task_for
from trasluz.scene.state import OUT_OF_DATE, UPDATING, LayerData, SceneState, Span
from trasluz.scene.view import View
from trasluz.scene.warps import shown_through
from trasluz_app.jobs import Jobs
from trasluz_app.state.visible_planes import visible_spans

#: While a control is dragged, a run this young may finish before the next is asked for. Cancelling
#: each at once would show nothing until the drag had stopped.
PATIENCE_SECONDS = 1.0
#: The full-size run waits this long after a draft, so that it does not hold up the next draft.
REST_SECONDS = 0.25
#: If new planes take longer than this, the panes say that what they show is not current.
LATE_SECONDS = 0.3
#: A volume of no more voxels than this is made whole about as quickly as its planes.
QUICK_VOXELS = 1_000_000


@dataclass(eq=False)
class _Slot:
    memo: dict[str, Any] = field(default_factory=dict)
    content: LayerData | None = None
    #: The signatures of the task that gave `content`, of the one running, and of the one that
    #: failed or was cancelled and so is not started again.
    made: Hashable = None
    running: Hashable = None
    halted: Hashable = None
    #: When the running task stops being worth waiting for.
    deadline: float = 0.0
    #: When a draft has been left alone for long enough to be made in full.
    rested: float = 0.0
    error: str = ""
    #: The signature and the spans of the planes that are being made, and their `deadline`.
    cutting: Hashable = None
    cut_deadline: float = 0.0
    #: When the panes will have waited too long for planes.
    late: float = 0.0
    #: Its operation can make planes, and its result is large enough to need that.
    large: bool = False
    #: What its visible planes were last found from, and those planes.
    spans: tuple[Any, tuple[Span, ...]] = (None, ())


def ready_to_draw(content: LayerData) -> LayerData:
    """Compile what drawing this content needs. Call it in the job that made it."""
    from trasluz.display.compose import prepare

    prepare(content.image)
    # The panes look their titles up in these, which take a while to read the first time.
    templates()
    return content


def ready_to_bend(warp: Warp) -> Warp:
    """Compile what drawing through a warp needs. Call it in a job."""
    warp.to_fixed(warp.to_moving((0, 0, 0)))
    return warp


def _make(task: Task, draft: bool, warp: Warp | None, progress: Progress) -> LayerData:
    if warp is not None:
        ready_to_bend(warp)
    return ready_to_draw((task.run_draft(progress) if draft else None) or task.run(progress))


def _make_planes(task: Task, spans: tuple[Span, ...], view: View, progress: Progress) -> LayerData:
    content = task.run_planes(spans, view, progress)
    if not task.memo.get("ready to draw"):
        task.memo["ready to draw"] = bool(ready_to_draw(content))
    return content


def _is_large(task: Task) -> bool:
    if task.operation.by_planes is None:
        return False
    grid = task.inputs[0].geometry
    return not grid.is_flat and math.prod(grid.shape) > QUICK_VOXELS


def _has_planes(scene: Scene, layer: Layer, task: Task) -> bool:
    bent = task.inputs[0].warp or shown_through(scene, layer.id)
    by_planes = task.operation.by_planes
    return by_planes is not None and not (layer.transform or bent) and by_planes.suits(task)


def _spans(state: SceneState, layer: Layer, slot: _Slot, task: Task) -> tuple[Span, ...]:
    """The planes to make first. No window or setting moves them, so a drag finds them once."""
    layers = [
        (vars(x.layer) | {"window": None, "recipe": x.layer.recipe.inputs}, x.geometry)
        for x in state.ready.values()
    ]
    key = state.view, task.inputs[0].geometry, layer.visible, layer.group, layers
    if slot.spans[0] != key:
        slot.spans = key, visible_spans(state, layer, task.inputs[0].geometry)
    return slot.spans[1]


class LayerUpdater(QObject):
    #: Something finished, or a wait ran out: `sync` should be called again.
    advanced = Signal()
    #: A layer's id, and why it could not be made; the reason is empty if it was cancelled.
    halted = Signal(str, object)

    def __init__(self, jobs: Jobs, parent: QObject) -> None:
        super().__init__(parent)
        self._jobs = jobs
        self._slots: dict[str, _Slot] = {}
        #: A result is not whole, so `sync` is to be called when the panes move too.
        self.follows_view = False
        self._timer = QTimer(self, singleShot=True, interval=100)
        self._timer.timeout.connect(self.advanced)

    def seed(self, id: str, task: Task, content: LayerData) -> None:
        """Take content that has been made already."""
        self._slots[id] = _Slot(task.memo, content, task.signature)

    def error(self, id: str) -> str:
        slot = self._slots.get(id)
        return slot.error if slot else ""

    @property
    def making_planes(self) -> bool:
        return any(slot.cutting is not None for slot in self._slots.values())

    def retry(self) -> None:
        for slot in self._slots.values():
            slot.halted = None

    def clear(self) -> None:
        self.sync(Scene(), View())

    def sync(self, scene: Scene, view: View) -> SceneState:
        """Start what is needed. Returns the contents there are, and which layers lag."""
        for id in self._slots.keys() - {layer.id for layer in scene.layers}:
            self._stop(id, self._slots.pop(id))
        contents = {id: slot.content for id, slot in self._slots.items() if slot.content}
        current: dict[str, LayerData] = {}
        lags: dict[str, str] = {}
        live = set()
        for layer in in_order(scene):
            id, slot = layer.id, self._slots.setdefault(layer.id, _Slot())
            task = task_for(layer, scene, current, slot.memo)
            if task is None:
                self._stop(id, slot)
                stuck = any(lags.get(each) == OUT_OF_DATE for each in layer.recipe.inputs)
                lags[id] = OUT_OF_DATE if stuck else UPDATING
                continue
            wanted = task.signature
            if slot.content is not None and slot.made == wanted and not slot.content.draft:
                self._stop(id, slot)
                current[id], slot.error, slot.halted = slot.content, "", None
                continue
            halted, slot.large = slot.halted == wanted, _is_large(task)
            lags[id] = OUT_OF_DATE if halted else UPDATING
            # Planes go on following the panes after their volume has been cancelled.
            by_planes = slot.large and (not halted or slot.made == wanted)
            by_planes = by_planes and _has_planes(scene, layer, task)
            spans = (
                _spans(SceneState(scene, view, contents), layer, slot, task) if by_planes else ()
            )
            if spans:
                self._pursue_planes(id, slot, task, wanted, spans, view)
                if slot.made == wanted or time.monotonic() < slot.late:
                    live.add(id)
                if slot.made != wanted and id in live:
                    self._timer.start()
            else:
                self._stop_planes(id, slot)
            if halted or (spans and wanted not in (slot.made, slot.running)):
                self._stop_whole(id, slot)
            else:
                self._pursue(layer, slot, task, wanted)
        large = {id for id in lags if self._slots[id].large}
        self.follows_view = bool(large)
        return SceneState(scene, view, contents, lags, frozenset(large - live))

    def _stop(self, id: str, slot: _Slot) -> None:
        self._stop_whole(id, slot)
        self._stop_planes(id, slot)

    def _stop_whole(self, id: str, slot: _Slot) -> None:
        if slot.running is not None:
            slot.running = None
            self._jobs.drop(("layer", id))

    def _stop_planes(self, id: str, slot: _Slot) -> None:
        if slot.cutting is not None:
            slot.cutting = None
            self._jobs.drop(("planes", id))

    def _pursue_planes(
        self,
        id: str,
        slot: _Slot,
        task: Task,
        wanted: Hashable,
        spans: tuple[Span, ...],
        view: View,
    ) -> None:
        planes = slot.content.planes if slot.content and slot.made == wanted else None
        if planes and all(planes.holding(span) for span in spans):
            self._stop_planes(id, slot)
            return
        if slot.cutting == (wanted, spans):
            return
        if slot.cutting is not None and time.monotonic() < slot.cut_deadline:
            self._timer.start()
            return
        if slot.cutting is None or slot.made == wanted:
            slot.late = time.monotonic() + LATE_SECONDS
        slot.cutting, slot.cut_deadline = (wanted, spans), time.monotonic() + PATIENCE_SECONDS
        if slot.halted != wanted:
            slot.halted, slot.error = None, ""
        self._jobs.submit(
            ("planes", id),
            task.operation.label,
            partial(_make_planes, task, spans, view),
            partial(self._made_planes, slot, wanted),
            failed=partial(self._halt, id, slot, wanted),
            cancelled=partial(self._halt, id, slot, wanted, None),
        )

    def _pursue(self, layer: Layer, slot: _Slot, task: Task, wanted: Hashable) -> None:
        id = layer.id
        if slot.running == wanted:
            return
        if slot.running is not None and time.monotonic() < slot.deadline:
            self._timer.start()
            return
        if slot.made == wanted and time.monotonic() < slot.rested:
            self._timer.start()
            return
        drafts = bool(task.operation.draft)
        draft = drafts and slot.made != wanted
        # The full-size run that follows a draft gives way at once.
        slot.deadline = time.monotonic() + (PATIENCE_SECONDS if draft or not drafts else 0)
        slot.running, slot.halted, slot.error = wanted, None, ""
        self._jobs.submit(
            ("layer", id),
            task.operation.label,
            partial(_make, task, draft, layer.warp),
            partial(self._made, slot, wanted),
            failed=partial(self._halt, id, slot, wanted),
            cancelled=partial(self._halt, id, slot, wanted, None),
        )

    def _made(self, slot: _Slot, signature: Hashable, content: LayerData) -> None:
        slot.content, slot.made, slot.running = content, signature, None
        slot.rested = time.monotonic() + REST_SECONDS
        self.advanced.emit()

    def _made_planes(self, slot: _Slot, signature: Hashable, content: LayerData) -> None:
        # Neither a first picture nor a scroll is part of a drag.
        if slot.content is not None and slot.made != signature:
            slot.rested = time.monotonic() + REST_SECONDS
        slot.content, slot.made, slot.cutting = content, signature, None
        self.advanced.emit()

    def _halt(self, id: str, slot: _Slot, signature: Hashable, error: TrasluzError | None) -> None:
        self._stop(id, slot)
        slot.halted, slot.error = signature, str(error or "")
        if error is not None:
            slot.content = slot.made = None
        self.halted.emit(id, slot.error)
