"""Compressed streams. ISA-L packs about ten times as fast as zlib, and unpacks twice as fast."""

import bz2
import contextlib
import io
import os
import struct
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import IO, Any

from isal import igzip, isal_zlib

from trasluz._shared.parallel import cores

GZIP_MAGIC = b"\x1f\x8b\x08"
#: Bytes that are compressed by themselves. Smaller blocks stay in a core's cache, and larger ones
#: pack no tighter.
BLOCK = 1 << 19
#: Bytes that are written before the system is told to put them on the disk.
_HELD = 8 << 20
#: With neither a file name nor a time, so that the same image always gives the same file.
_GZIP_HEADER = GZIP_MAGIC + b"\0\0\0\0\0\x04\xff"
_LAST_BLOCK = b"\x03\0"


def packing_of(path: Path) -> str:
    with path.open("rb") as stream:
        return "gzip" if stream.read(3) == GZIP_MAGIC else ""


@contextlib.contextmanager
def unpacked(path: Path, packing: str, start: int = 0) -> Iterator[Any]:
    """A stream of the file from `start`; `packing` is "", "gzip", "zlib" or "bzip2"."""
    with path.open("rb") as stream:
        stream.seek(start)
        if packing == "gzip":
            yield igzip.IGzipFile(fileobj=stream)
        elif packing == "bzip2":
            yield bz2.BZ2File(stream)
        else:
            yield _Inflater(stream) if packing else stream


@contextlib.contextmanager
def packed(file: IO[bytes], compress: bool) -> Iterator[Any]:
    """Write to a large file, with `compress` through gzip on all cores. What is written must not
    change until the end."""
    if not compress:
        yield _WriteBehind(file)
        return
    pool = ThreadPoolExecutor(cores(), thread_name_prefix="trasluz-gzip")
    try:
        packer = _Packer(_WriteBehind(file), pool)
        yield packer
        packer.finish()
    finally:
        pool.shutdown(cancel_futures=True)


class _WriteBehind:
    """Sends what is written on to the disk meanwhile, and lets the system reuse its memory. The
    file would otherwise push the scans out of the cache, and all be written at the end."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._held = file, 0

    def write(self, data: Any) -> None:
        self._held += self._file.write(data)
        if self._held >= _HELD:
            self._held = 0
            # It is only advice, which not every system or file takes.
            with contextlib.suppress(AttributeError, OSError):
                os.posix_fadvise(self._file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


class _Packer:
    """Each block ends on a whole byte, so in a row they are one deflate stream, as pigz makes it.
    The file is a single gzip member, and does not depend on the number of cores."""

    def __init__(self, file: _WriteBehind, pool: ThreadPoolExecutor) -> None:
        self._file, self._pool = file, pool
        self._waiting: deque[Future[tuple[bytes, bytes]]] = deque()
        self._checksum = self._length = 0
        file.write(_GZIP_HEADER)

    def write(self, data: Any) -> None:
        octets = memoryview(data).cast("B")
        for start in range(0, len(octets), BLOCK):
            block = octets[start : start + BLOCK]
            self._waiting.append(self._pool.submit(_deflated, block))
            self._checksum = isal_zlib.crc32(block, self._checksum)
            self._length += len(block)
            self._drain(4 * cores())

    def finish(self) -> None:
        self._drain(0)
        self._file.write(_LAST_BLOCK + struct.pack("<II", self._checksum, self._length % 2**32))

    def _drain(self, left: int) -> None:
        while len(self._waiting) > left:
            for part in self._waiting.popleft().result():
                self._file.write(part)


def _deflated(block: memoryview) -> tuple[bytes, bytes]:
    packer = isal_zlib.compressobj(1, isal_zlib.DEFLATED, -isal_zlib.MAX_WBITS)
    return packer.compress(block), packer.flush(isal_zlib.Z_SYNC_FLUSH)


class _Inflater(io.BufferedIOBase):
    """Reads a zlib stream, for which the libraries have no file object."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        start = stream.tell()
        # Some programs write gzip where the format says zlib.
        wrapper = 16 if stream.read(3) == GZIP_MAGIC else 0
        stream.seek(start)
        self._zlib = isal_zlib.decompressobj(isal_zlib.MAX_WBITS | wrapper)

    def read(self, size: int | None = BLOCK) -> bytes:
        parts, missing = [], size or 0
        while missing > 0 and not self._zlib.eof:
            source = self._zlib.unconsumed_tail or self._stream.read(BLOCK // 4)
            parts.append(self._zlib.decompress(source, missing))
            if not source and not parts[-1]:
                raise EOFError
            missing -= len(parts[-1])
        return b"".join(parts)
