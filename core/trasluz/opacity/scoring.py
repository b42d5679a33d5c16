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
from trasluz.metadata import DisplayHints, Note, Step, WindowPreset
from trasluz.opacity.adjustments import Adjustments, Stroke
from trasluz.opacity.preparation import THRESHOLDS, Prepared
from trasluz.opacity.refusals import UnusablePicture
from trasluz.opacity.resampled_view import Mask, Plane, ResampledView
from trasluz.opacity.separation import ChannelContrast, rank_channels

NOT_VALIDATED = msg(
    "These scores have not been validated against clinical grading.", code="opacity-not-validated"
)

#: The threshold halves with this much more sensitivity.
HALVING = 30.0
#: Strokes are kept within this many pixels of the grid, which is all that OpenCV can draw.
FAR = 10_000
#: The masks that a result can give as images.
MASKS = ("pupil", "left_out", "measured", "opaque", "centre")


@dataclass(frozen=True)
class Figures:
    """One zone's figures. All are NaN if none of the zone could be measured.

    Attributes
    ----------
    area_percent : float
        The opaque share of the zone's measured area.
    mean_intensity : float
        The mean strength of the opaque part, from 0 to 100.
    score : float
        The mean intensity times the opaque share of the area, from 0 to 100.
    texture_score : float
        The mean local contrast of the grain, in percent. It does not depend on the
        sensitivity.
    mean_grey : float
        The opaque part's mean grey level in the photograph, 0 to 255; this follows the
        exposure.

    Examples
    --------
    >>> from trasluz.opacity import measure_opacity
    >>> from trasluz.phantoms.eye import red_reflex
    >>> measure_opacity(red_reflex()).periphery.area_percent
    0.0
    """

    area_percent: float
    mean_intensity: float
    score: float
    texture_score: float
    mean_grey: float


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
        photograph = self.prepared.image
        return photograph.derive(
            self.masks[name].T[:, :, np.newaxis],
            self.step,
            geometry=self.prepared.view.geometry,
            name=f"{photograph.label} {name.replace('_', ' ')}",
            colour=False,
            unit="",
            hints=DisplayHints((WindowPreset(msg("Mask"), 0, 1),)),
        )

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
            "adjustments": self.adjustments.to_json(),
        }

    def row(self) -> dict[str, Any]:
        """The same as one flat row of a table, with each channel's separation."""
        summary = self.summary()
        summary["notes"] = joined(summary["notes"])
        del summary["grade_areas"], summary["channels"], summary["adjustments"]
        for contrast in sorted(self.channels, key=lambda contrast: contrast.label):
            summary[f"{contrast.space}_{contrast.channel}"] = {
                name: getattr(contrast, name)
                for name in ("opaque_mean", "clear_mean", "separation")
            }
        return flat_row(summary)


def flat_row(figures: dict[str, Any]) -> dict[str, Any]:
    """Nested figures under joined names, such as "centre_score", rounded for a table."""
    row: dict[str, Any] = {}
    for key, value in figures.items():
        if isinstance(value, dict):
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
    opaque, measured = prepared.strength > threshold, pupil & ~prepared.reflections
    for stroke in adjustments.strokes:
        painted = _painted(view, stroke) & pupil
        opaque[painted] = stroke.mode == "add"
        measured[painted] = stroke.mode != "exclude"
    opaque &= measured
    if measured.sum() < 0.1 * pupil.sum():
        raise UnusablePicture(msg("Nearly all of the pupil is left out; undo some brush strokes."))

    reach = prepared.circle.radius / view.pixel_size * adjustments.centre_size / 100
    centre = pupil & (view.distance_from(prepared.circle.centre) <= reach)
    # What the brush adds is at least as dense as the faintest opacity that would be marked.
    strength, grey = np.maximum(prepared.strength, threshold), view.rgb @ LUMA
    whole, middle, periphery = (
        _figures(zone, opaque, strength, prepared.texture, grey)
        for zone in (measured, measured & centre, measured & ~centre)
    )

    notes = list(prepared.notes)
    grades = np.zeros(pupil.shape, np.uint8)
    for number, region in enumerate(adjustments.graded, 1):
        inside = view.inside(region.shape) & measured
        grades[inside] = region.grade
        if not inside.any():
            text = msg(
                "Graded region {number} is outside the measured area.",
                number=number,
                code="opacity-graded-region-outside",
            )
            notes.append(Note(text, warning=True))
    shares = np.bincount(grades[measured], minlength=5) / measured.sum()
    epco = float(shares @ np.arange(5)) if adjustments.graded else None

    left_out = pupil & ~measured
    hidden = 100 * float(left_out.sum() / pupil.sum())
    if hidden >= 10:
        text = msg(
            "{hidden:.0f}% of the pupil was left out, and any opacity there is not counted.",
            hidden=hidden,
            code="opacity-much-left-out",
        )
        notes.append(Note(text, warning=True))
    masks = dict(zip(MASKS, (pupil, left_out, measured, opaque, centre), strict=True))
    return Opacity(
        prepared, adjustments, whole, middle, periphery, epco, tuple((100 * shares).tolist()),
        hidden, tuple(notes), masks,
    )  # fmt: skip


def _figures(zone: Mask, opaque: Mask, strength: Plane, texture: Plane, grey: Plane) -> Figures:
    if not zone.any():
        return Figures(*[np.nan] * 5)
    marked = zone & opaque
    share = float(marked.sum() / zone.sum())
    intensity = 100 * float(strength[marked].mean()) if share else 0.0
    level = 255 * float(grey[marked].mean()) if share else np.nan
    grain = 100 * float(texture[zone].mean())
    return Figures(100 * share, intensity, intensity * share, grain, level)


def _painted(view: ResampledView, stroke: Stroke) -> Mask:
    points = view.to_view(stroke.points).clip(-FAR, FAR)
    path = np.rint(16 * np.vstack([points[:1], points])).astype(np.int32)
    width = int(np.clip(round(2 * stroke.radius / view.pixel_size), 1, FAR))
    painted = np.zeros(view.covered.shape, np.uint8)
    cv2.polylines(painted, [path], False, 1, width, shift=4)
    return painted.view(np.bool_)
