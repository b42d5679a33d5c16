"""Which of the rings in an evenly lit eye is the pupil's margin, and which is the limbus.

From the centre outwards there may be a flash, a nuclear disc, the pupil's margin, the collarette,
an arcus and the limbus. No one sign tells them apart in every eye, so the signs are added up.
"""

from dataclasses import dataclass

import numpy as np

from trasluz._shared.values import LUMA
from trasluz.geometry import Floats
from trasluz.opacity.finding.rings import Field, Ring, round_mean, sample

#: A ring that scores less than this is not believed to be a pupil.
LEAST_BELIEF = 0.25


def ramp(value: float, low: float, high: float) -> float:
    """0 at `low` and 1 at `high`, and no further either way."""
    return float(np.clip((value - low) / (high - low), 0, 1))


def has_flash(field: Field, ring: Ring) -> bool:
    """Whether there is a white reflection on the cornea, in or near this ring."""
    white = ring.colours(field.rgb, *np.arange(0.02, 1.3, 0.03)).min(axis=2)
    return bool(white.max() > max(0.6, min(np.median(white) + 0.1, 0.99)))


@dataclass(frozen=True, eq=False)
class Band:
    """What lies along one side of a ring, where the ring's edge is clear."""

    #: The colour on each ray, and the typical one.
    colours: Floats
    colour: Floats
    #: The contrast of the radial streaks that an iris has.
    streaks: float

    @classmethod
    def of(cls, field: Field, ring: Ring, near: float, far: float) -> "Band":
        return cls.along(field, ring, ring.scaled(*np.linspace(near, far, 5)))

    @classmethod
    def along(cls, field: Field, ring: Ring, points: Floats) -> "Band":
        colours = np.median(sample(field.rgb, points), axis=0)
        clear = field.shows(points[2]) & (ring.edge >= np.percentile(ring.edge[ring.seen], 40))
        clear = clear if clear.any() else ring.seen
        light = sample(field.tones, points)[..., 0].mean(axis=0)
        streaks = np.median(np.abs(light - round_mean(light, 1.5))[clear])
        return cls(colours, np.median(colours[clear], axis=0), float(streaks))

    @property
    def light(self) -> float:
        return float(self.colour @ LUMA)

    @property
    def redness(self) -> float:
        return float(np.log((self.colour[0] + 0.12) / (self.colour[1] + 0.12)))

    @property
    def brown(self) -> float:
        """From 0 to 1: melanin makes even the darkest iris redder than a clear or white lens."""
        return ramp(self.redness, 0.02, 0.12)

    @property
    def black(self) -> float:
        """From 0 to 1: dark, smooth and not brown, as only a clear lens is."""
        return ramp(self.light, 0.42, 0.25) * (1 - self.brown) * ramp(self.streaks, 0.04, 0.012)

    @property
    def iris(self) -> float:
        """From 0 to 1: whether an iris could have this colour, unlike black, scarlet or purple."""
        red, green, blue = self.colour
        purple = (min(red, blue) - green) / (self.colour.max() + 0.1)
        scarlet = (red - green) / (red + 0.1)
        return ramp(self.light, 0.03, 0.07) * ramp(purple, 0.2, 0.12) * ramp(scarlet, 0.58, 0.48)


def _margin(inside: Band, outside: Band) -> float:
    """From 0 to 1: whether two sides of an edge look like lens and iris."""
    ratio = (outside.light + 0.02) / (inside.light + 0.02)
    darker = inside.black * ramp(ratio, 1.1, 1.6) * (1 - 0.3 * outside.black)
    browner = outside.brown * ramp(outside.redness - inside.redness, 0.03, 0.12)
    paler = max(outside.brown, ramp(outside.streaks, 0.008, 0.02)) * ramp(1 / ratio, 1.1, 1.5)
    streaked = ramp(outside.streaks / (inside.streaks + 0.002), 1.5, 3) * (1 - outside.black)
    # Under a blue or green cast no iris is brown, but it is still warmer than a clear lens.
    red, _, blue = np.log((outside.colour + 0.12) / (inside.colour + 0.12))
    warmer = inside.black * ramp(red - blue, 0.08, 0.25) * ramp(ratio, 0.8, 1.0)
    return max(darker, browner, paler, 0.8 * warmer, 0.7 * streaked)


class Candidate:
    """A ring, with what lies on each side of it."""

    def __init__(self, field: Field, ring: Ring) -> None:
        self.ring = ring
        self.inside = Band.of(field, ring, 0.78, 0.93)
        self.outside = Band.of(field, ring, 1.06, 1.16)
        self.core = np.median(ring.colours(field.rgb, 0.2, 0.4, 0.6).reshape(-1, 3), axis=0)
        self.margin = _margin(self.inside, self.outside)
        self.flash = has_flash(field, ring)
        self.clear = ramp(ring.support, 0.2, 0.65)
        # Lids may hide most of the sclera, so its whitest stretches are what count.
        far = Band.of(field, ring, 1.1, 1.25).colours[ring.seen]
        whitest = far.min(axis=1) >= np.percentile(far.min(axis=1), 75)
        white = np.median(far[whitest], axis=0)
        within = np.median(self.inside.colours[ring.seen][whitest], axis=0)
        #: From 0 to 1: whether what is outside could be sclera.
        self.whitens = (
            ramp(white.min(), 0.2, 0.5)
            * ramp(white.min() / (within.min() + 0.02), 1.05, 1.4)
            * ramp(np.ptp(white) / (white.max() + 1e-6), 0.55, 0.3)
        )
        self.white = float(white @ LUMA)

    def encloses(self, other: "Candidate") -> bool:
        """Whether the other is far smaller, with its centre inside this."""
        apart = np.linalg.norm(self.ring.centre - other.ring.centre)
        return bool(apart < self.ring.radius and other.ring.radius < 0.7 * self.ring.radius)

    def surrounds(self, other: "Candidate") -> bool:
        """Whether the other lies about the middle of this, as the rings of one eye do."""
        apart = np.linalg.norm(self.ring.centre - other.ring.centre) / self.ring.radius
        return (
            self.ring.holds(other.ring)
            and apart < 0.3
            and other.ring.radius > 0.13 * self.ring.radius
        )


@dataclass(frozen=True, eq=False)
class Choice:
    """The ring that is most like a pupil."""

    pupil: Ring
    limbus: Ring | None
    #: From 0 to 1, for it and for the next most likely.
    belief: float
    rival: float


def choose(field: Field, rings: list[Ring]) -> tuple[Choice | None, bool]:
    """The pupil, if any ring is like one; and whether any is like a limbus."""
    every = [Candidate(field, ring) for ring in rings if ring.seen.mean() > 0.2]
    every = [each for each in every if not _is_flash(each, every)]
    limbal = {each: _limbal(each, every) for each in every}
    own = {each: _as_pupil(field, each, limbal) for each in every}
    belief = {}
    for each in every:
        belief[each] = own[each]
        for other in every:
            if other.ring.holds(each.ring) or other.encloses(each):
                belief[each] *= 1 - min(1.5 * own[other], 1) * _lens_between(field, each, other)
            elif each.surrounds(other):
                belief[each] *= 1 - min(1.5 * own[other], 1) * (
                    1 - _lens_between(field, other, each)
                )
    ranked = sorted(every, key=lambda each: -belief[each])
    if not ranked or belief[ranked[0]] < LEAST_BELIEF:
        return None, any(limbal[each] * each.clear > 0.6 for each in every)
    best = ranked[0]
    limbi = [each for each in every if each.surrounds(best) and limbal[each] > 0.5]
    limbus = max(limbi, key=lambda each: limbal[each] * each.ring.support, default=None)
    rivals = [
        each for each in ranked if not best.ring.matches(each.ring.centre, each.ring.radius, 0.15)
    ]
    rival = max(
        (belief[r] * ramp(r.ring.support - best.ring.support, -0.35, -0.1) for r in rivals),
        default=0,
    )
    return Choice(best.ring, limbus.ring if limbus else None, belief[best], rival), bool(limbi)


def _is_flash(each: Candidate, every: list[Candidate]) -> bool:
    return bool(each.core.min() > 0.85) and any(
        other.ring.holds(each.ring) and other.ring.radius > 3.5 * each.ring.radius
        for other in every
    )


def _limbal(each: Candidate, every: list[Candidate]) -> float:
    """From 0 to 1: whether this is the limbus, and not a dark pupil in a pale iris."""
    holds = max((o.clear * o.margin for o in every if each.surrounds(o)), default=0)
    # Where nothing inside could be the pupil, a ring that is not the outermost is the pupil.
    held = max(
        (
            ramp(o.ring.support, 0.25, 0.5)
            * o.whitens
            * max(ramp(o.white / (each.white + 0.02), 1.0, 1.15), 1 - holds)
            for o in every
            if o.surrounds(each)
        ),
        default=0,
    )
    signs = (
        3 * holds
        - 4 * held
        - 4 * ramp(each.inside.light / (each.outside.light + 0.02), 1.1, 1.6) * (1 - holds)
        + 2 * each.inside.brown
        - 2 * each.inside.black
        # Lids that touch a wide pupil pass for sclera, but dark iris lies along the rest of it.
        - 5 * each.inside.black * each.outside.brown * ramp(each.outside.light, 0.45, 0.3)
        + 4 * (ramp(each.white, 0.5, 0.9) - 0.5)
        + float(
            np.clip(
                np.log((each.inside.streaks + 0.003) / (each.outside.streaks + 0.003)), -1.5, 1.5
            )
        )
    )
    return float(min(1.5 * each.whitens, 1) / (1 + np.exp(-1.5 * signs)))


def _as_pupil(field: Field, each: Candidate, limbal: dict[Candidate, float]) -> float:
    """From 0 to 1: how like a pupil a ring is, before it is weighed against its neighbours."""
    ring = each.ring
    side = min(field.rgb.shape[:2])
    in_iris = max(
        (
            limbal[o] * min(2 * o.clear, 1) * ramp(o.ring.radius / side, 0.11, 0.17)
            for o in limbal
            if o.surrounds(each)
        ),
        default=0,
    )
    # With no limbus round it, only a close-up shows that this is an eye.
    close_up = ramp(ring.radius / side, 0.06, 0.09) * each.margin
    close_up *= ramp(each.outside.colour.min(), 0.85, 0.75)
    close_up *= max(each.flash, 0.8 * each.inside.black, 0.4 * ramp(ring.support, 0.65, 0.8))
    # A mirrored ring light is dark inside and white outside too, but it is small.
    holds_limbus = max(
        (
            limbal[o] * o.clear * ramp(o.ring.radius / ring.radius, 0.28, 0.4)
            for o in limbal
            if ring.holds(o.ring)
        ),
        default=0,
    )
    return (
        each.clear
        * each.outside.iris
        * ramp(ring.seen.mean(), 0.4, 0.6)
        * (1 - limbal[each])
        * (1 - holds_limbus)
        * max(in_iris * (0.6 + 0.4 * each.margin), close_up)
    )


def _lens_between(field: Field, inner: Candidate, outer: Candidate) -> float:
    """From 0 to 1: whether lens, and not iris, lies between two rings."""
    shares = np.linspace(0.35, 0.65, 5)
    points = inner.ring.points + np.multiply.outer(shares, outer.ring.points - inner.ring.points)
    between = Band.along(field, outer.ring, points)
    browner = between.redness - max(inner.inside.redness, outer.outside.redness)
    signs = (
        3 * (_margin(between, outer.outside) - _margin(inner.inside, between))
        + 2 * between.black
        - 3 * ramp(browner, 0.02, 0.08) * between.brown
        + 3 * (not outer.surrounds(inner))
        + 10 * (outer.ring.support - inner.ring.support)
        + float(np.clip(np.log(outer.ring.contrast / inner.ring.contrast), -1.5, 1.5))
        + 0.5
    )
    return float(1 / (1 + np.exp(-1.5 * signs)))
