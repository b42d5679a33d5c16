"""Hermite fusion on the tuned path. Each level is a stack, so any planes can be fused alone."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial
from typing import Protocol

import numpy as np

from trasluz._shared.parallel import over_slabs
from trasluz.fusion.choices import HEADROOM, MATCH_THRESHOLD, SCALE
from trasluz.fusion.hermite import analysis, decision, steered, synthesis
from trasluz.fusion.hermite.rewindowing import rewindowed
from trasluz.fusion.hermite.transform import FILTERS, window_count
from trasluz.fusion.rules import low_band
from trasluz.fusion.settings import Settings
from trasluz.fusion.stacks import Keeper, Scratch, Shape, Stack, Volume, slab_planes
from trasluz.metadata import Window

#: A source's lower bound and gain.
Scale = tuple[np.float32, np.float32]
#: A's, then B's.
Scales = tuple[np.float32, np.float32, np.float32, np.float32]
#: From the first of some planes of windows, their two low bands and their headroom, which may be
#: empty: their fused low band, as a new array.
LowBand = Callable[[int, Volume, Volume, Volume], Volume]
#: Fuses two low bands at the next level.
Deeper = Callable[[Stack, Stack], LowBand]

#: Sources that are in memory, and no larger than this, are weighed in one pass that also gives
#: their low bands. That saves reading them again, for half the result's memory.
WEIGHED_AT_ONCE = 32_000_000
MANY_PLANES = 6
UNSCALED: Scale = (np.float32(0), np.float32(1))
_MEASURES = {"linear-dependence": analysis.DEPENDENCE, "energy": analysis.ENERGY}
_NEED_BOTH_ACTIVITIES = ("consistency", "salience-match")
_NO_ROOM = np.empty((0, 0, 0), np.float32)


class LowRule(Protocol):
    """For `keep-both`, in the place of the setting `low`."""

    @property
    def key(self) -> Hashable: ...

    def __call__(self, level: int, a: Stack, b: Stack, deeper: Deeper, /) -> LowBand:
        """`a` and `b` are the level's low bands, not yet kept."""


def scale_of(window: Window) -> Scale:
    with np.errstate(over="ignore"):
        return np.float32(window[0]), np.float32(SCALE / (window[1] - window[0]))


def reduced(source: Stack, scale: Scale, step: int) -> Stack:
    """The low band of a source, on the 0–255 scale."""
    scratch, stored = Scratch(), source.narrow or source
    # A slab of the band lies over many times as many voxels, which may have to be made first.
    most = len(source) if stored.view else slab_planes(source.shape) // step

    def fill(start: int, stop: int, out: Volume) -> None:
        for head in range(start, stop, most):
            part = out[head - start :][:most]
            first, last = _under(head, head + len(part), step, len(source))
            planes = stored.read(first, last, scratch)
            analysis.reduce(planes, *scale, step, head - first // step, part)

    shape = tuple(window_count(size, step) for size in source.shape)
    return Stack(("low", source.key, scale, step), shape, fill)


def _under(start: int, stop: int, step: int, size: int) -> tuple[int, int]:
    """The planes under some planes of windows. The first is the centre of a window."""
    return max(step * (start - 1), 0), min(step * (stop - 1) + 2, size)


def fused_level(
    a: Stack,
    b: Stack,
    scales: Scales,
    settings: Settings,
    keep: Keeper,
    low_rule: LowRule | None = None,
    level: int = 0,
) -> "HermiteLevel":
    """The fusion of two stacks of one shape, with its deeper levels. An axis may have size 1."""

    def deeper(a: Stack, b: Stack) -> LowBand:
        if level + 1 == settings.depth:
            return lambda _, a, b, room: low_band(settings.low, a, b, settings.weight)
        a, b = keep(a), keep(b)
        below = fused_level(a, b, UNSCALED * 2, settings, keep, low_rule, level + 1)
        low = keep(below.stack(a, b))
        return lambda first, a, b, room: low.read(first, first + len(a)).copy()

    step = settings.step
    lows = [reduced(a, scales[:2], step), reduced(b, scales[2:], step)]
    if not keep.whole and level == 0 and step == 2:
        lows = [rewindowed(lows[0], a, scales[:2], keep), rewindowed(lows[1], b, scales[2:], keep)]
    bands: tuple[Volume, ...] = ()
    in_memory = keep.whole and a.view is not None and b.view is not None
    if in_memory and step == 2 and settings.rule == "keep-both" and a.size <= WEIGHED_AT_ONCE:
        sources = a.read(0, len(a)), b.read(0, len(b))
        bands = _empty_bands(a.shape, step, level, Scratch())
        work = partial(_weigh, *sources, scales, settings, level, bands)
        over_slabs(work, len(bands[0]), a.size, keep.progress)
        lows = [Stack.of_array(low.key, band) for low, band in zip(lows, bands, strict=False)]
    low = low_rule(level, lows[0], lows[1], deeper) if low_rule else deeper(*lows)
    ruled = low_rule.key if low_rule else None
    return HermiteLevel(len(a), scales, settings, level, low, ruled, bands, not keep.whole)


def _empty_bands(shape: Shape, step: int, level: int, scratch: Scratch) -> tuple[Volume, ...]:
    """For `keep-both`: the two low bands, the two weight maps, and the headroom, which the finest
    level does without."""
    windows = tuple(window_count(size, step) for size in shape)
    bands = scratch.array((5 if level else 4, *windows), np.float32)
    return tuple(bands if level else [*bands, _NO_ROOM])


def _weigh(
    a: Volume, b: Volume, scales: Scales, settings: Settings, level: int,
    bands: tuple[Volume, ...], start: int, stop: int,
) -> None:  # fmt: skip
    rule = tuple(np.float32(x) for x in (*settings.keeping(level), HEADROOM))
    analysis.weigh(a, b, scales, settings.step, rule, bands, start, stop)


@dataclass(frozen=True)
class HermiteLevel:
    #: The number of planes.
    size: int
    scales: Scales
    settings: Settings
    level: int
    low: LowBand
    #: The key of the `LowRule`, if there is one.
    ruled: Hashable
    #: The bands of the whole level, if it was weighed at once.
    bands: tuple[Volume, ...]
    #: Its caller leaves cores idle, so many planes at once are shared among them.
    spreads: bool = False
    _for_bands: Scratch = field(default_factory=Scratch)
    _for_low: Scratch = field(default_factory=Scratch)

    def stack(self, a: Stack, b: Stack) -> Stack:
        def fill(start: int, stop: int, out: Volume) -> None:
            span = self.support(start, stop)
            self.fuse(a.read(*span), b.read(*span), start, out)

        key = a.key, b.key, self.scales, self.settings, self.level, self.ruled
        return Stack(key, a.shape, fill)

    def support(self, start: int, stop: int) -> tuple[int, int]:
        """The planes of the sources that these planes of the result are made from."""
        return _under(*self._windows(start, stop, self._reach), self.settings.step, self.size)

    def fuse(self, a: Volume, b: Volume, start: int, out: Volume) -> None:
        """Fill `out` with the planes from `start` on. `a` and `b` are their `support`."""
        settings, scales, step = self.settings, self.scales, self.settings.step
        stop = start + len(out)
        origin = self.support(start, stop)[0]

        def near(reach: int) -> slice:
            return slice(*(at - origin // step for at in self._windows(start, stop, reach)))

        def spread(work: Callable[[int, int], object], first: int, last: int) -> None:
            size = out.size if self.spreads and not self.level and len(out) >= MANY_PLANES else 0
            over_slabs(lambda i, j: work(first + i, first + j), last - first, size)

        own, keeps_both = near(0), settings.rule == "keep-both"
        if keeps_both:
            bands = tuple(band[origin // step :][: len(a) // step + 1] for band in self.bands)
            if not bands:
                bands = _empty_bands(a.shape, step, self.level, self._for_bands)
                weigh = partial(_weigh, a, b, scales, settings, self.level, bands)
                spread(weigh, own.start, own.stop)
            low_a, low_b, m, m_b, room = bands
        else:
            (low_a, low_b, m), room = self._decide(a, b, near, spread), _NO_ROOM
        low = self._for_low.array(low_a.shape, np.float32)
        low[own] = self.low(own.start + origin // step, low_a[own], low_b[own], room[own])

        def each_window(kernel: Callable[..., None], *bands: Volume) -> None:
            kernel(*(band[own].reshape(-1) for band in (low, low_a, low_b, *bands)))

        if keeps_both and self.level and not self.ruled:
            each_window(synthesis.make_room, room)
        if settings.steers(self.level):
            if not keeps_both:
                m_b = np.empty_like(m)
                m_b[own] = 1 - m[own]
            filters = (step * FILTERS).astype(np.float32)
            work = partial(steered.synthesise_steered, a, b, scales, (m, m_b), low, step, filters)
        elif keeps_both:
            each_window(synthesis.remainder_of_both, m, m_b)
            work = partial(synthesis.synthesise_both, a, b, scales, (m, m_b), low, step)
        else:
            each_window(synthesis.remainder, m)
            work = partial(synthesis.synthesise, a, b, scales, m, low, step)
        shift = start - origin
        spread(lambda i, j: work(out[i - shift : j - shift], i, j), shift, stop - origin)

    @property
    def _radius(self) -> int:
        alone = self.settings.rule in ("keep-both", "max-abs", "energy")
        return 0 if alone else self.settings.neighbourhood // 2

    @property
    def _reach(self) -> int:
        """How many windows away a decision looks."""
        return self._radius * (2 if self.settings.rule == "consistency" else 1)

    def _windows(self, start: int, stop: int, reach: int) -> tuple[int, int]:
        """The planes of windows that lie over some planes, and `reach` more on each side."""
        step = self.settings.step
        first, last = (start // 2, stop // 2 + 1) if step == 2 else (start - 1, stop + 1)
        return max(first - reach, 0), min(last + reach, window_count(self.size, step))

    def _decide(
        self, a: Volume, b: Volume, near: Callable[[int], slice], spread: Callable[..., None]
    ) -> tuple[Volume, Volume, Volume]:
        """The two low bands and the weight map."""
        rule, step, scales, radius = (
            self.settings.rule,
            self.settings.step,
            self.scales,
            self._radius,
        )
        own, middle, wide = ((x.start, x.stop) for x in map(near, (0, radius, self._reach)))
        separate = rule in _NEED_BOTH_ACTIVITIES
        measure = _MEASURES.get(rule, analysis.GRADIENT)
        low_a, low_b, of_a, m = _empty_bands(a.shape, step, 0, self._for_bands)[:4]
        of_b = np.empty_like(of_a) if separate else of_a

        def analyse(first: int, last: int) -> None:
            analysis.analyse(a, *scales[:2], step, measure, False, low_a, of_a, first, last)
            analysis.analyse(b, *scales[2:], step, measure, not separate, low_b, of_b, first, last)

        spread(analyse, *wide)
        if rule == "salience-match":
            decision.by_salience(of_a, of_b, radius, np.float32(MATCH_THRESHOLD), m, *own)
        else:
            if rule == "consistency":
                decision.votes(of_a, of_b, radius, m, *middle)
                of_a, m = m, of_a
            decision.by_sign(of_a, radius, m, *own)
        return low_a, low_b, m
