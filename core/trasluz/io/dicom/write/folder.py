"""Recognising a series that Trasluz wrote."""

from dataclasses import replace
from pathlib import Path

from trasluz.errors import WriteError
from trasluz.image import Image
from trasluz.io import record

#: The Implementation Class UID in the files that Trasluz writes.
IMPLEMENTATION_UID = "2.25.181749203316829957112640843126537190411"
#: The private block that holds Trasluz's record.
RECORD_GROUP, RECORD_CREATOR, RECORD_ELEMENT = 0x0009, "Trasluz", 0x01


def check_replaceable(folder: Path) -> None:
    """Replacing a folder deletes it, so it may hold nothing but one series written by Trasluz."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise WriteError(f"{folder} is a file; choose another name for the DICOM folder.")
    series = set()
    for file in folder.iterdir():
        series.add(_own_series(file))
        if None in series or len(series) > 1:
            raise WriteError(
                f"{folder} holds more than a DICOM series written by Trasluz, so it is not"
                " replaced; choose a new or empty folder."
            )


def restored(image: Image) -> Image:
    """An image read from DICOM, with what its record says if Trasluz wrote it."""
    try:
        text = image.header.private_block(RECORD_GROUP, RECORD_CREATOR)[RECORD_ELEMENT].value
    except (KeyError, AttributeError):
        return image
    # An archive that converts to implicit VR hands it back as bytes.
    text = text.decode("ascii", "replace") if isinstance(text, bytes) else str(text)
    placed = "ImagePositionPatient" in image.header
    found = record.restore(image if placed else record.unfolded(image, text), text, placed=placed)
    frame = image.geometry.frame_of_reference
    return replace(
        found,
        geometry=replace(found.geometry, frame_of_reference=frame),
        unit=found.unit if image.uptake is None else image.unit or found.unit,
        hints=replace(found.hints, windows=found.hints.windows or image.hints.windows),
        white=image.white,
    )


def _own_series(file: Path) -> str | None:
    from pydicom import dcmread

    if file.is_symlink() or not file.is_file():
        return None
    try:
        dataset = dcmread(file, specific_tags=["SeriesInstanceUID"], stop_before_pixels=True)
        ours = dataset.file_meta.ImplementationClassUID == IMPLEMENTATION_UID
        return str(dataset.SeriesInstanceUID) if ours else None
    except Exception:
        return None
