"""Kernels: one fused level without any coefficient volume.

One weight map m serves all detail coefficients, and the filters are complete, so exactly

    F = B + U(m)·(A − B) + U(L_F − L_B − m·(L_A − L_B))

where L is the low band and U is synthesis with the order-0 filter. With a map for each
source, as `keep-both` has,

    F = U(w_A)·A + U(w_B)·B + U(L_F − w_A·L_A − w_B·L_B)
"""

from typing import Any

import numpy as np
from numpy import float32 as f32
from numpy import uint64 as u64

from trasluz._shared.parallel import inline, kernel


@inline
def _windowed(value: Any, low: Any, gain: Any) -> Any:
    scaled = (value - low) * gain
    scaled = scaled if scaled > f32(0) else f32(0)
    return scaled if scaled < f32(255) else f32(255)


@inline
def _taps(at: int, step: int, windows: int) -> tuple[Any, Any, Any, Any, Any]:
    """The three windows that U reads for a voxel, and the outer and middle weights."""
    if step == 2:
        return u64(at // 2), u64(at // 2), u64((at + 1) // 2), f32(0.5), f32(0)
    return u64(max(at - 1, 0)), u64(at), u64(min(at + 1, windows - 1)), f32(0.25), f32(0.5)


@inline
def _expand(plane: Any, y: int, step: int, coarse: Any, fine: Any) -> None:
    """Row y of U applied to a plane of windows."""
    count = plane.shape[1]
    i, j, k, outer, middle = _taps(y, step, plane.shape[0])
    for x in range(count):
        coarse[u64(x + 1)] = outer * (plane[i, x] + plane[k, x]) + middle * plane[j, x]
    coarse[0], coarse[count + 1] = coarse[1], coarse[count]
    if step == 2:
        for x in range(count):
            here = coarse[u64(x + 1)]
            fine[u64(2 * x)] = here
            fine[u64(2 * x + 1)] = f32(0.5) * (here + coarse[u64(x + 2)])
    else:
        for x in range(count):
            fine[x] = f32(0.25) * (coarse[x] + coarse[u64(x + 2)]) + f32(0.5) * coarse[u64(x + 1)]


@inline
def _expand_planes(volume: Any, z: int, step: int, plane: Any) -> None:
    """Plane z of U applied along z alone."""
    i, j, k, outer, middle = _taps(z, step, len(volume))
    flat, out = volume.reshape(len(volume), -1), plane.reshape(-1)
    for at in range(len(out)):
        out[at] = outer * (flat[i, at] + flat[k, at]) + middle * flat[j, at]


@kernel
def remainder(fused: Any, low_a: Any, low_b: Any, m: Any) -> None:
    """Turn the flat fused low band, in place, into the argument of the second U."""
    for i in range(len(fused)):
        fused[i] -= low_b[i] + m[i] * (low_a[i] - low_b[i])


@kernel
def synthesise(
    a: Any, b: Any, scales: Any, m: Any, rest: Any, step: int, out: Any, start: int, stop: int
) -> None:
    """Fill `out` with planes `start` to `stop`. Where B is NaN, the result is A."""
    low_a, gain_a, low_b, gain_b = scales
    _, ny, nx = a.shape
    _, cy, cx = m.shape
    plane_m, plane_rest = np.empty((cy, cx), f32), np.empty((cy, cx), f32)
    coarse = np.empty(cx + 2, f32)
    row_m, row_rest = np.empty(2 * cx, f32), np.empty(2 * cx, f32)
    for z in range(start, stop):
        _expand_planes(m, z, step, plane_m)
        _expand_planes(rest, z, step, plane_rest)
        for y in range(ny):
            _expand(plane_m, y, step, coarse, row_m)
            _expand(plane_rest, y, step, coarse, row_rest)
            for x in range(nx):
                raw = b[z, y, x]
                of_a, of_b = _windowed(a[z, y, x], low_a, gain_a), _windowed(raw, low_b, gain_b)
                fused = of_b + row_m[x] * (of_a - of_b) + row_rest[x]
                out[u64(z - start), y, x] = fused if raw == raw else of_a


@kernel
def make_room(fused: Any, low_a: Any, low_b: Any, room: Any) -> None:
    """`trasluz.fusion.rules.with_headroom`, in place on flat arrays."""
    for i in range(len(fused)):
        floor = min(f32(0.5) * (low_a[i] + low_b[i]), room[i])
        fused[i] = min(max(fused[i], floor), max(low_a[i], low_b[i], f32(255) - room[i]))


@kernel
def remainder_of_both(fused: Any, low_a: Any, low_b: Any, weight_a: Any, weight_b: Any) -> None:
    for i in range(len(fused)):
        fused[i] -= weight_a[i] * low_a[i] + weight_b[i] * low_b[i]


@kernel
def synthesise_both(
    a: Any, b: Any, scales: Any, weights: Any, rest: Any, step: int, out: Any, start: int, stop: int
) -> None:
    """Like `synthesise`, with A's weight map and B's."""
    low_a, gain_a, low_b, gain_b = scales
    _, ny, nx = a.shape
    _, cy, cx = rest.shape
    plane_a, plane_b = np.empty((cy, cx), f32), np.empty((cy, cx), f32)
    plane_rest, coarse = np.empty((cy, cx), f32), np.empty(cx + 2, f32)
    row_a, row_b, row_rest = np.empty(2 * cx, f32), np.empty(2 * cx, f32), np.empty(2 * cx, f32)
    for z in range(start, stop):
        _expand_planes(weights[0], z, step, plane_a)
        _expand_planes(weights[1], z, step, plane_b)
        _expand_planes(rest, z, step, plane_rest)
        for y in range(ny):
            _expand(plane_a, y, step, coarse, row_a)
            _expand(plane_b, y, step, coarse, row_b)
            _expand(plane_rest, y, step, coarse, row_rest)
            for x in range(nx):
                raw = b[z, y, x]
                of_a, of_b = _windowed(a[z, y, x], low_a, gain_a), _windowed(raw, low_b, gain_b)
                fused = row_a[x] * of_a + row_b[x] * of_b + row_rest[x]
                out[u64(z - start), y, x] = fused if raw == raw else of_a
