"""Finding the lesions of one scan."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Annotated, Any, TypeVar

from trasluz._shared.parameters import Number, Switch, operation
from trasluz._shared.windows import SUV_UNITS
from trasluz.errors import ParameterError
from trasluz.geometry import Orientation
from trasluz.i18n import joined, msg
from trasluz.image import Image
from trasluz.lesions.edits import Edit, check_edits
from trasluz.lesions.results import ORGANS, Lesion, LesionList, LiverReference
from trasluz.lesions.units import quantified
from trasluz.measurement import Sphere, measure
from trasluz.metadata import Note
from trasluz.progress import Progress

T = TypeVar("T")

#: The usual fixed threshold in SUV, and the usual share of a maximum in percent.
USUAL_SUV, USUAL_PERCENT = 4.0, 41.0
#: Below this SUV an organ is no liver.
_FAINTEST_LIVER = 0.9

THRESHOLD = Number(
    msg("Threshold"),
    msg("The least uptake that is listed: SUV 4, or without SUV 41% of the hottest spot."),
    0.01,
    1e9,
)
PERCENT = Number(
    msg("Outline at"),
    msg("Outline each lesion at this share of its own maximum; 41 is usual."),
    1.0,
    99.0,
    "%",
)
MIN_VOLUME = Number(
    msg("Smallest volume"), msg("Leave out smaller regions."), 0.0, 1000.0, "ml", advanced=True
)
DROP_PHYSIOLOGICAL = Switch(
    msg("Drop what looks physiological"),
    msg("Drop what looks like the brain, throat, heart or urinary tract, unless it is kept."),
)


@operation
def find_lesions(
    image: Image,
    *,
    threshold: Annotated[float | None, THRESHOLD] = None,
    percent: Annotated[float | None, PERCENT] = None,
    min_volume: Annotated[float, MIN_VOLUME] = 0.0,
    drop_physiological: Annotated[bool, DROP_PHYSIOLOGICAL] = False,
    edits: Sequence[Edit] = (),
    progress: Progress | None = None,
    cache: dict[str, Any] | None = None,
) -> LesionList:
    """List all uptake above a threshold in a PET or a SPECT, hottest first.

    Each connected region is measured by `trasluz.measure`. What looks physiological is marked, and
    stays in the totals until it is dropped. The liver's reference sphere [1]_ is placed too.

    Parameters
    ----------
    image : Image
        It is converted to SUVbw if it can be, unless it is in SUVlbm. Of a series, the first frame
        is used.
    threshold : float, optional
        In SUV, 4 by default. For an image without SUV it is in the image's own unit, and by
        default 41% (or `percent`) of the hottest spot.
    percent : float, optional
        Outline each region that reaches the threshold at this share of its own maximum [2]_. With
        it, a PET needs no SUV.
    min_volume : float, default 0
        Leave out regions of fewer ml than this.
    drop_physiological : bool, default False
        Drop each region with a suggestion, unless an edit keeps it.
    edits : sequence of dict, optional
        The reader's corrections, in order, with positions in RAS+ mm. Each has an ``"action"``:
        ``"keep"``, ``"drop"`` or ``"liver"`` with a point ``"at"``; ``"name"`` with ``"at"`` and
        ``"name"``; ``"join"`` or ``"split"`` with ``"points"``; ``"paint"`` or ``"erase"`` with
        ``"points"``, a ``"radius"`` and, for a flat brush, its plane's ``"normal"``.
    progress : Progress, optional
        Reports progress, and lets another thread cancel.
    cache : dict, optional
        Pass the same one again, and only what has changed is worked out.

    Returns
    -------
    LesionList
        The lesions, their totals, a label map and the liver.

    Raises
    ------
    SuvError
        If a PET has no SUV and `percent` is not given.
    ParameterError
        If the image is not a PET or a SPECT, or an edit is malformed.

    References
    ----------
    .. [1] J. H. O, M. A. Lodge and R. L. Wahl, "Practical PERCIST: a simplified guide to PET
       Response Criteria in Solid Tumors 1.0", Radiology 280(2), 576–584, 2016.
    .. [2] R. Boellaard et al., "FDG PET/CT: EANM procedure guidelines for tumour imaging: version
       2.0", European Journal of Nuclear Medicine and Molecular Imaging 42(2), 328–354, 2015.

    Examples
    --------
    >>> from trasluz.lesions import example_scan, find_lesions
    >>> (lesion,) = find_lesions(example_scan()).lesions
    >>> lesion.reading.max, round(lesion.reading.volume_ml, 1)
    (9.0, 8.0)
    >>> find_lesions(example_scan(), edits=[{"action": "drop", "at": lesion.position}]).kept
    ()
    """
    from trasluz.lesions import anatomy, outlines, physiology, voxel_sets

    progress, edits = progress or Progress(), check_edits(edits)
    cache = {} if cache is None else cache
    if cache.get("image") is not image:
        cache.clear()
        cache["image"] = image
    relative = percent is not None
    scan = kept_in(cache, "scan", relative, lambda: quantified(image.frame(0), relative=relative))
    grid, in_suv = scan.geometry, scan.unit in SUV_UNITS
    values = kept_in(cache, "values", (), lambda: voxel_sets.clean_values(scan))
    notes = [] if image.frames == 1 else [_first_frame(image)]

    progress.report(0.1, msg("Finding the liver"))
    body = kept_in(cache, "body", (), lambda: anatomy.Body.of(values, grid))
    # The search needs to know left from right, and knows only how a liver looks in a PET.
    sided = grid.orientation is Orientation.KNOWN and (in_suv or scan.modality != "NM")
    least = _FAINTEST_LIVER * in_suv
    site = kept_in(cache, "site", (), lambda: anatomy.find_liver(body, least) if sided else None)

    progress.report(0.4, msg("Finding lesions"))
    level = USUAL_SUV if threshold is None else threshold
    if threshold is None and not in_suv:
        top = kept_in(cache, "top", (), lambda: outlines.hottest_level(values, grid))
        level = _relative_level(scan, top, percent or USUAL_PERCENT, notes)
    stage = progress.part(0.4, 0.6)
    regions, leaks = kept_in(
        cache,
        "regions",
        (level, percent),
        lambda: outlines.outline(values, grid, level, percent, stage),
    )
    large = [each for each in regions if each.size * grid.voxel_volume / 1000 >= min_volume]
    drawn, missed = _edited(cache, large, (level, percent, min_volume), edits, values, scan)
    drawn.sort(key=lambda each: -voxel_sets.flat(values)[each.voxels].max())

    known = cache.get("measured", {})
    keys = [each.voxels.tobytes() for each in drawn]
    cache["measured"] = known = {key: known[key] for key in keys if key in known}
    for key, each in progress.part(0.6, 1).each(list(zip(keys, drawn, strict=True))):
        if key not in known:
            known[key] = voxel_sets.measured(each.voxels, scan)
    voxels = [each.voxels for each in drawn]
    organs = kept_in(
        cache, "organs", keys, lambda: physiology.suggest(voxels, values, grid, body, site)
    )
    lesions: list[Lesion] = []
    for key, each, organ in zip(keys, drawn, organs, strict=True):
        if known[key].readings[0].voxels:
            decision = each.decision or ("drop" if organ and drop_physiological else "")
            number = len(lesions) + 1
            lesions.append(Lesion(number, known[key], each.voxels, each.name, organ, decision))

    placed = next((edit["at"] for edit in edits[::-1] if edit["action"] == "liver"), None)
    liver = _liver(scan, placed or (site and site.centre), placed is None, notes)
    found = LesionList(scan, tuple(lesions), liver, level, percent, (), body)
    return replace(found, notes=(*notes, *leaks, *_remarks(found, missed)))


def kept_in(cache: dict[str, Any], name: str, key: object, make: Callable[[], T]) -> T:
    if name not in cache or cache[name][0] != key:
        cache[name] = key, make()
    value: T = cache[name][1]
    return value


def _edited(
    cache: dict[str, Any],
    regions: list[Any],
    key: object,
    edits: list[Edit],
    values: Any,
    scan: Image,
) -> tuple[list[Any], int]:
    """The outlines after the edits, and how many edits found nothing to act on."""
    from copy import deepcopy

    from trasluz.lesions.editing import Editor, Outline

    old_key, done, editor, missed = cache.pop("editor", (None, [], None, 0))
    if old_key != key or edits[: len(done)] != done:
        done, editor, missed = [], Editor(map(Outline, regions), values, scan.geometry), 0
    missed += sum(not editor.apply(edit) for edit in edits[len(done) :])
    cache["editor"] = key, done + deepcopy(edits[len(done) :]), editor, missed
    return list(editor.outlines.values()), missed


def _first_frame(image: Image) -> Note:
    text = msg(
        "{image} has {frames} frames; the first is measured.",
        code="measurement-first-frame-only",
        image=image.label,
        frames=image.frames,
    )
    return Note(text, warning=True)


def _relative_level(scan: Image, top: float, percent: float, notes: list[Note]) -> float:
    if top <= 0:
        raise ParameterError(msg("{image} shows no uptake.", image=scan.label))
    text = msg(
        "There is no SUV, so the threshold is {percent:g}% of the hottest spot: {level:.4g}.",
        code="lesions-relative-threshold",
        percent=percent,
        level=top * percent / 100,
    )
    notes.append(Note(text))
    return top * percent / 100


def _liver(scan: Image, centre: Any, automatic: bool, notes: list[Note]) -> LiverReference | None:
    from trasluz.lesions.anatomy import LIVER_RADIUS

    if centre is None:
        text = msg(
            "No liver was found in view, so there is no reference uptake; if there is one, place"
            " the sphere by hand.",
            code="lesions-no-liver",
        )
        notes.append(Note(text))
        return None
    x, y, z = map(float, centre)
    (reading,) = measure(Sphere((x, y, z), LIVER_RADIUS), scan).readings
    if reading.mean is None or reading.sd is None or reading.mean <= 0:
        text = msg("The liver sphere holds no uptake; move it.", code="lesions-liver-outside")
        notes.append(Note(text, warning=True))
        return None
    if reading.sd > 0.35 * reading.mean or (reading.peak or 0) > 1.5 * reading.mean:
        text = msg(
            "Uptake in the liver sphere is uneven; check that it lies in healthy liver.",
            code="lesions-liver-uneven",
        )
        notes.append(Note(text, warning=True))
    return LiverReference((x, y, z), reading.mean, reading.sd, automatic)


def _remarks(found: LesionList, missed: int) -> list[Note]:
    notes = []
    if suggested := [lesion for lesion in found.lesions if lesion.looks_physiological]:
        text = msg(
            "The totals include {volume:.0f} ml that looks physiological ({organs}); drop it or"
            " keep it.",
            code="lesions-physiological-included",
            volume=found.totals(suggested)[0],
            organs=organ_words(lesion.suggestion for lesion in suggested),
        )
        notes.append(Note(text, warning=True))
    if found.liver and found.threshold < found.liver.mean + 2 * found.liver.sd:
        text = msg(
            "The threshold is within the liver's own uptake, so healthy tissue is listed too.",
            code="lesions-threshold-in-liver",
        )
        notes.append(Note(text, warning=True))
    if missed:
        text = msg(
            "{count} edit(s) had no effect: there is no lesion there, or it cannot be split.",
            code="lesions-edit-missed",
            count=missed,
        )
        notes.append(Note(text, warning=True))
    return notes


def organ_words(organs: Any) -> str:
    present = set(organs)
    return joined((word for organ, word in ORGANS.items() if organ in present), ", ")
