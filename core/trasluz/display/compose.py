"""Painting layers into a pane's pixels."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import lru_cache, partial, reduce
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from trasluz._shared.deformed import marked_deformed
from trasluz._shared.resample import sample
from trasluz._shared.warp import Warp
from trasluz.display import blend, reslice
from trasluz.display.camera import Camera, Cut, PaneArea
from trasluz.display.colour_maps import Pixels, as_bytes
from trasluz.display.layer_style import PATTERNS, LayerStyle, is_segmentation, on_paper
from trasluz.display.mask_style import is_outlined
from trasluz.display.planes import image_to_cut
from trasluz.display.reslice import Values
from trasluz.display.stencils import stencilled
from trasluz.geometry import Floats, Geometry
from trasluz.i18n import joined, msg
from trasluz.image import Image
from trasluz.metadata import DisplayHints, Step
from trasluz.progress import Progress
from trasluz.scene.model import Blend
from trasluz.scene.state import LoadedLayer

_WAYS = {
    "addition": blend.ADD,
    "hsv": blend.HSV,
    "hsl": blend.HSL,
    "ihs": blend.IHS,
    "tint": blend.TINT,
}
#: The filters that find edges look this many of their pixels beyond a voxel.
_MARGIN = 5


class Compositor:
    """Paints one pane. It keeps the last picture's parts, so windowing reslices nothing and a
    change to one layer leaves the others alone.
    Compositors with one `pool` use each other's parts."""

    def __init__(self, pool: WeakValueDictionary[Hashable, Any] | None = None) -> None:
        self._pool = WeakValueDictionary() if pool is None else pool
        self._kept: dict[Hashable, Any] = {}

    def paint(
        self, layer_styles: Sequence[LayerStyle], camera: Camera, cut: Cut, style: Blend
    ) -> Pixels:
        return self.paint_area(layer_styles, camera, cut, style, camera.area)

    def paint_area(
        self,
        layer_styles: Sequence[LayerStyle],
        camera: Camera,
        cut: Cut,
        style: Blend,
        area: PaneArea,
    ) -> Pixels:
        """`area` is the whole pane, or its `painted_area`."""
        parts_kept: dict[Hashable, Any] = {}
        over, cut = cut.warp_view, replace(cut, warp_view=None)
        pane = camera.height, camera.width

        def kept(key: Hashable, make: Callable[[], Any]) -> Any:
            if (part := self._pool.get(key)) is None:
                part = self._pool[key] = make()
            parts_kept[key] = part
            return part

        def colours(layer_style: LayerStyle) -> tuple[Hashable, Pixels]:
            loaded = layer_style.loaded
            layer = loaded.layer
            where = (loaded.placement, layer.frame, layer.mask, camera.key, cut, area)
            values = kept(where, lambda: _resliced(loaded, camera, cut, area))
            key = (
                where,
                loaded.window,
                layer_style.threshold,
                layer_style.way == "edges",
                layer_style.table.tobytes(),
            )
            voxel = sorted(loaded.geometry.spacing.tolist())[1] / camera.pixel
            pixels = kept(key, lambda: _colours(layer_style, values, voxel, pane))
            if not (layer_style.overlay or layer_style.shutter):
                return key, pixels

            def cover(role: str, mask: Image) -> Values:
                return kept((where, role), lambda: reslice.reslice(mask, camera, cut, loaded.warp))

            marked = (key, bool(layer_style.overlay), bool(layer_style.shutter))
            return marked, kept(
                marked, lambda: stencilled(pixels, layer_style, camera.normal, cover)
            )

        parts = [colours(each) for each in layer_styles]
        key = (
            tuple(
                (part[0], layer_style.way, layer_style.opacity, layer_style.washes)
                for part, layer_style in zip(parts, layer_styles, strict=True)
            ),
            camera.key,
            style,
        )
        layers = [part[1] for part in parts]
        whole = kept(key, lambda: _stacked(layer_styles, layers, pane, style, area))
        shown = kept((key, over), lambda: over.painted(whole, camera)) if over else whole
        self._kept = parts_kept
        return shown


def painted_area(
    layer_styles: Sequence[LayerStyle], camera: Camera, cut: Cut, others: Sequence[LoadedLayer] = ()
) -> PaneArea:
    """Outside it a pane has only its `surround`. It has room for some `others` too, so that panes
    which show different layers of one group can share their parts."""
    if cut.warp_view or any(each.overlay or each.shutter for each in layer_styles):
        return camera.area
    layers = {each.id: each for each in (*others, *(each.loaded for each in layer_styles))}
    grids = tuple((x.geometry, x.warp.largest if x.warp else 0.0) for x in layers.values())
    stride, bounds = blend.edge_stride(camera.height, camera.width), []
    for way, size in ((camera.down, camera.height), (camera.right, camera.width)):
        middle = float(camera.centre @ way)
        low, high = (
            (end - middle) / camera.pixel + size / 2 for end in _reach(grids, tuple(way.tolist()))
        )
        first = min(max(math.floor(low / stride) - _MARGIN, 0), (size - 1) // stride) * stride
        bounds.append((first, min(max(math.ceil(high) + _MARGIN * stride, first + 1), size)))
    (top, bottom), (left, right) = bounds
    return PaneArea(top, left, bottom - top, right - left)


@lru_cache(maxsize=32)
def _reach(
    grids: tuple[tuple[Geometry, float], ...], way: tuple[float, ...]
) -> tuple[float, float]:
    """How far some grids, each with its largest displacement, reach along a direction."""
    ends = []
    for grid, displaced in grids:
        sides = np.abs(np.array(way) @ grid.affine[:3, :3])
        half = sides @ grid.shape / 2 + displaced + np.median(grid.spacing)
        ends += [float(grid.centre @ way + sign * half) for sign in (-1, 1)]
    return min(ends), max(ends)


def surround(layer_styles: Sequence[LayerStyle]) -> np.uint32:
    return blend.WHITE if on_paper(layer_styles) else blend.BLACK


def prepare(image: Image) -> None:
    """Load and compile all that painting this image needs. Call it off the GUI thread."""
    reslice.prepare(image)
    for stencil in filter(None, (image.hints.overlay, image.hints.shutter)):
        reslice.prepare(Image.from_array(stencil.data, stencil.affine))
    blend.prepare()


def capture(
    layer_styles: Sequence[LayerStyle], base: Image, style: Blend, progress: Progress
) -> Image:
    """What the panes show, as a colour image on the grid of `base`."""
    grid = base.geometry
    columns, rows, count = grid.shape
    shape, area = (rows, columns), PaneArea(0, 0, rows, columns)
    rgb = np.empty((count, rows, columns, 3), np.uint8)
    for k in progress.each(range(count), msg("Drawing slices")):
        # Arrays are (1, row, column) here, as on screen.
        to_world = grid.affine @ np.array([[0, 0, 1, 0], [0, 1, 0, 0], [1, 0, 0, k], [0, 0, 0, 1]])
        layers = []
        for layer_style in layer_styles:
            cut = partial(_sampled, to_world, shape, layer_style.loaded.warp)
            voxel = float(np.median(layer_style.loaded.geometry.spacing) / grid.spacing[0])
            pixels = _colours(layer_style, _captured(layer_style.loaded, cut), voxel, shape)
            layers.append(stencilled(pixels, layer_style, grid.inverse[2, :3], cut))
        rgb[k] = as_bytes(_stacked(layer_styles, layers, shape, style, area))[..., :3]
    drawn = {
        each.loaded.layer.name: f"{each.colour_map}, {each.loaded.window[0]:g} to "
        f"{each.loaded.window[1]:g}, {each.way} at {each.opacity:.0%}"
        for each in layer_styles
    }
    images = (_as_painted(each.loaded) for each in layer_styles)
    others = tuple(image for image in images if image is not base)
    if any(each.overlay for each in layer_styles):
        base = replace(base, provenance=replace(base.provenance, burned_in=True))
    return replace(base, uptake=None).derive(
        rgb.transpose(2, 1, 0, 3),
        Step("capture", drawn),
        others=others,
        name=msg("Colour view of {layers}", layers=joined(drawn, " + ")),
        colour=True,
        white=255.0,
        # A radiograph stays one, so that it is saved the way round that it is shown.
        modality=base.modality if base.is_projection and not base.is_functional else "OT",
        unit="",
        hints=DisplayHints(),
    )


def _as_painted(loaded: LoadedLayer) -> Image:
    """Its history and warnings as it is shown."""
    image = loaded.own.image
    return image if loaded.warp is None else marked_deformed(image, loaded.warp)


def _resliced(loaded: LoadedLayer, camera: Camera, cut: Cut, area: PaneArea) -> Values:
    if not is_segmentation(loaded):
        image = image_to_cut(loaded, camera, cut) or loaded.image
        return reslice.reslice(image, camera, cut, loaded.warp, area)
    # Interpolating would draw a segment the larger, the higher its number.
    cut = Cut(cut.slab, "max", smooth=False)
    return _union(loaded.series, lambda x: reslice.reslice(x, camera, cut, loaded.warp, area))


def _captured(loaded: LoadedLayer, cut: Callable[..., Values]) -> Values:
    if not is_segmentation(loaded):
        return cut("", loaded.image, nearest=is_outlined(loaded))
    return _union(loaded.series, partial(cut, "", nearest=True))


def _union(series: Image, cut: Callable[[Image], Values]) -> Values:
    return reduce(np.fmax, (cut(series.frame(at)) for at in range(series.frames)))


def _sampled(
    to_world: Floats,
    shape: tuple[int, int],
    warp: Warp | None,
    role: str,
    image: Image,
    *,
    nearest: bool = False,
) -> Values:
    channels = np.moveaxis(image.data, -1, 0) if image.colour else [image.data]
    values = np.empty((len(channels), 1, *shape), np.float32)
    for volume, out in zip(channels, values, strict=True):
        if warp is None:
            sample(volume, image.geometry.inverse @ to_world, out, nearest=nearest)
        else:
            warp.sample(volume, image.geometry, to_world, out, nearest)
    return values[:, 0]


def _colours(
    layer_style: LayerStyle, values: Values, voxel: float, pane: tuple[int, int]
) -> Pixels:
    if layer_style.way == "outline":
        return blend.outline(values, int(layer_style.table[-1]))
    if layer_style.way == "edges":
        colour, stride = int(layer_style.table[-1]), blend.edge_stride(*pane)
        return blend.edges(values, layer_style.loaded.window, voxel, colour, stride)
    return blend.colourise(
        values, layer_style.loaded.window, layer_style.table, layer_style.threshold
    )


def _stacked(
    layer_styles: Sequence[LayerStyle],
    layers: Sequence[Pixels],
    pane: tuple[int, int],
    style: Blend,
    area: PaneArea,
) -> Pixels:
    canvas = np.empty((area.height, area.width), np.uint32)
    fresh = True
    for layer_style, pixels in zip(layer_styles, layers, strict=True):
        if fresh:
            fresh = False
            if layer_style.opacity >= 1 and not on_paper(layer_styles):
                np.bitwise_or(pixels, blend.BLACK, out=canvas)
                continue
            canvas.fill(surround(layer_styles))
        if layer_style.way in PATTERNS:
            blend.lay_pattern(canvas, pixels, *_pattern(layer_style.way, pane, style, area))
        else:
            # Edges are thin, so they reach full strength at half opacity.
            opacity = (
                min(2 * layer_style.opacity, 1)
                if layer_style.way == "edges"
                else layer_style.opacity
            )
            way = blend.TINT if layer_style.washes else _WAYS.get(layer_style.way, blend.OVER)
            blend.lay(canvas, pixels, way, opacity)
    if fresh:
        canvas.fill(blend.BLACK)
    return canvas


def _pattern(way: str, pane: tuple[int, int], style: Blend, area: PaneArea) -> tuple[Any, Any]:
    rows, columns = area.top + np.arange(area.height), area.left + np.arange(area.width)
    if way == "swipe":
        return 0 * rows, columns >= style.swipe * pane[1]
    if way == "interleave":
        return rows // max(style.tile // 32, 1) % 2, 0 * columns
    return rows // max(style.tile, 1) % 2, columns // max(style.tile, 1) % 2
