import csv
import shutil

import numpy as np
import pypdf
import pytest
from PIL import Image as Picture
from skimage import color

import trasluz
from trasluz.phantoms.slit import slit_section
from trasluz.stain.synthetic import synthetic_smear
from trasluz_app.dialogs import files
from trasluz_app.dialogs.colour_study import ColourStudyDialog
from trasluz_app.dialogs.save import SaveDialog
from trasluz_app.widgets.parameter_form import Fold


def keep(user, pixels, name):
    path = user.folder / f"{name}.png"
    path.parent.mkdir(exist_ok=True)
    Picture.fromarray(np.clip(pixels, 0, 255).astype(np.uint8)).save(path)
    return path


def eye(patch=0):
    """A red reflex of radius 150 at (300, 220), with a dark disc of radius `patch` in it."""
    y, x = np.indices((440, 600))
    light = np.clip(150.5 - np.hypot(x - 300, y - 220), 0, 1) * np.where(
        np.hypot(x - 280, y - 230) < patch, 0.4, 1
    )
    return light[..., None] * (220, 110, 30) + np.random.default_rng(0).normal(6, 1, (440, 600, 3))


def unfold(user, panel, title):
    user.click(
        next(fold for fold in panel.findChildren(Fold) if fold.toggle.text() == title).toggle
    )


def read_csv(path):
    with path.open(encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


def test_channels_are_scikit_images_and_an_edited_one_goes_back_to_rgb(user):
    pixels = np.random.default_rng(0).integers(0, 256, (40, 50, 3)).astype(np.uint8)
    user.open(keep(user, pixels, "photo"))
    panel = user.window.panels.panel
    user.choose(panel.space, "lab")
    loaded = [
        pane.state().layer_styles[0].loaded.image.picture() for pane in user.window.grid.panes[1:]
    ]
    np.testing.assert_allclose(np.dstack(loaded), color.rgb2lab(pixels), atol=0.02)
    assert f"{loaded[0][20, 25]:.4g}" in user.window.status.readout.text()
    user.choose(panel.space, "rgb")
    user.choose(panel.channel, 1)
    panel.editor.append("negative", scale=(0, 255))
    user.wait()
    assert not user.window.notices.warnings.text()
    user.click(panel.save)
    saved = np.array(Picture.open(user.save_as("edited.png", user.dialog(SaveDialog).ok)))
    np.testing.assert_array_equal(saved, pixels * (1, -1, 1) + (0, 255, 0))


def test_the_colour_study_lists_a_bad_file_and_its_lighting_can_be_corrected(user):
    for number in range(3):
        path = keep(user, eye(20 * number)[::3, ::3], f"eyes/{number}")
    path.with_name("broken.png").write_bytes(b"no")
    path.with_name("notes.txt").write_text("Left eye")
    user.open(path)
    user.click(user.panel("Colour").study)
    dialog = user.dialog(ColourStudyDialog)
    user.choose(dialog.form.controls["noise"], "gaussian")
    user.save_as("eyes", dialog.run)
    assert (dialog.pictures.rowCount(), dialog.table.rowCount()) == (3, 7)
    assert "broken.png" in dialog.failed.text()
    assert "1 other file(s)" in dialog.failed.text()
    assert dialog.table.item(0, 1).text() == dialog.table.item(1, 1).text()
    assert "±" in dialog.table.item(0, 1).text()
    before = dialog.pictures.item(0, 1).text()
    dialog.pictures.setCurrentCell(0, 0)
    user.click(dialog.correct)
    assert dialog.pictures.item(0, 1).text() != before
    assert {row["lighting"] for row in read_csv(user.save_as("study.csv", dialog.save))} == {
        "all",
        "retro",
        "oblique",
    }


@pytest.fixture
def opacity(user):
    user.open(keep(user, eye(60), "today"))
    panel = user.panel("Opacity")
    user.click(panel.switch)
    unfold(user, panel, "Correct by hand")
    return panel


def area(panel):
    return float(panel.table.item(0, 1).text())


def trace(user, *pixels):
    grid = user.state.reference.geometry
    user.drag_in_world(user.pane(), *grid.to_world([(x, y, 0) for x, y in pixels]))


def test_a_known_patch_is_measured_tinted_and_brushed_away(user, opacity):
    assert area(opacity) == pytest.approx(100 * (60 / 150) ** 2, abs=3)
    x, y = (
        user.pane()
        .state()
        .camera.to_pixel(user.state.reference.geometry.to_world((260, 250, 0)))
        .astype(int)
    )
    red, _, blue = user.pixels(user.pane())[y, x]
    assert blue > red
    user.click(opacity.tools.brush)
    user.choose(opacity.tools.mode, "remove")
    user.type(opacity.tools.width_box.box, 80)
    trace(user, (220, 185), (340, 185), (340, 230), (220, 230), (220, 275), (340, 275))
    assert area(opacity) < 1
    user.do("undo")
    assert area(opacity) > 12


def test_the_pupil_and_grades_are_drawn_and_kept_in_the_session(user, opacity):
    user.click(opacity.tools.circle)
    trace(user, (440, 220), (420, 220), (400, 220))
    assert area(opacity) == pytest.approx(36, abs=5)
    user.click(opacity.tools.grade)
    user.type(opacity.tools.density.box, 4)
    trace(user, (300, 100), (420, 100), (420, 340), (300, 340))
    assert float(opacity.facts.text().split("score: ")[1][:4]) == pytest.approx(2, abs=0.1)
    before = area(opacity), opacity.facts.text()
    user.paths.append(user.folder / "eye.trasluz")
    user.do("save session")
    user.do("close all")
    user.open(user.folder / "eye.trasluz")
    assert (area(opacity), opacity.facts.text()) == before


def test_the_range_stands_under_its_figure(user, opacity):
    low, high = map(float, opacity.table.item(1, 1).text().split("–"))
    assert low <= area(opacity) <= high < low + 6
    assert not opacity.problem.isVisible()


def test_a_slit_section_gets_its_nucleus_and_a_drawn_axis_is_kept_in_the_session(user):
    user.open(keep(user, slit_section((150, 130, 50)).picture(), "section"))
    panel = user.panel("Opacity")
    user.click(panel.switch)
    nucleus, cortex = color.rgb2lab(np.array([(150, 130, 50), (90, 110, 115)]) / 255)
    assert area(panel) == pytest.approx(nucleus[0], abs=0.3)
    assert "no clinical grade" in panel.facts.text()
    _, curve = panel.profile.plot.listDataItems()[0].getData()
    assert curve[[10, 50]] == pytest.approx([cortex[0], nucleus[0]], abs=1)
    assert "yellow, b*" in pypdf.PdfReader(user.save_as("s.pdf", panel.pdf)).pages[0].extract_text()
    unfold(user, panel, "Correct by hand")
    assert not panel.tools.brush.isVisible()
    user.click(panel.tools.axis)
    trace(user, (160, 130), (160, 150), (160, 170))
    assert area(panel) == pytest.approx(cortex[0], abs=1)
    user.paths.append(user.folder / "eye.trasluz")
    user.do("save session")
    user.do("close all")
    user.open(user.folder / "eye.trasluz")
    assert area(panel) == pytest.approx(cortex[0], abs=1)
    user.click(panel.tools.find_again)
    assert area(panel) == pytest.approx(nucleus[0], abs=0.3)


def test_with_no_pupil_there_is_no_number(user):
    user.open(keep(user, np.full((300, 400, 3), (90, 80, 70)), "wall"))
    panel = user.panel("Opacity")
    user.click(panel.switch)
    assert panel.problem.isVisible()
    assert not (panel.table.isVisible() or panel.csv.isEnabled())


def test_two_visits_side_by_side_in_a_table_and_a_report(user, opacity):
    today = user.state.reference.id
    earlier = user.open(keep(user, eye(30), "earlier")).id
    user.window.layers.list.setCurrentItem(user.window.layers.item(today))
    unfold(user, opacity, "Two visits")
    user.choose(opacity.visits.earlier, earlier)
    assert [len(pane.state().layer_styles) for pane in user.window.grid.panes] == [3, 3]
    assert float(opacity.visits.change.item(0, 1).text()) == pytest.approx(12, abs=2.5)
    # The ring between the two patches grew, and their middle did not.
    drawn = opacity.visits.map.pixmap().toImage()
    ring, middle = (drawn.pixelColor(x, 137) for x in (147, 116))
    assert ring.red() > ring.blue() + 60
    assert middle.red() == middle.blue()
    assert len(read_csv(user.save_as("visits.csv", opacity.csv))) == 3
    pages = pypdf.PdfReader(user.save_as("visits.pdf", opacity.pdf)).pages
    text = " ".join(page.extract_text() for page in pages)
    assert "not been validated" in text
    assert opacity.visits.change.item(0, 1).text() in text
    user.paths.append(user.folder)
    assert [row["file"] for row in read_csv(user.save_as("all.csv", opacity.folder))] == [
        "earlier.png",
        "today.png",
    ]
    assert "other file(s) or folder(s) were set aside" in user.window.notices.message.text()


@pytest.fixture
def stain(user, monkeypatch):
    monkeypatch.setenv("TRASLUZ_REFERENCES", str(user.folder / "library"))
    pixels, _ = synthetic_smear((300, 400), radius=16, seed=5)
    user.open(keep(user, pixels * (0.8, 0.95, 0.7), "smears/cast"))
    return user.panel("Stain")


def test_the_panel_gives_what_the_call_gives_with_stages_mask_and_distances(user, stain):
    user.click(stain.switch)
    assert [pane.spec.title for pane in user.window.grid.panes] == ["Source", "Reference", "Result"]
    for method in ("diagonal", "histogram"):
        user.choose(stain.form.controls["method"], method)
        expected = trasluz.normalise(trasluz.load(user.folder / "smears/cast.png"), method=method)
        np.testing.assert_array_equal(user.state.selected.image.data, expected.data)
    assert [len(each.listDataItems()) for each in stain.plots] == [3, 3, 3]
    user.tick(stain.cells)
    mask = user.window.grid.panes[0].state().layer_styles[1].loaded.image.picture() > 0
    assert (mask == (synthetic_smear((300, 400), radius=16, seed=5)[1] > 0)).mean() > 0.9
    user.tick(stain.compare)
    assert stain.table.rowCount() == len(read_csv(user.save_as("d.csv", stain.save_table))) == 7
    user.choose(stain.view, "stages")
    assert all(pane.state().layer_styles for pane in user.window.grid.panes)
    user.click(stain.switch)
    assert (len(user.workspace.scene.layers), len(user.window.grid.panes)) == (1, 1)


def test_the_panel_says_what_the_picture_is_and_can_be_overruled(user, stain):
    user.click(stain.switch)
    assert stain.verdict.text().startswith("This is taken for a thin film. Small objects keep")
    user.choose(stain.form.controls["film"], "thick")
    assert "thick film" in stain.verdict.text() and not stain.cells.isEnabled()
    user.choose(stain.region, "cells")
    user.tick(stain.compare)
    assert [stain.table.item(1, at).text()[-1] for at in (1, 3)] == ["%", "–"]


def test_the_library_and_a_folder(user, stain, monkeypatch):
    monkeypatch.setattr(files, "ask_text", lambda *words: "Monday's <lab>")
    user.click(stain.references.add)
    user.choose(stain.references.chooser, ("library", "Monday's <lab>"))
    shutil.copy(user.folder / "smears/cast.png", user.folder / "smears/again.png")
    keep(user, np.full((99, 99, 3), 200), "smears/grey")
    (user.folder / "smears/last year").mkdir()
    (user.folder / "out").mkdir()
    user.paths.append(user.folder / "smears")
    user.save_as("out", stain.references.folder)
    assert sorted(p.name for p in (user.folder / "out").iterdir()) == [
        "again.png",
        "cast.png",
        "distances.csv",
    ]
    assert user.window.notices.message.text().startswith("Normalised 2 of 3 pictures. 1 subfolder")
    user.answers.append("Remove")
    user.click(stain.references.remove)
    assert stain.references.chooser.count() == 1


def test_a_blank_field_is_a_message_and_leaves_nothing_behind(user, stain):
    user.do("close all")
    user.open(keep(user, np.full((99, 99, 3), (220, 210, 200)), "blank"))
    user.click(user.panel("Stain").switch)
    assert "blank" in user.refusals[0]
    assert len(user.workspace.scene.layers) == 1
