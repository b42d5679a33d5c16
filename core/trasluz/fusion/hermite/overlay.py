"""The brightness rule `overlay`: one source keeps its brightness, and the other is laid over it.

The detail is fused by `keep-both` as ever. What differs is the low band, which is the anatomy's
and not a mean, and that the result is made to fit 0–255. docs/fusion-evidence.md says which
scans the constants were chosen on.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy import float32 as f32

from trasluz._shared.parallel import inline, kernel
from trasluz.fusion.choices import HEADROOM, SCALE
from trasluz.fusion.hermite.fast import Deeper, HermiteLevel, LowBand, fused_level, scale_of
from trasluz.fusion.hermite.figures import likeness, low_band_figure
from trasluz.fusion.hermite.opening import broad_part
from trasluz.fusion.pair import FusionPair
from trasluz.fusion.roles import ALIKE, ANATOMY, FUNCTION, Roles
from trasluz.fusion.seam import DEPTH_UNIT
from trasluz.fusion.settings import Settings
from trasluz.fusion.sources import leading
from trasluz.fusion.stacks import Keeper, Stack, Volume
from trasluz.metadata import Window

#: The anatomy's low band is unchanged up to the first grey, and its white becomes the second.
#: Without that room nothing could be seen over fat on T1, or over a tumour that is bright on T2.
_BROAD_TONE = 140.0, 188.0
#: Thin bright structures hardly reach the low band, so a share of a like curve is applied voxel by
#: voxel. Only that share costs the anatomy's own detail any contrast.
_KNEE, _WHITE = 120.0, 182.0
_BEND = 1 / (_WHITE - _KNEE) - 1 / (SCALE - _KNEE)
_BY_VOXEL = {FUNCTION: 0.65, ANATOMY: 0.2, ALIKE: 0.0}
#: Two anatomical volumes are crowded: the edges of both pile up along three axes. They take this
#: share, and more room.
_BY_VOXEL_CROWDED = 0.35
#: The low band leaves room for this many standard deviations of detail.
#: The second figure is for the fine detail of a crowded pair.
_ROOM, _WIDE_ROOM = 0.6, 2.0
#: In a crowded pair, B brightens the low band in full up to this grey, and then at this slope.
_GIVES_WAY = 130.0, 0.4
#: Uptake narrower than about twice this many mm, doubled for each broad level, is added in full.
_REACH = 2.0
#: Broader uptake above this level takes a share of the room that is left: the first share where
#: the body is mostly cold, and the second where it is mostly bright, as a brain is.
_BACKGROUND, _SHARES, _MEDIANS = 20.0, (0.6, 0.4), (56.0, 100.0)
#: Uptake adds this many grey levels in full, and any more at this slope. The anatomy's detail then
#: still shows inside a hot lesion.
_FULL, _SLOPE = 175.0, 0.3
#: Between these levels of uptake the low band goes over to all of that, short of this grey.
#: Otherwise a broad lesion would be darker inside than at its rim.
#: It gives way to the detail there, but adds no less than the last figure.
_HOT, _HOTTEST_GREY, _LEAST = (200.0, 255.0), 228.0, 110.0
#: Uptake above the top of its window adds up to this much more.
_SHOULDER = 20.0
#: From here the result bends towards 255 in place of being cut off.
_CEILING = 250.0
#: Towards the end of B, what it adds fades over the first distance and what it dims over the
#: second, in mm.
_FADES = (8.0, 20.0)
#: Two images whose modalities do not tell them apart are of one kind if they correlate this well.
_SAME_PICTURE = 0.9

_ALL_INSIDE = np.empty(0, np.uint8)


@dataclass(frozen=True, eq=False)
class Overlay:
    """The rule for one pair, in slabs across one of its axes."""

    pair: FusionPair
    windows: tuple[Window, Window]
    settings: Settings
    axis: int

    @cached_property
    def roles(self) -> Roles:
        pair = self.pair
        plain = not any(image.colour or image.is_functional for image in (pair.a, pair.b))
        if pair.roles.kind == ALIKE and plain and likeness(pair, self.windows) < _SAME_PICTURE:
            return Roles(ANATOMY)
        return pair.roles

    @property
    def crowded(self) -> bool:
        return self.roles.kind == ANATOMY and not self.pair.a.geometry.is_flat

    @property
    def by_voxel(self) -> float:
        return _BY_VOXEL_CROWDED if self.crowded else _BY_VOXEL[self.roles.kind]

    def level(self, a: Stack, b: Stack, keep: Keeper) -> HermiteLevel:
        """It takes first the source that keeps its brightness."""
        order = -1 if self.roles.swapped else 1
        (base, other), windows = (a, b)[::order], self.windows[::order]
        plan = replace(self.settings, low="max")
        if self.roles.kind == FUNCTION:
            plan = _UptakeSettings(**vars(plan))
        rule = None if self.roles.kind == ALIKE else _LowBands(self, keep)
        scales = (*scale_of(windows[0]), *scale_of(windows[1]))
        return fused_level(base, other, scales, plan, keep, rule)

    def finisher(self, balance: float) -> Callable[[Volume, Volume, Volume, int], None]:
        """Brings the level's planes to 0–255, in place. They become A where B has no data."""
        # A thin B would otherwise be faded all the way through.
        widths = (max(min(width, self.pair.deepest / 2), 1e-3) for width in _FADES)
        fades = tuple(f32(DEPTH_UNIT / width) for width in widths)
        tone = (
            f32(self.by_voxel),
            f32(_SHOULDER if self.roles.kind == FUNCTION else 0),
            f32(SCALE if self.roles.kind == ALIKE else _CEILING),
            f32(self.roles.swapped),
        )
        shares = f32(max(1 - 2 * balance, 0)), f32(max(2 * balance - 1, 0))
        scales = (*scale_of(self.windows[0]), *scale_of(self.windows[1]))
        pair, axis = self.pair, self.axis

        def finish(fused: Volume, a: Volume, b: Volume, start: int) -> None:
            depth = pair.depth_in_b(axis, start, start + len(fused))
            inside = _ALL_INSIDE if depth is None else depth.reshape(-1)
            flat = fused.reshape(-1), a.reshape(-1), b.reshape(-1)
            _finish(*flat, inside, scales, tone, shares, fades)

        return finish


class _UptakeSettings(Settings):
    def keeping(self, level: int) -> tuple[float, bool]:
        """A PET is smooth, so its faint detail is signal and is not faded."""
        return 0.0, False


class _LowBands:
    """Gives each level's fused low band. The first source is the one that keeps its brightness."""

    def __init__(self, overlay: Overlay, keep: Keeper) -> None:
        self._overlay, self._keep = overlay, keep
        self._figure = 0.0

    @property
    def key(self) -> Hashable:
        return self._overlay.roles, self._figure

    def __call__(self, level: int, base: Stack, other: Stack, deeper: Deeper) -> LowBand:
        overlay = self._overlay
        last_fine = level + 1 == overlay.settings.levels
        crowded, by_voxel = overlay.crowded and last_fine, f32(overlay.by_voxel)
        if overlay.roles.kind == FUNCTION and last_fine:
            fused = self._under_uptake(self._keep(other))
        elif level + 1 < overlay.settings.depth:
            dim = partial(_dimmed, knee=_BROAD_TONE[0], white=_BROAD_TONE[1])
            fused = deeper(base.mapped("dimmed", dim) if last_fine else base, other)
        else:
            usual = self._figure_of(_usual_tissue, self._keep(other), level + 1)
            fused = partial(_with_bright, usual)

        def low_band(first: int, base: Volume, other: Volume, room: Volume) -> Volume:
            spared: Any = 0
            if last_fine:
                dimmed = _dimmed(base, *_BROAD_TONE)
                spared = by_voxel * (base - _dimmed(base, _KNEE, _WHITE))
                low = fused(first, dimmed, other, room)
                if crowded:
                    most = np.maximum(dimmed, f32(_GIVES_WAY[0]))
                    low -= f32(1 - _GIVES_WAY[1]) * np.maximum(low - most, 0)
                low += spared
            else:
                low = fused(first, base, other, room)
            if room.size:
                top = f32(SCALE) - room * f32((_WIDE_ROOM if crowded else _ROOM) / HEADROOM)
                floor = np.minimum(base, room * f32(_ROOM / HEADROOM))
                np.maximum(np.minimum(low, top + spared, out=low), floor, out=low)
            return low

        return low_band

    def _figure_of(
        self, measure: Callable[[Volume], float], band: Stack, levels: int, stride: int = 1
    ) -> Any:
        overlay = self._overlay
        which = 0 if overlay.roles.swapped else 1
        where = which, overlay.windows[which], levels, overlay.settings.step
        whole = band.read(0, len(band)) if self._keep.whole else None
        self._figure = low_band_figure(overlay.pair, measure, where, whole, stride)
        return f32(self._figure)

    def _under_uptake(self, uptake: Stack) -> LowBand:
        overlay, settings = self._overlay, self._overlay.settings
        reach = _REACH * 2**settings.broad / settings.step**settings.levels
        radii = tuple(max(round(reach / overlay.pair.spacing[x]), 1) for x in leading(overlay.axis))
        broad = self._keep(broad_part(radii, uptake))
        share = self._figure_of(_broad_share, uptake, settings.levels, 2)
        return lambda first, base, other, room: _with_uptake(
            base, other, broad.read(first, first + len(base)), share, room
        )


def _usual_tissue(other: Volume) -> float:
    tissue = other[(other > _BACKGROUND) & (other < _CEILING)]
    return float(np.percentile(tissue, 75)) if tissue.size else 0.0


def _with_bright(usual: Any, first: int, base: Volume, other: Volume, room: Volume) -> Volume:
    """Adds what is brighter than the other source's soft tissue, such as bone on CT."""
    return base + np.maximum(other - usual, 0) * (1 - base / f32(SCALE))


def _broad_share(uptake: Volume) -> float:
    body = uptake[uptake > _BACKGROUND]
    return float(np.interp(np.median(body) if body.size else 0, _MEDIANS, _SHARES))


def _with_uptake(base: Volume, uptake: Volume, broad: Volume, share: Any, room: Volume) -> Volume:
    above = np.maximum(broad - f32(_BACKGROUND), 0)
    added = (uptake - broad) + share * above * (1 - base / f32(SCALE))
    hot = np.clip((uptake - f32(_HOT[0])) / f32(_HOT[1] - _HOT[0]), 0, 1)
    most = np.minimum(f32(_HOTTEST_GREY) - base, f32(_FULL))
    if room.size:
        most = np.clip(f32(_LEAST), most - 2 * room, most)
    return base + added + hot * (most - added)


def _dimmed(values: Volume, knee: float, white: float) -> Volume:
    above = np.maximum(values - f32(knee), 0)
    return values - above + above / (1 + f32(1 / (white - knee) - 1 / (SCALE - knee)) * above)


@inline
def _within(value: Any, top: Any) -> Any:
    """From 0 to `top`; NaN becomes 0."""
    value = value if value > f32(0) else f32(0)
    return value if value < top else top


@inline
def _finished(fused: Any, raw_a: Any, raw_b: Any, tone: Any, shares: Any) -> Any:
    by_voxel, shoulder, ceiling, swapped = tone
    base, other = (raw_b, raw_a) if swapped else (raw_a, raw_b)
    above = _within(base - f32(_KNEE), f32(255 - _KNEE))
    if shoulder:
        fused -= f32(1 - _SLOPE) * _within(fused - _within(base, f32(255)) - f32(_FULL), f32(1e6))
        clipped = f32(255) / (other if other > f32(255) else f32(255))
        fused += shoulder * (f32(1) - clipped * clipped)
    fused += by_voxel * (above / (f32(1) + f32(_BEND) * above) - above)
    over, left = _within(fused - ceiling, f32(1e6)), f32(255) - ceiling
    fused = _within(fused, ceiling) + over * left / (over + left + f32(1e-6))
    of_a, of_b = _within(raw_a, f32(255)), _within(raw_b, f32(255))
    return fused + shares[0] * (of_a - fused) + shares[1] * (of_b - fused)


@kernel
def _finish(
    out: Any, of_a: Any, of_b: Any, inside: Any, scales: Any, tone: Any, shares: Any, fades: Any
) -> None:
    """All that is done voxel by voxel, in place on flat arrays."""
    low_a, gain_a, low_b, gain_b = scales
    if not inside.size:
        for i in range(len(out)):
            raw_a, raw_b = (of_a[i] - low_a) * gain_a, (of_b[i] - low_b) * gain_b
            out[i] = _within(_finished(out[i], raw_a, raw_b, tone, shares), f32(255))
        return
    for i in range(len(out)):
        raw_a, raw_b = (of_a[i] - low_a) * gain_a, (of_b[i] - low_b) * gain_b
        alone = _within(raw_a, f32(255))
        change = _finished(out[i], raw_a, raw_b, tone, shares) - alone
        t = _within(f32(inside[i]) * (fades[0] if change > f32(0) else fades[1]), f32(1))
        out[i] = _within(alone + change * t * t * (f32(3) - f32(2) * t), f32(255))
