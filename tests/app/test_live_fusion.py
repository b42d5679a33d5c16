"""The planes on screen are fused first, and nothing mistakes them for the volume."""

import threading

import nibabel as nib
import numpy as np
import pytest
from PySide6.QtWidgets import QApplication
from scipy import ndimage

import trasluz
from trasluz.fusion import local, methods
from trasluz.scene.annotations import measured_layers
from trasluz.scene.model import Annotation
from trasluz_app.docks.status import value_text
from trasluz_app.state import layer_updater, navigation
from trasluz_app.state.visible_planes import last_complete
from trasluz_app.state.writing import write_when_current


class Gate:
    """Holds up a function of a job, which can still be cancelled, until it is opened."""

    def __init__(self, monkeypatch, owner, name):
        self.open, self.calls, real = threading.Event(), 0, getattr(owner, name)

        def held(*arguments):
            self.calls += 1
            while not self.open.wait(0.005):
                arguments[-1].check()
            return real(*arguments)

        monkeypatch.setattr(owner, name, held)


@pytest.fixture
def volume(monkeypatch):
    return Gate(monkeypatch, methods, "fuse_volume")


@pytest.fixture
def panel(user, monkeypatch, volume):
    monkeypatch.setattr(layer_updater, "QUICK_VOXELS", 0)
    monkeypatch.setattr(layer_updater, "REST_SECONDS", 0.05)
    rng = np.random.default_rng(0)
    for name, shape, top, size in (("MR", (64, 66, 72), 900, 1), ("PET", (30, 34, 37), 9, 2)):
        values = ndimage.gaussian_filter(rng.uniform(0, top, shape), 0.7).astype(np.float32)
        user.open_array(values, name, np.diag([size, size, size, 1]))
    user.workspace.look(layout="planes")
    return user.panel("Fusion")


def fused(user, panel):
    return user.state.ready.get(panel.fused.id)


def planes_come(user, panel, change):
    old = panel.fused and fused(user, panel).content
    change()

    def come():
        loaded = fused(user, panel)
        return bool(loaded and loaded.content is not old and loaded.content.planes)

    user.qtbot.waitUntil(come, timeout=180_000)
    QApplication.processEvents()


def on_screen(user):
    """What has been painted, without asking for it to be painted again."""
    QApplication.processEvents()
    panes = [pane for pane in user.window.grid.panes if not pane.spec.mip]
    return [np.array(pane.picture.image.constBits()).astype(int) for pane in panes]


def assert_nothing_changes_when_the_volume_comes(user, panel, volume):
    before, words = on_screen(user), user.words(user.pane())
    assert fused(user, panel).content.planes
    assert "UPDATING" not in words
    volume.open.set()
    user.wait()
    volume.open.clear()
    assert not fused(user, panel).content.draft
    user.window.grid.repaint()
    assert user.words(user.pane()) == words
    for early, late in zip(before, on_screen(user), strict=True):
        assert np.abs(early - late).max() <= 3
        assert (early != late).mean() < 0.01


@pytest.mark.parametrize(
    "view",
    [{}, {"slab_mm": 3.0}, {"layout": "lightbox"}, {"layout": "fusion"}, {"smooth": False}],
    ids=str,
)
def test_the_panes_show_the_fusion_before_its_volume_exists(user, panel, volume, view):
    user.workspace.look(**view)
    planes_come(user, panel, panel.switch.click)
    assert_nothing_changes_when_the_volume_comes(user, panel, volume)
    for step in (2, 5, 9):
        planes_come(user, panel, lambda step=step: panel.balance.slider.setValue(step))
    assert_nothing_changes_when_the_volume_comes(user, panel, volume)
    for at, top in ((0, 600), (1, 5), (0, 700), (1, 6)):
        planes_come(user, panel, lambda at=at, top=top: panel.windows[at].high.setValue(top))
    assert_nothing_changes_when_the_volume_comes(user, panel, volume)


def test_steps_that_come_while_planes_are_made_all_reach_the_window(
    user, panel, volume, monkeypatch
):
    user.workspace.look(layout="side-by-side")
    planes_come(user, panel, panel.switch.click)
    source, planes = on_screen(user)[0], Gate(monkeypatch, local, "fuse_planes")
    for top in (500, 600, 700):
        navigation.set_window(user.workspace, user.state.listed[0], (0, top))
    user.qtbot.waitUntil(lambda: panel.windows[0].high.value() == 700)
    assert (on_screen(user)[0] != source).any()
    planes.open.set()
    user.qtbot.waitUntil(
        lambda: tuple(fused(user, panel).image.history[-1].parameters["window_a"]) == (0, 700)
    )
    assert planes.calls <= 2
    assert_nothing_changes_when_the_volume_comes(user, panel, volume)


def test_a_picture_that_is_slow_to_follow_its_settings_says_so(user, panel, volume, monkeypatch):
    planes_come(user, panel, panel.switch.click)
    planes = Gate(monkeypatch, local, "fuse_planes")
    panel.balance.slider.setValue(3)
    user.qtbot.waitUntil(lambda: "UPDATING" in user.words(user.pane()))
    planes_come(user, panel, planes.open.set)
    assert_nothing_changes_when_the_volume_comes(user, panel, volume)


def test_a_scroll_gets_its_planes_and_never_shows_an_empty_one(user, panel, volume, monkeypatch):
    planes_come(user, panel, panel.switch.click)
    user.qtbot.waitUntil(lambda: volume.calls == 1)
    pane, before = user.pane(), on_screen(user)
    planes = Gate(monkeypatch, local, "fuse_planes")
    user.wheel(pane, 7)
    assert pane.state().lacking
    held = last_complete(pane.state())
    assert abs(held.camera.depth(pane.state().camera.centre)) == pytest.approx(7)
    np.testing.assert_array_equal(on_screen(user)[0], before[0])
    planes_come(user, panel, planes.open.set)
    assert not pane.state().lacking
    assert (on_screen(user)[0] != before[0]).any()
    for notches in (100, -100):
        planes_come(user, panel, lambda notches=notches: user.wheel(pane, notches))
    assert volume.calls == 1
    assert_nothing_changes_when_the_volume_comes(user, panel, volume)


def test_an_oblique_pane_says_that_it_waits_for_the_volume(user, panel, volume):
    planes_come(user, panel, panel.switch.click)
    navigation.turn_planes(user.workspace, user.pane().state(), 30)
    tipped = user.pane("coronal")
    assert panel.fused.id not in [style.loaded.id for style in tipped.state().layer_styles]
    assert "UPDATING" in user.words(tipped)
    volume.open.set()
    user.wait()
    assert "UPDATING" not in user.words(tipped)
    volume.open.clear()
    panel.balance.slider.setValue(3)
    assert "UPDATING" in user.words(tipped)
    assert value_text(fused(user, panel), user.state.crosshair, "") == "–"
    volume.open.set()
    user.wait()
    assert "UPDATING" not in user.words(tipped)


def test_a_slightly_tipped_pane_has_its_planes(user, panel, volume):
    navigation.turn_planes(user.workspace, user.pane().state(), 2)
    planes_come(user, panel, panel.switch.click)
    assert_nothing_changes_when_the_volume_comes(user, panel, volume)


def test_the_probe_measuring_and_saving_wait_for_the_volume(user, panel, volume):
    planes_come(user, panel, panel.switch.click)
    planes_come(user, panel, lambda: panel.windows[1].high.setValue(5))
    id, path = panel.fused.id, user.folder / "fused.nii"
    assert value_text(fused(user, panel), user.state.crosshair, "") == "–"
    region = Annotation("ROI", {}, group=user.state.group)
    assert id not in [loaded.id for loaded in measured_layers(user.state, region)]
    write_when_current(
        user.workspace, path, lambda state, to, _: trasluz.save(state.ready[id].image, to), [id]
    )
    planes_come(user, panel, lambda: user.wheel(user.pane(), 3))
    assert not path.exists()
    volume.open.set()
    user.wait()
    sources = [trasluz.load(user.folder / f"{name}.nii") for name in ("MR", "PET")]
    expected = trasluz.fuse(*sources, window_b=user.state.listed[1].window)
    np.testing.assert_array_equal(nib.load(path).get_fdata(), expected.data)
    assert value_text(fused(user, panel), user.state.crosshair, "") != "–"


def test_cancel_and_undo(user, panel, volume):
    scene = user.workspace.scene
    planes_come(user, panel, panel.switch.click)
    user.qtbot.waitUntil(lambda: volume.calls == 1)
    user.window.jobs.cancel()
    user.wait()
    assert user.workspace.scene == scene

    planes_come(user, panel, panel.switch.click)
    first = on_screen(user)
    planes_come(user, panel, lambda: panel.balance.slider.setValue(2))
    user.qtbot.waitUntil(lambda: user.window.jobs.busy(("layer", panel.fused.id)))
    user.window.jobs.cancel()
    user.wait()
    assert "OUT OF DATE" in user.words(user.pane())
    assert panel.again.isVisible()
    planes_come(user, panel, user.workspace.undo)
    for now, then in zip(on_screen(user), first, strict=True):
        np.testing.assert_array_equal(now, then)
    assert_nothing_changes_when_the_volume_comes(user, panel, volume)


def test_a_method_that_is_not_local_makes_the_volume_first(user, panel, volume):
    planes_come(user, panel, panel.switch.click)
    panel.form.controls["method"].choose("wavelet")
    assert "UPDATING" in user.words(user.pane())
    user.wait()
    assert fused(user, panel).image.history[-1].parameters["method"] == "wavelet"
    assert not fused(user, panel).content.draft
