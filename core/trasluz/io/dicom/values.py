"""From stored values to real ones, and the file's advice on showing them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trasluz.io.dicom.header import Header
from trasluz.metadata import DisplayHints, Window, WindowPreset

#: A sigmoid is tabulated this many widths to either side of its centre, where it is within
#: one grey level of its ends.
SIGMOID_REACH = 1.5

#: DICOM's Units and SUV Type for each UCUM code of a real-world value mapping.
_MAPPED_UNITS = {
    "Bq/ml": ("BQML", ""), "g/ml{SUVbw}": ("GML", "BW"), "{SUVbw}g/ml": ("GML", "BW"),
    "g/ml{SUVlbm}": ("GML", "LBM"), "g/ml{SUVlbm(James128)}": ("GML", "LBMJAMES128"),
    "g/ml{SUVlbm(Janma)}": ("GML", "LBMJANMA"), "g/ml{SUVibw}": ("GML", "IBW"),
    "cm2/ml{SUVbsa}": ("CM2ML", "BSA"), "{counts}": ("CNTS", ""),
}  # fmt: skip


@dataclass(frozen=True, eq=False)
class Rescale:
    slope: float = 1.0
    intercept: float = 0.0
    #: A Modality LUT, which replaces the line, and the stored value of its first entry.
    table: NDArray[Any] | None = None
    first: int = 0

    @classmethod
    def of(cls, header: Header) -> "Rescale":
        """Raises ValueError where the rescale is stated but unreadable."""
        if header.items("ModalityLUTSequence"):
            found = header.item("ModalityLUTSequence").table()
            if found is None:
                raise ValueError
            return cls(table=found[2], first=_signed(found[0], header))
        if mapping := _mapping(header):
            slope = mapping.number("RealWorldValueSlope")
            return cls(slope or 1.0, mapping.number("RealWorldValueIntercept") or 0.0)
        if any(
            header.text(k) and not header.numbers(k) for k in ("RescaleSlope", "RescaleIntercept")
        ):
            raise ValueError
        slope = header.number("RescaleSlope", "DoseGridScaling")
        return cls(slope or 1.0, header.number("RescaleIntercept") or 0.0)

    @property
    def is_identity(self) -> bool:
        return self.table is None and self.slope == 1 and self.intercept == 0

    @property
    def is_whole(self) -> bool:
        numbers = (self.slope, self.intercept)
        return self.table is None and all(n == int(n) and abs(n) < 2**15 for n in numbers)

    def __call__(self, stored: Any) -> NDArray[Any]:
        if self.table is None:
            return np.asarray(np.asarray(stored, np.float64) * self.slope + self.intercept)
        return np.asarray(self.table.take(np.asarray(stored, np.int64) - self.first, mode="clip"))

    def into(self, out: NDArray[Any], stored: NDArray[Any]) -> None:
        """Raises OverflowError where `out` is of whole numbers and too narrow."""
        if self.is_identity:
            out[...] = stored
        elif self.table is not None or out.dtype.kind == "f":
            with np.errstate(over="ignore"):
                out[...] = self(stored)
        else:
            ends, room = self((stored.min(), stored.max())), np.iinfo(out.dtype)
            if ends.min() < room.min or ends.max() > room.max:
                raise OverflowError
            # Steps on the way may wrap around; the result fits, so it is exact.
            out[...] = stored
            if self.slope != 1:
                out *= int(self.slope)
            out += int(self.intercept)


def stated_units(header: Header) -> tuple[str, str]:
    """The Units and SUV Type of a PET or SPECT, wherever the file gives them."""
    if mapping := _mapping(header):
        return _MAPPED_UNITS[mapping.item("MeasurementUnitsCodeSequence").text("CodeValue")]
    units = header.text("Units") or header.text("RescaleType")
    return units.upper(), header.text("SUVType").upper()


def _mapping(header: Header) -> Header | None:
    if "Units" in header or header.text("Modality") not in ("PT", "NM"):
        return None
    for item in header.items("RealWorldValueMappingSequence"):
        code = item.item("MeasurementUnitsCodeSequence").text("CodeValue")
        if code in _MAPPED_UNITS and item.number("RealWorldValueSlope"):
            return item
    return None


def is_hounsfield(header: Header) -> bool:
    kind = header.text("RescaleType") or header.item("ModalityLUTSequence").text("ModalityLUTType")
    if kind.upper() == "HU":
        return True
    if header.text("Modality") != "CT" or "LOCALIZER" in header.codes("ImageType"):
        return False
    # Some scanners call plain Hounsfield units "unspecified".
    plain = kind == "US" and header.codes("ImageType")[0] == "ORIGINAL"
    return (not kind or plain) and "RescaleIntercept" in header


def hints_of(header: Header, rescale: Rescale, colour: bool) -> DisplayHints:
    period = header.number("FrameTime") or np.mean(header.numbers("FrameTimeVector")[1:] or [0])
    rate = header.number("RecommendedDisplayFrameRate", "CineRate") or (period and 1000 / period)
    frame_rate = float(rate) if 0 < rate <= 1000 else None
    if colour:
        return DisplayHints(frame_rate=frame_rate)
    inverted = (
        header.text("PhotometricInterpretation").upper() == "MONOCHROME1"
        or header.text("PresentationLUTShape") == "INVERSE"
    )
    windows = (*_tables(header, rescale), *_windows(header))
    return DisplayHints(windows, inverted, _padding(header, rescale), frame_rate)


def _signed(word: float, header: Header) -> int:
    """A value that may be written as either US or SS, read as the pixels are."""
    value = int(word) & 0xFFFF
    return value - 0x10000 if value >= 0x8000 and header.whole("PixelRepresentation") else value


def _padding(header: Header, rescale: Rescale) -> Window | None:
    value = header.number("PixelPaddingValue")
    if value is None:
        return None
    limit = header.number("PixelPaddingRangeLimit", "PixelPaddingValue") or 0
    ends = rescale([_signed(value, header), _signed(limit, header)]).astype(np.float32)
    return float(ends.min()), float(ends.max())


def _tables(header: Header, rescale: Rescale) -> list[WindowPreset]:
    presets = []
    for number, item in enumerate(header.items("VOILUTSequence"), 1):
        found = item.table()
        if found is None or len(found[2]) < 2:
            continue
        first, bits, entries = found
        first = (
            first - 0x10000 if first >= 0x8000 and rescale.intercept < 0 else _signed(first, header)
        )
        top = max(2 ** min(bits, 16) - 1, int(entries.max()), 1)
        name = item.words("LUTExplanation", header) or f"Table {number}"
        curve = (entries / top).astype(np.float32)
        presets.append(WindowPreset(name, float(first), float(first + len(entries) - 1), curve))
    return presets


def _windows(header: Header) -> list[WindowPreset]:
    names = header.words("WindowCenterWidthExplanation").split("\\")
    function = header.text("VOILUTFunction").upper()
    pairs = zip(header.numbers("WindowCenter"), header.numbers("WindowWidth"), strict=False)
    presets = []
    for at, (centre, width) in enumerate(pairs):
        name = (names[at].strip() if at < len(names) else "") or f"Window {at + 1}"
        low, high, curve = centre - width / 2, centre + width / 2, None
        if function == "SIGMOID":
            low, high = centre - SIGMOID_REACH * width, centre + SIGMOID_REACH * width
            widths = np.linspace(-SIGMOID_REACH, SIGMOID_REACH, 1024, dtype=np.float32)
            curve = 1 / (1 + np.exp(-4 * widths))
        elif function != "LINEAR_EXACT" and width > 1 and header.text("Modality") != "PT":
            # The standard's line counts whole grey levels, which an SUV or activity does not have.
            high -= 1
        if low < high:
            presets.append(WindowPreset(name, low, high, curve))
    return presets
