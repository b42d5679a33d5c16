"""Two visits in the Opacity panel: the choice of the earlier one, and what changed."""

from collections.abc import Callable
from dataclasses import dataclass

import cv2
from PySide6.QtCore import Qt
from PySide6.QtGui import QImage, QPixmap
from PySide6.QtWidgets import QLabel, QVBoxLayout, QWidget

from trasluz.i18n import joined, msg
from trasluz.opacity import Visits, change_map
from trasluz.opacity.documents import ABOUT_CHANGE, figure_rows
from trasluz.opacity.eyes import Measured, compared
from trasluz.scene.model import Layer
from trasluz_app.panels.base import names_of
from trasluz_app.state.derived_results import DerivedResults
from trasluz_app.state.workspace import Workspace
from trasluz_app.widgets.basics import Chooser, described, label, say
from trasluz_app.widgets.plots import Table

MAP_SIZE = 260


@dataclass(frozen=True)
class _Told:
    verdict: str
    warnings: str
    rows: list[list[str]]
    change: QImage | None


def _told(earlier: Measured, later: Measured) -> _Told:
    visits, picture = compared(earlier, later), None
    if isinstance(visits, Visits):
        drawn = change_map(visits, captioned=False).picture()
        small = cv2.resize(drawn, (MAP_SIZE, MAP_SIZE), interpolation=cv2.INTER_AREA)
        rgb = QImage.Format.Format_RGB888
        picture = QImage(small.data, MAP_SIZE, MAP_SIZE, 3 * MAP_SIZE, rgb).copy()
    warnings = joined(note.text for note in visits.notes)
    return _Told(visits.verdict, warnings, figure_rows(visits.change, signed=True), picture)


class VisitsView(QWidget):
    def __init__(self, workspace: Workspace, chosen: Callable[[str], object]) -> None:
        super().__init__()
        self._workspace = workspace
        self._latest: DerivedResults[_Told] = DerivedResults(
            workspace.jobs, msg("Comparing the visits"), self._draw
        )
        self.earlier = Chooser(
            msg("Earlier visit"), msg("Another open photograph of the same eye"), {}, chosen
        )
        self.verdict, self.doubts = label(), label(role="warning")
        self.map = described(QLabel(), msg("What grew and what cleared"))
        self.map.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.legend = label(ABOUT_CHANGE, "hint")
        self.change = Table(msg("This visit less the earlier one"))
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        for widget in (self.earlier, self.verdict, self.doubts, self.map, self.legend, self.change):
            column.addWidget(widget)

    def show_visits(
        self, before: Layer | None, earlier: Measured | None, later: Measured | None
    ) -> None:
        state = self._workspace.state
        photographs = [
            s
            for s in state.listed
            if s.image.colour and not s.layer.recipe.inputs and s.layer.group != state.group
        ]
        self.earlier.offer(
            {"": msg("No earlier visit") if photographs else msg("Open the other photograph too")}
            | names_of(photographs)
        )
        self.earlier.show_value(before.recipe.inputs[0] if before else "")
        if earlier is not None and later is not None:
            self._latest.want((earlier, later), lambda _: _told(earlier, later))
        else:
            self._latest.clear()
            self._draw()

    def _draw(self) -> None:
        told = self._latest.value
        say(self.verdict, joined([told.verdict]) if told else "")
        say(self.doubts, told.warnings if told else self._latest.error)
        self.change.setVisible(told is not None)
        for widget in (self.map, self.legend):
            widget.setVisible(told is not None and told.change is not None)
        if told is not None:
            self.change.fill(told.rows[0], told.rows[1:])
            if told.change is not None:
                self.map.setPixmap(QPixmap.fromImage(told.change))
