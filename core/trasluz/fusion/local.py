"""The methods that look only at a voxel's surroundings. They fuse a volume slab by slab, with no
full copy of a source, and can fuse any planes alone."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from trasluz._shared.parallel import SMALL_WORK, over_slabs
from trasluz.fusion.choices import OVERLAY, SCALE
from trasluz.fusion.hermite.fast import HermiteLevel, fused_level, scale_of
from trasluz.fusion.hermite.overlay import Overlay
from trasluz.fusion.pair import FusionPair, windowed
from trasluz.fusion.settings import Settings, picked
from trasluz.fusion.sources import GridSource, leading
from trasluz.fusion.stacks import (
    Keeper,
    PlaneKeeper,
    Scratch,
    Stack,
    Volume,
    WholeKeeper,
    each_slab,
    made_whole,
    read_only,
)
from trasluz.progress import Progress

Values = Mapping[str, Any]


@dataclass(frozen=True)
class _Method:
    #: Turns planes from `start` on into the result: ``finish(fused, a, b, start)``.
    finish: Callable[[Volume, Volume, Volume, int], None]
    level: HermiteLevel | None = None
    #: The level takes B first.
    swapped: bool = False


def fuse_volume(pair: FusionPair, values: Values, progress: Progress) -> Volume:
    """The fused grey voxels, in the pair's axis order."""
    source_a, source_b = _sources(pair, values, progress.part(0, 0.05))
    a, b = source_a.stack(), source_b.stack()
    # An oblique B is slow to resample, so it waits where the result is going to be.
    parked = source_b.is_oblique and values["method"] == "hermite"
    begun = 0.5 if parked else 0.05
    out = made_whole(b, progress.part(0.05, begun)) if parked else None
    first_b = b if out is None else GridSource("b", out, b.shape).stack()
    middle = begun + 0.3 * (1 - begun)
    method = _method(pair, values, 0, a, first_b, WholeKeeper(progress.part(begun, middle)))
    result = np.empty(a.shape, np.float32) if out is None else out
    for_a, for_b = Scratch(), Scratch()

    def work(start: int, stop: int) -> None:
        fused = result[start:stop]
        if not pair.reaches(start, stop):
            fused[:] = windowed(a.read(start, stop), values["window_a"])
            return
        first, last = method.level.support(start, stop) if method.level else (start, stop)
        own = slice(start - first, stop - first)
        of_a = a.read(first, last, for_a)
        of_b = _round(fused, b, first, own, last) if parked else b.read(first, last, for_b)
        if method.level:
            method.level.fuse(*((of_b, of_a) if method.swapped else (of_a, of_b)), start, fused)
        method.finish(fused, of_a[own], of_b[own], start)

    each_slab(work, a.shape, progress.part(middle, 1))
    return result


def _round(middle: Volume, b: Stack, first: int, own: slice, last: int) -> Volume:
    """Planes of B, of which `own` are known. Other threads may have fused those beside them."""
    planes = np.empty((last - first, *b.shape[1:]), np.float32)
    planes[own] = middle
    for start, stop in ((0, own.start), (own.stop, len(planes))):
        if start < stop:
            b.fill(first + start, first + stop, planes[start:stop])
    return read_only(planes)


def fuse_planes(
    pair: FusionPair, values: Values, spans: Sequence[tuple[int, int, int]], progress: Progress
) -> list[Volume]:
    """For each axis of A's grid, start and stop: those planes of the result, with A's axes.

    The pair keeps the slabs that they were made from, so the next call redoes only what its change
    has outdated. Calls for one pair must not overlap.
    """
    sources = _sources(pair, values, progress.part(0, 0.5))
    axes = [pair.axes.index(span[0]) for span in spans]
    places = [(axis, axes[:at].count(axis)) for at, axis in enumerate(axes)]
    keepers = {place: pair.keepers.get(place) or PlaneKeeper() for place in places}
    pair.keepers.clear()
    pair.keepers.update(keepers)
    # About as far as the deepest level reaches.
    room = 2 * values["step"] ** picked(Settings, values).depth + 8
    plans, made = [], {}
    for (axis, _), keep in keepers.items():
        with keep.renewed(progress):
            a, b = (source.kept(axis, keep, room) for source in sources)
            method = _method(pair, values, axis, a, b, keep)
            both = (b, a) if method.swapped else (a, b)
            level = keep(method.level.stack(*both)) if method.level else None
            plans.append((a, b, level, method.finish))

    def work(first: int, last: int) -> None:
        for at in range(first, last):
            (_, start, stop), (a, b, level, finish) = spans[at], plans[at]
            fused = np.empty((stop - start, *a.shape[1:]), np.float32)
            if level is not None:
                level.fill(start, stop, fused)
            finish(fused, a.read(start, stop), b.read(start, stop), start)
            made[at] = pair.on_grid(fused.transpose(np.argsort(leading(axes[at]))))

    over_slabs(work, len(spans), SMALL_WORK, progress.part(0.5, 1))
    return [made[at] for at in range(len(spans))]


def per_voxel(method: str, a: Volume, b: Volume, mix: float) -> Volume:
    if method == "product":
        return a * b / np.float32(SCALE)
    if method in ("min", "max"):
        return np.minimum(a, b) if method == "min" else np.maximum(a, b)
    return b + np.float32(mix) * (a - b)


def _is_overlay(values: Values) -> bool:
    return bool(values["method"] == "hermite" and values["low"] == OVERLAY)


def _sources(pair: FusionPair, values: Values, progress: Progress) -> tuple[GridSource, GridSource]:
    a = pair.source("a", progress.part(0, 0.3))
    if _is_overlay(values):
        return a, pair.filled_b(progress.part(0.3, 1))
    return a, pair.source("b", progress.part(0.3, 1))


def _method(
    pair: FusionPair, values: Values, axis: int, a: Stack, b: Stack, keep: Keeper
) -> _Method:
    """For slabs across one of the pair's axes."""
    window_a, window_b, settings = values["window_a"], values["window_b"], picked(Settings, values)
    if _is_overlay(values):
        overlay = Overlay(pair, (window_a, window_b), settings, axis)
        finish = overlay.finisher(values["balance"])
        return _Method(finish, overlay.level(a, b, keep), overlay.roles.swapped)
    if values["method"] == "hermite":
        level = fused_level(a, b, (*scale_of(window_a), *scale_of(window_b)), settings, keep)
        restore = partial(pair.restore_a, window=window_a, axis=axis)
        return _Method(partial(restore, holes=settings.denoise == "steered"), level)

    def voxel_by_voxel(fused: Volume, a: Volume, b: Volume, start: int) -> None:
        for z in range(0, len(fused), planes := max(SMALL_WORK // fused[0].size, 1)):
            part = slice(z, z + planes)
            both = windowed(a[part], window_a), windowed(b[part], window_b)
            fused[part] = per_voxel(values["method"], *both, values["mix"])
        pair.restore_a(fused, a, b, start, window=window_a, axis=axis, holes=True)

    return _Method(voxel_by_voxel)
