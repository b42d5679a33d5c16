"""Scrolling a whole-body PET/CT in every layout, blend and kind of cut, for bench_window.py."""

import functools
import math
import statistics
import time
from dataclasses import replace

import numpy as np
from bench_live import app, settle
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from trasluz._shared.warp import Warp
from trasluz.display import oblique
from trasluz.display.camera import PLANES
from trasluz.display.layer_style import MODES
from trasluz.display.layouts import LAYOUTS
from trasluz.scene.state import LayerData

#: A case ends after this many frames, or this long.
STEPS, SECONDS = 12, 0.3
#: The thickness of a slab in mm, whether the planes are turned, and whether the PET is deformed.
CUTS = {
    "deformed PET": (0, False, True),
    "oblique": (0, True, False),
    "MIP 10 mm": (10, False, False),
    "MIP 40 mm": (40, False, False),
    "oblique MIP 10 mm": (10, True, False),
    "oblique MIP 40 mm": (40, True, False),
}
PARTS = {"blends": list(MODES), "cuts": list(CUTS)}


def scroll(pane, steps=STEPS):
    """A frame's mean seconds, by the clock and of all cores together. No slice is seen twice."""
    laps, stop = [], time.perf_counter() + SECONDS
    while len(laps) < steps + 1 and (len(laps) < 3 or time.perf_counter() < stop):
        start, used = time.perf_counter(), time.process_time()
        QTest.keyClick(pane, Qt.Key.Key_Up)
        app.processEvents()
        laps.append((time.perf_counter() - start, time.process_time() - used))
    return tuple(statistics.fmean(each) for each in zip(*laps[1:], strict=True))


def arranged(window, layout, plane):
    """The pane to scroll, once the window is at rest."""
    workspace, alone = window.workspace, layout == "one pane"
    view = workspace.view.looking(workspace.state.group, crosshair=None)
    maximised = PLANES.index(plane) if alone else None
    workspace.look(view, layout="planes" if alone else layout, plane=plane, maximised=maximised)
    settle(window)
    return window.grid.pane(plane)


def slowest(window, layout):
    return max(scroll(arranged(window, layout, plane)) for plane in PLANES)


def blend(window, mode):
    window.menus.view_controls.mode.choose(mode)


def cut(window, slab, turned, deformed):
    workspace = window.workspace
    pet = next(each for each in workspace.state.members if each.image.is_functional)
    workspace.edit_layer("", pet.id, warp=swaying(pet.geometry) if deformed else None)
    view = oblique.with_rotation(workspace.state, (12.0, -9.0, 20.0) if turned else (0.0,) * 3)
    workspace.look(view, slab_mm=slab)


@functools.cache
def swaying(grid, apart=8.0):
    """A warp of up to 6 mm, with nodes as close as registration puts them."""
    low, high = grid.corners.min(axis=0), grid.corners.max(axis=0)
    nodes = np.moveaxis(np.indices([math.ceil(side / apart) + 1 for side in high - low]), 0, -1)
    affine = np.diag([apart, apart, apart, 1])
    affine[:3, 3] = low
    return Warp(6 * np.sin(nodes[..., [2, 0, 1]] / 5), affine)


def add_visit(window):
    """The same scans, as if taken again later."""
    workspace = window.workspace
    for loaded in workspace.state.members[::-1]:
        old = loaded.content
        study = replace(old.image.study, uid="2.25.1", date="20300101")
        grid = replace(old.image.geometry, frame_of_reference="2.25.2")
        image = replace(old.image, study=study, geometry=grid)
        workspace.add_source(loaded.layer.recipe, LayerData(image, old.presets, old.histogram), {})
    workspace.look(layout="visits")
    settle(window)
    assert len(workspace.view.linked) == 2


def show(window, row):
    blend(window, row if row in MODES else "transparency")
    cut(window, *CUTS.get(row, (0, False, False)))


def report(window, rows, peer):
    """`peer` is the seconds of its frame."""
    layouts, times = ["one pane", *(layout for layout in LAYOUTS if layout != "visits")], {}
    for row in rows:
        show(window, row)
        times |= {(row, layout): slowest(window, layout) for layout in layouts}
    show(window, "transparency")
    add_visit(window)
    layouts.append("visits")
    for row in rows:
        show(window, row)
        times[row, "visits"] = slowest(window, "visits")
    print("In the slowest plane: frames a second, and ms of CPU a frame")
    print(f"{'':18}", *(f"{layout:>12}" for layout in layouts))
    for row in rows:
        cells = (times[row, layout] for layout in layouts)
        print(f"{row:18}", *(f"{1 / clock:7.0f} {used * 1e3:4.0f}" for clock, used in cells))
    worst = max(times, key=times.get)
    print(
        f"Worst: {1 / times[worst][0]:.0f} frames a second ({', '.join(worst)}), which is"
        f" {times[worst][0] / peer:.2f}× the time of pyqtgraph's ImageItem ({1 / peer:.0f})"
    )
