"""A result and its two sources side by side, for measuring and explaining it."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trasluz._shared.parameters import Interval
from trasluz._shared.values import value_range
from trasluz._shared.windows import automatic_window
from trasluz.errors import GeometryError
from trasluz.fusion.choices import SCALE
from trasluz.fusion.colour import split_colour
from trasluz.fusion.pair import PairCache, Volume, windowed
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.metadata import Window
from trasluz.progress import Progress

#: Work goes in slabs of about this many voxels, which bounds memory and keeps cancelling prompt.
SLAB = 1_000_000


@dataclass(frozen=True, eq=False)
class FusionWithSources:
    """Grey arrays on the 0–255 scale, clipped as a screen clips them. They have A's axes, without
    those of size 1."""

    fused: Volume
    a: Volume
    b: Volume
    #: Where B has data.
    inside: NDArray[np.bool_]
    window_a: Window
    window_b: Window


def fusion_with_sources(
    fused: Image,
    a: Image,
    b: Image,
    window_a: Window | None = None,
    window_b: Window | None = None,
    progress: Progress | None = None,
    cache: PairCache | None = None,
) -> FusionWithSources:
    """A window that is not given is the one that the fusion records. For another program's
    result, values that fit the 0–255 scale stay as they are, and others get the default window."""
    fused = on_grid_of(a, fused)
    pair = (cache or PairCache()).pair(a, b, progress or Progress())
    used = fusion_record(fused)
    window_a = window_a or _recorded(used, "window_a") or own_window(pair.a)
    window_b = window_b or _recorded(used, "window_b") or own_window(pair.b)
    return FusionWithSources(
        squeezed(windowed(grey(fused), own_window(fused, overshoot=True))),
        squeezed(pair.on_grid(windowed(pair.values_a, window_a))),
        squeezed(pair.on_grid(windowed(pair.values_b, window_b))),
        squeezed(pair.on_grid(pair.covered())),
        window_a,
        window_b,
    )


def on_grid_of(a: Image, image: Image) -> Image:
    """`image` with its axes as A has them, since a format may have swapped or flipped them.
    Pictures say nothing of their place, so for them the same shape is enough."""
    grid = a.geometry
    if image.geometry.same_grid(grid):
        return image
    if grid.calibrated and image.geometry.calibrated:
        from trasluz.io.arrange import reordered

        turned = reordered(image, (grid.affine[:3, :3] / grid.spacing).T)
        if turned.geometry.same_grid(grid):
            return turned
    elif image.geometry.shape == grid.shape:
        return image
    raise GeometryError(
        msg(
            "{image} is not on the grid of {a}; give the sources in the order in which they were"
            " fused.",
            image=image.label,
            a=a.label,
        )
    )


def fusion_record(image: Image) -> Mapping[str, Any]:
    """The settings of the fusion that made this image, or nothing."""
    last = image.history[-1] if image.history else None
    return last.parameters if last and last.operation == "fuse" else {}


def own_window(image: Image, *, overshoot: bool = False) -> Window:
    """0–255 if the image is on that scale already. With `overshoot` it may stray past the ends,
    as an unclipped fusion does."""
    if fusion_record(image):
        return 0.0, SCALE
    if not (image.colour or image.is_functional or image.unit):
        low, high = value_range(image.data, image.hints.padding)
        slack = SCALE / 2 if overshoot else 0
        if low >= -slack and 2 < high <= SCALE + slack:
            return 0.0, SCALE
    return automatic_window(image)


def grey(image: Image) -> NDArray[Any]:
    """The first frame's voxels; of a colour image, its luma."""
    data = image.frame(0).data
    return split_colour(data)[0] if image.colour else data


def squeezed(array: NDArray[Any]) -> NDArray[Any]:
    return np.atleast_1d(array.squeeze())


def slabs(
    shape: tuple[int, ...], halo: int, progress: Progress
) -> Iterator[tuple[slice, slice, slice]]:
    """Cut the first axis. Each item is what to read, with `halo` more planes on either side; the
    slab within that; and the slab within the whole."""
    planes = max(SLAB // int(np.prod(shape[1:])), 4 * halo)
    for head in progress.each(range(0, shape[0], planes)):
        top, tail = max(head - halo, 0), min(head + planes, shape[0])
        yield slice(top, tail + halo), slice(head - top, tail - top), slice(head, tail)


def _recorded(used: Mapping[str, Any], name: str) -> Window | None:
    return Interval("", "").check(name, used[name]) if used.get(name) else None
