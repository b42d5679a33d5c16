import argparse
import shutil

import nibabel as nib
import numpy as np
import pytest

from support.formats import assert_same_in_space, volume, voxels
from trasluz import load, save
from trasluz.errors import ReadError
from trasluz_app.cli.reading import add_reading, load_input

HOT = (-632, -512, 40)


def test_dicom_to_nifti_agrees_with_the_published_nifti(cli, data, tmp_path):
    case = data / "volumes/sarcoma-002"
    status, out, _ = cli("convert", case / "dicom/CT", "-o", tmp_path / "a.nii.gz")
    assert (status, out.strip()) == (0, str(tmp_path / "a.nii.gz"))
    ours, theirs = (
        nib.as_closest_canonical(nib.load(path))
        for path in (tmp_path / "a.nii.gz", case / "nifti/CT_image.nii.gz")
    )
    np.testing.assert_allclose(ours.affine, theirs.affine, atol=0.01)
    np.testing.assert_allclose(ours.get_fdata(), theirs.get_fdata(), atol=0.5)
    assert load(tmp_path / "a.nii.gz").unit == "HU"


def test_suv_only_when_asked_and_with_corrections(cli, data, tmp_path):
    def converted(*flags):
        status, _, _ = cli(
            "convert", data / "volumes/suv-dro/DRO_0_0", "-o", out, "--force", *flags
        )
        assert status == 0
        return load(out).unit, float(load(out).value_at(HOT))

    out = tmp_path / "a.nii"
    assert converted()[0] == "Bq/ml"
    assert converted("--suv", "bw") == ("SUVbw", pytest.approx(4, abs=0.005))
    assert converted("--suv", "bw", "--weight-kg", 35) == ("SUVbw", pytest.approx(2, abs=0.005))


def test_raw_with_every_correction(cli, tmp_path):
    (tmp_path / "a.raw").write_bytes(bytes(8) + voxels().astype(">i2").tobytes("F"))
    layout = ["--shape", 7, 6, 5, "--dtype", "int16be", "--offset", 8, "--spacing", 1, 2, 3]
    more = ["--flip-lr", "--modality", "pet", "--anonymise"]
    status, _, err = cli("convert", tmp_path / "a.raw", "-o", tmp_path / "a.nrrd", *layout, *more)
    image = load(tmp_path / "a.nrrd")
    assert (status, image.modality, np.diag(image.affine).tolist()) == (0, "PT", [1, -2, 3, 1])
    np.testing.assert_array_equal(image.data, voxels())
    assert "warning: Text burned" in err


@pytest.fixture
def two(tmp_path):
    (tmp_path / "in").mkdir()
    save(volume(), tmp_path / "in/one")
    save(volume((4, 4, 4)), tmp_path / "in/two.nii")
    return tmp_path / "in"


def test_series(cli, two, tmp_path):
    assert cli("convert", two, "--series", 2, "-o", tmp_path / "out")[0] == 0
    assert_same_in_space(load(tmp_path / "out"), volume((4, 4, 4)))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("in -o a.nii", "--series N"),
        ("in --series 3 -o a.nii", "from 1 to 2"),
        ("in/two.nii -o in/two.nii --force", "input"),
        ("in/one -o in/one --force", "input"),
        ("in/one -o in/two.nii", "--force"),
        ("in/two.nii -o a.xyz", ".nii.gz"),
        ("in/two.nii -o a.png", "slice"),
        ("in/two.nii -o a.nii --suv bw", "SUV"),
        ("in/two.nii -o a.nii --weight-kg 70", "--suv"),
        ("in/two.nii -o a.nii --modality ?", "modality"),
        ("nothing -o a.nii", "does not exist"),
    ],
)
def test_refusals_are_one_line(cli, two, monkeypatch, words, message):
    monkeypatch.chdir(two.parent)
    status, out, err = cli("convert", *words.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert [path.name for path in two.parent.iterdir()] == ["in"]


def test_each_of_two_inputs_has_its_own_flags(two):
    parser = argparse.ArgumentParser()
    add_reading(parser, "a")
    add_reading(parser, "b")
    args = parser.parse_args(["--series-a", "2", "--modality-b", "CT"])
    assert load_input(args, two, "a").modality == ""
    with pytest.raises(ReadError, match="--series-b"):
        load_input(args, two, "b")
    shutil.rmtree(two / "one")
    assert load_input(args, two, "b").modality == "CT"
