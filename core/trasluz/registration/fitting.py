"""Making a `Registration`, with its warnings: by searching, bending, or leaving images alone."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trasluz._shared.deformed import covering_grid, deformed
from trasluz._shared.pairing import overlaps, pair_warnings, scanner_aligned
from trasluz._shared.transforms import checked_matrix
from trasluz.errors import NoOverlapError
from trasluz.geometry import Floats
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.progress import Progress
from trasluz.registration.checks import misalignment
from trasluz.registration.matrices import to_numbers
from trasluz.registration.result import Registration

#: A patient who lies still moves by no more than this, in millimetres or degrees.
USUAL_DRIFT = 3.0
#: What is said of a rigid fit that no longer holds once the image has been bent. A doubt that these
#: are two people stays, since a warp can make two heads match.
MENDED_BY_A_WARP = ("registration-parts-disagree", "registration-shape-changed")


def searched(
    views: Sequence[tuple[Image, Image]],
    model: str,
    ball: tuple[Floats, float] | None,
    progress: Progress,
    *,
    edges: bool = True,
) -> Registration:
    """As `finding.find_pose`, for the last pair of `views`."""
    from trasluz.registration.finding import find_pose

    fixed, moving = views[-1]
    found = find_pose(views, model, ball, progress, edges=edges)
    matrix = checked_matrix(found.matrix)
    numbers = to_numbers(matrix, moving.geometry.centre)
    warnings = [*found.warnings, *_file_warnings(fixed, moving)]
    warnings += _frame_of_reference_warnings(fixed, moving, numbers)
    notes = tuple(
        msg(
            "{via} was matched in place of {image}.",
            code="registration-via",
            image=image.label,
            via=used.label,
        )
        for image, used in zip(views[-1], views[0], strict=True)
        if used is not image
    )
    notes += tuple(found.notes)
    progress.report(1, msg("Aligned"))
    return Registration(
        matrix, model, found.before, found.after, numbers[:3], numbers[3:], tuple(warnings), notes
    )


def bent(fixed: Image, moving: Image, rigid: Registration, progress: Progress) -> Registration:
    """A rigid fit, followed by a warp."""
    from trasluz.registration.deformable import deform
    from trasluz.registration.finding import similarity_as_placed

    found = deform(fixed, moving, rigid.matrix, progress=progress.part(0, 0.9))
    placed, last = moving.frame(0).moved(found.matrix), progress.part(0.9, 1, msg("Checking"))
    grid = covering_grid(placed.geometry, found.warp, fixed.geometry.corners)
    shown = deformed(placed, found.warp, grid, progress=last.part(0, 0.5))
    doubts, notes = (
        tuple(text for text in texts if getattr(text, "code", "") not in MENDED_BY_A_WARP)
        for texts in (rigid.doubts, rigid.notes)
    )
    return replace(
        rigid,
        model="deformable",
        similarity_after=similarity_as_placed(fixed, shown, last.part(0.5, 1)),
        doubts=tuple(dict.fromkeys((*doubts, *found.doubts))),
        notes=notes,
        warp=found.warp,
        largest_displacement=found.largest_displacement,
        jacobian_range=found.jacobian_range,
    )


def left_alone(
    fixed: Image, moving: Image, model: str, progress: Progress, *, unmoved: bool = False
) -> Registration | None:
    """The identity, for images that the scanner aligned. Where that is only inferred, or an image
    may have been moved since it was read and is not known to be `unmoved`, they must also be seen
    to line up."""
    from trasluz.registration.finding import similarity_as_placed

    if fixed.geometry.is_flat or not scanner_aligned(fixed, moving):
        return None
    if model == "deformable" and not (fixed.is_functional or moving.is_functional):
        # One frame of reference places the couch, and says nothing of breathing.
        return None
    as_read = unmoved or bool(fixed.source and moving.source)
    stated = as_read and bool(fixed.geometry.frame_of_reference)
    if not overlaps(fixed.geometry, moving.geometry):
        if stated:
            raise NoOverlapError(
                msg(
                    "{a} and {b} are different parts of one examination, and do not overlap; check"
                    " that they are the pair you meant.",
                    a=fixed.label,
                    b=moving.label,
                )
            )
        return None
    doubts = tuple(note.text for note in misalignment(fixed, moving, progress=progress))
    if doubts and not stated:
        return None
    similarity, zero = similarity_as_placed(fixed, moving, progress), (0.0, 0.0, 0.0)
    note = msg(
        "The scanner aligned {fixed} and {moving} already, so they were left as they are.",
        code="registration-left-alone",
        fixed=fixed.label,
        moving=moving.label,
    )
    doubts += tuple(_file_warnings(fixed, moving))
    progress.report(1, msg("Aligned"))
    matrix = checked_matrix(np.eye(4))
    return Registration(matrix, model, similarity, similarity, zero, zero, doubts, (note,))


def _frame_of_reference_warnings(
    fixed: Image, moving: Image, numbers: tuple[float, ...]
) -> list[str]:
    """Images in one frame of reference are aligned already, unless the patient moved."""
    shift, turn = np.linalg.norm(np.reshape(numbers, (2, 3)), axis=1)
    if not scanner_aligned(fixed, moving) or max(shift, turn) <= USUAL_DRIFT:
        return []
    return [
        msg(
            "The scanner says that these images were aligned already, yet this moves one by"
            " {shift:.0f} mm and {turn:.0f}°; keep it only if it looks better.",
            code="registration-same-frame-moved",
            shift=shift,
            turn=turn,
        )
    ]


def _file_warnings(fixed: Image, moving: Image) -> list[str]:
    """Warnings about the two files, which hold whatever transform is found."""
    # On the fixed image's own grid, only the warnings about the patient are left.
    twin = replace(fixed, study=moving.study, name=moving.label)
    warnings = [note.text for note in pair_warnings(fixed, twin)]
    if fixed.geometry.calibrated != moving.geometry.calibrated:
        warnings.append(
            msg(
                "Only one of the images has a known pixel size, so their scales may differ.",
                code="registration-mixed-calibration",
            )
        )
    return warnings
