import csv
import json

import numpy as np
import pytest
import tifffile
from PIL import Image as Pillow

from support import slides, smears
from support.smears import generated, lit, wrap
from trasluz.stain import normalise


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.setenv("TRASLUZ_REFERENCES", str(tmp_path / "library"))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()
    Pillow.fromarray(lit(generated()[0], smears.CASTS[0])).save("in/a.png")
    Pillow.fromarray(generated(seed=5)[0]).save("model.png")
    return tmp_path


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return {row["file"]: row for row in csv.DictReader(stream)}


def test_one_file_with_its_mask_and_distances(cli, here):
    status, out, _ = cli(
        *["normalise", "in/a.png", "--reference", "model.png", "-o", "out.png", "--json"],
        *["--method", "reinhard", "--mask-out", "mask.png", "--distances", "d.csv"],
    )
    assert status == 0
    wanted = normalise(
        *(wrap(smears.read(f)) for f in ("in/a.png", "model.png")), method="reinhard"
    )
    assert np.array_equal(smears.read("out.png"), wanted.picture())
    assert smears.dice(smears.read("mask.png")[..., 0] == 255, generated()[1]) > 0.95
    (row,) = json.loads(out)["files"]
    assert row["cells_delta_e"] < 3 < row["original_cells_delta_e"]
    assert float(rows(here / "d.csv")["a.png"]["whole_red"]) == row["whole_red"]


def test_a_folder_goes_on_past_its_failures_and_keeps_depth(cli, here):
    picture = generated()[0]
    tifffile.imwrite("in/deep.tif", picture * np.uint16(257), photometric="rgb")
    Pillow.fromarray(picture).save("in/a.jpg")
    Pillow.fromarray(smears.blank()).save("in/blank.png")
    Pillow.fromarray(picture[..., 1]).save("in/grey.png")
    (here / "in" / "broken.jpg").write_bytes(b"")
    (here / "in" / "notes.txt").write_text("Monday")
    status, _, err = cli("normalise", "in", "-o", "out", "--mask-out", "masks")
    assert status == 1
    assert "6/6" in err and "1 subfolder(s) or file(s)" in err
    listed = err.split("3 of 6 file(s) failed:")[1]
    assert all(text in listed for text in ("blank field", "grey image", "broken.jpg"))
    written = {file.name for file in (here / "out").iterdir()}
    assert written == {"a.png.png", "a.jpg.png", "deep.tif", "distances.csv"}
    assert len(list((here / "masks").iterdir())) == 3
    deep = tifffile.imread("out/deep.tif")
    assert deep.dtype == np.uint16 and deep.max() > 60000
    table = rows(here / "out" / "distances.csv")
    assert float(table["deep.tif"]["cells_delta_e"]) < 1
    assert table["grey.png"]["problem"] and not table["grey.png"]["cells_red"]


def test_the_kind_and_the_kept_contrast_are_reported(cli, here):
    Pillow.fromarray(slides.thick_film(2)).save("in/thick.png")
    status, out, err = cli("normalise", "in", "-o", "out", "--mask-out", "masks")
    assert status == 0 and "ΔE" not in out
    assert "a.png: Thin film. Small objects keep" in out and "thick.png: Thick film." in out
    assert "its mask is empty" in err and not smears.read("masks/thick-mask.png").any()
    row = rows(here / "out" / "distances.csv")["thick.png"]
    assert (row["film"], row["cells_delta_e"], row["places_invented"]) == ("thick", "", "0")
    assert float(row["contrast_kept"]) >= 0.9
    status, out, err = cli("normalise", "in/thick.png", "-o", "x.png", "--film", "dense", "--json")
    assert status == 0, err
    assert json.loads(out)["files"][0]["film"] == "dense"


def test_a_folder_is_written_again_only_with_force(cli):
    assert cli("normalise", "in", "-o", "out")[0] == 0
    assert cli("normalise", "in", "-o", "out")[0] == 2
    assert cli("normalise", "in", "-o", "out", "--force")[0] == 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("in/a.png -o in/a.png --force", "an input"),
        ("in/a.png --reference model.png -o model.png --force", "an input"),
        ("in/a.png -o x.png --mask-out x.png", "written twice"),
        ("in/a.png -o x.png --mask-out nowhere/m.png", "does not exist"),
        ("in/a.png -o x.png --reference absent", "neither a file nor"),
        ("absent.png -o x.png", "absent.png"),
        ("in -o in --force", "folder of the originals"),
        ("in -o model.png", "is a file"),
        ("in -o out --distances in/a.png --force", "an input"),
    ],
)
def test_bad_input_is_one_sentence_and_writes_nothing(cli, here, words, message):
    before = {file: file.stat().st_mtime_ns for file in here.rglob("*")}
    status, out, err = cli("normalise", *words.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert {file: file.stat().st_mtime_ns for file in here.rglob("*")} == before


def test_the_library_from_the_command_line(cli):
    assert cli("references", "add", "Lab 2/B", "model.png")[0] == 0
    listed = json.loads(cli("references", "list", "--json")[1])
    assert [(e["name"], e["synthetic"]) for e in listed] == [
        ("synthetic-giemsa", True),
        ("Lab 2/B", False),
    ]
    assert "Lab 2/B  (400×300, 8-bit)" in cli("references", "list")[1]
    for reference, output in (("Lab 2/B", "x.png"), ("model.png", "y.png")):
        assert cli("normalise", "in/a.png", "--reference", reference, "-o", output)[0] == 0
    assert np.array_equal(smears.read("x.png"), smears.read("y.png"))
    assert cli("references", "remove", "Lab 2/B")[0] == 0
    assert cli("references", "remove", "Lab 2/B")[0] == 2
    assert cli("references")[0] == 2
