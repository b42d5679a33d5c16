"""Starting the window."""

import contextlib
import gc
import signal
import sys
from collections.abc import Iterator, Sequence
from importlib import import_module
from pathlib import Path

from PySide6.QtCore import QTimer

from trasluz._shared.kernels import standing_in
from trasluz.scene.session import Session
from trasluz_app import rehearsal
from trasluz_app.compiling import KernelLoader
from trasluz_app.languages import speak
from trasluz_app.main_window import MainWindow
from trasluz_app.process import ENDING_SIGNALS
from trasluz_app.state.preferences import Preferences
from trasluz_app.theme import application


def _import_readers() -> None:
    for name in ("cv2", "trasluz.compression.api", "trasluz.io.dicom.read"):
        import_module(name)
    gc.freeze()


def _load_first_needs() -> None:
    """So that the first fusion and the first preview of a contrast step come at once."""
    rehearsal.fuse_pet_and_ct()
    import_module("trasluz.enhance").warm_up()
    gc.freeze()


def start(window: MainWindow) -> None:
    """Show a window and get ready for work."""
    window.show()
    application().processEvents()
    # Built now, while the user looks for a file, and not in the middle of showing it.
    window.panels.prepare("fusion")
    # A full collection takes over 100 ms once numba is loaded, and stops the GUI thread.
    gc.freeze()


@contextlib.contextmanager
def kernels_behind(window: MainWindow) -> Iterator[KernelLoader]:
    """Draw with stand-ins, and get the kernels ready as soon as no study is being opened."""
    loader, patients = KernelLoader(_import_readers, _load_first_needs), window.patients
    timer = QTimer(interval=250)

    def begin() -> None:
        if not any(each.jobs.busy("open") for each in patients.windows):
            timer.stop()
            loader.start()

    timer.timeout.connect(begin)
    timer.start()
    try:
        with standing_in(loader.ask):
            yield loader
    finally:
        timer.stop()
        loader.stop()


def end_on_signals(window: MainWindow) -> None:
    """Ctrl+C or a shutdown ends it as a crash would, so that the recovery copy is kept, but only
    once the files being written have been taken away."""
    patients = window.patients

    def end(number: int, frame: object) -> None:
        signal.signal(number, signal.SIG_DFL)
        for each in patients.windows:
            each.jobs.cancel()
            each.jobs.shut_down()
        signal.raise_signal(number)

    for number in ENDING_SIGNALS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, end)


def run_window(paths: Sequence[Path] = (), session: Session | None = None) -> int:
    app = application()
    speak(Preferences().get("language", ""))
    window = MainWindow()
    patients = window.patients
    sys.excepthook = lambda kind, error, trace: patients.current.jobs.crashed.emit(error)
    end_on_signals(window)
    start(window)
    if session is not None:
        window.document.start(session)
    else:
        QTimer.singleShot(
            0, lambda: window.sessions.offer_recovery(lambda: window.opener.open(paths))
        )
    with kernels_behind(window):
        return app.exec()
