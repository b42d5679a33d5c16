"""The difference between two aligned scans."""

from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from trasluz._shared.pairing import no_overlap, overlaps, pair_warnings
from trasluz._shared.parameters import Choice, Number, operation
from trasluz._shared.windows import SUV_UNITS
from trasluz.errors import ParameterError
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.lesions.units import quantified
from trasluz.measurement.selection import has_value
from trasluz.metadata import DisplayHints, Note, Step, WindowPreset
from trasluz.progress import Progress

#: The unit of a map in standard deviations, and the level from which SISCOM shows it.
SD, SISCOM_LEVEL = "SD", 2.0
#: A change in SUV is shown from minus to plus this.
SUV_RANGE = 4.0
#: The organ is where both scans are above this share of their bright uptake.
_ORGAN = 0.4

SCALE = Choice(
    msg("Change in"),
    msg("By default, standard deviations where the values have no unit, and otherwise that unit."),
    {
        "auto": msg("Automatic"),
        "difference": msg("The scans' unit"),
        "sd": msg("Standard deviations"),
    },
)
SMOOTHING = Number(
    msg("Smoothing"),
    msg("The full width at half maximum of a Gaussian that smooths the change."),
    0.0,
    30.0,
    "mm",
    advanced=True,
)


@operation
def change_map(
    before: Image,
    after: Image,
    *,
    scale: Annotated[str, SCALE] = "auto",
    smoothing: Annotated[float, SMOOTHING] = 0.0,
    progress: Progress | None = None,
) -> Image:
    """Subtract an earlier scan from a later one that is aligned with it.

    In standard deviations, each scan is first divided by its mean inside the organ, and the
    difference by its own spread there. For an ictal SPECT after an interictal one, shown above 2
    over an MR, that is SISCOM [1]_.

    Parameters
    ----------
    before, after : Image
        Of one patient and one modality, on any grids. A PET is converted to SUV. Of a series, the
        first frame is used.
    scale : {"auto", "difference", "sd"}, default "auto"
        The difference in the scans' unit, or in standard deviations. "auto" takes the first for
        scans in SUV or HU, and the second for any other, such as a SPECT in counts or an MR.
    smoothing : float, default 0
        The full width at half maximum of a Gaussian, in mm.
    progress : Progress, optional
        Reports progress, and lets another thread cancel.

    Returns
    -------
    Image
        On the grid of `before`, positive where `after` is higher. It is 0 where either has no data
        and, in standard deviations, outside the organ.

    Raises
    ------
    ParameterError
        If the scans are of different patients or modalities, or their units differ.
    SuvError
        If a PET has no SUV, unless `scale` is "sd".
    NoOverlapError
        If they share no space.

    References
    ----------
    .. [1] T. J. O'Brien et al., "Subtraction ictal SPECT co-registered to MRI improves clinical
       usefulness of SPECT in localizing the surgical seizure focus", Neurology 50(2), 445–454,
       1998.

    Examples
    --------
    >>> from trasluz.lesions import change_map, example_scan
    >>> change = change_map(example_scan(6), example_scan(4))
    >>> float(change.data.min()), change.unit
    (-3.0, 'SUVbw')
    """
    from trasluz._shared.resample import resample

    warnings = pair_warnings(before, after)
    before, after = _alike(before.frame(0), after.frame(0), warnings, scale)
    if scale == "auto":
        scale = "difference" if before.unit in (*SUV_UNITS, "HU") else "sd"
    if scale == "difference" and before.unit != after.unit:
        raise ParameterError(
            msg("The scans are in different units, so one cannot be subtracted from the other.")
        )
    grid = before.geometry
    one = _with_gaps(before)
    other = resample(replace(after, data=_with_gaps(after)), grid, progress=progress).data
    inside = np.isfinite(one) & np.isfinite(other)
    if not inside.any():
        raise no_overlap(before, after)
    widths = smoothing / 2.355 / grid.spacing
    if scale == "sd":
        change, top = _in_sd(one, other, inside, widths), 2 * SISCOM_LEVEL
    else:
        change = _smoothed(other - one, inside, widths)
        top = (
            SUV_RANGE
            if before.unit in SUV_UNITS
            else float(np.percentile(np.abs(change), 99.5)) or 1.0
        )
    result = before.derive(
        change,
        Step("change-map", {"scale": scale, "smoothing": smoothing}, (before.label, after.label)),
        others=(after,),
        name=msg("Change"),
        modality="",
        unit=SD if scale == "sd" else before.unit,
        hints=DisplayHints((WindowPreset(msg("Change"), -top, top),)),
        uptake=None,
    )
    return replace(result, notes=(*result.notes, *warnings))


def _alike(
    before: Image, after: Image, warnings: tuple[Note, ...], scale: str
) -> tuple[Image, Image]:
    if any(note.code == "pair-different-patients" for note in warnings):
        raise ParameterError(
            msg("Scans {a} and {b} are of different patients; choose one patient's.", a=1, b=2)
        )
    if len({before.modality, after.modality} - {""}) > 1 or before.colour or after.colour:
        raise ParameterError(msg("A change map needs two grey scans of one modality."))
    if not overlaps(before.geometry, after.geometry):
        raise no_overlap(before, after)
    if before.is_functional and scale != "sd" and not before.geometry.is_flat:
        return quantified(before, relative=False), quantified(after, relative=False)
    return before, after


def _with_gaps(image: Image) -> NDArray[np.float32]:
    return np.where(has_value(image.data, image), image.data, np.nan).astype(np.float32, copy=False)


def _smoothed(change: NDArray[Any], inside: NDArray[np.bool_], widths: Any) -> NDArray[np.float32]:
    from scipy.ndimage import gaussian_filter

    change = np.where(inside, change, 0).astype(np.float32, copy=False)
    if widths.any():
        weights = np.maximum(gaussian_filter(inside.astype(np.float32), widths), 1e-6)
        change = gaussian_filter(change, widths) / weights * inside
    return change


def _in_sd(one: NDArray[Any], other: NDArray[Any], seen: NDArray[np.bool_], widths: Any) -> Any:
    def bright(values: NDArray[Any]) -> Any:
        """Where a scan is in the organ. A small hot focus does not move the level."""
        shown = values[seen]
        return values > _ORGAN * np.percentile(shown[shown >= min(shown.mean(), shown.max())], 75)

    first, second = bright(one), bright(other)
    organ = seen & first & second
    if not organ.any() or min(one[organ].mean(), other[organ].mean()) <= 0:
        raise ParameterError(msg("The scans share no uptake; align them first."))
    # A focus may be cold in one scan, so the map covers what is bright in either.
    shown = seen & (first | second)
    change = _smoothed(other / other[organ].mean() - one / one[organ].mean(), shown, widths)
    spread = float(change[organ].std())
    # Two copies of one scan differ only by rounding, which is no change.
    return (change - change[organ].mean()) / spread * shown if spread > 1e-5 else 0 * change
