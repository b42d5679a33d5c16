"""How far a figure moves under small changes of exposure, outline and threshold."""

import contextlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from math import ceil, floor, isfinite, nan

import numpy as np

from trasluz.i18n import msg
from trasluz.opacity.reading import RADIUS, PupilView, Reading
from trasluz.opacity.refusals import UnusablePicture
from trasluz.opacity.resampled_view import depth
from trasluz.progress import Progress

Range = tuple[float, float]

#: The photograph's levels are multiplied by these: about half a stop each way.
EXPOSURES = (0.85, 1.15)
#: The outline moves in and out by this share of the radius.
OUTLINE = 0.03
#: The threshold is multiplied and divided by this.
THRESHOLD = 1.25
#: A range of the opaque area is wide from this many points.
WIDE = 15.0


def retakes(
    eye: PupilView, read: Callable[[PupilView], Reading], progress: Progress
) -> tuple[tuple[PupilView, Reading], ...]:
    """The pupil read again with each small change that still leaves it readable."""
    lit = (replace(eye.view, rgb=np.minimum(eye.view.rgb * gain, 1)) for gain in EXPOSURES)
    outlines = depth(eye.whole) > OUTLINE * RADIUS, depth(~eye.whole) <= OUTLINE * RADIUS
    changed = [replace(eye, view=view) for view in lit]
    changed += [replace(eye, whole=whole) for whole in outlines]
    readings = []
    for other in progress.each(changed, msg("Finding how sure the figures are")):
        with contextlib.suppress(UnusablePicture):
            readings.append((other, read(other)))
    return tuple(readings)


def spans(figures: Iterable[Mapping[str, float]]) -> dict[str, Range]:
    """The least and the greatest of each figure, which are NaN only if all are."""
    rows = list(figures)
    known = {name: [row[name] for row in rows if isfinite(row[name])] for name in rows[0]}
    return {name: (min(v, default=nan), max(v, default=nan)) for name, v in known.items()}


def span_text(low: float, high: float) -> str:
    """A range, rounded outwards so that it holds its figure."""
    if not isfinite(low):
        return "–"
    ends = (floor(10 * low) / 10, ceil(10 * high) / 10)
    if max(abs(low), abs(high)) >= 10:
        ends = (floor(round(low, 6)), ceil(round(high, 6)))
    return ("{:g}–{:g}" if low >= 0 else "{:g}…{:g}").format(*ends)
