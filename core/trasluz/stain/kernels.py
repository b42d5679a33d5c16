"""The passes over every pixel: counting, evening the light, and looking colours up."""

import threading

import cv2
import numpy as np
from numpy.typing import ArrayLike

from trasluz._shared.parallel import kernel, over_slabs
from trasluz.progress import Progress
from trasluz.stain.pixels import Array, Pixels, resized

#: Pixel labels. Specks, platelets and the rim of the field are recoloured but not measured; the
#: surround is neither.
BACKGROUND, CELLS, UNMEASURED, SURROUND = range(4)


def count(pixels: Pixels, labels: Array, progress: Progress | None = None) -> Array:
    """How many pixels have each (label, channel, level)."""
    total = np.zeros((4, 3, pixels.top + 1), np.int64)
    levels, lock = _read_only(pixels.levels), threading.Lock()

    def work(start: int, stop: int) -> None:
        counts = np.zeros_like(total)
        _count(levels[start:stop], labels[start:stop], counts)
        with lock:
            np.add(total, counts, out=total)

    over_slabs(work, len(levels), levels.size, progress)
    return total


def look_up(
    pixels: Pixels, labels: Array, weight: Array | None, tables: Array, progress: Progress
) -> Pixels:
    """Map each channel through `tables[0]`, mixed with `tables[1]` by `weight` from 0 to 255.

    A table has the axes (channel, level), and holds colours from 0 to 1.
    """
    levels, out = _read_only(pixels.levels), np.empty_like(pixels.levels)
    exact = np.ascontiguousarray(tables.clip(0, 1) * pixels.top + 0.5, np.float32)
    rounded = exact.astype(out.dtype)
    if weight is None and pixels.top == 255 and not labels.any():
        cv2.LUT(levels, np.ascontiguousarray(rounded[0].T)[np.newaxis], out)
        progress.report(1)
        return Pixels(out, pixels.top)
    share = np.zeros(labels.shape, np.uint8) if weight is None else weight

    def work(start: int, stop: int) -> None:
        rows = slice(start, stop)
        _look_up(levels[rows], labels[rows], share[rows], exact, rounded, out[rows])

    over_slabs(work, len(levels), levels.size, progress)
    return Pixels(out, pixels.top)


def scale(
    pixels: Pixels, labels: Array, box: tuple[slice, slice], gain: Array, progress: Progress
) -> Pixels:
    """Multiply the field by a coarse (row, column, 3) map of gains that spans `box`."""
    out = pixels.levels.copy()
    rows, columns = box
    height = rows.stop - rows.start
    wide = resized(gain.astype(np.float32), (len(gain), columns.stop - columns.start))
    places = ((np.arange(height) + 0.5) * len(gain) / height - 0.5).clip(0, len(gain) - 1)

    def work(start: int, stop: int) -> None:
        part = slice(rows.start + start, rows.start + stop)
        _scale(out[part], labels[part], columns.start, wide, places[start:stop], pixels.top)

    over_slabs(work, height, out.size, progress)
    return Pixels(out, pixels.top)


def recolour(
    pixels: Pixels,
    labels: Array,
    box: tuple[slice, slice],
    gain: Array,
    table: Array,
    fade: ArrayLike,
    progress: Progress,
) -> Pixels:
    """`scale` and `look_up` in one pass, so that nothing is clipped or rounded between them.

    A level times its gain is a place in the (channel, place) `table` of colours. The field's rim
    is changed more and more as its brightness rises between the two shares of white in `fade`.
    """
    out = pixels.levels.copy()
    rows, columns = box
    height = rows.stop - rows.start
    wide = resized(gain.astype(np.float32), (len(gain), columns.stop - columns.start))
    places = ((np.arange(height) + 0.5) * len(gain) / height - 0.5).clip(0, len(gain) - 1)
    exact = np.ascontiguousarray(table.clip(0, 1) * pixels.top, np.float32)
    limits = np.multiply(fade, pixels.top).astype(np.float32)

    def work(start: int, stop: int) -> None:
        part = slice(rows.start + start, rows.start + stop)
        _recolour(out[part], labels[part], columns.start, wide, places[start:stop], exact, limits)

    over_slabs(work, height, out.size, progress)
    return Pixels(out, pixels.top)


def _read_only(array: Array) -> Array:
    """numba would compile a kernel once for arrays that are writable and once for the rest."""
    view = array.view()
    view.flags.writeable = False
    return view


@kernel
def _count(levels: Array, labels: Array, counts: Array) -> None:
    flat, marks, bins = levels.reshape(-1, 3), labels.reshape(-1), counts.reshape(-1)
    size = np.uint64(counts.shape[2])
    # Unsigned indices spare the test for a negative one.
    for n in range(np.uint64(marks.size)):
        first = np.uint64(3) * size * marks[n]
        bins[first + flat[n, 0]] += 1
        bins[first + size + flat[n, 1]] += 1
        bins[first + size + size + flat[n, 2]] += 1


@kernel
def _look_up(
    levels: Array, labels: Array, weight: Array, exact: Array, rounded: Array, out: Array
) -> None:
    flat, result = levels.reshape(-1, 3), out.reshape(-1, 3)
    marks, shares = labels.reshape(-1), weight.reshape(-1)
    for n in range(np.uint64(marks.size)):
        red, green, blue, share = flat[n, 0], flat[n, 1], flat[n, 2], shares[n]
        if marks[n] == SURROUND:
            pass
        elif share == 0:
            red, green, blue = rounded[0, 0, red], rounded[0, 1, green], rounded[0, 2, blue]
        elif share == 255:
            red, green, blue = rounded[1, 0, red], rounded[1, 1, green], rounded[1, 2, blue]
        else:
            for c in range(3):
                bare, cell = exact[0, c, flat[n, c]], exact[1, c, flat[n, c]]
                result[n, c] = int(bare + (cell - bare) * (share / 255))
            continue
        result[n, 0], result[n, 1], result[n, 2] = red, green, blue


@kernel
def _scale(levels: Array, labels: Array, left: int, gain: Array, places: Array, top: int) -> None:
    for y in range(levels.shape[0]):
        above = int(places[y])
        below, down = min(above + 1, len(gain) - 1), np.float32(places[y] - above)
        row, marks = levels[y, left:], labels[y, left:]
        for x in range(gain.shape[1]):
            if marks[x] != SURROUND:
                for c in range(3):
                    factor = gain[above, x, c] + down * (gain[below, x, c] - gain[above, x, c])
                    row[x, c] = min(int(row[x, c] * factor + np.float32(0.5)), top)


@kernel
def _recolour(
    levels: Array, labels: Array, left: int, gain: Array, places: Array, table: Array, fade: Array
) -> None:
    last = np.float32(table.shape[1] - 1.01)
    for y in range(levels.shape[0]):
        above = int(places[y])
        below, down = min(above + 1, len(gain) - 1), np.float32(places[y] - above)
        row, marks = levels[y, left:], labels[y, left:]
        for x in range(gain.shape[1]):
            if marks[x] == SURROUND:
                continue
            share = np.float32(1)
            if marks[x] == UNMEASURED:
                rise = np.float32(max(row[x, 0], row[x, 1], row[x, 2])) - fade[0]
                share = min(max(rise / (fade[1] - fade[0]), np.float32(0)), share)
            for c in range(3):
                old = np.float32(row[x, c])
                factor = gain[above, x, c] + down * (gain[below, x, c] - gain[above, x, c])
                place = min(old * factor, last)
                n = int(place)
                new = table[c, n] + (place - np.float32(n)) * (table[c, n + 1] - table[c, n])
                row[x, c] = int(old + share * (new - old) + np.float32(0.5))
