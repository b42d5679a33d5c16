"""Retrieving one series by C-GET or C-MOVE: all of it, or nothing."""

import contextlib
import io
import tempfile
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from pydicom import dcmread, uid
from pydicom.dataset import Dataset
from pydicom.uid import UID
from pynetdicom import AllStoragePresentationContexts, build_context, build_role, evt
from pynetdicom.presentation import PresentationContext

from trasluz.errors import TrasluzError
from trasluz.io.dicom.network.link import Link, linked
from trasluz.io.dicom.network.listener import listening
from trasluz.io.dicom.network.query import PENDING, FoundSeries, check_uids, find_instances
from trasluz.io.dicom.network.server import PacsError, Server
from trasluz.io.dicom.network.store import Store, name_for
from trasluz.io.dicom.network.values import identifier, text
from trasluz.limits import MAX_FILES, MAX_UNPACKED_BYTES
from trasluz.metadata import Note
from trasluz.outputs import atomic_folder, check_output
from trasluz.progress import Progress

MOVE, GET = UID("1.2.840.10008.5.1.4.1.2.2.2"), UID("1.2.840.10008.5.1.4.1.2.2.3")
_PLAIN = [uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian]
_LOSSLESS = [
    uid.JPEGLosslessSV1, uid.JPEGLossless, uid.JPEGLSLossless, uid.JPEG2000Lossless,
    uid.RLELossless, uid.ExplicitVRBigEndian,
]  # fmt: skip
_LOSSY = [uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit, uid.JPEGLSNearLossless, uid.JPEG2000]
#: An association has 128 contexts, and the request takes one.
_MAX_CONTEXTS = 127
_NOT_AUTHORISED, _NO_ROOM, _NOT_UNDERSTOOD = 0x0124, 0xA700, 0xC000
_SOME_FAILED, _UNKNOWN_DESTINATION = 0xB000, 0xA801


@dataclass(frozen=True)
class Retrieved:
    folder: Path
    file_count: int
    notes: tuple[Note, ...] = ()


def retrieve(
    server: Server,
    series: FoundSeries,
    store: Store,
    *,
    force: bool = False,
    progress: Progress | None = None,
) -> Retrieved:
    """Fetch a series into its place in `store`; `force` replaces an earlier copy of it.

    It is whole only if every object that the server listed, counted or reported as sent is here.
    """
    progress = progress or Progress()
    check_uids(series.study_uid, series.uid)
    if server.tls and server.method == "move":
        server.tls_context(listening=True)
    target = store.place(series.study_uid, series.uid)
    if target.exists():
        check_output(target, force=force)
    store.create()
    listed = find_instances(server, series, progress)
    try:
        # The file has no name, so not even a crash in mid-transfer leaves part of a series behind.
        with tempfile.TemporaryFile(dir=store.folder) as spool:
            expected = max(len(listed), series.file_count or 0)
            inbox = _Inbox(series, spool, store, expected, progress.part(0, 0.9))
            final, refusal = _transfer(server, inbox, set(listed.values()), progress)
            notes = _check_whole(server, inbox, final, refusal, listed)
            target.parent.mkdir(mode=0o700, exist_ok=True)
            with atomic_folder(target, force=force) as draft:
                for name, (start, size) in progress.part(0.9, 1).each(inbox.kept.items()):
                    spool.seek(start)
                    (draft / f"{name_for(name)}.dcm").write_bytes(spool.read(size))
    except OSError as error:
        raise store.unwritable(error) from error
    finally:
        with contextlib.suppress(OSError):
            target.parent.rmdir()
    return Retrieved(target, len(inbox.kept), tuple(notes))


class _Inbox:
    """Keeps the objects of one series, and refuses any other."""

    def __init__(
        self, series: FoundSeries, spool: IO[bytes], store: Store, expected: int, progress: Progress
    ) -> None:
        self.series, self.expected = series, expected
        self._spool, self._store, self._progress = spool, store, progress
        #: The start and size in the spool of each SOP instance.
        self.kept: dict[str, tuple[int, int]] = {}
        self.refused = 0
        self.failure: TrasluzError | None = None
        self._lock, self._open = threading.Lock(), True

    def close(self) -> None:
        with self._lock:
            self._open = False

    def receive(self, event: evt.Event) -> int:
        content = event.encoded_dataset()
        keywords = ["StudyInstanceUID", "SeriesInstanceUID", "SOPInstanceUID"]
        try:
            header = dcmread(io.BytesIO(content), stop_before_pixels=True, specific_tags=keywords)
            study, series, name = (text(header, keyword) for keyword in keywords)
        except Exception:
            return _NOT_UNDERSTOOD
        with self._lock:
            if not (self._open and name and (study, series) == self._wanted):
                self.refused += 1
                return _NOT_AUTHORISED
            try:
                start = self._spool.tell()
                if len(self.kept) >= MAX_FILES or start + len(content) > MAX_UNPACKED_BYTES:
                    self.failure = PacsError(
                        "This series is larger than Trasluz can open, so it was not kept."
                    )
                    return _NO_ROOM
                self._spool.write(content)
            except OSError as error:
                self.failure = self._store.unwritable(error)
                return _NO_ROOM
            self.kept[name] = (start, len(content))
            done = len(self.kept)
        if not self._progress.cancelled:
            self._progress.report(done / max(self.expected, done + 1), f"Image {done}")
        return 0

    @property
    def _wanted(self) -> tuple[str, str]:
        return self.series.study_uid, self.series.uid


def _transfer(
    server: Server, inbox: _Inbox, classes: set[str], progress: Progress
) -> tuple[Dataset, PacsError | None]:
    """The server's last answer, and why the listener turned a connection away if it did."""
    series = inbox.series
    query = identifier("SERIES", StudyInstanceUID=series.study_uid, SeriesInstanceUID=series.uid)
    wanted = _storage_classes(classes)
    try:
        if server.method == "move":
            with linked(server, [build_context(MOVE)], progress) as link:
                if not link.accepts(MOVE):
                    raise PacsError(f"{server.label} does not offer C-MOVE; use C-GET instead.")
                # The first syntax that both sides know is used, so never a lossy one needlessly.
                contexts = [build_context(c, [*_PLAIN, *_LOSSLESS, *_LOSSY]) for c in wanted]
                with listening(link, contexts, inbox.receive) as listener:
                    answers = link.association.send_c_move(query, server.own_title, MOVE)
                    return _last(link, answers, inbox), listener.refusal
        with linked(
            server,
            [build_context(GET), *_offers(wanted)],
            progress,
            ext_neg=[build_role(each, scp_role=True) for each in wanted],
            evt_handlers=[(evt.EVT_C_STORE, inbox.receive)],
        ) as link:
            if not link.accepts(GET):
                raise PacsError(f"{server.label} does not offer C-GET; use C-MOVE instead.")
            return _last(link, link.association.send_c_get(query, GET), inbox), None
    except PacsError as error:
        if inbox.kept and error is not inbox.failure:
            raise PacsError(f"{error} The incomplete series was not kept.") from None
        raise
    finally:
        inbox.close()


def _last(link: Link, answers: Iterable[tuple[Dataset, Dataset | None]], inbox: _Inbox) -> Dataset:
    for status, _ in answers:
        if inbox.failure is not None:
            raise inbox.failure
        if link.status(status) not in PENDING:
            return status
    raise link.broken()


def _storage_classes(listed: set[str]) -> list[str]:
    """Those of the series if the server named them all, and else every class of image."""
    if listed and all(each.replace(".", "").isdigit() and len(each) <= 64 for each in listed):
        return sorted(listed)[:_MAX_CONTEXTS]
    known = (UID(str(context.abstract_syntax)) for context in AllStoragePresentationContexts)
    return [str(each) for each in known if "Image Storage" in each.name][:_MAX_CONTEXTS]


def _offers(classes: list[str]) -> list[PresentationContext]:
    """A context for each syntax while there is room, so that the server need convert nothing."""
    separate = [_PLAIN, *([syntax] for syntax in (*_LOSSLESS, *_LOSSY))]
    fits = len(classes) * len(separate) <= _MAX_CONTEXTS
    groups = separate if fits else [[*_PLAIN, *_LOSSLESS]]
    return [build_context(each, list(group)) for each in classes for group in groups]


def _check_whole(
    server: Server, inbox: _Inbox, final: Dataset, refusal: PacsError | None, listed: Iterable[str]
) -> list[Note]:
    code, kept = int(final.Status), len(inbox.kept)
    sent, failed, warned, remaining = (
        int(final.get(f"NumberOf{kind}Suboperations") or 0)
        for kind in ("Completed", "Failed", "Warning", "Remaining")
    )
    # What was refused here explains the server's failures only if the series' size is known.
    excused = inbox.refused if inbox.expected else 0
    counted = sent + warned + max(failed - excused, 0) + (remaining if code else 0)
    expected = max(inbox.expected, counted, len({*listed, *inbox.kept}))
    if kept and kept >= expected and (code == 0 or (code == _SOME_FAILED and excused)):
        notes = []
        if inbox.refused:
            said = f"{server.label} also sent objects that were not asked for; they were refused."
            notes.append(Note(said, warning=True))
        if not inbox.expected and not sent:
            said = f"{server.label} did not say how many images this series has; check its extent."
            notes.append(Note(said, warning=True))
        return notes
    if refusal is not None:
        raise refusal
    if code == _UNKNOWN_DESTINATION or (server.method == "move" and not kept and (code or sent)):
        raise PacsError(
            f"{server.label} could not send to this computer (status {code:04X}); ask the PACS"
            f" administrator to register {server.own_title} with port {server.own_port}, check the"
            " firewall, or use C-GET."
        )
    if kept and kept < expected:
        raise PacsError(
            f"{server.label} sent only {kept} of {expected} images, so the series was not kept;"
            " try again."
        )
    if code:
        raise PacsError(
            f"{server.label} could not send the whole series (status {code:04X}), so nothing was"
            " kept; try again, or ask the PACS administrator."
        )
    raise PacsError(f"{server.label} sent no image of this series; search again.")
