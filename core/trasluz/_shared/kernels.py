"""Kernels that import numba only when they are first run, and ways not to wait for them.

Compiling takes seconds, and even loading compiled code takes a large part of one. So what draws a
picture has a `stand_in` in NumPy, which runs while `standing_in` is in force.
"""

import contextlib
import functools
import os
import tempfile
import threading
from collections.abc import Callable, Hashable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np

F = TypeVar("F", bound=Callable[..., Any])

#: The standalone build's kernels, in a folder for each kind of processor.
SHIPPED = Path(__file__).with_name("compiled")

#: Told True when the work of this context starts to wait for the compiler, and False after.
compiler_listener: ContextVar[Callable[[bool], object] | None] = ContextVar("told", default=None)
_has_stand_in = ContextVar("has_stand_in", default=False)
_making = threading.Lock()


def cache_folder() -> Path | None:
    """Where this user's kernels are kept, or None if nothing can be written there."""
    import platformdirs

    chosen = os.environ.get("NUMBA_CACHE_DIR")
    folder = Path(chosen or platformdirs.user_cache_path("trasluz") / "kernels")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return None
    return folder


class Kernel:
    """A function that numba compiles, for each set of argument types, when it is first called."""

    def __init__(self, function: Callable[..., Any], inlined: bool = False) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self.inlined = function, inlined
        #: The kinds of arguments for which a call takes no lock and does not wait.
        self.loaded: set[Hashable] = set()
        self._dispatcher: Any = None

    @property
    def dispatcher(self) -> Any:
        if self._dispatcher is None:
            from trasluz._shared.kernel_cache import dispatcher_for

            with _making:
                self._dispatcher = self._dispatcher or dispatcher_for(self)
        return self._dispatcher

    def seems_compiled(self) -> bool:
        """Whether a call would probably not wait for the compiler. This does not import numba."""
        if getattr(self._dispatcher, "overloads", None):
            return True
        files = f"*/{self.py_func.__module__}.{self.py_func.__name__}-*.kernel"
        return any(any(folder.glob(files)) for folder in (SHIPPED, cache_folder()) if folder)

    @property
    def _numba_type_(self) -> Any:
        """By this numba lets one kernel call another."""
        return self.dispatcher._numba_type_

    def __call__(self, *args: Any, **named: Any) -> Any:
        if _has_stand_in.get() and (kinds := _kind(args)) not in self.loaded:
            raise _NotLoaded(Variant(self, kinds))
        return (self._dispatcher or self.dispatcher)(*args, **named)


@dataclass(frozen=True)
class Variant:
    """A kernel, for arguments of certain types."""

    kernel: Kernel
    kinds: Hashable

    def load(self, compiling: bool = True) -> bool:
        """Make it ready to call. Without `compiling`, only if it has been compiled before."""
        dispatcher = self.kernel.dispatcher
        types = tuple(map(dispatcher.typeof_pyval, _example(self.kinds)))
        if not (compiling or types in dispatcher.overloads or dispatcher._cache.holds(types)):
            return False
        dispatcher.compile(types)
        self.kernel.loaded.add(self.kinds)
        return True


class _NotLoaded(Exception):
    pass


def _kind(value: Any) -> Any:
    """All that numba tells arguments apart by."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        order = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
        return np.ndarray, value.dtype, value.ndim, order, flags.writeable
    return (tuple, *map(_kind, value)) if isinstance(value, tuple) else (type(value),)


def _example(kind: Any) -> Any:
    of, *details = kind
    if of is not np.ndarray:
        return tuple(map(_example, details)) if of is tuple else of()
    dtype, dimensions, order, writeable = details
    array = np.empty((4,) * dimensions, dtype, "F" if order == "F" else "C")
    array = array[..., ::2] if order == "A" else array
    array.flags.writeable = writeable
    return array


_askers: list[Callable[[Variant], object] | None] = []


@contextlib.contextmanager
def standing_in(ask: Callable[[Variant], object] | None = None) -> Iterator[None]:
    """Let stand-ins run, on every thread.

    `ask` is given each variant that was missed, to have it loaded elsewhere; the kernel then takes
    over. With none, the stand-ins do all the work, and numba is not even imported for it.
    """
    _askers.append(ask)
    try:
        yield
    finally:
        _askers.remove(ask)


def stand_in(plain: Callable[..., Any]) -> Callable[[F], F]:
    """Give a kernel, or a function that calls kernels, a twin with the same arguments and result.

    The twin may be run after the function has done part of its work, so a function that changes
    its input in place cannot have one, although its kernel can.
    """

    def decorate(function: F) -> F:
        @functools.wraps(function, updated=())
        def either(*args: Any, **named: Any) -> Any:
            if not (askers := _askers[-1:]):
                return function(*args, **named)
            if ask := askers[0]:
                token = _has_stand_in.set(True)
                try:
                    return function(*args, **named)
                except _NotLoaded as missed:
                    ask(missed.args[0])
                finally:
                    _has_stand_in.reset(token)
            with np.errstate(all="ignore"):
                return plain(*args, **named)

        return cast(F, either)

    return decorate
