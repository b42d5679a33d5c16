"""What Trasluz knows about an image and a file format cannot say, as JSON kept in the file.

Other programs copy comments into their own outputs. So the record also holds the grid and a
digest of the values, and whatever it says of either is believed only while they still match.
"""

import json
import math
import re
import zlib
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from trasluz.geometry import Geometry, Orientation
from trasluz.image import Image
from trasluz.metadata import DisplayHints, Note, Step, WindowPreset

VERSION = 1
#: The record's first key, and its name in formats that have named fields.
KEY = "trasluz"

_TRUST = [Orientation.UNKNOWN, Orientation.SIDES_UNVERIFIED, Orientation.KNOWN]
_DIGEST_SAMPLES = 48
_FAULTS = (ValueError, TypeError, LookupError, OverflowError, RecursionError)
_UNREADABLE = Note(
    "The record that Trasluz left in this file is damaged or comes from a newer version, so its"
    " unit, history and warnings are lost and left and right are unverified.",
    warning=True,
)


def encode(image: Image, *, digest: bool = True) -> str:
    """One line of ASCII. Without `digest`, what it says of the values is always believed."""
    geometry, hints = image.geometry, image.hints
    record = {
        "modality": image.modality,
        "unit": image.unit,
        "orientation": geometry.orientation.value,
        "calibrated": geometry.calibrated,
        "frame_of_reference": geometry.frame_of_reference,
        "shape": geometry.shape,
        "frames": image.frames,
        "affine": geometry.affine,
        "digest": _digest(image) if digest else None,
        "white": image.white if image.colour else None,
        "frame_labels": image.frame_labels,
        "windows": [[w.name, w.low, w.high] for w in hints.windows if w.curve is None],
        "inverted": hints.inverted,
        "padding": hints.padding,
        "frame_rate": hints.frame_rate,
        "warnings": [without_identity(note.text, image) for note in image.notes if note.warning],
        "history": [
            [step.operation, step.parameters, [without_identity(i, image) for i in step.inputs]]
            for step in image.history
        ],
    }
    return json.dumps({KEY: VERSION} | record, default=_plain, separators=(",", ":"))


def is_record(text: object) -> bool:
    return isinstance(text, str) and text.startswith(f'{{"{KEY}":')


def without_identity(text: str, image: Image) -> str:
    """Labels come from file names and descriptions, where people put the patient's name."""
    study = image.study
    words = [study.patient_id, study.birth_date, *re.split(r"[\^=\s,]+", study.patient_name)]
    for word in words:
        if len(word) > 2:
            text = re.sub(rf"(?<![^\W_]){re.escape(word)}(?![^\W_])", "…", text, flags=re.I)
    return text


def restore(image: Image, text: str | None, *, placed: bool = True) -> Image:
    """The image with what its record says. `placed` is whether the file has a grid of its own;
    if so, the record can lower the trust in it but never raise it."""
    if text is None:
        return image
    try:
        record = json.loads(text)
        if record[KEY] > VERSION:
            raise ValueError(record[KEY])
        return _restored(image, record, placed)
    except _FAULTS:
        trust = min(image.geometry.orientation, Orientation.SIDES_UNVERIFIED, key=_TRUST.index)
        geometry = replace(image.geometry, orientation=trust)
        return replace(image, geometry=geometry, notes=(*image.notes, _UNREADABLE))


def unfolded(image: Image, text: str) -> Image:
    """The slices and frames of an image that was saved as one run of pictures."""
    try:
        saved = json.loads(text)
        geometry = replace(image.geometry, shape=saved["shape"])
        sizes = (*geometry.shape, saved["frames"], *[3] * image.colour)
        data = image.data.reshape(sizes, order="F")
        if geometry.shape[:2] == image.shape[:2]:
            return replace(image, data=data, geometry=geometry, frame_labels=())
    except _FAULTS:
        pass
    return image


def _restored(image: Image, record: Mapping[str, Any], placed: bool) -> Image:
    notes = [*image.notes, *(Note(str(text), True) for text in record["warnings"])]
    saved = Geometry(
        record["shape"],
        record["affine"],
        Orientation(record["orientation"]),
        bool(record["calibrated"]),
        str(record["frame_of_reference"]),
    )
    geometry = image.geometry
    if placed:
        same = saved.same_grid(geometry)
        geometry = replace(
            saved if same else geometry,
            orientation=min(saved.orientation, geometry.orientation, key=_TRUST.index),
            calibrated=saved.calibrated and geometry.calibrated,
        )
    elif saved.shape == geometry.shape:
        geometry = saved
    fields: dict[str, Any] = {}
    if record["digest"] in (None, _digest(image)):
        fields = _of_values(image, record)
    else:
        notes.append(
            Note("Another program has changed this file since Trasluz wrote it; check its unit.")
        )
        geometry = geometry if placed else image.geometry
    history = tuple(
        Step(str(name), dict(settings), tuple(map(str, inputs)))
        for name, settings, inputs in record["history"]
    )
    return replace(
        image,
        geometry=geometry,
        modality=str(record["modality"]),
        history=history,
        notes=tuple(dict.fromkeys(notes)),
        **fields,
    )


def _of_values(image: Image, record: Mapping[str, Any]) -> dict[str, Any]:
    windows = (WindowPreset(str(n), float(low), float(high)) for n, low, high in record["windows"])
    padding, labels = record["padding"], tuple(map(str, record["frame_labels"]))
    rate, white = float(record["frame_rate"] or 0), float(record["white"] or 0)
    hints = DisplayHints(
        tuple(w for w in windows if 0 < w.high - w.low < math.inf),
        bool(record["inverted"]),
        (float(padding[0]), float(padding[1])) if padding else None,
        rate if 0 < rate < math.inf else None,
    )
    return {
        "unit": str(record["unit"]),
        "hints": hints,
        "white": white if 0 < white < math.inf else image.white,
        "frame_labels": labels if len(labels) == image.frames else (),
    }


def _digest(image: Image) -> int:
    """A checksum of voxels spread over the whole image, whatever their type."""
    sample = image.data[tuple(slice(None, None, n // _DIGEST_SAMPLES + 1) for n in image.shape)]
    with np.errstate(invalid="ignore"):
        return zlib.crc32(np.nan_to_num(sample.astype("<f8") + 0.0).tobytes())


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return dict(value)
    return value.tolist() if hasattr(value, "tolist") else str(value)
