"""From dropped paths to a plan for each patient. Only headers are read."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from trasluz._shared.outputs import PathLike
from trasluz._shared.pairing import different_patients, patient_marks, patient_names
from trasluz.errors import ReadError, TrasluzError
from trasluz.hanging.candidates import candidate, is_volume_file, subject
from trasluz.hanging.choice import choose
from trasluz.io import scanning
from trasluz.io.catalogue import Catalogue, CatalogueEntry
from trasluz.io.labels import plain_words
from trasluz.io.modality import guess_from_name
from trasluz.metadata import Note, Study
from trasluz.progress import Progress

#: Folders with these names divide one patient's files by kind.
_KIND_FOLDERS = re.compile(r"anat|func|dwi|perf|nii|nifti|images?|masks?|labels?")
#: Such as "p1" or "sub 01". A bare number is more often that of a series.
_CASE_NUMBER = re.compile(r"(?!(s|ser|serie|series|scan) ?\d)[a-z]+ ?\d+")


@dataclass(frozen=True, eq=False)
class HangingPlan:
    """One patient's images, and which of them to open.

    Parameters
    ----------
    catalogue : Catalogue
        All the patient's images, numbered from 1, and notes on what was set aside.
    asked : tuple of CatalogueEntry, default ()
        Those that were each named by a path of their own. They open whatever they are.
    scan_notes : mapping of Path to tuple of Note, optional
        For each entry's path, the notes of the scan that found it.

    Examples
    --------
    >>> image = trasluz.Image.from_array(np.zeros((4, 5, 6), np.int16), np.eye(4))
    >>> notes = trasluz.save(image, "CT.nii"), trasluz.save(image, "CT_mask.nii")
    >>> (plan,) = plan_studies(["."])
    >>> [entry.key for entry in plan.chosen]
    ['CT.nii']
    """

    catalogue: Catalogue
    asked: tuple[CatalogueEntry, ...] = ()
    scan_notes: Mapping[Path, tuple[Note, ...]] = field(default_factory=dict, repr=False)

    @property
    def study(self) -> Study:
        """Whose images they are. It is empty for files that do not say."""
        studies = [entry.study for entry in self.catalogue.entries]
        return max(studies, key=lambda study: (_is_named(study), study.date))

    @property
    def chosen(self) -> tuple[CatalogueEntry, ...]:
        """What `hang` will try first."""
        candidates = [candidate(entry) for entry in self.catalogue.entries]
        return tuple(c.entry for c in choose(candidates, {e.number for e in self.asked}))


def plan_studies(paths: Iterable[PathLike], progress: Progress | None = None) -> list[HangingPlan]:
    """Sort what was dropped by patient.

    Parameters
    ----------
    paths : iterable of str or path-like
        Folders, ZIP archives, DICOMDIRs and files.
    progress : Progress, optional
        Follows the work, and can cancel it.

    Returns
    -------
    list of HangingPlan
        At least one. A path that cannot be read becomes a warning in each plan's catalogue.

    Raises
    ------
    ReadError
        If no path holds an image. It is the error that `trasluz.load` gives for the first.

    Examples
    --------
    >>> image = trasluz.Image.from_array(np.zeros((4, 5, 6), np.int16), np.eye(4))
    >>> notes = trasluz.save(image, "CT.nii"), trasluz.save(image, "PET.nii")
    >>> [len(plan.catalogue.entries) for plan in plan_studies(["CT.nii", "PET.nii"])]
    [2]
    """
    progress = progress or Progress()
    wanted = list(dict.fromkeys(map(Path, paths)))
    scans: dict[Path, Catalogue] = {}
    refusals: list[TrasluzError] = []
    covered: set[Path] = set()
    for at, path in enumerate(wanted):
        if path in covered:
            continue
        part = progress.part(at / len(wanted), (at + 1) / len(wanted))
        try:
            found = scanning.scan(path, progress=part)
            if not found.entries:
                scanning.choose(found, None, path)
            if twin := _slice_of_same_series(path, found, scans):
                del scans[twin]
                found = _whole_series(path, part)
                covered |= {file for entry in found.entries for file in _files(entry)}
        except ReadError as error:
            refusals.append(error)
        else:
            scans[path] = found
    if not scans:
        raise refusals[0] if refusals else ValueError("no path was given")
    return plans_for(scans, [Note(error.args[0], True, "hanging-unread") for error in refusals])


def plans_for(scans: Mapping[Path, Catalogue], notes: Sequence[Note] = ()) -> list[HangingPlan]:
    """`plan_studies`, for paths that have been scanned."""
    entries = list({_identity(e): e for found in scans.values() for e in found.entries}.values())
    alone = {_identity(found.entries[0]) for found in scans.values() if len(found.entries) == 1}
    scan_notes = {entry.path: found.notes for found in scans.values() for entry in found.entries}
    plans = []
    for own in _by_patient(entries, alone):
        numbered = tuple(replace(entry, number=at) for at, entry in enumerate(own, 1))
        said = dict.fromkeys((*notes, *(note for e in own for note in scan_notes[e.path])))
        asked = tuple(entry for entry in numbered if _identity(entry) in alone)
        plans.append(HangingPlan(Catalogue(numbered, tuple(said)), asked, scan_notes))
    return plans


def same_patient(one: Study, other: Study) -> bool:
    """Whether two studies name one patient.

    Parameters
    ----------
    one, other : Study
        As an image or an entry of a catalogue has them.

    Returns
    -------
    bool
        True if the identifier or the name agrees, and no identifier, name or birth date differs.
        What anonymisers write for everybody, such as "Anonymous", is no agreement.

    Examples
    --------
    >>> same_patient(Study("Ruiz^Ana", "17"), Study("RUIZ ANA")), same_patient(Study(), Study())
    (True, False)
    """
    agree = bool(patient_names(one) & patient_names(other) or (one.uid and one.uid == other.uid))
    return agree and not different_patients(one, other)


def _is_named(study: Study) -> bool:
    return bool(study.uid or any(patient_marks(study)[:2]))


def _identity(entry: CatalogueEntry) -> object:
    """The same for an image that two of the paths hold."""
    return min(_files(entry)).absolute(), entry.key.rpartition("/")[2]


def _files(entry: CatalogueEntry) -> set[Path]:
    if isinstance(entry.handle, scanning.Files):
        return set(entry.handle.files)
    return {plane.instance.member.path for plane in entry.handle.stack.planes}


def _slice_series(path: Path, found: Catalogue) -> str:
    """The series of a file that holds one slice of a volume."""
    entry = found.entries[0]
    if isinstance(entry.handle, scanning.Files) or entry.shape[2] > 1 or _files(entry) != {path}:
        return ""
    return entry.key if entry.handle.stack.placed else ""


def _slice_of_same_series(
    path: Path, found: Catalogue, scans: dict[Path, Catalogue]
) -> Path | None:
    series = _slice_series(path, found)
    beside = (other for other in scans if series and other.parent == path.parent)
    return next((other for other in beside if _slice_series(other, scans[other]) == series), None)


def _whole_series(file: Path, progress: Progress) -> Catalogue:
    """Slices that are dropped together stand for their series."""
    folder = scanning.scan(file.parent, progress=progress)
    return replace(folder, entries=tuple(e for e in folder.entries if file in _files(e)))


def _by_patient(entries: list[CatalogueEntry], alone: set[object]) -> list[list[CatalogueEntry]]:
    patients: list[list[CatalogueEntry]] = []
    for entry in (entry for entry in entries if _is_named(entry.study)):
        for own in patients:
            if all(same_patient(entry.study, study) for study in {e.study for e in own}):
                own.append(entry)
                break
        else:
            patients.append([entry])
    nameless = [entry for entry in entries if not _is_named(entry.study)]
    folders: dict[object, list[CatalogueEntry]] = {}
    subjects = Counter((_home(entry), subject(entry)) for entry in nameless)
    crowded = Counter(
        home
        for (home, name), count in subjects.items()
        if (name and count > 1) or _CASE_NUMBER.fullmatch(name)
    )
    for entry in nameless:
        home = _home(entry)
        key: object = home, subject(entry) if crowded[home] > 1 else ""
        folders.setdefault(None if _identity(entry) in alone else key, []).append(entry)
    if len(patients) == 1:
        # A disc has icons in several folders; volumes in several folders may be of several people.
        volumes = [key for key, own in folders.items() if any(map(is_volume_file, own))]
        for key in [key for key in folders if key not in volumes or len(volumes) == 1]:
            patients[0] += folders.pop(key)
    elif patients:
        folders = {
            key: own for key, own in folders.items() if key is None or any(map(is_volume_file, own))
        }
    return [*patients, *folders.values()]


def _home(entry: CatalogueEntry) -> Path:
    """The folder of the patient whom a file with no name in it belongs to."""
    folder = (entry.path if entry.file_count > 1 else entry.path.parent).absolute()
    while _KIND_FOLDERS.fullmatch(words := plain_words(folder.name)) or (
        " " not in words and guess_from_name(words)
    ):
        folder = folder.parent
    return folder
