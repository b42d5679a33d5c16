"""Whether two images belong together."""

import re

import numpy as np

from trasluz.errors import NoOverlapError
from trasluz.geometry import Geometry, Orientation
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.metadata import Note, Study

#: What anonymisers write for everybody.
_NOBODY = re.compile(r"(anon(ym(ous|i[sz]ed))?|an[oó]nimo|unknown|none|no name|patient|0*)")


def overlaps(one: Geometry, other: Geometry) -> bool:
    """Whether two grids share any space, by the separating axis test on their outer boxes."""
    first, second = ((g.affine[:3, :3] / g.spacing).T for g in (one, other))
    edges = np.concatenate([first, second])
    axes = np.cross(edges[:, np.newaxis], edges[np.newaxis]).reshape(-1, 3)
    axes = axes[np.linalg.norm(axes, axis=1) > 1e-9]
    a, b = one.corners @ axes.T, other.corners @ axes.T
    return bool(((a.min(axis=0) < b.max(axis=0)) & (b.min(axis=0) < a.max(axis=0))).all())


def scanner_aligned(a: Image, b: Image) -> bool:
    """Whether two images lie to each other as one examination placed them."""
    first, second = (
        [step.parameters for step in image.history if step.operation in ("move", "register")]
        for image in (a, b)
    )
    frame = a.geometry.frame_of_reference
    shared = bool(frame) and frame == b.geometry.frame_of_reference
    return first == second and (shared or hybrid_gap(a, b) is not None)


def hybrid_gap(a: Image, b: Image) -> float | None:
    """For a PET or SPECT and a CT that seem to be of one examination, how far apart their centres
    are, by which the likeliest of several is told. None for any other pair.

    Files with no frame of reference must lie in one folder, with parallel axes and nearly all the
    slices of one among those of the other.
    """
    ct, other = (a, b) if a.modality == "CT" else (b, a)
    if ct.modality != "CT" or not other.is_functional or different_patients(a.study, b.study):
        return None
    one, two = ct.geometry, other.geometry
    gap = float(np.linalg.norm(one.centre - two.centre))
    if one.frame_of_reference or two.frame_of_reference:
        shared = one.frame_of_reference == two.frame_of_reference
        return gap if shared and overlaps(one, two) else None
    if not (a.files and b.files and a.files[0].absolute().parent == b.files[0].absolute().parent):
        return None
    cosines = (one.affine[:3, :3] / one.spacing).T @ (two.affine[:3, :3] / two.spacing)
    (low, high), (start, end) = (np.sort(g.corners[:, 2])[[0, -1]] for g in (one, two))
    shared_length = (min(high, end) - max(low, start)) / min(high - low, end - start)
    parallel = np.abs(cosines).max(axis=0).min() > 0.9999
    return gap if parallel and shared_length > 0.9 and overlaps(one, two) else None


def is_label_map(image: Image) -> bool:
    """Whether an image is a mask, by its modality or else by the few values of a quick sample."""
    if image.modality or image.colour:
        return image.modality == "SEG"
    sample = image.data[tuple(np.s_[:: size // 32 + 1] for size in image.shape)]
    values = np.unique(sample)
    return len(values) <= min(32, sample.size // 8) and bool((values == np.round(values)).all())


def no_overlap(a: Image, b: Image) -> NoOverlapError:
    return NoOverlapError(
        msg(
            "{a} and {b} do not overlap in space; register them first, or check that they are the"
            " pair you meant.",
            a=a.label,
            b=b.label,
        )
    )


def pair_warnings(a: Image, b: Image) -> tuple[Note, ...]:
    """Why a point in one image may not be the same point in the other."""
    first, second = a.geometry, b.geometry
    warnings = []
    if different_patients(a.study, b.study):
        warnings.append(
            msg(
                "{a} and {b} are labelled as different patients.",
                code="pair-different-patients",
                a=a.label,
                b=b.label,
            )
        )
    frames = (first.frame_of_reference, second.frame_of_reference)
    if all(frames) and frames[0] != frames[1]:
        warnings.append(
            msg(
                "{a} and {b} have different frames of reference; check their alignment.",
                code="pair-different-frames-of-reference",
                a=a.label,
                b=b.label,
            )
        )
    orientations = {first.orientation, second.orientation}
    if Orientation.UNKNOWN in orientations:
        if not first.same_grid(second):
            warnings.append(
                msg(
                    "Nothing in the files says how {a} and {b} line up; check their alignment.",
                    code="pair-alignment-unknown",
                    a=a.label,
                    b=b.label,
                )
            )
    elif len(orientations) == 2:
        warnings.append(
            msg(
                "Left and right are verified in only one of {a} and {b}; one may be mirrored.",
                code="pair-sides-unverified",
                a=a.label,
                b=b.label,
            )
        )
    return tuple(Note(text, warning=True) for text in warnings)


def patient_marks(study: Study) -> list[list[str]]:
    """The words of the identifier, the name and the birth date, however they are spelt."""
    texts = study.patient_id, study.patient_name, study.birth_date
    return [text.replace("^", " ").casefold().split() for text in texts]


def patient_names(study: Study) -> frozenset[tuple[int, str]]:
    """The identifier and the name, each with its place, if they are anybody's."""
    plain = (" ".join(words) for words in patient_marks(study)[:2])
    return frozenset((at, text) for at, text in enumerate(plain) if not _NOBODY.fullmatch(text))


def different_patients(a: Study, b: Study) -> bool:
    pairs = zip(patient_marks(a), patient_marks(b), strict=True)
    return any(one and other and one != other for one, other in pairs)
