"""Making Python's threads and its garbage collector safe beside Qt."""

import ctypes
import gc
import sys

from PySide6.QtCore import QObject, QTimer

#: Young objects are collected when there are this many, and all objects after this many rounds.
_YOUNG, _ROUNDS = 2000, 300


def share_with_qt(app: QObject) -> None:
    # Qt lets go of the GIL at many calls. While a job runs Python code, the GUI thread would wait
    # the default 5 ms to get it back each time, which adds up to a frozen window.
    sys.setswitchinterval(0.0002)
    # The collector runs on whichever thread trips it, and a Qt object destroyed off the GUI thread
    # can crash the process. So it runs from a timer.
    gc.disable()
    timer = QTimer(app, interval=100)
    timer.timeout.connect(_collect)
    timer.start()


def release_memory() -> None:
    """glibc would keep what each job's thread has freed, for that thread alone."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _collect() -> None:
    young, _, rounds = gc.get_count()
    if young > _YOUNG:
        gc.collect(2 if rounds >= _ROUNDS else 1)
