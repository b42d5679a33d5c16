"""What may be done to a source before it is fused: seeded noise, a median, adaptive denoising.

All of it happens on the source's own grid. After resampling, an impulse is no longer one voxel and
noise is no longer white.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trasluz._shared.parallel import over_slabs
from trasluz.fusion.hermite.shrinkage import shrink
from trasluz.fusion.pair import Volume, as_float, kernel_axes
from trasluz.image import Image
from trasluz.metadata import Window
from trasluz.progress import Progress


@dataclass(frozen=True)
class Preprocessing:
    """Checked values of the like-named parameters of `trasluz.fuse`, in the order of use."""

    noise: str
    noise_amount: float
    seed: int
    median: bool
    adaptive: bool
    strength: float


def clean(
    image: Image, window: Window, how: Preprocessing, source: int, progress: Progress
) -> Image:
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
            values = median(values, stage.part(0.1, 0.9 if how.adaptive else 1))
        if how.adaptive:
            values = shrink(values, how.strength, stage.part(0.9 if how.median else 0.1, 1))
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
