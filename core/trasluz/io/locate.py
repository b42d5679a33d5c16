"""From the path that the user gave to a file of a known format."""

import os
import re
from pathlib import Path

from trasluz.errors import ParameterError, ReadError
from trasluz.io import sniff
from trasluz.io.raw import NeedsLayout
from trasluz.io.voxels import GZIP_MAGIC, damaged, reading
from trasluz.outputs import PathLike

PICTURE_NAME = re.compile(r"(?i).*\.(png|bmp|tiff?|jpe?g|gif|webp)")
_IMAGE_NAME = re.compile(r"(?i).*\.(nii|hdr|nrrd|nhdr|mh[ad]|dcm|ima)(\.gz)?")


def checked_path(path: PathLike) -> Path:
    """A path that is a folder, or a file with something in it."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise ParameterError(f"A file or a folder must be named, not {path!r:.40}.")
    found = Path(path)
    with reading(found):
        if not found.exists():
            raise ReadError(f"{found} does not exist; check the path.")
        if not (found.is_dir() or found.is_file()):
            raise ReadError(f"{found} is not an ordinary file or folder; choose another.")
        if found.is_file() and not found.stat().st_size:
            raise ReadError(f"{found} is empty; copy or export it again.")
    return found


def identify(path: Path) -> tuple[Path, str]:
    """The file to open for this one (its header, if it holds bare voxels) and its format."""
    with reading(path):
        format = sniff.format_of(path)
        # Bare voxels can begin with any short signature by chance.
        if format not in (sniff.DICOM, sniff.NIFTI) and (header := sniff.header_beside(path)):
            return header, sniff.format_of(header)
        if format:
            return path, format
        from trasluz.io.dicom.scan import is_dicom

        with path.open("rb") as stream:
            head = stream.read(4)
        if is_dicom(path):
            return path, sniff.DICOM
    if _IMAGE_NAME.fullmatch(path.name) and head.startswith(GZIP_MAGIC):
        raise damaged(path, "it is truncated, or holds no image")
    if _IMAGE_NAME.fullmatch(path.name) or PICTURE_NAME.fullmatch(path.name):
        raise ReadError(f"{path} is not an image, whatever its name says; copy or export it again.")
    raise NeedsLayout(path)
