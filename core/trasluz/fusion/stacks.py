"""Volumes that are computed a few planes at a time, and two ways of keeping them.

A local method describes its work as stacks that read from other stacks. `WholeKeeper` then makes
each intermediate one in full, for a volume; `PlaneKeeper` makes only the planes that are read.
"""

import math
import threading
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from trasluz._shared.parallel import cores, over_slabs
from trasluz.progress import Progress

Volume = NDArray[np.float32]
Shape = tuple[int, ...]

#: A slab has about this many voxels, unless that would be fewer planes than the second figure.
SLAB_VOXELS, SLAB_PLANES = 3_000_000, 12


@dataclass(frozen=True, eq=False)
class Stack:
    """C-ordered float32 planes along the first axis of `shape`."""

    #: Two stacks of one pair that have the same key have the same voxels.
    key: Hashable
    shape: Shape
    #: ``fill(start, stop, out)`` computes those planes, on the calling thread.
    fill: Callable[[int, int, Volume], object]
    #: Gives planes that exist already, without a copy.
    view: Callable[[int, int], Volume] | None = None
    #: Only a source as it is stored has another type.
    dtype: Any = np.float32
    #: The same voxels in a type that is quicker to read through.
    narrow: "Stack | None" = None

    @classmethod
    def of(cls, key: Hashable, shape: Shape, view: Callable[[int, int], Volume]) -> "Stack":
        return cls(key, shape, lambda start, stop, out: np.copyto(out, view(start, stop)), view)

    @classmethod
    def of_array(cls, key: Hashable, array: Volume) -> "Stack":
        return cls.of(key, array.shape, lambda start, stop: array[start:stop])

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def __len__(self) -> int:
        return self.shape[0]

    def read(self, start: int, stop: int, scratch: "Scratch | None" = None) -> Volume:
        """It cannot be written, which also gives the kernels one signature."""
        if self.view is not None:
            return read_only(self.view(start, stop))
        out = (scratch.array if scratch else np.empty)((stop - start, *self.shape[1:]), self.dtype)
        self.fill(start, stop, out)
        return read_only(out)

    def mapped(self, name: Hashable, function: Callable[[Volume], Volume]) -> "Stack":
        """Through a function of each voxel by itself."""

        def fill(start: int, stop: int, out: Volume) -> None:
            out[:] = function(self.read(start, stop))

        return Stack((name, self.key), self.shape, fill)


class Scratch(threading.local):
    """Room for one slab on each thread. New memory takes longer to get than to fill."""

    _bytes = np.empty(0, np.uint8)

    def array(self, shape: Shape, dtype: Any) -> NDArray[Any]:
        """It is good until this thread asks again."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if size > len(self._bytes):
            self._bytes = np.empty(size, np.uint8)
        return self._bytes[:size].view(dtype).reshape(shape)


class Keeper(Protocol):
    #: Whether reading all of a kept stack is cheap.
    whole: bool

    @property
    def progress(self) -> Progress:
        """For the next piece of work."""

    def __call__(self, stack: Stack) -> Stack:
        """The same stack, for reading more than once."""


class WholeKeeper:
    whole = True

    def __init__(self, progress: Progress) -> None:
        self._progress, self._left = progress, 1.0

    @property
    def progress(self) -> Progress:
        # The first stacks are the largest.
        left, self._left = self._left, 0.6 * self._left
        return self._progress.part(1 - left, 1 - self._left)

    def __call__(self, stack: Stack) -> Stack:
        if stack.view is not None:
            return stack
        return Stack.of_array(stack.key, made_whole(stack, self.progress))


class PlaneKeeper:
    """Keeps the planes that were read, for as long as each new picture asks for their stack."""

    whole = False

    def __init__(self) -> None:
        self._old: dict[Hashable, _Run] = {}
        self._runs: dict[Hashable, _Run] = {}
        self.progress = Progress()

    @contextmanager
    def renewed(self, progress: Progress) -> Iterator[None]:
        """What is not asked for within this is forgotten."""
        self._old, self._runs, self.progress = self._runs, {}, progress
        try:
            yield
        finally:
            self._old = {}

    def __call__(self, stack: Stack, room: int = 0) -> Stack:
        """It can grow by `room` planes each way without being copied."""
        if stack.view is not None:
            return stack
        if stack.key not in self._runs:
            self._runs[stack.key] = self._old.pop(stack.key, _Run())
        run, progress, asked = self._runs[stack.key], self.progress, list[int]()

        def view(start: int, stop: int) -> Volume:
            asked.extend((start, stop))
            if not run.first <= start < stop <= run.last:
                progress.check()
                if not run.origin <= start < stop <= run.origin + len(run.buffer):
                    run.move(max(min(asked) - room, 0), min(max(asked) + room, len(stack)), stack)
                run.extend(start, stop, stack)
            return run.planes(start, stop)

        return replace(Stack.of(stack.key, stack.shape, view), narrow=stack.narrow)


class _Run:
    """Planes `first` to `last` of a stack, in a buffer that begins at plane `origin`."""

    def __init__(self) -> None:
        self.origin = self.first = self.last = 0
        self.buffer: Volume = np.empty((0, 0, 0), np.float32)

    def planes(self, start: int, stop: int) -> Volume:
        return self.buffer[start - self.origin : stop - self.origin]

    def move(self, begin: int, end: int, stack: Stack) -> None:
        buffer = np.empty((end - begin, *stack.shape[1:]), stack.dtype)
        first, last = max(self.first, begin), min(self.last, end)
        if first < last:
            buffer[first - begin : last - begin] = self.planes(first, last)
        self.origin, self.first, self.last, self.buffer = begin, first, max(first, last), buffer

    def extend(self, start: int, stop: int, stack: Stack) -> None:
        if self.first == self.last:
            self.first = self.last = start
        if start < self.first:
            stack.fill(start, self.first, self.planes(start, self.first))
            self.first = start
        if stop > self.last:
            stack.fill(self.last, stop, self.planes(self.last, stop))
            self.last = stop


def made_whole(stack: Stack, progress: Progress) -> Volume:
    out = np.empty(stack.shape, np.float32)
    each_slab(lambda start, stop: stack.fill(start, stop, out[start:stop]), stack.shape, progress)
    return out


def slab_planes(shape: Shape) -> int:
    """An even number."""
    share = -(-shape[0] // (2 * cores()))
    planes = max(min(SLAB_VOXELS // (shape[1] * shape[2]), share), SLAB_PLANES)
    return planes + planes % 2


def each_slab(work: Callable[[int, int], object], shape: Shape, progress: Progress) -> None:
    """Call ``work(start, stop)`` on thin slabs that start at even planes, on all cores."""
    count, planes = shape[0], slab_planes(shape)

    def several(first: int, last: int) -> None:
        for start in range(first * planes, min(last * planes, count), planes):
            if not progress.cancelled:
                work(start, min(start + planes, count))

    over_slabs(several, -(-count // planes), math.prod(shape), progress)


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    array = array.view()
    array.flags.writeable = False
    return array
