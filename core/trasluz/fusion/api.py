"""The one call behind `trasluz fuse`, the Fusion panel and ``trasluz.fuse``."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

from numpy.typing import NDArray

from trasluz._shared.parameters import operation, parameters
from trasluz.errors import ParameterError
from trasluz.fusion import declared
from trasluz.fusion.choices import AUTO, CLASSIC, MULTISCALE, OVERLAY, PLANAR, SCALE
from trasluz.geometry import Orientation
from trasluz.i18n import joined, msg
from trasluz.image import Image
from trasluz.metadata import DisplayHints, Note, Step, Window, WindowPreset
from trasluz.progress import Progress

if TYPE_CHECKING:
    from trasluz.fusion.pair import FusionPair, PairCache

#: A bright finding over bright tissue can pass the top of the scale; the second window shows it.
_DISPLAY_WINDOWS = (
    WindowPreset(msg("Fused scale"), 0.0, SCALE),
    WindowPreset(msg("With overshoot"), -64.0, 352.0),
)


@operation
def fuse(
    a: Image,
    b: Image,
    *,
    method: Annotated[str, declared.METHOD] = "auto",
    rule: Annotated[str, declared.RULE] = "auto",
    levels: Annotated[int, declared.LEVELS] = 2,
    broad: Annotated[int, declared.BROAD] = 2,
    step: Annotated[int, declared.STEP] = 2,
    wavelet: Annotated[str, declared.WAVELET] = "db4",
    low: Annotated[str, declared.LOW] = "auto",
    balance: Annotated[float, declared.BALANCE] = 0.5,
    weight: Annotated[float, declared.WEIGHT] = 0.5,
    mix: Annotated[float, declared.MIX] = 0.5,
    neighbourhood: Annotated[int, declared.NEIGHBOURHOOD] = 3,
    denoise: Annotated[str, declared.DENOISE] = "off",
    strength: Annotated[float, declared.STRENGTH] = 1.0,
    median: Annotated[bool, declared.MEDIAN] = False,
    noise: Annotated[str, declared.NOISE] = "off",
    noise_amount: Annotated[float, declared.NOISE_AMOUNT] = 0.001,
    seed: Annotated[int, declared.SEED] = 0,
    window_a: Annotated[Window | None, declared.WINDOW_A] = None,
    window_b: Annotated[Window | None, declared.WINDOW_B] = None,
    same_scale: Annotated[bool, declared.SAME_SCALE] = False,
    defaults: Annotated[str, declared.DEFAULTS] = "clinical",
    third: Image | None = None,
    progress: Progress | None = None,
    cache: "PairCache | None" = None,
) -> Image:
    """Fuse two images into one that shows the detail of both.

    By default each image's window is mapped to 0–255 and split into brightness and detail by the
    Hermite transform [1]_ [2]_. The result has the detail of both, and an edge that they share
    counts once (``rule="keep-both"``). The anatomy keeps its brightness, and uptake or bone is laid
    over it (``low="overlay"``). Naming a `method`, a `rule` or a `low` gives that alone, with the
    mean brightness unless `low` says otherwise.

    The images must already be aligned; see `trasluz.register`. Any fusion can hide a finding, so
    read the sources too, and measure HU and SUV on them.

    Parameters
    ----------
    a : Image
        A volume or a 2-D image, grey or colour; usually the anatomy. The result is on its grid, so
        give the image with the smaller voxels first. Of a series the first frame is used.
    b : Image
        The other image. It is resampled linearly onto A's grid; where it has no data the result
        is A.
    method : str, default "auto"
        "auto" is Hermite. Multiscale methods fuse detail by `rule` and brightness by `low`:

        - "hermite": the second-order Hermite transform. It is the fastest of them.
        - "laplacian" [3]_, "ratio", "gradient", "morphological": pyramids.
        - "wavelet", "undecimated": the decimated and the stationary wavelet transform.
        - "curvelet", "contourlet": 2-D transforms, which take a volume slice by slice.

        The others work voxel by voxel:

        - "weighted" (see `mix`), "product" (A·B / 255), "min", "max".
        - "pca": a weighted sum, with weights from the first principal component.
        - "ihs", "hsv", "hsl": function as colour, and anatomy as intensity, value or lightness. The
          function is B, unless only A is in colour or only A is a PET or SPECT.
        - "rgb": A as red, B as green and `third` as blue.
    rule : str, default "auto"
        How a multiscale method combines detail. "auto" is "keep-both"; the others choose one
        source at each place, and can erase a small finding in the other.

        - "keep-both": the detail of both; a shared edge counts once.
        - "linear-dependence": the stronger edges over a neighbourhood; the rule of [1]_.
        - "max-abs": the stronger edge.
        - "consistency": the strongest edge in a neighbourhood, then a majority vote.
        - "salience-match": the more edge energy, or a weighted mean where the two are alike.
        - "energy": the more energy in all the detail.
    levels : int, default 2
        How many scales of detail to fuse, from 1 to 6. Each doubles the size of structure reached.
    broad : int, default 2
        Further levels for "keep-both", from 0 to 3. They keep the contrast of larger findings.
    step : {2, 1}, default 2
        The distance between Hermite analysis windows, in voxels. 1 is shift-invariant, and needs
        several times the time and memory.
    wavelet : str, default "db4"
        For the wavelet methods: "db1" to "db10", "sym2" to "sym8", "coif1" to "coif5", or "bior1.1"
        to "bior6.8", as PyWavelets names them.
    low : {"auto", "overlay", "mean", "weighted", "max", "a", "b"}, default "auto"
        The overall brightness (the coarsest band): the mean of the two, a weighted mean, the
        brighter, A's or B's. "overlay" (Hermite with "keep-both" only) is the anatomy's, with its
        highlights dimmed to make room for the other source; of two images of one kind or of unknown
        modality it takes the brighter. It stays within 0–255, and fades into A where B ends.
    balance : float, default 0.5
        For ``low="overlay"``: from A alone at 0, through both at 0.5, to B alone at 1.
    weight : float, default 0.5
        A's share of the brightness when ``low="weighted"``, from 0 to 1.
    mix : float, default 0.5
        A's share when ``method="weighted"``, from 0 to 1.
    neighbourhood : {1, 3, 5, 7, 9}, default 3
        The width, in coefficients, that "linear-dependence", "consistency" and "salience-match"
        look at.
    denoise : {"off", "adaptive", "steered"}, default "off"
        "adaptive" estimates each source's noise and shrinks the detail that is not above it.
        "steered" (Hermite only) keeps only the detail along each edge's gradient, which also blurs.
    strength : float, default 1.0
        What "adaptive" multiplies the estimated noise by, from 0.25 to 4.
    median : bool, default False
        First take the median of each source, 3 voxels wide. It removes impulse noise, and findings
        as small.
    noise : {"off", "gaussian", "impulse"}, default "off"
        Noise to add to both sources before all else, for experiments.
    noise_amount : float, default 0.001
        From 0 to 0.5: the variance of Gaussian noise where the window runs from 0 to 1, or the
        share of voxels that become impulses.
    seed : int, default 0
        From 0 to 999999. The same seed gives the same noise.
    window_a, window_b : (float, float), optional
        The values, in each image's own unit, that map to 0 and 255. What lies outside is clipped,
        though "overlay" still shows hotter uptake a little brighter. The default is the window that
        the image opens with, such as soft tissue for a body CT and SUV 0–5 for an FDG PET.
    same_scale : bool, default False
        For two images of one kind: a window that is not given spans all the values of both.
    defaults : {"clinical", "classic"}, default "clinical"
        "classic" gives what Trasluz 0.1 gave: "auto" is the mean brightness, and a window that is
        not given is percentiles 0.1 to 99.9, or 0 to the maximum for PET and SPECT.
    third : Image, optional
        The blue of ``method="rgb"``, in its default window.
    progress : Progress, optional
        Reports progress, and lets another thread cancel.
    cache : PairCache, optional
        Pass the same one to work on one pair repeatedly without resampling it again.

    Returns
    -------
    Image
        float32 on A's grid and on the 0–255 scale, with no unit. Unless `low` is "overlay", a grey
        result can pass either end. It is in colour if a source or the method is. Its `notes` hold
        any warnings, and its `history` the settings that had an effect.

    Raises
    ------
    ParameterError
        If a setting is out of range, or does not go with the method.
    NoOverlapError
        If B lies wholly outside A.
    LimitError
        If the method would need more memory than is free. Nothing has been computed then.

    See Also
    --------
    trasluz.fusion.PRESETS : Settings for common jobs.
    trasluz.fusion.lost_features : The small findings that a fusion has lost.
    trasluz.metrics, trasluz.compare : Score one result, or several methods.

    References
    ----------
    .. [1] S. Cruz Techica, "Fusión de volúmenes generados a partir de imágenes médicas utilizando
       la transformada Hermite", master's thesis, Universidad Nacional Autónoma de México, 2011.
    .. [2] J.-B. Martens, "The Hermite transform - theory", IEEE Transactions on Acoustics, Speech
       and Signal Processing 38(9), 1595–1606, 1990.
    .. [3] P. J. Burt and E. H. Adelson, "The Laplacian pyramid as a compact image code", IEEE
       Transactions on Communications 31(4), 532–540, 1983.

    Examples
    --------
    An MR and a PET each show a spot that the other does not:

    >>> anatomy, uptake = np.full((64, 64), 300.0), np.full((64, 64), 1.0)
    >>> anatomy[15:18, 15:18], uptake[44:49, 44:49] = 700, 4
    >>> mr = trasluz.Image.from_array(anatomy, modality="MR")
    >>> pet = trasluz.Image.from_array(uptake, modality="PT", unit="SUVbw")
    >>> fused = trasluz.fuse(mr, pet, window_a=(0, 1000), window_b=(0, 5))

    The MR's background of 76 is a little brighter for the uptake there, and both spots have most
    of their contrast of 102 and 153 grey levels. A plain average would halve it.

    >>> [round(fused.data[at, at, 0]) for at in (0, 16, 46)]
    [90, 176, 243]

    A preset is a set of keywords:

    >>> preset = trasluz.fusion.PRESETS["anatomy-function"]
    >>> trasluz.fuse(mr, pet, **preset.settings).history[-1].parameters["broad"]
    3
    """
    values = checked_together({name: v for name, v in locals().items() if name in parameters(fuse)})
    if third is not None and values["method"] != "rgb":
        raise ParameterError(msg("Only the method rgb takes a third image."))
    from trasluz.fusion.memory import check_room
    from trasluz.fusion.methods import fuse_pair, is_cleaned, prepared
    from trasluz.fusion.pair import PairCache, make_pair

    progress, cache = progress or Progress(), cache or PairCache()
    check_room(cache.pair(a, b), values)
    begun = 0.6 if is_cleaned(values) else 0
    pair, values = prepared(a, b, values, cache, progress.part(0, begun))
    extra = None if third is None else make_pair(a, third)
    fused = fuse_pair(pair, values, extra, progress.part(begun, 1, msg("Fusing")))
    progress.report(1, msg("Fusing"))
    if third is None or extra is None:
        return as_image(pair.on_grid(fused), (a, b), pair, values)
    return as_image(pair.on_grid(fused), (a, b, third), pair, values, extra.notes)


def checked_together(values: Mapping[str, Any]) -> dict[str, Any]:
    """`resolved` values, unless some do not go with each other."""
    values = resolved(values)
    if not suits_low(values):
        raise ParameterError(
            msg("The brightness overlay needs the Hermite method and the rule keep-both.")
        )
    if values["denoise"] == "steered" and values["method"] != "hermite":
        raise ParameterError(msg("Steered noise reduction needs the Hermite method; use adaptive."))
    return values


def as_image(
    fused: NDArray[Any],
    sources: Sequence[Image],
    pair: "FusionPair",
    values: Mapping[str, Any],
    more_notes: Sequence[Note] = (),
) -> Image:
    """Fused voxels on A's grid, with their history and all that there is to say about them."""
    a, b, others, method = sources[0], sources[1], tuple(sources[1:]), values["method"]
    geometry = a.geometry
    if geometry.orientation is Orientation.KNOWN and any(
        other.geometry.orientation is Orientation.SIDES_UNVERIFIED for other in others
    ):
        geometry = replace(geometry, orientation=Orientation.SIDES_UNVERIFIED)
    labels, used = tuple(image.label for image in (a, *others)), effective(values)
    result = a.derive(
        fused,
        Step("fuse", used, labels),
        others=others,
        geometry=geometry,
        name=msg("Fused {labels}", labels=joined(labels, " + ")),
        modality="OT",
        unit="",
        colour=fused.ndim == 4,
        white=SCALE,
        frame_labels=(),
        hints=DisplayHints(
            inverted=a.hints.inverted and not a.is_functional and fused.ndim == 3,
            windows=_DISPLAY_WINDOWS[: 1 if fused.ndim == 4 or "balance" in used else 2],
        ),
        uptake=None,
    )
    notes = [*result.notes, *pair.notes, *more_notes]
    if "balance" in used and (roles := pair.roles).guessed:
        text = msg(
            "{image} states no modality, and was fused as the PET or SPECT that it looks like; set"
            " its modality.",
            code="fusion-uptake-assumed",
            image=(a if roles.swapped else b).label,
        )
        notes.append(Note(text, warning=True))
    if values["noise"] != "off":
        notes.append(
            Note(
                msg(
                    "Noise was added to both sources, as an experiment.", code="fusion-noise-added"
                ),
                warning=True,
            )
        )
    if method in PLANAR and 1 not in geometry.shape:
        notes.append(
            Note(
                msg(
                    "The {method} transform is 2-D, so each slice was fused on its own.",
                    code="fusion-slice-by-slice",
                    method=method,
                )
            )
        )
    return replace(result, notes=tuple(dict.fromkeys(notes)))


def resolved(values: Mapping[str, Any]) -> dict[str, Any]:
    """A value for every parameter of `fuse`, with what each "auto" stands for in its place."""
    left = [name for name in ("method", "rule", "low") if values[name] == AUTO]
    low = OVERLAY if len(left) == 3 and values["defaults"] != CLASSIC else "mean"
    meant = {"method": "hermite", "rule": "keep-both", "low": low}
    return {**values, **{name: meant[name] for name in left}}


def suits_low(values: Mapping[str, Any]) -> bool:
    """Whether the method and the rule of `resolved` values can have their low band."""
    needed = values["low"] == OVERLAY and values["method"] in MULTISCALE
    return not needed or (values["method"], values["rule"]) == ("hermite", "keep-both")


def effective(values: Mapping[str, Any]) -> dict[str, Any]:
    """Of a value for every parameter of `fuse`, those that have an effect."""
    values = resolved(values)
    return {name: values[name] for name, p in parameters(fuse).items() if p.applies(values)}
