"""The MIP of the layer on screen, kept up to date while a pane shows it."""

from functools import partial
from typing import Any

from PySide6.QtCore import QObject, Qt, QTimer, Signal

from trasluz.display.camera import view_axes
from trasluz.display.layouts import mip_source, panes_for
from trasluz.display.pane_state import projected_content
from trasluz.i18n import msg
from trasluz.progress import Progress
from trasluz.scene.state import LayerData, LoadedLayer
from trasluz.scene.view import View
from trasluz_app.state.derived_results import DerivedResults
from trasluz_app.state.layer_updater import ready_to_draw
from trasluz_app.state.workspace import Workspace

SPIN_DEGREES, SPIN_MILLISECONDS = 3, 60


def _project(
    source: LoadedLayer, view: View, memo: dict[str, Any], progress: Progress
) -> LayerData:
    from trasluz.display.mip import Projector

    if memo.get("image") is not source.image:
        memo.update(projector=Projector(source.image, progress), image=source.image)
    axes = view_axes(source.geometry, view)
    projection = memo["projector"].project(axes, view.mip_degrees, view.neurological)
    return ready_to_draw(projected_content(projection, source))


class Projections(QObject):
    changed = Signal()

    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace)
        self._workspace = workspace
        self._latest: DerivedResults[LayerData] = DerivedResults(
            workspace.jobs, msg("Projecting"), self.changed.emit
        )
        self._memo: dict[str, Any] = {}
        self._of: int | None = None
        self._spinner = QTimer(self, interval=SPIN_MILLISECONDS)
        self._spinner.setTimerType(Qt.TimerType.PreciseTimer)
        self._spinner.timeout.connect(self._turn)
        workspace.redrawn.connect(self._follow)

    @property
    def content(self) -> LayerData | None:
        return self._latest.value

    @property
    def spinning(self) -> bool:
        return self._spinner.isActive()

    def spin(self, on: bool) -> None:
        self._spinner.start() if on else self._spinner.stop()
        self.changed.emit()

    def _turn(self) -> None:
        if self._latest.current:
            self._workspace.look(
                mip_degrees=(self._workspace.view.mip_degrees + SPIN_DEGREES) % 360
            )

    def _follow(self) -> None:
        state = self._workspace.state
        view = state.view
        source = mip_source(state) if any(spec.mip for spec in panes_for(state)) else None
        if source is not None and source.content.planes is not None:
            source = None
        serial = source.content.serial if source else None
        if serial != self._of:
            # Never show one image's projection under another's name or window.
            self._of, self._memo = serial, {}
            self._latest.clear()
        if source is None:
            self._spinner.stop()
            return
        layer = source.layer
        where = (view.mip_degrees, view.neurological, view.patient_axes)
        self._latest.want(
            (layer.transform, layer.frame, where), partial(_project, source, view, self._memo)
        )
