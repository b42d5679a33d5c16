"""The first run on a computer, when nothing has been compiled."""

import os
import subprocess
import sys
import threading

import numpy as np
import psutil
import pytest
from PIL import Image as Pillow

import trasluz
from trasluz._shared.kernels import compiler_listener
from trasluz_app import compiling, rehearsal

WINDOW = """
import os, sys, threading
from PySide6.QtWidgets import QApplication
from trasluz_app.cli import main

class NoCompiler:
    def find_spec(self, name, *_):
        if name == "numba":
            if threading.current_thread() is threading.main_thread():
                os._exit(3)
            threading.Event().wait()

def until_drawn(app):
    window = next(each for each in app.topLevelWidgets() if hasattr(each, "workspace"))
    while len(window.workspace.state.ready) < len(sys.argv[1:]) or window.jobs.busy("open"):
        app.processEvents()
    window.grab()
    os._exit(0)

sys.meta_path.insert(0, NoCompiler())
assert main(["snapshot", *sys.argv[1:], "-o", "picture.png"]) == 0
QApplication.exec = until_drawn
main(sys.argv[1:])
"""


@pytest.mark.parametrize("names", [("mr.nii", "pet.nii"), ("photo.jpg",)])
def test_the_first_picture_does_not_wait_even_for_the_import_of_the_compiler(tmp_path, names):
    pet = trasluz.phantoms.head_pet()
    turn = trasluz.registration.from_numbers((0, 0, 0, 5, 3, 0), (0, 0, 0))
    trasluz.save(trasluz.phantoms.head_mr(), tmp_path / "mr.nii")
    trasluz.save(pet.moved(turn), tmp_path / "pet.nii")
    pixels = np.random.default_rng(0).integers(0, 255, (90, 120, 3), np.uint8)
    Pillow.fromarray(pixels).save(tmp_path / "photo.jpg", progressive=True)
    homes = dict.fromkeys(["TRASLUZ_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "home"))
    done = subprocess.run(
        [sys.executable, "-c", WINDOW, *names],
        env=os.environ | homes | {"QT_QPA_PLATFORM": "offscreen"},
        cwd=tmp_path, capture_output=True, text=True, timeout=300,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr


def test_of_two_windows_one_compiles_and_its_child_ends_with_it(qtbot, tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))

    def children():
        return [each for each in psutil.Process().children() if "prepare" in each.cmdline()]

    first, second = (compiling.KernelLoader(list, list) for _ in range(2))
    try:
        first.start()
        qtbot.waitUntil(lambda: bool(children()), timeout=60_000)
        second.start()
        qtbot.wait(700)
        (child,) = children()
        assert child.nice() > 10
        first.stop()
        assert not child.is_running()
        qtbot.waitUntil(lambda: bool(children()), timeout=60_000)
    finally:
        first.stop()
        second.stop()
    assert not children()


def test_the_child_ends_when_its_window_dies(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    command = [sys.executable, "-m", "trasluz_app", "prepare", "--behind-window"]
    assert subprocess.run(command, input=b"", capture_output=True, timeout=120).returncode == 1
    assert not list(tmp_path.rglob("prepared-*"))


def test_prepare_runs_every_stage_and_no_window_does_so_again(qtbot, capsys, monkeypatch):
    from trasluz_app.cli import main

    assert main(["prepare"]) == 0
    assert capsys.readouterr().out.count(f" of {len(rehearsal.STAGES)}: ") == len(rehearsal.STAGES)
    started, finished = [], threading.Event()
    monkeypatch.setattr(compiling, "_start_child", lambda: started.append(True))
    loader = compiling.KernelLoader(list, finished.set)
    loader.start()
    assert finished.wait(60)
    loader.stop()
    assert not started


def test_a_job_says_when_it_waits_for_the_compiler_and_no_bar_stands_full(user):
    status, compiled, ended = user.window.status, threading.Event(), threading.Event()

    def work(progress):
        progress.report(0.4)
        compiler_listener.get()(True)
        compiled.wait(60)
        compiler_listener.get()(False)
        progress.report(1)
        ended.wait(60)

    user.window.jobs.submit("work", "Fusing", work)
    try:
        user.qtbot.waitUntil(lambda: status.doing.text() == "Preparing for first use")
        assert status.progress.maximum() == 0
        compiled.set()
        user.qtbot.waitUntil(lambda: status.doing.text() == "Fusing")
        assert status.progress.maximum() == 0
    finally:
        compiled.set()
        ended.set()
