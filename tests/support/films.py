"""Synthetic radiographs for the contrast tests."""

import numpy as np
from scipy import ndimage

from trasluz.image import Image

#: The type and the range of each kind of data that every step must take.
DEPTHS = {
    "8-bit": (np.uint8, 0, 255),
    "12-bit": (np.uint16, 0, 4095),
    "signed": (np.int16, -32768, 32767),
    "float": (np.float32, -0.25, 1.5),
    "double": (np.float64, 1e9, 1e9 + 50),
}


def texture(shape, sigma=2.0, seed=0):
    """Smooth noise from 0 to 1."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).random(shape), sigma)
    return (field - field.min()) / np.ptp(field)


def film(depth="12-bit", shape=(72, 96), **fields):
    """A picture that uses the whole of its range, and its pixels as doubles."""
    dtype, low, high = DEPTHS[depth]
    pixels = (low + (high - low) * texture(shape, 1.0)).astype(dtype)
    return Image.from_picture(pixels, **fields), pixels.astype(np.float64)


def as_shown(image):
    """Brightness from 0 to 1 in the first window, or over all values."""
    pixels = image.picture().astype(np.float64)
    window = next(iter(image.hints.windows), None)
    low, high = (window.low, window.high) if window else (pixels.min(), pixels.max())
    share = ((pixels - low) / (high - low)).clip(0, 1)
    return 1 - share if image.hints.inverted else share
