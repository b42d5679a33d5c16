"""The photographs in a folder."""

import contextlib
from pathlib import Path

from trasluz.errors import ReadError
from trasluz.io import sniff
from trasluz.io.pictures.stack import natural_key
from trasluz.metadata import Note

_ENDINGS = (".jpg", ".jpeg", ".png", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".dcm")


def photographs_in(folder: Path) -> tuple[list[Path], list[Note]]:
    """The files that are pictures or are named as one, so that a damaged one is reported."""
    try:
        entries = [entry for entry in folder.iterdir() if not entry.name.startswith(".")]
    except OSError as error:
        raise ReadError(
            f"{folder} cannot be read as a folder ({error.strerror}); check the path."
        ) from error
    files = sorted(filter(_is_photograph, entries), key=natural_key)
    if not files:
        raise ReadError(f"{folder} holds no photographs; choose the folder that they are in.")
    others = len(entries) - len(files)
    return files, [Note(f"{others} other file(s) or folder(s) were set aside.")] if others else []


def _is_photograph(path: Path) -> bool:
    with contextlib.suppress(OSError):
        if path.is_file() and path.suffix.lower() not in _ENDINGS:
            return sniff.format_of(path) in {*sniff.PICTURES, sniff.DICOM}
    return path.suffix.lower() in _ENDINGS and not path.is_dir()
