"""From a pair and checked settings to fused voxels: which code serves which method."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from trasluz.fusion import colour
from trasluz.fusion.choices import CLASSIC, COLOUR_METHODS, LOCAL, PER_VOXEL, SCALE
from trasluz.fusion.local import fuse_volume, per_voxel
from trasluz.fusion.pair import FusionPair, PairCache, Volume, make_pair, windowed
from trasluz.fusion.settings import Settings, picked
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.metadata import Window
from trasluz.progress import Progress

Values = Mapping[str, Any]


def prepared(
    a: Image, b: Image, values: Values, cache: PairCache, progress: Progress
) -> tuple[FusionPair, dict[str, Any]]:
    """The pair to fuse, and `values` with both windows filled in. The windows come from the
    sources as they were given, so that noise and filters do not change the scale."""
    pair = cache.pair(a, b)
    filled = dict(values)
    for name in ("window_a", "window_b"):
        if filled[name] is None:
            filled[name] = pair.shared_window if values["same_scale"] else _own(pair, name, values)
    return _cleaned(pair, filled, cache, progress.part(0, 1, msg("Filtering"))), filled


def _own(pair: FusionPair, name: str, values: Values) -> Window:
    return getattr(pair, f"{'automatic' if values['defaults'] == CLASSIC else 'default'}_{name}")


def is_cleaned(values: Values) -> bool:
    return bool(values["noise"] != "off" or values["median"] or values["denoise"] == "adaptive")


def _cleaned(pair: FusionPair, values: Values, cache: PairCache, progress: Progress) -> FusionPair:
    """The pair after the noise, the median and the adaptive denoising that `values` ask for."""
    if not is_cleaned(values):
        return pair
    from trasluz.fusion.preprocessing import Preprocessing, clean

    how = picked(Preprocessing, {**values, "adaptive": values["denoise"] == "adaptive"})
    windows = values["window_a"], values["window_b"]

    def make() -> FusionPair:
        a = clean(pair.a, windows[0], how, 0, progress.part(0, 0.5))
        b = clean(pair.b, windows[1], how, 1, progress.part(0.5, 1))
        return replace(make_pair(a, b), notes=pair.notes)

    # Only noise depends on the windows, so dragging one does not denoise again.
    return cache.altered(pair, (how, windows if how.noise != "off" else None), make)


def fuse_pair(
    pair: FusionPair, values: Values, third: FusionPair | None, progress: Progress
) -> Volume:
    """The fused voxels in the pair's axis order, with red, green and blue last if in colour.
    `third` pairs A with the blue of the method `rgb`."""
    if values["method"] in LOCAL:
        fused = fuse_volume(pair, values, progress)
    else:
        pair.resampled(progress.part(0, 0.4, msg("Resampling")))
        if values["method"] in COLOUR_METHODS:
            return _in_colours(pair, values, third, progress.part(0.4, 1))
        fused = _as_a_whole(pair, values, progress.part(0.4, 1))
    if pair.chroma_a or pair.chroma_b:
        progress.check()
        return colour.join_colour(fused, *_chroma(pair, values))
    return fused


def _as_a_whole(pair: FusionPair, values: Values, progress: Progress) -> Volume:
    method, window_a = values["method"], values["window_a"]
    a, b = windowed(pair.values_a, window_a), windowed(pair.values_b, values["window_b"])
    if method == "pca":
        inside = pair.covered()
        fused = per_voxel("weighted", a, b, _principal_share(a[inside], b[inside]))
    else:
        from trasluz.fusion.multiscale import fuse_multiscale

        settings = picked(Settings, values)
        fused = fuse_multiscale(a, b, method, values["wavelet"], settings, pair.axes, progress)
    pair.restore_a(fused, pair.values_a, pair.values_b, window=window_a, holes=True)
    return fused


def _principal_share(a: Volume, b: Volume) -> float:
    """A's share of the first principal component. Signs are dropped, so that sources of opposite
    contrast still get shares between 0 and 1."""
    covariance = np.cov(a, b) if a.size > 1 else np.zeros((2, 2))
    if not covariance.any():
        return 0.5
    component = np.abs(np.linalg.eigh(covariance).eigenvectors[:, -1])
    return float(component[0] / component.sum())


def _scaled_chroma(chroma: tuple[Volume, ...], window: Window) -> list[Volume]:
    return [part * np.float32(SCALE / (window[1] - window[0])) for part in chroma]


def _chroma(pair: FusionPair, values: Values) -> list[Volume]:
    """The one colour source's chroma; of two, more of the one with more detail there."""
    of_a = _scaled_chroma(pair.chroma_a, values["window_a"])
    of_b = _scaled_chroma(pair.chroma_b, values["window_b"])
    if not of_b:
        return of_a
    inside = pair.covered()
    if not of_a:
        return [part * inside for part in of_b]
    share_b: Any = np.float32(1 - values["mix"] if values["method"] == "weighted" else 0.5)
    if values["method"] not in PER_VOXEL:
        from scipy import ndimage

        detail_a, detail_b = (
            ndimage.gaussian_filter(ndimage.laplace(windowed(*source)) ** 2, 3) ** 2 + 1e-3
            for source in ((pair.values_a, values["window_a"]), (pair.values_b, values["window_b"]))
        )
        share_b = detail_b / (detail_a + detail_b)
    return [p + share_b * inside * (q - p) for p, q in zip(of_a, of_b, strict=True)]


def _in_colours(
    pair: FusionPair, values: Values, third: FusionPair | None, progress: Progress
) -> Volume:
    method, inside = values["method"], pair.covered()
    a, b = windowed(pair.values_a, values["window_a"]), windowed(pair.values_b, values["window_b"])
    progress.report(0.2)
    if method == "rgb":
        blue = np.zeros_like(a)
        if third is not None:
            blue = windowed(third.values_b, _own(third, "window_b", values)) * third.covered()
            blue = third.on_grid(blue).transpose(pair.axes)
        return np.stack([a, b * inside, blue], axis=-1)

    own_a = _scaled_chroma(pair.chroma_a, values["window_a"])
    own_b = _scaled_chroma(pair.chroma_b, values["window_b"])
    # B gives the colour, unless only A has any, or only A shows function.
    swapped = not own_b and (own_a or (pair.a.is_functional and not pair.b.is_functional))
    anatomy, function, own = (b, a, own_a) if swapped else (a, b, own_b)
    out = np.empty((*a.shape, 3), np.float32)
    planes = max(500_000 // a[0].size, 1)
    for head in progress.part(0.2, 1).each(range(0, len(a), planes)):
        part = slice(head, head + planes)
        if own:
            colours = colour.join_colour(function[part], *(plane[part] for plane in own))
        else:
            colours = colour.as_hue(function[part])
            if method == "ihs":
                colours *= function[part, ..., None] / np.float32(SCALE)
        out[part] = getattr(colour, method)(anatomy[part], colours)
    chroma = [plane[~inside] for plane in own_a] or [np.zeros_like(a[~inside])] * 2
    out[~inside] = colour.join_colour(a[~inside], *chroma)
    return out
