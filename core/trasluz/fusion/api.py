"""The one call behind `trasluz fuse`, the Fusion panel and ``trasluz.fuse``."""

from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Annotated

from trasluz.fusion.choices import LOW_BANDS, RULES, SCALE
from trasluz.fusion.hermite.settings import HermiteSettings
from trasluz.geometry import Orientation
from trasluz.image import Image
from trasluz.metadata import DisplayHints, Step, Window, WindowPreset
from trasluz.parameters import Choice, Interval, Number, operation
from trasluz.progress import Progress

if TYPE_CHECKING:
    from trasluz.fusion.pair import PairCache

_METHOD = Choice("Method", "How to fuse", {"hermite": "Hermite"})
_RULE = Choice("Detail rule", "How to choose between the two sources' detail", RULES)
_LEVELS = Number("Levels", "How many scales of detail to fuse; more reach larger structures", 1, 6)
_STEP = Choice(
    "Step",
    "The distance between analysis windows; 1 is shift-invariant, and slower",
    {2: "2 (fast)", 1: "1 (shift-invariant)"},
    advanced=True,
)
_LOW = Choice(
    "Brightness", "Where the coarsest band, the overall brightness, comes from", LOW_BANDS
)
_WEIGHT = Number(
    "Share of A", "A's share of the weighted mean", 0.0, 1.0, when={"low": ("weighted",)}
)
_NEIGHBOURHOOD = Choice(
    "Neighbourhood",
    "The width of the neighbourhood that a rule looks at",
    {width: str(width) for width in (1, 3, 5, 7, 9)},
    advanced=True,
    when={"rule": ("linear-dependence", "consistency", "salience-match")},
)
_DENOISE = Choice(
    "Noise reduction",
    "steered keeps only the detail along each edge's gradient, which also blurs",
    {"off": "Off", "steered": "Steered"},
)
_WINDOW_HELP = (
    "The values of {} that map to 0 and 255 (default: percentiles 0.1 to 99.9; for PET and SPECT, "
    "0 to the maximum)"
)
_WINDOW_A = Interval("Window of A", _WINDOW_HELP.format("A"))
_WINDOW_B = Interval("Window of B", _WINDOW_HELP.format("B"))


@operation
def fuse(
    a: Image,
    b: Image,
    *,
    method: Annotated[str, _METHOD] = "hermite",
    rule: Annotated[str, _RULE] = "linear-dependence",
    levels: Annotated[int, _LEVELS] = 2,
    step: Annotated[int, _STEP] = 2,
    low: Annotated[str, _LOW] = "mean",
    weight: Annotated[float, _WEIGHT] = 0.5,
    neighbourhood: Annotated[int, _NEIGHBOURHOOD] = 3,
    denoise: Annotated[str, _DENOISE] = "off",
    window_a: Annotated[Window | None, _WINDOW_A] = None,
    window_b: Annotated[Window | None, _WINDOW_B] = None,
    progress: Progress | None = None,
    cache: "PairCache | None" = None,
) -> Image:
    """Fuse two volumes or two 2-D images on A's grid.

    B is resampled linearly onto A's grid, and where B has no data the result is A. Each input's
    window is mapped to 0–255 and clipped. The result is float32 on that scale, not clipped, and
    has no unit. Pass the same `cache` to fuse one pair repeatedly without resampling it again.
    """
    from trasluz.fusion.hermite.fast import fuse_fast
    from trasluz.fusion.pair import PairCache

    progress = progress or Progress()
    pair = (cache or PairCache()).pair(a, b, progress.part(0, 0.3, "Resampling"))
    window_a = window_a or pair.default_window_a
    window_b = window_b or pair.default_window_b
    settings = HermiteSettings(rule, levels, step, low, weight, neighbourhood, denoise)
    stage = progress.part(0.3, 1, "Fusing")
    fused = fuse_fast(pair.values_a, pair.values_b, window_a, window_b, settings, stage)
    pair.restore_a(fused, window_a, holes=denoise != "off")

    used = {"method": method, **asdict(settings), "window_a": window_a, "window_b": window_b}
    geometry = a.geometry
    if (geometry.orientation, b.geometry.orientation) == (
        Orientation.KNOWN,
        Orientation.SIDES_UNVERIFIED,
    ):
        geometry = replace(geometry, orientation=Orientation.SIDES_UNVERIFIED)
    result = a.derive(
        pair.on_grid(fused),
        Step("fuse", used, (a.label, b.label)),
        others=(b,),
        geometry=geometry,
        name=f"Fused {a.label} + {b.label}",
        modality="OT",
        unit="",
        frame_labels=(),
        hints=DisplayHints(windows=(WindowPreset("Fused scale", 0.0, SCALE),)),
        uptake=None,
    )
    return replace(result, notes=tuple(dict.fromkeys((*result.notes, *pair.notes))))
