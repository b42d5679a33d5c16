"""The attributes of a PET series, written so that other programs arrive at the same SUV."""


from pydicom.dataset import Dataset

from trasluz.image import Image
from trasluz.metadata import Note

_UNITS = {
    "Bq/ml": ("BQML", None), "SUVbw": ("GML", "BW"), "SUVlbm": ("GML", "LBM"),
    "SUVbsa": ("CM2ML", "BSA"), "counts": ("CNTS", None),
}  # fmt: skip


class PetSeries:
    def __init__(
        self, dataset: Dataset, source: Image, image: Image, anonymise: bool, notes: list[Note]
    ) -> None:
        self._slices = image.geometry.shape[2]
        dataset.ImageType = ["DERIVED", "PRIMARY"]
        dataset.Units, kind = _UNITS.get(image.unit, ("NONE", None))
        if kind:
            dataset.SUVType = kind
        dataset.CountsSource = "EMISSION"
        dataset.SeriesType = ["DYNAMIC" if image.frames > 1 else "STATIC", "IMAGE"]
        dataset.NumberOfSlices = self._slices
        if image.frames > 1:
            dataset.NumberOfTimeSlices = image.frames
        for k in (
            "CorrectedImage",
            "CollimatorType",
            "RadiopharmaceuticalInformationSequence",
            "PatientOrientationCodeSequence",
            "PatientGantryRelationshipCodeSequence",
            "AcquisitionDate",
            "AcquisitionTime",
            "ActualFrameDuration",
        ):
            setattr(dataset, k, None)
        dataset.DecayCorrection = "NONE"
        dataset.SeriesDate, dataset.SeriesTime = "20000101", "120000"

    def add_plane(self, dataset: Dataset, frame: int, k: int) -> None:
        dataset.ImageIndex = frame * self._slices + k + 1
        dataset.FrameReferenceTime = 0
