"""Sending to a server (C-STORE)."""

import tempfile
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from pydicom import dcmread
from pydicom.dataelem import RawDataElement
from pydicom.uid import ExplicitVRLittleEndian, ImplicitVRLittleEndian, MediaStorageDirectoryStorage
from pynetdicom import build_context

from trasluz.errors import Cancelled, ParameterError, ReadError, WriteError
from trasluz.image import Image
from trasluz.io import sniff
from trasluz.io.dicom.network.link import Link, linked
from trasluz.io.dicom.network.padding import UNDEFINED_LENGTH, pad
from trasluz.io.dicom.network.server import PacsError, Server
from trasluz.io.dicom.network.values import is_uid, text
from trasluz.io.locate import checked_path
from trasluz.io.saving import save
from trasluz.limits import check_files
from trasluz.metadata import Note
from trasluz.outputs import PathLike
from trasluz.progress import Progress

_PLAIN = (ExplicitVRLittleEndian, ImplicitVRLittleEndian)
_MAX_CONTEXTS = 128


@dataclass(frozen=True)
class Sent:
    file_count: int
    series_uids: tuple[str, ...]
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True)
class _File:
    path: Path
    sop_class: str
    syntax: str
    series_uid: str
    has_patient_id: bool


def check_sendable(image: Image) -> None:
    """Refuse an image that an archive could not file with its patient."""
    if not (image.study.uid and (image.study.patient_id or image.study.patient_name)):
        raise ParameterError(
            "This image belongs to no patient's study, so a PACS could not file it; send one that"
            " was made from a DICOM series."
        )


def send_image(server: Server, image: Image, *, progress: Progress | None = None) -> Sent:
    """Send an image as a new, derived series in the study that it came from."""
    progress = progress or Progress()
    check_sendable(image)
    try:
        scratch = tempfile.TemporaryDirectory(prefix="trasluz-", ignore_cleanup_errors=True)
    except OSError:
        raise WriteError("No temporary folder can be written; free some disk space.") from None
    with scratch:
        folder = Path(scratch.name) / "series"
        notes = save(image, folder, progress=progress.part(0, 0.25))
        files, _ = _gather([folder], progress.part(0.25, 0.3))
        if image.study.patient_id and not files[0].has_patient_id:
            raise ParameterError(
                "The patient's identifier is not valid DICOM, so a PACS could file this image"
                " wrongly; it was not sent."
            )
        return _send(server, files, list(notes), progress.part(0.3, 1))


def send_files(
    server: Server, paths: Iterable[PathLike], *, progress: Progress | None = None
) -> Sent:
    """Send DICOM files, and those in folders, as they are. Each is read before any is sent."""
    progress = progress or Progress()
    files, notes = _gather(paths, progress.part(0, 0.1))
    return _send(server, files, notes, progress.part(0.1, 1))


def _gather(paths: Iterable[PathLike], progress: Progress) -> tuple[list[_File], list[Note]]:
    files: dict[Path, _File] = {}
    others = 0
    for path in map(checked_path, paths):
        inside: list[Path] = []
        for each in path.rglob("*") if path.is_dir() else [path]:
            progress.check()
            check_files(len(inside), path)
            hidden = any(part.startswith(".") for part in each.relative_to(path).parts)
            if each.is_file() and not hidden:
                inside.append(each)
        found = [file for file in map(_read, progress.each(sorted(inside), "Checking")) if file]
        if not found:
            raise ReadError(
                f"{path} holds no DICOM file; save the result as a DICOM folder, and send that."
            )
        files |= {file.path.resolve(): file for file in found}
        others += len(inside) - len(found)
    if not files:
        raise ParameterError("There is nothing to send; give a DICOM file or folder.")
    notes = [Note(f"Files that are not DICOM images were left out: {others}.")] if others else []
    return list(files.values()), notes


def _read(path: Path) -> _File | None:
    try:
        if sniff.format_of(path) != sniff.DICOM and path.suffix.lower() != ".dcm":
            return None
        dataset = dcmread(path)
        if dataset.file_meta.get("MediaStorageSOPClassUID") == MediaStorageDirectoryStorage:
            return None
        file = _File(
            path,
            text(dataset, "SOPClassUID"),
            str(dataset.file_meta.TransferSyntaxUID),
            text(dataset, "SeriesInstanceUID"),
            bool(text(dataset, "PatientID")),
        )
        last = dataset.get_item(max(dataset.keys()))
        whole = not isinstance(last, RawDataElement) or last.length in (
            len(last.value or b""),
            UNDEFINED_LENGTH,
        )
        if "Rows" in dataset and not any(tag.group in (0x7FE0, 0x5600) for tag in dataset.keys()):  # noqa: SIM118
            whole = False
        pad(dataset)
        names = (file.sop_class, file.syntax, file.series_uid, text(dataset, "SOPInstanceUID"))
        if whole and all(map(is_uid, names)):
            return file
    except MemoryError:
        raise
    except Exception:
        pass
    raise ReadError(f"{path} is damaged or not standard DICOM, so nothing was sent; replace it.")


def _send(server: Server, files: list[_File], notes: list[Note], progress: Progress) -> Sent:
    kinds = sorted({(file.sop_class, file.syntax) for file in files})
    offers = sorted({(each, syntax) for each, own in kinds for syntax in _syntaxes(own)})
    if len(offers) > _MAX_CONTEXTS:
        raise ParameterError("These files are of too many kinds; send one study at a time.")
    stored, changed, begun = 0, False, False
    try:
        with linked(server, [build_context(*offer) for offer in offers], progress) as link:
            _check_accepted(link, kinds)
            for file in progress.each(files, "Sending"):
                link.touch()
                begun = True
                code = _store(link, file)
                if code and code >> 12 != 0xB:
                    begun = False
                    raise PacsError(
                        f"{server.label} refused to store an image (status {code:04X}); ask the"
                        " PACS administrator why."
                    )
                stored, changed = stored + 1, changed or bool(code)
    except (PacsError, ReadError, Cancelled) as error:
        if not (stored or begun):
            raise
        cause = "Sending was cancelled." if isinstance(error, Cancelled) else str(error)
        raise PacsError(
            f"{cause} {server.label} confirmed only {stored} of {len(files)} images, so it may hold"
            " an incomplete series; ask the PACS administrator to remove that."
        ) from None
    if changed:
        said = f"{server.label} stored the images but reported changing them; check them there."
        notes.append(Note(said, warning=True))
    return Sent(stored, tuple(dict.fromkeys(file.series_uid for file in files)), tuple(notes))


def _store(link: Link, file: _File) -> int:
    try:
        dataset = dcmread(file.path)
        pad(dataset)
        return link.status(link.association.send_c_store(dataset))
    except (OSError, ValueError, AttributeError):
        raise ReadError(f"{file.path} could not be read for sending; check the file.") from None


def _syntaxes(own: str) -> tuple[str, ...]:
    return _PLAIN if own in _PLAIN else (own,)


def _check_accepted(link: Link, kinds: list[tuple[str, str]]) -> None:
    accepted = {
        (str(context.abstract_syntax), str(context.transfer_syntax[0]))
        for context in link.association.accepted_contexts
    }
    for sop_class, own in kinds:
        if not any((sop_class, syntax) in accepted for syntax in _syntaxes(own)):
            raise PacsError(
                f"{link.server.label} does not accept this kind of image or its compression (SOP"
                f" class {sop_class}), so nothing was sent; ask the PACS administrator."
            )
