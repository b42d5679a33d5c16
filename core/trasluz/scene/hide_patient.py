"""A scene as it is shown while the patient is hidden: with no text from a file or from the user."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

from trasluz._shared.privacy import is_own, safe_modality, safe_unit, without_free_text
from trasluz.i18n import known, msg, tr
from trasluz.measurement import Measurement
from trasluz.scene.model import Annotation, Layer
from trasluz.scene.operation import operation_named
from trasluz.scene.state import LayerData, LoadedLayer, SceneState

#: The name of the text field that marks a PNG as taken with the patient hidden.
PATIENT_HIDDEN = "trasluz-patient-hidden"


def layer_names(state: SceneState) -> dict[str, str]:
    """What to call each layer, by id: its name, or with the patient hidden "MR", "PET", "MR 2"."""
    if state.view.show_patient:
        return {layer.id: layer.name for layer in state.scene.layers}
    names: dict[str, str] = {}
    for layer in state.scene.layers:
        # A panel names the parts that it shows, such as channels.
        if not layer.listed and is_own(layer.name):
            names[layer.id] = layer.name
        else:
            kind = _kind(layer, state.ready.get(layer.id))
            names[layer.id] = next(n for n in _numbered(kind, kind) if n not in names.values())
    return names


def unit_of(state: SceneState, loaded: LoadedLayer) -> str:
    unit = loaded.content.image.unit
    return unit if state.view.show_patient else safe_unit(unit)


def pane_title(state: SceneState, title: str, layers: tuple[str, ...] | None) -> str:
    if state.view.show_patient or not title or is_own(title):
        return title
    return layer_names(state).get(layers[-1], "") if layers else ""


def with_annotation_names(state: SceneState) -> SceneState:
    """With the patient hidden, an annotation that was renamed is called by its kind again."""
    if state.view.show_patient:
        return state
    taken = {annotation.name for annotation in state.scene.annotations}
    annotations = []
    for annotation in state.scene.annotations:
        kind, name = _annotation_kind(annotation), annotation.name
        if not re.fullmatch(rf"(?i)({re.escape(kind)}|{re.escape(tr(kind))}) \d{{1,3}}", name):
            name = next(n for n in _numbered(tr(kind), f"{tr(kind)} 1") if n not in taken)
            taken.add(name)
        annotations.append(replace(annotation, name=name))
    return replace(state, scene=replace(state.scene, annotations=tuple(annotations)))


def with_safe_units(
    state: SceneState, results: Mapping[str, Measurement]
) -> Mapping[str, Measurement]:
    if state.view.show_patient:
        return results
    return {
        id: replace(
            result, readings=tuple(replace(r, unit=safe_unit(r.unit)) for r in result.readings)
        )
        for id, result in results.items()
    }


def as_shown(state: SceneState) -> SceneState:
    """The state to measure, draw or report on. It is not one to edit or to save as a session."""
    if state.view.show_patient:
        return state
    names = layer_names(state)
    scene = with_annotation_names(state).scene
    layers = tuple(replace(layer, name=names[layer.id]) for layer in scene.layers)
    contents = {id: _renamed(loaded.content, names[id]) for id, loaded in state.ready.items()}
    return replace(state, scene=replace(scene, layers=layers), contents=contents)


def _renamed(content: LayerData, name: str) -> LayerData:
    image = without_free_text(content.image, name)
    facts = content.presets, content.histogram, content.report, content.draft, content.planes
    return LayerData(image, *facts)


def _kind(layer: Layer, loaded: LoadedLayer | None) -> str:
    code = safe_modality(loaded.content.image.modality) if loaded else ""
    if layer.mask:
        return tr(msg("Mask"))
    if name := operation_named(layer.recipe.operation).hidden_name:
        return tr(name)
    return tr(msg("Image")) if code in ("", "OT") else {"PT": "PET", "NM": "SPECT"}.get(code, code)


def _annotation_kind(annotation: Annotation) -> str:
    kind = known(str(annotation.shape.get("kind", "")).capitalize())
    return kind if is_own(kind) else msg("Region")


def _numbered(stem: str, first: str) -> Iterator[str]:
    later = (f"{stem} {number}" for number in itertools.count(2))
    return itertools.chain([first], later)
