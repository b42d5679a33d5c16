"""Writing the files of a series."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.uid import UID, ExplicitVRLittleEndian, generate_uid

from trasluz import __version__
from trasluz.errors import WriteError
from trasluz.geometry import LPS_TO_RAS, apply_affine
from trasluz.image import Image
from trasluz.io.dicom.write import kinds
from trasluz.io.dicom.write.folder import IMPLEMENTATION_UID, check_replaceable
from trasluz.io.dicom.write.grid import as_slices, has_position
from trasluz.io.dicom.write.identity import clipped, common_attributes, put
from trasluz.io.dicom.write.pet import add_pet, add_pet_plane, with_doubts
from trasluz.io.dicom.write.values import Scale, choose_scale, decimal
from trasluz.metadata import Note
from trasluz.outputs import atomic_folder
from trasluz.progress import Progress

_LONGEST_SIDE = 65535
_PIXEL_DATA_BYTES = 2**32 - 2


def write_dicom(
    image: Image, path: Path, force: bool, progress: Progress, *, anonymise: bool
) -> list[Note]:
    notes: list[Note] = []
    kind = kinds.kind_of(image)
    run = kind in (kinds.GREY_RUN, kinds.COLOUR_RUN)
    if max(image.shape[:2]) > _LONGEST_SIDE or (run and 2 * image.data.size > _PIXEL_DATA_BYTES):
        raise WriteError(f"{path}: this image is too large for DICOM; save it as .nrrd instead.")
    if has_position(image):
        image = as_slices(image, notes, progress.part(0, 0.2))
    else:
        notes.append(Note("The image has no known place in the patient, so the files give none."))
    scale = choose_scale(image, notes, signed=not run, offset=kind != kinds.PET)
    dataset = common_attributes(with_doubts(image), anonymise, notes)
    kinds.add_kind(dataset, image, kind)
    _add_pixel_format(dataset, image, kind, scale)
    pet = kind == kinds.PET
    if pet:
        add_pet(dataset, image, anonymise, notes)
    if anonymise:
        _mark_anonymised(dataset, image)
    planes = list(np.ndindex(image.frames, image.geometry.shape[2]))
    stage = progress.part(0.2, 1).each(planes, "Writing")
    with atomic_folder(path, force=force, inputs=image.files) as draft:
        if run:
            pixels = b"".join(scale.store(image.picture(k, frame)).tobytes() for frame, k in stage)
            _write_instance(dataset, pixels, draft, 1)
        for number, (frame, k) in enumerate(() if run else stage, 1):
            plane = image.picture(k, frame)
            kinds.add_frame(dataset, image, kind, frame)
            if pet:
                add_pet_plane(dataset, image, frame, k)
            pixels = _add_plane(dataset, image, k, plane, scale.for_plane(plane) if pet else scale)
            _write_instance(dataset, pixels, draft, number)
        check_replaceable(path)
    return notes


def _add_pixel_format(dataset: Dataset, image: Image, kind: UID, scale: Scale) -> None:
    dataset.Columns, dataset.Rows = image.geometry.shape[:2]
    dataset.BitsAllocated = dataset.BitsStored = 8 * scale.dtype.itemsize
    dataset.HighBit = dataset.BitsStored - 1
    dataset.PixelRepresentation = int(scale.dtype.kind == "i")
    dataset.SamplesPerPixel = 3 if image.colour else 1
    if image.colour:
        dataset.PhotometricInterpretation, dataset.PlanarConfiguration = "RGB", 0
        return
    # Some readers invert the values of a MONOCHROME1 volume, so only radiographs are written so.
    inverted = image.hints.inverted and kind == kinds.CAPTURE and not has_position(image)
    dataset.PhotometricInterpretation = "MONOCHROME1" if inverted else "MONOCHROME2"
    if kind != kinds.MR or (scale.slope, scale.intercept) != (1, 0):
        dataset.RescaleSlope = decimal(scale.slope)
        dataset.RescaleIntercept = decimal(scale.intercept)
        if kind != kinds.PET:
            dataset.RescaleType = "HU" if image.unit == "HU" else "US"
    windows = [(w.name, w.low, w.high) for w in image.hints.windows if w.curve is None]
    windows = windows or [("Full range", scale.low, scale.high)]
    _add_windows(dataset, windows)
    padding = image.hints.padding
    if (
        padding
        and scale.exact
        and padding[0] == padding[1]
        and scale.low <= padding[0] <= scale.high
    ):
        stored = int(padding[0] - scale.intercept)
        dataset.add_new("PixelPaddingValue", "SS" if dataset.PixelRepresentation else "US", stored)


def _add_windows(dataset: Dataset, windows: list[tuple[str, float, float]]) -> None:
    """DICOM's usual ramp runs from centre − width/2 to one short of centre + width/2."""
    exact = any(0 < high - low < 100 for _, low, high in windows)
    if exact:
        dataset.VOILUTFunction = "LINEAR_EXACT"
    extra = 0 if exact else 1
    dataset.WindowCenter = [decimal((low + high + extra) / 2) for _, low, high in windows]
    dataset.WindowWidth = [decimal(high - low + extra or 1) for _, low, high in windows]
    dataset.WindowCenterWidthExplanation = [clipped(name, 64) or "Window" for name, _, _ in windows]


def _add_plane(dataset: Dataset, image: Image, k: int, plane: NDArray[Any], scale: Scale) -> bytes:
    if has_position(image):
        position = apply_affine(LPS_TO_RAS @ image.affine, (0, 0, k))
        dataset.ImagePositionPatient = [decimal(round(x, 8)) for x in position]
        normal = (LPS_TO_RAS @ image.affine)[:3, 2] / image.geometry.spacing[2]
        dataset.SliceLocation = decimal(round(position @ normal, 6))
    if "RescaleSlope" in dataset:
        dataset.RescaleSlope = decimal(scale.slope)
    return scale.store(plane).tobytes()


def _mark_anonymised(dataset: Dataset, image: Image) -> None:
    """The mark promises that the pixels name nobody either, which only a scan makes likely."""
    burned = dataset.get("BurnedInAnnotation", "NO" if has_position(image) else "YES")
    dataset.PatientIdentityRemoved = "YES" if burned == "NO" else "NO"
    put(dataset, "DeidentificationMethod", "Trasluz: attributes rebuilt, pixels not cleaned")


def _write_instance(dataset: Dataset, pixels: bytes, folder: Path, number: int) -> None:
    dataset.InstanceNumber = number
    dataset.SOPInstanceUID = generate_uid(None)
    vr = "OB" if dataset.BitsAllocated == 8 else "OW"
    dataset.add_new("PixelData", vr, pixels + b"\0" * (len(pixels) % 2))
    dataset.file_meta = meta = FileMetaDataset()
    meta.TransferSyntaxUID = ExplicitVRLittleEndian
    meta.ImplementationClassUID = UID(IMPLEMENTATION_UID)
    meta.ImplementationVersionName = f"TRASLUZ {__version__}"[:16]
    dataset.save_as(folder / f"IM{number:06d}.dcm", enforce_file_format=True)
