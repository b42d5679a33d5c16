import csv
import json

import nibabel
import numpy as np
import PIL.Image
import pytest


@pytest.fixture
def cube(tmp_path, monkeypatch):
    """Voxels of 2 mm: a block of 27 at 8 with 10 in its middle, at (20, 20, 20), amid 1s."""
    monkeypatch.chdir(tmp_path)
    values, labels = np.ones((21, 21, 21), np.float32), np.zeros((21, 21, 21), np.uint8)
    values[9:12, 9:12, 9:12], labels[9:12, 9:12, 9:12] = 8, 1
    values[10, 10, 10], labels[0, 0, 0] = 10, 2
    series = np.stack([values, 2 * values], axis=-1)
    for name, voxels in (("a", values), ("labels", labels), ("series", series)):
        nibabel.Nifti1Image(voxels, np.diag([2, 2, 2, 1])).to_filename(f"{name}.nii")
    return tmp_path


def report(cli, *words):
    status, out, err = cli("measure", *words, "--json")
    assert status == 0, err
    return json.loads(out)


def table(path):
    return list(csv.DictReader(path.read_text("utf-8-sig").splitlines()))


def test_a_mask_reports_at_the_top_level(cli, cube):
    found = report(cli, "a.nii", "--mask", "labels.nii", "--label", 1)
    block = np.array([8] * 26 + [10])
    expected = {"min": 8, "max": 10, "mean": block.mean(), "sd": block.std(), "volume_ml": 0.216}
    assert {key: found[key] for key in expected} == pytest.approx(expected)
    assert found["unit"] == ""
    assert "several values" in cli("measure", "a.nii", "--mask", "labels.nii")[2]
    assert report(cli, "series.nii", "--mask", "labels.nii", "--frame", 2)["max"] == 20


def test_every_drawn_region_with_tables(cli, cube):
    words = (
        "a.nii --sphere 20 20 20 9 --threshold-percent 50 --ruler 0 0 0 -3 4 0"
        " --angle 1 0 0 0 0 0 0 0 5 --profile 16 20 20 24 20 20 --ellipse 20 20 20 2 0 0 0 2 0"
        " --polygon 17 17 20 23 17 20 23 23 20 17 23 20"
    )
    found = report(cli, *words.split(), "-o", "t.csv", "--curve", "c.csv")["regions"]
    hot, ruler, angle, profile, ellipse, polygon = found
    assert (hot["voxels"], hot["threshold"]) == (27, 5)
    assert (ruler["length_mm"], angle["angle_degrees"]) == (5, 90)
    assert profile["values"] == [1, 8, 10, 8, 1]
    assert (ellipse["voxels"], ellipse["area_mm2"]) == (5, pytest.approx(4 * np.pi))
    assert (polygon["voxels"], polygon["area_mm2"]) == (9, pytest.approx(36))
    assert [row["region"] for row in table(cube / "t.csv")] == [one["region"] for one in found]
    assert [float(row["value"]) for row in table(cube / "c.csv")] == profile["values"]
    assert "Ruler: length 5 mm\nAngle: 90°\n" in cli("measure", *words.split())[1]


def test_a_picture_mask_is_laid_on_its_picture(cli, cube):
    pixels = np.arange(48, dtype=np.uint8).reshape(6, 8)
    PIL.Image.fromarray(pixels).save("p.png")
    PIL.Image.fromarray(pixels > 43).save("m.png")
    found = report(cli, "p.png", "--mask", "m.png")
    assert (found["mean"], found["voxel_area_px2"], found["volume_ml"]) == (45.5, 4, None)
    assert report(cli, "p.png", "--mask", "m.png", "--spacing", 2, 3)["voxel_area_mm2"] == 24


def test_suv_is_for_the_pet_alone(cli, data):
    folder = data / "volumes/suv-dro"
    mask = folder / "DRO_mask.nii.gz"
    words = "--sphere", -632, -512, 40, 40, "--threshold", 2.5, "--suv", "bw"
    other, pet = report(cli, mask, folder / "DRO_0_0", *words)["sources"]
    assert (pet["unit"], other["unit"]) == ("SUVbw", "")
    assert (pet["max"], pet["suv_peak"]) == pytest.approx((4, 4), abs=0.01)
    assert pet["total_lesion_glycolysis"] == pytest.approx(4 * other["volume_ml"], rel=0.01)
    assert "suv_peak" not in report(cli, folder / "DRO_0_0", "--mask", mask)


@pytest.mark.parametrize(
    "words, expected",
    [
        ("", "Say what to measure"),
        ("--threshold 3", "inside a sphere"),
        ("--sphere 0 0 0 -1", "radius"),
        ("--sphere 0 0 nan 1", "finite"),
        ("--sphere 900 0 0 5", "outside every image"),
        ("--sphere 0 0 0 5 --threshold-percent 140", "0 to 100"),
        ("--sphere 0 0 0 5 --threshold 1 --threshold-on 2", "image 2"),
        ("--sphere 0 0 0 5 --frame 2", "no frame 2"),
        ("--sphere 0 0 0 5 -o t.xls", ".csv"),
        ("--sphere 0 0 0 5 --curve t.csv", "--profile"),
        ("--polygon 1 2 3 4", "X Y Z"),
        ("--mask none.nii", "none.nii"),
        ("--mask labels.nii --label 7", "value 7"),
        ("--mask series.nii", "frames"),
        ("labels.nii --sphere 0 0 0 5 --suv bw", "needs a PET"),
    ],
)
def test_bad_input_is_one_sentence(cli, cube, words, expected):
    status, out, err = cli("measure", "a.nii", *words.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert expected in err
