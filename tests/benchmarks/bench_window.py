"""The window, drawn without a GPU.

    xvfb-run -s "-screen 0 1920x1080x24" python tests/benchmarks/bench_window.py [PART [CT FOLDER]]

The parts `blends` and `cuts` scroll the whole-body PET/CT in every layout and plane: in each blend,
and with slabs, oblique planes and a deformed PET. With no part it times windowing, pauses and
previews, on a 512×512×300 CT with a PET over it.

A frame is the input event, all that it triggers, and the repaint. The peer is pyqtgraph's own
ImageItem showing the same two slices.
"""

import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

import nibabel as nib
import numpy as np
import pyqtgraph as pg
import scrolling
from bench_live import opened
from PySide6.QtCore import QEventLoop, QPoint, Qt, QTimer
from PySide6.QtTest import QTest
from whole_body import write_ct

import trasluz
from trasluz.display.layer_style import MODES
from trasluz.enhance import STEPS
from trasluz_app import launch, rehearsal
from trasluz_app.main_window import MainWindow
from trasluz_app.state import navigation
from trasluz_app.theme import application
from trasluz_app.widgets.numbers import SliderBox

app = application()


def body(shape, spacing, inside, outside, noise):
    x, y, z = (np.linspace(-1, 1, n, dtype=np.float32) for n in shape)
    section = np.where(np.hypot(x[:, None], 1.3 * y) < 0.8, inside, outside).astype(np.float32)
    values = np.random.default_rng(0).standard_normal(shape[::-1], np.float32).T * noise
    values += section[..., None] * (1 + 0.1 * np.sin(9 * z))
    origin = -np.multiply(shape, spacing) / 2
    return values, nib.affines.from_matvec(np.diag(spacing), origin)


def write_study(folder):
    ct, affine = body((512, 512, 300), (0.98, 0.98, 3), 40, -1000, 20)
    ct = trasluz.Image.from_array(ct.astype(np.int16), affine, modality="CT", unit="HU")
    trasluz.save(ct, folder / "ct")
    pet, affine = body((168, 168, 300), (4.07, 4.07, 3), 1.5, 0, 0.2)
    nib.save(nib.Nifti1Image(pet, affine), folder / "PET.nii.gz")
    return ct.data, pet


def longest_stall(window, start):
    """The longest gap between ticks of a 1 ms timer while `start`'s jobs run, and their time."""
    ticks, loop = [time.perf_counter()], QEventLoop()

    def tick():
        ticks.append(time.perf_counter())
        if not window.jobs.busy():
            QTimer.singleShot(150, loop.quit)

    timer = QTimer(interval=1, timerType=Qt.TimerType.PreciseTimer, timeout=tick)
    timer.start()
    start()
    loop.exec()
    timer.stop()
    return f"longest stall {np.diff(ticks).max() * 1e3:.0f} ms in {ticks[-1] - ticks[0]:.1f} s"


def frame_time(step, count=90):
    times = []
    for number in range(count):
        start = time.perf_counter()
        step(number)
        app.processEvents()
        times.append(time.perf_counter() - start)
    return statistics.fmean(times[5:])


def stepping(window, plane):
    pane = window.grid.pane(plane)
    keys = (Qt.Key.Key_Up, Qt.Key.Key_Down)
    return frame_time(lambda n: QTest.keyClick(pane, keys[n // 45]))


def windowing(window):
    pane = window.grid.pane("axial")
    QTest.mousePress(pane, Qt.MouseButton.RightButton, pos=QPoint(100, 100))
    seconds = frame_time(lambda n: QTest.mouseMove(pane, QPoint(101 + n, 100)))
    QTest.mouseRelease(pane, Qt.MouseButton.RightButton, pos=QPoint(190, 100))
    return seconds


def peer(ct, pet, size):
    view = pg.GraphicsLayoutWidget(size=(size.width(), size.height()))
    box, items = view.addViewBox(lockAspect=True), (pg.ImageItem(), pg.ImageItem(opacity=0.5))
    for item in items:
        box.addItem(item)
    items[1].setColorMap("inferno")
    view.show()

    def step(n):
        items[0].setImage(ct[:, :, n], levels=(-160, 240), rect=(0, 0, 1, 1))
        items[1].setImage(pet[:, :, n], levels=(0, 5), rect=(0, 0, 1, 1))
        view.viewport().repaint()

    QTest.qWaitForWindowExposed(view)
    seconds = frame_time(step)
    view.close()
    return seconds


def previews(window):
    """From moving a contrast control to the repaint with its preview, on a mammogram."""
    film = (
        Path(os.environ.get("TRASLUZ_TEST_DATA", "../shared/data")) / "images/dicom-xray/GH133.dcm"
    )
    longest_stall(window, lambda: window.opener.open([film]))
    workspace, editor = window.workspace, window.panels.show_panel("contrast").editor

    def until(done):
        while not done():
            app.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
        app.processEvents()

    found = {}
    # Subtraction needs a mask; bench_contrast.py times it.
    for step in (name for name in STEPS if name != "subtract"):
        editor.append(step)
        until(lambda: not workspace.state.lags)
        sliders = [c.slider for c in editor.form.controls.values() if isinstance(c, SliderBox)]
        if sliders:
            laps = []
            for _ in range(7):
                old, start = workspace.state.selected.content, time.perf_counter()
                sliders[0].setValue((sliders[0].value() + 1) % (sliders[0].maximum() + 1))
                until(
                    lambda old=old: (
                        workspace.state.selected.content is not old or not workspace.state.lags
                    )
                )
                laps.append(time.perf_counter() - start)
            found[step] = statistics.median(laps)
        window.document.start(None)
        longest_stall(window, lambda: window.opener.open([film]))
    print(
        "Preview, ms:", ", ".join(f"{step} {seconds * 1e3:.0f}" for step, seconds in found.items())
    )


def scroll_whole_body(folder, part, ct=None):
    window, _ = opened(Path(ct) if ct else write_ct(folder / "CT"))
    print(f"Window {window.width()}×{window.height()}")
    scans = (loaded.image.data for loaded in window.workspace.state.members)
    scrolling.report(window, scrolling.PARTS[part], peer(*scans, window.grid.size()))
    window.jobs.shut_down()
    window.document.close()


def main(folder):
    os.environ["TRASLUZ_HOME"] = str(folder)
    if sys.argv[1:]:
        return scroll_whole_body(folder, *sys.argv[1:])
    ct, pet = write_study(folder)
    window = MainWindow()
    window.resize(app.primaryScreen().size())
    launch.start(window)
    for stage in (rehearsal.draw_slices, rehearsal.draw_obliquely, rehearsal.fuse_volumes):
        stage()
    QTest.qWaitForWindowExposed(window)
    QTest.qWait(300)
    longest_stall(window, lambda: None)
    workspace = window.workspace
    print(f"Window {window.width()}×{window.height()}")
    paths = [folder / "ct", folder / "PET.nii.gz"]
    print("Load:", longest_stall(window, lambda: window.opener.open(paths)))
    workspace.look(layout="planes")
    for maximised in (None, 0):
        workspace.look(maximised=maximised, selected=workspace.state.reference.id)
        app.processEvents()
        planes = ("axial",) if maximised == 0 else ("axial", "coronal", "sagittal")
        times = {f"scrolling {plane}": stepping(window, plane) for plane in planes}
        times["windowing"] = windowing(window)
        rates = ", ".join(f"{name} {1 / seconds:.0f}" for name, seconds in times.items())
        print("One pane" if maximised == 0 else "Four panes", "frames a second:", rates)
    ratio = times["scrolling axial"] / peer(ct, pet, window.grid.size())
    print(f"  scrolling one pane takes {ratio:.2f}× the time of pyqtgraph's ImageItem")

    workspace.look(maximised=None)
    navigation.use_preset(
        workspace, workspace.state.reference, workspace.state.reference.content.presets[0]
    )
    times = {}
    for mode in MODES:
        scrolling.blend(window, mode)
        times[mode] = windowing(window)
    ratios = (f"{mode} {seconds / times['transparency']:.2f}" for mode, seconds in times.items())
    print("  windowing, against the plain overlay's time:", ", ".join(ratios))
    scrolling.blend(window, "transparency")

    panel = window.panels.show_panel("fusion")
    print("First fusion:", longest_stall(window, panel.switch.click))
    print("Fusing again:", longest_stall(window, lambda: panel.form.controls["low"].choose("max")))
    window.document.start(None)
    previews(window)
    window.jobs.shut_down()
    window.document.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
