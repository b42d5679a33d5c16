"""Sorting the planes of one series into stacks: slices along the normal, then frames."""

import itertools
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import TypeVar

import numpy as np

from trasluz.io.dicom.header import Header
from trasluz.io.dicom.planes import PROJECTIONS, Plane, normal_of, pixel_size
from trasluz.io.dicom.times import acquired
from trasluz.metadata import Note

T = TypeVar("T")

#: Direction cosines this close are the same orientation.
SAME_COSINE = 2e-3
#: Positions this close, in mm, are the same slice.
SAME_POSITION = 0.02
#: A slice may stand this many pixels off the line of its stack.
OFF_LINE_PIXELS = 0.5
#: This many lone views in one series are a rotation, such as a turning MIP.
ROTATION_VIEWS = 6

_LOCALISER = re.compile(r"(?i)locali[sz]|scout|survey|surview|topogram|scanogram|3.?pl(ane)?.?loc")
_COMPONENTS = {"P": "phase", "PHASE": "phase", "R": "real", "REAL": "real", "I": "imaginary",
               "IMAGINARY": "imaginary"}  # fmt: skip
#: What tells repeats of one position apart, most significant first, and how to label it.
_FRAME_KEYS = (
    (("EffectiveEchoTime", "EchoTime"), "TE {:g} ms"),
    (("TemporalPositionIndex", "TemporalPositionIdentifier"), ""),
    (("NominalCardiacTriggerDelayTime", "TriggerTime"), "{:g} ms"),
    (("FrameReferenceTime",), ""),
    (("InversionTimes", "InversionTime"), "TI {:g} ms"),
)


@dataclass(frozen=True, eq=False)
class Stack:
    #: For each slice, its plane in each frame.
    slices: list[list[Plane]]
    #: Whether the planes' positions and cosines place the stack in the patient.
    placed: bool
    notes: tuple[Note, ...] = ()
    #: What sets it apart from the rest of its series.
    part: str = ""
    is_localiser: bool = False

    @property
    def planes(self) -> list[Plane]:
        return [plane for frames in self.slices for plane in frames]

    @property
    def middle(self) -> Plane:
        return self.slices[len(self.slices) // 2][0]


def grouped(things: Iterable[T], key: Callable[[T], Hashable]) -> list[list[T]]:
    groups = defaultdict(list)
    for thing in things:
        groups[key(thing)].append(thing)
    return list(groups.values())


def stacks_of(planes: list[Plane]) -> list[Stack]:
    """The images that the planes of one series make. Every plane is in exactly one."""
    stacks: list[Stack] = []
    for alike in grouped(sorted(planes, key=_stored_order), _kind):
        if not alike[0].position:
            found = _unplaced(alike)
        elif len(views := _by_orientation(alike)) == len(alike) >= ROTATION_VIEWS:
            text = "Each image has its own orientation, so they are frames with no place in space."
            found = [Stack([alike], False, (Note(text),))]
        else:
            found = [stack for view in views for line in _lines(view) for stack in _placed(line)]
        component = _component(alike[0].header)
        stacks += [replace(stack, part=stack.part or component) for stack in found]
    deepest = max(stacks, key=lambda stack: len(stack.slices))
    return [replace(stack, is_localiser=_is_localiser(stack, deepest)) for stack in stacks]


def frame_labels(stack: Stack) -> tuple[str, ...]:
    headers = [plane.header for plane in stack.slices[0]]
    count = len(headers)
    columns = []
    for keywords, form in (*_FRAME_KEYS, (("DiffusionBValue",), "b {:g}")):
        values = [header.number(*keywords) for header in headers]
        if form and None not in values and len(set(values)) > 1:
            columns.append([form.format(value) for value in values])
    if len(set(zip(*columns, strict=True))) < count and (seconds := _seconds(headers)):
        columns.append([f"{second:.{2 if seconds[-1] < 10 else 1}f} s" for second in seconds])
    return tuple(", ".join(parts) for parts in zip(*columns, strict=True)) if count > 1 else ()


def _seconds(headers: list[Header]) -> list[float]:
    first, count = headers[0], len(headers)
    if len(steps := first.numbers("FrameTimeVector")) == count:
        return [total / 1000 for total in itertools.accumulate(steps)]
    if step := first.number("FrameTime"):
        return [n * step / 1000 for n in range(count)]
    moments = [found for header in headers if (found := acquired(header))]
    if len(moments) == count and len(set(moments)) > 1:
        return [(found - moments[0]).total_seconds() for found in moments]
    for keyword, unit in (("TemporalPositionTimeOffset", 1), ("FrameReferenceTime", 1000)):
        values = [(header.number(keyword) or 0) / unit for header in headers]
        if len(set(values)) > 1:
            return values
    return []


def _stored_order(plane: Plane) -> tuple[int, int]:
    return plane.header.whole("InstanceNumber"), plane.frame


def _time_order(plane: Plane) -> tuple[object, ...]:
    header = plane.header
    return (
        *(header.number(*keywords) or 0 for keywords, _ in _FRAME_KEYS),
        header.number("TemporalPositionTimeOffset") or 0,
        acquired(header) or datetime.min,
        header.whole("AcquisitionNumber"),
        header.numbers("DimensionIndexValues"),
        *_stored_order(plane),
    )


def _component(header: Header) -> str:
    if header.text("Modality") != "MR":
        return ""
    codes = [header.text("ComplexImageComponent"), *header.codes("ImageType")[2:]]
    return next((_COMPONENTS[code] for code in codes if code in _COMPONENTS), "")


def _says_localiser(header: Header) -> bool:
    return b"LOCALIZER" in (header.raw("FrameType") or header.raw("ImageType"))


def _kind(plane: Plane) -> Hashable:
    header = plane.header
    photometric = header.text("PhotometricInterpretation")
    return (
        plane.size,
        bool(plane.position),
        tuple(float(f"{size:.4g}") for size in pixel_size(header) or ()),
        header.whole("SamplesPerPixel", 1) > 1 or photometric,
        _says_localiser(header),
        _component(header),
        *(header.text(key) for key in ("Modality", "Units", "SUVType", "DecayCorrection")),
    )


def _is_localiser(stack: Stack, deepest: Stack) -> bool:
    header = stack.middle.header
    if header.text("Modality") in PROJECTIONS:
        return False
    named = len(stack.slices) <= 15 and _LOCALISER.search(header.text("SeriesDescription"))
    # One picture across a stack shows where it was planned; a stray slice of it is no such thing.
    lone = len(stack.planes) == 1 and len(deepest.slices) >= 3 and stack.placed and deepest.placed
    lone = (
        lone
        and abs(float(normal_of(stack.middle.cosines) @ normal_of(deepest.middle.cosines))) < 0.9
    )
    return bool(_says_localiser(header) or named or lone)


def _unplaced(planes: list[Plane]) -> list[Stack]:
    header = planes[0].header
    modality = header.text("Modality")
    files = grouped(planes, lambda plane: plane.instance)
    if len(files) > 1 and (modality in PROJECTIONS or len(files) < len(planes)):
        return [stack for file in files for stack in _unplaced(file)]
    sections = modality in ("CT", "MR", "PT") or b"RECON" in header.raw("ImageType")
    if b"MOSAIC" in header.raw("ImageType"):
        text = "This mosaic does not say how it is tiled, so it is shown as one flat picture."
        return [Stack([planes], False, (Note(text, warning=True),))]
    if sections and len(planes) > 1 and "FrameTime" not in header:
        text = (
            "The slices have no position or orientation, so they are stacked in their stored order"
            " and the patient's directions are unknown."
        )
        return [Stack([[plane] for plane in planes], False, (Note(text, warning=True),))]
    view = f"{header.text('ImageLaterality')} {header.text('ViewPosition')}".strip()
    return [Stack([planes], False, part=view)]


def _by_orientation(planes: list[Plane]) -> list[list[Plane]]:
    views: list[list[Plane]] = []
    for group in grouped(planes, lambda plane: plane.cosines):
        for view in views:
            pairs = zip(view[0].cosines, group[0].cosines, strict=True)
            if all(abs(a - b) < SAME_COSINE for a, b in pairs):
                view += group
                break
        else:
            views.append(group)
    return views


def _lines(planes: list[Plane]) -> list[list[Plane]]:
    """Sets of planes whose corners lie on one line, each in order along the normal."""
    normal = normal_of(planes[0].cosines)
    order = np.argsort(np.array([plane.position for plane in planes]) @ normal, kind="stable")
    planes = [planes[n] for n in order]
    points = np.array([plane.position for plane in planes])
    depth = points @ normal
    aside = points - depth[:, None] * normal
    tolerance = max(OFF_LINE_PIXELS * min(pixel_size(planes[0].header) or (1,)), 0.11)

    def straight(start: int, stop: int) -> bool:
        span = depth[stop - 1] - depth[start]
        share = (depth[start:stop] - depth[start]) / span if span > SAME_POSITION else np.zeros(1)
        line = aside[start] + share[:, None] * (aside[stop - 1] - aside[start])
        return bool(np.abs(aside[start:stop] - line).max() <= tolerance)

    if straight(0, len(planes)):
        return [planes]
    columns = grouped(
        range(len(planes)), lambda n: tuple(np.rint((aside[n] - aside[0]) / tolerance))
    )
    if 1 < len(columns) <= len(planes) // 2:
        return [[planes[n] for n in column] for column in columns]
    starts = [0]
    for stop in range(2, len(planes) + 1):
        if not straight(starts[-1], stop):
            starts.append(stop - 1)
    return [planes[start:stop] for start, stop in itertools.pairwise([*starts, len(planes)])]


def _placed(planes: list[Plane]) -> list[Stack]:
    depth = np.array([plane.position for plane in planes]) @ normal_of(planes[0].cosines)
    starts = [0, *(np.flatnonzero(np.diff(depth) > SAME_POSITION) + 1), len(planes)]
    slices = [planes[start:stop] for start, stop in itertools.pairwise(starts)]
    if len(slices) < len(planes):
        slices = [sorted(frames, key=_time_order) for frames in slices]
    if len({len(frames) for frames in slices}) == 1:
        return [Stack(slices, True)]
    return _ragged(slices)


def _ragged(slices: list[list[Plane]]) -> list[Stack]:
    """Positions repeat unequally: whole frames make one image, and each partial frame another."""
    where = {plane: at for at, frames in enumerate(slices) for plane in frames}
    most = max(len(frames) for frames in slices)
    ranks = [[frames[n] for frames in slices if n < len(frames)] for n in range(most)]
    volumes, doubt = ranks, ""
    if Counter(map(len, slices)).most_common(1)[0][0] > 1:
        doubt = ", and the files do not say which frame lacks them"
        for key in _frame_identities(list(where), len(slices), most):
            found = grouped(where, key)
            if len(found) == most and all(len({where[p] for p in v}) == len(v) for v in found):
                volumes, doubt = found, ""
                break
    whole = [volume for volume in volumes if len(volume) == len(slices)]
    whole.sort(key=lambda volume: _time_order(volume[0]))
    partial = [volume for volume in volumes if len(volume) < len(slices)]
    text = (
        f"Some slice positions have fewer images than others{doubt}; {sum(map(len, partial))}"
        f" image(s) in {len(partial)} incomplete frame(s) are listed as separate series."
    )
    notes = (Note(text, warning=True),)
    stacks = [Stack([list(row) for row in zip(*whole, strict=True)], True, notes)] if whole else []
    return stacks + [Stack([[p] for p in volume], True, notes, "incomplete") for volume in partial]


def _frame_identities(
    planes: list[Plane], slices: int, frames: int
) -> Iterator[Callable[[Plane], Hashable]]:
    """Ways in which the planes of one frame might be recognised."""

    def by(*groups: tuple[str, ...]) -> Callable[[Plane], Hashable]:
        return lambda plane: tuple(plane.header.number(*keywords) for keywords in groups)

    echo = _FRAME_KEYS[0][0]
    for keywords in (*(keywords for keywords, _ in _FRAME_KEYS), ("AcquisitionNumber",)):
        yield by(echo, keywords)
    yield lambda plane: acquired(plane.header)
    yield lambda plane: plane.instance
    first = min(min(_stored_order(plane)[0] for plane in planes), 1)
    yield lambda plane: (_stored_order(plane)[0] - first) // slices
    yield lambda plane: (_stored_order(plane)[0] - first) % frames
