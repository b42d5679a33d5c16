"""Searching a server, and retrieving from it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from PySide6.QtWidgets import QWidget

from trasluz.display.pane_labels import date_text, patient_text
from trasluz.errors import TrasluzError
from trasluz.i18n import joined, msg
from trasluz.io import Catalogue
from trasluz.io.dicom import network
from trasluz.io.dicom.network import FoundSeries, FoundStudy, Server
from trasluz.metadata import Note
from trasluz_app.dialogs import files
from trasluz_app.dialogs.pacs.base import TalkingDialog
from trasluz_app.dialogs.pacs.kept import KeptStudies
from trasluz_app.dialogs.pacs.lists import Listing
from trasluz_app.dialogs.pacs.query import QueryForm
from trasluz_app.dialogs.pacs.retrieval import Retrieval, fetch
from trasluz_app.dialogs.pacs.send import SendDialog
from trasluz_app.dialogs.pacs.server import ServerDialog, echo_from
from trasluz_app.dialogs.pacs.settings import Servers, own_store
from trasluz_app.state.patients import Patients
from trasluz_app.state.preferences import Preferences
from trasluz_app.state.workspace import Workspace
from trasluz_app.widgets.basics import Chooser, button, label, row

#: The column that says what became of a series.
_STATE = 4


class PacsDialog(TalkingDialog):
    """`open_study` takes the series that arrived whole, and warnings to show with them."""

    def __init__(
        self,
        parent: QWidget,
        workspace: Workspace,
        preferences: Preferences,
        patients: Patients,
        open_study: Callable[[Catalogue, Sequence[Note]], object],
    ) -> None:
        super().__init__(parent, "PACS", workspace.jobs)
        self._workspace, self._open_study = workspace, open_study
        self._retrieval: Retrieval | None = None
        self._servers, self._store = Servers(preferences), own_store()
        #: The work in hand changes files, so a click in a list must not replace it.
        self._storing = False
        #: Warnings that the list of series is not the whole study.
        self._listing: list[Note] = []
        self.body.addWidget(self._server_row())
        self.query = QueryForm(self._search)
        self.body.addWidget(self.query)
        self.studies: Listing[FoundStudy] = Listing(
            msg("Studies found"),
            msg("Choose a study to see its series"),
            (
                msg("Patient"),
                msg("Patient ID"),
                msg("Born"),
                msg("Date"),
                msg("Modalities"),
                msg("Description"),
                msg("Accession"),
            ),
            several=False,
        )
        self.series: Listing[FoundSeries] = Listing(
            msg("Series of the study"),
            msg("Choose the series to retrieve; Ctrl or Shift chooses several"),
            (msg("Series"), msg("Modality"), msg("Files"), msg("Description"), msg("State")),
            several=True,
            widest=480,
        )
        self.studies.itemSelectionChanged.connect(self._list_series)
        self.series.itemSelectionChanged.connect(self.refresh)
        self.retrieve = button(
            msg("&Retrieve"), msg("Copy the chosen series here, and open them"),
            lambda: self._retrieve(self.series.chosen), primary=True,
        )  # fmt: skip
        self.retrieve_all = button(
            msg("Retrieve the &whole study"), msg("Copy every series here, and open the study"),
            lambda: self._retrieve(self.series.found, self._listing),
        )  # fmt: skip
        self.series.itemDoubleClicked.connect(lambda: self.retrieve.click())
        self.send = button(
            msg("Se&nd a result…"), msg("Send a layer or the colour view"), self._send
        )
        self.body.addWidget(self.studies, 1)
        self.body.addWidget(self.series, 1)
        self.body.addWidget(row(self.retrieve, self.retrieve_all, None, self.send))
        self.message.setMinimumHeight(2 * self.fontMetrics().lineSpacing() + 4)
        self.body.addWidget(self.activity)
        self.body.addWidget(self._store_row(patients))
        self.resize(980, 600)
        workspace.changed.connect(self.refresh)
        self._show_servers()
        self.kept.measure()
        (self.query.terms["name"] if self._servers.chosen else self.add).setFocus()

    def refresh(self) -> None:
        self._storing = self._storing and self.working
        free = not self._storing
        usable = free and self.server.value() is not None
        for control in (self.server, self.change, self.remove, self.test, self.query.search):
            control.setEnabled(usable)
        for each in (self.add, self.studies, self.kept.empty):
            each.setEnabled(free)
        self.retrieve.setEnabled(usable and bool(self.series.selectedItems()))
        self.retrieve_all.setEnabled(usable and bool(self.series.found))
        self.send.setEnabled(usable and bool(self._workspace.state.members))

    def reject(self) -> None:
        for child in self.findChildren(SendDialog):
            if child.working:
                child.reject()
                return
        if self._storing:
            question = msg("The server has not finished. Stop, and close?")
            if not files.confirm(self, question, msg("Stop and close"), msg("Go on")):
                return
            self._open_retrieved(())
        super().reject()

    @property
    def _server(self) -> Server:
        return self._servers.named[self.server.value()]

    def _begin_storing(self) -> None:
        self._storing = True

    def _server_row(self) -> QWidget:
        self.server = Chooser(msg("Server"), msg("The PACS to talk to"), {}, self._choose)
        self.server.setMinimumWidth(300)
        self.test = button(
            msg("&Test"), msg("Ask the server to answer"), lambda: echo_from(self, self._server)
        )
        self.add = button(msg("&Add a server…"), msg("Set up a PACS"), lambda: self._edit(None))
        self.change = button(
            msg("&Edit…"), msg("Change its settings"), lambda: self._edit(self._server)
        )
        self.remove = button(msg("Re&move"), msg("Forget this server"), self._remove)
        return row(
            label(msg("Server")), self.server, self.test, None, self.add, self.change, self.remove
        )

    def _store_row(self, patients: Patients) -> QWidget:
        self.kept = KeptStudies(self, self._jobs, patients, self._store, self._begin_storing)
        close = button(msg("&Close"), msg("Close this window"), self.reject)
        holder: Any = row(self.kept, close)
        holder.layout().setStretch(0, 1)
        return holder

    def _show_servers(self) -> None:
        named, chosen = self._servers.named, self._servers.chosen
        self.server.offer({name: f"{name}  ({each.address})" for name, each in named.items()})
        self.server.show_value(chosen and chosen.label)
        self._forget()
        if chosen is None:
            self.tell(
                msg("No server is set up. Add one with the details from your PACS administrator.")
            )

    def _choose(self, name: str) -> None:
        self._servers.choose(name)
        self._forget()

    def _forget(self) -> None:
        self.studies.fill()
        self.series.fill()
        self.drop()
        self.tell("")

    def _edit(self, server: Server | None) -> None:
        ServerDialog(self, self._jobs, self._servers, server, self._show_servers).open()

    def _remove(self) -> None:
        question = msg("Forget the settings of {server}?", server=self._server.label)
        if files.confirm(self, question, msg("Remove")):
            self._servers.remove(self._server)
            self._show_servers()

    def _search(self) -> None:
        server, terms = self._server, self.query.values()
        self._forget()
        self.talk(
            msg("Searching {server}…", server=server.label),
            lambda progress: network.find_studies(server, **terms, progress=progress),
            lambda found: self._show_studies(*found),
        )

    def _show_studies(self, studies: list[FoundStudy], notes: list[Note]) -> None:
        rows = [
            (
                patient_text(study := each.study), study.patient_id, date_text(study.birth_date),
                date_text(study.date), " ".join(each.modalities), study.description, each.accession,
            )
            for each in studies
        ]  # fmt: skip
        self.studies.fill(studies, rows)
        self.tell(
            msg("Studies found: {count}.", count=len(studies))
            if studies
            else msg("No study matches."),
            notes,
        )
        if len(studies) == 1 and not any(note.warning for note in notes):
            self.studies.setCurrentIndex(self.studies.model().index(0, 0))

    def _list_series(self) -> None:
        self.series.fill()
        self.drop()
        if chosen := self.studies.chosen:
            server, uid = self._server, chosen[0].study.uid
            self.talk(
                msg("Listing the series…"),
                lambda progress: network.find_series(server, uid, progress=progress),
                lambda found: self._show_series(*found),
            )

    def _show_series(self, series: list[FoundSeries], notes: list[Note]) -> None:
        self.series.fill(
            series, [(s.number, s.modality, s.file_count, s.description) for s in series]
        )
        self._listing = notes
        self.tell(msg("Series in this study: {count}.", count=len(series)), notes)
        self.refresh()

    def _retrieve(self, wanted: list[FoundSeries], listing: Sequence[Note] = ()) -> None:
        """One series after another, whatever becomes of the others. Those that are whole open."""
        retrieval, server = Retrieval(wanted), self._server
        self._retrieval = retrieval

        def arrived(catalogue: Catalogue) -> None:
            retrieval.arrived[retrieval.waiting[0]] = catalogue
            self.kept.measure()
            go_on()

        def failed(error: TrasluzError) -> None:
            retrieval.fail(error)
            go_on()

        def stopped() -> None:
            retrieval.stop()
            go_on()

        def go_on() -> None:
            for each in wanted:
                self.series.mark(each, _STATE, *retrieval.state(each))
            if not (waiting := retrieval.waiting):
                self._conclude(retrieval, listing)
                return
            self._begin_storing()
            self.talk(
                msg(
                    "Retrieving series {count} of {total}…",
                    count=len(wanted) - len(waiting) + 1,
                    total=len(wanted),
                ),
                partial(fetch, server, waiting[0], self._store),
                arrived,
                failed=failed,
                stopped=stopped,
            )

        go_on()

    def _conclude(self, retrieval: Retrieval, listing: Sequence[Note]) -> None:
        warnings = [note.text for note in listing]
        self.tell(
            joined((retrieval.summary, *warnings), "\n"),
            warning=bool(retrieval.warnings or warnings),
        )
        self._workspace.informed.emit(retrieval.tally)
        self.series.setFocus()
        if retrieval.missing:
            # Retrieve then tries just these again.
            self.series.choose(retrieval.missing)
        self._open_retrieved(listing)

    def _open_retrieved(self, listing: Sequence[Note]) -> None:
        """What is missing is said beside the images too, since this dialog may be closed."""
        retrieval, self._retrieval = self._retrieval, None
        if retrieval is None:
            return
        notes = [note for note in (*listing, *retrieval.cautions) if note.warning]
        if retrieval.catalogue.entries:
            self._open_study(retrieval.catalogue, notes)
        else:
            for note in notes:
                self._workspace.refused.emit(note.text)

    def _send(self) -> None:
        SendDialog(self, self._workspace, self._server).open()

    def done(self, result: int) -> None:
        self.kept.stop_measuring()
        for child in self.findChildren(TalkingDialog):
            child.drop()
        super().done(result)
