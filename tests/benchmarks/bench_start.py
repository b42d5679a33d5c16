"""The start of the window, and the first picture on a computer against a later one.

    xvfb-run python tests/benchmarks/bench_start.py [PATH ...]

The first picture has an empty home folder and no kernels. A later one follows `trasluz prepare`.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import race

STOP_AT_FIRST_PAINT = """
import os
from PySide6.QtWidgets import QApplication, QMainWindow

def until_painted(app):
    while not any(window.isExposed() for window in app.topLevelWindows()):
        app.processEvents()
    app.processEvents()
    os._exit(0)

QApplication.exec = until_painted
"""
EMPTY = """
import pyqtgraph as pg
app, window = pg.mkQApp(), QMainWindow()
window.setCentralWidget(pg.PlotWidget())
window.show()
app.exec()
"""
OURS = """
from trasluz_app.cli import main
main([])
"""

UNTIL_DRAWN = """
import os, sys, time
from PySide6.QtWidgets import QApplication
from trasluz_app.cli import main

def until_drawn(app):
    window = next(each for each in app.topLevelWidgets() if hasattr(each, "workspace"))
    while not window.workspace.state.ready or window.jobs.busy("open"):
        app.processEvents()
        time.sleep(0.005)
    window.grab()
    while any(pane.spec.mip and pane.state() is None for pane in window.grid.panes):
        app.processEvents()
        time.sleep(0.005)
    window.grab()
    os._exit(0)

QApplication.exec = until_drawn
main(sys.argv[1:])
"""
DATA = Path(os.environ.get("TRASLUZ_TEST_DATA") or Path(__file__).parents[3] / "shared" / "data")
CASES = (
    "volumes/sarcoma-001",
    "clinical/pet-wholebody-mr",
    "images/dicom-xray/RG2_JPLL.dcm",
    "images/slitlamp-cataract/1_NS.jpg",
)


def python(work, *words, first=False):
    """A function that runs Python, from compiled bytecode as it does once installed."""

    def run():
        home = tempfile.mkdtemp(dir=work)
        environment = os.environ | {"TRASLUZ_HOME": home, "PYTHONPYCACHEPREFIX": work}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        if first:
            environment |= {"HOME": home, "NUMBA_CACHE_DIR": home}
        command = [sys.executable, *words]
        subprocess.run(command, check=True, env=environment, cwd=home, capture_output=True)

    return run


def main(work, paths):
    empty, ours = (python(work, "-c", STOP_AT_FIRST_PAINT + code) for code in (EMPTY, OURS))
    times = race(9, empty=empty, ours=ours)
    print(f"Trasluz {times['ours']:.2f} s, empty pyqtgraph {times['empty']:.2f} s")
    print(f"  {times['ours'] / times['empty']:.2f}× the time")
    python(work, "-m", "trasluz_app", "prepare")()
    for path in paths:
        ways = {
            "snapshot": ("-m", "trasluz_app", "snapshot", path, "-o", "picture.png"),
            "window": ("-c", UNTIL_DRAWN, path),
        }
        for way, words in ways.items():
            times = race(3, first=python(work, *words, first=True), later=python(work, *words))
            print(
                f"{path.name}, {way}: first {times['first']:.2f} s, later {times['later']:.2f} s,"
                f" {times['first'] / times['later']:.2f}× the time"
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(folder, [Path(word).resolve() for word in sys.argv[1:]] or [DATA / c for c in CASES])
