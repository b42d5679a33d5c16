"""What every pane says about itself: sides, scale, position, windows, patient and cautions."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from trasluz._shared.privacy import safe_frame_label
from trasluz.display.camera import (
    PLANE_AXES,
    PLANE_LABELS,
    PLANES,
    SLAB_MODES,
    own_plane,
    view_axes,
)
from trasluz.display.colour_bar import colour_bar
from trasluz.display.crosshair import crosshair_marks
from trasluz.display.label_layout import ESSENTIAL, Label, LabelSpace
from trasluz.display.layer_style import LayerStyle, is_segmentation, on_paper
from trasluz.display.layouts import stack_of
from trasluz.display.marks import (
    ACCENT,
    DIM,
    LETTERS,
    PLANE_COLOURS,
    TEXT,
    WARNING,
    Handle,
    Line,
    Mark,
    Text,
    for_paper,
    number,
)
from trasluz.display.pane_state import PaneState
from trasluz.display.rotations import UNTURNED
from trasluz.geometry import Geometry, Orientation
from trasluz.i18n import known, msg, tr
from trasluz.metadata import Study
from trasluz.scene.hide_patient import layer_names, pane_title, unit_of
from trasluz.scene.state import LoadedLayer

#: The ranks of labels. A small pane keeps the first of these longest.
_TITLE, _SLICE, _PATIENT, _WINDOW, _SCALE, _DATE, _DETAIL = range(ESSENTIAL + 1, ESSENTIAL + 8)
#: A crowded pane that is smaller than this has no scale, windows or colour bar.
_TINY = 170
_UNORIENTED = {
    "axial": msg("Slices"),
    "coronal": msg("Across rows"),
    "sagittal": msg("Across columns"),
}


def pane_labels(pane: PaneState, space: LabelSpace | None = None) -> list[Mark]:
    """`space` measures text as its painter will, by default Pillow, and learns what is taken."""
    space = space or LabelSpace(pane.camera.width, pane.camera.height)
    labels = still_labels(pane, space)
    return [*inked(pane, crosshair_marks(pane, space.taken)), *labels]


def gives_windows(pane: PaneState) -> bool:
    """In a lightbox only the first pane does."""
    return is_first(pane) or pane.state.view.layout != "lightbox"


def is_first(pane: PaneState) -> bool:
    return not pane.crowded or pane.spec.row == pane.spec.column == 0


def inked(pane: PaneState, marks: Iterable[Mark]) -> list[Mark]:
    return list(map(for_paper, marks) if on_paper(pane.layer_styles) else marks)


def still_labels(pane: PaneState, space: LabelSpace) -> list[Mark]:
    """All but the crosshair. `trasluz.display.labeller` lists what they may depend on."""
    right, down = pane.camera.right, pane.camera.down
    letters = space.place(_letters, *map(_least_sure(pane).letters, (-right, right, -down, down)))
    # What the panes of a crowded layout have in common is said once, in the first.
    lightbox = pane.state.view.layout == "lightbox"
    studies = (each.content.image.study for each in pane.state.listed)
    visits = {(study.patient_name, study.patient_id, study.date) for study in studies}
    named = is_first(pane) or (len(visits) > 1 and not lightbox)
    tiny = pane.crowded and min(space.width, space.height) < _TINY
    keyed = not tiny and gives_windows(pane)
    labels = [
        *(_identity(pane) if named and not tiny else ()),
        *(Label("lt", ESSENTIAL, tr(word), colour=WARNING) for word in cautions(pane)),
        *(() if tiny and pane.spec.title else _position(pane)),
        *_plane_cautions(pane),
        *_warp_key(pane),
        *(() if tiny and pane.spec.title else _frames(pane)),
        *(_windows(pane)[::-1][: 1 if pane.spec.title else None] if keyed else ()),
        Label("lb", _TITLE, name=_title(pane), colour=ACCENT, share=1),
        *([_scale_bar(pane)] if keyed else ()),
    ]
    corners = space.fill_corners([each for each in labels if each.name or each.figures], _more)
    bar = colour_bar(pane, space) if keyed else []
    return inked(pane, [*_swipe(pane), *corners, *bar, *letters])


def cautions(pane: PaneState) -> list[str]:
    """The status words of the pane's layers, the gravest first. They outrank other labels."""
    view, loaded = pane.state.view, _images(pane)
    steps = [step.operation for each in loaded for step in each.image.history]
    deformed = "warp" in steps or any(each.warp for each in loaded)
    masks = (
        any(each.warp and each.layer.mask for each in stack_of(pane.state, pane.spec))
        and not pane.spec.mip
    )
    withheld = view.show_overlays and not view.show_patient
    painted = [*(each.loaded for each in pane.layer_styles), *pane.lacking]
    behind = (*pane.lacking, *(each for each in painted if each.id in pane.state.stale))
    words = {
        msg("L/R UNVERIFIED"): _least_sure(pane).orientation is Orientation.SIDES_UNVERIFIED,
        msg("FLIPPED"): pane.reference.geometry.is_mirrored,
        msg("OUT OF DATE"): any(each.lag == "out of date" for each in painted),
        msg("UPDATING"): any(pane.state.lags.get(each.id) == "updating" for each in behind),
        msg("DEFORMED"): deformed,
        msg("MASK DEFORMED"): masks and not deformed,
        msg("MOVED"): "move" in steps and not deformed,
        msg("NOT ACCEPTED"): any(each.layer.on_trial for each in loaded),
        # The file's overlay may name the patient, but it may also mark a side or a finding.
        msg("OVERLAY HIDDEN"): withheld and any(each.series.hints.overlay for each in loaded),
        msg("SYNTHETIC"): "phantom" in steps,
        msg("PROCESSED"): any(step not in ("phantom", "suv", "move", "warp") for step in steps),
    }
    return [word for word, applies in words.items() if applies]


def window_text(layer_style: LayerStyle, unit: str) -> str:
    image = layer_style.loaded.content.image
    low, high = layer_style.window_to_read
    if image.is_functional:
        return f"{number(low)}–{number(high)} {unit}".rstrip()
    return f"W {number(high - low)} L {number((low + high) / 2)} {unit}".rstrip()


def patient_text(study: Study) -> str:
    return " ".join(tr(study.patient_name).replace("^", " ").split())


def date_text(date: str) -> str:
    return f"{date[:4]}-{date[4:6]}-{date[6:]}" if len(date) == 8 and date.isdigit() else date


def shortened(text: str, room: int) -> str:
    text = " ".join(text.split())
    return text if len(text) <= room else text[: max(room - 1, 1)] + "…"


def _title(pane: PaneState) -> str:
    # A session keeps titles in English.
    return tr(known(pane_title(pane.state, pane.spec.title, pane.spec.layers)))


def _more(count: int) -> Label:
    """In a pane too small for its cautions, how many more there are."""
    return Label("lt", ESSENTIAL, f"!+{count}", colour=WARNING)


def _images(pane: PaneState) -> list[LoadedLayer]:
    return [each.loaded for each in pane.layer_styles if not each.loaded.layer.mask]


def _least_sure(pane: PaneState) -> Geometry:
    """The geometry that names the directions: the bottom layer's, unless any side is unverified."""
    grids = [each.loaded.geometry for each in pane.layer_styles] or [pane.reference.geometry]
    if grids[0].orientation is Orientation.UNKNOWN:
        return grids[0]
    return next((g for g in grids if g.orientation is Orientation.SIDES_UNVERIFIED), grids[0])


def _letters(space: LabelSpace, left: str, right: str, top: str, bottom: str) -> list[Mark]:
    width, height, margin = space.width, space.height, space.margin
    size = min(max(min(width, height) // 14, 9), 14)
    marks = []
    for x, y, anchor, letters in (
        (margin, height // 2, "lm", left),
        (width - margin, height // 2, "rm", right),
        (width // 2, margin - 2, "mt", top),
        (width // 2, height - margin + 2, "mb", bottom),
    ):
        if letters:
            # Where all do not fit, the strongest directions stay.
            options = [
                Text(x, y, letters[:count], anchor, LETTERS, size, bold=True) for count in (3, 2, 1)
            ]
            marks.append(next((m for m in options if space.is_free(space.box(m))), options[-1]))
    space.taken += map(space.box, marks)
    return [*marks]


def _identity(pane: PaneState) -> Iterator[Label]:
    """The patient, and the date of each visit that the pane shows."""
    if pane.state.view.show_patient:
        studies = [each.content.image.study for each in _images(pane)]
        for name in dict.fromkeys(map(patient_text, studies)):
            yield Label("lt", _PATIENT, name=name)
        for id in dict.fromkeys(s.patient_id for s in studies if s.patient_id != patient_text(s)):
            yield Label("lt", _DETAIL, name=id, colour=DIM)
        for day in dict.fromkeys(study.date for study in studies):
            yield Label("lt", _DATE, date_text(day)[:10], colour=DIM)


def _nearest_plane(pane: PaneState) -> tuple[str, float]:
    """The plane to call the pane by, and the angle between the two in degrees."""
    cosines = {plane: abs(pane.camera.normal[PLANE_AXES[plane][2]]) for plane in PLANES}
    plane = pane.spec.plane
    if pane.rotation != UNTURNED:
        plane = max(PLANES, key=lambda each: cosines[each] + 1e-9 * (each == pane.spec.plane))
    return plane, math.degrees(math.acos(min(cosines[plane], 1)))


def _is_tipped(pane: PaneState) -> bool:
    """Whether turning the crosshair has moved this pane's plane."""
    if pane.rotation == UNTURNED:
        return False
    home = view_axes(pane.reference.geometry, pane.state.view)[:, PLANE_AXES[pane.spec.plane][2]]
    return bool(np.linalg.norm(pane.camera.normal - home) > 1e-6)


def _position(pane: PaneState) -> Iterator[Label]:
    camera, geometry = pane.camera, pane.reference.geometry
    unknown = geometry.orientation is Orientation.UNKNOWN
    if pane.spec.mip:
        yield Label("rt", _SLICE, f"MIP {pane.state.view.mip_degrees % 360:.0f}°")
    elif not geometry.is_flat:
        name = tr((_UNORIENTED if unknown else PLANE_LABELS)[_nearest_plane(pane)[0]])
        position = float(camera.centre @ camera.normal)
        at = math.floor((position - pane.slices.first) / pane.slices.step + 0.5 + 1e-6)
        count = f"{at + 1}/{pane.slices.count}" if 0 <= at < pane.slices.count else "–"
        yield Label("rt", _SLICE, f"{name} {count}", colour=PLANE_COLOURS[pane.spec.plane])
        # A tipped plane has no one position along an axis of the patient.
        if not _is_tipped(pane):
            side = _least_sure(pane).letters(camera.normal * (1 if position >= 0 else -1))[:1]
            place = f"{side} {abs(position):.1f}" if side else f"{position:.1f}"
            yield Label("rt", _DETAIL, f"{place} {geometry.length_unit}", colour=DIM)
    elif not unknown and pane.reference.image.modality in ("CT", "MR", "PT"):
        yield Label("rt", _SLICE, tr(PLANE_LABELS[own_plane(geometry)]))


def _plane_cautions(pane: PaneState) -> Iterator[Label]:
    geometry = pane.reference.geometry
    if pane.spec.mip or geometry.is_flat:
        return
    tilt, tipped = _nearest_plane(pane)[1], _is_tipped(pane)
    if tilt >= (0.01 if tipped else 1):
        text = tr(msg("oblique {tilt:.0f}°", tilt=max(tilt, 1)))
        yield (
            Label("rt", ESSENTIAL, text, colour=WARNING)
            if tipped
            else Label("rt", _DATE, text, colour=DIM)
        )
    if pane.cut.slab:
        text = f"{tr(SLAB_MODES[pane.cut.mode])} {pane.cut.slab:g} {geometry.length_unit}"
        yield Label("rt", ESSENTIAL, text, colour=WARNING)
    known_sides = geometry.orientation is not Orientation.UNKNOWN
    if pane.state.view.neurological and known_sides and pane.spec.plane != "sagittal":
        yield Label("rt", ESSENTIAL, tr(msg("NEUROLOGICAL")), colour=WARNING)


def _warp_key(pane: PaneState) -> Iterator[Label]:
    if (view := pane.cut.warp_view) and view.kind == "grid":
        text = msg("Grid of {side} mm", side=view.square(pane.camera))
        yield Label("rt", _SCALE, tr(text), colour=DIM)


def _frames(pane: PaneState) -> Iterator[Label]:
    shown = pane.state.view.show_patient
    for loaded in {each.loaded.id: each.loaded for each in pane.layer_styles}.values():
        series = loaded.content.image
        if series.frames > 1 and not is_segmentation(loaded) and not pane.spec.mip:
            at = min(loaded.layer.frame, series.frames - 1)
            text = tr(msg("Frame {at}/{frames}", at=at + 1, frames=series.frames))
            yield Label("rt", _SLICE, text)
            for label in series.frame_labels[at : at + 1]:
                name = tr(label if shown else safe_frame_label(label))
                yield Label("rt", _DETAIL, name=name, colour=DIM)


def _windows(pane: PaneState) -> list[Label]:
    lines, names = [], layer_names(pane.state)
    for layer_style in pane.layer_styles:
        loaded = layer_style.loaded
        if loaded.layer.mask:
            continue
        plain = loaded.content.image.colour and loaded.layer.window is None
        unit = shortened(unit_of(pane.state, loaded), 14)
        figures = "" if plain else window_text(layer_style, unit)
        if layer_style.threshold is not None:
            figures += f" ≥{number(layer_style.threshold)}"
        channel = (
            layer_style.colour_map
            if pane.style.mode == "rgb" and layer_style.way == "addition"
            else ""
        )
        colour = {"red": "#ff8080", "green": "#80ff80", "blue": "#90a8ff"}.get(channel, TEXT)
        name = "" if tr(known(names[loaded.id])) == _title(pane) else tr(names[loaded.id])
        lines.append(Label("lb", _WINDOW, figures, name, colour))
    brief = pane.crowded and pane.state.view.layout != "lightbox" and pane.style.mode != "rgb"
    if brief and len(lines) > 1 and not pane.spec.title:
        # The panes beside it give each layer's window.
        return [Label("lb", _WINDOW, name=" + ".join(shortened(line.name, 12) for line in lines))]
    return lines


def _scale_bar(pane: PaneState) -> Label:
    camera = pane.camera
    longest = camera.pixel * min(camera.width / 5, 140)
    decade = 10 ** math.floor(math.log10(longest))
    length = max(n * decade for n in (1, 2, 5) if n * decade <= longest * (1 + 1e-9))
    text = f"{length:g} {pane.reference.geometry.length_unit}"
    return Label("rb", _SCALE, text, rule=length / camera.pixel)


def _swipe(pane: PaneState) -> Iterator[Mark]:
    if any(each.way == "swipe" for each in pane.layer_styles):
        x, height = pane.style.swipe * pane.camera.width, pane.camera.height
        yield Line(((x, 24), (x, height - 24)), TEXT)
        yield Handle(x, height * 0.75, TEXT)
