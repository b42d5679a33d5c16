"""Where compiled kernels are kept. Importing this imports numba.

numba's own cache does not serve. It goes by the source's path and one exact processor, so it
cannot be shipped; two processes can mix up its index; and before it loads anything it imports all
that it would need to compile, SciPy included. Here each variant is one file, named by a digest of
all that went into it, in a folder for its processor.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import time
import uuid
import zlib
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core import caching, compiler, registry, serialize
from numba.core.runtime import rtsys

from trasluz._shared.kernels import SHIPPED, Kernel, cache_folder, compiler_listener

TOOLS = numba.__version__, llvmlite.__version__, np.__version__, sys.implementation.cache_tag
# Arithmetic may be reordered and fused, but NaN and infinity keep their meaning.
_FAST_MATH = ("arcp", "contract", "nsz")
_V2 = {"cx16", "popcnt", "sahf", "sse3", "sse4.1", "sse4.2", "ssse3"}
#: The levels of the x86-64 psABI that a build ships, best first, and what each needs.
LEVELS = {
    "x86-64-v3": _V2 | {"avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"},
    "x86-64-v2": _V2,
    # What every processor of the build's architecture can run.
    "generic": set(),
}
#: Code from another version of a kernel is kept this long, in case that version is still in use.
_STALE_SECONDS = 30 * 86400
#: The names of those that this process has needed, which are the ones that a build ships.
files_asked_for: set[str] = set()


def dispatcher_for(kernel: Kernel) -> Any:
    options = {"nogil": True, "error_model": "numpy", "fastmath": set(_FAST_MATH)}
    if numba.config.DISABLE_JIT:
        return kernel.py_func
    if kernel.inlined:
        return numba.njit(**options, forceinline=True)(kernel.py_func)
    dispatcher = _Announcing(kernel.py_func, targetoptions=options | {"nopython": True})
    with contextlib.suppress(OSError, KeyError):  # Code with no source file is never kept.
        dispatcher._cache = _KernelCache(kernel.py_func)
    return dispatcher


class _Announcing(registry.CPUDispatcher):
    def compile(self, sig: Any) -> Any:
        listener = compiler_listener.get()
        if listener is None:
            return super().compile(sig)
        # A kernel's helpers are compiled within its own wait.
        token = compiler_listener.set(None)
        listener(True)
        try:
            return super().compile(sig)
        finally:
            listener(False)
            compiler_listener.reset(token)


def runnable_levels() -> list[str]:
    """Those of `LEVELS` that this processor and its operating system can run, best first."""
    try:
        features = {name for name, on in llvm.get_host_cpu_features().items() if on}
    except RuntimeError:
        features = set()
    if not numba.config.ENABLE_AVX:
        features.discard("avx")
    return [level for level, needs in LEVELS.items() if needs <= features]


def target_name() -> str:
    """Of this processor's folder. Computers with different ones may share a home folder."""
    target = registry.cpu_target.target_context.codegen().magic_tuple()
    return f"{target[1]}-{_digest(target)}"


@functools.cache
def _own_folder() -> Path | None:
    folder = cache_folder()
    return folder and folder / target_name()


@functools.cache
def _folders() -> list[Path]:
    own = _own_folder()
    return [*([own] if own else []), *(SHIPPED / level for level in runnable_levels())]


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


@functools.cache
def _source(file: str) -> bytes:
    return hashlib.sha256(Path(file).with_suffix(".py").read_bytes()).digest()


def _constants(function: Any, seen: set[Any]) -> list[object]:
    """The values that are compiled into a function, some of which come from other files."""
    seen.add(function)
    named = (function.__globals__.get(name) for name in function.__code__.co_names)
    found: list[object] = [function.__code__.co_code]
    for value in (*named, *(cell.cell_contents for cell in function.__closure__ or ())):
        if isinstance(value, Kernel) and value.py_func not in seen:
            found += [_source(value.py_func.__globals__["__file__"])]
            found += _constants(value.py_func, seen)
        elif isinstance(value, np.ndarray):
            found.append((value.dtype, value.shape, value.tobytes()))
        elif isinstance(value, int | float | str | tuple | type | np.generic):
            found.append(value)
    return found


class _KernelCache(caching.NullCache):
    def __init__(self, function: Any) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        self._version = _digest(
            _source(function.__globals__["__file__"]), function.__qualname__,
            _constants(function, set()), _FAST_MATH, numba.config.BOUNDSCHECK, TOOLS,
        )  # fmt: skip

    def _file_name(self, types: Any) -> str:
        return f"{self._name}-{self._version}-{_digest(*map(str, types))}.kernel"

    def holds(self, types: Any) -> bool:
        return any(os.access(folder / self._file_name(types), os.R_OK) for folder in _folders())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        files_asked_for.add(self._file_name(sig))
        for folder in _folders():
            try:
                # Its checksum also keeps a damaged file from crashing the process.
                content = zlib.decompress((folder / self._file_name(sig)).read_bytes())
            except (OSError, zlib.error):
                continue
            needs, parts = pickle.loads(content)
            rtsys.initialize(target_context)
            if not all(map(llvm.address_of_symbol, needs)):
                target_context.refresh()
            return compiler.CompileResult._rebuild(target_context, *parts)
        target_context.refresh()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        folder = _own_folder()
        if folder is None or data.lifted or data.library.has_dynamic_globals:
            return
        module = data.library._final_module
        needs = [
            symbol.name
            for symbol in (*module.functions, *module.global_variables)
            if symbol.is_declaration and not symbol.name.startswith(("llvm.", "NRT_"))
        ]
        content = serialize.dumps((needs, data._reduce()))
        draft = folder / f"{self._name}-{uuid.uuid4().hex}.part"
        # On a full disk the kernel still runs, and is compiled again next time.
        with contextlib.suppress(OSError):
            try:
                folder.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(zlib.compress(content))
                draft.replace(folder / self._file_name(sig))
            finally:
                draft.unlink(missing_ok=True)
            for old in folder.glob(f"{self._name}-*"):
                stale = time.time() - old.stat().st_mtime > _STALE_SECONDS
                if stale and self._version not in old.name:
                    old.unlink()
