"""Making 64-bit Linux libraries smaller, with no change to what they put in memory."""

import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

_PAGE = 0x1000
_LOAD, _DYNAMIC, _NOTE = 1, 2, 4
_NEEDED, _STRTAB, _RELA, _RELASZ, _STRSZ = 1, 5, 7, 8, 10
_RELRSZ, _RELR, _RELRENT = 35, 36, 37
_RELACOUNT, _VERNEED, _VERNEEDNUM = 0x6FFFFFF9, 0x6FFFFFFE, 0x6FFFFFFF
_SEGMENT = struct.Struct("<IIQQQQQQ")
#: glibc loads packed relocations only from a library that asks for this version, and its hash.
_RELR_VERSION, _RELR_HASH = b"GLIBC_ABI_DT_RELR\0", 0xFD0E42


class Segment(NamedTuple):
    kind: int
    flags: int
    offset: int
    address: int
    physical: int
    size: int
    in_memory: int
    alignment: int


def is_elf(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(6) == b"\x7fELF\x02\x01"


def _segments(data: bytes | bytearray) -> list[Segment]:
    start, count = struct.unpack_from("<32xQ16xH", data)
    return [Segment(*_SEGMENT.unpack_from(data, start + n * _SEGMENT.size)) for n in range(count)]


def _dynamic(data: bytes | bytearray) -> tuple[Segment, list[tuple[int, int]]]:
    table = next(each for each in _segments(data) if each.kind == _DYNAMIC)
    tags = list(struct.iter_unpack("<QQ", data[table.offset : table.offset + table.size]))
    return table, tags[: [tag for tag, _ in tags].index(0)]


def needed(path: Path) -> list[str]:
    """The names of the libraries that it loads."""
    data = path.read_bytes()
    tags = _dynamic(data)[1]
    at = dict(tags)[_STRTAB]
    home = next(s for s in _segments(data) if s.kind == _LOAD and 0 <= at - s.address < s.size)
    starts = (at - home.address + home.offset + name for tag, name in tags if tag == _NEEDED)
    return [data[start : data.index(0, start)].decode() for start in starts]


def _put_segments(data: bytearray, segments: list[Segment]) -> None:
    start = int.from_bytes(data[32:40], "little")
    for n, each in enumerate(segments):
        _SEGMENT.pack_into(data, start + n * _SEGMENT.size, *each)


def stripped(library: bytes) -> bytes:
    """Only the pages that are loaded: no symbols, debugging data or table of sections.

    `strip` lays a file out afresh, which damages some of those that a wheel's repair has edited.
    """
    data, segments = bytearray(library), _segments(library)
    start, count = struct.unpack_from("<32xQ16xH", data)
    used = np.zeros(len(data) // _PAGE + 1, bool)
    for at, size in [
        (0, 64),
        (start, count * _SEGMENT.size),
        *((s.offset, s.size) for s in segments),
    ]:
        used[at // _PAGE : (at + size) // _PAGE + 1] = True
    dropped = (np.cumsum(~used) * _PAGE).tolist()
    moved = (s._replace(offset=s.offset - dropped[s.offset // _PAGE]) for s in segments)
    _put_segments(data, [s._replace(alignment=min(s.alignment, _PAGE)) for s in moved])
    struct.pack_into("<QQ", data, 32, start - dropped[start // _PAGE], 0)
    struct.pack_into("<HH", data, 60, 0, 0)
    return b"".join(data[at : at + _PAGE] for at in np.flatnonzero(used) * _PAGE)


def _relr(places: np.ndarray) -> bytes:
    """Sorted addresses, as the generic ABI's DT_RELR: an address, then bitmaps of 63 words each."""
    words, base = [], None
    for place in places.tolist():
        if base is not None and 63 * 8 <= place - base < 2 * 63 * 8 and words[-1] & 1:
            words.append(1)
            base += 63 * 8
        if base is None or place - base >= 63 * 8:
            words.append(place)
            base = place + 8
            continue
        if not words[-1] & 1:
            words.append(1)
        words[-1] |= 2 << (place - base) // 8
    return np.array(words, "<u8").tobytes()


def packed(library: bytes) -> bytes:
    """The library as `ld -z pack-relative-relocs` would have left it, with 1 bit in place of 24
    bytes for each pointer. No code moves in memory, and it loads sooner, on glibc 2.36 or newer.

    The room that is freed goes when it is `stripped`. A library that is not laid out so that this
    can be done is left as it is.
    """
    data = bytearray(library)
    segments, (table, listed) = _segments(data), _dynamic(data)
    tags, loads = dict(listed), [each for each in segments if each.kind == _LOAD]
    first, notes = loads[0], [each for each in segments if each.kind == _NOTE]
    start, count = tags.get(_RELA, 0), tags.get(_RELACOUNT, 0)
    end = start + tags.get(_RELASZ, 0)
    if not (count and notes) or first.offset or first.address or _RELR in tags:
        return library
    if max(end, tags[_STRTAB], tags[_VERNEED]) > first.size or 16 * len(listed) + 48 > table.size:
        return library

    # Each pointer's addend moves from the table to the place that it is for.
    places, _, addends = np.frombuffer(data, "<u8", 3 * count, start).reshape(-1, 3).T.copy()
    words, written = np.frombuffer(data, "<u8", len(data) // 8), 0
    for load in loads:
        inside = (places >= load.address) & (places + 8 <= load.address + load.size)
        words[(places[inside] - load.address + load.offset) // 8] = addends[inside]
        written += int(inside.sum())
    del words
    if written != count or (places % 8).any() or len(np.unique(places)) != count:
        return library

    # What is left of the table goes where it began, followed by the tables that have to grow.
    names = data[tags[_STRTAB] : tags[_STRTAB] + tags[_STRSZ]] + _RELR_VERSION
    parts = {
        _RELA: bytes(data[start + 24 * count : end]),
        _RELR: _relr(np.sort(places)),
        _VERNEED: _versions_with_relr(data, tags, names),
        _STRTAB: bytes(names),
    }
    at = start
    for tag, part in parts.items():
        data[at : at + len(part)] = part
        tags[tag], at = at, at + len(part)
    cut_from, cut_to = -(-at // _PAGE) * _PAGE, end // _PAGE * _PAGE
    if cut_to <= cut_from:
        return library
    tags |= {_RELASZ: len(parts[_RELA]), _STRSZ: len(names)}
    listed = [(t, v if t == _NEEDED else tags[t]) for t, v in listed if t != _RELACOUNT]
    listed += [(_RELR, tags[_RELR]), (_RELRSZ, len(parts[_RELR])), (_RELRENT, 8), (0, 0)]
    data[table.offset : table.offset + 16 * len(listed)] = np.array(listed, "<u8").tobytes()

    # The first segment becomes two, around the cut. A note gives up its header for the second.
    rest = first.size - cut_to
    at = segments.index(first)
    segments[at : at + 1] = [
        first._replace(size=cut_from, in_memory=cut_from),
        Segment(_LOAD, first.flags, cut_to, cut_to, cut_to, rest, rest, _PAGE),
    ]
    segments.remove(notes[0])
    _put_segments(data, segments)
    return bytes(data)


def _versions_with_relr(data: bytearray, tags: dict[int, int], names: bytearray) -> bytes:
    """The table of needed versions, with `_RELR_VERSION`, the last of `names`, added to libc's."""
    files, at = [], tags[_VERNEED]
    for _ in range(tags[_VERNEEDNUM]):
        _, count, file, version_at, to_next = struct.unpack_from("<HHIII", data, at)
        versions, version_at = [], at + version_at
        for _ in range(count):
            *version, step = struct.unpack_from("<IHHII", data, version_at)
            versions.append(version)
            version_at += step
        files.append((file, versions))
        at += to_next
    number = max(version[2] for _, versions in files for version in versions) + 1
    table = b""
    for n, (file, versions) in enumerate(files, 1):
        if names.startswith(b"libc.so.6\0", file):
            versions.append([_RELR_HASH, 0, number, len(names) - len(_RELR_VERSION)])
        size = 16 + 16 * len(versions)
        table += struct.pack("<HHIII", 1, len(versions), file, 16, size * (n < len(files)))
        for m, version in enumerate(versions, 1):
            table += struct.pack("<IHHII", *version, 16 * (m < len(versions)))
    return table
