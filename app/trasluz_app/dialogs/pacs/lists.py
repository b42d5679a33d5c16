"""The tables of studies and of series."""

from collections.abc import Sequence
from typing import Generic, TypeVar

from PySide6.QtWidgets import QAbstractItemView, QTreeWidget, QTreeWidgetItem

from trasluz.language import tr
from trasluz_app.widgets.basics import described, plain_tip

T = TypeVar("T")
_WIDEST_COLUMN = 190


class Listing(QTreeWidget, Generic[T]):
    def __init__(self, name: str, tip: str, headings: Sequence[str], *, several: bool) -> None:
        super().__init__()
        described(self, name, tip)
        self.found: list[T] = []
        self.setHeaderLabels([tr(heading) for heading in headings])
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.setAllColumnsShowFocus(True)
        if several:
            self.setSelectionMode(QAbstractItemView.SelectionMode.ExtendedSelection)

    @property
    def chosen(self) -> list[T]:
        rows = sorted(self.indexOfTopLevelItem(item) for item in self.selectedItems())
        return [self.found[at] for at in rows]

    def fill(self, found: Sequence[T] = (), rows: Sequence[Sequence[object]] = ()) -> None:
        self.clear()
        self.found = list(found)
        for cells in rows:
            item = QTreeWidgetItem(self, ["" if cell is None else str(cell) for cell in cells])
            for column in range(len(cells)):
                item.setToolTip(column, plain_tip(item.text(column)))
        for column in range(self.columnCount() - 1):
            self.resizeColumnToContents(column)
            self.setColumnWidth(column, min(self.columnWidth(column) + 14, _WIDEST_COLUMN))
