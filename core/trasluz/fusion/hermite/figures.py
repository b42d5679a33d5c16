"""The figures about a whole pair that the rule `overlay` depends on. The pair remembers them."""

import math
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from trasluz.fusion.hermite.fast import UNSCALED, reduced, scale_of
from trasluz.fusion.pair import FusionPair, windowed
from trasluz.fusion.stacks import Stack, Volume
from trasluz.metadata import Window
from trasluz.progress import Progress

#: A figure is estimated from at most this many voxels.
SURVEY_VOXELS = 2_000_000


def likeness(pair: FusionPair, windows: tuple[Window, Window]) -> float:
    """The correlation of a sample of the two sources; 1 if neither varies."""
    stride = math.prod(pair.shape) // 50_000 | 1
    samples = _remembered(
        pair,
        "samples",
        None,
        lambda: [x.every(stride) for x in (pair.source("a"), pair.filled_b())],
    )
    a, b = map(windowed, samples, windows)
    a, b = a - a.mean(), b - b.mean()
    return (float(a @ b) + 1e-6) / (float(np.linalg.norm(a) * np.linalg.norm(b)) + 1e-6)


def low_band_figure(
    pair: FusionPair,
    measure: Callable[[Volume], float],
    where: tuple[int, Window, int, int],
    band: Volume | None,
    stride: int,
) -> float:
    """A measure of every `stride`-th voxel, each way, of a whole low band. `where` is its source
    (0 for A), window, levels and step.

    It depends on every voxel. So without the `band` it is what the last volume had, moved by as
    much as an estimate from a thinned source has moved since.
    """
    if band is not None:
        figure = measure(band[::stride, ::stride, ::stride])
        pair.figures[measure] = where, figure
        return figure

    def estimate(when: str, at: tuple[int, Window, int, int]) -> float:
        name = measure, when
        return _remembered(pair, name, at, lambda: measure(_rough_band(pair, stride, *at)))

    then, figure = pair.figures.get(measure, (None, 0.0))
    if then == where:
        return figure
    if then is None or then[2:] != where[2:]:
        return estimate("now", where)
    return figure + estimate("now", where) - estimate("then", then)


def _rough_band(
    pair: FusionPair, stride: int, which: int, window: Window, levels: int, step: int
) -> Volume:
    halvings = 0
    while math.prod(-(-size // 2**halvings) for size in pair.shape) > SURVEY_VOXELS:
        halvings += 1
    left = levels - halvings if step == 2 else levels // 4**halvings
    apart = 2**halvings * (stride if left <= 0 else 1)
    source = (pair.filled_b() if which else pair.source("a")).thinned(apart)
    survey = _remembered(pair, "survey", (which, apart), lambda: source.whole(Progress()))
    if left <= 0:
        return windowed(survey, window)
    band = Stack.of_array("survey", survey)
    for level in range(left):
        band = reduced(band, UNSCALED if level else scale_of(window), step)
    return band.read(0, len(band))[::stride, ::stride, ::stride]


def _remembered(pair: FusionPair, name: Hashable, key: Hashable, make: Callable[[], Any]) -> Any:
    known = pair.figures.get(name)
    if known is None or known[0] != key:
        known = pair.figures[name] = key, make()
    return known[1]
