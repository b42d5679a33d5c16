"""The attributes that only a PET series has."""

import re

from pydicom.dataset import Dataset

from trasluz.image import Image
from trasluz.io.dicom.write.identity import copy, source_value
from trasluz.io.dicom.write.values import decimal
from trasluz.metadata import Note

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


def add_pet(dataset: Dataset, image: Image, anonymise: bool, notes: list[Note]) -> None:
    """The dose is left out. Its decay can depend on each slice's own time and on vendors' tags,
    and a program that found the dose without those would show a wrong SUV."""
    for keyword in _REQUIRED:
        setattr(dataset, keyword, None)
    dataset.ImageType = ["DERIVED", "PRIMARY"]
    dataset.Units, suv_type = _UNITS.get(image.unit, ("NONE", None))
    if suv_type:
        dataset.SUVType = suv_type
    elif image.uptake is not None:
        text = "The dose is not written, so SUV cannot be computed from this series;"
        notes.append(Note(f"{text} convert to SUV before saving to keep it.", warning=True))
    dataset.CountsSource = "EMISSION"
    dataset.SeriesType = ["DYNAMIC" if image.frames > 1 else "STATIC", "IMAGE"]
    dataset.NumberOfSlices = image.geometry.shape[2]
    if image.frames > 1:
        dataset.NumberOfTimeSlices = image.frames
    corrected = source_value(image, "CorrectedImage") or ()
    dataset.CorrectedImage = [c for c in corrected if re.fullmatch(r"[A-Z]{2,8}", str(c))]
    decay = source_value(image, "DecayCorrection")
    dataset.DecayCorrection = decay if decay in ("START", "ADMIN") else "NONE"
    if dataset.DecayCorrection != "NONE":
        dataset.DecayFactor = 1
    if anonymise:
        dataset.SeriesDate, dataset.SeriesTime = "20000101", "000000"
    else:
        # "START" means corrected to the series' time, so that stays the source's.
        copy(dataset, image, ["SeriesDate", "SeriesTime"])


def add_pet_plane(dataset: Dataset, image: Image, frame: int, k: int) -> None:
    dataset.ImageIndex = frame * image.geometry.shape[2] + k + 1
    label = image.frame_labels[frame] if image.frame_labels else ""
    seconds = re.fullmatch(r"(\d+(?:\.\d+)?) s", label)
    dataset.FrameReferenceTime = decimal(1000 * float(seconds[1]) if seconds else frame)
