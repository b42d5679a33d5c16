"""A whole-body PET/CT of clinical size, as two DICOM folders.

The test data has a whole-body PET but no CT of it. The CT made here has the size, the headers and
the real voxels of one, which is what the time to read, fuse and compress depends on. Its anatomy
is a chest, repeated, so it is of no use for judging a picture.

python tests/benchmarks/whole_body.py FOLDER [SLICES]
"""

import copy
import os
import sys
from pathlib import Path

import numpy as np
import pydicom
from pydicom.uid import ExplicitVRLittleEndian, generate_uid

DATA = Path(os.environ.get("TRASLUZ_TEST_DATA", Path(__file__).parents[3] / "shared" / "data"))
PET = DATA / "clinical" / "pet-wholebody-mr" / "PET"
CHEST = DATA / "clinical" / "rtstruct-breast-ct" / "CT"
SLICES = 392
SHARED_WITH_PET = (
    "PatientName",
    "PatientID",
    "PatientBirthDate",
    "PatientSex",
    "StudyInstanceUID",
    "StudyID",
    "StudyDate",
    "StudyTime",
    "SeriesDate",
    "SeriesTime",
    "FrameOfReferenceUID",
    "ImageOrientationPatient",
)


def upwards(folder):
    """The slices of a folder, from the feet to the head."""
    slices = map(pydicom.dcmread, folder.iterdir())
    return sorted(slices, key=lambda dataset: float(dataset.ImagePositionPatient[2]))


def write_ct(folder, slices=SLICES):
    """Write an uncompressed 512 × 512 CT. With all `SLICES` it covers `PET` exactly; with fewer,
    the same share of its length."""
    pet, chest = upwards(PET), upwards(CHEST)
    left, front, feet = map(float, pet[0].ImagePositionPatient)
    gap = (float(pet[-1].ImagePositionPatient[2]) - feet) / (SLICES - 1)
    pixel = float(pet[0].PixelSpacing[0]) * pet[0].Columns / 512
    inwards = (pixel - float(pet[0].PixelSpacing[0])) / 2

    dataset = copy.deepcopy(chest[0])
    for keyword in SHARED_WITH_PET:
        setattr(dataset, keyword, pet[0].get(keyword, ""))
    for keyword in ("", "Ratio", "Method"):
        delattr(dataset, f"LossyImageCompression{keyword}")
    dataset.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
    dataset.SeriesInstanceUID = generate_uid(entropy_srcs=["whole-body CT", str(slices)])
    dataset.SeriesDescription = "CT whole body"
    dataset.PixelSpacing = [pixel, pixel]
    dataset.SliceThickness = f"{gap:.4f}"
    dataset.RescaleIntercept = -1024
    del dataset.PixelData

    folder.mkdir(parents=True, exist_ok=True)
    there_and_back = [*chest, *reversed(chest)]
    for index in range(slices):
        height = f"{feet + index * gap:.4f}"
        uid = generate_uid(entropy_srcs=[dataset.SeriesInstanceUID, str(index)])
        dataset.SOPInstanceUID = dataset.file_meta.MediaStorageSOPInstanceUID = uid
        dataset.InstanceNumber = index + 1
        dataset.ImagePositionPatient = [f"{left + inwards:.4f}", f"{front + inwards:.4f}", height]
        dataset.SliceLocation = height
        stored = there_and_back[index % len(there_and_back)].pixel_array + np.int16(1024)
        dataset.add_new("PixelData", "OW", stored.astype("<i2").tobytes())
        dataset.save_as(folder / f"{index + 1:04}.dcm", enforce_file_format=True)
    return folder


if __name__ == "__main__":
    write_ct(Path(sys.argv[1]), *map(int, sys.argv[2:]))
