"""Getting the kernels ready behind the window, which draws with their stand-ins meanwhile.

numba compiles in Python, and would take turns with the GUI thread. So a child process of the
lowest priority compiles into the cache, and a thread here only loads from it.
"""

import contextlib
import os
import subprocess
import sys
import threading
from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QLockFile

from trasluz._shared.kernels import Variant, cache_folder
from trasluz_app import rehearsal
from trasluz_app.jobs import give_way

#: Seconds between looks at the cache.
_POLL = 0.3


class KernelLoader:
    def __init__(self, before: Callable[[], object], after: Callable[[], object]) -> None:
        """On its thread, `before` is called first, and `after` once nothing is left to compile."""
        self._before, self._after = before, after
        self._wanted: dict[Variant, None] = {}
        self._wake, self._stopped = threading.Event(), threading.Event()
        self._child: subprocess.Popen[bytes] | None = None
        self._starting = threading.Lock()
        self._thread = threading.Thread(target=self._run, name="trasluz-loader", daemon=True)

    def ask(self, variant: Variant) -> None:
        """Have a kernel loaded soon. Any thread may call this, and it never waits."""
        if variant not in self._wanted:
            self._wanted[variant] = None
            self._wake.set()

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        with self._starting:
            self._stopped.set()
        self._wake.set()
        if self._child is not None:
            self._child.kill()
            self._child.wait()
        if self._thread.is_alive():
            # Python must not be taken apart while this thread is inside LLVM.
            self._thread.join()

    def _run(self) -> None:
        give_way()
        self._load(compiling=False)
        self._call(self._before)
        if not self._stopped.is_set() and (folder := cache_folder()):
            self._fill(folder)
        self._load(compiling=True)
        self._call(self._after)
        while not self._stopped.is_set():
            self._wake.wait()
            self._wake.clear()
            self._load(compiling=True)

    def _call(self, work: Callable[[], object]) -> None:
        # It only saves time. Whatever fails here fails again, and is reported, when it is needed.
        if not self._stopped.is_set():
            with contextlib.suppress(Exception):
                work()

    def _load(self, compiling: bool) -> None:
        for variant in list(self._wanted):
            if variant.kinds not in variant.kernel.loaded:
                self._call(lambda: variant.load(compiling))  # noqa: B023

    def _wait_while(self, holds: Callable[[], bool]) -> None:
        while holds() and not self._stopped.wait(_POLL):
            self._load(compiling=False)

    def _fill(self, folder: Path) -> None:
        """Of several windows, one compiles, and the others take what it leaves in the cache."""
        mark, lock = rehearsal.done_mark(folder), QLockFile(str(folder / "preparing.lock"))
        lock.setStaleLockTime(0)
        held = QLockFile.LockError.LockFailedError
        self._wait_while(lambda: not (mark.exists() or lock.tryLock(0)) and lock.error() == held)
        try:
            with self._starting:
                if mark.exists() or rehearsal.is_shipped() or self._stopped.is_set():
                    return
                child = self._child = _start_child()
            with child:
                self._wait_while(lambda: child.poll() is None)
        except OSError:
            return
        finally:
            lock.unlock()


def _start_child() -> "subprocess.Popen[bytes]":
    # -P keeps the working folder, which may be anyone's, off the module path.
    module = [] if getattr(sys, "frozen", False) else ["-P", "-m", "trasluz_app"]
    windows = ("IDLE_PRIORITY_CLASS", "CREATE_NO_WINDOW")
    child = subprocess.Popen(
        [sys.executable, *module, "prepare", "--behind-window"],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        creationflags=sum(getattr(subprocess, flag, 0) for flag in windows),
    )
    if hasattr(os, "setpriority"):
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, child.pid, 19)
    return child
