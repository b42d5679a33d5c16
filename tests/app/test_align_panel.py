import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk
from PySide6.QtCore import Qt
from scipy import ndimage

from trasluz.registration.placing import transform_of
from trasluz_app.dialogs.save import SaveDialog
from trasluz_app.state.alignment_checks import AlignmentChecks
from trasluz_app.widgets.parameter_form import Fold

SHIFT = np.array([6.0, -4.0, 0.0])
GRID = np.diag([2.0, 2.0, 2.0, 1.0])


def blobs(shape=(40, 40, 40)):
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=shape), 2.5)
    radius = np.linalg.norm(np.indices(shape).T / np.array(shape) - 0.5, axis=-1).T
    return ((500 + 100 * field / field.std()) * (radius < 0.42)).astype(np.float32)


@pytest.fixture
def panel(user):
    """The same image twice, the second with an origin that is off by SHIFT."""
    user.open_array(blobs(), "fixed", GRID)
    user.open_array(blobs(), "moving", nib.affines.from_matvec(GRID[:3, :3], SHIFT))
    return user.panel("Align")


def unfold(user, panel, *titles):
    for fold in panel.findChildren(Fold):
        if fold.toggle.text().startswith(titles):
            user.click(fold.toggle)


def moving(user):
    return user.state.members[1]


def test_one_click_proposes_and_the_user_rejects_or_accepts(user, panel):
    voxels = moving(user).image.data
    user.click(panel.run)
    np.testing.assert_allclose(moving(user).geometry.affine, GRID, atol=0.15)
    assert np.shares_memory(moving(user).image.data, voxels)
    assert {"MOVED", "NOT ACCEPTED"} <= set(user.words(user.pane()))
    assert user.pane().state().style.mode == "checkerboard"
    assert not panel.warnings.isVisible()
    user.click(panel.reject)
    assert (moving(user).layer.transform, user.pane().state().style.mode) == (None, "transparency")
    user.do("undo")
    user.click(panel.accept)
    assert "NOT ACCEPTED" not in user.words(user.pane())
    assert [box.value() for box in panel.by_hand.numbers[:3]] == pytest.approx(-SHIFT, abs=0.15)


def test_a_doubtful_result_says_so(user):
    user.open_array(blobs(), "fixed", GRID)
    user.open_array(
        np.random.default_rng(1).uniform(0, 9, (30, 30, 30)).astype(np.float32), "noise", GRID
    )
    panel = user.panel("Align")
    user.click(panel.run)
    assert panel.warnings.text().startswith("Doubtful.")


def test_nudging_by_number_and_by_mouse(user, panel):
    unfold(user, panel, "By hand")
    user.type(panel.by_hand.numbers[0], -6)
    user.click(panel.by_hand.nudge)
    user.drag_in_world(user.pane(), (40, 40, 40), (40, 42, 40), (40, 44, 40))
    np.testing.assert_allclose(moving(user).geometry.affine, GRID, atol=0.3)
    user.drag_in_world(
        user.pane(), (70, 40, 40), (40, 70, 40), modifier=Qt.KeyboardModifier.ShiftModifier
    )
    assert panel.by_hand.numbers[5].value() == pytest.approx(90, abs=1)
    user.click(panel.by_hand.reset)
    assert moving(user).layer.transform is None


def test_landmarks_give_the_shift_and_their_residual(user, panel):
    unfold(user, panel, "Landmarks")
    user.click(panel.landmarks.place)
    for point in ((20, 20, 40), (60, 24, 40), (30, 60, 40)):
        for pane, place in zip(user.window.grid.panes, (point, point + SHIFT), strict=True):
            user.click(pane, pane.state().camera.to_pixel(place))
    assert float(panel.landmarks.status.text().split()[2]) < 0.3
    user.click(panel.landmarks.apply)
    np.testing.assert_allclose(
        moving(user).geometry.centre, user.state.reference.geometry.centre, atol=0.3
    )
    assert panel.accept.isVisible()


def test_a_transform_goes_through_an_itk_file_and_export_resamples(user, panel):
    unfold(user, panel, "By hand", "Model")
    for box, value in zip(panel.by_hand.numbers, -SHIFT, strict=False):
        user.type(box, value)
    matrix, path = transform_of(moving(user).layer), user.save_as("t.tfm", panel.files.save)
    assert sitk.ReadTransform(str(path)).TransformPoint((0, 0, 0)) == pytest.approx(
        SHIFT * (-1, -1, 1)
    )
    user.click(panel.by_hand.reset)
    user.save_as("t.tfm", panel.files.load)
    np.testing.assert_allclose(transform_of(moving(user).layer), matrix, atol=1e-9)
    user.click(panel.accept)
    user.do("save")
    dialog = user.dialog(SaveDialog)
    user.choose(dialog.grid, user.state.reference.id)
    np.testing.assert_allclose(
        nib.load(user.save_as("out.nii", dialog.ok)).dataobj, blobs(), atol=1e-2
    )


def test_two_pictures_are_aligned_in_their_plane(user):
    picture = blobs((120, 120, 8))[..., 4:5]
    user.open_array(picture, "one")
    user.open_array(np.roll(picture, (5, -3), (0, 1)), "two")
    panel = user.panel("Align")
    user.click(panel.run)
    assert [box.value() for box in panel.by_hand.numbers[:2]] == pytest.approx([-5, 3], abs=0.2)
    assert [box.isEnabled() for box in panel.by_hand.numbers] == [
        True,
        True,
        False,
        False,
        False,
        True,
    ]


def test_motion_correction_gives_curves_and_a_mean(user):
    user.open_array(
        np.stack([np.roll(blobs(), step, 0) for step in (0, 1, 2)], axis=-1), "series", GRID
    )
    motion = user.panel("Align").motion
    user.click(motion.run)
    assert motion.plots[0].listDataItems()[0].yData == pytest.approx([0, 2, 4], abs=0.1)
    assert len(user.save_as("motion.csv", motion.save).read_text().splitlines()) == 4
    user.click(motion.mean)
    assert np.abs(user.state.selected.image.data - blobs()).mean() < 3


def test_a_misaligned_overlay_is_noticed_measured_and_mended(user, panel):
    workspace = user.window.workspace
    checks = workspace.findChild(AlignmentChecks) or AlignmentChecks(workspace)
    user.wait()
    assert [note.code for note in checks.notes] == ["pair-misaligned"]
    assert "about 7 mm" in panel.error.text()
    panel.align_now()
    user.wait()
    user.click(panel.accept)
    assert (checks.notes, "under 2 mm" in panel.error.text()) == ([], True)


def test_a_pet_stays_on_its_ct_unless_the_user_insists(user):
    user.open_array(blobs(), "CT", GRID)
    user.open_array(blobs(), "PET", GRID)
    panel = user.panel("Align")
    user.click(panel.run)
    assert "scanner" in panel.alone.text()
    assert moving(user).layer.transform is None
    user.click(panel.insist)
    assert moving(user).layer.on_trial


def test_one_press_puts_a_thigh_mr_on_its_tumour(user, data):
    folder = data / "clinical/pet-wholebody-mr"
    for path in (folder / "MR_T2", folder / "PET", data / "volumes/sarcoma-001/dicom/CT"):
        user.open(path)
    user.click(user.panel("Align").run)
    matrices = {x.image.modality: transform_of(x.layer) for x in user.state.members}
    np.testing.assert_array_equal([matrices["CT"], matrices["PT"]], [np.eye(4)] * 2)
    centroid = nib.affines.apply_affine(matrices["MR"], (-56.5, -0.3, -11.9))
    assert np.linalg.norm(centroid - (-70.2, -12.5, -791.2)) < 6
    user.do("undo")
    assert not any(layer.transform for layer in user.state.scene.layers)


def test_a_pet_that_stays_is_not_said_to_be_aligned(user):
    user.open_array(blobs(), "CT", GRID)
    user.open_array(blobs(), "PET", GRID)
    user.open_array(blobs(), "MR", nib.affines.from_matvec(GRID[:3, :3], SHIFT))
    panel = user.panel("Align")
    user.click(panel.run)
    assert [x.name for x in user.state.scene.layers if x.transform] == ["MR"]
    assert "CT was matched in place of PET." in panel.verdict.text()
    assert "aligned" not in panel.verdict.text()
    (pet,) = (x.id for x in user.state.scene.layers if x.name == "PET")
    user.choose(panel.sources.first, pet)
    assert panel.hint.text() == "CT is matched in place of PET."
