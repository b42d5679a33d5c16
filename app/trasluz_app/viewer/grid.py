"""The panes of the current layout."""

from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QGridLayout, QLabel, QSizePolicy, QWidget

from trasluz.display.layouts import PaneSpec, panes_for
from trasluz.display.marks import TEXT, WARNING
from trasluz.display.visit_panes import headings
from trasluz.i18n import tr
from trasluz_app.state.visible_planes import LiveChange
from trasluz_app.viewer.controls import Controls
from trasluz_app.viewer.pane import Pane
from trasluz_app.viewer.visit_pane import VisitPane, VisitProjections
from trasluz_app.widgets.basics import label


class PaneGrid(QWidget):
    def __init__(self, controls: Controls) -> None:
        super().__init__()
        self._controls, self._workspace = controls, controls.workspace
        self.panes: list[Pane] = []
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(2)
        #: By column, what stands over visits that are side by side.
        self.headings: dict[int, QLabel] = {}
        self._projections = VisitProjections(self._workspace)
        self._workspace.redrawn.connect(self._arrange)
        self._workspace.crosshair_moved.connect(self._follow_crosshair)
        self._workspace.dragged.connect(self._repaint)
        controls.picture = lambda: self.grab().toImage()
        controls.tool_changed.connect(self._retool)
        controls.marks_changed.connect(self._repaint)
        controls.measurements.changed.connect(self._repaint)

    def pane(self, plane: str) -> Pane:
        """The first pane of a plane, or "mip"."""
        return next(p for p in self.panes if ("mip" if p.spec.mip else p.spec.plane) == plane)

    def _arrange(self) -> None:
        specs = panes_for(self._workspace.state)
        if specs != [pane.spec for pane in self.panes]:
            old, self.panes = self.panes, [self._pane_for(spec) for spec in specs]
            focused = any(pane.hasFocus() for pane in old)
            for at, pane in enumerate(self.panes):
                pane.double_clicked.connect(partial(self._maximise, at))
                self._grid.addWidget(pane, pane.spec.row + 1, pane.spec.column)
            if self.panes and (focused or not old):
                self.panes[0].setFocus()
            for pane in old:
                pane.end_drag()
                self._grid.removeWidget(pane)
                pane.hide()
                pane.deleteLater()
            self._retool()
        alone = self._workspace.view.maximised
        for at, pane in enumerate(self.panes):
            pane.setVisible(alone in (None, at) or alone not in range(len(self.panes)))
        self._head([pane.spec for pane in self.panes if not pane.isHidden()])
        self._even_out()
        self._repaint()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._even_out()

    def _even_out(self) -> None:
        """Leave the odd pixels unused: panes of one size can share their pictures."""
        specs, gap = [pane.spec for pane in self.panes if not pane.isHidden()], self._grid.spacing()
        right = (self.width() + gap) % (len({spec.column for spec in specs}) or 1)
        bottom = (self.height() + gap) % (len({spec.row for spec in specs}) or 1)
        self._grid.setContentsMargins(0, 0, right, bottom)

    def _pane_for(self, spec: PaneSpec) -> Pane:
        if spec.group:
            return VisitPane(self._controls, spec, self._projections)
        return Pane(self._controls, spec)

    def _head(self, specs: list[PaneSpec]) -> None:
        wanted = {each.column: each for each in headings(self._workspace.state, specs)}
        for column in wanted.keys() - self.headings.keys():
            heading = self.headings[column] = label()
            heading.setAlignment(Qt.AlignmentFlag.AlignCenter)
            heading.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Maximum)
            self._grid.addWidget(heading, 0, column)
        for column, heading in self.headings.items():
            each = wanted.get(column)
            heading.setVisible(each is not None)
            if each is not None and heading.text() != tr(each.text):
                heading.setText(each.text)
                colour = WARNING if each.warning else TEXT
                heading.setStyleSheet(f"color: {colour}; font-weight: bold; padding: 2px")

    def _maximise(self, at: int) -> None:
        self._workspace.look(maximised=at if self._workspace.view.maximised is None else None)

    def _retool(self) -> None:
        for pane in self.panes:
            pane.end_drag()
            pane.setCursor(self._controls.tool.cursor)
        self._repaint()

    def _follow_crosshair(self) -> None:
        for pane in self.panes:
            pane.update()

    def _repaint(self, change: LiveChange | None = None) -> None:
        edition = object()
        for pane in self.panes:
            if change is None or change.shows_in(self._workspace.state, pane.spec):
                pane.edition = edition
                pane.update()
