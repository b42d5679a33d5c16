"""Fitting values to DICOM's 16 bits, or to 8 bits of each colour."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trasluz._shared.values import value_range
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.io.quantise import planes_of, whole_range
from trasluz.metadata import Note


@dataclass(frozen=True)
class Scale:
    """value = slope × stored + intercept, for values from `low` to `high`."""

    dtype: np.dtype[Any]
    slope: float
    intercept: float
    low: float
    high: float
    exact: bool = False

    def store(self, plane: NDArray[Any]) -> NDArray[Any]:
        if self.exact and not self.intercept:
            return plane.astype(self.dtype)
        values, limits = plane.astype(np.float64), np.iinfo(self.dtype)
        np.copyto(values, self.low, where=np.isnan(plane))
        values.clip(self.low, self.high, out=values)
        values -= self.intercept
        values /= self.slope
        np.rint(values, out=values).clip(limits.min, limits.max, out=values)
        return values.astype(self.dtype)

    def for_plane(self, plane: NDArray[Any]) -> "Scale":
        """A finer slope for one slice, as PET scanners write it."""
        low, high = value_range(plane)
        slope = _slope(max(-low, high) / np.iinfo(self.dtype).max)
        # ITK takes the type of a whole series from its first slice, and a whole slope as integers.
        if self.exact or not max(-low, high) or slope.is_integer():
            return self
        return Scale(self.dtype, slope, 0, self.low, self.high)


def decimal(number: float) -> str:
    """A Decimal String: as many digits as fit in 16 characters."""
    return next(text for n in range(12, 0, -1) if len(text := f"{number + 0.0:.{n}g}") <= 16)


def choose_scale(image: Image, notes: list[Note], *, signed: bool, offset: bool) -> Scale:
    """`signed` and `offset` say whether the kind of file allows a sign and an intercept."""
    span = whole_range(image.data)
    low, high = span or value_range(image.data)
    if span is None and not all(np.isfinite(plane).all() for plane in planes_of(image.data)):
        text = msg(
            "DICOM cannot hold voxels that are not numbers, so they were given the lowest value"
            " (or the highest, for infinity).",
            code="dicom-write-not-finite",
        )
        notes.append(Note(text, warning=True))
    if image.colour:
        exact = span is not None and image.white == 255 and low >= 0 and high <= 255
        if not exact:
            text = msg(
                "Colours from 0 to {white:g} were rounded to 8 bits each.",
                code="dicom-write-colours-rounded",
                white=image.white,
            )
            notes.append(Note(text))
        return Scale(np.dtype("u1"), image.white / 255, 0, 0, image.white, exact)
    dtype = np.dtype("<i2" if signed and (low < 0 or not offset) else "<u2")
    if span and low >= 0 and high <= 65535 and (offset or high <= 32767):
        return Scale(dtype, 1, 0, low, high, True)
    if span and signed and low >= -32768 and high <= 32767:
        return Scale(dtype, 1, 0, low, high, True)
    if span and offset and high - low <= 65535 and abs(low) < 1e12:
        return Scale(np.dtype("<u2"), 1, low, low, high, True)
    if not offset:
        scale = Scale(dtype, _slope(max(-low, high) / 32767), 0, low, high)
    else:
        # Zero stays exactly zero if it is anywhere near the range.
        start = 0 if 0 <= low < high / 2 else float(decimal(low))
        slope = _slope(abs(high - start) / 65534)
        start = float(decimal(np.floor(low / slope) * slope)) if low < 0 < high else start
        scale = Scale(np.dtype("<u2"), slope, start, low, high)
    step = f"{scale.slope / 2:.2g} {image.unit}".strip()
    text = msg(
        "Values were rounded to 16 bits, which changes none by more than {step}.",
        code="dicom-write-values-rounded",
        step=step,
    )
    notes.append(Note(text))
    return scale


def _slope(least: float) -> float:
    return float(decimal(least * (1 + 1e-8))) if least > 0 else 1.0
