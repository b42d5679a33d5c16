"""Reading a listed series into an image."""

import contextlib
import itertools
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydicom import Dataset, dcmread

from trasluz import limits
from trasluz._shared.values import value_range
from trasluz.errors import Cancelled, ReadError
from trasluz.i18n import msg
from trasluz.image import FUNCTIONAL_MODALITIES, Image
from trasluz.io.catalogue import CatalogueEntry
from trasluz.io.dicom.entries import Series
from trasluz.io.dicom.grid import Grid, grid_of
from trasluz.io.dicom.header import UNDEFINED
from trasluz.io.dicom.members import MemberOpener
from trasluz.io.dicom.pet.uptake import uptake_of
from trasluz.io.dicom.pixels import PixelFormat, stored_frames
from trasluz.io.dicom.planes import Instance, Plane, grouped
from trasluz.io.dicom.rescale import Rescale, mapped_unit, mapping_notes
from trasluz.io.dicom.segmentation import read_segmentation
from trasluz.io.dicom.stacks import SliceStack, frame_labels, is_segmentation
from trasluz.io.dicom.stencils import overlay_of, shutter_of
from trasluz.io.dicom.traits import differ_in_contrast
from trasluz.io.dicom.values import hints_of, unit_name, with_frame_windows
from trasluz.io.voxels import reading
from trasluz.metadata import DisplayHints, Note, Window
from trasluz.progress import Progress

#: Threads that decode a compressed series.
DECODERS = min(os.cpu_count() or 1, 8)
#: Threads that read an uncompressed one with files of this size. More only wait for the disk.
READERS, LARGE_FILE = min(DECODERS, 3), 1 << 18

_PALETTE = "PALETTE COLOR"
_BEYOND_MAPPING = Note(
    msg(
        "Some stored values lie outside the range of the file's real-world value mapping, so they"
        " are not in its unit.",
        code="dicom-values-beyond-mapping",
    ),
    warning=True,
)


def read_series(entry: CatalogueEntry, progress: Progress | None = None) -> Image:
    """The image in its stored unit. A series with a slice that cannot be read is refused."""
    series: Series = entry.handle
    if series.refusal:
        raise ReadError(series.refusal)
    with reading(entry.path), MemberOpener() as opener:
        return _image(entry, series, opener, progress or Progress())


def read_preview(entry: CatalogueEntry) -> Image:
    """The middle slice of the middle frame."""
    stack: SliceStack = entry.handle.stack
    frames = stack.slices[len(stack.slices) // 2]
    one = replace(stack, slices=[[frames[len(frames) // 2]]])
    return read_series(replace(entry, handle=Series(one)))


def _image(
    entry: CatalogueEntry, series: Series, opener: MemberOpener, progress: Progress
) -> Image:
    stack = series.stack
    if is_segmentation(stack.middle.header):
        image = read_segmentation(stack, opener, progress)
    else:
        image = _scan(entry, stack, opener, progress)
    progress.report(1)
    return replace(
        image,
        modality="SEG" if is_segmentation(stack.middle.header) else entry.modality,
        name=entry.description,
        notes=tuple(dict.fromkeys((*series.notes, *stack.notes, *image.notes))),
        study=entry.study,
        files=tuple(dict.fromkeys(plane.instance.member.path for plane in stack.planes)),
        header=_dataset(stack.slices[0][0].instance, opener),
    )


def _scan(
    entry: CatalogueEntry, stack: SliceStack, opener: MemberOpener, progress: Progress
) -> Image:
    header, grid = stack.middle.header, grid_of(stack)
    voxels = _Voxels(entry, stack, grid, opener)
    hints = hints_of(header, voxels.rescales[stack.middle], voxels.colour)
    data = voxels.read(progress)
    _fill_gaps(data, grid, hints.padding, progress)
    notes = [*grid.notes, *voxels.notes]
    if any(plane.header.number("RescaleSlope") == 0 for plane in stack.planes):
        notes.append(
            Note(
                msg(
                    "A rescale slope of zero was taken to mean 1.", code="dicom-rescale-slope-zero"
                ),
                warning=True,
            )
        )
    hints = replace(
        hints,
        overlay=overlay_of(voxels.places, grid.geometry, opener, notes),
        shutter=shutter_of(voxels.places, grid.geometry, opener, notes),
    )
    unit, uptake = "", None
    if not voxels.colour:
        unit, mapped = unit_name(header), mapped_unit(header)
        notes += mapping_notes(header)
        hints = _with_own_windows(hints, stack, voxels.rescales, data)
        if entry.modality in FUNCTIONAL_MODALITIES and (not mapped or mapped.pet_units):
            uptake = uptake_of(stack, grid, hints)
            unit = uptake.stored_unit if uptake else unit if mapped else ""
    return Image(
        data.transpose(3, 2, 1, 0, *range(4, data.ndim)),
        grid.geometry,
        unit=unit,
        colour=voxels.colour,
        white=voxels.white,
        frame_labels=frame_labels(stack),
        notes=tuple(notes),
        hints=hints,
        uptake=uptake,
    )


def _with_own_windows(
    hints: DisplayHints, stack: SliceStack, rescales: dict[Plane, Rescale], data: NDArray[Any]
) -> DisplayHints:
    """Frames in time share a window, so that a change in brightness is a change in the patient."""
    planes = stack.slices[len(stack.slices) // 2]
    pictures = len(stack.slices) == 1 and not stack.placed
    if len(planes) == 1 or not (pictures or differ_in_contrast([p.header for p in planes])):
        return hints

    def whole_range(frame: int) -> Window:
        low, high = value_range(data[frame])
        return low, max(high, low + 1e-6)

    return with_frame_windows(hints, [(p.header, rescales[p]) for p in planes], whole_range)


def _dataset(instance: Instance, opener: MemberOpener) -> Dataset:
    """The whole header. One that pydicom cannot follow does not keep the pixels from opening."""
    try:
        with opener.open(instance.member) as stream:
            return dcmread(stream if instance.member.inner else instance.member.path,
                           stop_before_pixels=True, force=True)  # fmt: skip
    except Exception:
        return Dataset()


class _Voxels:
    """Decodes each plane straight into its place in (frame, slice, row, column[, 3])."""

    def __init__(
        self, entry: CatalogueEntry, stack: SliceStack, grid: Grid, opener: MemberOpener
    ) -> None:
        self._opener, self._path = opener, entry.path
        self.notes: list[Note] = []
        self.places = {
            plane: (frame, int(at))
            for at, frames in zip(grid.planes, stack.slices, strict=True)
            for frame, plane in enumerate(frames)
        }
        self._files = grouped(self.places, lambda plane: plane.instance)
        self._forms = {file[0].instance: PixelFormat.of(file[0].instance) for file in self._files}
        form = self._forms[stack.middle.instance]
        self._palette = form.photometric == _PALETTE and len(form.shape) == 2
        self.colour = self._palette or len(form.shape) == 3
        self.white = float(2**form.bits - 1) if len(form.shape) == 3 else 255.0
        self.rescales = {plane: self._rescale(plane) for plane in self.places}
        self._shape = (len(stack.slices[0]), *grid.geometry.shape[::-1], 3)[: 4 + self.colour]

    def read(self, progress: Progress) -> NDArray[Any]:
        stored = np.result_type(*{form.dtype for form in self._forms.values()})
        rescales = self.rescales.values()
        if self._palette:
            return self._read(np.dtype(np.uint8), progress)
        if all(rescale.is_identity for rescale in rescales):
            return self._read(stored, progress)
        if all(
            rescale.table is not None and rescale.table.dtype.kind == "u" for rescale in rescales
        ):
            return self._read(np.dtype(np.uint16), progress)
        if stored.kind != "f" and stored.itemsize <= 2 and all(r.is_whole for r in rescales):
            try:
                return self._read(np.dtype(np.int16), progress)
            except OverflowError:
                pass
        return self._read(np.dtype(np.float32), progress)

    def _rescale(self, plane: Plane) -> Rescale:
        try:
            return Rescale() if self.colour else Rescale.of(plane.header)
        except ValueError:
            raise ReadError(
                msg(
                    "{member} is damaged (its rescale cannot be read, so its values would be"
                    " wrong); copy or export it again.",
                    member=plane.instance.member,
                )
            ) from None

    def _read(self, dtype: np.dtype[Any], progress: Progress) -> NDArray[Any]:
        limits.check_voxels(self._shape, dtype, self._path)
        data = np.empty(self._shape, dtype)
        tickets = itertools.count()

        def read_file(file: list[Plane], token: Progress) -> None:
            wanted = {group[0].frame: group for group in grouped(file, lambda plane: plane.frame)}
            for frame, stored in self._frames(file[0].instance, set(wanted)):
                for plane in wanted[frame]:
                    token.report(next(tickets) / len(self.places), msg("Reading"))
                    (left, top), (wide, high) = plane.tile, plane.size
                    tile = stored[top : top + high, left : left + wide]
                    self.rescales[plane].into(data[self.places[plane]], tile)
                    if self.rescales[plane].misses(tile):
                        self.notes.append(_BEYOND_MAPPING)

        first = self._files[0][0].instance
        threads = READERS if first.member.size >= LARGE_FILE and not first.member.inner else 1
        if first.parsed.length == UNDEFINED:
            threads = DECODERS
        progress.report(0, msg("Reading"))
        progress.check()
        _share(read_file, self._files, progress, threads)
        return data

    def _frames(self, instance: Instance, wanted: set[int]) -> Iterator[tuple[int, NDArray[Any]]]:
        member: Any = instance.member
        with reading(member):
            form = self._forms[instance]
            frames = stored_frames(instance, form, wanted, self._opener, self.notes)
            if not self._palette:
                yield from frames
                return
            colours = _palette(_dataset(instance, self._opener), form)
            for frame, stored in frames:
                yield frame, colours[stored]


def _share(
    work: Callable[[list[Plane], Progress], None],
    files: list[list[Plane]],
    progress: Progress,
    threads: int,
) -> None:
    """The decoders release the GIL. Only the calling thread reports, and a failure stops all."""
    waiting, helping = iter(files), Progress()

    def drain(token: Progress) -> None:
        try:
            while not helping.cancelled and (file := next(waiting, None)):
                work(file, token)
        except BaseException:
            helping.cancel()
            raise

    with ThreadPoolExecutor(threads, thread_name_prefix="trasluz-decode") as pool:
        helpers = [pool.submit(drain, helping) for _ in range(min(threads, len(files)) - 1)]
        drain(progress)
    for helper in helpers:
        with contextlib.suppress(Cancelled):
            helper.result()


def _palette(dataset: Dataset, form: PixelFormat) -> NDArray[np.uint8]:
    """The 8-bit colour of every stored value."""
    from pydicom.pixels import apply_color_lut

    if form.allocated > 16:
        raise ValueError
    every = np.arange(2**form.allocated).astype(form.dtype)
    colours = apply_color_lut(every, dataset)[:, :3]
    # Eight-bit entries are often written in 16-bit words.
    return np.asarray(colours >> 8 if colours.max() > 255 else colours, np.uint8)


def _fill_gaps(data: NDArray[Any], grid: Grid, padding: Window | None, progress: Progress) -> None:
    """Interpolate the planes between slices. Padding is not a value, so it is never blended."""
    for (low, near), (high, far) in itertools.pairwise(zip(grid.planes, grid.depths, strict=True)):
        for volume in data if high - low > 1 else ():
            below, above = volume[low], volume[high]
            rise = above.astype(np.float32) - below
            blank = None
            if padding:
                blank = ((below >= padding[0]) & (below <= padding[1])) | (
                    (above >= padding[0]) & (above <= padding[1])
                )
            for plane in range(low + 1, high):
                progress.check()
                share = min(max(float((plane - near) / (far - near)), 0), 1)
                mixed = below + share * rise
                volume[plane] = mixed if data.dtype.kind == "f" else np.rint(mixed)
                if blank is not None:
                    np.copyto(volume[plane], below if share < 0.5 else above, where=blank)
