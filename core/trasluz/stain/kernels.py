"""The three passes over every pixel: counting, evening the light, and looking colours up."""

import threading

import numpy as np

from trasluz.parallel import kernel, over_slabs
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
    share = np.zeros(labels.shape, np.uint8) if weight is None else weight
    exact = np.ascontiguousarray(tables.clip(0, 1) * pixels.top + 0.5, np.float32)
    rounded = exact.astype(out.dtype)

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


def _read_only(array: Array) -> Array:
    """numba would compile a kernel once for arrays that are writable and once for the rest."""
    view = array.view()
    view.flags.writeable = False
    return view


@kernel
def _count(levels: Array, labels: Array, counts: Array) -> None:
    for y in range(levels.shape[0]):
        for x in range(levels.shape[1]):
            label = labels[y, x]
            for c in range(3):
                counts[label, c, levels[y, x, c]] += 1


@kernel
def _look_up(
    levels: Array, labels: Array, weight: Array, exact: Array, rounded: Array, out: Array
) -> None:
    for y in range(levels.shape[0]):
        for x in range(levels.shape[1]):
            share = weight[y, x]
            if labels[y, x] == SURROUND:
                for c in range(3):
                    out[y, x, c] = levels[y, x, c]
            elif share == 0 or share == 255:
                for c in range(3):
                    out[y, x, c] = rounded[share & 1, c, levels[y, x, c]]
            else:
                for c in range(3):
                    bare, cell = exact[0, c, levels[y, x, c]], exact[1, c, levels[y, x, c]]
                    out[y, x, c] = int(bare + (cell - bare) * (share / 255))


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
