import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from trasluz.errors import ParameterError
from trasluz.fusion.hermite import transform as hermite

shapes = st.lists(st.integers(1, 9), min_size=2, max_size=3).map(tuple)
TAPS = [[0.25, 0.5, 0.25], [-(2**0.5) / 4, 0, 2**0.5 / 4], [0.25, -0.5, 0.25]]


def noise(shape):
    return np.random.default_rng(sum(shape)).normal(100, 40, shape)


@given(shapes, st.sampled_from([1, 2]), st.integers(1, 4))
def test_reconstruction_is_exact(shape, step, levels):
    x = noise(shape)
    back = hermite.reconstruct(hermite.decompose(x, levels, step), step)
    np.testing.assert_allclose(back, x, atol=1e-11)


@pytest.mark.parametrize("shape", [(7, 6), (5, 6, 7), (2, 1, 3)])
@pytest.mark.parametrize("step", [1, 2])
def test_coefficients_are_scipys_correlations(shape, step):
    x = noise(shape)
    ours = hermite.forward(x, step)
    assert len(ours) == 3 ** len(shape)
    for order in itertools.product(range(3), repeat=len(shape)):
        expected = np.pad(x, [(0, step - 1)] * x.ndim, mode="edge")
        for axis, n in enumerate(order):
            expected = ndimage.correlate1d(expected, TAPS[n], axis, mode="nearest")
        np.testing.assert_allclose(ours[order], expected[(np.s_[::step],) * x.ndim], atol=1e-11)


def test_detail_energy_is_the_windows_variance():
    x = noise((6, 7, 8))
    bands = hermite.forward(x)
    energy = sum(band**2 for order, band in bands.items() if any(order))
    variance = hermite.forward(x**2)[0, 0, 0] - bands[0, 0, 0] ** 2
    np.testing.assert_allclose(energy, variance, atol=1e-8)


@pytest.mark.parametrize("direction", [(1, 0, 0), (1, 2, -2), (3, 4)])
def test_steering_measures_a_parabola_in_any_direction(direction):
    u = np.array(direction) / np.linalg.norm(direction)
    t = np.tensordot(u, np.indices((5,) * len(u)) - 2.0, 1)
    bands = hermite.forward(10 * t + 3 * t**2, step=1)
    steered = hermite.steer(bands)
    centre = (2,) * len(u)
    assert steered.h1[centre] == pytest.approx(10 / 2**0.5)
    # The parabola has L_200 = 3·u_x²/2 and L_110 = 3·u_x·u_y.
    mixed = sum((p * q) ** 2 for p, q in itertools.combinations(u, 2))
    assert steered.h2[centre] == pytest.approx(3 * ((u**4).sum() / 2 + 2**0.5 * mixed))
    assert [part[centre] for part in steered.direction] == pytest.approx(u)


def test_steering_is_a_projection():
    once = hermite.steer(hermite.forward(noise((5, 6, 7))))
    twice = hermite.steer(hermite.unsteer(once))
    np.testing.assert_allclose(twice.h1, once.h1, atol=1e-11)
    np.testing.assert_allclose(twice.h2, once.h2, atol=1e-11)


def test_a_flat_image_steers_to_zero():
    steered = hermite.steer(hermite.forward(np.full((4, 4, 4), 7.0)))
    assert not steered.h1.any()
    assert not steered.h2.any()


def test_other_steps_are_refused():
    with pytest.raises(ParameterError, match="step"):
        hermite.forward(np.zeros((4, 4)), step=3)
