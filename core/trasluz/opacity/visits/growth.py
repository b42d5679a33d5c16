"""Where an opacity grew or cleared between two aligned visits."""

from dataclasses import dataclass

import cv2
import numpy as np

from trasluz.geometry import Floats
from trasluz.opacity.preparation import THRESHOLDS, Prepared
from trasluz.opacity.reading import RADIUS, RIM
from trasluz.opacity.resampled_view import Mask, Plane, depth
from trasluz.opacity.scoring import HALVING, Opacity
from trasluz.opacity.visits.aligning import EyeAlignment

GROWTH_MASKS = ("grew", "cleared", "common")
#: An opacity's margin moves by this share of the pupil's radius between two retakes.
JITTER = 0.03
#: A point whose strength changed by less than this factor has only wavered about the threshold.
WAVERING = 1.5


@dataclass(frozen=True)
class Growth:
    """The figures of the part of the lens that both visits measured, in percent.

    Attributes
    ----------
    common_percent : float
        That part's share of the larger of the two measured areas. If 0, the rest are NaN.
    first_percent, second_percent : float
        Its opaque share at each visit.
    grew_percent, cleared_percent : float
        Its share that became opaque, and that became clear. A margin's jitter is in neither.

    Examples
    --------
    >>> from trasluz.opacity import Visits, measure_opacity
    >>> from trasluz.phantoms.eye import red_reflex
    >>> result = measure_opacity(red_reflex())
    >>> Visits(result, result).growth.grew_percent
    0.0
    """

    common_percent: float
    first_percent: float
    second_percent: float
    grew_percent: float
    cleared_percent: float


def _to_photograph(prepared: Prepared) -> Floats:
    """From the view's pixels to the photograph's, 3 by 3."""
    corners = prepared.view.to_world(np.array([(0.0, 0), (1, 0), (0, 1)]))
    origin, across, down = prepared.image.geometry.to_index(corners)[:, :2]
    return np.vstack([np.column_stack([across - origin, down - origin, origin]), (0, 0, 1)])


def _between_views(first: Opacity, second: Opacity, alignment: EyeAlignment) -> Floats:
    moved = np.vstack([alignment.matrix, (0, 0, 1)]) @ _to_photograph(first.prepared)
    return np.linalg.solve(_to_photograph(second.prepared), moved)[:2]


def _moved(plane: Plane, matrix: Floats, onto: Opacity) -> Plane:
    return cv2.warpAffine(plane.astype(np.float32), matrix, onto.prepared.pupil.shape[::-1])


def _brushed(visit: Opacity) -> Mask:
    """Where the user overruled what the strength says."""
    strength, opaque = visit.prepared.strength, visit.masks["opaque"]
    halvings = (visit.adjustments.sensitivity - 50) / HALVING
    threshold = THRESHOLDS[visit.prepared.lighting] / 2**halvings
    return visit.masks["measured"] & (opaque != (strength > threshold))


def growth_masks(first: Opacity, second: Opacity, alignment: EyeAlignment) -> dict[str, Mask]:
    """Each of `GROWTH_MASKS`, on the second visit's grid."""
    matrix = _between_views(first, second, alignment)
    measured, was, pupil, brushed = (
        _moved(mask, matrix, second) > 0.5
        for mask in (*(first.masks[n] for n in ("measured", "opaque", "pupil")), _brushed(first))
    )
    common, now = measured & second.masks["measured"], second.masks["opaque"]
    before, after = _moved(first.prepared.strength, matrix, second), second.prepared.strength
    brushed |= _brushed(second)
    # The rim is judged by what lies just inside it, so it can join a change but not start one.
    inner = depth(pupil & second.masks["pupil"]) > RIM * RADIUS
    grew = _beyond_jitter(common & now & ~was, was, inner & (brushed | (after > WAVERING * before)))
    cleared = _beyond_jitter(
        common & was & ~now, now, inner & (brushed | (before > WAVERING * after))
    )
    return {"grew": grew, "cleared": cleared, "common": common}


def _beyond_jitter(extra: Mask, other: Mask, sure: Mask) -> Mask:
    """The part of `extra` that is, or adjoins, a `sure` place well away from `other`."""
    reach = JITTER * RADIUS
    cores = extra & sure & (depth(~other) > reach)
    cores = cv2.morphologyEx(cores.astype(np.uint8), cv2.MORPH_OPEN, np.ones((2, 2), np.uint8)) > 0
    return extra & (depth(~cores) <= max(reach, RIM * RADIUS)) if cores.any() else cores


def growth_figures(
    first: Opacity, second: Opacity, alignment: EyeAlignment, masks: dict[str, Mask]
) -> Growth:
    common = masks["common"]
    if not common.any():
        return Growth(0.0, *[np.nan] * 4)
    matrix = _between_views(first, second, alignment)
    earlier = first.masks["measured"].sum() * np.linalg.det(matrix[:, :2])
    shared = min(100.0, 100 * float(common.sum() / max(earlier, second.masks["measured"].sum())))
    was = _moved(first.masks["opaque"], matrix, second) > 0.5
    parts = was, second.masks["opaque"], masks["grew"], masks["cleared"]
    return Growth(shared, *(100 * float(part[common].mean()) for part in parts))
