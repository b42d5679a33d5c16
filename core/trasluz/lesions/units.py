"""The unit that lesions are sought in."""

import numpy as np

from trasluz._shared.windows import SUV_UNITS
from trasluz.errors import GeometryError, ParameterError
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.suv import SuvError, to_suv


def has_lesions(image: Image) -> bool:
    """Whether it is a volume of uptake."""
    functional = image.is_functional or image.unit.startswith("SUV")
    return functional and not image.colour and min(image.geometry.shape) > 1


def quantified(image: Image, *, relative: bool) -> Image:
    """The image in SUV if it can be. Without SUV only a SPECT will do, unless `relative`."""
    if image.colour or not (image.is_functional or image.modality in ("", "OT")):
        raise ParameterError(
            msg("{image} is not a PET or a SPECT; choose one that is.", image=image.label)
        )
    if min(image.geometry.shape) == 1 or not image.geometry.calibrated:
        raise GeometryError(
            msg("{image} is not a volume with a known voxel size.", image=image.label)
        )
    if image.unit in SUV_UNITS:
        return image
    try:
        return to_suv(image)
    except SuvError:
        if relative or image.modality == "NM":
            return image
        if image.uptake is not None:
            raise
    raise SuvError(
        msg(
            "{image} has no SUV; open the scanner's DICOM series, or give its unit as SUVbw if its"
            " values are that already.",
            image=image.label,
        )
    )


def sul_factor(image: Image) -> float | None:
    """What turns its values into SUV by lean body mass; None if that is not known."""
    if image.unit == "SUVlbm":
        return 1.0
    if image.unit != "SUVbw" or image.uptake is None:
        return None
    try:
        lean = to_suv(image, "lbm", **image.uptake.corrections)
    except SuvError:
        return None
    at = np.unravel_index(np.nanargmax(image.data.T), image.shape[::-1])[::-1]
    return float(lean.data[at] / image.data[at]) if image.data[at] > 0 else None
