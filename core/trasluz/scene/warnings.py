"""The warnings that stay on screen while their images are."""

import itertools
from dataclasses import replace

from trasluz._shared.deformed import DEFORMED
from trasluz._shared.pairing import no_overlap, overlaps, pair_warnings
from trasluz.i18n import joined
from trasluz.metadata import Note
from trasluz.scene.hide_patient import as_shown
from trasluz.scene.operation import operation_named
from trasluz.scene.state import UPDATING, LoadedLayer, SceneState

#: The codes of the warnings that an alignment can mend.
ALIGNABLE = frozenset({"pair-misaligned", "pair-no-overlap", "pair-different-frames-of-reference"})


def warning_notes(state: SceneState) -> list[Note]:
    """About the layers on screen: those about pairs of sources, then each layer's own."""
    state = as_shown(state)
    members = state.members
    together = [loaded.series for loaded in sources_in_view(state)]
    notes = []
    for a, b in itertools.combinations(together, 2):
        if not overlaps(a.geometry, b.geometry):
            notes.append(Note(str(no_overlap(a, b)), warning=True, code="pair-no-overlap"))
        notes += pair_warnings(a, b)
    owners: dict[Note, list[str]] = {}
    for loaded in members:
        inherited = {
            note.text
            for id in loaded.layer.recipe.inputs
            if any(id == member.id for member in members)
            for note in state.ready[id].series.notes
        }
        # The warnings of a live result would otherwise come and go with every drag.
        live = loaded.content.planes or (loaded.lag == UPDATING and _has_planes(loaded))
        for note in () if loaded.lag and not live else loaded.content.image.notes:
            # Of a result the panes say that it is deformed.
            said = note.code == DEFORMED and loaded.layer.recipe.inputs
            if note.warning and not said and note.text not in inherited and note not in notes:
                owners.setdefault(note, []).append(loaded.layer.name)
    notes += [_of(names, note) if len(members) > 1 else note for note, names in owners.items()]
    return list(dict.fromkeys(notes))


def sources_in_view(state: SceneState) -> list[LoadedLayer]:
    """The sources that are on screen, themselves or through a result."""
    members = state.members
    in_use = {id for loaded in members if loaded.layer.visible for id in loaded.layer.recipe.inputs}
    sources = (loaded for loaded in members if not loaded.layer.recipe.inputs)
    return [loaded for loaded in sources if loaded.layer.visible or loaded.id in in_use]


def warnings_for(state: SceneState) -> list[str]:
    """The messages of `warning_notes`, not yet translated."""
    return [note.text for note in warning_notes(state)]


def _has_planes(loaded: LoadedLayer) -> bool:
    return operation_named(loaded.layer.recipe.operation).by_planes is not None


def _of(names: list[str], note: Note) -> Note:
    return replace(note, text=joined((", ".join(names), note.text), ": "))
