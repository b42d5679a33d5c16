"""Saving a layer, or the colour view, in any format."""

from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QWidget

from trasluz.display.exporting import AS_SHOWN, files_of, image_to_save
from trasluz.io import SAVE_FORMATS, check_target, save
from trasluz.io.anonymise import REMAINING
from trasluz.metadata import Note
from trasluz.progress import Progress
from trasluz.scene.content import Tableau
from trasluz_app.dialogs import files
from trasluz_app.dialogs.base import Dialog
from trasluz_app.state.workspace import Workspace
from trasluz_app.state.writing import write_when_current
from trasluz_app.widgets.basics import Chooser, form, label, say
from trasluz_app.widgets.parameter_form import Tick


def _write(
    what: str, grid: str, anonymise: bool, tableau: Tableau, path: Path, progress: Progress
) -> tuple[Note, ...]:
    check_target(path, force=True, inputs=files_of(tableau))
    image = image_to_save(tableau, what, grid, progress.part(0, 0.3))
    return save(image, path, force=True, anonymise=anonymise, progress=progress.part(0.3, 1))


class SaveDialog(Dialog):
    def __init__(self, parent: QWidget, workspace: Workspace, what: str = "") -> None:
        super().__init__(parent, "Save image")
        self._workspace, self._owner = workspace, parent
        tableau = workspace.tableau
        names = {shown.id: shown.layer.name for shown in reversed(tableau.members)}
        if what in tableau.ready:
            names = {what: tableau.ready[what].layer.name} | names
        self._names = names | {AS_SHOWN: "The visible layers in colour, as shown"}
        self.what = Chooser(
            "What to save", "A layer's values, or a picture of the view", self._names
        )
        self.what.show_value(what or (tableau.selected.id if tableau.selected else AS_SHOWN))
        grids = {"": "Its own"} | {id: f"Resampled onto {name}" for id, name in names.items()}
        self.grid = Chooser("Grid", "Resample to give other programs two images on one grid", grids)
        formats = {
            name: f"{name} ({' '.join(ends) or 'a folder'})" for name, ends in SAVE_FORMATS.items()
        }
        self.format = Chooser("Format", "The file format", formats)
        if tableau.reference is not None and tableau.reference.geometry.is_flat:
            self.format.show_value("DICOM" if tableau.reference.image.study.uid else "PNG")
        self._remains = label(role="warning")
        self._remains.hide()
        self.anonymise = Tick(
            "Leave out the patient's identity", "Names, identifiers and dates", self._warn
        )
        self.rows = form()
        self.rows.addRow("Save", self.what)
        self.rows.addRow("Grid", self.grid)
        self.rows.addRow("Format", self.format)
        self.rows.addRow("", self.anonymise)
        self.body.addLayout(self.rows)
        self.body.addWidget(self._remains)
        self.add_buttons("Save…")
        self.setMinimumWidth(420)

    def accept(self) -> None:
        what, grid = self.what.value(), self.grid.value()
        name = "colour view" if what == AS_SHOWN else self._names[what]
        format = self.format.value()
        path = files.ask_save(self, format, name, *SAVE_FORMATS[format])
        if path is not None:
            work = partial(_write, what, grid, self.anonymise.isChecked())
            needs = [id for id in (what, grid) if id not in ("", AS_SHOWN)]
            write_when_current(self._workspace, path, work, None if what == AS_SHOWN else needs)
            super().accept()

    def _warn(self, anonymise: bool) -> None:
        say(self._remains, " ".join(note.text for note in REMAINING) if anonymise else "")
        self.adjustSize()
