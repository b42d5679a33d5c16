"""From the path that the user gave to a file of a known format."""

import os
import re
from pathlib import Path

from trasluz._shared.outputs import PathLike, is_draft
from trasluz.errors import ParameterError, ReadError
from trasluz.i18n import msg
from trasluz.io import sniff, unsupported
from trasluz.io.files import peek
from trasluz.io.packing import packing_of, unpacked
from trasluz.io.raw import NeedsLayout
from trasluz.io.voxels import CHUNK, reading

PICTURE_NAME = re.compile(r"(?i).*\.(png|bmp|tiff?|jpe?g|gif|webp|hei[cf]|hif)")
_IMAGE_NAME = re.compile(r"(?i).*\.(nii|hdr|nrrd|nhdr|mh[ad]|dcm|ima)(\.gz)?")


def checked_path(path: PathLike) -> Path:
    """A path that is a folder, or a file with something in it."""
    if not isinstance(path, str | os.PathLike) or not os.fspath(path):
        raise ParameterError(msg("A file or a folder must be named, not {path!r:.40}.", path=path))
    found = Path(path)
    with reading(found):
        if not found.exists():
            raise ReadError(msg("{path} does not exist; check the path.", path=found))
        if is_draft(found):
            raise ReadError(
                msg(
                    "{path} is left from a save that did not finish; delete it and save again.",
                    path=found,
                )
            )
        if not (found.is_dir() or found.is_file()):
            raise ReadError(
                msg("{path} is not an ordinary file or folder; choose another.", path=found)
            )
        if found.is_file() and not found.stat().st_size:
            raise ReadError(msg("{path} is empty; copy or export it again.", path=found))
    return found


def identify(path: Path) -> tuple[Path, str]:
    """The file to open for this one (its header, if it holds bare voxels) and its format."""
    with reading(path):
        format = sniff.format_of(path)
        # Bare voxels can begin with any short signature by chance.
        if format not in (sniff.DICOM, sniff.NIFTI) and (header := _header_of(path)):
            return header
        if format:
            return path, format
        from trasluz.io.dicom.scan import is_dicom

        if is_dicom(path):
            return path, sniff.DICOM
        if packing_of(path) and _IMAGE_NAME.fullmatch(path.name):
            # Damage near its start hides the format, and is then the thing to report.
            with unpacked(path, "gzip") as stream:
                stream.read(CHUNK)
        kind = unsupported.kind_of(path)
    if kind is not None:
        raise kind.refusal(path)
    if _IMAGE_NAME.fullmatch(path.name) or PICTURE_NAME.fullmatch(path.name):
        raise ReadError(
            msg(
                "{path} is not an image, whatever its name says; copy or export it again.",
                path=path,
            )
        )
    raise NeedsLayout(path)


def _header_of(path: Path) -> tuple[Path, str] | None:
    """The header of the same name and its format, unless it describes some other file."""
    header = sniff.header_beside(path)
    if header is None:
        return None
    format = sniff.format_of(header)
    is_text = format in (sniff.NRRD, sniff.METAIMAGE)
    if is_text and not any(map(path.samefile, peek(header, format)[2])):
        return None
    return header, format
