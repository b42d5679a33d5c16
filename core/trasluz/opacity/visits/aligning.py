"""Two photographs of one eye, aligned by a turn, a scale and a shift.

The pupils' centres give the shift. The turn comes from the pattern of the iris, else from the grain
of the lens, else from the bumps of the pupil's margin. The limbus gives the scale, since the pupil
dilates. Where the lens's own grain matches, it refines the scale and makes up for parallax.
"""

from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from trasluz.geometry import Floats
from trasluz.i18n import joined, msg
from trasluz.opacity.preparation import Prepared
from trasluz.opacity.visits import matching
from trasluz.opacity.visits.matching import PatternMatch, pixels_of, place_of

#: For each pattern, the least correlation and lead of a match. Two different eyes stay below them.
CONVINCING = {"iris": (0.18, 2.0), "lens": (0.2, 1.8), "margin": (0.45, 1.7)}
#: A lens whose turn is within this many degrees of one already found needs only this lead.
AGREEING, SECONDING = 3.0, 1.4
#: From this `matching.streakiness`, an iris shows its fibres.
STREAKED = 0.1
#: The lens may correct the limbus's scale by this factor at most.
REFINING = 1.08

TURNS = {
    "iris": msg("The turn was found from the pattern of the iris."),
    "lens": msg("The turn was found from the grain of the lens."),
    "margin": msg("The turn was found from the margin of the pupil."),
    None: msg("The turn could not be established."),
}
SCALES = {
    "limbus": msg("The scale was found from the edge of the iris."),
    "lens": msg("The scale was found from the grain of the lens."),
    "pupil": msg("The two pupils were taken to be of one size."),
}


@dataclass(frozen=True, eq=False)
class EyeAlignment:
    """How the first photograph of an eye lies on the second.

    Attributes
    ----------
    matrix : ndarray
        2 by 3, from the first photograph's pixels (x, y, 1) to the second's.
    turn : float
        In degrees, clockwise; 0 if it could not be established.
    scale : float
        The second photograph's pixels to one of the first's.
    dilation : float
        The second pupil's true diameter over the first's; 1 if the pupil gave the scale.
    turn_from : {"iris", "lens", "margin"} or None
        The pattern that gave the turn, if any did.
    scale_from : {"limbus", "lens", "pupil"}
        What gave the scale.
    irises_seen : bool
        Whether both photographs show the fibres of the iris.
    softening : float
        How many times more blurred the pupil's margin is in the second.

    Examples
    --------
    >>> from trasluz.opacity import Visits, measure_opacity
    >>> from trasluz.phantoms.eye import red_reflex
    >>> result = measure_opacity(red_reflex())
    >>> round(Visits(result, result).alignment.scale, 2)
    1.0
    """

    matrix: Floats = field(repr=False)
    turn: float
    scale: float
    dilation: float
    turn_from: str | None
    scale_from: str
    irises_seen: bool
    softening: float

    @property
    def text(self) -> str:
        """What the alignment rests on, for people."""
        return joined([TURNS[self.turn_from], SCALES[self.scale_from]])

    def summary(self) -> dict[str, Any]:
        """The same for JSON. What could not be established is None."""
        return {
            "turn": self.turn if self.turn_from else None,
            "turn_from": self.turn_from,
            "scale": self.scale,
            "scale_from": self.scale_from,
            "dilation": None if self.scale_from == "pupil" else self.dilation,
            "matrix": self.matrix.tolist(),
        }


_known: WeakKeyDictionary[Prepared, WeakKeyDictionary[Prepared, EyeAlignment]] = WeakKeyDictionary()


def align_eyes(first: Prepared, second: Prepared) -> EyeAlignment:
    """The alignment, which is kept while both live: no stroke or sensitivity changes it."""
    known = _known.setdefault(first, WeakKeyDictionary())
    if second not in known:
        known[second] = _aligned(first, second)
    return known[second]


def _aligned(first: Prepared, second: Prepared) -> EyeAlignment:
    visits = first, second
    before, after = (pixels_of(visit, visit.circle.radius) for visit in visits)
    limbi = _limbi(first, second)
    sides = (None, None) if limbi is None else limbi
    strips = (matching.iris_strip(*each) for each in zip(visits, sides, strict=True))
    irises = [matching.iris_pattern(strip) for strip in strips]
    matches = {
        "iris": matching.match_rings(*irises),
        "lens": matching.match_lenses(first, second),
        "margin": matching.match_rings(*(matching.margin_pattern(visit) for visit in visits)),
    }
    turn_from = next((name for name in matches if _convinces(name, matches[name])), None)
    turn = matches[turn_from].turn if turn_from else 0.0

    scale, scale_from, shift = after / before, "pupil", np.zeros(2)
    if limbi is not None:
        scale, scale_from = scale * float(limbi[1].sum() / limbi[0].sum()), "limbus"
    lens = matches["lens"]
    agrees = turn_from and lens.lead >= SECONDING and abs(_between(lens.turn, turn)) < AGREEING
    if lens.size and agrees:
        by_lens = lens.size * after / before
        if scale_from == "pupil" or 1 / REFINING < by_lens / scale < REFINING:
            scale, scale_from, shift = by_lens, "lens", after * np.array(lens.shift)

    cos, sin = scale * np.cos(np.radians(turn)), scale * np.sin(np.radians(turn))
    axes = np.array([[cos, -sin], [sin, cos]])
    start, end = (place_of(visit, visit.circle.centre) for visit in visits)
    matrix = np.column_stack([axes, end + shift - axes @ start])
    seen = min(matching.streakiness(iris) for iris in irises) > STREAKED
    softening = matching.margin_width(second) / matching.margin_width(first)
    dilation = after / before / scale
    return EyeAlignment(matrix, turn, scale, dilation, turn_from, scale_from, seen, softening)


def _limbi(first: Prepared, second: Prepared) -> Floats | None:
    """The limbus's distances as (visit, side). One side may have to stand for both."""
    sides = np.array([matching.limbus_sides(first), matching.limbus_sides(second)])
    ratios = np.log(sides[1] / sides[0])
    if np.isnan(sides).all(axis=1).any():
        return None
    if np.isnan(ratios).all():  # each shows another side
        return np.nanmax(sides, axis=1, keepdims=True).repeat(2, axis=1)
    if abs(ratios[0] - ratios[1]) < 0.12:
        return sides
    # Where the two disagree, one is the edge of a beam or a lid: believe the lesser dilation.
    return sides[:, [np.nanargmin(np.abs(ratios))] * 2]


def _convinces(name: str, match: PatternMatch) -> bool:
    correlation, lead = CONVINCING[name]
    return match.correlation >= correlation and match.lead >= lead


def _between(one: float, other: float) -> float:
    return (one - other + 180) % 360 - 180
