"""The sheet of keys and mouse controls."""

from collections.abc import Iterable

from PySide6.QtGui import QAction, QKeySequence
from PySide6.QtWidgets import QWidget

from trasluz_app.dialogs.base import Dialog
from trasluz_app.widgets.plots import Table

_IN_A_PANE = (
    ("Wheel, arrows", "Next or previous slice; turn the MIP"),
    ("PgUp, PgDn", "Ten slices"),
    ("Left drag", "The current tool"),
    ("Right drag", "Window"),
    ("Middle drag", "Pan"),
    ("Ctrl+wheel, + and -", "Zoom"),
    ("Double click, Enter", "Maximise the pane, or restore it"),
    ("Space, held", "Hide the top layer"),
    ("Click in the MIP", "Go to that hot spot"),
    ("Delete", "Delete the chosen measurement"),
    ("1 to 9", "Window presets of the selected layer"),
)


class ShortcutSheet(Dialog):
    def __init__(self, parent: QWidget, actions: Iterable[QAction]) -> None:
        super().__init__(parent, "Keys and mouse")
        keyed = [
            (action.shortcut().toString(QKeySequence.SequenceFormat.NativeText), action.iconText())
            for action in actions
            if not action.shortcut().isEmpty()
        ]
        self.table = Table("Keys and mouse", fitted=False)
        self.table.fill(("Input", "Does"), [*_IN_A_PANE, *keyed])
        self.body.addWidget(self.table)
        self.add_buttons()
        self.resize(480, 640)
