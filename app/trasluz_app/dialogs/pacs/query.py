"""The boxes that say which studies to look for."""

from collections.abc import Callable
from typing import Any

from PySide6.QtWidgets import QGridLayout, QWidget

from trasluz.i18n import msg
from trasluz_app.dialogs.pacs.base import text_box
from trasluz_app.widgets.basics import Chooser, button, label

#: For each term of `find_studies`: its label, its tooltip and a hint.
_TERMS = {
    "name": (
        msg("Patient's name"),
        msg("The start of the name; * stands for anything"),
        msg("Family, Given"),
    ),
    "patient_id": (msg("Patient ID"), msg("The whole identifier"), ""),
    "accession": (msg("Accession number"), msg("The whole number"), ""),
    "since": (msg("From"), msg("The first study date, with the year first"), msg("YYYY-MM-DD")),
    "until": (msg("To"), msg("The last study date, with the year first"), msg("YYYY-MM-DD")),
}
_MODALITIES = {
    "": msg("Any"),
    "MR": msg("MR"),
    "CT": msg("CT"),
    "PT": "PET",
    "NM": "SPECT (NM)",
    "CR": "CR",
    "DX": "DX",
    "MG": "MG",
    "US": "US",
    "XA": "XA",
    "OP": "OP",
    "OT": "OT",
}


class QueryForm(QWidget):
    def __init__(self, search: Callable[[], object]) -> None:
        super().__init__()
        self.terms = {term: text_box(*words) for term, words in _TERMS.items()}
        self.modality = Chooser(
            msg("Modality"), msg("Studies with a series of this kind"), _MODALITIES
        )
        self.search = button(
            msg("&Search"), msg("List the studies that match"), search, primary=True
        )
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setVerticalSpacing(2)
        names = [*(name for name, _, _ in _TERMS.values()), msg("Modality")]
        for column, control in enumerate((*self.terms.values(), self.modality)):
            grid.addWidget(label(names[column], "hint"), 0, column)
            grid.addWidget(control, 1, column)
            grid.setColumnStretch(column, 2 if column else 3)
        for box in self.terms.values():
            box.returnPressed.connect(self.search.click)
        grid.addWidget(self.search, 1, grid.columnCount())

    def values(self) -> dict[str, Any]:
        """The terms for `find_studies`."""
        typed = {term: box.text() for term, box in self.terms.items()}
        return typed | {"modality": self.modality.value()}
