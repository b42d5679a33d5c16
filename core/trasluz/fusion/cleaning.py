"""What may be done to a source before it is fused: seeded noise, a median, adaptive denoising.

All of it happens on the source's own grid. After resampling, an impulse is no longer one voxel and
noise is no longer white.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trasluz.fusion.choices import SCALE
from trasluz.fusion.hermite import analysis, synthesis
from trasluz.fusion.hermite.fast import Volume, read_only, scale_of
from trasluz.fusion.hermite.transform import FILTERS
from trasluz.fusion.pair import as_float, kernel_axes
from trasluz.fusion.rules import neighbourhood_sum
from trasluz.image import Image
from trasluz.metadata import Window
from trasluz.parallel import over_slabs
from trasluz.progress import Progress

#: Detail is dropped up to this many times the noise's energy, and kept more and more above it.
NOISE_MARGIN = 1.5
SHRINK_LEVELS = 4
#: The noise is estimated from at most this many windows.
_SAMPLES = 200_000
#: The median of the absolute value of a standard normal variable.
_NORMAL_MEDIAN = 0.6745


@dataclass(frozen=True)
class Cleaning:
    """Checked values of the like-named parameters of `trasluz.fuse`, in the order of use."""

    noise: str
    noise_amount: float
    seed: int
    median: bool
    adaptive: bool
    strength: float


def clean(image: Image, window: Window, how: Cleaning, source: int, progress: Progress) -> Image:
    """One frame after `how`, as float32. Each `source` number gets its own noise."""
    data = image.data
    if how.noise != "off":
        rng = np.random.default_rng([how.seed, source])
        data = add_noise(data, window, how.noise, how.noise_amount, rng)
    channels = list(np.moveaxis(data, -1, 0)) if image.colour else [data]
    for done, channel in enumerate(channels):
        stage = progress.part(done / len(channels), (done + 1) / len(channels))
        axes = kernel_axes(channel)
        values = as_float(channel.transpose(axes), stage.part(0, 0.1))
        if how.median:
            values = median(values, stage.part(0.1, 0.6))
        if how.adaptive:
            values = shrink(values, how.strength, stage.part(0.6, 1))
        channels[done] = values.transpose(np.argsort(axes))
    return replace(image, data=np.stack(channels, axis=-1) if image.colour else channels[0])


def add_noise(
    values: NDArray[Any], window: Window, kind: str, amount: float, rng: np.random.Generator
) -> Volume:
    """`gaussian` has the variance `amount` where the window runs from 0 to 1; `impulse` sets that
    share of the voxels to either end of the window."""
    low, high = window
    if kind == "gaussian":
        noisy = rng.standard_normal(values.shape, np.float32)
        noisy *= math.sqrt(amount) * (high - low)
        noisy += values
        return noisy
    draw = rng.random(values.shape, np.float32)
    noisy = values.astype(np.float32)
    noisy[draw < amount] = high
    noisy[draw < amount / 2] = low
    noisy[np.isnan(values)] = np.nan
    return noisy


def median(values: Volume, progress: Progress) -> Volume:
    """The median of each voxel's 3-wide neighbourhood. NaN stays where it is and does not vote."""
    from scipy import ndimage

    out = np.empty_like(values)
    size = [min(n, 2) * 2 - 1 for n in values.shape]
    planes = max(200_000 // values[0].size, 4)

    def work(start: int, stop: int) -> None:
        for head in range(start, stop, planes):
            progress.check()
            tail, top = min(head + planes, stop), max(head - 1, 0)
            block = values[top : tail + 1]
            if (holes := np.isnan(block)).any():
                # Holes take turns at the two ends of the order, and so cancel.
                odd = np.indices(block.shape).sum(axis=0) % 2 != top % 2
                filled = np.where(holes, np.where(odd, np.inf, -np.inf), block)
                middle = ndimage.median_filter(filled, size, mode="nearest")
                middle = np.where(holes | np.isinf(middle), block, middle)
            else:
                middle = ndimage.median_filter(block, size, mode="nearest")
            out[head:tail] = middle[head - top : tail - top]

    over_slabs(work, len(values), 27 * values.size, progress)
    return out


def estimate_noise(values: NDArray[Any]) -> float:
    """The standard deviation of white noise, from the median size of the highest-order Hermite
    coefficient. Windows that touch the least or the greatest value do not count: padding, masks
    and clipping would make the image seem quieter than it is."""
    values = values[tuple(slice(None) if n > 2 else 0 for n in values.shape)]
    if not values.ndim:
        return 0.0
    windows = np.lib.stride_tricks.sliding_window_view(values, (3,) * values.ndim)
    stride = math.ceil((values.size / _SAMPLES) ** (1 / values.ndim))
    samples = windows[(slice(None, None, stride),) * values.ndim].reshape(-1, 3**values.ndim)
    samples = samples[np.isfinite(samples).all(axis=1)]
    if samples.size:
        samples = samples[((samples > samples.min()) & (samples < samples.max())).all(axis=1)]
    if not samples.size:
        return 0.0
    taps = math.prod(np.ix_(*[FILTERS[2]] * values.ndim), start=np.ones(1)).ravel()
    return float(np.median(np.abs(samples @ taps)) / (_NORMAL_MEDIAN * np.linalg.norm(taps)))


def shrink(values: Volume, strength: float, progress: Progress) -> Volume:
    """Scale each Hermite window's detail by 1 − margin · noise energy / its energy, at least 0."""
    sigma = strength * estimate_noise(values)
    if not sigma:
        return values
    finite = np.isfinite(values)
    low = float(values.min(where=finite, initial=np.inf))
    high = float(values.max(where=finite, initial=-np.inf))
    scale = scale_of((low, high))
    axes = sum(n > 1 for n in values.shape)
    # White noise keeps this share of its variance in each low band, and the rest is detail.
    taps, shares = np.ones(1), [1.0]
    for level in range(SHRINK_LEVELS):
        spacing = max(2**level // 2, 1)
        taps = np.convolve(taps, np.kron(FILTERS[0], np.eye(spacing)[0]))
        shares.append(float(taps @ taps) ** axes)
    floors = NOISE_MARGIN * (sigma * float(scale[1])) ** 2 * -np.diff(shares)
    out = _shrink_level(values, scale, floors.tolist(), 1, progress)
    out *= (high - low) / SCALE
    out += low
    np.copyto(out, values, where=~finite)
    return out


def _shrink_level(
    values: Volume, scale: tuple[Any, Any], floors: list[float], step: int, progress: Progress
) -> Volume:
    """The finest level, which holds most of the noise, has step 1; the others have step 2."""
    values = read_only(values)
    shape = values.shape if step == 1 else tuple(n // 2 + 1 for n in values.shape)
    low, energy = np.empty(shape, np.float32), np.empty(shape, np.float32)
    work = partial(analysis.analyse, values, *scale, step, analysis.ENERGY, False, low, energy)
    over_slabs(work, len(low), values.size, progress.part(0, 0.2))
    gain = neighbourhood_sum(energy, 3)
    del energy
    floor = max(27 * floors[0], 1e-20)
    np.subtract(1, np.divide(floor, np.maximum(gain, floor, out=gain), out=gain), out=gain)
    unscaled = scale_of((0, SCALE))
    rest = low
    if floors[1:]:
        rest = _shrink_level(low, unscaled, floors[1:], 2, progress.part(0.5, 0.8))
    rest -= gain * low
    # This is a fusion with a B that is 0 everywhere.
    out, scales = np.empty_like(values), (*scale, np.float32(0), np.float32(0))
    work = partial(synthesis.synthesise, values, values, scales, gain, rest, step, out)
    over_slabs(work, len(out), out.size, progress.part(0.8, 1))
    return out
