"""From two or more scans to each lesion's course and a response."""

import functools
import itertools
from collections.abc import Sequence
from typing import Annotated, Any

import numpy as np

from trasluz._shared.pairing import pair_warnings
from trasluz._shared.parameters import Switch, operation
from trasluz._shared.privacy import safe_unit
from trasluz._shared.windows import SUV_UNITS
from trasluz.errors import ParameterError
from trasluz.geometry import Floats
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.lesions import comparability
from trasluz.lesions.courses import FollowUp
from trasluz.lesions.finding import find_lesions, kept_in
from trasluz.lesions.percist import Assessment
from trasluz.lesions.results import LesionList
from trasluz.lesions.units import sul_factor
from trasluz.metadata import Note
from trasluz.progress import Progress

#: The most visits in one follow-up.
MAX_VISITS = 12
#: PERCIST asks for at least this many minutes between the injection and the scan.
_LEAST_UPTAKE = 50

ALIGN = Switch(
    msg("Align the scans"),
    msg("Align each scan with the baseline; turn it off for scans that are aligned already."),
    advanced=True,
)


@operation
def follow_up(
    *visits: Image | LesionList,
    mask: Image | None = None,
    align: Annotated[bool, ALIGN] = True,
    matrices: Sequence[Floats] | None = None,
    progress: Progress | None = None,
    cache: dict[str, Any] | None = None,
) -> FollowUp:
    """Find the lesions of a baseline again in later scans, and suggest a response by PERCIST.

    The scans are aligned, and each lesion is measured on each scan's own voxels. Uptake that was
    there at baseline, even under the threshold, is not new. What looks physiological is listed but
    does not count, and the response says so. Scans that cannot be compared [1]_ get no category.

    Parameters
    ----------
    *visits : Image or LesionList
        From 2 to 12, the baseline first. Pass what `find_lesions` returns to choose a threshold or
        to correct the lesions. A lesion that is kept, dropped or named at one visit is so at all.
    mask : Image, optional
        The baseline's lesions, a value for each, in place of those above the threshold. Their
        outlines are carried over, and new lesions are still sought.
    align : bool, default True
        If false, the scans are taken as aligned already.
    matrices : sequence of (4, 4) ndarray, optional
        With `align` false: for each visit, the transform from its RAS+ mm to a shared space.
    progress : Progress, optional
        Reports progress, and lets another thread cancel.
    cache : dict, optional
        Pass the same one again, and the same scans are not aligned again.

    Returns
    -------
    FollowUp
        Each lesion's course, and a `Response` for each later visit.

    Raises
    ------
    ParameterError
        If the scans are of different patients or modalities, or not in order of date.
    SuvError
        If a PET has no SUV.

    References
    ----------
    .. [1] R. L. Wahl, H. Jacene, Y. Kasamon and M. A. Lodge, "From RECIST to PERCIST: evolving
       considerations for PET response criteria in solid tumors", Journal of Nuclear Medicine
       50(Suppl 1), 122S–150S, 2009.

    Examples
    --------
    >>> from trasluz.lesions import example_scan, follow_up
    >>> found = follow_up(example_scan(6), example_scan(1), align=False)
    >>> [course.status() for course in found.lesions], found.response.title
    (['gone'], 'No category of response')
    """
    from trasluz.lesions import alignment, masks, tracking

    progress, cache = progress or Progress(), {} if cache is None else cache
    check_visits([each if isinstance(each, Image) else each.image for each in visits])
    lists = [
        find_lesions(each) if isinstance(each, Image) else each
        for each in progress.part(0, 0.2).each(visits, msg("Finding lesions"))
    ]
    if mask is not None:
        lists[0] = masks.with_mask(lists[0], mask)
    bodies = [each.body for each in lists]
    placed, notes = [np.eye(4)], []
    for at, body in enumerate(bodies[1:], 1):
        if not align:
            placed.append(np.linalg.inv(matrices[0]) @ matrices[at] if matrices else np.eye(4))
            continue
        stage = progress.part(0.2, 0.7).part((at - 1) / (len(lists) - 1), at / (len(lists) - 1))
        work = functools.partial(alignment.align, bodies[0], body, stage)
        matrix, doubts = kept_in(cache, f"alignment {at}", (bodies[0], body), work)
        placed.append(matrix)
        notes += [Note(text, warning=True) for text in doubts]

    def correspondences() -> tuple[dict[tuple[int, int], alignment.Correspondence], dict[Any, Any]]:
        pairs = itertools.permutations(range(len(lists)), 2)
        return {
            (a, b): alignment.Correspondence(
                bodies[a], bodies[b], np.linalg.inv(placed[b]) @ placed[a]
            )
            for a, b in pairs
        }, {}

    ways, carried = kept_in(cache, "ways", (bodies, np.array(placed).tolist()), correspondences)
    unit = lists[0].image.unit
    same_unit = unit in SUV_UNITS and all(each.image.unit == unit for each in lists)
    scans = [
        tracking.Scan.of(
            each, 1.0 if same_unit else (bodies[0].tissue or 1) / (each.body.tissue or 1)
        )
        for each in lists
    ]
    agreements = [ways[0, at].agreement() for at in range(1, len(lists))]
    lined_up = min(agreements) >= comparability.LEAST_AGREEMENT
    tracker = tracking.Tracker(scans, ways, mask is not None, same_unit and lined_up, carried)
    courses, remarks = tracker.courses(progress.part(0.7, 1))

    lean = kept_in(cache, "lean", bodies, lambda: [sul_factor(each.image) for each in lists])
    factors = [factor or 1.0 for factor in lean] if all(lean) else [1.0] * len(lists)
    responses = []
    for at in range(1, len(lists)):
        checks = comparability.checks(
            lists[0], lists[at], (factors[0], factors[at]), agreements[at - 1]
        )
        assessment = Assessment(
            courses, lists, factors, "SUVlbm" if all(lean) else safe_unit(unit), at
        )
        responses.append(assessment.response(checks))
    every = (*responses[-1].notes, *remarks, *notes, *_visit_notes(lists))
    return FollowUp(
        tuple(lists), tuple(placed), tuple(courses), tuple(responses), every, mask is not None
    )


def check_visits(images: Sequence[Image]) -> None:
    """Refuse scans that are not one patient's, of one modality, in order of date."""
    if not 2 <= len(images) <= MAX_VISITS:
        raise ParameterError(msg("A follow-up needs from 2 to {most} scans.", most=MAX_VISITS))
    for (a, one), (b, other) in itertools.combinations(enumerate(images, 1), 2):
        if any(note.code == "pair-different-patients" for note in pair_warnings(one, other)):
            text = msg(
                "Scans {a} and {b} are of different patients; choose one patient's.", a=a, b=b
            )
        elif one.modality and other.modality and one.modality != other.modality:
            text = msg("Scans {a} and {b} are of different modalities; choose two alike.", a=a, b=b)
        elif _is_later(one, other):
            text = msg(
                "Scan {a} was taken after scan {b}; give them in order, the earliest first.",
                a=a,
                b=b,
            )
        else:
            continue
        raise ParameterError(text)


def _is_later(one: Image, other: Image) -> bool:
    dates = one.study.date, other.study.date
    return all(len(date) == 8 and date.isdigit() for date in dates) and dates[0] > dates[1]


def _visit_notes(lists: Sequence[LesionList]) -> list[Note]:
    notes = [
        Note(msg("Scan {number}: {text}", code=note.code, number=number, text=note.text), True)
        for number, each in enumerate(lists, 1)
        for note in each.notes
        if note.warning and note.code != "lesions-physiological-included"
    ]
    minutes = [comparability.uptake_minutes(each.image) for each in lists]
    if any(each is not None and each < _LEAST_UPTAKE for each in minutes):
        text = msg(
            "PERCIST asks for at least 50 min of uptake, and a scan had less.",
            code="follow-up-short-uptake",
        )
        notes.append(Note(text))
    if len({(each.threshold, each.percent) for each in lists if each.image.unit in SUV_UNITS}) > 1:
        text = msg(
            "The visits have different thresholds, so their volumes cannot be compared.",
            code="follow-up-thresholds-differ",
        )
        notes.append(Note(text, warning=True))
    return notes
