"""Reading NIfTI and Analyze."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trasluz.errors import ReadError
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.io import record
from trasluz.io.nifti.grid import analyze_grid, nifti_grid, unplaced_grid
from trasluz.io.nifti.header import NiftiHeader, read_header
from trasluz.io.packing import packing_of
from trasluz.io.pictures.pixels import white_of
from trasluz.io.sniff import companion
from trasluz.io.voxels import allocate, read_voxels
from trasluz.metadata import DisplayHints, Note, Source, WindowPreset
from trasluz.progress import Progress

_TYPES = {
    2: "u1", 4: "i2", 8: "i4", 16: "f4", 32: "c8", 64: "f8", 128: "u1", 256: "i1", 512: "u2",
    768: "u4", 1024: "i8", 1280: "u8", 1792: "c16", 2304: "u1",
    130: "i1", 132: "u2", 136: "u4",  # SPM's additions to Analyze
}  # fmt: skip
_CHANNELS = {128: 3, 2304: 4}
#: The intent code of a fifth axis that holds red, green and blue.
RGB_VECTOR = 2003
_SECONDS = {8: 1.0, 16: 1e-3, 24: 1e-6}


def read_nifti(path: Path, progress: Progress) -> Image:
    """`path` is the file that holds the header."""
    with np.errstate(all="ignore"):
        header = read_header(path)
        notes: list[Note] = []
        voxel_file = path if header.holds_voxels else _voxel_file(path)
        mat = companion(path, ".mat") if header.is_analyze else None
        data, colour = _voxels(header, voxel_file, notes, progress)
        placed = (
            analyze_grid(header, mat, notes) if header.is_analyze else nifti_grid(header, notes)
        )
        geometry = placed or unplaced_grid(header, notes if header.record is None else [])
        image = Image(
            data,
            geometry,
            colour=colour,
            white=white_of(data) if colour else 255.0,
            frame_labels=_frame_labels(header),
            notes=tuple(notes),
            hints=_hints(header),
            source=Source(path, header.format),
            files=tuple(dict.fromkeys([path, voxel_file, mat or path])),
            header=header.as_mapping(),
        )
    return record.restore(image, header.record, placed=placed is not None)


def _voxel_file(path: Path) -> Path:
    found = companion(path, ".img", ".img.gz")
    if found is None or found.samefile(path):
        raise ReadError(
            msg(
                "{path} is a header whose voxels are missing; put its .img file in the same"
                " folder.",
                path=path,
            )
        )
    return found


def _voxels(
    header: NiftiHeader, file: Path, notes: list[Note], progress: Progress
) -> tuple[NDArray[Any], bool]:
    fields, shape = header.fields, header.shape
    code = int(fields["datatype"])
    if code not in _TYPES:
        raise ReadError(
            msg(
                "{path} stores its voxels in a type that cannot be read (code {datatype}); export"
                " it again as integers or floats.",
                path=header.path,
                datatype=code,
            )
        )
    skip = int(fields["vox_offset"])
    if header.holds_voxels:
        skip = max(skip, int(fields["sizeof_hdr"]) + 4)
    stored = (_CHANNELS[code], *shape) if code in _CHANNELS else shape
    dtype = np.dtype(fields.endianness + _TYPES[code])
    # Bare voxels may begin with gzip's signature by chance.
    whole = file.stat().st_size == skip + math.prod(stored) * dtype.itemsize
    bare = whole and not header.holds_voxels and not re.search(r"(?i)\.gz$", file.name)
    packing = "" if bare else packing_of(file)
    data = read_voxels(file, stored, dtype, progress, packing=packing, skip=skip)
    if code in _CHANNELS:
        if _CHANNELS[code] == 4:
            text = msg("The transparency channel was left out.", code="read-transparency-dropped")
            notes.append(Note(text))
        return np.moveaxis(data.reshape((*stored[:4], -1), order="F")[:3], 0, -1), True
    if data.dtype.kind == "c":
        text = msg(
            "The voxels are complex numbers; their magnitude is shown.",
            code="nifti-complex-magnitude",
        )
        notes.append(Note(text))
        data = np.abs(data)
    data = _rescaled(data, header, progress)
    if not header.is_analyze and fields["intent_code"] == RGB_VECTOR and shape[4:] == (3,):
        return data, True
    if len(shape) > 4:
        extra = " × ".join(map(str, shape[3:]))
        text = msg(
            "The axes after the third ({sizes}) were joined into one of frames.",
            sizes=extra,
            code="read-axes-joined",
        )
        notes.append(Note(text))
    return data.reshape((*shape[:3], -1), order="F"), False


def _rescaled(data: NDArray[Any], header: NiftiHeader, progress: Progress) -> NDArray[Any]:
    slope, intercept = float(header.fields["scl_slope"]), float(header.fields["scl_inter"])
    if header.is_analyze and (slope == 0 or not math.isfinite(slope)):
        slope, intercept = (float(term or 0) for term in header.fields.get_slope_inter())
    intercept = intercept if math.isfinite(intercept) else 0.0
    if slope == 0 or not math.isfinite(slope) or (slope, intercept) == (1, 0):
        return data
    real = np.result_type(data.dtype, np.float32)
    result = data if data.dtype == real else allocate(header.path, data.shape, real)
    for k in range(data.shape[2]):
        progress.check()
        result[:, :, k] = data[:, :, k].astype(np.float64) * slope + intercept
    return result


def _frame_labels(header: NiftiHeader) -> tuple[str, ...]:
    if header.is_analyze or len(header.shape) != 4 or header.shape[3] < 2:
        return ()
    step = float(header.fields["pixdim"][4]) * _SECONDS.get(
        int(header.fields["xyzt_units"]) & 56, 0
    )
    if not 0 < step < math.inf:
        return ()
    return tuple(f"{round(frame * step, 3)} s" for frame in range(header.shape[3]))


def _hints(header: NiftiHeader) -> DisplayHints:
    low, high = float(header.fields["cal_min"]), float(header.fields["cal_max"])
    if header.is_analyze or not 0 < high - low < math.inf:
        return DisplayHints()
    return DisplayHints((WindowPreset(msg("From the file"), low, high),))
