"""Counting the codes of a JPEG scan in plain Python, until `_huffman.count` has been compiled.

For a picture or two this is over much sooner than the compiler. It only ever vouches for a scan:
whatever is unusual or wrong raises IndexError here, and is left to the kernel.
"""

import re
from collections.abc import Sequence

import numpy as np

from trasluz.io._huffman import AC, BLOCKS, DC, MORE_DC, Bytes, Codes, Whole, count

#: A process counts this many bytes here, in about two seconds. For more it compiles the kernel.
MOST_BYTES = 5_500_000
#: A progressive stream's byte takes this many times as long, and tables as long as this many bytes.
_PROGRESSIVE, _TABLES = 5, 100_000
_spent: list[int] = []
_RESTART = re.compile(rb"\xff([^\x00])")
#: A step is the bits that it takes, 256 × the coefficients that it passes, and these two flags.
_END, _BAD = 1 << 20, 1 << 21


def worth_trying(size: int, progressive: bool) -> bool:
    if sum(_spent) > MOST_BYTES or count.seems_compiled():  # type: ignore[attr-defined]
        return False
    _spent.append(size * (_PROGRESSIVE if progressive else 1) + _TABLES)
    return sum(_spent) <= MOST_BYTES


def _steps(table: Codes, of_blocks: bool) -> tuple[list[int], list[int]]:
    """For each run of 16 bits, the step over its first code, and that over all its whole codes."""
    entries = table.astype(np.int32)
    length, zeros, size = entries >> 8, entries >> 4 & 15, entries & 15
    ends = of_blocks & (size == 0) & (zeros < 15)
    single = length + size + 256 * np.where(of_blocks & ~ends, zeros + 1, 1) + _END * ends
    single[length == 0] = _BAD
    several, going = single.copy(), np.arange(len(table))
    while len(going := going[(several[going] < _END) & (several[going] & 255 < 16)]):
        taken = several[going] & 255
        after = going << taken & 0xFFFF
        whole = (length[after] > 0) & (taken + length[after] <= 16)
        going = going[whole]
        several[going] += single[after[whole]]
    return single.tolist(), several.tolist()


def is_whole(
    data: Bytes, codes: Codes, owners: Whole, nonzero: Whole,
    units: int, interval: int, coding: int, first: int, last: int,
) -> bool:  # fmt: skip
    """True only if `_huffman.count` would find the scan sound. Only then is `nonzero` changed."""
    parts = _RESTART.split(data.tobytes())
    starts = range(0, units, interval)
    if parts[1::2] != [bytes([0xD0 + n % 8]) for n in range(len(starts) - 1)]:
        return False
    pieces = [part.replace(b"\xff\x00", b"\xff") for part in parts[::2]]
    padded = np.frombuffer(b"".join(pieces) + bytes(3), np.uint8).astype(np.uint32)
    words = (padded[:-2] << 16 | padded[1:-1] << 8 | padded[2:]).data
    known: dict[bytes, tuple[list[int], list[int]]] = {}

    def steps(owner: int, which: int) -> tuple[list[int], list[int]]:
        key = codes[owner, which].tobytes() + bytes([which])
        return known.get(key) or known.setdefault(key, _steps(codes[owner, which], bool(which)))

    masks = nonzero.view(np.uint64).tolist()

    def walked(at: int, start: int, here: int) -> int:
        if coding == MORE_DC:
            return at + here * len(owners)
        if coding == DC and len(owners) == 1:
            # One long block, which has no DC coefficient and no end code.
            return _blocks(words, at, [([], *unit[0][:2])], 1, here)
        if coding in (BLOCKS, DC):
            tables = [(each[0], *each[2:]) for each in unit]
            return _blocks(words, at, tables, here, 63 * (coding == BLOCKS))
        walk = _bands if coding == AC else _refined_bands
        return walk(words, at, codes[0, 1].data, masks, range(start, start + here), first, last)

    unit = [
        (*steps(n, 0), *(steps(n, 1) if coding == BLOCKS else ([], [])))
        for n in (owners if coding in (BLOCKS, DC) else ())
    ]
    end = 0
    for start, part, piece in zip(starts, parts[::2], pieces, strict=True):
        at, end = 8 * end, end + len(piece)
        try:
            spare = end - (walked(at, start, min(interval, units - start)) + 7) // 8
        except IndexError:
            return False
        if spare < 0 or any(piece[len(piece) - spare :]) or part.endswith(b"\xff"):
            return False
    nonzero.view(np.uint64)[:] = masks
    return True


def _bands(
    words: memoryview, at: int, table: memoryview, masks: list[int], units: range,
    first: int, last: int,
) -> int:  # fmt: skip
    unit = units.start
    while unit < units.stop:
        k, run = first, 1
        while k <= last:
            entry = table[words[at >> 3] >> 8 - (at & 7) & 0xFFFF]
            zeros, size = entry >> 4 & 15, entry & 15
            at, k = at + (entry >> 8) + size, k + zeros
            if entry < 256 or (size and k > last):
                raise IndexError
            if size:
                masks[unit] |= 1 << k
            elif zeros < 15:
                run = (1 << zeros) + ((words[at >> 3] >> 8 - (at & 7) & 0xFFFF) >> 16 - zeros)
                at += zeros
                break
            k += 1
        unit += run
    return at


def _refined_bands(
    words: memoryview, at: int, table: memoryview, masks: list[int], units: range,
    first: int, last: int,
) -> int:  # fmt: skip
    """Each coefficient that was already not zero takes one bit on the way."""
    band, empty = (2 << last) - (1 << first), 0
    for unit in units:
        known = masks[unit] & band
        if empty:
            at, empty = at + known.bit_count(), empty - 1
            continue
        free = band ^ known
        while free or known:
            entry = table[words[at >> 3] >> 8 - (at & 7) & 0xFFFF]
            zeros, size = entry >> 4 & 15, entry & 15
            at += (entry >> 8) + size
            if entry < 256 or size > 1:
                raise IndexError
            if not size and zeros < 15:
                empty = (1 << zeros) - 1 + ((words[at >> 3] >> 8 - (at & 7) & 0xFFFF) >> 16 - zeros)
                at += zeros + known.bit_count()
                break
            for _ in range(zeros):
                free &= free - 1
            if not (place := free & -free):
                raise IndexError
            passed = known & place - 1
            at, known, free = at + passed.bit_count(), known ^ passed, free ^ place
            masks[unit] |= place * size
    return at


def _blocks(
    words: memoryview, at: int, unit: Sequence[tuple[list[int], ...]], units: int, room: int
) -> int:
    for _ in range(units):
        for first, single, several in unit:
            if first:
                if (step := first[words[at >> 3] >> 8 - (at & 7) & 0xFFFF]) == _BAD:
                    raise IndexError
                at += step & 255
            left = room
            while left:
                step = several[bits := words[at >> 3] >> 8 - (at & 7) & 0xFFFF]
                if (passed := step >> 8 & 0xFFF) > left:
                    step = single[bits]
                    if (passed := step >> 8 & 0xFFF) > left:
                        raise IndexError
                at += step & 255
                if step >= _END:
                    if step == _BAD:
                        raise IndexError
                    break
                left -= passed
    return at
