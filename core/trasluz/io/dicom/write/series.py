"""Writing the files of a series."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.uid import UID, ExplicitVRLittleEndian, generate_uid

from trasluz import __version__, limits
from trasluz._shared.outputs import atomic_folder
from trasluz._shared.privacy import safe_notes
from trasluz.errors import WriteError
from trasluz.geometry import LPS_TO_RAS, apply_affine
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.io import record
from trasluz.io.dicom.write import kinds
from trasluz.io.dicom.write.calibration import add_value_mapping
from trasluz.io.dicom.write.folder import (
    IMPLEMENTATION_UID,
    RECORD_CREATOR,
    RECORD_ELEMENT,
    RECORD_GROUP,
    check_replaceable,
)
from trasluz.io.dicom.write.grid import as_slices, has_position
from trasluz.io.dicom.write.identity import common_attributes, put
from trasluz.io.dicom.write.origins import add_origins, after_first_file
from trasluz.io.dicom.write.pet import add_pet, add_pet_plane, with_suv_warnings
from trasluz.io.dicom.write.presentation import add_overlay, add_windows
from trasluz.io.dicom.write.values import Scale, choose_scale, decimal
from trasluz.metadata import Note
from trasluz.progress import Progress

_LONGEST_SIDE = 65535
_PIXEL_DATA_BYTES = 2**32 - 2


def write_dicom(
    image: Image, path: Path, force: bool, progress: Progress, *, anonymise: bool
) -> list[Note]:
    notes: list[Note] = []
    kind = kinds.kind_of(image)
    run = kind in kinds.RUNS
    if max(image.shape[:2]) > _LONGEST_SIDE or (run and 2 * image.data.size > _PIXEL_DATA_BYTES):
        raise WriteError(
            msg("{path}: this image is too large for DICOM; save it as .nrrd instead.", path=path)
        )
    if run:
        # The frames are joined in memory, and the file is then made there.
        limits.check_memory(6 * image.data.size, msg("Saving to {path}", path=path))
    if has_position(image):
        image = as_slices(image, notes, progress.part(0, 0.2))
    else:
        notes.append(
            Note(
                msg(
                    "The image has no known place in the patient, so the files give none.",
                    code="dicom-write-no-position",
                )
            )
        )
    scale = choose_scale(image, notes, signed=not run, offset=kind != kinds.PET)
    dataset = _shared_attributes(image, kind, scale, anonymise, notes)
    pet, overlay = kind == kinds.PET, image.hints.overlay
    planes = list(np.ndindex(image.frames, image.geometry.shape[2]))
    stage = progress.part(0.2, 1).each(planes, msg("Writing"))
    with atomic_folder(path, force=force, inputs=image.files) as draft:
        if run:
            pixels = b"".join(scale.store(image.picture(k, frame)).tobytes() for frame, k in stage)
            _write_instance(dataset, pixels, draft, 1)
        for number, (frame, k) in enumerate(() if run else stage, 1):
            plane = image.picture(k, frame)
            if k == 0:
                kinds.add_frame(dataset, image, kind, frame)
            if k == 0 and image.hints.frame_windows and not image.colour:
                add_windows(dataset, image, frame, scale, notes)
            if overlay:
                add_overlay(dataset, image, overlay, frame, k)
            if pet:
                add_pet_plane(dataset, image, frame, k)
            pixels = _add_plane(dataset, image, k, plane, scale.for_plane(plane) if pet else scale)
            _write_instance(dataset, pixels, draft, number)
            after_first_file(dataset)
        check_replaceable(path)
    return notes


def _shared_attributes(
    image: Image, kind: UID, scale: Scale, anonymise: bool, notes: list[Note]
) -> Dataset:
    warned = with_suv_warnings(image)
    warned = replace(warned, notes=safe_notes(warned.notes)) if anonymise else warned
    dataset = common_attributes(warned, anonymise, notes)
    _add_record(dataset, warned, kind, notes)
    add_origins(dataset, image, anonymise)
    kinds.add_kind(dataset, image, kind)
    _add_pixel_format(dataset, image, kind, scale)
    if not image.colour:
        add_windows(dataset, image, 0, scale, notes)
    if kind == kinds.PET:
        add_pet(dataset, image, anonymise, notes)
    else:
        add_value_mapping(dataset, image, scale)
    if anonymise:
        _mark_anonymised(dataset, image)
    return dataset


def _add_record(dataset: Dataset, image: Image, kind: UID, notes: list[Note]) -> None:
    """Every file repeats the record, so it leaves out the long parts that attributes hold."""
    hints = image.hints if kind in kinds.RUNS else replace(image.hints, overlay=None)
    if hints.overlay or hints.shutter:
        text = msg(
            "Only Trasluz will draw the shutter or the overlay of these files.",
            code="dicom-write-stencil-private",
        )
        notes.append(Note(text, warning=True))
    if image.modality == "SEG":
        text = msg(
            "The segments are saved as plain images, which other programs will not overlay.",
            code="dicom-write-segments-as-images",
        )
        notes.append(Note(text, warning=True))
    recorded = replace(
        image,
        hints=hints,
        provenance=replace(image.provenance, sources=()),
        uptake=None if kind == kinds.PET else image.uptake,
    )
    block = dataset.private_block(RECORD_GROUP, RECORD_CREATOR, create=True)
    block.add_new(RECORD_ELEMENT, "UT", record.encode(recorded, digest=False))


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
    padding = image.hints.padding
    if (
        padding
        and scale.exact
        and padding[0] == padding[1]
        and scale.low <= padding[0] <= scale.high
    ):
        stored = int(padding[0] - scale.intercept)
        dataset.add_new("PixelPaddingValue", "SS" if dataset.PixelRepresentation else "US", stored)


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
    clean = burned == "NO" and not image.provenance.recognisable
    dataset.PatientIdentityRemoved = "YES" if clean else "NO"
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
