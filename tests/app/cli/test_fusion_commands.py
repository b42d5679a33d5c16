import csv
import json
import threading

import nibabel as nib
import numpy as np
import pytest
from PIL import Image as Picture
from scipy import ndimage

import trasluz
from trasluz.fusion.metrics import METRICS

AFFINE = np.diag([2.0, 2.0, 3.0, 1.0])


@pytest.fixture
def pair(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    for name, shape in (("a.nii", (14, 13, 12)), ("b.nii", (14, 13, 12, 2))):
        nib.save(nib.Nifti1Image(rng.uniform(0, 900, shape).astype("f4"), AFFINE), name)
    return "a.nii", "b.nii"


def test_fuse_writes_what_the_engine_gives(cli, pair):
    flags = ["--preset", "published", "--levels", 3, "--frame-b", 2, "--window-a", 0, 500, "--json"]
    status, out, _ = cli("fuse", *pair, "-o", "f.nii.gz", *flags)
    a, b = map(trasluz.load, pair)
    expected = trasluz.fuse(a, b.frame(1), rule="linear-dependence", levels=3, window_a=(0, 500))
    written = nib.load("f.nii.gz")
    np.testing.assert_array_equal(written.get_fdata(), expected.data)
    np.testing.assert_allclose(written.affine, AFFINE)
    assert (status, json.loads(out)["settings"]["levels"]) == (0, 3)


def test_fuse_warns_of_an_unchosen_frame_and_of_an_idle_flag(cli, pair):
    status, out, err = cli("fuse", *pair, "-o", "f.nii", "--method", "max", "--levels", 3)
    assert (status, out) == (0, "")
    assert "Only the first" in err
    assert "--levels has no effect" in err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("fuse a.nii gone.nii -o f.nii", "gone.nii"),
        ("fuse a.nii b.nii -o a.nii --force", "input"),
        ("fuse a.nii b.nii -o f.nii --lost-map b.nii --force", "input"),
        ("fuse a.nii b.nii -o f.nii --source-map ./f.nii", "name of their own"),
        ("fuse a.nii b.nii -o f.nii --lost-map m.xyz", "xyz"),
        ("fuse a.nii b.nii -o f.nii --lost-map m.png", "PNG"),
        ("fuse a.nii b.nii -o f.nii --frame-b 3", "no frame 3"),
        ("fuse a.nii b.nii -o f.nii --frame-a 0", "no frame 0"),
        ("fuse a.nii b.nii -o f.nii --levels 9", "levels"),
        ("fuse a.nii b.nii -o f.nii --method max --denoise steered", "Hermite"),
        ("compare a.nii b.nii -o t.csv --methods best", "best"),
        ("compare a.nii b.nii -o t.csv --methods max --denoise steered", "No method"),
        ("compare a.nii b.nii -o b.nii --force", "input"),
        ("metrics gone.nii a.nii b.nii", "gone.nii"),
        ("coefficients a.nii -o c.nii --level 0", "level"),
    ],
)
def test_bad_input_is_one_sentence_and_writes_nothing(cli, pair, tmp_path, words, message):
    status, out, err = cli(*words.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert sorted(path.name for path in tmp_path.iterdir()) == list(pair)


def test_register_undoes_a_shift_before_fusing(cli, pair):
    values = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(40, 40, 30)), 2.5)
    for name, shift in zip(pair, ([0, 0, 0], [6, -4, 3]), strict=True):
        nib.save(nib.Nifti1Image(values, nib.affines.from_matvec(AFFINE[:3, :3], shift)), name)
    status, _, err = cli("fuse", *pair, "-o", "f.nii", "--register")
    assert (status, "was aligned" in err) == (0, True)
    assert np.corrcoef(nib.load("f.nii").get_fdata().ravel(), values.ravel())[0, 1] > 0.99
    assert "add --register" in cli("metrics", "f.nii", *pair)[2]


def test_metrics_reads_the_windows_from_the_saved_result(cli, pair):
    cli("fuse", *pair, "-o", "f.nii", "--window-a", 100, 300)
    status, out, _ = cli("metrics", "f.nii", *pair, "--reference", "f.nii", "--json")
    a, b = map(trasluz.load, pair)
    expected = trasluz.metrics(trasluz.fuse(a, b, window_a=(100, 300)), a, b)
    report = json.loads(out)
    assert (status, list(report), report["mse"], report["psnr"]) == (0, list(METRICS), 0, None)
    assert {name: report[name] for name in expected} == pytest.approx(expected)
    assert "swapped" in cli("metrics", "f.nii", *pair[::-1])[2]


def test_compare_writes_a_sorted_table_with_the_failure_in_it(cli, pair):
    flags = ["--methods", "max", "energy", "hermite", "--denoise", "steered", "--sort", "q_abf"]
    status, out, err = cli("compare", *pair, "-o", "t.csv", *flags)
    with open("t.csv", encoding="utf-8-sig") as stream:  # noqa: PTH123
        first, second, failed = csv.DictReader(stream)
    assert (status, "max failed" in err, len(out.splitlines())) == (0, True, 4)
    assert float(first["q_abf"]) > float(second["q_abf"])
    assert (failed["method"], failed["q_abf"], "Hermite" in failed["error"]) == ("max", "", True)


def test_coefficients_as_frames_and_as_a_sheet(cli, pair):
    assert cli("coefficients", "a.nii", "-o", "c.nii")[0] == 0
    assert nib.load("c.nii").shape == (8, 7, 7, 27)
    assert "L000, h1, h2" in cli("coefficients", "a.nii", "-o", "c.png", "--steered")[2]
    with Picture.open("c.png") as sheet:
        assert sheet.size == (30, 9)


def test_the_maps_and_the_list_of_a_real_pair(cli, data, tmp_path):
    sources = [data / "images" / "fusion-ct-mri" / f"16010_{kind}.png" for kind in ("CT", "MRI")]
    maps = "--lost-map", tmp_path / "lost.tif", "--source-map", tmp_path / "source.tif"
    status, out, _ = cli("fuse", *sources, "-o", tmp_path / "f.png", "--preset", "published", *maps)
    assert (status, "A: voxel (88, 178, 0)" in out) == (0, True)
    assert trasluz.load(maps[1]).data[88, 178, 0] > 50
    assert trasluz.load(maps[3]).data[128, 190, 0] < 0.3


def test_a_real_mr_and_pet_from_dicom(cli, data, tmp_path):
    folder = data / "volumes" / "sarcoma-001" / "dicom"
    assert cli("fuse", folder / "MR_T1", folder / "PET", "-o", tmp_path / "f.nii.gz")[0] == 0
    mr = trasluz.load(folder / "MR_T1")
    assert trasluz.load(tmp_path / "f.nii.gz").geometry.same_grid(mr.geometry)


def test_fuse_warns_of_a_misaligned_pair_and_leaves_no_thread(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    texture = ndimage.gaussian_filter(np.random.default_rng(0).random((32, 32, 32)), 2)
    for name, shift in (("a.nii", 0), ("b.nii", 9)):
        affine = nib.affines.from_matvec(3 * np.eye(3), (shift, 0, 0))
        nib.save(nib.Nifti1Image(texture, affine), name)
    assert "about 9 mm away" in cli("fuse", "a.nii", "b.nii", "-o", "off.nii.gz")[2]
    assert "line up" not in cli("fuse", "a.nii", "a.nii", "-o", "on.nii.gz")[2]
    assert not [thread for thread in threading.enumerate() if "aside" in thread.name]
