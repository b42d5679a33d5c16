"""Writing PNG and TIFF."""

import struct
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trasluz import limits
from trasluz._shared.outputs import atomic_file
from trasluz._shared.values import value_range
from trasluz.errors import WriteError
from trasluz.geometry import Orientation
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.io import record
from trasluz.io.arrange import as_viewed
from trasluz.io.quantise import whole_range
from trasluz.metadata import Note, WindowPreset
from trasluz.progress import Progress

#: A private TIFF tag for the record; the description holds tifffile's own account of the axes.
RECORD_TAG = 65123
_PNG_HEADER_BYTES = 33
_BIG_TIFF_BYTES = 2**32 - 2**25


def write_png(image: Image, path: Path, force: bool, progress: Progress) -> list[Note]:
    import imagecodecs

    if not image.geometry.is_flat or image.frames > 1:
        raise WriteError(
            msg(
                "{path}: a PNG holds one picture, and this image has {slices} slice(s) and"
                " {frames} frame(s); save it as .tif or .nii.gz, or draw it with 'trasluz"
                " snapshot'.",
                path=path,
                slices=image.geometry.shape[2],
                frames=image.frames,
            )
        )
    size = image.data.nbytes * 3 if image.data.dtype.char in "BH" else image.data.size * 28
    limits.check_memory(size, msg("Saving to {path}", path=path))
    notes: list[Note] = []
    hung = image.is_projection or image.turns or image.geometry.orientation is Orientation.UNKNOWN
    image = image if hung else as_viewed(image)
    if image.hints.inverted and not (image.colour or image.unit or image.is_functional):
        image = _high_values_bright(image, notes)
    image = _in_whole_numbers(image, notes)
    if image.hints.inverted:
        text = msg(
            "Low values are meant to be white, which a PNG cannot say: other programs will show a"
            " negative. TIFF keeps both the values and the look.",
            code="png-shown-as-negative",
        )
        notes.append(Note(text))
    progress.report(0, msg("Writing"))
    png = bytes(imagecodecs.png_encode(np.ascontiguousarray(image.picture())))
    text_chunk = f"tEXt{record.KEY}\0{record.encode(image)}".encode("ascii")
    comment = struct.pack(">I", len(text_chunk) - 4) + text_chunk
    comment += struct.pack(">I", zlib.crc32(text_chunk))
    progress.check()
    with atomic_file(path, force=force, inputs=image.files) as draft:
        draft.write_bytes(png[:_PNG_HEADER_BYTES] + comment + png[_PNG_HEADER_BYTES:])
    return [*notes, *_direction_notes(image)]


def write_tiff(image: Image, path: Path, force: bool, progress: Progress) -> list[Note]:
    import tifffile

    columns, rows, slices = image.geometry.shape
    sizes = {"T": image.frames, "Z": slices, "Y": rows, "X": columns, "S": 3 if image.colour else 1}
    sizes = {axis: size for axis, size in sizes.items() if size > 1 or axis in "YX"}
    grey = "miniswhite" if image.hints.inverted else "minisblack"

    def pages() -> Iterator[NDArray[Any]]:
        for frame, k in progress.each(list(np.ndindex(image.frames, slices)), msg("Writing")):
            yield np.ascontiguousarray(image.picture(k, frame))

    with atomic_file(path, force=force, inputs=image.files) as draft, draft.open("wb") as stream:
        tifffile.imwrite(
            stream,
            pages(),
            shape=tuple(sizes.values()),
            dtype=image.data.dtype,
            bigtiff=image.data.nbytes > _BIG_TIFF_BYTES,
            ome=False,
            photometric="rgb" if image.colour else grey,
            software="Trasluz",
            metadata={"axes": "".join(sizes)},
            extratags=[(RECORD_TAG, "s", 0, record.encode(image), True)],
        )
    return _direction_notes(image)


def _high_values_bright(image: Image, notes: list[Note]) -> Image:
    """A PNG cannot say MONOCHROME1, and a radiograph must not come out as a negative."""
    low, high = value_range(image.data)
    text = msg(
        "The values were reversed to keep the look; TIFF keeps values and look.",
        code="png-values-reversed",
    )
    notes.append(Note(text))
    total = low + high
    windows = tuple(
        WindowPreset(
            w.name, total - w.high, total - w.low, None if w.curve is None else 1 - w.curve[::-1]
        )
        for w in image.hints.windows
    )
    hints = replace(image.hints, windows=windows, inverted=False, padding=None)
    return replace(image, data=total - image.data.astype(np.float64), hints=hints)


def _direction_notes(image: Image) -> list[Note]:
    geometry = image.geometry
    if geometry.orientation is Orientation.UNKNOWN:
        return []
    right, down = (geometry.letters(geometry.affine[:3, axis]) for axis in (0, 1))
    return [
        Note(
            msg(
                "The picture's right edge is the patient's {right} and its bottom edge {down};"
                " only Trasluz reads the position and the voxel size back from this file.",
                right=right,
                down=down,
                code="save-picture-directions",
            )
        )
    ]


def _in_whole_numbers(image: Image, notes: list[Note]) -> Image:
    """The image in 8 or 16 unsigned bits: its own values if they fit, or else a stated map."""
    data, window = image.data, next(iter(image.hints.windows), None)
    span = whole_range(data)
    rendered = image.white == 255 if image.colour else (
        window is not None and (window.low, window.high) == (0, 255) and not image.unit
    )  # fmt: skip
    if span and span[0] >= 0 and span[1] <= 65535:
        deep = span[1] > 255 or (data.dtype == np.uint16 and not rendered)
        if not image.colour or image.white == (65535 if deep else 255):
            return replace(image, data=data.astype(np.uint16 if deep else np.uint8))
    eight_bits = rendered and (image.colour or data.dtype.kind == "f")
    top = 255 if eight_bits else 65535
    low, high = (0, 255) if eight_bits else (0, image.white) if image.colour else value_range(data)
    finite = np.isfinite(data)
    clipped = int(np.count_nonzero(finite & ((data < low) | (data > high))))
    gain = top / ((high - low) or 1)
    scaled = (data.astype(np.float64) - low) * gain
    windows = tuple(
        WindowPreset(w.name, (w.low - low) * gain, (w.high - low) * gain, w.curve)
        for w in image.hints.windows
    )
    pixels = np.rint(np.nan_to_num(scaled).clip(0, top))
    highest = f"{high:.7g} {image.unit}".rstrip()
    if eight_bits:
        text = msg("Values were rounded to 8 bits, 0 to 255")
    else:
        text = msg(
            "Values from {low:.7g} to {high} were mapped to 0 to 65535", low=low, high=highest
        )
    if clipped:
        text = msg("{change}, and {count:,} beyond that were clipped", change=text, count=clipped)
    if not finite.all():
        text = msg("{change}, and those that are not numbers were set to an end of it", change=text)
    advice = msg(
        "{change}; save as .tif or .nii.gz to keep them exactly.",
        change=text,
        code="png-values-changed",
    )
    notes.append(Note(advice))
    on_saving = Note(
        msg("{change} on saving.", change=text, code="png-values-changed"), warning=True
    )
    return replace(
        image,
        data=pixels.astype(np.uint8 if eight_bits else np.uint16),
        unit="",
        white=float(top),
        hints=image.hints if eight_bits else replace(image.hints, windows=windows, padding=None),
        notes=image.notes if eight_bits else (*image.notes, on_saving),
    )
