"""Compiled kernels, and the threads that run them.

Kernels are serial and release the GIL; `over_slabs` spreads one over the cores. numba's own
``parallel=True`` is never used, because entering it from two threads can abort the process.
"""

import functools
import itertools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import Any, TypeVar, cast

from trasluz._shared.kernels import Kernel
from trasluz.progress import Progress

F = TypeVar("F", bound=Callable[..., Any])

#: Work on fewer elements than this is not worth handing to another thread.
SMALL_WORK = 100_000
#: A slab holds about this many elements at most, so that cancelling is prompt.
SLAB_WORK = 6_000_000


def kernel(function: F) -> F:
    """Compile a function on first use, and keep the code for later runs."""
    return cast(F, Kernel(function))


def inline(function: F) -> F:
    """A small helper for kernels, compiled into each caller."""
    return cast(F, Kernel(function, inlined=True))


@functools.cache
def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(cores() - 1, 1), thread_name_prefix="trasluz-kernel")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


def over_slabs(
    work: Callable[[int, int], object], count: int, size: int, progress: Progress | None = None
) -> None:
    """Call ``work(start, stop)`` on slabs that cover ``range(count)``, on all cores.

    `size` is the number of elements in the whole job. The calling thread takes slabs too, so a
    redraw is never left waiting behind a fusion that holds the pool.
    """
    progress = progress or Progress()
    progress.check()
    if size < SMALL_WORK or count < 2:
        work(0, count)
        progress.report(1)
        return
    slabs = min(count, max(4 * cores(), size // SLAB_WORK))
    edges = [count * slab // slabs for slab in range(slabs + 1)]
    tickets = itertools.count()

    def drain(token: Progress | None) -> None:
        while not progress.cancelled and (slab := next(tickets)) < slabs:
            work(edges[slab], edges[slab + 1])
            if token is not None:
                token.report((slab + 1) / slabs)

    others = range(min(cores(), slabs) - 1)
    helpers = [_pool().submit(copy_context().run, drain, None) for _ in others]
    try:
        drain(progress)
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    progress.report(1)
