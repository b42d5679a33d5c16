"""Testing a connection, and searching (C-ECHO and C-FIND, study root)."""

import contextlib
import re
from dataclasses import dataclass, field
from datetime import date

from pydicom.dataset import Dataset
from pydicom.uid import UID
from pynetdicom import build_context

from trasluz.errors import ParameterError
from trasluz.io.dicom.network.link import Dropped, linked
from trasluz.io.dicom.network.server import PacsError, Server
from trasluz.io.dicom.network.values import count, identifier, is_uid, text
from trasluz.limits import MAX_FILES
from trasluz.metadata import Note, Study
from trasluz.progress import Progress

VERIFICATION, FIND = UID("1.2.840.10008.1.1"), UID("1.2.840.10008.5.1.4.1.2.2.1")
PENDING, _CUT_SHORT = (0xFF00, 0xFF01), 0xFE00
#: A search stops at so many studies.
MAX_STUDIES = 500
_STUDY_KEYS = {
    "patient_name": "PatientName", "patient_id": "PatientID", "birth_date": "PatientBirthDate",
    "sex": "PatientSex", "uid": "StudyInstanceUID", "date": "StudyDate",
    "description": "StudyDescription",
}  # fmt: skip
_MODALITY_CODES = {"PET": "PT", "SPECT": "NM", "MRI": "MR"}
_DATE_FORMS = (
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)",
)


class Declined(PacsError):
    """The server is working, and will not answer this search."""


@dataclass(frozen=True)
class FoundStudy:
    study: Study
    accession: str = field(default="", repr=False)
    modalities: tuple[str, ...] = ()
    #: None if the server does not say.
    series_count: int | None = None


@dataclass(frozen=True)
class FoundSeries:
    study_uid: str = field(repr=False)
    uid: str = field(repr=False)
    number: int | None = None
    modality: str = ""
    description: str = field(default="", repr=False)
    #: None if the server does not say.
    file_count: int | None = None


def echo(server: Server, *, progress: Progress | None = None) -> None:
    """Return if the server answers, and raise `PacsError` if not."""
    with linked(server, [build_context(VERIFICATION)], progress or Progress()) as link:
        if not link.accepts(VERIFICATION) or link.status(link.association.send_c_echo()):
            raise PacsError(
                f"{server.label} was reached but declined the test; ask the PACS administrator"
                f" whether {server.own_title} is registered."
            )


def find_studies(
    server: Server,
    *,
    name: str = "",
    patient_id: str = "",
    accession: str = "",
    since: str = "",
    until: str = "",
    modality: str = "",
    progress: Progress | None = None,
) -> tuple[list[FoundStudy], list[Note]]:
    """Newest first. `name` is the start of "Family" or "Family, Given"; dates are year first."""
    first, last = _day(since), _day(until)
    if first and last and first > last:
        raise ParameterError("The first date is after the last; swap them.")
    modality = _key(modality, 16).upper()
    modality = _MODALITY_CODES.get(modality, modality)
    parts = re.split(r"\s*[,^]\s*", _key(name, 56)) if name.strip() else []
    wanted = {
        "PatientName": "^".join(part.rstrip("*") + "*" for part in parts),
        "PatientID": _key(patient_id, 64),
        "AccessionNumber": _key(accession, 16),
        "StudyDate": first if first == last else f"{first}-{last}",
        "ModalitiesInStudy": modality,
    }
    if not any(wanted.values()):
        raise ParameterError("Give a patient, an accession number, a date or a modality to find.")
    keys = dict.fromkeys((*_STUDY_KEYS.values(), "NumberOfStudyRelatedSeries"), "") | wanted
    answers, whole = _find(server, identifier("STUDY", **keys), MAX_STUDIES, progress)
    found = {each.study.uid: each for each in map(_study, answers) if is_uid(each.study.uid)}
    notes = []
    if not whole:
        notes.append(Note("More studies match than are listed; narrow the search.", warning=True))
    if not all(is_uid(text(answer, "StudyInstanceUID")) for answer in answers):
        notes.append(Note("Studies with no usable identifier were left out.", warning=True))
    # Matching on modality is optional for a server.
    studies = [
        each
        for each in found.values()
        if not (modality.isalnum() and each.modalities) or modality in each.modalities
    ]
    return sorted(studies, key=lambda each: each.study.date, reverse=True), notes


def find_series(
    server: Server, study_uid: str, *, progress: Progress | None = None
) -> tuple[list[FoundSeries], list[Note]]:
    """The series of one study, in the order of their numbers."""
    check_uids(study_uid)
    keys = ("SeriesInstanceUID", "SeriesNumber", "Modality", "SeriesDescription")
    blank = dict.fromkeys((*keys, "NumberOfSeriesRelatedInstances"), "")
    query = identifier("SERIES", StudyInstanceUID=study_uid, **blank)
    answers, whole = _find(server, query, MAX_FILES, progress)
    series = [
        FoundSeries(
            study_uid,
            text(answer, "SeriesInstanceUID"),
            count(answer, "SeriesNumber"),
            text(answer, "Modality"),
            text(answer, "SeriesDescription"),
            count(answer, "NumberOfSeriesRelatedInstances"),
        )
        for answer in answers
        if text(answer, "StudyInstanceUID") in ("", study_uid)
    ]
    usable = [each for each in series if is_uid(each.uid)]
    notes = []
    if not whole or len(usable) < len(series):
        notes.append(Note("Some series of this study could not be listed.", warning=True))
    return sorted({s.uid: s for s in usable}.values(), key=lambda s: s.number or 0), notes


def find_instances(server: Server, series: FoundSeries, progress: Progress) -> dict[str, str]:
    """The SOP class of each object that the server lists; empty if it lists none."""
    query = identifier(
        "IMAGE",
        StudyInstanceUID=series.study_uid,
        SeriesInstanceUID=series.uid,
        SOPInstanceUID="",
        SOPClassUID="",
    )
    try:
        answers, _ = _find(server, query, MAX_FILES, progress)
    except (Declined, Dropped):
        # Some servers answer a level that they lack by hanging up.
        return {}
    return {
        uid: text(answer, "SOPClassUID")
        for answer in answers
        if (uid := text(answer, "SOPInstanceUID"))
        and text(answer, "SeriesInstanceUID") in ("", series.uid)
    }


def check_uids(*uids: str) -> None:
    if not all(map(is_uid, uids)):
        raise ParameterError("That is not the UID of a study or a series; copy it from a search.")


def _find(
    server: Server, query: Dataset, limit: int, progress: Progress | None
) -> tuple[list[Dataset], bool]:
    """The answers, and whether they are all that match."""
    progress = progress or Progress()
    answers: list[Dataset] = []
    whole, code = True, 0
    # Leaving by an exception ends the association without waiting for the remaining answers.
    with contextlib.suppress(_Enough), linked(server, [build_context(FIND)], progress) as link:
        if not link.accepts(FIND):
            raise Declined(f"{server.label} does not offer searches; ask the PACS administrator.")
        for status, answer in link.association.send_c_find(query, FIND):
            if (code := link.status(status)) not in PENDING:
                continue
            progress.check()
            if len(answers) == limit:
                code = _CUT_SHORT
                raise _Enough
            if answer is None:
                whole = False
            else:
                answers.append(answer)
    if code and not answers:
        raise Declined(
            f"{server.label} declined the search (status {code:04X}); narrow it, or ask the PACS"
            f" administrator whether {server.own_title} may search."
        )
    return answers, whole and not code


class _Enough(Exception):
    pass


def _study(answer: Dataset) -> FoundStudy:
    modalities = text(answer, "ModalitiesInStudy").split("\\")
    return FoundStudy(
        Study(**{name: text(answer, keyword) for name, keyword in _STUDY_KEYS.items()}),
        text(answer, "AccessionNumber"),
        tuple(code.strip() for code in modalities if code.strip()),
        count(answer, "NumberOfStudyRelatedSeries"),
    )


def _key(value: str, longest: int) -> str:
    value = value.strip()
    if len(value) > longest or "\\" in value or not value.isprintable():
        raise ParameterError(
            f"A search term is longer than {longest} characters or holds a backslash; shorten it."
        )
    return value


def _day(value: str) -> str:
    if not value.strip():
        return ""
    for form in _DATE_FORMS:
        if match := re.fullmatch(form, value.strip()):
            with contextlib.suppress(ValueError):
                day = date(**{name: int(part) for name, part in match.groupdict().items()})
                return day.isoformat().replace("-", "")
    raise ParameterError("A date was not understood; write the year first, as in 2025-03-31.")
