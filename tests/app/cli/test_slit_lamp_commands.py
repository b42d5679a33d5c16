import csv
import json

import numpy as np
import pytest
import tifffile
from PIL import Image as Pillow
from skimage import color

from support.eyes import CENTRE, RADIUS, develop, oblique_eye, polar, retro_eye
from trasluz.opacity import NOT_VALIDATED
from trasluz.phantoms.slit import slit_section


@pytest.fixture(scope="module")
def eyes(tmp_path_factory):
    folder, r = tmp_path_factory.mktemp("eyes"), polar()[2]
    lights = {
        "before": retro_eye(np.where(r < 0.3, 0.5, 1)),
        "=después": retro_eye(np.where(r < 0.6, 0.5, 1)),
        "oblique": oblique_eye(),
    }
    for name, light in lights.items():
        Pillow.fromarray(develop(light)).save(folder / f"{name}.png")
    Pillow.new("RGB", (90, 60), (9, 5, 5)).save(folder / "blank.png")
    (folder / "broken.jpg").write_bytes(b"\xff\xd8\xff and no more")
    (folder / "notes.txt").write_text("left eye")
    return folder


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


def test_channels_keep_their_values_in_tiff(cli, eyes, tmp_path):
    words = ["channels", eyes / "before.png", "--space", "lab", "-o", tmp_path / "out"]
    status, out, _ = cli(*words, "--format", "tif", "--json")
    assert status == 0
    written = np.dstack([tifffile.imread(c["file"]) for c in json.loads(out)["channels"]])
    np.testing.assert_allclose(written, color.rgb2lab(Pillow.open(eyes / "before.png")), atol=2e-3)
    assert cli(*words, "--format", "tif")[0] == 2


def test_channels_as_pictures_with_one_smoothed(cli, eyes, tmp_path):
    status, out, _ = cli(
        "channels", eyes / "before.png", "--space", "rgb", "--smooth", "blue", "-o", tmp_path
    )
    red, _, blue, merged = (np.asarray(Pillow.open(path)) for path in out.splitlines())
    original = np.asarray(Pillow.open(eyes / "before.png"))
    assert status == 0
    assert np.array_equal(red, original[..., 0])
    assert np.array_equal(merged, np.dstack([original[..., :2], blue]))
    assert not np.array_equal(blue, original[..., 2])


def test_the_study_lists_bad_files_and_goes_on(cli, eyes, tmp_path):
    status, out, err = cli(
        "colour-study", eyes, "-o", tmp_path / "t.csv", "--size", 96, "--oblique", "before.png"
    )
    assert status == 0
    assert "broken.jpg was left out" in err
    assert "Oblique light: before.png, oblique.png" in out
    rows = table(tmp_path / "t.csv")
    assert len(rows) == 3 * 5 * 7
    assert {(row["lighting"], row["pictures"]) for row in rows} == {
        ("all", "3"),
        ("retro", "1"),
        ("oblique", "2"),
    }


def test_opacity_by_flags_and_again_from_its_report(cli, eyes, tmp_path):
    status, out, _ = cli(
        "opacity", eyes / "before.png", "--json", "--pupil", *CENTRE, 0.9 * RADIUS,
        "--grade", 3, *CENTRE, 0.45 * RADIUS, "--sensitivity", 40, "--overlay", tmp_path / "o.png",
    )  # fmt: skip
    report = json.loads(out)
    assert status == 0
    assert report["area_percent"] == pytest.approx(100 / 9, abs=0.7)
    assert report["periphery"]["score"] == 0 < report["score"] < report["centre"]["score"]
    assert report["epco_score"] == pytest.approx(0.75, abs=0.02)
    assert report["validation"] == NOT_VALIDATED
    assert np.array(Pillow.open(tmp_path / "o.png")).shape[:2] == (900, 900)
    (tmp_path / "r.json").write_text(out)
    again = cli("opacity", eyes / "before.png", "--json", "--adjustments", tmp_path / "r.json")
    assert json.loads(again[1]) == report


def test_two_visits(cli, eyes, tmp_path):
    status, out, _ = cli(
        "opacity", eyes / "before.png", eyes / "=después.png",
        "-o", tmp_path / "t.csv", "--overlay", tmp_path / "o.png",
        "--change-map", tmp_path / "m.png",
    )  # fmt: skip
    assert status == 0
    red, _, blue = np.asarray(Pillow.open(tmp_path / "m.png")).astype(int).T
    assert np.mean(red > blue + 60) == pytest.approx(0.27 * np.pi / 2.4**2, abs=0.025)
    assert NOT_VALIDATED in out
    rows = table(tmp_path / "t.csv")
    assert [float(row["area_percent"]) for row in rows] == pytest.approx([9, 36, 27], abs=1.5)
    assert rows[1]["image"] == "'=después"
    assert {row["validation"] for row in rows} == {NOT_VALIDATED}


def test_slit_sections_alone_in_pairs_and_in_a_folder(cli, eyes, tmp_path):
    folder, colours = tmp_path / "in", {"a.png": (90, 100, 90), "b.png": (150, 130, 50)}
    folder.mkdir()
    for name, colour in colours.items():
        Pillow.fromarray(slit_section(colour).picture()).save(folder / name)
    wanted = color.rgb2lab(np.array(list(colours.values())) / 255)[:, 2]
    report = json.loads(cli("opacity", folder / "b.png", "--json")[1])
    assert (report["kind"], report["area_percent"]) == ("slit-section", None)
    assert report["nucleus"]["b"] == pytest.approx(wanted[1], abs=0.3)
    status, out, _ = cli("opacity", folder / "b.png", "--axis", 250, 150, 150, 150)
    assert (status, "from 250, 150 to 150, 150" in out) == (0, True)
    assert "no clinical grade" in out
    both = ("opacity", folder / "a.png", folder / "b.png")
    assert cli(*both, "-o", tmp_path / "v.csv", "--overlay", tmp_path / "o.png")[0] == 0
    change = float(table(tmp_path / "v.csv")[2]["nucleus_b"])
    assert change == pytest.approx(wanted[1] - wanted[0], abs=0.5)
    assert cli(*both, "--change-map", tmp_path / "m.png")[0] == 2
    assert "slit section" in cli("opacity", folder / "a.png", eyes / "before.png")[2]
    listed = json.loads(cli("opacity", folder, "--json")[1])
    assert (listed["files"], [each["file"] for each in listed["sections"]]) == ([], list(colours))


def test_a_folder_gives_no_number_for_what_it_cannot_measure(cli, eyes, tmp_path):
    status, out, _ = cli(
        "opacity", eyes, "--json", "-o", tmp_path / "t.csv", "--overlay", tmp_path / "overlays"
    )
    assert status == 0
    assert [failure["file"] for failure in json.loads(out)["failed"]] == ["blank.png", "broken.jpg"]
    assert len(list((tmp_path / "overlays").iterdir())) == 3
    for row in table(tmp_path / "t.csv"):
        assert bool(row["problem"]) != bool(row["area_percent"])


@pytest.mark.parametrize(
    "words",
    [
        "opacity blank.png",
        "opacity broken.jpg",
        "opacity absent.png",
        "opacity before.png oblique.png",
        "opacity before.png --pupil 1 2",
        "opacity before.png --pupil 1 2 nan",
        "opacity before.png --pupil 200 200 900000",
        "opacity before.png --grade 2.5 200 200 20",
        "opacity before.png --sensitivity 200",
        "opacity before.png --overlay before.png --force",
        "opacity before.png -o before.png --force",
        "opacity before.png --adjustments notes.txt",
        "opacity before.png --axis 1 2 3 nan",
        "opacity before.png --axis 1 2 1 2",
        "opacity before.png --axis 1 2 90 2 --pupil 1 2 50",
        "opacity before.png --change-map m.png",
        "opacity . --pupil 1 2 50",
        "channels before.png --space xyz -o out",
        "channels before.png --space lab --smooth hue -o out",
        "channels before.png --space lab -o notes.txt",
        "channels broken.jpg --space lab -o out",
        "colour-study before.png",
        "colour-study . --retro absent.png",
    ],
)
def test_bad_input_gets_one_sentence_and_leaves_nothing(cli, eyes, monkeypatch, words):
    monkeypatch.chdir(eyes)
    before = sorted(eyes.iterdir())
    status, out, err = cli(*words.split())
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert sorted(eyes.iterdir()) == before
