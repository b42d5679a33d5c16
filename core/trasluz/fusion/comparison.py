"""Several methods on one pair: their results, metrics and times."""

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from trasluz._shared.parameters import settle
from trasluz.errors import Cancelled, ParameterError, TrasluzError
from trasluz.fusion.api import fuse
from trasluz.fusion.choices import METHODS, MULTISCALE, RULES, WAVELETS
from trasluz.fusion.metrics import metrics
from trasluz.fusion.presets import PRESETS
from trasluz.i18n import joined, msg
from trasluz.image import Image
from trasluz.progress import Progress

if TYPE_CHECKING:
    from trasluz.fusion.pair import PairCache

#: What is compared unless others are chosen.
USUAL = (
    "hermite",
    "hermite:linear-dependence",
    "hermite:energy",
    "wavelet:linear-dependence",
    "laplacian:max-abs",
    "weighted",
    "max",
    "pca",
)


@dataclass(frozen=True, eq=False)
class Trial:
    """One method's result in `compare`.

    Attributes
    ----------
    name, label : str
        The method as it was asked for, and its name for people.
    settings : mapping
        The keywords that `fuse` was given.
    image : Image or None
        The fusion; None if the method failed or images were not kept.
    metrics : mapping of str to float
        What `trasluz.metrics` gives; empty if the method failed.
    seconds : float or None
        The time of the fusion alone, without resampling, filtering the sources or loading code.
    error : str
        Why the method failed; empty if it did not.

    Examples
    --------
    >>> one, other = np.zeros((2, 32, 32))
    >>> one[7:10, 7:10] = other[21:24, 21:24] = 100
    >>> a, b = trasluz.Image.from_array(one), trasluz.Image.from_array(other)
    >>> (trial,) = trasluz.compare(a, b, ["db6:energy"])
    >>> trial.label, trial.error
    ('Wavelet, Daubechies 6, Energy', '')
    """

    name: str
    label: str
    settings: Mapping[str, Any]
    image: Image | None = None
    metrics: Mapping[str, float] = field(default_factory=dict)
    seconds: float | None = None
    error: str = ""

    def row(self) -> dict[str, Any]:
        """The name, metrics, time and error, as a row for `trasluz.reports.tables.write_csv`."""
        return {"method": self.name, **self.metrics, "seconds": self.seconds, "error": self.error}


def candidate(name: str) -> tuple[str, dict[str, Any]]:
    """The label and the `fuse` keywords of a preset, or of a method, a rule and a wavelet joined
    by colons, such as "undecimated:sym7:energy". A wavelet alone means the method `wavelet`."""
    if name in PRESETS:
        return PRESETS[name].label, dict(PRESETS[name].settings)
    kinds = {"method": METHODS, "wavelet": WAVELETS, "rule": RULES}
    settings: dict[str, Any] = {}
    for word in name.split(":"):
        kind = next((kind for kind, options in kinds.items() if word in options), None)
        if kind is None or kind in settings:
            raise ParameterError(
                msg(
                    "There is no method or preset called {name!r}; join at most a method, a"
                    " wavelet and a rule with colons, such as wavelet:db6:energy.",
                    name=name,
                )
            )
        settings[kind] = word
    method = settings.setdefault("method", "wavelet" if "wavelet" in settings else "hermite")
    if "rule" in settings and method not in MULTISCALE:
        raise ParameterError(
            msg(
                "The method {method} takes no rule; leave it out of {name!r}.",
                method=method,
                name=name,
            )
        )
    if "wavelet" in settings and method not in ("wavelet", "undecimated"):
        raise ParameterError(
            msg(
                "The method {method} takes no wavelet; leave it out of {name!r}.",
                method=method,
                name=name,
            )
        )
    labels = (kinds[kind][settings[kind]] for kind in kinds if kind in settings)
    return joined(labels, ", "), settings


def compare(
    a: Image,
    b: Image,
    methods: Sequence[str] = USUAL,
    *,
    reference: Image | None = None,
    settings: Mapping[str, Any] | None = None,
    keep_images: bool = True,
    on_trial: Callable[[Trial], object] | None = None,
    progress: Progress | None = None,
    cache: "PairCache | None" = None,
) -> list[Trial]:
    """Fuse one pair with several methods, and score and time each.

    A method that fails does not stop the rest: its `Trial` says why.

    Parameters
    ----------
    a, b : Image
        The sources, as for `fuse`.
    methods : sequence of str, optional
        Each is a key of `trasluz.fusion.PRESETS`, or at most one method, one wavelet and one rule
        of `fuse` joined by colons, such as "undecimated:sym7:energy". A rule alone means Hermite,
        and a wavelet alone the method "wavelet". The default is eight: Hermite with three rules,
        a wavelet, the Laplacian pyramid, and "weighted", "max" and "pca".
    reference : Image, optional
        The ideal result, on A's grid. It adds the metrics that need one.
    settings : mapping, optional
        Keywords of `fuse` for all the methods. A method's name overrides them.
    keep_images : bool, default True
        Whether each trial keeps its fused image. False saves memory.
    on_trial : callable, optional
        Called with each `Trial` as it finishes, on the working thread.
    progress : Progress, optional
        Reports progress, and lets another thread cancel.
    cache : PairCache, optional
        Pass the same one to work on one pair repeatedly without resampling it again.

    Returns
    -------
    list of Trial
        One for each distinct name, in the order given.

    Raises
    ------
    ParameterError
        If a name or a setting is not valid.
    GeometryError
        If the sources do not overlap, or the reference is not on A's grid.

    Examples
    --------
    >>> one, other = np.zeros((2, 32, 32))
    >>> one[7:10, 7:10] = other[21:24, 21:24] = 100
    >>> a, b = trasluz.Image.from_array(one), trasluz.Image.from_array(other)
    >>> for trial in trasluz.compare(a, b, ["hermite", "weighted"]):
    ...     print(trial.label, round(trial.metrics["q_abf"], 1))
    Hermite 0.9
    Weighted sum 0.5
    """
    from trasluz.fusion.pair import PairCache
    from trasluz.fusion.with_sources import on_grid_of

    progress, cache, shared = progress or Progress(), cache or PairCache(), dict(settings or {})
    settle(fuse, shared)
    candidates = {name: candidate(name) for name in methods}
    if reference is not None:
        reference = on_grid_of(a, reference)
    cache.pair(a, b, progress.part(0, 0.05, msg("Resampling")))
    trials, share = [], 0.95 / max(len(candidates), 1)
    for done, (name, (label, own)) in enumerate(candidates.items()):
        stage = progress.part(0.05 + done * share, 0.05 + (done + 1) * share)
        used = shared | own
        try:
            image, seconds = _timed(a, b, used, stage.part(0, 0.5), cache)
            values = metrics(image, a, b, reference, progress=stage.part(0.5, 1), cache=cache)
            trial = Trial(name, label, used, image if keep_images else None, values, seconds)
        except Cancelled:
            raise
        except Exception as error:
            trial = Trial(name, label, used, error=_reason(error))
        trials.append(trial)
        if on_trial is not None:
            on_trial(trial)
    progress.report(1)
    return trials


def _timed(
    a: Image, b: Image, settings: dict[str, Any], progress: Progress, cache: "PairCache"
) -> tuple[Image, float]:
    """Whatever happens only once is done before the clock starts."""
    from trasluz.fusion.methods import prepared

    corner = Image.from_array(a.frame(0).data[:8, :8, :2], colour=a.colour)
    fuse(corner, corner, **settings)
    pair, _ = prepared(a, b, settle(fuse, settings), cache, progress.part(0, 0.1))
    pair.resampled(progress.part(0.1, 0.2))
    start = time.perf_counter()
    image = fuse(a, b, **settings, progress=progress.part(0.2, 1), cache=cache)
    return image, time.perf_counter() - start


def _reason(error: Exception) -> str:
    if isinstance(error, TrasluzError):
        return str(error)
    if isinstance(error, MemoryError):
        return msg("There is not enough memory for this method.")
    return msg("The method failed unexpectedly ({error_type}).", error_type=type(error).__name__)
