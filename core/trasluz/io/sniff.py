"""Telling a file's format from its content."""

import re
import struct
import zlib
from pathlib import Path

from trasluz._shared.text_files import plain_text
from trasluz.io.packing import GZIP_MAGIC

NIFTI, NRRD, METAIMAGE, TIFF, DICOM = "NIfTI", "NRRD", "MetaImage", "TIFF", "DICOM"
HEIC = "HEIC"
#: Either half of a header-and-voxels pair: Analyze, or NIfTI in two files.
PAIR = "Analyze"

_SIGNATURES = {
    "PNG": rb"\x89PNG\r\n\x1a\n",
    "JPEG": rb"\xff\xd8\xff",
    "BMP": rb"BM.{12}[\x0c\x28\x34\x38\x40\x6c\x7c]\0\0\0",
    "GIF": rb"GIF8[79]a",
    "WEBP": rb"RIFF....WEBP",
    # Canon's raw files begin as TIFF does.
    TIFF: rb"II[*+]\0(?!....CR\x02)|MM\0[*+]",
    # AVIF shares the general brands, "mif1" and "msf1".
    HEIC: rb"....ftyp(?:he[iv][cxms]|m[is]f1(?!(?:....){1,8}?avi[fs]))",
}
_TEXT_SIGNATURES = {
    NRRD: rb"\s*NRRD000\d",
    METAIMAGE: rb"(?:[ -\xff\t]*\n){0,30}?[ \t]*NDims[ \t]*=",
}
PICTURES = frozenset(_SIGNATURES)


def format_of(path: Path) -> str:
    """The format that the first bytes show, or "" for none. DICOM with no preamble shows none."""
    with path.open("rb") as stream:
        head = stream.read(4096)
    if head[128:132] == b"DICM":
        return DICOM
    for name, signature in _SIGNATURES.items():
        if re.match(signature, head, re.DOTALL):
            return name
    text = plain_text(head)
    for name, signature in _TEXT_SIGNATURES.items():
        if re.match(signature, text):
            return name
    if head.startswith(GZIP_MAGIC):
        try:
            head = zlib.decompressobj(zlib.MAX_WBITS | 16).decompress(head, 544)
        except zlib.error:
            return ""
    if header_order(head):
        return NIFTI if b"n+1\0" in head[344:348] or b"n+2\0" in head[4:8] else PAIR
    return ""


def header_order(head: bytes) -> tuple[str, int] | None:
    """The byte order and size of a NIfTI or Analyze header that begins with these bytes."""
    for order in "<>" if len(head) >= 4 else "":
        (size,) = struct.unpack_from(order + "i", head)
        if size in (348, 540):
            return order, size
    return None


def stem_of(path: Path) -> str:
    """A file's name without its extension, and without ".gz"."""
    return Path(re.sub(r"(?i)(?<=.)\.gz$", "", path.name)).stem


def companion(path: Path, *endings: str) -> Path | None:
    """The file beside this one that has the same stem and one of the endings, in any case."""
    for ending in endings:
        for spelling in (ending, ending.upper(), ending.title()):
            other = path.with_name(stem_of(path) + spelling)
            if other.is_file():
                return other
    return None


def header_beside(path: Path) -> Path | None:
    """The header that describes this file of bare voxels, if it has one."""
    if re.search(r"(?i)\.img(\.gz)?$", path.name) and (
        header := companion(path, ".hdr", ".hdr.gz")
    ):
        return header
    if re.search(r"(?i)\.(z?raw|img|bin|dat)(\.gz)?$", path.name):
        return companion(path, ".mhd", ".nhdr")
    return None
