"""The retrieved studies that are kept on this computer: their size, and deleting them."""

from collections.abc import Callable

from PySide6.QtCore import QUrl
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QHBoxLayout, QWidget

from trasluz.display.export import files_of
from trasluz.errors import TrasluzError
from trasluz.i18n import msg
from trasluz.io.dicom.network import Store
from trasluz_app.dialogs import files
from trasluz_app.dialogs.pacs.base import TalkingDialog
from trasluz_app.jobs import Jobs
from trasluz_app.state.patients import Patients
from trasluz_app.widgets.basics import Elided, button, described


class KeptStudies(QWidget):
    """A row of `dialog`. It calls `storing` just before it starts work that changes files."""

    def __init__(
        self,
        dialog: TalkingDialog,
        jobs: Jobs,
        patients: Patients,
        store: Store,
        storing: Callable[[], object],
    ) -> None:
        super().__init__()
        self._dialog, self._jobs, self._patients = dialog, jobs, patients
        self._store, self._storing = store, storing
        self._key = ("pacs usage", object())
        self.usage = described(Elided(), msg("Retrieved studies"), str(self._store.folder))
        self.reveal = button(msg("Show the &folder"), str(self._store.folder), self._reveal)
        self.empty = button(
            msg("Empt&y it…"), msg("Delete the retrieved studies here"), self._empty
        )
        line = QHBoxLayout(self)
        line.setContentsMargins(0, 0, 0, 0)
        line.setSpacing(4)
        line.addWidget(self.usage, 1)
        line.addWidget(self.reveal)
        line.addWidget(self.empty)

    def measure(self) -> None:
        store = self._store

        def show(usage: tuple[int, int]) -> None:
            count, size = usage[0], usage[1] / 1e6
            said = msg(
                "Studies kept on this computer: {count} ({size:.0f} MB), in {folder}",
                count=count,
                size=size,
                folder=store.folder,
            )
            self.usage.setText(said)

        self._jobs.submit(
            self._key,
            msg("Measuring a folder"),
            lambda _: store.usage(),
            show,
            quiet=True,
        )

    def stop_measuring(self) -> None:
        self._jobs.drop(self._key)

    def _reveal(self) -> None:
        try:
            self._store.create()
        except TrasluzError as error:
            self._dialog.complain(error)
            return
        if not QDesktopServices.openUrl(QUrl.fromLocalFile(self._store.folder)):
            self._dialog.tell(msg("The folder is {folder}.", folder=self._store.folder))

    def _empty(self) -> None:
        store = self._store
        inside = store.folder.resolve()
        windows = self._patients.windows
        folders = {file.parent for w in windows for file in files_of(w.workspace.state)}
        if any(folder.resolve().is_relative_to(inside) for folder in folders):
            self._dialog.tell(
                msg("Some retrieved series are open; close them first."), warning=True
            )
            return
        question = msg(
            "Delete every retrieved study from this computer? The PACS keeps its own. A saved"
            " session that uses one opens again once it has been retrieved again."
        )
        if not files.confirm(self._dialog, question, msg("Delete")):
            return

        def finished(text: str, warning: bool = False) -> None:
            self._dialog.tell(text, warning=warning)
            self.measure()

        for window in self._patients.windows:
            window.deleting.emit(store.folder)
        self._storing()
        self._dialog.talk(
            msg("Deleting the retrieved studies…"),
            lambda _: store.empty(),
            lambda _: finished(msg("The retrieved studies were deleted.")),
            failed=lambda error: finished(str(error), True),
            writes=True,
        )
