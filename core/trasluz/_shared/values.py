"""Arithmetic on voxel values that several features need, and that must agree between them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trasluz.metadata import Window

#: The weights of red, green and blue in a grey level (ITU-R BT.601).
LUMA_WEIGHTS = (0.299, 0.587, 0.114)
#: The same, for ``rgb @ LUMA``.
LUMA = np.array(LUMA_WEIGHTS, np.float32)
#: Values are read this many at a time, which bounds memory and lets other threads run.
_CHUNK = 1 << 20


def real_values(data: NDArray[Any], padding: Window | None = None) -> Iterator[NDArray[Any]]:
    """The finite values outside the range `padding`, in chunks that are never empty."""
    chunks: Any = np.nditer(data, ["external_loop", "buffered"], buffersize=_CHUNK)
    for values in chunks:
        if values.dtype.kind == "f" and not (finite := np.isfinite(values)).all():
            values = values[finite]
        if padding is not None:
            values = values[not_padding(values, padding)]
        if values.size:
            yield values


def not_padding(values: NDArray[Any], padding: Window) -> NDArray[np.bool_]:
    low, high = padding
    if values.dtype.kind != "f" and math.isfinite(low) and math.isfinite(high):
        # Against a float, every whole number would first be converted.
        low, high = math.ceil(low), math.floor(high)
    return np.asarray((values < low) | (values > high))


def value_range(data: NDArray[Any], padding: Window | None = None) -> Window:
    """The least and greatest of `real_values`, or (0, 0) if there is none."""
    low, high = math.inf, -math.inf
    for values in real_values(data, padding):
        low, high = min(low, float(values.min())), max(high, float(values.max()))
    return (low, high) if low <= high else (0.0, 0.0)


def decibels(signal: float, noise: float) -> float:
    """The ratio of two powers; infinite where either is zero."""
    if not noise:
        return math.inf
    return 10 * math.log10(signal / noise) if signal else -math.inf


def psnr(peak: float, mse: float) -> float:
    """The peak signal-to-noise ratio in dB, from the range of the values and their mean squared
    error."""
    return decibels(peak**2, mse)
