"""Fusion with the transforms other than Hermite's, by the same rules."""

from collections.abc import Callable

import numpy as np

from trasluz.fusion.choices import PLANAR
from trasluz.fusion.rules import keep_both, low_band, neighbourhood_sum, weight_map
from trasluz.fusion.settings import Settings
from trasluz.fusion.transforms import Array, Transform, directional, pyramids, wavelets
from trasluz.progress import Progress

_TRANSFORMS: dict[str, Callable[[tuple[int, ...], int], Transform]] = {
    "laplacian": pyramids.Laplacian,
    "ratio": pyramids.Ratio,
    "gradient": pyramids.Gradient,
    "morphological": pyramids.Morphological,
    "curvelet": directional.Curvelet,
    "contourlet": directional.Contourlet,
}
_WAVELETS = {"wavelet": wavelets.Decimated, "undecimated": wavelets.Undecimated}


def make_transform(method: str, shape: tuple[int, ...], levels: int, wavelet: str) -> Transform:
    if method in _WAVELETS:
        return _WAVELETS[method](shape, levels, wavelet)
    return _TRANSFORMS[method](shape, levels)


def fuse_multiscale(
    a: Array, b: Array, method: str, wavelet: str, settings: Settings, axes: tuple[int, ...],
    progress: Progress,
) -> Array:  # fmt: skip
    """Fuse 3-D arrays on the 0–255 scale. `axes` says which of the image's axes theirs are."""
    out = np.empty(a.shape, np.float32)
    if method in PLANAR:
        stacks = [array.transpose(np.argsort(axes)) for array in (a, b, out)]
        across = max((axis for axis in range(3) if stacks[0].shape[axis] == 1), default=2)
        stacks = [np.moveaxis(array, across, 0) for array in stacks]
    else:
        shape = [size for size in a.shape if size > 1] or [1]
        stacks = [array.reshape(1, *shape) for array in (a, b, out)]
    count = len(stacks[0])
    # Levels past this would only transform the mirrored margin, at great cost.
    depth = min(settings.depth, max(max(stacks[0].shape[1:]).bit_length() - 3, 2))
    transform = make_transform(method, stacks[0].shape[1:], depth, wavelet)
    for done, (of_a, of_b, into) in enumerate(zip(*stacks, strict=True)):
        stage = progress.part(done / count, (done + 1) / count)
        into[...] = _fuse(of_a, of_b, transform, settings, stage)
    return out


def _fuse(
    a: Array, b: Array, transform: Transform, settings: Settings, progress: Progress
) -> Array:
    of_a = transform.forward(a, progress.part(0, 0.2))
    of_b = transform.forward(b, progress.part(0.2, 0.4))
    for level in progress.part(0.4, 0.8).each(range(len(of_a.levels))):
        for group_a, group_b in zip(of_a.levels[level], of_b.levels[level], strict=True):
            _merge(group_a, group_b, settings, level, progress)
    of_a.low = low_band(settings.low, of_a.low, of_b.low, settings.weight)
    return transform.inverse(of_a, progress.part(0.8, 1))


def _merge(
    into: list[Array], other: list[Array], settings: Settings, level: int, progress: Progress
) -> None:
    """Fuse a group of B's bands into A's. The paper's rules judge each band by the size of its
    own coefficients; `energy` and `keep-both` pool the group over a neighbourhood 3 wide."""

    def inner(first: list[Array], second: list[Array]) -> Array:
        progress.check()
        products = sum((p * q.conj()).real for p, q in zip(first, second, strict=True))
        return neighbourhood_sum(np.asarray(products), 3) / 3 ** first[0].ndim

    rule, weights = settings.rule, None
    if rule == "keep-both":
        products = inner(into, into), inner(other, other), inner(into, other)
        weights = keep_both(*products, *settings.keeping(level))
    elif rule == "energy":
        m = weight_map(rule, inner(into, into), inner(other, other))
        weights = m, 1 - m
    for index, (of_a, of_b) in enumerate(zip(into, other, strict=True)):
        progress.check()
        if weights is None:
            m = weight_map(rule, np.abs(of_a), np.abs(of_b), settings.neighbourhood)
            into[index] = of_b + m * (of_a - of_b)
        else:
            into[index] = weights[0] * of_a + weights[1] * of_b
    other.clear()
