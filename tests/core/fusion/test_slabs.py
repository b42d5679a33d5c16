"""Fusing in slabs and in single planes gives what fusing all at once gives."""

import math
import tracemalloc

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

import trasluz
from trasluz import limits
from trasluz._shared import parallel
from trasluz._shared.parameters import settle
from trasluz._shared.resample import resample
from trasluz.errors import LimitError
from trasluz.fusion import PRESETS, PairCache, seam, stacks
from trasluz.fusion.api import resolved
from trasluz.fusion.choices import LOCAL, METHODS, RULES
from trasluz.fusion.hermite import figures
from trasluz.fusion.local import fuse_planes
from trasluz.fusion.memory import bytes_needed
from trasluz.fusion.methods import prepared
from trasluz.fusion.pair import make_pair

SHAPE = (45, 38, 70)
WINDOWS = {"window_a": (-100.0, 700.0), "window_b": (0.0, 6.0)}
SETTINGS = {
    **{name: preset.settings for name, preset in PRESETS.items()},
    **{rule: {"rule": rule, "neighbourhood": 5} for rule in RULES},
    **{method: {"method": method, "mix": 0.3} for method in LOCAL},
    "steered": {"rule": "energy", "denoise": "steered"},
    "steered overlay": {"denoise": "steered", "balance": 0.7},
    "one level": {"levels": 1, "broad": 0},
    "three levels": {"levels": 3, "broad": 3},
    "step 1": {"step": 1},
    "step 1, consistency": {"step": 1, "rule": "consistency", "denoise": "steered"},
}


def texture(shape, seed, top):
    values = ndimage.gaussian_filter(np.random.default_rng(seed).random(shape), 1.2)
    return top * (values - values.min()) / np.ptp(values)


def pair_of(kind="parallel", modality="PT"):
    ct = np.asfortranarray(texture(SHAPE, 0, 900) - 150).astype(np.int16)
    a = trasluz.Image.from_array(ct, np.diag([1.5, 1.5, 2, 1]), modality="CT")
    affine = np.array([[0, -3.1, 0, 75], [2.7, 0, 0, -9], [0, 0, 3.3, -4], [0, 0, 0, 1]])
    if kind != "parallel":
        affine[:3] = Rotation.from_euler("xyz", (5, -4, 9), degrees=True).as_matrix() @ affine[:3]
    values = (texture((28, 22, 27), 1, 2) ** 3).astype(np.float32)
    b = trasluz.Image.from_array(values, affine, modality=modality)
    if kind == "holes":
        b = resample(b, trasluz.Geometry((30, 26, 50), np.diag([2.4, 2.4, 2.9, 1])))
    return (b, a) if kind == "swapped" else (a, b)


def planes_of(a, b, settings, spans, cache):
    progress = trasluz.Progress()
    pair, values = prepared(a, b, resolved(settle(trasluz.fuse, settings)), cache, progress)
    return fuse_planes(pair, values, spans, progress)


def assert_planes_agree(a, b, settings, whole, cache, within=5e-3):
    """At both borders and inside, at odd and even planes, as a scroll would ask for them."""
    for place in (0, 1, 0.5, 0.55, -2, -1):
        starts = [int(n * place) if isinstance(place, float) else place % n for n in a.shape]
        spans = [
            (axis, at, min(at + 1 + 2 * (place == 0.55), a.shape[axis]))
            for axis, at in enumerate(starts)
        ]
        for (axis, *ends), got in zip(spans, planes_of(a, b, settings, spans, cache), strict=True):
            np.testing.assert_allclose(got, whole.take(range(*ends), axis), atol=within)


@pytest.mark.parametrize("name", SETTINGS)
def test_planes_and_slabs_agree_with_one_piece(monkeypatch, name):
    (a, b), settings = pair_of(), {**SETTINGS[name], **WINDOWS}
    monkeypatch.setattr(stacks, "SLAB_PLANES", 1000)
    whole = trasluz.fuse(a, b, **settings).data
    monkeypatch.setattr(stacks, "SLAB_PLANES", 2)
    monkeypatch.setattr(stacks, "SLAB_VOXELS", 1)
    np.testing.assert_allclose(trasluz.fuse(a, b, **settings).data, whole, atol=1e-4)
    assert_planes_agree(a, b, settings, whole, PairCache())


@pytest.mark.parametrize("kind", ["oblique", "holes", "swapped"])
@pytest.mark.parametrize("modality", ["PT", "MR", "CT"])
@pytest.mark.parametrize("preset", ["auto", "published"])
def test_they_agree_for_every_kind_of_pair(monkeypatch, kind, modality, preset):
    (a, b), settings = pair_of(kind, modality), PRESETS[preset].settings
    monkeypatch.setattr(stacks, "SLAB_PLANES", 1000)
    resampled = PairCache()
    resampled.pair(a, b, trasluz.Progress())
    whole = trasluz.fuse(a, b, **settings, cache=resampled).data
    monkeypatch.setattr(stacks, "SLAB_PLANES", 4)
    monkeypatch.setattr(stacks, "SLAB_VOXELS", 1)
    np.testing.assert_allclose(trasluz.fuse(a, b, **settings).data, whole, atol=5e-3)
    assert_planes_agree(a, b, settings, whole, PairCache())


@pytest.mark.parametrize("name", ["auto", "published", "consistency", "steered", "step 1"])
def test_many_planes_are_shared_among_the_cores(monkeypatch, name):
    (a, b), settings = pair_of(), {**SETTINGS[name], **WINDOWS}
    whole = trasluz.fuse(a, b, **settings).data
    monkeypatch.setattr(parallel, "SMALL_WORK", 1)
    (got,) = planes_of(a, b, settings, [(2, 21, 34)], PairCache())
    np.testing.assert_allclose(got, whole[..., 21:34], atol=5e-3)


def test_what_is_kept_between_pictures_never_outlives_a_change():
    (a, b), cache, settings = pair_of(), PairCache(), dict(WINDOWS)
    spans = [(0, 20, 21), (2, 31, 32), (2, 5, 7)]
    for change in (
        {},
        {"balance": 0.2},
        {"window_a": (0, 500)},
        {"window_b": (0, 3)},
        {"broad": 1},
        {"levels": 1},
        {"step": 1},
        {"rule": "keep-both", "low": "weighted", "levels": 2},
        {"weight": 0.9},
    ):
        settings |= change
        whole = trasluz.fuse(a, b, **settings).data
        for (axis, *ends), got in zip(spans, planes_of(a, b, settings, spans, cache), strict=True):
            np.testing.assert_allclose(got, whole.take(range(*ends), axis), atol=5e-3)


@pytest.mark.parametrize("modality", ["PT", "MR"])
def test_a_figure_of_the_whole_is_estimated_until_a_volume_has_given_it(monkeypatch, modality):
    monkeypatch.setattr(figures, "SURVEY_VOXELS", math.prod(SHAPE) // 4)
    (a, b), cache = pair_of(modality=modality), PairCache()
    settings = WINDOWS | {"window_b": (0.0, 4.0)}
    whole = trasluz.fuse(a, b, **settings).data
    assert_planes_agree(a, b, settings, whole, cache, within=3)
    trasluz.fuse(a, b, **settings, cache=cache)
    assert_planes_agree(a, b, settings, whole, cache)
    settings["window_b"] = 0.0, 4.2
    assert_planes_agree(a, b, settings, trasluz.fuse(a, b, **settings).data, cache, within=1)


@pytest.mark.parametrize("kind", ["parallel", "oblique"])
def test_b_is_resampled_as_scipy_does_it(kind):
    a, b = pair_of(kind)
    pair, matrix = make_pair(a, b), b.geometry.inverse @ a.affine
    assert pair.source("b").is_oblique == (kind == "oblique")
    expected = ndimage.affine_transform(b.data, matrix, output_shape=SHAPE, order=1, mode="nearest")
    np.testing.assert_allclose(pair.on_grid(pair.values_b), expected, atol=1e-5)


def test_the_depth_in_a_box_is_that_of_any_other_shape():
    pair = make_pair(*pair_of())
    assert seam.depths_in_box(pair.runs, pair.shape[2], pair.spacing)
    expected = seam.depth_inside(pair.covered(), pair.spacing)
    assert 0 < expected.mean() < 255
    np.testing.assert_array_equal(pair.depth_in_b(0, 0, pair.shape[0]), expected)


def peak_of(a, b, **settings):
    trasluz.fuse(*pair_of(), **settings)
    tracemalloc.start()
    try:
        trasluz.fuse(a, b, **settings)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("kind", ["parallel", "oblique"])
@pytest.mark.parametrize("preset", ["auto", "ct-mr", "published"])
def test_only_the_result_is_of_full_size(monkeypatch, kind, preset):
    monkeypatch.setattr(stacks, "SLAB_VOXELS", 1)
    monkeypatch.setattr(stacks, "over_slabs", lambda work, count, *_: work(0, count))
    affine = np.diag([1.5, 1.5, 0.1, 1])
    a = trasluz.Image.from_array(np.ones((48, 48, 800), np.int16, "F"), affine, modality="CT")
    peak = peak_of(a, pair_of(kind)[1], **PRESETS[preset].settings, **WINDOWS)
    assert peak < 1.9 * 4 * a.data.size


@pytest.mark.parametrize("method", METHODS)
def test_a_fusion_too_large_for_the_memory_is_refused_before_it_starts(monkeypatch, method):
    monkeypatch.setattr(limits, "available_memory", lambda: 2**30)
    voxels = np.broadcast_to(np.int16(1), (1000, 1000, 1000))
    a = trasluz.Image.from_array(voxels, np.eye(4), modality="CT")
    begun = []
    with pytest.raises(LimitError, match=r"Fusing CT and CT with these settings needs .* GB"):
        trasluz.fuse(a, a, method=method, progress=trasluz.Progress(lambda *at: begun.append(at)))
    assert not begun


@pytest.mark.parametrize("method", ["pca", "laplacian", "wavelet", "undecimated", "rgb"])
def test_the_memory_that_is_asked_for_is_about_what_is_used(method):
    a, b = pair_of()
    values = resolved(settle(trasluz.fuse, {"method": method, "levels": 1, "broad": 1}))
    assert 0.7 < bytes_needed(make_pair(a, b), values) / peak_of(a, b, **values) < 1.5
