"""Two visits of one eye, and the change between them."""

import functools
from dataclasses import asdict, dataclass
from math import hypot
from typing import Any

from trasluz.errors import ParameterError
from trasluz.i18n import joined, msg
from trasluz.image import Image
from trasluz.metadata import Note, Step
from trasluz.opacity.resampled_view import Mask, mask_image
from trasluz.opacity.scoring import NOT_VALIDATED, Opacity, flat_row
from trasluz.opacity.visits.aligning import EyeAlignment, align_eyes
from trasluz.opacity.visits.growth import GROWTH_MASKS, Growth, growth_figures, growth_masks
from trasluz.opacity.visits.mismatch import mismatches

#: Exposure, rotation, size and compression alone can move the area by this many points.
REPEATABILITY = 3.0
#: Where the visits share less than this percentage of either's area, only that part is compared.
ALIKE = 90.0
#: So many points of clearing are more than the method's own noise.
MUCH_CLEARED = 10.0
#: One margin this many times more blurred than the other was focused on another plane.
REFOCUSED = 1.6


@dataclass(frozen=True, eq=False)
class Visits:
    """Two visits of one eye, aligned, with the change in their figures and a map of what grew.

    Aligning takes a fraction of a second, once for each pair of prepared photographs.

    Parameters
    ----------
    first, second : Opacity
        The earlier and the later measurement.

    Raises
    ------
    ParameterError
        If the two were not lit alike.

    Examples
    --------
    >>> from trasluz.opacity import Visits, measure_opacity
    >>> from trasluz.phantoms.eye import red_reflex
    >>> visits = Visits(measure_opacity(red_reflex(0.1)), measure_opacity(red_reflex(0.3)))
    >>> round(visits.change["area_percent"])
    20
    >>> round(visits.growth.grew_percent), visits.mask("grew").name
    (20, 'Red reflex grew')
    """

    first: Opacity
    second: Opacity

    def __post_init__(self) -> None:
        if self.first.prepared.lighting != self.second.prepared.lighting:
            raise ParameterError(
                msg(
                    "One visit is in retro-illumination and the other in oblique light, whose"
                    " figures cannot be compared; choose photographs that were lit alike."
                )
            )

    @property
    def change(self) -> dict[str, Any]:
        """The second visit's figures less the first's, laid out as in `Opacity.summary`."""
        zones = {}
        for zone in ("whole", "centre", "periphery"):
            before, after = (asdict(getattr(visit, zone)) for visit in (self.first, self.second))
            zones[zone] = {name: after[name] - before[name] for name in before}
        old, new = self.first.epco_score, self.second.epco_score
        epco = None if old is None or new is None else new - old
        return {**zones.pop("whole"), **zones, "epco_score": epco}

    @property
    def alignment(self) -> EyeAlignment:
        """How the first photograph lies on the second."""
        return align_eyes(self.first.prepared, self.second.prepared)

    @functools.cached_property
    def masks(self) -> dict[str, Mask]:
        """What "grew", what "cleared" and what is "common", on the grid of ``second.masks``."""
        return growth_masks(self.first, self.second, self.alignment)

    @functools.cached_property
    def growth(self) -> Growth:
        """The figures of the part of the lens that both visits measured."""
        return growth_figures(self.first, self.second, self.alignment, self.masks)

    def mask(self, name: str = "grew") -> Image:
        """What "grew", "cleared" or is "common", as 0 and 1 over the second photograph."""
        if name not in GROWTH_MASKS:
            masks = ", ".join(GROWTH_MASKS)
            raise ParameterError(
                msg("mask must be one of {masks}, not {name!r}.", masks=masks, name=name)
            )
        earlier, later = self.first.prepared.image, self.second.prepared.image
        step = Step("opacity", self.second.step.parameters, (earlier.label, later.label))
        return mask_image(self.masks[name], self.second.prepared.view, later, name, step, earlier)

    @property
    def _compared(self) -> tuple[float, float, bool]:
        """The two opaque areas that the verdict rests on, and whether they are of a part only."""
        growth = self.growth
        if 0 < growth.common_percent < ALIKE and not self._different_eyes:
            return growth.first_percent, growth.second_percent, True
        return self.first.whole.area_percent, self.second.whole.area_percent, False

    @property
    def changed(self) -> bool:
        """Whether the opaque area moved by more than a retake or the two ranges can explain."""
        old, new, _ = self._compared
        lesser, greater = (self.first, self.second) if old < new else (self.second, self.first)
        above = lesser.ranges["whole"]["area_percent"][1] - lesser.whole.area_percent
        below = greater.whole.area_percent - greater.ranges["whole"]["area_percent"][0]
        return abs(new - old) > max(REPEATABILITY, hypot(above, below))

    @property
    def verdict(self) -> str:
        """One sentence on how the opaque area changed."""
        old, new, part = self._compared
        if part and self.changed:
            return msg(
                "In the part of the lens that both visits show, the opaque area went from"
                " {old:.1f}% to {new:.1f}% ({change:+.1f} points).",
                old=old,
                new=new,
                change=new - old,
            )
        if part:
            return msg(
                "In the part of the lens that both visits show, the opaque area went from"
                " {old:.1f}% to {new:.1f}% ({change:+.1f} points), which is no more than taking"
                " the photograph again can change it.",
                old=old,
                new=new,
                change=new - old,
            )
        if self.changed:
            return msg(
                "The opaque area went from {old:.1f}% to {new:.1f}% ({change:+.1f} points).",
                old=old,
                new=new,
                change=new - old,
            )
        return msg(
            "The opaque area went from {old:.1f}% to {new:.1f}% ({change:+.1f} points), which"
            " is no more than taking the photograph again can change it.",
            old=old,
            new=new,
            change=new - old,
        )

    @property
    def _different_eyes(self) -> bool:
        """Whether both have a pattern to be known by, and yet nothing matches."""
        marked = all(5 < visit.whole.area_percent < 90 for visit in (self.first, self.second))
        alignment = self.alignment
        return alignment.turn_from is None and (alignment.irises_seen or marked)

    @property
    def notes(self) -> tuple[Note, ...]:
        """Warnings of whatever makes the two unlike, or the map unsure."""
        one, other = self.first, self.second
        alignment, growth = self.alignment, self.growth
        # An even lens, clear or opaque, gives the same map however it is placed.
        placed = REPEATABILITY < one.whole.area_percent < 100 - REPEATABILITY
        unscaled = alignment.scale_from == "pupil"
        small, large = sorted(visit.prepared.circle.radius for visit in (one, other))
        dilated = not 1 / 1.15 <= alignment.dilation <= 1.15
        moved = growth.grew_percent + growth.cleared_percent
        same_size = one.prepared.image.geometry.shape == other.prepared.image.geometry.shape
        unlike = {
            msg(
                "The two visits were scored with different sensitivities.",
                code="opacity-visits-different-sensitivities",
            ): one.adjustments.sensitivity != other.adjustments.sensitivity,
            msg(
                "The two visits have central zones of different sizes.",
                code="opacity-visits-different-centres",
            ): one.adjustments.centre_size != other.adjustments.centre_size,
            msg(
                "The two visits have very different shares of the pupil left out.",
                code="opacity-visits-different-left-out",
            ): abs(one.left_out_percent - other.left_out_percent) > 10,
            msg(
                "The two visits show pupils of different sizes, so not the same part of the lens.",
                code="opacity-visits-different-pupils",
            ): (same_size and large > 1.15 * small) if unscaled else dilated,
            msg(
                "The patterns of the iris and the lens do not match; check that the two visits are"
                " of the same eye.",
                code="opacity-visits-different-eyes",
            ): self._different_eyes,
            msg(
                "How far the eye turned between the visits could not be established, so the map"
                " takes both photographs to be upright; check that they are of the same eye.",
                code="opacity-visits-turn-unknown",
            ): (placed or self.changed)
            and alignment.turn_from is None
            and not self._different_eyes,
            msg(
                "Nothing but the pupil gave the scale between the visits, so a wider or narrower"
                " pupil may pass for a change in the opacity.",
                code="opacity-visits-scale-unknown",
            ): placed and unscaled and moved > REPEATABILITY and not self._different_eyes,
            msg(
                "{cleared:.0f}% of the lens looks clearer than before; unless the eye was treated,"
                " check the focus and the lighting.",
                cleared=growth.cleared_percent,
                code="opacity-visits-cleared",
            ): growth.cleared_percent >= MUCH_CLEARED and not self._different_eyes,
            msg(
                "The two visits are focused differently, which changes what looks opaque.",
                code="opacity-visits-different-focus",
            ): moved > REPEATABILITY and not 1 / REFOCUSED < alignment.softening < REFOCUSED,
            msg(
                "The change is within the figures' ranges, but {grew:.0f}% of the lens looks newly"
                " opaque; check the map.",
                grew=growth.grew_percent,
                code="opacity-visits-possible-growth",
            ): not self.changed
            and growth.grew_percent > REPEATABILITY + 2 * growth.cleared_percent,
            msg(
                "The two visits have too little of the lens in common for a map of what grew.",
                code="opacity-visits-little-in-common",
            ): growth.common_percent < 25,
        }
        own = (Note(text, warning=True) for text, applies in unlike.items() if applies)
        return (*mismatches(one.image, other.image), *own)

    def summary(self) -> dict[str, Any]:
        """Both results and the change, for JSON."""
        return {
            "first": self.first.summary(),
            "second": self.second.summary(),
            "change": self.change,
            "alignment": self.alignment.summary(),
            "growth": asdict(self.growth),
            "changed": self.changed,
            "verdict": self.verdict,
            "notes": [note.text for note in self.notes],
            "validation": NOT_VALIDATED,
        }

    def rows(self) -> list[dict[str, Any]]:
        """A row for each visit and one for the change."""
        notes = joined([self.verdict, *(note.text for note in self.notes)])
        placing = self.alignment.summary()
        del placing["matrix"]
        figures = self.change | {"growth": asdict(self.growth), "alignment": placing}
        change = {"image": "change", **flat_row(figures), "changed": self.changed, "notes": notes}
        return [self.first.row(), self.second.row(), change | {"validation": NOT_VALIDATED}]
