"""The figures of every marking on screen, kept up to date."""

from dataclasses import replace
from functools import partial

from PySide6.QtCore import QObject, Signal

from trasluz.measurement import Measurement
from trasluz.scene.measuring import Measured, measure_marking, signature
from trasluz.scene.model import Marking
from trasluz_app.state.latest import Latest
from trasluz_app.state.workspace import Workspace


class Measurements(QObject):
    changed = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._workspace = workspace
        self._latest: dict[str, Latest[Measured]] = {}
        self._chosen = ""
        workspace.changed.connect(self._follow)

    @property
    def markings(self) -> list[Marking]:
        tableau = self._workspace.tableau
        return [marking for marking in tableau.scene.markings if marking.group == tableau.group]

    @property
    def chosen(self) -> Marking | None:
        """The marking that is highlighted, and that other panels take as their region."""
        return next((marking for marking in self.markings if marking.id == self._chosen), None)

    @property
    def results(self) -> dict[str, Measurement]:
        return {id: each.value.measurement for id, each in self._latest.items() if each.value}

    def error(self, id: str) -> str:
        return self._latest[id].error if id in self._latest else ""

    def choose(self, id: str) -> None:
        if id != self._chosen:
            self._chosen = id
            self.changed.emit()

    def put(self, marking: Marking, label: str) -> None:
        """Add a marking, or replace the one with its id."""
        scene = self._workspace.scene
        markings = [marking if old.id == marking.id else old for old in scene.markings]
        if marking not in markings:
            markings.append(marking)
        self._chosen = marking.id
        self._workspace.edit(label, replace(scene, markings=tuple(markings)), merge=marking.id)

    def remove_chosen(self) -> None:
        scene, chosen = self._workspace.scene, self.chosen
        if chosen is not None:
            kept = tuple(marking for marking in scene.markings if marking is not chosen)
            self._workspace.edit(f"Delete {chosen.name}", replace(scene, markings=kept))

    def _follow(self) -> None:
        tableau = self._workspace.tableau
        markings = {marking.id: marking for marking in self.markings}
        if not markings and not self._latest:
            return
        for id in self._latest.keys() - markings.keys():
            self._latest.pop(id).clear()
        for id, marking in markings.items():
            if id not in self._latest:
                self._latest[id] = Latest(self._workspace.jobs, "Measuring", self.changed.emit)
            work = partial(measure_marking, tableau, marking)
            self._latest[id].want(signature(tableau, marking), work)
        self.changed.emit()
