"""NumPy twins of the kernels that draw, so that a first picture waits for no compiler.

Each takes its kernel's arguments, and gives its result within rounding.
"""

from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import uint32 as u32

from trasluz._shared.resample import EDGE_SLACK
from trasluz.display import ways

#: Temporary arrays of this many elements stay in the processor's cache.
_BATCH = 32_768


def extract(
    flat: Any, origin: int, strides: Any, shape: Any, tall: int, wide: int, weights: Any,
    mode: int, patch: Any, start: int, stop: int,
) -> None:  # fmt: skip
    part = np.lib.stride_tricks.as_strided(flat[origin:], shape, strides * flat.itemsize)
    part = part[start * tall : stop * tall]
    if mode:
        plane = (np.fmax if mode == 1 else np.fmin).reduce(part, axis=2).astype(f32)
        plane[plane == (-np.inf if mode == 1 else np.inf)] = np.nan
    elif shape[2] == 1:
        plane = part[..., 0]
    else:
        plane = sum(weight * part[..., at].astype(f32) for at, weight in enumerate(weights))
    total, counts = plane, []
    for block in (tall, wide):
        counts.append(np.minimum(len(total) - np.arange(0, len(total), block), block))
        lines, total = total, total[::block].astype(f32)
        for shift in range(1, block):
            more = lines[shift::block]
            total[: len(more)] += more
        total = total.T
    patch[start:stop] = total / np.outer(*counts).astype(f32)


def _neighbours(places: Any, line: Any, size: int, smooth: bool) -> tuple[Any, Any, Any]:
    """The lower and the upper, and the share of the upper, which is NaN outside the image."""
    at = line[0] + places * line[1]
    inside = (line[2] <= at) & (at <= line[3])
    at = np.clip(at, 0, size - 1)
    lower = (at if smooth else at + 0.5).astype(np.intp)
    share = np.where(inside, (at - lower) * smooth, np.nan).astype(f32)
    return lower, np.minimum(lower + 1, size - 1), share


def enlarge(patch: Any, maps: Any, smooth: bool, out: Any, start: int, stop: int) -> None:
    top, bottom, down = _neighbours(np.arange(start, stop), maps[0], len(patch), smooth)
    left, right, across = _neighbours(np.arange(out.shape[1]), maps[1], patch.shape[1], smooth)
    lines = patch[top] + down[:, np.newaxis] * (patch[bottom] - patch[top])
    before, part = lines.take(left, axis=1), out[start:stop]
    part[:] = before + across * (lines.take(right, axis=1) - before)
    if np.isnan(patch.min()):
        nearest = patch[np.where(down > 0.5, bottom, top)][:, np.where(across > 0.5, right, left)]
        np.copyto(part, nearest, where=np.isnan(part) & ~np.isnan(down[:, np.newaxis] + across))


def _values(flat: Any, first: int, strides: Any, shape: Any, places: Any, nearest: bool) -> Any:
    """At `places`, which has the three voxel indices first. NaN outside the volume."""
    out = np.full(places.shape[1:], np.nan, f32)
    inside = np.ones(out.shape, bool)
    for at, size in zip(places, shape, strict=True):
        inside &= (at >= -0.5 - EDGE_SLACK) & (at <= size - 0.5 + EDGE_SLACK)
    corner: Any = first
    taps = []
    for at, size, stride in zip(places, shape, strides, strict=True):
        at = np.clip(at[inside], 0, size - 1)
        lower = (at + (0.5 if nearest else 1e-6)).astype(np.intp)
        corner = corner + lower * stride
        # On a voxel's centre the step is 0, so a NaN next door does not spread.
        if not nearest and (apart := (share := at - lower) > 1e-6).any():
            taps.append((apart * stride, share.astype(f32)))

    def mixed(at: Any, axes: int) -> Any:
        if not axes:
            return flat[at].astype(f32, copy=False)
        (step, share), near = taps[axes - 1], mixed(at, axes - 1)
        return near + share * (mixed(at + step, axes - 1) - near)

    out[inside] = mixed(corner, len(taps))
    return out


def _batches(start: int, stop: int, width: int) -> list[Any]:
    rows = max(_BATCH // width, 1)
    return [np.arange(row, min(row + rows, stop)) for row in range(start, stop, rows)]


def _between(knots: Any, at: Any, step: int, axis: int) -> Any:
    near = knots.take(at // step, axis)
    far = knots.take(np.minimum(at // step + 1, knots.shape[axis] - 1), axis)
    share = np.reshape(at % step / step, (-1, *[1] * (knots.ndim - axis - 1)))
    return near + share * (far - near)


def project_cuts(
    flat: Any, first: int, strides: Any, shape: Any, knots: Any, steps: Any, cuts: int, mode: int,
    nearest: bool, patch: Any, start: int, stop: int,
) -> None:  # fmt: skip
    columns = np.arange(patch.shape[1])
    for rows in _batches(start, stop, len(columns)):
        sheets = _between(np.moveaxis(knots, 3, 0), rows, steps[1], 2)
        out = np.full((len(rows), len(columns)), np.nan if mode else 0, f32)
        seen = np.zeros_like(out)
        for cut in range(cuts):
            paths = _between(sheets, np.array([cut]), steps[0], 1)[:, 0]
            places = _between(paths, columns, steps[2], 2)
            values = _values(flat, first, strides, shape, places, nearest)
            if mode:
                (np.fmax if mode == 1 else np.fmin)(out, values, out=out)
            else:
                known = ~np.isnan(values)
                np.add(out, values, out=out, where=known)
                seen += known
        patch[rows] = out if mode else out / seen


def project_voxels(
    flat: Any, shape: Any, strides: Any, along: int, rates: Any, first: Any, values: Any,
    blocks: Any,
) -> None:  # fmt: skip
    inner, outer = (1 if along == 0 else 0), (1 if along == 2 else 2)
    (rows, columns), best, winners = values.shape, values.reshape(-1), blocks.reshape(-1)

    def keep(pixels: Any, new: Any, at: Any) -> None:
        better = new > best[pixels]
        pixels, new, at = pixels[better], new[better], at[better]
        np.maximum.at(best, pixels, new)
        won = np.flatnonzero(new == best[pixels])[::-1]
        winners[pixels[won]] = at[won]

    i, j = np.arange(shape[along]), np.arange(shape[inner])[:, np.newaxis]
    for k in range(shape[outer]):
        x, y = (
            (start + 0.5 + j * rate[inner] + k * rate[outer] + i * rate[along]).astype(np.intp)
            for start, rate in zip(first, rates, strict=True)
        )
        pixels = np.clip(y, 0, rows - 1) * columns + np.clip(x, 0, columns - 1, out=x)
        at = i * strides[along] + j * strides[inner] + k * strides[outer]
        new = flat[at]
        keep(pixels, new, at)
        gaps, rise = np.diff(x), np.diff(new)
        way, gaps = np.sign(gaps), np.abs(gaps)
        higher, wide = np.where(rise > 0, at[:, 1:], at[:, :-1]), gaps.astype(f32)
        for part in range(1, gaps.max(initial=0)):
            between = np.where(gaps > part, new[:, :-1] + rise * f32(part) / wide, f32(-np.inf))
            keep(pixels[:, 1:] - way * np.maximum(gaps - part, 0), between, higher)


def colourise(
    values: Any, low: Any, gain: Any, floor: Any, table: Any, out: Any, start: int, stop: int
) -> None:
    part, pixels = values[:, start:stop], out[start:stop]
    at = np.fmin(np.fmax((part - low) * gain + f32(0.5), 0), len(table) - 1)
    colours, brightest = table.take(at.astype(np.intp)), part[0]
    pixels[:] = colours[0]
    if len(values) == 3:
        pixels[:] = colours[0] & u32(0xFF0000FF) | colours[1] & 0xFF00 | colours[2] & 0xFF0000
        brightest = np.fmax.reduce(part)
    pixels *= brightest >= floor


def _channels(pixels: Any) -> Any:
    return (pixels >> np.array([[0], [8], [16]], u32) & 255).astype(f32)


def lay(canvas: Any, top: Any, way: int, opacity: Any) -> None:
    below, above = _channels(canvas), _channels(top)
    share, grey = (top >> 24).astype(f32) * (opacity / f32(255)), below.sum(axis=0) / 3
    if way == ways.OVER:
        mixed = below + share * (above - below)
    elif way == ways.ADD:
        mixed = below + share * above
    elif way == ways.HSV:
        mixed = below + share * grey / 255 * (above - 255)
    elif way == ways.HSL:
        mixed = below + share * (1 - np.abs(grey / 127.5 - 1)) * (above - 127.5)
    elif way == ways.IHS:
        mixed = below + share * (above - above.sum(axis=0) / 3)
    else:
        strength = above.max(axis=0) / 255
        cover = share * strength * ways.TINT_COVER
        mixed = (1 - cover * strength) * below + cover * (0.82 + grey * (0.18 / 255)) * above
    red, green, blue = (np.clip(mixed, 0, 255) + 0.5).astype(u32)
    canvas[:] = red | green << 8 | blue << 16 | u32(0xFF000000)


def lay_pattern(canvas: Any, top: Any, rows: Any, columns: Any) -> None:
    np.copyto(canvas, top, where=(rows[:, np.newaxis] != columns) & (top >= u32(0x80000000)))
