"""The header that NIfTI and Analyze share, and the extensions that follow it."""

import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import nibabel as nib

from trasluz.i18n import msg
from trasluz.io import record
from trasluz.io.packing import packing_of, unpacked
from trasluz.io.sniff import header_order
from trasluz.io.voxels import damaged

#: NIfTI's code for an extension that holds plain text.
COMMENT = 6
#: Extensions are searched for Trasluz's record up to this many bytes.
EXTENSION_BYTES = 8 << 20


@dataclass(frozen=True)
class NiftiHeader:
    path: Path
    #: nibabel's view of the fields, exactly as stored.
    fields: Any
    format: str
    record: str | None

    @property
    def is_analyze(self) -> bool:
        return self.format == "Analyze"

    @property
    def holds_voxels(self) -> bool:
        return not self.is_analyze and b"+" in self.fields["magic"].item()

    @property
    def shape(self) -> tuple[int, ...]:
        """At least three sizes, without trailing ones."""
        count, *sizes = (int(n) for n in self.fields["dim"])
        if not 1 <= count <= 7:
            raise damaged(self.path, msg("its header gives an impossible number of axes"))
        # Many writers of Analyze put 0 for the axes they do not use.
        sizes = [*sizes[:count], 1, 1]
        while len(sizes) > 3 and sizes[-1] in (0, 1):
            sizes.pop()
        return tuple(sizes)

    def text(self, name: str) -> str:
        return str(self.fields[name].item().split(b"\0")[0].decode("utf-8", "replace").strip())

    def as_mapping(self) -> dict[str, Any]:
        return {
            name: self.text(name) if value.dtype.kind == "S" else value.tolist()
            for name, value in self.fields.items()
        }


def read_header(path: Path) -> NiftiHeader:
    with unpacked(path, packing_of(path)) as stream:
        block = stream.read(348)
        found = header_order(block)
        if found is None:
            raise damaged(path, msg("it does not begin like a NIfTI or Analyze header"))
        order, size = found
        block += stream.read(size - len(block))
        if len(block) < size:
            raise EOFError
        kind: Any
        if size == 540:
            kind, name = nib.Nifti2Header, "NIfTI-2"
        elif block[344:] in (b"n+1\0", b"ni1\0"):
            kind, name = nib.Nifti1Header, "NIfTI-1"
        else:
            kind, name = nib.Spm2AnalyzeHeader, "Analyze"
        fields = kind(block, order, check=False)
        room = EXTENSION_BYTES
        if NiftiHeader(path, fields, name, None).holds_voxels:
            room = min(room, max(int(fields["vox_offset"]) - size, 0))
        return NiftiHeader(path, fields, name, _find_record(stream.read(room), order))


def extension(text: str) -> bytes:
    """The bytes that follow a little-endian header to hold one comment."""
    body = text.encode("ascii")
    body += b"\0" * (-(len(body) + 8) % 16)
    return struct.pack("<4Bii", 1, 0, 0, 0, len(body) + 8, COMMENT) + body


def _find_record(block: bytes, order: str) -> str | None:
    at = 4 if block[:1] not in (b"", b"\0") else len(block)
    while at + 8 <= len(block):
        size, code = struct.unpack_from(order + "ii", block, at)
        if size < 16:
            break
        if code == COMMENT:
            text = block[at + 8 : at + size].rstrip(b"\0").decode("ascii", "replace")
            if record.is_record(text):
                return text
        at += size
    return None
