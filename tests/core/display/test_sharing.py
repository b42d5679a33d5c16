"""What a pane leaves out, borrows or remembers to be quick makes no difference to its picture."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

from support.scenes import tableau_of
from trasluz import Image
from trasluz._shared.warp import Warp
from trasluz.display import compose, reslice
from trasluz.display.camera import PLANES
from trasluz.display.colour_maps import as_bytes
from trasluz.display.label_layout import LabelSpace
from trasluz.display.labeller import PaneLabeller
from trasluz.display.layer_style import MODES
from trasluz.display.layouts import PaneSpec, panes_for
from trasluz.display.marks import Bar
from trasluz.display.pane_labels import still_labels
from trasluz.display.pane_state import pane_state
from trasluz.scene.model import VOLUMES
from trasluz.scene.view import Zoom


def study(mode="transparency", turned=False, warp=None, **view):
    rng = np.random.default_rng(0)
    ct, pet = (ndimage.gaussian_filter(rng.random(n), 1) for n in ((40, 36, 30), (14, 15, 16)))
    affine = np.diag([3.0, 3, 4, 1])
    affine[:3] = Rotation.from_euler("xz", (9 * turned, 25 * turned), True).as_matrix() @ affine[:3]
    affine[:3, 3] = 12.1, -6.3, 3.2
    over = Image.from_array(pet.astype(np.float32), affine, modality="PT")
    under = Image.from_array((1000 * ct).astype(np.int16), np.diag([1, 1, 2, 1]), modality="CT")
    return tableau_of(under, (over, {"opacity": 0.5, "warp": warp}), mode=mode, **view)


def looking(state, **changes):
    return replace(state, view=state.view.looking(VOLUMES, **changes))


def arguments(state, spec, size=(900, 330)):
    pane = pane_state(state, spec, size)
    return pane.layer_styles, pane.camera, pane.cut, pane.style


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("kind", ["plain", "turned", "slab", "warped", "panned away"])
def test_outside_its_painted_area_a_pane_is_empty(mode, kind):
    shift = Warp(np.full((2, 2, 2, 3), (-9.0, 9, 0)), np.diag([90, 90, 90, 1]), fade=1e4)
    turned, warp = kind in ("turned", "slab"), shift if kind == "warped" else None
    state = study(mode, turned, warp, slab_mm=6.0 * (kind == "slab"))
    plane = PLANES[list(MODES).index(mode) % 3]
    state = looking(state, zooms={plane: Zoom(0.6, 9 if kind == "panned away" else 0.1)})
    shown = arguments(state, PaneSpec(0, 0, plane))
    top, left, height, width = area = compose.painted_area(*shown[:3])
    assert width < 600
    pasted = np.full((330, 900), compose.surround(shown[0]))
    pasted[top : top + height, left : left + width] = compose.Compositor().paint_area(*shown, area)
    apart = np.abs(as_bytes(pasted).astype(int) - as_bytes(compose.Compositor().paint(*shown)))
    assert (apart > 0).mean() < 1e-3
    assert apart.max() <= 3


@pytest.mark.parametrize("slab", [3.1, 5.0, 7.9, 8.0])
def test_the_slabs_of_a_lightbox_leave_no_slice_out(slab):
    lines = np.zeros((60, 4, 60), np.float32)
    lines[np.arange(60), :, np.arange(60)] = 1
    image = Image.from_array(lines, np.diag([1, 1, 2, 1]))
    state = tableau_of(image, layout="lightbox", slab_mm=slab, smooth=False)
    panes = [pane_state(state, spec, (125, 20)) for spec in panes_for(state)]
    seen = np.fmax.reduce([reslice.reslice(image, p.camera, p.cut)[0, 10] for p in panes])
    lit = np.flatnonzero(seen > 0)
    assert len(lit) >= 24
    assert (np.diff(lit) == 1).all()


def test_remembered_labels_follow_every_change():
    state, labeller, seen = study(), PaneLabeller(), []
    for change in (
        lambda s: s,
        lambda s: looking(s, crosshair=(5.0, 9.0, 20.0)),
        lambda s: looking(s, zooms={"axial": Zoom(3)}),
        lambda s: replace(s, view=replace(s.view, slab_mm=4.0)),
        lambda s: replace(s, scene=s.scene.changing("0", window=(0, 77))),
        lambda s: replace(s, lags={"1": "updating"}, stale=frozenset("1")),
        lambda s: replace(s, lags={"1": "out of date"}),
    ):
        state = change(state)
        pane = pane_state(state, PaneSpec(0, 0, "axial"), (500, 400))
        kept, fresh = (
            [mark for mark in marks if not isinstance(mark, Bar)]
            for marks in (way(pane, LabelSpace(500, 400)) for way in (labeller.marks, still_labels))
        )
        assert kept == fresh
        assert kept not in seen
        seen.append(kept)
