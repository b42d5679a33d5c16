"""Which range of values to show or to fuse. NaN, infinities and padding never count."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trasluz._shared import anatomy
from trasluz._shared.values import real_values, value_range
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.metadata import Window, WindowPreset

_SOFT_TISSUE, _BRAIN, _TISSUE = msg("Soft tissue"), msg("Brain"), msg("Tissue uptake")
#: Width and level, in HU.
CT_WINDOWS = {
    _SOFT_TISSUE: (400, 40),
    msg("Lung"): (1500, -600),
    msg("Bone"): (2500, 480),
    _BRAIN: (80, 40),
    msg("Liver"): (150, 90),
}
#: The name of the preset that is worked out from an image's own values.
AUTOMATIC = msg("Automatic")
#: The units in which the usual ceilings and thresholds of SUV mean what readers expect.
SUV_UNITS = ("SUVbw", "SUVlbm")
SUV_CEILINGS = (5, 2.5, 10, 15, 20)
#: The share of the values that an automatic window leaves out at each end.
TAIL = 0.001
#: With FDG, this many times the body's median uptake is close to SUV 5.
BODY_MEDIANS = 8

_CT_PRESETS = tuple(WindowPreset(n, c - w / 2, c + w / 2) for n, (w, c) in CT_WINDOWS.items())
#: A brain's scale ends this far above its cortex.
_ABOVE_CORTEX = 1.3
#: The scale rises until no more than this share of the body, or this volume if that is more, lies
#: above it. A bladder or a tumour may burn out, but not the liver and spleen of a hotter tracer.
_BURNT_SHARE, _BURNT_LITRES = 0.03, 0.6


def default_window(image: Image) -> Window:
    """The window that an image opens with, and is fused through: the first of its `presets`."""
    # A CT's does not depend on the percentiles, which take the longest to find.
    is_ct = image.unit == "HU" and not (image.colour or image.is_functional)
    first = _ct_preset(image, _full_range(image)) if is_ct else presets(image)[0]
    return float(first.low), float(first.high)


def automatic_window(image: Image) -> Window:
    """Percentiles 0.1 to 99.9; for PET and SPECT, 0 to the maximum, which clips no hot spot."""
    if image.colour:
        return 0.0, float(image.white)
    low, high = value_range(image.data, image.hints.padding)
    if image.is_functional and high > 0:
        return 0.0, high
    tails = _tails(image) if low < high else (low, high)
    return _widened(tails if tails[0] < tails[1] else (low, high))


def presets(image: Image) -> tuple[WindowPreset, ...]:
    """The windows to offer for an image. The first is the one that a reader would choose."""
    offered = plain_presets(image)
    if image.colour:
        return offered
    if image.unit in SUV_UNITS and image.history and _is_signed(image.hints.windows):
        first = image.hints.windows[0]
    elif image.is_functional or image.unit in SUV_UNITS:
        first = _uptake_preset(image, next(p for p in offered if p.name == AUTOMATIC))
    elif anatomy.looks_like_uptake(image):
        first = _uptake_preset(image, WindowPreset(_TISSUE, 0.0, offered[-1].high))
    elif anatomy.in_hounsfield(image):
        offered = (*image.hints.windows, *_CT_PRESETS, *offered[-2:])
        first = _ct_preset(image, offered[-1])
    elif anatomy.is_offset_ct(image) and not image.hints.windows:
        shift = anatomy.CT_OFFSET
        first, *others = (WindowPreset(p.name, p.low + shift, p.high + shift) for p in _CT_PRESETS)
        offered = (*others, *offered)
    else:
        return offered
    return (first, *(p for p in offered if p is not first and _key(p) != _key(first)))


def plain_presets(image: Image) -> tuple[WindowPreset, ...]:
    """The presets that follow from the unit and the range of the values alone. Contrast steps
    start from the first, so what a stored step gives depends on no guess about the anatomy."""
    automatic = WindowPreset(AUTOMATIC, *automatic_window(image))
    if image.colour:
        return (automatic,)
    own = image.hints.windows
    if image.unit in SUV_UNITS:
        return (*map(_suv_preset, SUV_CEILINGS), automatic)
    if image.is_functional:
        # A PET's stored window is that of one slice, and would burn out or hide the others.
        shares = (
            WindowPreset(
                msg("0–{share}% of maximum", share=share), 0.0, automatic.high * share / 100
            )
            for share in (50, 25, 10)
            if automatic.high > 0
        )
        return (automatic, *shares, *own)
    full = _full_range(image)
    if image.unit == "HU" or (image.modality == "CT" and full.low < -500 and not image.history):
        return (*own, *_CT_PRESETS, automatic, full)
    return (*own, automatic, full)


def _full_range(image: Image) -> WindowPreset:
    return WindowPreset(msg("Full range"), *_widened(value_range(image.data, image.hints.padding)))


def _ct_preset(image: Image, full: WindowPreset) -> WindowPreset:
    own = image.hints.windows
    # Converters write the whole range as a window, which nobody has chosen.
    if own and (image.history or not _covers(own[0], full)):
        return own[0]
    usual = _BRAIN if anatomy.is_head_ct(image) else _SOFT_TISSUE
    return next(p for p in _CT_PRESETS if p.name == usual)


def _uptake_preset(image: Image, automatic: WindowPreset) -> WindowPreset:
    """A scale set by ordinary tissue, since the maximum belongs to the bladder."""
    body, in_suv = anatomy.body_uptake(image), image.unit in SUV_UNITS
    if body is None:
        return _suv_preset(SUV_CEILINGS[0]) if in_suv else automatic
    usual = SUV_CEILINGS[0] if in_suv else BODY_MEDIANS * body.median
    tracer = anatomy.tracer_kind(image)
    top = usual * (2 if tracer == "hot" else 1)
    if body.is_brain or (anatomy.says_head(image) and body.litres < 15):
        cortex = _ABOVE_CORTEX * body.exceeded_by(0.01)
        # Amyloid and amino-acid tracers stay far below the SUV of FDG.
        top = cortex if in_suv and anatomy.says_head(image) else max(top, cortex)
    if body.litres and tracer != "fdg":
        top = max(top, body.exceeded_by(max(_BURNT_SHARE, _BURNT_LITRES / body.litres)))
    if in_suv:
        return _suv_preset(min((c for c in SUV_CEILINGS if c >= top), default=max(SUV_CEILINGS)))
    return WindowPreset(_TISSUE, 0.0, top) if top < automatic.high else automatic


def _suv_preset(top: float) -> WindowPreset:
    return WindowPreset(f"SUV 0–{top:g}", 0.0, float(top))


def _is_signed(own: tuple[WindowPreset, ...]) -> bool:
    """Whether the first window is that of a difference, which a scale from 0 would half hide."""
    return bool(own) and own[0].low == -own[0].high


def _covers(window: WindowPreset, full: WindowPreset) -> bool:
    return window.low <= max(full.low, -1000) + 1 and abs(window.high - full.high) <= 1


def _key(preset: WindowPreset) -> tuple[str, float, float]:
    return preset.name, preset.low, preset.high


def histogram(image: Image, bins: int = 512) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Bin edges and counts over the whole range. A large image is sampled evenly."""
    low, high = _widened(value_range(image.data, image.hints.padding))
    if image.data.dtype.kind != "f":
        # Whole-number bins, or the plot would be a comb.
        width = math.ceil((high - low + 1) / bins)
        bins = math.ceil((high - low + 1) / width)
        low, high = low - 0.5, low - 0.5 + bins * width
    stride = image.data.size // 4_000_000 | 1
    counts = np.zeros(bins)
    for values in real_values(image.data, image.hints.padding):
        place = (values[::stride].astype(np.float64) - low) * (bins / (high - low))
        counts += np.bincount(np.clip(place.astype(np.intp), 0, bins - 1), minlength=bins)
    return np.linspace(low, high, bins + 1), counts * stride


def _widened(window: Window) -> Window:
    low, high = window
    return (low, high) if low < high else (low, low + max(1.0, abs(low) * 1e-3))


def _tails(image: Image) -> Window:
    """Exactly NumPy's percentiles, without sorting or copying the whole image: only the values
    that could still be among the lowest or the highest are kept."""
    keep = int(image.data.size * TAIL) + 2
    ends, count = (_Extremes(keep, highest=False), _Extremes(keep, highest=True)), 0
    for values in real_values(image.data, image.hints.padding):
        count += values.size
        for end in ends:
            end.add(values)
    low, high = (end.at((count - 1) * TAIL) for end in ends)
    return low, high


class _Extremes:
    """The lowest or the highest few of all the values that it is given."""

    def __init__(self, keep: int, highest: bool) -> None:
        self._keep, self._highest = keep, highest
        self._parts: list[NDArray[Any]] = []
        self._bar: Any = None

    def add(self, values: NDArray[Any]) -> None:
        if self._bar is None:
            self._parts.append(values.copy())
        else:
            self._parts.append(values[values > self._bar if self._highest else values < self._bar])
        if sum(map(len, self._parts)) >= 2 * self._keep:
            self._parts = [self._ranked()]
            self._bar = self._parts[0][-1]

    def at(self, rank: float) -> float:
        ranked = self._ranked()
        return float(np.interp(rank, np.arange(len(ranked)), ranked))

    def _ranked(self) -> NDArray[Any]:
        return np.sort(np.concatenate(self._parts))[:: -1 if self._highest else 1][: self._keep]
