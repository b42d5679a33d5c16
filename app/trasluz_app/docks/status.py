"""The status bar: where the cursor is, each layer's own value there, and the work in hand."""

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QProgressBar, QSizePolicy, QStatusBar

from trasluz.display.marks import number
from trasluz.display.pane_labels import shortened
from trasluz.geometry import Geometry, Orientation
from trasluz.i18n import known, msg, tr
from trasluz.scene.hide_patient import layer_names, unit_of
from trasluz.scene.state import LoadedLayer
from trasluz_app.viewer.controls import Controls
from trasluz_app.viewer.tools import Hit
from trasluz_app.widgets.basics import Elided, button, described, label, say


def position_text(geometry: Geometry, world: ArrayLike) -> str:
    if geometry.is_flat or geometry.orientation is Orientation.UNKNOWN:
        index = np.floor(geometry.to_index(world) + 0.5).astype(int)
        return ", ".join(map(str, index[: 2 if geometry.is_flat else 3])) + " px"
    parts = (
        f"{geometry.letters(axis * (1 if value >= 0 else -1))} {abs(value):.1f}"
        for axis, value in zip(np.eye(3), np.asarray(world), strict=True)
    )
    return "  ".join(parts) + f" {geometry.length_unit}"


def value_text(loaded: LoadedLayer, world: ArrayLike, unit: str) -> str:
    """The nearest voxel's stored value, never an interpolated or windowed one."""
    image = loaded.image
    value = loaded.value_at(world)
    if value is None or loaded.content.draft or loaded.lag:
        return "–"
    if image.colour:
        return "RGB " + " ".join(number(float(channel)) for channel in value)
    return f"{number(float(value))} {unit}".rstrip()


class StatusBar(QStatusBar):
    def __init__(self, controls: Controls) -> None:
        super().__init__()
        self._workspace, self._jobs = controls.workspace, controls.workspace.jobs
        self._cursor: tuple[str, ArrayLike] | None = None
        self.setSizeGripEnabled(False)
        self.readout = described(Elided(), msg("Position and values"))
        self.doing = Elided()
        # A layout leaves no room for a width that is ignored, even a fixed one.
        self.doing.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Preferred)
        self.doing.setFixedWidth(170)
        self.progress = described(QProgressBar(), msg("Progress"))
        self.progress.setFixedSize(130, 8)
        self.progress.setTextVisible(False)
        self.cancel = button(msg("Cancel"), msg("Stop the work in progress"), self._jobs.cancel)
        self.cancel.setFixedHeight(20)
        self.setFixedHeight(26)
        self.addWidget(self.readout, 1)
        self.news = label(role="news")
        self.news.setWordWrap(False)
        self.addPermanentWidget(self.news)
        self.news.hide()
        self._fade = QTimer(self, singleShot=True, interval=6000)
        self._fade.timeout.connect(self.news.hide)
        self._workspace.informed.connect(self._tell)
        for widget in (self.doing, self.progress, self.cancel):
            self.addPermanentWidget(widget)
            widget.hide()
        # Work that is over within one tick never shows, so a live control does not flicker.
        self._timer = QTimer(self, interval=120)
        self._timer.timeout.connect(self._show_jobs)
        self._jobs.changed.connect(self._jobs_changed)
        self._workspace.redrawn.connect(self._read)
        self._workspace.crosshair_moved.connect(self._read)
        controls.hovered.connect(self._hovered)

    def _tell(self, text: str) -> None:
        say(self.news, shortened(tr(text).partition(". ")[0], 80))
        self._fade.start()

    def _hovered(self, hit: Hit | None) -> None:
        self._cursor = None if hit is None else (hit.pane.reference.layer.group, hit.world)
        self._read()

    def _read(self) -> None:
        state = self._workspace.state
        group, world = self._cursor or (state.group, state.crosshair)
        named = [id for cell in state.view.gallery for id in cell.layers]
        layers = [
            loaded
            for loaded in state.ready.values()
            if loaded.layer.group == group
            and not loaded.layer.mask
            and (loaded.layer.listed or (state.view.layout == "gallery" and loaded.id in named))
        ]
        parts = [position_text(layers[0].geometry, world)] if layers else []
        names = layer_names(state)
        for loaded in layers:
            name = names[loaded.id] if loaded.layer.listed else tr(known(names[loaded.id]))
            value = value_text(loaded, world, unit_of(state, loaded))
            parts.append(f"{name}: {value}")
        self.readout.setText("      ".join(parts))

    def _jobs_changed(self) -> None:
        if self._jobs.visible and not self._timer.isActive():
            self._timer.start()

    def _show_jobs(self) -> None:
        jobs = self._jobs.visible
        for widget in (self.doing, self.progress, self.cancel):
            widget.setVisible(bool(jobs))
        if not jobs:
            self._timer.stop()
            return
        job = jobs[0]
        more = f" (+{len(jobs) - 1})" if len(jobs) > 1 else ""
        doing = (
            msg("Preparing for first use") if job.waits_for_compiler else job.detail or job.label
        )
        self.doing.setText(tr(msg("Cancelling") if job.progress.cancelled else doing) + more)
        # With no range the bar moves to and fro: work goes on, and how much is left is not known.
        percent = round(100 * job.fraction)
        self.progress.setMaximum(0 if job.waits_for_compiler or percent > 99 else 100)
        self.progress.setValue(percent)
