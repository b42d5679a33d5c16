"""How much memory a fusion takes besides its sources, so that it can be refused in time."""

import math
from collections.abc import Mapping
from typing import Any

from trasluz import limits
from trasluz.fusion.choices import COLOUR_METHODS, LOCAL, OVERLAY
from trasluz.fusion.pair import FusionPair
from trasluz.fusion.settings import Settings, picked
from trasluz.i18n import msg

#: The peak in bytes for each voxel of A, as measured.
_BYTES = {
    **dict.fromkeys(LOCAL, 5),
    "hermite": 6,
    "pca": 55,
    **dict.fromkeys(("laplacian", "ratio", "morphological"), 80),
    "gradient": 95,
    "wavelet": 42,
    **dict.fromkeys(("undecimated", "curvelet", "contourlet"), 22),
    "ihs": 40,
    "hsv": 40,
    "hsl": 40,
    "rgb": 37,
}
#: The 2-D transforms also take this for each voxel of one slice.
_SLICE_BYTES = {"curvelet": 350, "contourlet": 145}
#: Carrying a source's colours takes this more, and at least the second figure.
_COLOUR_BYTES = 16, 80


def check_room(pair: FusionPair, values: Mapping[str, Any]) -> None:
    """Raise a `LimitError` unless `bytes_needed` are free."""
    what = msg("Fusing {a} and {b} with these settings", a=pair.a.label, b=pair.b.label)
    limits.check_memory(bytes_needed(pair, values), what)


def bytes_needed(pair: FusionPair, values: Mapping[str, Any]) -> int:
    """An estimate of the peak, with the result. `values` are resolved."""
    method, depth, voxels = values["method"], picked(Settings, values).depth, math.prod(pair.shape)
    each = _BYTES[method]
    if method == "hermite" and values["step"] == 1:
        each += 8 * depth - 4
    if method == "hermite" and values["low"] == OVERLAY and pair.has_holes:
        each += 5
    if pair.a.colour or pair.b.colour:
        each += _COLOUR_BYTES[0]
        each = each if method in COLOUR_METHODS else max(each, _COLOUR_BYTES[1])
    size = each * voxels
    if method in _SLICE_BYTES:
        grid = pair.a.geometry.shape
        size += _SLICE_BYTES[method] * (voxels if 1 in grid else voxels // grid[2])
    if method == "undecimated":
        sides = [size for size in pair.shape if size > 1]
        bands = (2 ** len(sides) - 1) * depth + 1
        size += (8 * bands + 56) * math.prod(n + min(2 ** (depth + 2), 32) for n in sides)
    sources = pair.a.data.size, pair.b.data.size
    if values["noise"] != "off" or values["median"] or values["denoise"] == "adaptive":
        filtering = (12 if values["denoise"] == "adaptive" else 6) * max(sources)
        size = 4 * sum(sources) + max(size, filtering)
    return size
