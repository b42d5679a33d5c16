"""A slit section in the window: its marks on the photograph, and its profile."""

import numpy as np
from PySide6.QtWidgets import QVBoxLayout, QWidget

from trasluz.display.annotation_marks import polyline
from trasluz.display.marks import TEXT, Mark, Text
from trasluz.display.pane_state import PaneState
from trasluz.i18n import msg, tr
from trasluz.opacity import Adjustments, Section
from trasluz_app.widgets.plots import draw_curves, key, plot

_CURVES = {"lightness": "L*", "b": "b*", "a": "a*"}


def section_marks(pane: PaneState, adjustments: Adjustments, result: Section | None) -> list[Mark]:
    axis = adjustments.axis or (result.axis if result else ())
    marks: list[Mark] = [polyline(pane, axis, TEXT)]
    if result is not None and result.outline is not None:
        corners = np.array(result.outline.points)
        marks.append(polyline(pane, np.concatenate([corners, corners[:1]]), TEXT, 0.6))
    front, back = pane.camera.to_pixel(axis).tolist()
    for (x, y), other, name in ((front, back, msg("Anterior")), (back, front, msg("Posterior"))):
        left = x < other[0]
        marks.append(Text(x + (-6 if left else 6), y, tr(name), "rm" if left else "lm"))
    return marks


class SectionProfile(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.plot = plot(msg("Brightness and colour along the lens's axis"), 130)
        self._shown: Section | None = None
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(key(*_CURVES.values()))
        column.addWidget(self.plot)

    def show_section(self, section: Section | None) -> None:
        self.setVisible(section is not None)
        if section is not None and section is not self._shown:
            depth = section.profile["depth_percent"]
            curves = [("", depth, section.profile[name]) for name in _CURVES]
            draw_curves(self.plot, curves, msg("Depth from the front, %"))
        self._shown = section
