"""How much Trasluz opens. Each check refuses before anything is allocated.

A total-body CT of 512 × 512 × 3,000 has 0.8 billion voxels in 3,000 files.
"""

import contextlib
import math
import os
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path, PurePosixPath

import numpy as np
from numpy.typing import DTypeLike

from trasluz.errors import LimitError
from trasluz.i18n import msg

#: Values in one image, counting every frame and colour channel.
MAX_VOXELS = 4_000_000_000
#: Files in one folder tree or archive.
MAX_FILES = 200_000
#: Slices in one image, counting every frame.
MAX_PLANES = 200_000
#: What one archive or compressed file may unpack to.
MAX_UNPACKED_BYTES = 32 * 2**30

_PROC, _CGROUPS = Path("/proc"), Path("/sys/fs/cgroup")
#: For each version of control groups: the folder, the limit, the use, and the prefix of totals.
_GROUP_FILES = {
    "": ("", "memory.max", "memory.current", ""),
    "memory": ("memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),
}


def check_voxels(shape: Sequence[int], dtype: DTypeLike, what: object) -> None:
    """Refuse an array past `MAX_VOXELS`, or one that this machine cannot hold.

    Parameters
    ----------
    shape : sequence of int
        Its sizes, with any frames and colour channels.
    dtype : data-type
        The type of its values.
    what : object
        Names the input in the error.

    Raises
    ------
    LimitError
        If it is refused.

    Examples
    --------
    >>> trasluz.limits.check_voxels((5000, 5000, 5000), np.int16, "scan.nii")
    Traceback (most recent call last):
    trasluz.errors.LimitError: scan.nii claims 125,000,000,000 voxels, ...
    """
    count = math.prod(int(n) for n in shape)
    if count > MAX_VOXELS:
        raise LimitError(
            msg(
                "{what} claims {count:,} voxels, past the limit of {limit:,}; export a smaller"
                " part of it.",
                what=what,
                count=count,
                limit=MAX_VOXELS,
            )
        )
    check_memory(count * np.dtype(dtype).itemsize, what)


def check_memory(size: int, what: object) -> None:
    """Refuse to allocate more than `available_memory`. Up to 64 MiB always passes.

    Parameters
    ----------
    size : int
        In bytes.
    what : object
        Names the input in the error.

    Raises
    ------
    LimitError
        If it is refused.

    Examples
    --------
    >>> trasluz.limits.check_memory(2**20, "scan.nii")
    """
    free = available_memory() if size > 2**26 else None
    if free is not None and size > free:
        raise LimitError(
            msg(
                "{what} needs {size:.1f} GB of memory and {free:.1f} GB is free; close other"
                " images or programs, or export a smaller part of it.",
                what=what,
                size=math.ceil(10 * size / 2**30) / 10,
                free=math.floor(10 * free / 2**30) / 10,
            )
        )


def check_files(count: int, what: object) -> None:
    """Refuse a folder or an archive of more than `MAX_FILES`.

    Parameters
    ----------
    count : int
        The files found so far.
    what : object
        Names the input in the error.

    Raises
    ------
    LimitError
        If it is refused.

    Examples
    --------
    >>> trasluz.limits.check_files(10**6, "disc")
    Traceback (most recent call last):
    trasluz.errors.LimitError: disc holds more than 200,000 files, ...
    """
    if count > MAX_FILES:
        raise LimitError(
            msg(
                "{what} holds more than {limit:,} files, which is the limit; open one study of it.",
                what=what,
                limit=MAX_FILES,
            )
        )


def check_planes(count: int, what: object) -> None:
    """Refuse an image of more than `MAX_PLANES` slices.

    Parameters
    ----------
    count : int
        Its slices, in all frames.
    what : object
        Names the input in the error.

    Raises
    ------
    LimitError
        If it is refused.

    Examples
    --------
    >>> trasluz.limits.check_planes(10**6, "scan.dcm")
    Traceback (most recent call last):
    trasluz.errors.LimitError: scan.dcm claims 1,000,000 slices, ...
    """
    if count > MAX_PLANES:
        raise LimitError(
            msg(
                "{what} claims {count:,} slices, past the limit of {limit:,}; export a smaller"
                " part of it.",
                what=what,
                count=count,
                limit=MAX_PLANES,
            )
        )


def check_unpacked(size: int, what: object) -> None:
    """Refuse an archive or a compressed file that unpacks past `MAX_UNPACKED_BYTES`.

    Parameters
    ----------
    size : int
        In bytes, once unpacked.
    what : object
        Names the input in the error.

    Raises
    ------
    LimitError
        If it is refused.

    Examples
    --------
    >>> trasluz.limits.check_unpacked(2**40, "study.zip")
    Traceback (most recent call last):
    trasluz.errors.LimitError: study.zip unpacks to more than 32 GB, ...
    """
    if size > MAX_UNPACKED_BYTES:
        raise LimitError(
            msg(
                "{what} unpacks to more than {limit} GB, which is the limit; unpack it and open"
                " one study of it.",
                what=what,
                limit=MAX_UNPACKED_BYTES // 2**30,
            )
        )


def available_memory() -> int | None:
    """Estimate the memory that could be allocated now.

    It is the least of what the system has free, and what is left under the limits of a container
    (control groups) and of the process (``ulimit -v`` and ``-d``).

    Returns
    -------
    int or None
        In bytes; None where the system does not say.

    Examples
    --------
    >>> free = trasluz.limits.available_memory()
    >>> free is None or free > 0
    True
    """
    bounds = [*_free_in_system(), *_left_in_groups(), *_left_to_process()]
    return max(min(bounds), 0) if bounds else None


def _free_in_system() -> Iterator[int]:
    if sys.platform == "win32":
        import ctypes

        # MEMORYSTATUSEX: its size, then totals and what is free of memory and of the page file.
        status = (ctypes.c_uint64 * 8)(64)
        if ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            yield min(status[1], status[4])
    else:
        with contextlib.suppress(ValueError, OSError):
            yield os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        with contextlib.suppress(ValueError, OSError):
            yield 1024 * _figure(_PROC / "meminfo", "MemAvailable:")


def _left_in_groups() -> Iterator[int]:
    """Under the limit of each control group that holds this process. Cached files are counted
    as used, but give way."""
    try:
        memberships = (_PROC / "self" / "cgroup").read_text().splitlines()
    except (OSError, ValueError):
        return
    for membership in memberships:
        controllers, _, name = membership.partition(":")[2].partition(":")
        for controller in _GROUP_FILES.keys() & controllers.split(","):
            root, limit, used, prefix = _GROUP_FILES[controller]
            own = PurePosixPath(name.lstrip("/"))
            for group in (own, *own.parents):
                folder = _CGROUPS / root / group
                with contextlib.suppress(OSError, ValueError):
                    most = int((folder / limit).read_text())
                    yield most
                    cached = sum(
                        _figure(folder / "memory.stat", f"{prefix}{kind}_file")
                        for kind in ("active", "inactive")
                    )
                    yield most - int((folder / used).read_text()) + cached


def _left_to_process() -> Iterator[int]:
    if sys.platform != "win32":
        import resource

        for limit, used in ((resource.RLIMIT_AS, "VmSize:"), (resource.RLIMIT_DATA, "VmData:")):
            most = resource.getrlimit(limit)[0]
            if most != resource.RLIM_INFINITY:
                with contextlib.suppress(OSError, ValueError):
                    yield most - 1024 * _figure(_PROC / "self" / "status", used)


def _figure(file: Path, name: str) -> int:
    words = file.read_text().split()
    return int(words[words.index(name) + 1])
