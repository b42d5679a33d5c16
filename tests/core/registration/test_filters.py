"""The filters that matching uses, against SciPy's and NumPy's."""

import numpy as np
import pytest
from scipy import ndimage

import trasluz
from trasluz.registration.edges import EdgeField
from trasluz.registration.filters import blurred, dilated, interpolated
from trasluz.registration.matrices import from_numbers
from trasluz.registration.volumes import MatchingVolume

SHAPES = [(23, 17, 9), (31, 20, 1), (2, 5, 3)]


def noise(shape):
    return np.random.default_rng(0).random(shape, np.float32)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("sigmas", [(0.5, 0.5, 0.5), (2.3, 0.1, 0), (0, 0.9, 3)])
def test_blurring(shape, sigmas):
    expected = ndimage.gaussian_filter(noise(shape), sigmas, mode="nearest")
    for order in "CF":
        assert blurred(noise(shape).copy(order), sigmas) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("radius", [1, 2])
def test_dilating(shape, radius):
    mask = noise(shape) > 0.97
    assert np.array_equal(dilated(mask, radius), ndimage.maximum_filter(mask, 2 * radius + 1))


@pytest.mark.parametrize("shape", SHAPES)
def test_interpolating(shape):
    data = noise(shape)
    data[1, 2, 0] = np.nan
    places = np.random.default_rng(1).random((3000, 3)) * (np.array(shape) - 1)
    expected = ndimage.map_coordinates(data, places.T, order=1, mode="nearest")
    assert interpolated(data, places) == pytest.approx(expected, abs=1e-6, nan_ok=True)


def test_edges_point_along_the_gradient_in_the_world():
    data = noise(SHAPES[0])
    affine = from_numbers((1, 2, 3, 20, -35, 50), (0, 0, 0)) @ np.diag([1, 2, 3.5, 1])
    grid = trasluz.Geometry(data.shape, affine)
    slopes = np.stack(np.gradient(data), axis=-1) @ grid.inverse[:3, :3]
    power = np.square(slopes).sum(axis=-1, keepdims=True)
    expected = slopes / np.sqrt(power + np.median(power[data > 0.05]))
    assert EdgeField.of(MatchingVolume(data, grid)).normals == pytest.approx(expected, abs=1e-5)
