from dataclasses import replace

import numpy as np
import pytest

from trasluz import Image, load, phantoms
from trasluz._shared import windows
from trasluz.metadata import DisplayHints, WindowPreset


@pytest.mark.parametrize("dtype", ["int16", "uint8", "float32", "float64"])
@pytest.mark.parametrize("shape", [(2, 1, 1), (9, 8, 7), (130, 130, 130)])
def test_the_default_window_is_numpys_percentiles(dtype, shape):
    values = np.random.default_rng(0).gamma(2, 20, shape).astype(dtype)[::-1]
    expected = np.percentile(values.astype(float), [0.1, 99.9])
    assert windows.default_window(Image.from_array(values)) == pytest.approx(expected)


def test_nan_infinity_and_padding_do_not_count():
    values = np.linspace(0, 100, 1000).reshape(10, 10, 10)
    values[0] = -3000
    values[1, :3] = [[np.nan], [np.inf], [-np.inf]]
    image = Image.from_array(values, hints=DisplayHints(padding=(-3000, -3000)))
    real = values[np.isfinite(values) & (values > -3000)]
    assert windows.default_window(image) == pytest.approx(np.percentile(real, [0.1, 99.9]))
    assert windows.histogram(image)[1].sum() == real.size


def test_a_sparse_or_constant_image_still_has_a_window():
    values = np.zeros((20, 20, 20))
    assert windows.default_window(Image.from_array(values, modality="PT")) == (0, 1)
    values[3, 3, 3] = 5
    assert windows.default_window(Image.from_array(values)) == (0, 5)


def test_each_kind_of_image_opens_with_its_usual_window():
    def first(**fields):
        preset = windows.presets(Image.from_array(np.arange(1000.0).reshape(10, 10, 10), **fields))[
            0
        ]
        return preset.low, preset.high

    own = DisplayHints(windows=(WindowPreset("File", 10, 20),))
    assert first(modality="CT", unit="HU") == (-160, 240)
    assert first(modality="MR", hints=own) == (10, 20)
    assert first(modality="PT", unit="SUVbw", hints=own) == (0, 5)
    assert first(modality="PT", unit="Bq/ml", hints=own) == (0, 999)


def bare(image):
    """As a NIfTI file gives it: no unit, no header and no window."""
    return Image(image.data, image.geometry, image.modality)


def body(background, hot=(), spacing=5.0):
    """A trunk of 40 litres in noisy air, with cubes of (side in voxels, value)."""
    rng = np.random.default_rng(0)
    values = rng.uniform(0, 0.05 * background, (100, 100, 100))
    values[20:80, 25:75] = background * rng.uniform(0.8, 1.2, (60, 50, 100))
    for at, (side, value) in enumerate(hot):
        values[25 : 25 + side, 28 : 28 + side, 35 * at : 35 * at + side] = value
    return values, np.diag([spacing] * 3 + [1])


@pytest.mark.parametrize("scale", [1e-4, 1, 4000])
def test_a_bladder_does_not_set_the_window_of_a_pet_with_no_unit(scale):
    values, affine = body(0.6, [(14, 80)])
    pet = Image.from_array(values * scale, affine, modality="PT")
    assert windows.default_window(pet) == pytest.approx((0, 4.8 * scale), rel=0.03)
    assert windows.automatic_window(pet) == pytest.approx((0, 80 * scale))


def test_a_hotter_tracer_gets_a_higher_scale_from_its_name_or_from_its_organs():
    fdg, named = (
        Image.from_array(*body(0.6), modality="PT", unit="SUVbw", header={"Sidecar": sidecar})
        for sidecar in ({"TracerName": "FDG"}, {"TracerName": "Ga-68 PSMA-11"})
    )
    organs = Image.from_array(*body(0.4, [(25, 12)]), modality="PT", unit="SUVbw")
    assert [windows.default_window(pet)[1] for pet in (fdg, named, organs)] == [5, 10, 15]


def test_the_cortex_of_a_brain_pet_is_not_burnt_out():
    pet = phantoms.head_pet()
    brighter = replace(pet, data=pet.data * 3)
    assert windows.default_window(brighter) == (0, 15)
    assert 11 < windows.default_window(bare(brighter))[1] < 16


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        ("volumes/ct-tilt-uneven/dicom", (0, 80)),
        ("volumes/sarcoma-002/nifti/CT_image.nii.gz", (-160, 240)),
        ("clinical/seg-ct-liver/CT", (-160, 240)),
        ("clinical/reg-lung-ct/3DCT_lung_baseline.mha", (-160, 240)),
    ],
)
def test_a_real_ct_with_no_header_gets_the_window_of_its_body_part(data, path, expected):
    assert windows.default_window(bare(load(data / path))) == expected


def test_a_real_whole_body_pet_with_no_unit_gets_about_suv_5(data):
    pet = bare(load(data / "clinical/pet-wholebody-mr/PET"))
    assert windows.default_window(pet)[1] * 2.42903e-4 == pytest.approx(5, rel=0.1)


def test_a_faint_background_over_a_wide_field_is_not_taken_for_the_body():
    values = np.random.default_rng(0).uniform(0.01, 0.03, (120, 120, 60))
    values[50:70, 50:70] = 0.6
    values[55:60, 55:60, 20:25] = 9
    pet = Image.from_array(values, np.diag([5.0, 5, 5, 1]), modality="NM")
    assert windows.default_window(pet) == pytest.approx((0, 4.8))


def test_a_ct_that_lost_its_rescale_still_opens_on_soft_tissue(data):
    ct = load(data / "volumes/sarcoma-002/nifti/CT_image.nii.gz")
    assert windows.default_window(bare(replace(ct, data=ct.data + 1024))) == (864, 1264)
    eight_bits = bare(replace(ct, data=np.clip(ct.data + 160, 0, 400) * (255 / 400)))
    assert windows.default_window(eight_bits) == pytest.approx((0, 255))


@pytest.mark.parametrize("order", ["rising", "falling", "shuffled"])
def test_the_percentiles_are_exact_however_the_extremes_arrive(order):
    random = np.random.default_rng(0)
    values = np.sort(random.normal(0, 300, 160**3).clip(-800, None).astype(np.int16))
    values = {"rising": values, "falling": values[::-1].copy()}.get(order, random.permuted(values))
    found = windows.automatic_window(Image.from_array(values.reshape(160, 160, 160)))
    assert found == pytest.approx(np.percentile(values, [0.1, 99.9]), abs=1e-9)


@pytest.mark.parametrize("own", [(), (-200, 300), (-1000, 900)])
def test_a_ct_is_fused_through_the_window_that_it_opens_with(own):
    values = np.linspace(-1000, 900, 8000).reshape(20, 20, 20)
    hints = DisplayHints((WindowPreset("Own", *own),) if own else ())
    image = Image.from_array(values, np.eye(4), modality="CT", unit="HU", hints=hints)
    first = windows.presets(image)[0]
    expected = own if own == (-200, 300) else (-160, 240)
    assert windows.default_window(image) == (first.low, first.high) == expected
