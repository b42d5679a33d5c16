"""Live fusion of a 512×512×392 CT and a whole-body PET, in the real window and without a GPU.

    xvfb-run -s "-screen 0 1920x1080x24" python tests/benchmarks/bench_live.py [CT FOLDER [PRESET]]

A frame runs from the change of a control until the panes have painted the fusion that it asks for,
and the next change comes only then. The peer is the same change with the whole volume made first.
In a steady drag the changes come 125 times a second, as from a mouse, and the new pictures that
are painted are counted.
"""

import itertools
import os
import statistics
import sys
import tempfile
import time
from pathlib import Path

from PySide6.QtCore import QEvent, QEventLoop, QObject, Qt, QTimer
from PySide6.QtTest import QTest
from whole_body import PET, write_ct

from trasluz_app import launch
from trasluz_app.main_window import MainWindow
from trasluz_app.state import layer_updater
from trasluz_app.theme import application

app = application()
FRAMES, SECONDS = 16, 0.6
PRESETS = ("auto", "ct-mr", "published")
LAYOUTS = ("fusion", "planes", "series", "side-by-side", "rows", "lightbox")


def until(done):
    while not done():
        app.processEvents(QEventLoop.ProcessEventsFlag.WaitForMoreEvents)
    # This paints the panes.
    app.processEvents()


def settle(window):
    until(lambda: not window.workspace.state.lags and not window.jobs.busy())


def frame(window, panel, change):
    """Its seconds, by the clock and of all cores together."""

    def shown():
        return window.workspace.state.contents.get(panel.fused.id) if panel.fused else None

    old, start, used = shown(), time.perf_counter(), time.process_time()
    change()
    until(lambda: shown() is not old)
    times = time.perf_counter() - start, time.process_time() - used
    assert not any(pane.state().lacking for pane in window.grid.panes if not pane.spec.mip)
    return times


def drag(window, panel, move, frames=FRAMES):
    """The first frame, and the mean of the others."""
    laps = [
        frame(window, panel, lambda n=n: move(1 + n % 2 * 2 + n % 5 * 4)) for n in range(frames)
    ]
    return laps[0], [statistics.fmean(each) for each in zip(*laps[1:], strict=True)]


class Pictures(QObject):
    """Collects the results that a pane has painted."""

    def __init__(self, window, id):
        super().__init__()
        self.workspace, self.id, self.seen = window.workspace, id, set()

    def eventFilter(self, pane, event):
        if event.type() == QEvent.Type.Paint:
            self.seen.add(self.workspace.state.contents[self.id].serial)
        return False


def steady_drag(window, panel, move):
    """New pictures a second."""
    id, steps = panel.fused.id, itertools.cycle([*range(1, 18), *range(18, 1, -1)])
    slices = (pane for pane in window.grid.panes if not pane.spec.mip)
    pane = next(p for p in slices if p.state().layer_styles[0].loaded.id == id)
    pictures = Pictures(window, id)
    pane.installEventFilter(pictures)
    mouse = QTimer(interval=8, timerType=Qt.TimerType.PreciseTimer)
    mouse.timeout.connect(lambda: move(next(steps)))
    mouse.start()
    start = time.perf_counter()
    until(lambda: time.perf_counter() > start + SECONDS)
    mouse.stop()
    pane.removeEventFilter(pictures)
    return len(pictures.seen) / (time.perf_counter() - start)


def controls(panel):
    def sliding(slider):
        start = slider.value()
        return lambda by: slider.setValue(start + by)

    def widening(bounds):
        low, high = bounds.low.value(), bounds.high.value()
        return lambda by: bounds.high.setValue(high + by * (high - low) / 100)

    moves = {"CT window": widening(panel.windows[0]), "PET window": widening(panel.windows[1])}
    return moves | ({"balance": sliding(panel.balance.slider)} if panel.balance.isEnabled() else {})


def opened(ct):
    window = MainWindow()
    window.resize(app.primaryScreen().size())
    launch.start(window)
    QTest.qWaitForWindowExposed(window)
    window.opener.open([ct, PET])
    until(lambda: len(window.workspace.state.members) == 2)
    settle(window)
    return window, window.panels.show_panel("fusion")


def main(folder):
    os.environ["TRASLUZ_HOME"] = str(folder)
    window, panel = opened(Path(sys.argv[1]) if sys.argv[1:] else write_ct(folder / "CT"))
    print(f"Window {window.width()}×{window.height()}")
    for press in ("First press of Fuse", "Once the kernels are loaded"):
        if panel.fused:
            panel.switch.click()
        start = time.perf_counter()
        planes, used = frame(window, panel, panel.switch.click)
        settle(window)
        print(
            f"{press}: planes after {planes:.2f} s ({used:.2f} s of CPU),"
            f" the volume after {time.perf_counter() - start:.2f} s"
        )

    quick, layer_updater.QUICK_VOXELS = layer_updater.QUICK_VOXELS, float("inf")
    _, (whole, whole_used) = drag(window, panel, controls(panel)["balance"], 3)
    layer_updater.QUICK_VOXELS = quick
    print(f"With the whole volume first: {1 / whole:.1f} frames a second")
    print(f"{'':33} frames/s  ratio CPU ms  ratio first ms steady/s")
    rates = {}
    for preset in sys.argv[2:] or PRESETS:
        panel.preset.choose(preset)
        for layout in LAYOUTS:
            window.workspace.look(layout=layout)
            settle(window)
            for name, move in controls(panel).items():
                (first, _), (seconds, used) = drag(window, panel, move)
                rate = steady_drag(window, panel, move)
                move(0)
                until(lambda: not window.jobs.busy(("planes", panel.fused.id)))
                rates[f"{preset}, {layout}, {name}"] = 1 / seconds
                print(
                    f"{preset:9} {layout:12} {name:10} {1 / seconds:8.0f} {whole / seconds:5.0f}×"
                    f" {used * 1e3:6.0f} {whole_used / used:5.0f}× {first * 1e3:8.0f} {rate:8.0f}"
                )
    worst = min(rates, key=rates.get)
    print(f"Worst: {rates[worst]:.0f} frames a second, {whole * rates[worst]:.0f}× ({worst})")
    window.jobs.shut_down()
    window.document.close()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(scratch)))
