"""The short cuts of live planes, against SciPy."""

import numpy as np
import pytest
from scipy import ndimage

from trasluz.fusion.hermite import rewindowing
from trasluz.fusion.hermite.fast import reduced, scale_of
from trasluz.fusion.hermite.opening import broad_part
from trasluz.fusion.stacks import PlaneKeeper, Stack


@pytest.mark.parametrize("shape", [(9, 8, 128), (8, 7, 97), (6, 1, 31), (2, 5, 1), (5, 4, 64)])
def test_a_low_band_follows_its_window(monkeypatch, shape):
    monkeypatch.setattr(rewindowing, "_MOST", 1)
    rng = np.random.default_rng(0)
    values = rng.uniform(1, 2, shape).astype(np.float32)
    values[..., : shape[2] // 3] += 9
    values.flat[rng.integers(0, values.size, 8)] = [50, 60, 70, -9, -8, np.nan, np.inf, -np.inf]
    source, keep = Stack.of_array("a", values), PlaneKeeper()
    for low, high in ((0, 20), (0, 5), (3, 20), (1.5, 10.5), (30, 40)):
        scale = scale_of((low, high))
        band = rewindowing.rewindowed(reduced(source, scale, 2), source, scale, keep)
        expected = np.clip(np.nan_to_num((values - low) * 255.0 / (high - low)), 0, 255)
        expected = np.pad(expected.astype(float), [(0, 1 - n % 2) for n in shape], "edge")
        for axis in range(3):
            expected = ndimage.correlate1d(expected, [0.25, 0.5, 0.25], axis, mode="nearest")
        for start, stop in ((1, 2), (0, len(band)), (len(band) - 1, len(band))):
            got = band.read(start, stop)
            np.testing.assert_allclose(got, expected[::2, ::2, ::2][start:stop], atol=1e-3)


@pytest.mark.parametrize(
    ("shape", "radii"), [((9, 12, 40), (1, 2, 3)), ((7, 1, 9), (2, 1, 1)), ((2, 3, 2), (4, 5, 2))]
)
def test_the_broad_part_is_a_smoothed_opening(shape, radii):
    uptake = np.random.default_rng(0).uniform(0, 255, shape).astype(np.float32)
    opened = ndimage.grey_opening(uptake, [2 * r + 1 for r in radii], mode="nearest")
    expected = np.minimum(ndimage.uniform_filter(opened, 3, mode="nearest"), uptake)
    broad = broad_part(radii, Stack.of_array("uptake", uptake))
    np.testing.assert_allclose(broad.read(0, len(broad)), expected, atol=1e-3)
    for at in range(len(broad)):
        np.testing.assert_allclose(broad.read(at, at + 1)[0], expected[at], atol=1e-3)
