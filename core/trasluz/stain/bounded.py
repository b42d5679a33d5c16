"""The curves of the default method: as near the reference as keeping contrast allows.

Colours here are relative to the film's own white, so a lamp's cast is already out of them. Each
channel goes through one smooth curve, whose slope has a floor. The curves are fitted under the
condition that a trial speck of any Romanowsky colour, on any colour that the film has, stands out
from it as well as it did. No object of the picture has to be found for that to hold.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize

from trasluz.stain.pixels import Array

#: The share of its ΔE, and of its L* contrast, that each trial speck must keep: at a contrast of 0,
#: and from `_STRONG` on. A faint one needs the wider margin for the rounding of levels.
_KEPT, _STRONG = (0.965, 0.93), 25.0
#: The least and the greatest slope, beside that of plain white balance.
_SLOPES = (0.9, 1.3)
#: Pale cells are deepened by at most this factor, and no channel by this much more than another.
_DEEPEST, _UNEVEN = 1.8, 1.5
#: The background stays under this, so that its grain and what is brighter are not clipped.
_WHITEST = 0.96
#: What a miss in the L*, a* and b* of the ground costs, beside one in the cells: a tint shows most.
#: A ground that was only inferred matters far less.
_GROUND_WEIGHTS = {True: (1.0, 12.0, 12.0), False: (0.005, 2.0, 2.0)}
#: The width of the bends that keep a curve between black and white.
_BEND = 0.008
#: The optical densities of chromatin, a parasite's cytoplasm, a platelet, pigment, stippling, dust.
_STAINS = np.array(
    [[0.5, 1, 0.35], [1, 0.7, 0.15], [0.7, 1, 0.4], [0.7, 0.8, 1], [0.3, 1, 0.5], [1, 1, 1]]
)
#: From a vacuole to a dense dot.
_DEPTHS = np.array([-0.08, 0.12, 0.4, 1.0])
#: Chromatin, cytoplasm and pigment as they look when they hide what is under them.
_OPAQUE = np.array([[0.5, 0.2, 0.55], [0.4, 0.45, 0.8], [0.3, 0.22, 0.15]])
#: A trial speck with a smaller ΔE is not seen, and one with a smaller share of it in L* is seen
#: by its colour alone.
_VISIBLE, _BY_LIGHTNESS = 2.0, 0.3
#: Trial specks let through at least this share of the light; darker ones are among a film's own.
_DARKEST = 0.3
#: The pairs are shared among this many conditions of the fit.
_GROUPS = 24
#: From linear sRGB to XYZ over that of D65, and from its cube roots to L* + 16, a* and b*.
_TO_XYZ = np.array([[0.4339, 0.2127, 0.0178], [0.3762, 0.7152, 0.1095], [0.1899, 0.0721, 0.8727]])
_TO_LAB = np.array([[0.0, 500, 0], [116, -500, 200], [0, 0, -200]])


@dataclass(frozen=True, eq=False)
class Palette:
    """The colours of a film, relative to its white."""

    #: (n, 3): what a speck may lie on.
    hosts: Array
    #: Each channel's range.
    darkest: Array
    brightest: Array
    #: (n, 3): the white itself, from 0 to 1, where it is brightest in each channel.
    lights: Array
    #: (2, n, 3): the colours that lie side by side in the film; (n, 3): the white at each pair.
    pairs: Array
    pair_lights: Array
    #: The cells' mean colour, if there are cells.
    cells: Array | None
    #: Whether the white was seen as bare slide or ground, and not inferred from the cells.
    has_ground: bool
    #: Whether cells and slide are two distinct levels, with only the cells' edges between them.
    has_step: bool


@dataclass(frozen=True, eq=False)
class Curves:
    """A line through `ground` for each channel, with a smooth step down to the cells' level."""

    ground: Array
    slope: Array
    #: The step's height, as a share of its width.
    deepening: Array
    #: How far under white the cells are.
    width: Array

    def __call__(self, colours: Array) -> Array:
        line = self.line(colours)
        # Two hyperbolas round off the corners at black and at white.
        return np.asarray((np.hypot(line, _BEND) - np.hypot(line - 1, _BEND) + 1) / 2)

    def line(self, colours: Array) -> Array:
        """The curves before they are bent to stay between black and white."""
        depth = 1 - colours
        along = (depth / self.width).clip(0, 1)
        step = self.deepening * self.width * along * along * (3 - 2 * along)
        return np.asarray(self.ground * (1 - self.slope * depth - step))


def fit(film: Palette, ground: Array, cells: Array | None) -> Curves:
    """The curves that bring `film` nearest to a reference with this ground and these cells."""
    kept = _Trial(film)
    own = np.ones(3) if film.cells is None else film.cells
    matched = film.cells is not None and cells is not None
    width = np.maximum(1 - own, 0.03)
    anchors = np.array([np.ones(3), own])
    ends = np.array([film.hosts.min(axis=0), film.brightest])
    wanted = _lab(np.array([ground, ground if cells is None else cells]))
    weights = np.array([_GROUND_WEIGHTS[film.has_ground], [float(matched)] * 3])

    def curves(x: Array) -> Curves:
        return Curves(x[:3], x[3:6], x[6:9], width)

    def cost(x: Array) -> float:
        misses = weights * (_lab(curves(x)(anchors)) - wanted) ** 2
        # Equal slopes keep the hue of an inclusion.
        strain = 6000 * np.var(x[3:6]) + (100 if matched else 300) * np.mean((x[3:6] - 1) ** 2)
        # The last unknown relaxes the conditions at a high price, so that there is always a fit.
        return float(misses.sum() + strain + 5 * np.sum(x[6:9] ** 2)) / 1e4 + 30 * float(x[9])

    def margins(x: Array) -> Array:
        total = x[3:6] + x[6:9]
        even = _UNEVEN * total - np.array([np.roll(total, 1), np.roll(total, 2)])
        low, high = curves(x).line(ends)
        inside = np.r_[low, 1 - high] - _BEND
        limits = np.r_[inside, _DEEPEST - total, even.ravel()]
        return np.r_[kept(curves(x)) - 1, 10 * limits] + x[9]

    def relaxed(x: Array) -> Array:
        """With the last unknown no greater than the conditions need."""
        return np.r_[x[:9], max(x[9] - margins(x).min(), 0)]

    # Only a channel in which the cells are paler than the reference's is deepened.
    steps = np.zeros(3)
    if cells is not None and matched and film.has_step:
        steps = ((1 - cells / np.maximum(ground, 0.02)) / width - _SLOPES[0]).clip(0)
    bounds = [(0.2, _WHITEST if film.has_ground else 1.0)] * 3 + [_SLOPES] * 3
    bounds += [*((0, step + 1e-4) for step in steps), (0, 1)]
    # It starts with nothing clipped, because a clipped pair gives no hint of which way to go.
    top = np.maximum(film.brightest, film.pairs.max(axis=(0, 1), initial=1))
    white = np.minimum(np.maximum(ground, film.lights.max(axis=0)), 1 / top).clip(0.2, _WHITEST)
    tried = [relaxed(np.r_[white, [1] * 3, [0] * 4])]
    found = optimize.minimize(
        cost,
        tried[0],
        method="SLSQP",
        bounds=bounds,
        constraints={"type": "ineq", "fun": margins},
        callback=lambda x: tried.append(relaxed(x)),
        options={"maxiter": 30, "ftol": 2e-6, "eps": 1e-5},
    )
    # Its last step is not always its best.
    return curves(min(*tried, relaxed(found.x), key=cost))


class _Trial:
    """Pairs of colours that must stay apart, and their contrast under curves over that needed."""

    def __init__(self, film: Palette) -> None:
        hosts = film.hosts[:, np.newaxis]
        through = np.exp(-_DEPTHS[:, np.newaxis, np.newaxis] * _STAINS).reshape(-1, 3)
        specks = np.concatenate([hosts * through, hosts + 0.4 * (_OPAQUE - hosts)], axis=1)
        # Nothing that is stained is brighter than bare slide, and no dense dot lies on a nucleus.
        specks = np.minimum(specks, np.maximum(hosts, 1))
        planted = np.array(np.broadcast_arrays(hosts, specks))[:, specks.mean(axis=2) > _DARKEST]
        planted = planted.clip(film.darkest, film.brightest)
        seen = np.array([_contrasts((planted * light).clip(0, 1)) for light in film.lights])
        own = _contrasts(film.pairs * film.pair_lights)
        before = np.concatenate([seen.max(axis=0), own], axis=1)
        counted = before >= _VISIBLE
        counted[1] &= before[1] >= _BY_LIGHTNESS * before[0]
        self._pairs = np.concatenate([planted, film.pairs], axis=1)[:, counted[0]]
        needed = before * np.interp(before, (0, _STRONG), _KEPT)
        self._needed, self._counted = needed[:, counted[0]].clip(1e-6), counted[:, counted[0]]

    def __call__(self, curves: Curves) -> Array:
        """A smooth minimum for each of a few groups of the pairs: of ΔE, and of L*."""
        shares = np.where(self._counted, _contrasts(curves(self._pairs)) / self._needed, 2)
        spare = np.full((2, _GROUPS - shares.shape[1] % _GROUPS), 2)
        shares = np.concatenate([shares, spare], axis=1).reshape(2, _GROUPS, -1)
        weights = np.exp(200 * (shares.min(axis=-1, keepdims=True) - shares))
        return np.asarray((weights * shares).sum(axis=-1) / weights.sum(axis=-1)).ravel()


def _contrasts(pairs: Array) -> Array:
    """The ΔE and the difference in L* of (2, n, 3) colours."""
    apart = np.subtract(*_lab(pairs))
    return np.array([np.sqrt(np.einsum("nc,nc->n", apart, apart)), np.abs(apart[:, 0])])


def _lab(colours: Array) -> Array:
    """CIELAB in double precision, which the fit's differences need."""
    linear = np.where(colours > 0.04045, ((colours + 0.055) / 1.055) ** 2.4, colours / 12.92)
    xyz = linear @ _TO_XYZ
    return np.asarray(np.where(xyz > 0.008856, np.cbrt(xyz), 7.787 * xyz + 16 / 116) @ _TO_LAB)
