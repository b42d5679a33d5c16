"""What to say when A's grid does not hold all of B."""

from typing import Literal

import numpy as np

from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.metadata import Note

#: Linear resampling starts to skip B's voxels when A's are more than this many times as long.
SKIPS_VOXELS = 2.0
#: A rim of a voxel or so that B misses is not worth a note.
_WHOLLY_COVERED = 0.98


def coverage_notes(a: Image, b: Image, covered: float) -> list[Note]:
    """What of B the result cannot show."""
    notes = []
    if covered < _WHOLLY_COVERED:
        notes.append(
            Note(
                msg(
                    "{b} covers {covered:.0%} of {a}; the rest shows {a} alone.",
                    code="fusion-partial-coverage",
                    b=b.label,
                    covered=covered,
                    a=a.label,
                )
            )
        )
    if b.is_functional and not b.colour:
        values = b.data
        peak = np.fmax.reduce(values, axis=None)
        order: Literal["C", "F"] = "F" if values.flags.f_contiguous else "C"
        place = np.argmax((values == peak).ravel(order))
        hottest = b.geometry.to_world(np.unravel_index(place, values.shape, order))
        if 0 < peak < np.inf and a.geometry.voxel_at(hottest) is None:
            text = msg(
                "The hottest point of {b} lies outside {a}, so it is not fused.",
                code="fusion-hottest-point-outside",
                b=b.label,
                a=a.label,
            )
            notes.append(Note(text, warning=True))
    strides = np.abs((b.geometry.inverse @ a.affine)[:3, :3]).max(axis=0)
    if (strides[np.array(a.geometry.shape) > 1] > SKIPS_VOXELS + 1e-3).any():
        text = msg(
            "{a} has much larger voxels than {b}, so a small finding in {b} can be lost; swap A"
            " and B to keep it.",
            code="fusion-coarse-grid",
            a=a.label,
            b=b.label,
        )
        notes.append(Note(text, warning=True))
    return notes
