"""Writing NIfTI and Analyze."""

import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import nibabel as nib
import numpy as np
from numpy.typing import NDArray

from trasluz._shared.outputs import PathLike, atomic_file, check_output, together
from trasluz.errors import WriteError
from trasluz.geometry import Geometry, Orientation
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.io import record
from trasluz.io.arrange import is_sheared, reordered
from trasluz.io.nifti.grid import FROM_ONE, MIRROR, read_mat, stated_spaces
from trasluz.io.nifti.header import extension
from trasluz.io.nifti.read import RGB_VECTOR
from trasluz.io.packing import packed
from trasluz.io.sniff import companion, stem_of
from trasluz.io.voxels import write_voxels
from trasluz.metadata import Note
from trasluz.progress import Progress

#: NIfTI-1 and Analyze keep each size in 16 signed bits.
LONGEST_AXIS = 32767
_ANALYZE_TYPES = ("u1", "i2", "i4", "f4", "f8")


def write_nifti(image: Image, path: Path, force: bool, progress: Progress) -> list[Note]:
    geometry = image.geometry
    header: Any = (nib.Nifti2Header if max(image.shape) > LONGEST_AXIS else nib.Nifti1Header)(
        endianness="<"
    )
    voxels = _describe_voxels(header, image, image.data.dtype)
    if image.colour and voxels.dtype != np.uint8:
        header["intent_code"] = RGB_VECTOR
    notes = []
    if geometry.orientation is not Orientation.UNKNOWN:
        spaces = stated_spaces(image.header, geometry)
        code = next(iter(spaces.values()), "scanner" if geometry.frame_of_reference else "aligned")
        header.set_sform(geometry.affine, code)
        if is_sheared(geometry):
            text = msg(
                "The grid is sheared, which only the sform can hold; some programs refuse that.",
                code="nifti-sheared",
            )
            notes.append(Note(text))
        else:
            header.set_qform(geometry.affine, spaces.get("qform", code))
    step = _frame_seconds(image)
    header["pixdim"][4] = step
    header.set_xyzt_units("mm" if geometry.calibrated else None, "sec" if step else None)
    comment = extension(record.encode(image))
    header["vox_offset"] = len(header.binaryblock) + len(comment)
    with (
        atomic_file(path, force=force, inputs=image.files) as draft,
        draft.open("wb") as file,
        packed(file, path.suffix.lower() == ".gz") as stream,
    ):
        stream.write(header.binaryblock + comment)
        write_voxels(stream, voxels, voxels.dtype.newbyteorder("<"), progress)
    return notes


def analyze_files(path: Path) -> tuple[Path, Path, Path]:
    """The header, the voxels and SPM's matrix, spelt in the case of `path`."""
    spell = str.upper if path.suffix.isupper() else str.lower
    header, voxels, mat = (
        path.with_name(stem_of(path) + spell(e)) for e in (".hdr", ".img", ".mat")
    )
    return header, voxels, mat


def check_analyze(path: Path, force: bool, inputs: Sequence[PathLike]) -> None:
    for file in analyze_files(path):
        # A .mat that is not SPM's is left as it is, unless the position needs that name.
        left_alone = file.suffix.lower() == ".mat" and read_mat(file) is None
        check_output(file, force=force or left_alone, inputs=inputs)
        if file.is_dir():
            raise WriteError(msg("{path} is a folder; choose a file name.", path=file))
        other = companion(path, file.suffix.lower())
        if other is not None and not (file.exists() and other.samefile(file)):
            raise WriteError(
                msg(
                    "{other} would be read as a part of {path}; choose another name.",
                    other=other,
                    path=path,
                )
            )


def write_analyze(image: Image, path: Path, force: bool, progress: Progress) -> list[Note]:
    if max(image.shape) > LONGEST_AXIS or (image.colour and image.data.dtype != np.uint8):
        raise WriteError(
            msg("{path}: Analyze cannot hold this image; save it as .nii.gz instead.", path=path)
        )
    if image.geometry.orientation is not Orientation.UNKNOWN:
        image = reordered(image, np.diag([-1, 1, 1]))
    dtype = next((t for t in _ANALYZE_TYPES if np.can_cast(image.data.dtype, t)), "f8")
    header: Any = nib.Spm99AnalyzeHeader(endianness="<")
    voxels = _describe_voxels(header, image, np.dtype(dtype))
    notes = [
        Note(
            msg(
                "Analyze cannot record left and right; the voxels are stored radiologically.",
                code="analyze-stored-radiologically",
            )
        )
    ]
    header_file, voxel_file, mat_file = analyze_files(path)
    fits = _set_origin(header, image.geometry)
    if not fits:
        if mat_file.exists() and read_mat(mat_file) is None:
            raise WriteError(
                msg(
                    "{other} would be read as a part of {path}; choose another name.",
                    other=mat_file,
                    path=path,
                )
            )
        text = msg(
            "The exact position is in {file}, which only some programs read; NIfTI is safer.",
            file=mat_file.name,
            code="analyze-position-in-mat",
        )
        notes.append(Note(text, warning=True))
    with together(analyze_files(path)), contextlib.ExitStack() as stack:

        def create(file: Path) -> Any:
            drafting = atomic_file(file, force=force, inputs=image.files, like=voxel_file)
            return stack.enter_context(stack.enter_context(drafting).open("wb"))

        create(header_file).write(header.binaryblock + extension(record.encode(image)))
        # A matrix left by an earlier image would override the new header.
        if not fits or read_mat(mat_file) is not None:
            from scipy.io import savemat

            matrix = image.affine @ np.linalg.inv(FROM_ONE)
            savemat(create(mat_file), {"M": MIRROR @ matrix, "mat": matrix}, format="4")
        write_voxels(create(voxel_file), voxels, "<" + dtype, progress)
    return notes


def _describe_voxels(header: Any, image: Image, dtype: np.dtype[Any]) -> NDArray[Any]:
    """Fill in the type and the sizes; returns the voxels with their axes in the file's order."""
    voxels = image.data
    if image.colour and dtype == np.uint8:
        header.set_data_dtype("RGB")
        shape, voxels = voxels.shape[:-1], np.moveaxis(voxels, -1, 0)
    else:
        header.set_data_dtype(dtype)
        shape = (*image.geometry.shape, image.frames, 3) if image.colour else voxels.shape
    header["dim"][: len(shape) + 1] = (len(shape), *shape)
    header["pixdim"][1:4] = image.geometry.spacing
    header["scl_slope"] = 1
    words = ["Trasluz", image.modality, image.unit]
    if image.geometry.orientation is Orientation.SIDES_UNVERIFIED:
        words.append("left/right unverified")
    header["descrip"] = " ".join(filter(None, words)).encode("ascii", "replace")[:79]
    return voxels


def _set_origin(header: Any, geometry: Geometry) -> bool:
    """Store SPM's origin, a whole voxel; returns whether the header alone gives the grid."""
    origin = np.clip(np.rint(geometry.to_index((0, 0, 0))) + 1, -LONGEST_AXIS, LONGEST_AXIS)
    for candidate in ((0, 0, 0), origin):
        header["origin"][:3] = candidate
        # On a copy, because asking changes the stored origin.
        if geometry.same_grid(replace(geometry, affine=header.copy().get_origin_affine())):
            return True
    return False


def _frame_seconds(image: Image) -> float:
    """The time between frames if their labels are evenly spaced times, or else 0."""
    found = [re.fullmatch(r"(-?\d+(?:\.\d+)?) s", label) for label in image.frame_labels]
    times = [float(match[1]) for match in found if match]
    if len(times) < 2 or len(times) < len(found):
        return 0.0
    step = (times[-1] - times[0]) / (len(times) - 1)
    return step if step > 0 and np.allclose(np.diff(times), step, rtol=0.1) else 0.0
