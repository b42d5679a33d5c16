"""The fast stage: from a prepared photograph and the user's adjustments to masks and figures."""

import functools
from dataclasses import asdict, dataclass, field
from typing import Any

import cv2
import numpy as np

from trasluz._shared.values import LUMA
from trasluz.errors import ParameterError
from trasluz.i18n import joined, msg
from trasluz.image import Image
from trasluz.metadata import Note, Step
from trasluz.opacity import ranges
from trasluz.opacity.adjustments import Adjustments
from trasluz.opacity.figures import ZONES, Figures, ZoneCounter
from trasluz.opacity.preparation import THRESHOLDS, Prepared
from trasluz.opacity.ranges import Range
from trasluz.opacity.reading import Reading
from trasluz.opacity.refusals import UnusablePicture
from trasluz.opacity.resampled_view import Mask, Plane, ResampledView, mask_image
from trasluz.opacity.separation import ChannelContrast, rank_channels

NOT_VALIDATED = msg(
    "These scores have not been validated against clinical grading.", code="opacity-not-validated"
)

#: The kind of picture that each lighting gives.
KINDS = {"retro": "red-reflex", "oblique": "diffuse"}
#: The threshold halves with this much more sensitivity.
HALVING = 30.0
#: The masks that a result can give as images.
MASKS = ("pupil", "left_out", "measured", "opaque", "centre")


@dataclass(frozen=True, eq=False)
class Opacity:
    """The result of `measure_opacity` or `score`.

    Attributes
    ----------
    prepared : Prepared
        The photograph, its lighting and its pupil.
    adjustments : Adjustments
        Those that it was scored with.
    whole, centre, periphery : Figures
        Of the pupil and of its two zones.
    epco_score : float or None
        The sum of grade times share of the measured area, from 0 to 4, as in the EPCO
        system [1]_; None with no graded region.
    grade_areas : tuple of float
        The percentage of the measured area that has each grade from 0 to 4; ungraded counts
        as 0.
    left_out_percent : float
        The share of the pupil that reflections or the brush left out.
    notes : tuple of Note
        Warnings.
    masks : dict of ndarray
        "pupil", "left_out", "measured", "opaque" and "centre", as (row, column) arrays on
        the grid of ``prepared.view``.
    ranges : dict
        For "whole", "centre" and "periphery", the least and the greatest value of each figure
        under small changes of exposure, outline and threshold.
    epco_range : (float, float) or None
        The same for `epco_score`.

    References
    ----------
    .. [1] EPCO, Evaluation of Posterior Capsule Opacification,
       http://www.epco2000.de/introduction.php

    Examples
    --------
    >>> from trasluz.opacity import measure_opacity
    >>> from trasluz.phantoms.eye import red_reflex
    >>> result = measure_opacity(red_reflex())
    >>> round(result.row()["area_percent"]), result.mask("opaque").name
    (16, 'Red reflex opaque')
    """

    prepared: Prepared = field(repr=False)
    adjustments: Adjustments
    whole: Figures
    centre: Figures
    periphery: Figures
    epco_score: float | None
    grade_areas: tuple[float, ...]
    left_out_percent: float
    notes: tuple[Note, ...]
    masks: dict[str, Mask] = field(repr=False)
    ranges: dict[str, dict[str, Range]] = field(default_factory=dict, repr=False)
    epco_range: Range | None = None

    @functools.cached_property
    def channels(self) -> tuple[ChannelContrast, ...]:
        """The colour of opaque against clear areas, the best channel first."""
        opaque, measured = self.masks["opaque"], self.masks["measured"]
        return rank_channels(self.prepared.colours, opaque, measured & ~opaque)

    def mask(self, name: str = "opaque") -> Image:
        """One of `MASKS` as an image of 0 and 1 that lies over the photograph in world space."""
        if name not in MASKS:
            raise ParameterError(
                msg("mask must be one of {masks}, not {name!r}.", masks=", ".join(MASKS), name=name)
            )
        return mask_image(self.masks[name], self.prepared.view, self.image, name, self.step)

    @property
    def image(self) -> Image:
        """The photograph."""
        return self.prepared.image

    @property
    def step(self) -> Step:
        """The measurement as an entry of an image's history."""
        settings = {"lighting": self.prepared.lighting, "sensitivity": self.adjustments.sensitivity}
        return Step("opacity", settings, (self.prepared.image.label,))

    def summary(self) -> dict[str, Any]:
        """All of the result, for JSON. The pupil's place is in the photograph's pixels."""
        prepared = self.prepared
        geometry = prepared.image.geometry
        x, y, _ = geometry.to_index(prepared.circle.centre).tolist()
        radius = prepared.circle.radius * prepared.view.step / prepared.view.pixel_size
        return {
            "image": prepared.image.label,
            "kind": KINDS[prepared.lighting],
            "lighting": prepared.lighting,
            "sensitivity": self.adjustments.sensitivity,
            **asdict(self.whole),
            "centre": asdict(self.centre),
            "periphery": asdict(self.periphery),
            "epco_score": self.epco_score,
            "grade_areas": self.grade_areas,
            "left_out_percent": self.left_out_percent,
            "pupil": {"x": x, "y": y, "radius": radius, "drawn": bool(self.adjustments.pupil)},
            "brush_strokes": len(self.adjustments.strokes),
            "best_channel": self.channels[0].label if self.channels else None,
            "channels": [asdict(contrast) for contrast in self.channels],
            "notes": [note.text for note in self.notes],
            "validation": NOT_VALIDATED,
            "range": {
                **self.ranges.get("whole", {}),
                **{zone: self.ranges.get(zone, {}) for zone in ZONES[1:]},
                "epco_score": self.epco_range,
            },
            "warned": any(note.warning for note in self.notes),
            "adjustments": self.adjustments.to_json(),
        }

    def row(self) -> dict[str, Any]:
        """The same as one flat row of a table, with each channel's separation."""
        summary = self.summary()
        summary["notes"] = joined(summary["notes"])
        later = {key: summary.pop(key) for key in ("kind", "warned", "range")}
        later["range"]["epco_score"] = self.epco_range or (None, None)
        del summary["grade_areas"], summary["channels"], summary["adjustments"]
        for contrast in sorted(self.channels, key=lambda contrast: contrast.label):
            summary[f"{contrast.space}_{contrast.channel}"] = {
                name: getattr(contrast, name)
                for name in ("opaque_mean", "clear_mean", "separation")
            }
        return flat_row(summary | later)


def flat_row(figures: dict[str, Any]) -> dict[str, Any]:
    """Nested figures under joined names, such as "centre_score", rounded for a table."""
    row: dict[str, Any] = {}
    for key, value in figures.items():
        if isinstance(value, tuple):
            row |= flat_row(dict(zip((f"{key}_low", f"{key}_high"), value, strict=True)))
        elif isinstance(value, dict):
            row |= {f"{key}_{name}": figure for name, figure in flat_row(value).items()}
        else:
            row[key] = round(value, 3) if isinstance(value, float) else value
    return row


def score(prepared: Prepared, adjustments: Adjustments | None = None) -> Opacity:
    """The fast stage: apply the sensitivity, the strokes and the grades.

    Parameters
    ----------
    prepared : Prepared
        From `prepare`.
    adjustments : Adjustments, optional
        By default those that it was prepared with.

    Returns
    -------
    Opacity
        The figures and masks.

    Raises
    ------
    ParameterError
        If the lighting or the pupil is not the one that was prepared.
    UnusablePicture
        If the strokes leave out nearly all of the pupil.

    Examples
    --------
    >>> from trasluz.opacity import Adjustments, prepare, score
    >>> from trasluz.phantoms.eye import red_reflex
    >>> prepared = prepare(red_reflex())
    >>> [round(score(prepared, Adjustments(sensitivity=s)).whole.area_percent) for s in (0, 50)]
    [0, 16]
    """
    adjustments = adjustments or prepared.adjustments
    if not prepared.suits(adjustments):
        raise ParameterError(
            msg("The lighting or the pupil has changed; prepare the picture again.")
        )
    view, pupil = prepared.view, prepared.pupil
    threshold = THRESHOLDS[prepared.lighting] * 2 ** ((50 - adjustments.sensitivity) / HALVING)
    counter = ZoneCounter(view, prepared.circle, adjustments)
    reading = Reading(prepared.reflections, prepared.strength, prepared.texture)
    own = counter.tally(pupil, reading, _grey(view), threshold)
    measured, opaque = own.measured, own.opaque
    if measured.sum() < 0.1 * pupil.sum():
        raise UnusablePicture(msg("Nearly all of the pupil is left out; undo some brush strokes."))
    tallies = [own]
    for eye, again in prepared.retakes:
        grey = _grey(eye.view)
        for factor in (ranges.THRESHOLD, 1 / ranges.THRESHOLD):
            tallies.append(counter.tally(eye.pupil, again, grey, threshold * factor))
    spans = {zone: ranges.spans(vars(each.zones[zone]) for each in tallies) for zone in ZONES}
    epco = [each.epco_score for each in tallies] if adjustments.graded else None

    notes = list(prepared.notes)
    low, high = spans["whole"]["area_percent"]
    if high - low >= ranges.WIDE:
        text = msg(
            "The opaque area is uncertain: small changes of exposure, outline or threshold put it"
            " anywhere from {low:.0f}% to {high:.0f}%; check what is marked.",
            low=low,
            high=high,
            code="opacity-wide-range",
        )
        notes.append(Note(text, warning=True))
    for number, inside in enumerate(counter.graded, 1):
        if not (inside & measured).any():
            text = msg(
                "Graded region {number} is outside the measured area.",
                number=number,
                code="opacity-graded-region-outside",
            )
            notes.append(Note(text, warning=True))

    left_out = pupil & ~measured
    hidden = 100 * float(left_out.sum() / pupil.sum())
    if hidden >= 10:
        text = msg(
            "{hidden:.0f}% of the pupil was left out, and any opacity there is not counted.",
            hidden=hidden,
            code="opacity-much-left-out",
        )
        notes.append(Note(text, warning=True))
    masks = dict(
        zip(MASKS, (pupil, left_out, measured, opaque, pupil & counter.centre), strict=True)
    )
    return Opacity(
        prepared,
        adjustments,
        **own.zones,
        epco_score=own.epco_score if epco else None,
        grade_areas=tuple((100 * own.grades).tolist()),
        left_out_percent=hidden,
        notes=tuple(notes),
        masks=masks,
        ranges=spans,
        epco_range=(min(epco), max(epco)) if epco else None,
    )


def _grey(view: ResampledView) -> Plane:
    return cv2.transform(view.rgb, np.array([LUMA], np.float32))
