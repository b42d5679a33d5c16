"""A command as a process: streams that may fail, and signals that end it."""

import atexit
import contextlib
import errno
import gc
import io
import os
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

#: Ctrl+C, a shutdown or a scheduler, a closed terminal, and Ctrl+Break on Windows.
ENDING_SIGNALS = tuple(
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    if hasattr(signal, name)
)


class Stopped(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.status = 128 + number


@contextlib.contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Raise `Stopped` for a signal, so that unfinished outputs are removed on the way out."""
    received: list[int] = []

    def stop(number: int, frame: object) -> None:
        # A shutdown sends several signals, and only a person may cut the clearing up short.
        if not received or number == signal.SIGINT:
            received.append(number)
            raise Stopped(number)

    in_charge = threading.current_thread() is threading.main_thread()
    earlier = {
        number: signal.signal(number, stop)
        for number in ENDING_SIGNALS
        if in_charge and signal.getsignal(number) not in (signal.SIG_IGN, None)
    }
    try:
        yield
    except Exception as error:
        # An interrupted import or compiled function raises an error of its own.
        if received:
            raise Stopped(received[0]) from error
        raise
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def short_lived() -> Iterator[None]:
    """For a command that does one piece of work. Most of its objects belong to libraries and last
    to the end, so searching them for garbage, meanwhile and again at the exit, only takes time."""
    from numpy._core.multiarray import _set_madvise_hugepage  # type: ignore[attr-defined]

    # A virtual machine can take seconds to supply huge pages, and one pass gains little from them.
    huge = _set_madvise_hugepage(False)
    earlier, interval = gc.get_threshold(), sys.getswitchinterval()
    gc.set_threshold(200_000)
    # A thread that reads or computes would wait 5 ms after each step for one that imports.
    sys.setswitchinterval(0.0002)
    atexit.unregister(gc.freeze)
    atexit.register(gc.freeze)
    try:
        yield
    finally:
        _set_madvise_hugepage(huge)
        gc.set_threshold(*earlier)
        sys.setswitchinterval(interval)


class Stream:
    """Standard output or error that keeps its first failure instead of raising it, so that no
    file being written is blamed for it or lost by it."""

    def __init__(self, stream: Any) -> None:
        self.failure: OSError | None = None
        # Python gives None for a descriptor that was closed.
        self._closed = stream is None
        if isinstance(getattr(stream, "buffer", None), io.FileIO):
            # With no buffer (python -u), a write that only partly fits passes for a success.
            stream = os.fdopen(stream.fileno(), "w", 1, stream.encoding, closefd=False)
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
        self._stream = stream or io.StringIO()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._noting_failure():
            if self._closed and text:
                raise OSError(errno.EBADF, os.strerror(errno.EBADF))
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._noting_failure():
            self._stream.flush()

    @contextlib.contextmanager
    def _noting_failure(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.failure = self.failure or error
            # What is left in the buffer would fail again, aloud, as Python exits.
            with contextlib.suppress(OSError), open(os.devnull, "wb") as nowhere:  # noqa: PTH123
                os.dup2(nowhere.fileno(), self._stream.fileno())


@contextlib.contextmanager
def guarded_streams() -> Iterator[tuple[Stream, Stream]]:
    # Were a closed descriptor left free, an output file would get it, and libraries' messages.
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(spare, True)
    os.close(spare)
    output, error = Stream(sys.stdout), Stream(sys.stderr)
    with contextlib.redirect_stdout(output), contextlib.redirect_stderr(error):
        try:
            yield output, error
        finally:
            output.flush()
            error.flush()
