"""Panes keep their pictures while only the crosshair moves, which changes nothing they show."""

import numpy as np
import pytest
from PySide6.QtWidgets import QApplication
from scipy import ndimage

from trasluz.display import reslice
from trasluz.display.layouts import LAYOUTS
from trasluz.display.marks import Text
from trasluz_app.viewer.painting import qt_extent


@pytest.fixture
def study(user):
    rng = np.random.default_rng(0)
    user.open_array(ndimage.gaussian_filter(rng.random((40, 40, 120)), 1), "MR")
    user.open_array(rng.random((10, 10, 30)), "PET", np.diag([4, 4, 4, 1]))


def pictures(user):
    return [user.pixels(pane) for pane in user.window.grid.panes]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_scrolled_panes_are_those_of_a_fresh_start(user, study, layout):
    user.window.controls.use("ruler")
    user.drag_in_world(user.pane(), (8, 8, 60), (30, 25, 60))
    user.workspace.look(layout=layout)
    user.wait()
    before = pictures(user)
    for notches in (1, 1, -1, -1, -1):
        user.wheel(user.pane(), notches)
        kept = pictures(user)
        assert any((old != new).any() for old, new in zip(before, kept, strict=True))
        user.workspace.redrawn.emit()
        before = pictures(user)
        for old, new in zip(before, kept, strict=True):
            np.testing.assert_array_equal(old, new)


@pytest.mark.parametrize("slab", [0.0, 4.0])
@pytest.mark.parametrize("way", [1, -1])
def test_a_step_of_the_lightbox_moves_it_one_pane_and_cuts_one_slice(
    user, study, monkeypatch, slab, way
):
    user.workspace.look(layout="lightbox", slab_mm=slab)
    user.wheel(user.pane(), way)
    user.wait()
    cuts, real, panes = [], reslice.reslice, user.window.grid.panes
    monkeypatch.setattr(reslice, "reslice", lambda *given: cuts.append(1) or real(*given))
    for _ in range(2):
        heights = [pane.state().camera.centre[2] for pane in panes][::way]
        user.wheel(user.pane(), way)
        QApplication.processEvents()
        assert [pane.state().camera.centre[2] for pane in panes][::way][:-1] == heights[1:]
    assert len(cuts) == 2 * len(user.state.members)


def test_the_crosshair_passes_under_a_caption(user, study):
    pane = user.pane()
    user.window.controls.use("ruler")
    user.drag_in_world(pane, (8, 8, 60), (16, 12, 60))
    caption = next(mark for mark in pane.picture.marks.drawn if isinstance(mark, Text))
    box = qt_extent(caption.text, caption.anchor, caption.size, caption.bold)
    left, top, right, bottom = map(round, box.moved(caption.x, caption.y))
    place = pane.state().camera.to_world(left - 30, (top + bottom) / 2)
    user.workspace.look(user.state.view.looking(user.state.group, crosshair=tuple(place)))
    crossed = user.pixels(pane)
    user.workspace.look(show_crosshair=False)
    changed = (crossed != user.pixels(pane)).any(axis=2)[top:bottom]
    assert changed[:, left - 10 : left - 2].any()
    assert not changed[:, left:right].any()
