"""The default rule keeps what the others can erase."""

import numpy as np
import pytest
from scipy import ndimage

import trasluz
from support.spots import AS_THEY_ARE, ct_mri_pairs, kept, on_scale, soft_tissue
from trasluz import Image
from trasluz.fusion.presets import PRESETS
from trasluz.fusion.rules import keep_both, with_headroom


def weights(energy_a, energy_b, shared, faint=0.0, broad=False):
    found = keep_both(*(np.array([x], float) for x in (energy_a, energy_b, shared)), faint, broad)
    return tuple(float(weight[0]) for weight in found)


def test_the_weights_by_hand():
    assert weights(100, 25, 0) == pytest.approx((1, 1))  # unrelated: both in full
    assert weights(100, 25, 50) == pytest.approx((0.5, 1))  # B = A/2: A once, not 1.5 times
    assert weights(100, 25, -50) == pytest.approx((1.5, 1))  # B = −A/2: A is not cancelled
    assert weights(25, 100, 25) == pytest.approx((1, 1 - 0.25 * 0.25**2))  # hardly alike
    assert weights(100, 25, -50, broad=True) == pytest.approx((1, 1))
    assert weights(9000, 100, 0, faint=400) == pytest.approx((1, 0.25))
    assert weights(9000, 400, 0, faint=400) == pytest.approx((1, 1))


def test_headroom_moves_only_what_would_be_clipped():
    low, a, b = np.array([[128, -20, 270, 2], [100, 200, 90, 2], [150, 90, 200, 2]], float)
    assert with_headroom(low, a, b, np.full(4, 400)) == pytest.approx([128, 30, 225, 2])


def test_a_spot_on_the_other_sources_edge_survives():
    x, y = np.indices((64, 64))
    spot = 60 * np.exp(-((x - 32) ** 2 + (y - 30) ** 2) / (2 * 1.2**2))
    edge = Image.from_array(ndimage.gaussian_filter(np.where(x > 31, 200.0, 30.0), 1))

    def gain(rule):
        plain, spotted = (
            trasluz.fuse(Image.from_array(ct), edge, rule=rule, **AS_THEY_ARE).data[32, 30, 0]
            for ct in (0 * spot + 90, spot + 90)
        )
        return (spotted - plain) / 60

    assert gain("keep-both") > 0.7
    assert gain("linear-dependence") < 0.3


@pytest.mark.parametrize("holder", [0, 1])
def test_spots_in_real_pictures_keep_their_contrast(data, holder):
    pairs = ct_mri_pairs(data).values()
    shares = np.concatenate([kept(*pair, holder, soft_tissue(pair[0]), {}) for pair in pairs])
    assert len(shares) > 500
    assert np.median(shares) >= 0.9
    assert np.percentile(shares, 5) >= 0.7


def test_a_hot_spot_in_a_real_pet_keeps_its_contrast(data):
    folder = data / "volumes" / "analyze-brain-templates"
    mr = on_scale(trasluz.load(folder / "single_subj_T1.hdr"))
    pet = on_scale(trasluz.load(folder / "PET.hdr", modality="PT"))
    shares = kept(mr, pet, 1, ndimage.binary_erosion(mr.data > 20, iterations=2), {})
    assert np.median(shares) >= 0.9
    assert np.percentile(shares, 5) >= 0.7


def test_edges_are_kept_too(data):
    pairs = ct_mri_pairs(data).values()
    assert np.mean([trasluz.metrics(trasluz.fuse(*p), *p)["q_abf"] for p in pairs]) >= 0.6


def test_the_real_dot_stands_out_from_the_ventricle_under_it(data):
    pair = ct_mri_pairs(data)["16010"]

    def contrast(**settings):
        patch = trasluz.fuse(*pair, **settings).data[84:93, 174:183, 0].clip(0, 255)
        return patch[3:6, 3:6].max() - max(patch[[0, -1]].max(), patch[:, [0, -1]].max())

    assert contrast() > 50
    assert contrast(rule="linear-dependence") < 30


@pytest.mark.parametrize(
    "names",
    [("IFCNN-MAX-MD-c01.png", "c01_1.tif", "c01_2.tif"),
     ("IFCNN-MAX-MD-c02.png", "c02_1.tif", "c02_2.tif"),
     ("NSST-PAPCNN-s01.tif", "s01_CT.tif", "s01_MRT2.tif")],
)  # fmt: skip
def test_a_preset_matches_the_published_results(data, names):
    theirs, a, b = (trasluz.load(data / "images" / "fusion-published" / name) for name in names)
    ours = trasluz.fuse(a, b, **PRESETS["ct-mr"].settings, **AS_THEY_ARE)
    assert trasluz.metrics(ours, a, b)["q_abf"] >= trasluz.metrics(theirs, a, b)["q_abf"]
