"""Work off the GUI thread. This is the only module that touches QThreadPool.

A job has a key. A newer job with the same key cancels the older, starts when that has stopped, and
alone delivers its result. Work is a plain function of a `Progress`: it must take frozen snapshots
of what it needs, and hold no widget.
"""

import contextlib
import itertools
import os
import sys
import threading
import time
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

from PySide6.QtCore import (
    QCoreApplication,
    QEvent,
    QObject,
    QRunnable,
    Qt,
    QThread,
    QThreadPool,
    Signal,
)

from trasluz._shared.kernels import compiler_listener
from trasluz.errors import Cancelled, TrasluzError
from trasluz.i18n import msg
from trasluz.progress import Progress

#: Jobs mostly wait on the kernels' own threads; this many keeps a long one from blocking others.
THREADS = 6
#: Jobs give way to the GUI thread when the cores are all busy.
NICENESS = 8
#: A wait of up to this many seconds for a kernel is only its being loaded.
LOADING = 0.2


def give_way() -> None:
    """Let this thread yield to the GUI thread."""
    if sys.platform == "linux":
        # Qt's thread priorities do nothing here, but each thread can have its own niceness.
        with contextlib.suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, threading.get_native_id(), NICENESS)


@dataclass(eq=False)
class Job:
    number: int
    key: Hashable
    label: str
    work: Callable[[Progress], Any]
    done: Callable[[Any], object]
    failed: Callable[[TrasluzError], object] | None
    cancelled: Callable[[], object] | None
    #: Housekeeping: it has no progress bar, and the Cancel button leaves it alone.
    quiet: bool
    #: It changes files, so closing waits for it, and if it got to the end that is reported.
    writes: bool
    #: The user has nothing to look at until it ends, so it gives way to no other program.
    urgent: bool = False
    fraction: float = 0.0
    detail: str = ""
    superseded: bool = False
    submitted: float = field(default_factory=time.monotonic)
    progress: Progress = field(init=False)
    #: Since when each of its threads has been waiting for the compiler.
    _waits: dict[int, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.progress = Progress(self._note)

    def compiling(self, waiting: bool) -> None:
        if waiting:
            self._waits[threading.get_ident()] = time.monotonic()
        else:
            del self._waits[threading.get_ident()]

    @property
    def waits_for_compiler(self) -> bool:
        return any(time.monotonic() - since > LOADING for since in list(self._waits.values()))

    def _note(self, fraction: float, detail: str) -> None:
        self.fraction, self.detail = fraction, detail


class _Runnable(QRunnable):
    def __init__(self, job: Job, deliver: Callable[[int], None], outcomes: dict[int, Any]) -> None:
        super().__init__()
        self._parts: list[Any] = [job, deliver, outcomes]

    def run(self) -> None:
        job, deliver, outcomes = self._parts
        self._parts.clear()
        if not job.urgent:
            give_way()
        listening = compiler_listener.set(job.compiling)
        try:
            job.progress.check()
            outcomes[job.number] = (job.work(job.progress), None)
        except BaseException as error:
            outcomes[job.number] = (None, error)
        compiler_listener.reset(listening)
        number = job.number
        del job
        deliver(number)


class Jobs(QObject):
    #: A job began or ended.
    changed = Signal()
    #: A sentence about a job that failed and had no handler of its own.
    failed = Signal(object)
    #: An exception that is a fault in Trasluz.
    crashed = Signal(object)
    _finished = Signal(int)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._pool = QThreadPool(self)
        self._pool.setMaxThreadCount(THREADS)
        self._pool.setThreadPriority(QThread.Priority.LowPriority)
        # A thread that has given way can never take that back.
        self._urgent_pool = QThreadPool(self)
        self._numbers = itertools.count()
        self._running: dict[Hashable, Job] = {}
        self._waiting: dict[Hashable, Job] = {}
        self._outcomes: dict[int, Any] = {}
        self._closed = False
        self._finished.connect(self._deliver, Qt.ConnectionType.QueuedConnection)

    def submit(
        self,
        key: Hashable,
        label: str,
        work: Callable[[Progress], Any],
        done: Callable[[Any], object] = lambda result: None,
        *,
        failed: Callable[[TrasluzError], object] | None = None,
        cancelled: Callable[[], object] | None = None,
        quiet: bool = False,
        writes: bool = False,
        urgent: bool = False,
    ) -> None:
        """Exactly one of the callbacks runs, on the GUI thread, unless a newer job supersedes."""
        if self._closed:
            return
        job = Job(next(self._numbers), key, label, work, done, failed, cancelled, quiet, writes)
        job.urgent = urgent
        self.drop(key)
        if key in self._running:
            self._waiting[key] = job
        else:
            self._start(job)
        self.changed.emit()

    def drop(self, key: Hashable) -> None:
        """Stop a job whose result is no longer wanted. None of its callbacks will run."""
        self._waiting.pop(key, None)
        if key in self._running:
            self._running[key].superseded = True
            self._running[key].progress.cancel()

    def cancel(self, key: Hashable | None = None) -> None:
        """Stop one job, or all that the user can see, as the user's wish."""
        for job in (*self._running.values(), *self._waiting.values()):
            if job.key == key or (key is None and not job.quiet):
                job.progress.cancel()

    def busy(self, key: Hashable | None = None) -> bool:
        return bool(self._running) if key is None else key in self._running

    @property
    def visible(self) -> list[Job]:
        jobs = (*self._running.values(), *self._waiting.values())
        return [job for job in jobs if not (job.quiet or job.superseded)]

    def finish_writing(self) -> None:
        """Wait until no file is being written, and deliver those results."""
        while any(job.writes for job in (*self._running.values(), *self._waiting.values())):
            self._pool.waitForDone(10)
            QCoreApplication.sendPostedEvents(self, QEvent.Type.MetaCall)

    def shut_down(self) -> None:
        """Let writes finish, cancel everything else, and wait."""
        self.finish_writing()
        self._closed = True
        for key in list(self._running):
            self.drop(key)
        self._pool.waitForDone()
        self._urgent_pool.waitForDone()
        self._running.clear()
        self._outcomes.clear()

    def _start(self, job: Job) -> None:
        self._running[job.key] = job
        pool = self._urgent_pool if job.urgent else self._pool
        pool.start(_Runnable(job, self._finished.emit, self._outcomes))

    def _deliver(self, number: int) -> None:
        job = next((job for job in self._running.values() if job.number == number), None)
        if job is None:
            return
        result, error = self._outcomes.pop(number)
        del self._running[job.key]
        if job.key in self._waiting:
            self._start(self._waiting.pop(job.key))
        try:
            if not job.superseded:
                self._report(job, result, error)
        finally:
            # The token refers to the job, and the job to volumes that should be freed now.
            vars(job).clear()
            self.changed.emit()

    def _report(self, job: Job, result: Any, error: BaseException | None) -> None:
        if isinstance(error, Cancelled) or (job.progress.cancelled and not job.writes):
            if job.cancelled is not None:
                job.cancelled()
            return
        if error is None:
            job.done(result)
            return
        if isinstance(error, MemoryError):
            error = TrasluzError(
                msg("There is not enough memory for this; close some layers first.")
            )
        elif not isinstance(error, TrasluzError):
            self.crashed.emit(error)
            error = TrasluzError(msg("{job} failed because of a fault in Trasluz.", job=job.label))
        if job.failed is not None:
            job.failed(error.with_traceback(None))
        else:
            self.failed.emit(str(error))
