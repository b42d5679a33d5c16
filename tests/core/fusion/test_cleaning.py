"""Seeded noise, the median and adaptive noise reduction."""

import numpy as np
import pytest
from scipy import ndimage

import trasluz
from support.spots import AS_THEY_ARE
from trasluz import Image
from trasluz.errors import Cancelled, ParameterError
from trasluz.fusion import preprocessing
from trasluz.fusion.hermite import shrinkage, transform
from trasluz.fusion.pair import PairCache
from trasluz.progress import Progress

ONLY_A = {"method": "weighted", "mix": 1.0, **AS_THEY_ARE}


def gauss(shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape, np.float32)


def only_a(values, **settings):
    image = Image.from_array(values)
    return trasluz.fuse(image, image, **ONLY_A, **settings).data.reshape(values.shape)


def test_noise_has_the_stated_size_and_repeats_with_its_seed():
    flat = np.full((200, 200), 128.0)
    noisy = only_a(flat, noise="gaussian", noise_amount=0.002, seed=4)
    assert (noisy / 255).var() == pytest.approx(0.002, rel=0.03)
    assert np.array_equal(noisy, only_a(flat, noise="gaussian", noise_amount=0.002, seed=4))
    assert not np.array_equal(noisy, only_a(flat, noise="gaussian", noise_amount=0.002, seed=5))
    salted = only_a(flat, noise="impulse", noise_amount=0.1)
    assert [(salted == end).mean() for end in (0, 255)] == pytest.approx([0.05, 0.05], abs=0.005)


def test_each_source_gets_its_own_noise_and_the_result_says_so():
    flat = Image.from_array(np.full((200, 200), 128.0))
    mean = trasluz.fuse(flat, flat, method="weighted", noise="gaussian", **AS_THEY_ARE)
    assert (mean.data / 255).var() == pytest.approx(0.0005, rel=0.03)
    assert any(note.warning and "Noise was added" in note.text for note in mean.notes)


@pytest.mark.parametrize("shape", [(40, 31), (23, 9, 8)])
def test_the_median_is_scipys(shape):
    values = 128 + 20 * gauss(shape)
    expected = ndimage.median_filter(values, 3, mode="nearest")
    np.testing.assert_allclose(only_a(values, median=True), expected, atol=1e-3)


def test_impulses_go_before_resampling_spreads_them():
    coarse = np.full((9, 9), 50.0)
    coarse[4, 4] = 255
    a, b = (
        Image.from_array(np.zeros((30, 30)), np.eye(4)),
        Image.from_array(coarse, np.diag([4, 4, 1, 1])),
    )
    np.testing.assert_allclose(
        trasluz.fuse(a, b, method="max", median=True, **AS_THEY_ARE).data, 50
    )


def test_holes_neither_spread_nor_close():
    values = 100 + gauss((12, 12, 12))
    values[4:7, 5, 5] = values[:, :, 9:] = np.nan
    for result in (
        preprocessing.median(values, Progress()),
        shrinkage.shrink(values, 1, Progress()),
    ):
        assert np.array_equal(np.isnan(result), np.isnan(values))
        assert np.nanmax(np.abs(result - 100)) < 5


@pytest.mark.parametrize("shape", [(200, 1, 200), (40, 40, 40)])
def test_noise_is_measured_past_structure_and_padding(shape):
    values = np.linspace(100, 900, shape[2], dtype=np.float32) + 7 * gauss(shape)
    values[: shape[0] * 2 // 3] = -1000
    assert shrinkage.estimate_noise(values) == pytest.approx(7, rel=0.06)


@pytest.mark.parametrize("shape", [(30, 31), (70, 71, 72)])
def test_noise_is_the_median_over_the_windows_that_count(shape):
    values = gauss(shape).clip(-2.5, 2.5)
    values.flat[[40, 200, 500]] = np.nan, np.inf, -np.inf
    within = np.where(np.abs(values) < 2.5, values, np.nan).astype(float)
    for axis in range(values.ndim):
        within = np.diff(within, 2, axis)
    sampled = within[(np.s_[:: 1 if values.ndim == 2 else 2],) * values.ndim]
    expected = np.nanmedian(np.abs(sampled)) / 0.6745 / 6 ** (values.ndim / 2)
    assert shrinkage.estimate_noise(values) == pytest.approx(expected)


@pytest.mark.parametrize("tile", [shrinkage._TILE, (1, 1), (3, 2)])
@pytest.mark.parametrize("shape", [(9, 8, 7), (10, 1, 13), (2, 11, 12), (12, 9, 2), (41, 70, 75)])
def test_shrinkage_equals_its_plain_form(shape, tile, monkeypatch):
    monkeypatch.setattr(shrinkage, "_TILE", tile)

    def plain(x, level):
        bands = transform.forward(x)
        for order, band in bands.items():
            if any(order):
                noise = np.prod([shrinkage._noise_energy(level, n) for n in order])
                energy = ndimage.uniform_filter(band**2, 3, mode="nearest")
                bands[order] = band * (1 - noise / np.maximum(energy, noise))
            elif level + 1 < shrinkage.LEVELS:
                bands[order] = plain(band, level + 1)
        return transform.inverse(bands, x.shape)

    values = gauss(shape) + 9 * ndimage.gaussian_filter(gauss(shape, 1), 1)
    sigma = shrinkage.estimate_noise(values)
    x = values.squeeze().astype(float) / sigma
    shifted = plain(np.pad(x, (1, 0), "edge"), 0)[(np.s_[1:],) * x.ndim]
    ours = shrinkage.shrink(values, 1, Progress()).squeeze()
    np.testing.assert_allclose(ours, sigma * (plain(x, 0) + shifted) / 2, atol=1e-4)


@pytest.mark.parametrize("unit", [1e-30, 1e30])
def test_shrinkage_does_not_depend_on_the_unit(unit):
    values = gauss((9, 10, 11))
    scaled = shrinkage.shrink(values * np.float32(unit), 1, Progress())
    np.testing.assert_allclose(scaled / unit, shrinkage.shrink(values, 1, Progress()), atol=1e-4)


def test_shrinkage_reports_steadily_and_can_be_cancelled():
    values, seen = gauss((40, 130, 40)), []
    shrinkage.shrink(values, 1, Progress(lambda done, _: seen.append(done)))
    assert np.diff(seen).min() > -1e-9
    assert seen[-1] == pytest.approx(1)
    progress = Progress(lambda done, _: done > 0.2 and progress.cancel())
    with pytest.raises(Cancelled):
        shrinkage.shrink(values, 1, progress)


def test_the_noise_in_each_band_is_as_predicted():
    for level, bands in enumerate(transform.decompose(gauss(200_000), 3)):
        for (order,), band in bands.coefficients.items():
            assert band.var() == pytest.approx(shrinkage._noise_energy(level, order), rel=0.03)


def test_adaptive_removes_noise_keeps_a_spot_and_leaves_a_clean_image_alone():
    x, y = np.indices((96, 96))
    truth = np.where(x > 60, 180, 70) + 80 * np.exp(-((x - 30) ** 2 + (y - 41) ** 2) / 2.88)
    result = only_a(truth + 8 * gauss(truth.shape), denoise="adaptive")
    assert (result - truth).std() < 3.5
    assert result[30, 41] > 70 + 0.8 * 80
    np.testing.assert_allclose(only_a(truth, denoise="adaptive"), truth, atol=0.5)


@pytest.mark.parametrize("rule", ["keep-both", "linear-dependence"])
def test_adaptive_gains_3_db_on_a_real_pair(data, rule):
    folder = data / "volumes" / "sarcoma-001" / "nifti"
    mr, ct = (trasluz.load(folder / f"{name}_image.nii.gz") for name in ("MR_T1", "CT"))
    clean = trasluz.fuse(mr, ct, rule=rule, defaults="classic").data
    off, adaptive = (
        (
            (
                trasluz.fuse(
                    mr, ct, rule=rule, defaults="classic", noise="gaussian", denoise=how
                ).data
                - clean
            )
            ** 2
        ).mean()
        for how in ("off", "adaptive")
    )
    assert 10 * np.log10(off / adaptive) >= 3


def test_a_cache_follows_every_setting():
    a, b = (Image.from_array(100 + 9 * gauss((16, 16), seed)) for seed in (0, 1))
    cache, noisy = PairCache(), {"noise": "gaussian"}
    for settings in (
        {"denoise": "adaptive"},
        {"denoise": "adaptive", "strength": 2},
        {},
        {"median": True},
        noisy,
        noisy | {"seed": 1},
        noisy | {"seed": 1} | AS_THEY_ARE,
    ):
        cached = trasluz.fuse(a, b, **settings, cache=cache)
        np.testing.assert_array_equal(cached.data, trasluz.fuse(a, b, **settings).data)


def test_steered_is_refused_without_hermite():
    with pytest.raises(ParameterError, match="adaptive"):
        only_a(gauss((4, 4)), denoise="steered")
