"""From launching Python to the window's first paint, against an empty pyqtgraph window.

xvfb-run python tests/benchmarks/bench_start.py
"""

import os
import subprocess
import sys
import tempfile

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

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        # Both run from compiled bytecode, as they do once installed.
        environment = os.environ | {"TRASLUZ_HOME": home, "PYTHONPYCACHEPREFIX": home}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)

        def launch(code):
            command = [sys.executable, "-c", STOP_AT_FIRST_PAINT + code]
            return lambda: subprocess.run(command, check=True, env=environment, timeout=120)

        times = race(9, empty=launch(EMPTY), ours=launch(OURS))
    print(f"Trasluz {times['ours']:.2f} s, empty pyqtgraph {times['empty']:.2f} s")
    print(f"  {times['ours'] / times['empty']:.2f}× the time")
