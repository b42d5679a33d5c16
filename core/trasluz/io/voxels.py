"""Blocks of voxels in files: the part that NIfTI, Analyze, NRRD, MetaImage and raw share."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from trasluz import limits
from trasluz.errors import Cancelled, GeometryError, ReadError, TrasluzError
from trasluz.i18n import msg
from trasluz.io.packing import BLOCK, unpacked
from trasluz.progress import Progress

#: Bytes moved between two checks for cancellation.
CHUNK = 4 << 20
#: No deflate stream unpacks to more than this many times its size.
DEFLATE_RATIO = 1032


def damaged(path: Path | str, cause: str) -> ReadError:
    return ReadError(
        msg("{path} is damaged ({cause}); copy or export it again.", path=path, cause=cause)
    )


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn whatever a decoder raises on a bad file into one sentence that names the file."""
    try:
        yield
    except GeometryError as error:
        raise damaged(path, msg("its header describes an impossible grid")) from error
    except (TrasluzError, Cancelled, MemoryError):
        raise
    except EOFError as error:
        raise damaged(path, msg("it is truncated")) from error
    except Exception as error:
        if isinstance(error, OSError) and error.errno and error.filename:
            raise ReadError(
                msg(
                    "{path} cannot be read ({reason}); check the path and your access to it.",
                    path=error.filename,
                    reason=error.strerror,
                )
            ) from error
        cause = (
            msg("it is truncated")
            if "truncated" in str(error).lower()
            else msg("it cannot be decoded")
        )
        raise damaged(path, cause) from error


def allocate(path: Path, shape: Sequence[int], dtype: DTypeLike) -> NDArray[Any]:
    """An empty array with its first axis fastest, if the limits allow it."""
    check_size(path, shape, dtype)
    return np.empty(tuple(shape), dtype, order="F")


def check_size(path: Path | str, shape: Sequence[int], dtype: DTypeLike) -> None:
    if min(shape, default=0) < 1:
        raise damaged(path, msg("its header gives a size of zero or less"))
    limits.check_voxels(shape, dtype, path)


def read_voxels(
    path: Path,
    shape: Sequence[int],
    dtype: DTypeLike,
    progress: Progress,
    *,
    packing: str = "",
    start: int = 0,
    skip: int = 0,
) -> NDArray[Any]:
    """Voxels with the first axis fastest, in this machine's byte order.

    The stream begins at byte `start` of the file, and the voxels `skip` unpacked bytes into it.
    """
    stored = np.dtype(dtype)
    wanted = math.prod(int(n) for n in shape) * stored.itemsize
    room = (path.stat().st_size - start) * (DEFLATE_RATIO if packing else 1)
    short = damaged(
        path, msg("it is truncated: its header promises {count:,} bytes of voxels", count=wanted)
    )
    if min(start, skip) < 0 or (packing != "bzip2" and skip + wanted > room):
        raise short
    if packing:
        limits.check_unpacked(skip + wanted, path)
    voxels = allocate(path, shape, stored.newbyteorder("="))
    flat = voxels.reshape(-1, order="F")
    step = (BLOCK if packing else CHUNK) // stored.itemsize
    with unpacked(path, packing, start) as stream:
        for done in range(0, skip, CHUNK):
            progress.check()
            stream.read(min(CHUNK, skip - done))
        for first in progress.each(range(0, flat.size, step), msg("Reading")):
            part = flat[first : first + step]
            if stream.readinto(part.view(np.uint8).data) != part.nbytes:
                raise short
            if not stored.isnative:
                part.byteswap(inplace=True)
        if packing:
            stream.read(CHUNK)  # The checksum is at the end, and is tested on getting there.
    return voxels


def write_voxels(stream: Any, voxels: NDArray[Any], dtype: DTypeLike, progress: Progress) -> None:
    """Write with the first axis fastest, a piece at a time, whatever the order in memory."""
    stored, done = np.dtype(dtype), 0
    for piece in _pieces(voxels.T, BLOCK // stored.itemsize):
        progress.report(done / voxels.size, msg("Writing"))
        stream.write(np.ascontiguousarray(piece, stored).reshape(-1).view(np.uint8).data)
        done += piece.size


def _pieces(array: NDArray[Any], most: int) -> Iterator[NDArray[Any]]:
    """Views of at most this many values, which follow each other with the last axis fastest."""
    if rows := most // array[0].size:
        for first in range(0, len(array), rows):
            yield array[first : first + rows]
    else:
        for part in array:
            yield from _pieces(part, most)
