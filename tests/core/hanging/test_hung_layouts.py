"""The panes of a hung study, its labels, the user's default layouts and the snapshot."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from PIL import Image as Picture

from support.batches import opened
from support.studies import pet_ct, stack, write_study
from trasluz.display.layouts import panes_for
from trasluz.display.pane_labels import pane_labels
from trasluz.display.pane_state import pane_state
from trasluz.display.snapshot import snapshot
from trasluz.errors import ReadError
from trasluz.fusion.operations import fusion_layer
from trasluz.hanging import DefaultLayout, default_layout, hang, plan_studies, save_default_layout
from trasluz.io.labels import mr_sequence
from trasluz.io.operations import open_source, placed
from trasluz.progress import Progress
from trasluz.scene.operation import realise
from trasluz.scene.session import Session, load_session, save_session


def hung(folder):
    return hang(plan_studies([folder])[0])


def drawn(state):
    """For each pane, the names of the layers that it paints."""
    panes = [None if s.mip else pane_state(state, s, (99, 99)) for s in panes_for(state)]
    return [
        "+".join(s.loaded.layer.name for s in pane.layer_styles if s.way != "tint")
        if pane
        else "MIP"
        for pane in panes
    ]


@pytest.fixture
def three(tmp_path):
    write_study(tmp_path, stack("CT", "a"), stack("MR", "T1"), stack("PT", "c"))
    return hung(tmp_path).state


def test_the_panes_follow_the_layers(three):
    ct, mr, pet = three.members

    def after(scene):
        return drawn(replace(three, scene=scene, contents=realise(scene, three.contents)))

    assert drawn(three) == ["CT", "MR T1", "PET", "CT+PET", "MR T1+PET", "MIP"]
    assert after(three.scene.changing(mr.id, visible=False)) == ["CT", "PET", "CT+PET", "MIP"]
    assert after(three.scene.removing(pet.id)) == ["CT", "MR T1"]
    assert after(three.scene.removing(ct.id, mr.id)) == ["PET", "PET", "PET", "MIP"]
    fused = three.scene.adding(replace(fusion_layer(mr, pet, {}), name="F"))
    assert after(fused) == ["CT", "MR T1", "PET", "CT+PET", "F", "MIP"]


def test_the_panes_cut_through_one_point(three):
    for layout in ("fusion", "series"):
        view = replace(three.view, layout=layout).looking(three.group, crosshair=(-8, -8, 70))
        state = replace(three, view=view)
        specs = [spec for spec in panes_for(state) if spec.plane == "axial"]
        assert len(specs) > 2
        assert {pane_state(state, spec, (99, 99)).camera.centre[2] for spec in specs} == {70}


def test_series_that_are_not_aligned_share_no_pane_whichever_is_selected(tmp_path):
    write_study(tmp_path, stack("PT", "PET"), stack("MR", "T2", StudyDate="20241228"))
    state = hung(tmp_path).state
    for id in state.ready:
        looking = replace(state, view=replace(state.view, selected=id))
        assert drawn(looking) == ["MR T2", "PET", "PET", "MIP"]


def test_a_session_says_that_its_layout_needs_version_2(three, tmp_path):
    file = tmp_path / "study.trasluz"
    for layout, version in (("fusion", 2), ("planes", 1)):
        view = replace(three.view, layout=layout)
        save_session(Session(three.scene, view), file, force=True)
        assert json.loads(file.read_text())["version"] == version
        assert load_session(file).view == view


@pytest.mark.parametrize(
    ("description", "timing", "scanning", "name"),
    [
        ("t2_tirm_tra_dark-fluid", (), "", "FLAIR"),
        ("Sag T1 FLAIR", (), "", "T1"),
        ("sT1W_3D_TFE", (), "", "T1"),
        ("Ax T1 FS +C", (), "", "T1 FS +C"),
        ("T1 sin contraste", (), "", "T1"),
        ("ep2d_diff_3scan_ADC", (), "", "ADC"),
        ("DIFUSIÓN b1000", (), "", "DWI"),
        ("Ax T2* GRE", (), "", "T2*"),
        ("T1 no FS post op", (), "", "T1"),
        ("Columna T12", (), "", ""),
        ("axial", (500, 12, None), "SE", "T1"),
        ("axial", (4000, 100, None), "SE", "T2"),
        ("axial", (9000, 120, 2500), "SE\\IR", "FLAIR"),
        ("axial", (4000, 40, 160), "SE\\IR", "STIR"),
        ("axial", (4, 2, None), "GR", ""),
    ],
)
def test_sequence_names(description, timing, scanning, name):
    assert mr_sequence(description, timing, scanning) == name


def test_labels_that_match_gain_a_date_then_a_time_then_a_number(tmp_path):
    write_study(
        tmp_path,
        stack("CT", "a", StudyDate="20240301"),
        stack("CT", "b", SeriesTime="090000"),
        stack("CT", "c", SeriesTime="100000", SeriesNumber=4),
        stack("CT", "d", SeriesTime="100030", SeriesNumber=5),
    )
    state = opened(*sorted(tmp_path.iterdir()))
    assert [layer.name for layer in state.scene.layers] == [
        "CT 2024-03-01",
        "CT 2025-01-01 09:00",
        "CT 2025-01-01 10:00 #4",
        "CT 2025-01-01 10:00 #5",
    ]
    hidden = replace(state, view=replace(state.view, layout="series", show_patient=False))
    marks = [m for s in panes_for(hidden) for m in pane_labels(pane_state(hidden, s, (500, 500)))]
    texts = " ".join(getattr(mark, "text", "") for mark in marks)
    assert "CT 4" in texts and "-01" not in texts and ":00" not in texts


def test_a_name_that_the_user_gave_is_kept(tmp_path):
    write_study(tmp_path, stack("CT", "a", StudyDate="20240301"), stack("CT", "b"))
    first, second = sorted(tmp_path.iterdir())
    state = opened(first)
    state = replace(state, scene=state.scene.changing(state.reference.id, name="Before"))
    scene, _ = placed(state, *open_source(second, {}, Progress())[:2])
    assert [layer.name for layer in scene.layers] == ["Before", "CT 2025-01-01"]


def test_a_saved_default_applies_to_its_kind_alone(three, tmp_path):
    scene = three.scene.changing(three.members[-1].id, colour_map="green", opacity=0.3)
    liked = replace(three, scene=scene, view=replace(three.view, layout="rows", plane="coronal"))
    save_default_layout("pet-ct-mr", DefaultLayout.of(liked))
    state = hung(tmp_path).state
    pet = state.members[-1].layer
    assert (state.view.layout, state.view.plane) == ("rows", "coronal")
    assert (pet.colour_map, pet.opacity) == ("green", 0.3)
    assert hung(next(tmp_path.glob("a *"))).state.view.layout == "planes"
    save_default_layout("pet-ct-mr", None)
    assert hung(tmp_path).state.view.layout == "fusion"


def test_version_1_of_the_layouts_file_is_read(home):
    home.mkdir()
    shutil.copy(Path(__file__).parents[2] / "samples" / "layouts-1.json", home / "layouts.json")
    assert default_layout("pet-ct") == DefaultLayout("fusion", "coronal", 10.0, opacity=0.4)


@pytest.mark.parametrize(
    "text",
    [
        "{",
        '{"format": "trasluz-layouts", "layouts": {"pet-ct-mr": {"opacity": 7}}}',
        '{"format": "trasluz-layouts", "layouts": {"pet-ct-mr": {"layout": "cube"}}}',
        '{"format": "trasluz-layouts", "version": 2}',
    ],
)
def test_a_layouts_file_that_cannot_be_read_does_not_stop_a_study(three, tmp_path, home, text):
    home.mkdir()
    (home / "layouts.json").write_text(text)
    study = hung(tmp_path)
    assert (study.state.view.layout, study.notes[0].code) == ("fusion", "hanging-defaults-unread")
    if "version" in text:
        with pytest.raises(ReadError, match="newer"):
            save_default_layout("ct", DefaultLayout())
    else:
        save_default_layout("pet-ct-mr", DefaultLayout())
        assert not hung(tmp_path).notes


def assert_same_picture(written, drawn):
    """The command draws with NumPy, which may round a level the other way."""
    np.testing.assert_allclose(np.array(written, int), np.array(drawn, int), rtol=0, atol=1)


@pytest.mark.parametrize("saved", [None, DefaultLayout("side-by-side", "coronal")])
def test_a_snapshot_draws_what_opens(cli, tmp_path, saved):
    study, out = write_study(tmp_path / "study", *pet_ct()), tmp_path / "out.png"
    save_default_layout("pet-ct", saved)
    assert cli("snapshot", study, "-o", out, "--size", 200, 180)[0] == 0
    with Picture.open(out) as picture:
        assert picture.size == ((604, 180) if saved else (402, 362))
        assert_same_picture(picture, snapshot(hung(study).state, (200, 180)))


def test_a_snapshot_of_several_patients_says_so(cli, tmp_path):
    study = write_study(tmp_path / "study", stack("CT", "a"), stack("PT", "b", PatientID="P2"))
    words = "snapshot", study, "-o", tmp_path / "out.png", "--force"
    assert "warning: This holds 2 patients" in cli(*words)[2]
    assert "SUV" in cli(*words, "--patient", 2)[2]
    assert cli(*words, "--patient", 3)[0] == 2


def test_a_snapshot_turns_its_planes(cli, tmp_path):
    study, out = write_study(tmp_path / "study", stack("CT", "a")), tmp_path / "out.png"
    assert cli("snapshot", study, "-o", out, "--size", 99, 99, "--rotate", 30, 0, 0)[0] == 0
    state = hung(study).state
    turned = replace(state, view=state.view.looking(state.group, rotation=(30, 0, 0)))
    with Picture.open(out) as picture:
        assert_same_picture(picture, snapshot(turned, (99, 99)))
        assert not np.array_equal(picture, snapshot(state, (99, 99)))


def test_a_snapshot_fuses_the_pet_with_the_mr(cli, three, tmp_path):
    out = tmp_path / "out.png"
    assert cli("snapshot", tmp_path, "-o", out, "--size", 99, 99, "--fuse")[0] == 0
    scene = three.scene.adding(fusion_layer(*three.members[1:], {}))
    fused = replace(three, scene=scene, contents=realise(scene, three.contents))
    with Picture.open(out) as picture:
        np.testing.assert_array_equal(picture, snapshot(fused, (99, 99)))


def test_a_snapshot_with_the_patient_hidden_names_no_file_in_its_warnings(cli, tmp_path):
    study = write_study(tmp_path / "study", stack("CT", "a"), stack("CT", "b"))
    file = next(study.glob("a */005.dcm"))
    file.with_name("Ruiz.dcm").write_bytes(file.read_bytes()[:-100])
    file.unlink()
    words = "snapshot", study, "-o", tmp_path / "out.png", "--force"
    assert "Ruiz" in cli(*words)[2]
    hidden = cli(*words, "--hide-patient")[2]
    assert "passed over" in hidden and "Ruiz" not in hidden
