"""Whether a JPEG code stream is whole (ITU-T T.81).

JPEG has no checksum, and decoders fill what is lost with grey and say nothing. But a stream must
hold exactly as many Huffman-coded blocks as its header promises, so they are counted. That covers
sequential and progressive streams of 8 and 12 bits, and lossless ones. Arithmetic coding, JPEG-LS
and a stream that brings no tables cannot be counted, and pass. So does a change that leaves the
count as it was.
"""

import math
import re
import struct
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from trasluz.i18n import msg
from trasluz.io import _huffman, _huffman_plain


@dataclass(frozen=True)
class Damage:
    #: Completes "The file is damaged (...)".
    cause: str
    #: If not, a careless encoder could have written it, and a warning is enough.
    certain: bool = True


MISSING = Damage(msg("part of its JPEG data is missing"))
CORRUPT = Damage(msg("its JPEG data is corrupt"))
SURPLUS = Damage(msg("its JPEG data is longer than its picture"), certain=False)
UNFINISHED = Damage(msg("its JPEG data lacks the finest detail"), certain=False)

_SEQUENTIAL, _PROGRESSIVE, _LOSSLESS = (0xC0, 0xC1), 0xC2, 0xC3
_UNCOUNTABLE = (0xC5, 0xC6, 0xC7, 0xC9, 0xCA, 0xCB, 0xCD, 0xCE, 0xCF, 0xDE, 0xF7)
_TABLES, _START, _END, _SCAN, _INTERVAL = 0xC4, 0xD8, 0xD9, 0xDA, 0xDD
#: Any marker but those that stand inside a scan.
_MARKER = re.compile(rb"\xff[^\x00\x01\xd0-\xd7\xff]")
_UNSENT = -1


def damage_in(stream: bytes) -> Damage | None:
    """What is wrong with the first picture in these bytes. Whatever follows its end is ignored."""
    if not stream.startswith(b"\xff\xd8"):
        return None
    try:
        return _walk(stream)
    except (struct.error, ValueError, LookupError, ZeroDivisionError):
        return CORRUPT


def coding_of(stream: bytes) -> tuple[int, bool]:
    """The bits in a sample, and whether the process is one that loses detail."""
    at = 2
    while found := _MARKER.search(stream, at):
        marker, at = found[0][1], found.end()
        if marker in (*_SEQUENTIAL, _PROGRESSIVE, _LOSSLESS, *_UNCOUNTABLE):
            return int.from_bytes(stream[at + 2 : at + 3]), marker & 3 != 3
        at += int.from_bytes(stream[at : at + 2])
    return 8, True


@dataclass
class _Frame:
    process: int
    width: int
    height: int
    #: Each component's identifier, and its sampling factors across and down.
    components: list[tuple[int, int, int]]
    #: For each component and coefficient, the lowest bit that scans have sent so far.
    sent: NDArray[np.int64]
    #: For each component and block, a bit for each coefficient that is no longer zero.
    nonzero: dict[int, NDArray[np.int64]] = field(default_factory=dict)
    #: Whether its scans are first counted with no compiler.
    plain: bool = False

    def units(self, members: list[int]) -> int:
        """How many minimum coded units a scan of these components has (A.2)."""
        side = 1 if self.process == _LOSSLESS else 8
        _, widest, tallest = map(max, zip(*self.components, strict=True))
        _, across, down = self.components[members[0]] if len(members) == 1 else (0, 1, 1)
        columns = math.ceil(self.width * across / (widest * side))
        return columns * math.ceil(self.height * down / (tallest * side))


def _walk(stream: bytes) -> Damage | None:
    frame, suspected, interval, at, ended = None, None, 0, 2, False
    tables: dict[int, NDArray[np.uint16]] = {}
    while (found := _MARKER.search(stream, at)) and not (ended := found[0][1] == _END):
        marker, start = found[0][1], found.end()
        at = start + max(int.from_bytes(stream[start : start + 2]), 2)
        body = stream[start + 2 : at]
        if at > len(stream):
            break
        if marker in _UNCOUNTABLE:
            return None
        if marker == _START:
            break
        if marker in (*_SEQUENTIAL, _PROGRESSIVE, _LOSSLESS):
            frame = _frame(marker, body)
            frame.plain = _huffman_plain.worth_trying(len(stream), marker == _PROGRESSIVE)
        elif marker == _TABLES:
            tables |= _tables(body)
        elif marker == _INTERVAL:
            interval = int.from_bytes(body)
        elif marker == _SCAN:
            if frame is None:
                return CORRUPT
            # Motion JPEG leaves out the tables, and a scanner may give the height afterwards.
            if not tables or not frame.height:
                return None
            after = _MARKER.search(stream, at)
            end = after.start() if after else len(stream)
            data = np.frombuffer(stream, np.uint8, end - at, at)
            damage = _scan(frame, body, data, tables, interval)
            if damage and damage.certain:
                return damage
            suspected, at = suspected or damage, end
    if frame is None or (frame.sent[:, 0] == _UNSENT).any():
        return MISSING
    if frame.sent.any():
        return UNFINISHED if ended else MISSING
    return suspected


def _frame(process: int, body: bytes) -> _Frame:
    height, width, count = struct.unpack_from(">xHHB", body)
    listed = struct.iter_unpack("BBx", body[6 : 6 + 3 * count])
    components = [(name, *divmod(sampling, 16)) for name, sampling in listed]
    return _Frame(process, width, height, components, np.full((count, 64), _UNSENT, np.int64))


def _tables(body: bytes) -> dict[int, NDArray[np.uint16]]:
    """For each run of 16 bits, 256 × the length of the code that it begins with, plus its value."""
    tables = {}
    while len(body) > 16:
        lengths = np.repeat(np.arange(1, 17), list(body[1:17]))
        values = np.frombuffer(body, np.uint8, len(lengths), 17)
        codes = np.repeat((lengths << 8 | values).astype(np.uint16), 1 << 16 - lengths)
        tables[body[0]] = table = np.zeros(1 << 16, np.uint16)
        table[: len(codes)] = codes
        body = body[17 + len(lengths) :]
    return tables


def _scan(
    frame: _Frame,
    header: bytes,
    data: NDArray[np.uint8],
    tables: dict[int, NDArray[np.uint16]],
    interval: int,
) -> Damage | None:
    listed = list(struct.iter_unpack("BB", header[1 : 1 + 2 * header[0]]))
    members: list[int] = []
    for name, _ in listed:
        # Some encoders give every component the same identifier.
        alike = [n for n, each in enumerate(frame.components) if each[0] == name]
        unused = [n for n in alike if n not in members]
        members.append(unused[0])
    first, last, high, low = 0, 63, 0, 0
    if frame.process == _PROGRESSIVE:
        first, last, bits = struct.unpack_from("BBB", header, 1 + 2 * len(listed))
        high, low = divmod(bits, 16)
        if not first <= last < 64 or (first and len(members) > 1):
            return CORRUPT
        if (frame.sent[members, first : last + 1] != (high or _UNSENT)).any():
            return MISSING
        kind = (_huffman.AC, _huffman.MORE_AC) if first else (_huffman.DC, _huffman.MORE_DC)
        coding = kind[high > 0]
    else:
        coding = _huffman.DC if frame.process == _LOSSLESS else _huffman.BLOCKS
    frame.sent[members, first : last + 1] = low

    blocks = [math.prod(frame.components[n][1:]) if len(members) > 1 else 1 for n in members]
    undefined = np.zeros(1 << 16, np.uint16)
    chosen = [(choice >> 4, 16 | choice & 15) for _, choice in listed]
    codes = np.array([[tables.get(number, undefined) for number in pair] for pair in chosen])
    units = frame.units(members)
    nonzero = np.zeros(units if first else 0, np.int64)
    if first:
        nonzero = frame.nonzero.setdefault(members[0], nonzero)
    owners = np.repeat(np.arange(len(members)), blocks)
    scan = data, codes, owners, nonzero, units, interval or units, coding, first, last
    if frame.plain and _huffman_plain.is_whole(*scan):
        return None
    outcome = _huffman.count(*scan)
    return {_huffman.SHORT: MISSING, _huffman.BAD: CORRUPT, _huffman.LONG: SURPLUS}.get(outcome)
