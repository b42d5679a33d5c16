import gzip
import json
import shutil

import nibabel as nib
import numpy as np
import pytest
from scipy.io import savemat

from support.formats import assert_same_in_space, oblique, said, volume, voxels
from trasluz import Image, load, save
from trasluz.errors import ParameterError, ReadError
from trasluz.geometry import Orientation


def nifti(path, data=None, sform=None, qform=None, kind=nib.Nifti1Image, order="<", **fields):
    data = voxels() if data is None else data
    image = kind(data, None, kind.header_class(endianness=order), dtype=data.dtype)
    if qform is not None:
        image.header.set_qform(qform, 1)
    if sform is not None:
        image.header.set_sform(sform, 2)
    for name, value in {"xyzt_units": 2, **fields}.items():
        image.header[name] = value
    nib.save(image, path)
    return path


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (nib.Nifti1Image, "a.nii"),
        (nib.Nifti2Image, "a.nii.gz"),
        (nib.Nifti1Pair, "a.img"),
        (nib.Nifti2Pair, "a.hdr.gz"),
    ],
)
def test_every_container_and_byte_order(tmp_path, kind, name, order):
    image = load(nifti(tmp_path / name, sform=oblique(shear=1), kind=kind, order=order))
    assert_same_in_space(image, volume(affine=oblique(shear=1)))
    assert image.geometry.orientation is Orientation.KNOWN
    assert image.notes == ()


def test_the_sform_wins_and_a_mirrored_qform_is_a_warning(tmp_path):
    shifted = oblique()
    shifted[0, 3] += 5
    image = load(nifti(tmp_path / "a.nii", sform=oblique(), qform=shifted))
    assert_same_in_space(image, volume())
    assert said(image.notes, "disagree", warning=False)
    image = load(nifti(tmp_path / "b.nii", sform=oblique(), qform=oblique((-1, 1, 1))))
    assert_same_in_space(image, volume())
    assert said(image.notes, "mirror", warning=True)


@pytest.mark.parametrize("sform", [None, np.diag([1.0, 0, 1, 1]), np.full((4, 4), np.nan)])
def test_the_qform_serves_when_the_sform_cannot(tmp_path, sform):
    image = load(nifti(tmp_path / "a.nii", sform=sform, qform=oblique((1, -1, 1))))
    assert_same_in_space(image, volume(affine=oblique((1, -1, 1))))
    assert said(image.notes, "qform was used")


def test_neither_form_claims_no_anatomy(tmp_path):
    image = load(nifti(tmp_path / "a.nii", pixdim=[1, 2, 3, 4, 1, 1, 1, 1]))
    assert image.geometry.orientation is Orientation.UNKNOWN
    assert image.geometry.spacing.tolist() == [2, 3, 4]
    assert said(image.notes, "neither", warning=True)


@pytest.mark.parametrize(("code", "factor"), [(1, 1e-3), (3, 1e3), (0, 1)])
def test_lengths_become_millimetres(tmp_path, code, factor):
    stored = np.diag([factor] * 3 + [1]) @ oblique()
    image = load(nifti(tmp_path / "a.nii", sform=stored, xyzt_units=code))
    assert_same_in_space(image, volume())
    assert said(image.notes, "millimetres")


@pytest.mark.parametrize(
    ("stored", "shape"),
    [
        ((7, 6), (7, 6, 1)),
        ((7, 6, 5, 1, 1), (7, 6, 5)),
        ((7, 6, 5, 1, 2), (7, 6, 5, 2)),
        ((7, 6, 1, 3), (7, 6, 1, 3)),
    ],
)
def test_axes_of_one(tmp_path, stored, shape):
    image = load(nifti(tmp_path / "a.nii", voxels(stored), oblique()))
    assert not image.colour
    np.testing.assert_array_equal(image.data, voxels(stored).reshape(shape))


@pytest.mark.parametrize("channels", ["RGB", "RGBA"])
def test_colour(tmp_path, channels):
    data = voxels((7, 6, 5, len(channels)), "u1")
    packed = data.view([(name, "u1") for name in channels])[..., 0]
    image = load(nifti(tmp_path / "a.nii", packed, oblique()))
    assert image.colour
    np.testing.assert_array_equal(image.data, data[..., :3])


def test_scaling_complex_numbers_and_nan(tmp_path):
    scaled = nib.Nifti1Image(voxels(dtype="f4") * 1e3, oblique(), dtype="i2")
    nib.save(scaled, tmp_path / "a.nii")
    expected = nib.load(tmp_path / "a.nii").get_fdata()
    np.testing.assert_allclose(load(tmp_path / "a.nii").data, expected, rtol=1e-6)
    data = np.full((2, 2, 2), 3 + 4j, "c8")
    data[0, 0, 0] = np.nan
    np.testing.assert_array_equal(load(nifti(tmp_path / "b.nii", data)).data, np.abs(data))


@pytest.mark.parametrize("name", ["CRÁNEO ñ.NII.GZ", "really nifti.nii", "photo.jpg", "bare"])
def test_content_decides_not_the_name(tmp_path, name):
    shutil.move(nifti(tmp_path / "a.nii.gz", sform=oblique()), tmp_path / name)
    assert_same_in_space(load(tmp_path / name), volume())


def test_a_wrong_gzip_checksum_is_refused(tmp_path):
    packed = bytearray(gzip.compress(nifti(tmp_path / "a.nii").read_bytes(), 0))
    packed[-20] ^= 0xFF
    (tmp_path / "a.nii.gz").write_bytes(packed)
    with pytest.raises(ReadError, match="damaged"):
        load(tmp_path / "a.nii.gz")


def analyze(folder, order="<", origin=(3, 2, 4)):
    header = nib.Spm2AnalyzeHeader(endianness=order)
    header.set_data_shape((7, 6, 5))
    header.set_data_dtype("i2")
    header.set_zooms((2, 3, 4))
    header["origin"][:3], header["scl_slope"] = origin, 0.5
    (folder / "a.hdr").write_bytes(header.binaryblock)
    (folder / "a.img").write_bytes(voxels().astype(order + "i2").tobytes("F"))
    return folder / "a.hdr"


def by_nibabel(path):
    image = nib.load(path)
    return Image.from_array(image.get_fdata(), image.affine)


@pytest.mark.parametrize("origin", [(3, 2, 4), (0, 0, 0)])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("name", ["a.hdr", "a.img"])
def test_analyze_agrees_with_nibabel_and_shows_no_sides(tmp_path, name, order, origin):
    expected = by_nibabel(analyze(tmp_path, order, origin))
    image = load(tmp_path / name)
    assert_same_in_space(image, expected)
    assert image.geometry.letters((1, 0, 0)) == "?"
    assert said(image.notes, "left and right", warning=True)
    assert {file.name for file in image.files} == {"a.hdr", "a.img"}


@pytest.mark.parametrize("variable", ["M", "mat"])
def test_spm_matrix_places_analyze(tmp_path, variable):
    savemat(tmp_path / "a.mat", {variable: oblique()})
    assert_same_in_space(load(analyze(tmp_path)), by_nibabel(tmp_path / "a.hdr"))


def test_flip_mirrors_about_x_and_stays_unverified(tmp_path):
    plain, flipped = load(analyze(tmp_path)), load(tmp_path / "a.hdr", flip_lr=True)
    assert flipped.value_at((4, 3, 0)) == plain.value_at((-4, 3, 0)) != plain.value_at((4, 3, 0))
    assert flipped.geometry.orientation is Orientation.SIDES_UNVERIFIED
    assert_same_in_space(load(flipped.source.path, **flipped.source.options), flipped)


def test_half_a_pair(tmp_path):
    analyze(tmp_path)
    (tmp_path / "a.img").rename(tmp_path / "a.IMG")
    assert load(tmp_path / "a.IMG").shape == load(tmp_path / "a.hdr").shape == (7, 6, 5)
    (tmp_path / "a.IMG").rename(tmp_path / "b.img")
    with pytest.raises(ReadError, match=r"\.img file"):
        load(tmp_path / "a.hdr")
    with pytest.raises(ReadError, match=r"\.hdr"):
        load(tmp_path / "b.img")


@pytest.mark.parametrize(
    ("name", "modality"),
    [
        ("PET_image", "PT"),
        ("sub-01_T1w", "MR"),
        ("hmpao spect", "NM"),
        ("ct", "CT"),
        ("peter", ""),
        ("structural", ""),
        ("pt_01", ""),
        ("PET_mask", ""),
        ("pet_in_ct_space", ""),
    ],
)
def test_modality_from_whole_words(tmp_path, name, modality):
    image = load(nifti(tmp_path / f"{name}.nii", sform=oblique()))
    assert (image.modality, image.unit) == (modality, "")
    assert said(image.notes, "Assumed") == bool(modality)


def test_modality_from_the_user_then_the_sidecar_then_the_description(tmp_path):
    path = nifti(tmp_path / "a.nii.gz", sform=oblique(), descrip=b"head CT")
    assert load(path).modality == "CT"
    (tmp_path / "a.json").write_text(json.dumps({"Modality": "PT", "Units": "Bq/mL"}))
    assert (load(path).modality, load(path).unit) == ("PT", "Bq/ml")
    assert load(path, modality="spect").modality == "NM"
    (tmp_path / "a.json").write_text("[not json")
    assert load(path).modality == "CT"


def test_a_stated_voxel_size_is_not_overridden(tmp_path):
    with pytest.raises(ParameterError, match="its own voxel size"):
        load(nifti(tmp_path / "a.nii", sform=oblique()), spacing=(1, 1, 1))


def test_an_axis_too_long_for_nifti_1(tmp_path):
    image = volume((40000, 2, 1), "u1")
    save(image, tmp_path / "a.nii")
    assert nib.load(tmp_path / "a.nii").shape == image.shape
    assert_same_in_space(load(tmp_path / "a.nii"), image)
