"""The attributes that only a PET series has."""

import re
from datetime import date, datetime
from typing import Any

from pydicom.dataset import Dataset

from trasluz.image import Image
from trasluz.io.dicom.write.identity import put, source_value
from trasluz.io.dicom.write.values import decimal
from trasluz.metadata import Note
from trasluz.suv import report
from trasluz.suv.factor import corrected
from trasluz.suv.uptake import Fact

_ANONYMOUS_DAY = date(2000, 1, 1)
_UNITS = {
    "Bq/ml": ("BQML", None),
    "SUVbw": ("GML", "BW"),
    "SUVlbm": ("GML", "LBM"),
    "SUVbsa": ("CM2ML", "BSA"),
    "counts": ("CNTS", None),
}
#: Present in every PET, if only empty.
_REQUIRED = (
    "CorrectedImage", "CollimatorType", "RadiopharmaceuticalInformationSequence",
    "PatientOrientationCodeSequence", "PatientGantryRelationshipCodeSequence", "AcquisitionDate",
    "AcquisitionTime", "ActualFrameDuration",
)  # fmt: skip


def with_doubts(image: Image) -> Image:
    """What was assumed on reading would look like plain fact in the new files."""
    for fact in _facts(image).values():
        image = image.noted(fact.doubt, warning=True) if fact.doubt else image
    return image


def add_pet(dataset: Dataset, image: Image, anonymise: bool, notes: list[Note]) -> None:
    """The inputs of SUV are written as Trasluz resolved them, with the user's corrections, so
    that another program arrives at the same SUV without the source's vendor tags."""
    for keyword in _REQUIRED:
        setattr(dataset, keyword, None)
    dataset.ImageType = ["DERIVED", "PRIMARY"]
    dataset.Units, suv_type = _UNITS.get(image.unit, ("NONE", None))
    facts = {name: fact.value for name, fact in _facts(image).items()}
    uptake = image.uptake if image.uptake and image.uptake.unit == image.unit else None
    if uptake and uptake.suv_type and suv_type:
        suv_type = uptake.suv_type
    if suv_type:
        dataset.SUVType = suv_type
    dataset.CountsSource = "EMISSION"
    dataset.SeriesType = ["DYNAMIC" if image.frames > 1 else "STATIC", "IMAGE"]
    dataset.NumberOfSlices = image.geometry.shape[2]
    if image.frames > 1:
        dataset.NumberOfTimeSlices = image.frames
    done = source_value(image, "CorrectedImage") or ()
    done = [done] if isinstance(done, str) else done
    dataset.CorrectedImage = [code for code in done if re.fullmatch(r"[A-Z]{2,8}", str(code))]
    decay = image.uptake.decay if image.uptake else ""
    dataset.DecayCorrection = decay or "NONE"
    if decay in ("START", "ADMIN"):
        dataset.DecayFactor = 1
    else:
        # Without each slice's own time, the dose would lead to a wrong SUV.
        facts.pop("dose_mbq", None)
    kept = suv_type or (image.unit == "Bq/ml" and "dose_mbq" in facts)
    if uptake and not kept and not report(image).refusal:
        text = "SUV cannot be computed from the new series; to keep it, convert to SUV first."
        notes.append(Note(text, warning=True))
    if anonymise:
        dataset.SeriesDate, dataset.SeriesTime = f"{_ANONYMOUS_DAY:%Y%m%d}", "000000"
        times = {name: value for name, value in facts.items() if isinstance(value, datetime)}
        for name, moment in times.items():
            facts[name] = moment + (_ANONYMOUS_DAY - min(times.values()).date())
        if facts:
            notes.append(Note("The weight, height, sex, dose and times of day were kept for SUV."))
    if "scan_time" not in facts:
        facts.pop("injection_time", None)
    _add_facts(dataset, facts)


def _facts(image: Image) -> dict[str, Fact]:
    uptake = image.uptake
    return corrected(uptake, uptake.corrections) if uptake and uptake.unit == image.unit else {}


def _add_facts(dataset: Dataset, facts: dict[str, Any]) -> None:
    drug = Dataset()
    drug.RadionuclideCodeSequence = []
    for target, keyword, name, factor in (
        (dataset, "PatientWeight", "weight_kg", 1),
        (dataset, "PatientSize", "height_m", 1),
        (drug, "RadionuclideTotalDose", "dose_mbq", 1e6),
        (drug, "RadionuclideHalfLife", "half_life_s", 1),
    ):
        if name in facts:
            put(target, keyword, decimal(facts[name] * factor))
    put(dataset, "PatientSex", facts.get("sex"))
    if injection := facts.get("injection_time"):
        put(drug, "RadiopharmaceuticalStartTime", f"{injection:%H%M%S.%f}")
        put(drug, "RadiopharmaceuticalStartDateTime", f"{injection:%Y%m%d%H%M%S.%f}")
    for event in ("Series", "Acquisition") if "scan_time" in facts else ():
        put(dataset, f"{event}Date", f"{facts['scan_time']:%Y%m%d}")
        put(dataset, f"{event}Time", f"{facts['scan_time']:%H%M%S.%f}")
    dataset.RadiopharmaceuticalInformationSequence = [drug] if len(drug) > 1 else []


def add_pet_plane(dataset: Dataset, image: Image, frame: int, k: int) -> None:
    dataset.ImageIndex = frame * image.geometry.shape[2] + k + 1
    label = image.frame_labels[frame] if image.frame_labels else ""
    seconds = re.fullmatch(r"(\d+(?:\.\d+)?) s", label)
    dataset.FrameReferenceTime = decimal(1000 * float(seconds[1]) if seconds else frame)
