"""Builders of synthetic DICOM. Pixels are (row, column); a value of None removes an attribute."""

import numpy as np
from pydicom import Dataset, uid
from pydicom.dataset import FileMetaDataset
from pydicom.encaps import encapsulate

AXIAL = [1, 0, 0, 0, 1, 0]
CLASSES = {
    "CT": uid.CTImageStorage,
    "MR": uid.MRImageStorage,
    "PT": uid.PositronEmissionTomographyImageStorage,
    "NM": uid.NuclearMedicineImageStorage,
    "CR": uid.ComputedRadiographyImageStorage,
}


def item(**attributes):
    return changed(Dataset(), **attributes)


def changed(dataset, **attributes):
    for keyword, value in attributes.items():
        if value is not None:
            setattr(dataset, keyword, value)
        elif keyword in dataset:
            delattr(dataset, keyword)
    return dataset


def picture(pixels, modality="CR", *, colour=False, **attributes):
    """One file with no place in space. A leading axis holds frames."""
    pixels = np.asarray(pixels)
    *frames, rows, columns = pixels.shape[:-1] if colour else pixels.shape
    dataset = item(
        SOPClassUID=CLASSES.get(modality, uid.SecondaryCaptureImageStorage),
        SOPInstanceUID=uid.generate_uid(),
        StudyInstanceUID="2.25.1",
        SeriesInstanceUID="2.25.2",
        StudyDate="20250101",
        Modality=modality,
        PatientName="Phantom^Synthetic",
        PatientID="P1",
        Rows=rows,
        Columns=columns,
        NumberOfFrames=frames[0] if frames else None,
        SamplesPerPixel=3 if colour else 1,
        PlanarConfiguration=0 if colour else None,
        PhotometricInterpretation="RGB" if colour else "MONOCHROME2",
        BitsAllocated=8 * pixels.itemsize,
        BitsStored=8 * pixels.itemsize,
        HighBit=8 * pixels.itemsize - 1,
        PixelRepresentation=int(pixels.dtype.kind == "i"),
    )
    dataset.add_new("PixelData", "OW" if pixels.itemsize > 1 else "OB", pixels.tobytes())
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    return changed(dataset, **attributes)


def series(volume, modality="CT", *, positions=None, **attributes):
    """One file for each slice of a (slice, row, column) volume; 2 mm apart unless placed."""
    if positions is None:
        positions = [(0, 0, 2 * k) for k in range(len(volume))]
    shared = {
        "ImageOrientationPatient": AXIAL,
        "PixelSpacing": [1, 1],
        "SliceThickness": 2,
        "FrameOfReferenceUID": "2.25.3",
    } | attributes
    return [
        picture(
            pixels,
            modality,
            **{"InstanceNumber": k + 1, "ImagePositionPatient": [round(float(x), 5) for x in at]}
            | shared,
        )
        for k, (pixels, at) in enumerate(zip(volume, positions, strict=True))
    ]


def pet_series(volume, *, drug=None, **attributes):
    """70 kg, 350 MBq of fluorine-18 at 10:00, scanned at 11:00, in Bq/ml."""
    injection = {
        "RadiopharmaceuticalStartTime": "100000",
        "RadionuclideTotalDose": 350e6,
        "RadionuclideHalfLife": 6586.2,
    } | (drug or {})
    usual = {
        "Units": "BQML",
        "DecayCorrection": "START",
        "CorrectedImage": ["ATTN", "DECY"],
        "SeriesDate": "20250101",
        "SeriesTime": "110000",
        "AcquisitionDate": "20250101",
        "AcquisitionTime": "110000",
        "PatientWeight": 70,
        "PatientSize": 1.75,
        "PatientSex": "M",
        "RadiopharmaceuticalInformationSequence": [item(**injection)],
    }
    return series(volume, "PT", **usual | attributes)


def compressed(dataset, syntax, frames):
    """The dataset with these encoded frames as its pixels."""
    dataset.add_new("PixelData", "OB", encapsulate([bytes(frame) for frame in frames]))
    dataset["PixelData"].is_undefined_length = True
    dataset.file_meta.TransferSyntaxUID = syntax
    return dataset


def write(folder, datasets, name="{:03}.dcm"):
    """Write the files into a folder, and return the folder."""
    folder.mkdir(parents=True, exist_ok=True)
    for number, dataset in enumerate(datasets):
        dataset.save_as(folder / name.format(number), enforce_file_format=True)
    return folder


def noise(*shape, dtype=np.int16, top=1000):
    return np.random.default_rng(0).integers(0, top, shape).astype(dtype)


def opened(path, index=0):
    from trasluz.io.dicom.read import read_series
    from trasluz.io.dicom.scan import scan_dicom

    return read_series(scan_dicom(path).entries[index])


def warnings_of(image):
    return " ".join(note.text for note in image.notes if note.warning)
