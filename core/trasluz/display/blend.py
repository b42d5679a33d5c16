"""From values to colours, and one layer's colours onto another's.

Pixels are packed with red in the lowest byte and alpha in the highest. A layer's alpha is 0 where
it has no data or is below its threshold.
"""

from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import uint32 as u32
from numpy.typing import NDArray

from trasluz._shared.kernels import stand_in
from trasluz._shared.parallel import inline, kernel, over_slabs
from trasluz.display import stand_ins
from trasluz.display.colour_maps import Pixels
from trasluz.display.ways import ADD, HSL, HSV, IHS, OVER, TINT, TINT_COVER
from trasluz.metadata import Window

BLACK, WHITE = np.uint32(0xFF000000), np.uint32(0xFFFFFFFF)
#: An edge is drawn where the window's range is crossed this steeply, in grey levels a voxel.
_EDGE_SLOPES = (7, 16)
_EDGE_PIXELS = 420
#: This many pixels are as much work as one element of `over_slabs`.
LIGHT = 4


def colourise(
    values: NDArray[np.float32], window: Window, table: Pixels, threshold: float | None = None
) -> Pixels:
    """Colour (1 or 3, height, width) values. Each of three channels reads its own byte of the
    table, so a grey table leaves a photograph's colours as they are."""
    out = np.empty(values.shape[1:], np.uint32)
    flat, pixels = values.reshape(len(values), -1), out.reshape(-1)
    with np.errstate(over="ignore"):
        low, gain = f32(window[0]), f32((len(table) - 1) / (window[1] - window[0]))
        floor = f32(-np.inf if threshold is None else threshold)
    over_slabs(
        lambda start, stop: _colourise(flat, low, gain, floor, table, pixels, start, stop),
        out.size,
        out.size // LIGHT,
    )
    return out


def lay(canvas: Pixels, top: Pixels, way: int, opacity: float) -> None:
    """Put `top` on `canvas` in place. Its effect is linear in `opacity`."""
    below, above = canvas.reshape(-1), top.reshape(-1)
    over_slabs(
        lambda start, stop: _lay(below[start:stop], above[start:stop], way, f32(opacity)),
        canvas.size,
        canvas.size // LIGHT,
    )


def lay_pattern(canvas: Pixels, top: Pixels, rows: NDArray[Any], columns: NDArray[Any]) -> None:
    """Show `top` alone wherever exactly one of the pixel's row and column is marked."""
    _lay_pattern(canvas, top, rows.astype(np.uint32), columns.astype(np.uint32))


def edge_stride(height: int, width: int) -> int:
    """In a pane of this size, edges are found among pixels that are this far apart."""
    return -(-max(height, width) // _EDGE_PIXELS)


def edges(
    values: NDArray[np.float32], window: Window, voxel: float, colour: int, shrink: int
) -> Pixels:
    """The edges of a layer as lines of one colour. `voxel` is its voxels' size in pixels, and
    `shrink` the `edge_stride`."""
    import cv2

    height, width = values.shape[1:]
    small = np.ascontiguousarray(values[len(values) // 2, ::shrink, ::shrink])
    outside = np.isnan(small)
    gain = 255 / (window[1] - window[0])
    grey = np.fmin(np.fmax((small - f32(window[0])) * f32(gain), 0), 255)
    span = max(voxel / shrink, 1.0)
    smooth = cv2.blur(grey, (int(span) | 1,) * 2) if span >= 2 else grey
    smooth = cv2.GaussianBlur(smooth, (5, 5), 1.0)
    # Sobel gives 8 for a slope of one level a pixel; Canny wants whole numbers.
    slopes = (cv2.Sobel(smooth, -1, dx, 1 - dx, scale=span).astype(np.int16) for dx in (1, 0))
    across, down = slopes
    lines = cv2.Canny(across, down, 8 * _EDGE_SLOPES[0], 8 * _EDGE_SLOPES[1], L2gradient=True)
    if outside.any():
        lines[cv2.dilate(outside.view(np.uint8), np.ones((5, 5), np.uint8)) > 0] = 0
    full = cv2.resize(lines, None, fx=shrink, fy=shrink)[:height, :width]
    pixels = full.astype(np.uint32)
    pixels <<= 24
    pixels |= colour & 0xFFFFFF
    return pixels


def outline(values: NDArray[np.float32], colour: int) -> Pixels:
    """The pixels just outside a mask, in one colour."""
    import cv2

    inside = (values[0] > 0).view(np.uint8)
    around = cv2.dilate(inside, np.ones((3, 3), np.uint8)) - inside
    return around.astype(np.uint32) * np.uint32(colour)


def prepare() -> None:
    """Run each kernel, so that it is compiled, or asked for, by now."""
    pixels = colourise(np.zeros((1, 2, 2), np.float32), (0, 1), np.zeros(2, np.uint32))
    lay(pixels.copy(), pixels, OVER, 1)
    lay_pattern(pixels.copy(), pixels, np.zeros(2), np.zeros(2))


@inline
def _entry(value: Any, low: Any, gain: Any, last: Any) -> Any:
    at = (value - low) * gain + f32(0.5)
    at = at if at > f32(0) else f32(0)
    return u32(np.int32(at if at < last else last))


@stand_in(stand_ins.colourise)
@kernel
def _colourise(
    values: Any, low: Any, gain: Any, floor: Any, table: Any, out: Any, start: int, stop: int
) -> None:
    last = f32(len(table) - 1)
    first, pixels = values[0, start:stop], out[start:stop]
    if len(values) == 1:
        entries = np.empty(1024, u32)
        for head in range(0, len(pixels), 1024):
            # Two loops, so that all but the table look-up is vectorised.
            part, to = first[head : head + 1024], pixels[head : head + 1024]
            for i in range(len(part)):
                entries[i] = _entry(part[i], low, gain, last)
                to[i] = u32(0xFFFFFFFF) if part[i] >= floor else u32(0)
            for i in range(len(part)):
                to[i] &= table[entries[i]]
        return
    green, blue = values[1, start:stop], values[2, start:stop]
    for i in range(len(pixels)):
        pixel = table[_entry(first[i], low, gain, last)] & u32(0xFF0000FF)
        pixel |= table[_entry(green[i], low, gain, last)] & u32(0xFF00)
        pixel |= table[_entry(blue[i], low, gain, last)] & u32(0xFF0000)
        pixels[i] = pixel if max(first[i], green[i], blue[i]) >= floor else u32(0)


@inline
def _byte(pixel: Any, shift: int) -> Any:
    return f32(np.int32((pixel >> u32(shift)) & u32(255)))


@inline
def _level(value: Any) -> Any:
    value = value if value > f32(0) else f32(0)
    return u32(np.int32((value if value < f32(255) else f32(255)) + f32(0.5)))


@inline
def _packed(red: Any, green: Any, blue: Any) -> Any:
    return u32(_level(red) | _level(green) << u32(8) | _level(blue) << u32(16) | u32(0xFF000000))


@inline
def _lay_all(canvas: Any, top: Any, way: int, opacity: Any) -> None:
    for i in range(len(canvas)):
        below, above = canvas[i], top[i]
        share = _byte(above, 24) * (opacity / f32(255))
        r, g, b = _byte(below, 0), _byte(below, 8), _byte(below, 16)
        tr, tg, tb = _byte(above, 0), _byte(above, 8), _byte(above, 16)
        grey = (r + g + b) / f32(3)
        if way == OVER:
            r, g, b = r + share * (tr - r), g + share * (tg - g), b + share * (tb - b)
        elif way == TINT:
            # Grey and one colour, mixed in any proportion, have that colour's hue. A dark colour
            # hardly covers the structure, and a bright one is shaded by it.
            strength = max(tr, tg, tb) * f32(1 / 255)
            cover = share * strength * f32(TINT_COVER)
            keep, lend = f32(1) - cover * strength, cover * (f32(0.82) + grey * f32(0.18 / 255))
            r, g, b = keep * r + lend * tr, keep * g + lend * tg, keep * b + lend * tb
        else:
            # Each of the others adds the top's colour, less a neutral level, times a gain.
            if way == ADD:
                neutral, gain = f32(0), share
            elif way == HSV:
                neutral, gain = f32(255), share * grey / f32(255)
            elif way == HSL:
                neutral, gain = f32(127.5), share * (f32(1) - abs(grey / f32(127.5) - f32(1)))
            else:
                neutral, gain = (tr + tg + tb) / f32(3), share
            r, g, b = (
                r + gain * (tr - neutral),
                g + gain * (tg - neutral),
                b + gain * (tb - neutral),
            )
        canvas[i] = _packed(r, g, b)


@stand_in(stand_ins.lay)
@kernel
def _lay(canvas: Any, top: Any, way: int, opacity: Any) -> None:
    # A constant way gives each its own vectorised loop.
    if way == OVER:
        _lay_all(canvas, top, OVER, opacity)
    elif way == ADD:
        _lay_all(canvas, top, ADD, opacity)
    elif way == HSV:
        _lay_all(canvas, top, HSV, opacity)
    elif way == HSL:
        _lay_all(canvas, top, HSL, opacity)
    elif way == IHS:
        _lay_all(canvas, top, IHS, opacity)
    else:
        _lay_all(canvas, top, TINT, opacity)


@stand_in(stand_ins.lay_pattern)
@kernel
def _lay_pattern(canvas: Any, top: Any, rows: Any, columns: Any) -> None:
    for y in range(canvas.shape[0]):
        row = rows[y]
        for x in range(canvas.shape[1]):
            above = top[y, x]
            canvas[y, x] = above if row != columns[x] and above >= u32(0x80000000) else canvas[y, x]
