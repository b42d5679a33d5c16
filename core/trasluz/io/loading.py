"""Opening whatever a path holds."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from numpy.typing import DTypeLike

from trasluz.image import Image
from trasluz.io import corrections, sniff
from trasluz.io.files import read_file
from trasluz.io.modality import with_assumed_modality, with_sidecar
from trasluz.io.voxels import reading
from trasluz.outputs import PathLike
from trasluz.progress import Progress


def load(
    path: PathLike,
    *,
    series: int | str | None = None,
    suv: str | None = None,
    spacing: float | Sequence[float] | None = None,
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    offset: int = 0,
    flip_lr: bool = False,
    modality: str | None = None,
    progress: Progress | None = None,
) -> Image:
    progress = progress or Progress()
    path = Path(path)
    with reading(path):
        if path.is_dir() or sniff.format_of(path) == sniff.DICOM:
            from trasluz.io.dicom.read import read_series
            from trasluz.io.dicom.scan import scan_dicom

            return read_series(scan_dicom(path, progress).entries[0], progress)
        path = sniff.header_beside(path) or path
        image = read_file(path, sniff.format_of(path), progress)
    image = with_assumed_modality(
        with_sidecar(replace(image, name=sniff.stem_of(path)), path), path
    )
    return corrections.flipped(image) if flip_lr else image
