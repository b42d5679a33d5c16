"""A quick reader of the attributes that loading needs.

A series has hundreds of files, and pydicom spends longer on each header than on its pixels. This
walks the elements once, keeps the bytes of those listed in `keywords`, and decodes them only on
request. A malformed value reads as absent.
"""

import contextlib
import functools
import math
import struct
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from pydicom.charset import decode_bytes, python_encoding
from pydicom.datadict import dictionary_VR, tag_for_keyword
from pydicom.uid import DeflatedExplicitVRLittleEndian, ExplicitVRBigEndian

from trasluz.i18n import msg
from trasluz.io.dicom import keywords
from trasluz.io.dicom.pet import keywords as pet_keywords

#: The keyword and the VR, by tag.
Wanted = dict[int, tuple[str, bytes]]


def _table(names: Iterable[str]) -> Wanted:
    return {tag_for_keyword(name) or 0: (name, dictionary_VR(name)[:2].encode()) for name in names}


_WANTED = _table((*keywords.STANDARD, *keywords.FUNCTIONAL_GROUPS, *pet_keywords.STANDARD))
for _group in keywords.OVERLAY_GROUPS:
    for _element, _keyword, _vr in keywords.OVERLAY:
        _WANTED[_group << 16 | _element] = (f"{_keyword}{_group:X}", _vr.encode())

#: By group, creator and the element's place in the creator's block (PS3.5 7.8.1).
_PRIVATE = {
    (group, creator.upper().encode(), element): (name, vr.encode())
    for name, group, creator, element, vr in (*keywords.PRIVATE, *pet_keywords.PRIVATE)
}
#: An element in the usual block, where the file names no creator for that block, is kept under
#: its name with this before it. Whoever uses it must say that it is a guess.
UNCLAIMED = "Unclaimed"
_PRIVATE |= {(g, b"", e): (UNCLAIMED + name, vr) for (g, _, e), (name, vr) in _PRIVATE.items()}
_PRIVATE_GROUPS = frozenset(group for group, _, _ in _PRIVATE)

UNDEFINED = 0xFFFFFFFF
_ITEM, _ITEM_END, _SEQUENCE_END = 0xFFFEE000, 0xFFFEE00D, 0xFFFEE0DD
_PIXELS = {0x7FE00010: False, 0x7FE00008: True, 0x7FE00009: True}
_LONG = frozenset(b"OB OD OF OL OV OW SQ UC UN UR UT SV UV".split())
_SHORT = frozenset(b"AE AS AT CS DA DS DT FD FL IS LO LT PN SH SL SS ST TM UI UL US".split())
_BINARY = {b"US": "H", b"SS": "h", b"UL": "I", b"SL": "i", b"FL": "f", b"FD": "d"}
_UNPACK = {
    order: (struct.Struct(order + "HH2sH").unpack_from, struct.Struct(order + "I").unpack_from)
    for order in "<>"
}
_FIRST_READ = 1 << 14
#: No header, and no deflated file, is read past this many bytes.
_LARGEST = 1 << 30
#: Nor past this many items of sequences, which is 20 for each frame of the largest image.
_MOST_ITEMS = 4_000_000


class Header:
    """Attributes by keyword."""

    __slots__ = ("order", "values")

    def __init__(self, values: dict[str, Any], order: str = "<") -> None:
        self.values = values
        self.order = order

    def __contains__(self, keyword: str) -> bool:
        return keyword in self.values

    def raw(self, keyword: str) -> bytes:
        value = self.values.get(keyword)
        return value[1] if isinstance(value, tuple) else b""

    def octets(self, keyword: str) -> bytes:
        """A stream of bytes or bits, in order even if it is stored in big-endian words."""
        swapped = self.order == ">" and self.values.get(keyword, (b"",))[:1] == (b"OW",)
        return swap_pairs(self.raw(keyword)) if swapped else self.raw(keyword)

    def with_values(self, **values: object) -> "Header":
        """A copy with these attributes set, from numbers or text."""
        encoded = {name: (b"LO", str(value).encode()) for name, value in values.items()}
        return Header(self.values | encoded, self.order)

    def text(self, keyword: str) -> str:
        """A code, identifier, date or time."""
        return self.raw(keyword).decode("latin-1").strip(" \0")

    def codes(self, keyword: str) -> list[str]:
        return [code.strip() for code in self.text(keyword).upper().split("\\")]

    def words(self, keyword: str, within: "Header | None" = None) -> str:
        """Free text, in the character set of this header or of the one it lies `within`."""
        return decoded(self.raw(keyword), (within or self).codes("SpecificCharacterSet"))

    def numbers(self, keyword: str) -> tuple[float, ...]:
        value = self.values.get(keyword)
        if not isinstance(value, tuple):
            return ()
        vr, raw = value
        return (_recent_numbers if len(raw) <= 128 else _numbers)(vr, raw, self.order)

    def number(self, *keywords: str) -> float | None:
        """The first value of the first of these attributes that has one."""
        for keyword in keywords:
            if keyword in self.values and (found := self.numbers(keyword)):
                return found[0]
        return None

    def whole(self, keyword: str, default: int = 0) -> int:
        found = self.number(keyword)
        return default if found is None else math.floor(found)

    def items(self, keyword: str) -> list["Header"]:
        value = self.values.get(keyword)
        return value if isinstance(value, list) else []

    def item(self, keyword: str) -> "Header":
        """The first item of a sequence, or an empty one."""
        return next(iter(self.items(keyword)), Header({}))

    def table(self) -> tuple[int, int, np.ndarray] | None:
        """The first input (as unsigned), the bits and the entries of a look-up table item."""
        descriptor, raw = self.numbers("LUTDescriptor"), self.raw("LUTData")
        if len(descriptor) != 3:
            return None
        count, first, bits = (int(number) & 0xFFFF for number in descriptor)
        count = count or 0x10000
        kind = self.order + "u2"
        if len(raw) < 2 * count:
            kind, raw = "u1", self.octets("LUTData")
        return (first, bits, np.frombuffer(raw, kind, count)) if len(raw) >= count else None


def _numbers(vr: bytes, raw: bytes, order: str) -> tuple[float, ...]:
    try:
        if code := _BINARY.get(vr):
            found = struct.unpack(f"{order}{len(raw) // struct.calcsize(code)}{code}", raw)
        else:
            found = tuple(map(float, raw.strip(b" \0").replace(b",", b".").split(b"\\")))
    except (ValueError, struct.error):
        return ()
    return found if all(abs(number) < 1e30 for number in found) else ()


#: Most attributes are the same in every file of a series.
_recent_numbers = functools.lru_cache(256)(_numbers)


def swap_pairs(raw: bytes) -> bytes:
    return np.frombuffer(raw, "u2", len(raw) // 2).byteswap().tobytes()


def decoded(raw: bytes, character_sets: list[str]) -> str:
    """Text in the declared character set, or else in UTF-8 or Latin-1."""
    encodings = [python_encoding.get(name, "utf-8") for name in character_sets]
    if b"\x1b" in raw:
        with contextlib.suppress(UnicodeError, LookupError, ValueError):
            return decode_bytes(raw, encodings, {0x5E, 0x3D}).strip(" \0")
    # Latin text is hardly ever valid UTF-8, whereas UTF-8 is often labelled as Latin.
    declared = [] if encodings[0] in ("iso8859", "latin_1") else encodings[:1]
    for encoding in (*declared, "utf-8"):
        with contextlib.suppress(UnicodeError, LookupError):
            return raw.decode(encoding).strip(" \0")
    return raw.decode("latin-1").strip(" \0")


@dataclass(frozen=True, slots=True)
class Parsed:
    header: Header
    #: Where the pixel data begin, if there are any; in a deflated file, once it is inflated.
    start: int | None = None
    length: int = 0
    floating: bool = False
    #: Where the deflated part of the file begins, if it has one.
    deflated: int | None = None
    #: Why the file cannot be read to its end.
    fault: str = ""
    #: The pixel data are big-endian 16-bit words, whatever the size of a pixel.
    in_swapped_words: bool = False


def looks_like_dicom(head: bytes) -> bool:
    """With the DICM mark, or else beginning with three plausible elements in rising order."""
    if head[128:132] == b"DICM" or head[:4] == b"DICM":
        return True
    order = "<" if head[:1] != b"\0" else ">"
    short, long = _UNPACK[order]
    at, last = 0, -1
    try:
        for count in range(3):
            group, element, vr, length = short(head, at)
            if vr not in _SHORT:
                at += 4 * (vr in _LONG)
                (length,) = long(head, at + 4)
            if group not in (2, 8) or group << 16 | element <= last:
                return False
            if length > 256:
                return count > 1
            at, last = at + 8 + length, group << 16 | element
    except struct.error:
        return False
    return True


def inflated(stream: IO[bytes], start: int) -> bytes:
    stream.seek(start)
    return zlib.decompressobj(-zlib.MAX_WBITS).decompress(stream.read(_LARGEST), _LARGEST)


def parse(stream: IO[bytes], size: int, more: Iterable[str] = ()) -> Parsed | None:
    """The header of a file of `size` bytes, or None if it is not DICOM. It also keeps the
    attributes that `more` names."""
    wanted = _WANTED | _table(more) if more else _WANTED
    head = stream.read(_FIRST_READ)
    if not looks_like_dicom(head):
        return None
    at = 132 if head[128:132] == b"DICM" else 4 if head[:4] == b"DICM" else 0
    walker = _Walker(stream, head, size, wanted)
    header, deflated = Header({}), None
    try:
        at = walker.elements(header.values, at, size, "<", True, meta=True)
        syntax = header.text("TransferSyntaxUID")
        if syntax == DeflatedExplicitVRLittleEndian:
            deflated, whole = at, inflated(stream, at)
            walker, at, size = _Walker(stream, whole, len(whole), wanted), 0, len(whole)
        walker.reach(at + 8)
        first = walker.data[at : at + 6]
        if syntax == ExplicitVRBigEndian or (not syntax and first[:2] == b"\0\x08"):
            header.order = ">"
        walker.elements(header.values, at, size, header.order, first[4:] in _SHORT | _LONG)
    except EOFError:
        return Parsed(header, fault=msg("it is truncated"))
    except (ValueError, RecursionError, zlib.error):
        return Parsed(header, fault=msg("its header cannot be decoded"))
    if b"MOSAIC" not in header.raw("ImageType"):
        header.values.pop("SiemensImageHeader", None)
        header.values.pop(UNCLAIMED + "SiemensImageHeader", None)
    if walker.pixels is None:
        return Parsed(header)
    start, length, floating, vr = walker.pixels
    cut = length != UNDEFINED and start + length > size
    fault, swapped = msg("it is truncated") if cut else "", header.order == ">" and vr == b"OW"
    return Parsed(header, start, length, floating, deflated, fault, swapped)


class _Walker:
    def __init__(self, stream: IO[bytes], head: bytes, size: int, wanted: Wanted) -> None:
        self.stream, self.data, self.size, self.wanted = stream, head, size, wanted
        self.items = 0
        self.pixels: tuple[int, int, bool, bytes] | None = None
        self.depth = 0

    def reach(self, end: int) -> bytes:
        """The file's bytes, at least up to `end`."""
        if end > len(self.data):
            if end > min(self.size, _LARGEST):
                raise EOFError
            self.data += self.stream.read(max(end - len(self.data) + _FIRST_READ, len(self.data)))
            if end > len(self.data):
                raise EOFError
        return self.data

    def elements(
        self, values: dict[str, Any], at: int, end: int, order: str, explicit: bool,
        meta: bool = False,
    ) -> int:  # fmt: skip
        """Read one data set into `values`, and return where it ends."""
        short, long = _UNPACK[order]
        data = self.data
        creators: dict[int, bytes] = {}
        while at < end:
            if at + 12 > len(data):
                data = self.reach(max(at + 8, min(at + 12, self.size)))
            group, element, vr, length = short(data, at)
            if meta and group != 2:
                break
            tag = group << 16 | element
            at += 8
            if not explicit or group == 0xFFFE or (vr not in _SHORT and vr not in _LONG):
                vr, (length,) = b"", long(data, at - 4)
                if tag == _ITEM_END and self.depth:
                    break
                if not tag and not length:
                    raise ValueError
            elif vr in _LONG:
                (length,) = long(self.reach(at + 4), at)
                at += 4
            if group == 0x7FE0 and tag in _PIXELS and not self.depth:
                self.pixels = (at, length, _PIXELS[tag], vr)
                break
            wanted = self.wanted.get(tag)
            if group in _PRIVATE_GROUPS:
                if element <= 0xFF and length <= 128:
                    data = self.reach(at + length)
                    creators[group << 8 | element] = data[at : at + length].strip(b" \0").upper()
                elif (creator := creators.get(tag >> 8, b"")) or element >> 8 == 0x10:
                    wanted = _PRIVATE.get((group, creator, element & 0xFF))
            if length == UNDEFINED or (wanted and wanted[1] == b"SQ"):
                # A sequence of unknown VR is always implicit and little-endian inside.
                inside = ("<", False) if vr == b"UN" else (order, explicit)
                items, at = self._items(at, length, *inside, opaque=tag in _PIXELS)
                data = self.data
                if wanted:
                    values[wanted[0]] = items
                continue
            if wanted and length:
                if at + length > len(data):
                    data = self.reach(at + length)
                values[wanted[0]] = (
                    wanted[1] if vr in (b"", b"UN") else vr,
                    data[at : at + length],
                )
            at += length
        if at > self.size:
            raise EOFError
        return at

    def _items(
        self, at: int, length: int, order: str, explicit: bool, opaque: bool
    ) -> tuple[list[Header], int]:
        end = self.size + 1 if length == UNDEFINED else at + length
        items = []
        self.depth += 1
        while at < end:
            group, element, size = struct.unpack_from(order + "HHI", self.reach(at + 8), at)
            at += 8
            if group << 16 | element == _SEQUENCE_END:
                break
            if group << 16 | element != _ITEM:
                if length == UNDEFINED:
                    raise ValueError
                break
            self.items += 1
            if self.items > _MOST_ITEMS:
                raise ValueError
            item = Header({}, order)
            if size == UNDEFINED:
                at = self.elements(item.values, at, self.size + 1, order, explicit)
            else:
                if not opaque:
                    self.elements(item.values, at, at + size, order, explicit)
                at += size
            items.append(item)
        self.depth -= 1
        return items, at if length == UNDEFINED else end
