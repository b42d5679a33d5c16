import json
import shutil

import numpy as np
from PIL import Image as Pillow

from support.formats import oblique, volume
from trasluz import Image, save
from trasluz.metadata import Study


def test_a_volume_as_text_and_json(cli, data):
    path = data / "volumes/sarcoma-002/dicom/CT"
    status, out, _ = cli("info", path)
    assert status == 0
    for words in ("161 × 143 × 48", "0.9766 × 0.9766 × 3.27 mm", "HU", "columns towards L"):
        assert words in out
    report = json.loads(cli("info", path, "--json")[1])
    assert (report["shape"], report["modality"], report["suv"]) == ([161, 143, 48], "CT", None)


def test_the_patient_is_named_only_in_the_tags(cli, tmp_path):
    for name in ("one", "two"):
        save(volume(study=Study("Roe^Jane", "X1234")), tmp_path / name)
    for words in ([], ["--json"], ["--series", 1], ["--series", 1, "--json"]):
        status, out, _ = cli("info", tmp_path, *words)
        assert (status, "Roe" in out, "X1234" in out) == (0, False, False)
    assert "Roe^Jane" in cli("info", tmp_path, "--series", 1, "--tags")[1]


def test_analyze_shows_no_confident_side(cli, data):
    out = cli("info", data / "volumes/analyze-brain-templates/PET.img")[1]
    assert "columns towards ?" in out
    assert "Warning: Analyze" in out


def test_a_picture_has_no_millimetres(cli, tmp_path):
    Pillow.new("L", (5, 4)).save(tmp_path / "a.png", dpi=(300, 300))
    assert " mm" not in cli("info", tmp_path / "a.png")[1]
    report = json.loads(cli("info", tmp_path / "a.png", "--json")[1])
    assert (report["spacing_mm"], report["orientation"]) == (None, "unknown")


def test_no_finite_value(cli, tmp_path):
    save(Image.from_array(np.full((2, 2, 2), np.nan), oblique()), tmp_path / "a.nii")
    assert "8 are not finite" in cli("info", tmp_path / "a.nii")[1]
    assert json.loads(cli("info", tmp_path / "a.nii", "--json")[1])["max"] is None


def test_a_folder_lists_its_series(cli, data):
    case = data / "volumes/sarcoma-002"
    series = json.loads(cli("info", case, "--json")[1])["series"]
    assert sorted(s["modality"] for s in series if s["patient"]) == ["CT", "MR", "PT"]
    assert [s["number"] for s in series] == list(range(1, 8))
    for entry in series:
        report = json.loads(cli("info", case, "--series", entry["number"], "--json")[1])
        assert (report["shape"], report["modality"]) == (entry["shape"], entry["modality"])
    assert "--series N" in cli("info", case)[1]


def test_stray_files_do_not_hide_the_one_series(cli, data, tmp_path):
    shutil.copytree(data / "volumes/sarcoma-002/dicom/PET", tmp_path / "DICOM")
    Pillow.new("RGB", (5, 4)).save(tmp_path / "logo.png")
    (tmp_path / "autorun.inf").write_text("[autorun]")
    report = json.loads(cli("info", tmp_path, "--json")[1])
    assert report["shape"] == [30, 27, 48]
    assert any("stray picture" in note["text"] for note in report["notes"])


def test_tags_and_search(cli, data, tmp_path):
    path = data / "volumes/suv-dro/DRO_0_0"
    for words in ("total dose", "0018,1074", "(0018, 1074)", "RadionuclideTotalDose"):
        found = json.loads(cli("info", path, "--search", words, "--json")[1])["tags"]
        assert "Radiopharmaceutical" in found[0]["name"]
        assert "Dose" in found[-1]["name"]
    assert "No tag matches" in cli("info", path, "--search", "zebra")[1]
    save(volume(), tmp_path / "a.nii")
    assert "srow_x" in cli("info", tmp_path / "a.nii", "--tags")[1]


def test_suv_inputs_and_the_reason_for_none(cli, data):
    out = cli("info", data / "volumes/suv-dro/DRO_3_0")[1]
    for words in ("70 kg", "MBq", "alf-life"):
        assert words in out
    out = cli("info", data / "volumes/suv-dro/DRO_0_0", "--suv", "bw", "--weight-kg", 35)[1]
    assert "35 kg" in out
    status, out, _ = cli("info", data / "volumes/pet-nema-phantom/dicom", "--json")
    assert status == 0
    assert not json.loads(out)["suv"]["available"]


def test_text_from_a_file_cannot_drive_the_terminal(cli, tmp_path):
    header = "NRRD0004\ntype: uchar\ndimension: 2\nsizes: 1 1\nencoding: raw\n"
    (tmp_path / "a.nrrd").write_text(header + "content: \x1b[2Jhello\n\nx")
    out = cli("info", tmp_path / "a.nrrd", "--tags")[1]
    assert "hello" in out
    assert "\x1b" not in out
