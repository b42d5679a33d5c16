"""Noticing that a source is no longer the image that a session was made with."""

import hashlib
from dataclasses import replace
from typing import Any

import numpy as np
from isal import isal_zlib

from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.progress import Progress

#: The options of `load` that change what a digest holds.
CORRECTING = ("spacing", "unit", "flip_lr", "suv")


def fingerprint(image: Image) -> str:
    """Tells one scan from another by its study and a sample of its voxels. It is all that the
    first sessions hold."""
    sample = image.data[tuple(slice(None, None, max(size // 24, 1)) for size in image.shape)]
    facts = f"{image.study.uid} {image.shape}".encode()
    return hashlib.sha256(facts + sample.astype("<f4").tobytes()).hexdigest()[:16]


def digest(image: Image, progress: Progress) -> dict[str, Any]:
    """All that a figure depends on, as JSON, with the corrections that the image was read with."""
    geometry, options = image.geometry, image.source.options if image.source else {}
    return {
        "options": corrections_in(options),
        "voxels": _voxels(image, progress),
        "affine": geometry.affine.tolist(),
        "space": _short(
            geometry.orientation.value, geometry.calibrated, geometry.frame_of_reference
        ),
        "values": _short(image.unit, _suv_inputs(image.uptake)),
    }


def corrections_in(options: Any) -> dict[str, Any]:
    return {name: options[name] for name in CORRECTING if name in options}


def change_since(then: dict[str, Any], image: Image, progress: Progress) -> str:
    """A warning, or nothing if the image still fits its digest."""
    now, name = digest(image, progress), image.label
    if then.get("voxels") != now["voxels"]:
        return differs(image)
    try:
        unmoved = image.geometry.same_grid(replace(image.geometry, affine=then.get("affine", ())))
    except (TypeError, ValueError):
        unmoved = False
    if not unmoved or then.get("space") != now["space"]:
        return msg(
            "{name} has another position or voxel size than when this session was made.",
            name=name,
            code="session-source-moved",
        )
    if then.get("values") != now["values"]:
        return msg(
            "{name} has another unit or other SUV inputs than when this session was made.",
            name=name,
            code="session-source-rescaled",
        )
    return ""


def differs(image: Image) -> str:
    return msg(
        "{image} differs from the image that this session was made with.",
        image=image.label,
        code="session-source-differs",
    )


def _voxels(image: Image, progress: Progress) -> str:
    """A checksum of each slice is several times quicker than a hash, and as good against chance."""
    order, sums = image.data.dtype.newbyteorder("<"), []
    for frame in map(image.frame, range(image.frames)):
        for k in range(image.geometry.shape[2]):
            progress.check()
            sums.append(isal_zlib.crc32(np.ascontiguousarray(frame.picture(k), order).data))
    return _short(image.shape, order.str, sums)


def _suv_inputs(uptake: Any) -> object:
    if uptake is None:
        return None
    facts = sorted((name, _worded(fact.value)) for name, fact in uptake.facts.items())
    arrays = (uptake.suv_scales, uptake.activity_scales, uptake.delays)
    numbers = [None if each is None else list(map(_worded, each.flat)) for each in arrays]
    return uptake.units, uptake.stored_type, uptake.decay, facts, numbers


def _worded(value: Any) -> str:
    return f"{value:.7g}" if isinstance(value, float | np.floating) else str(value)


def _short(*facts: object) -> str:
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:16]
