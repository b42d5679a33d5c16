"""Labelling one pane again and again, without laying out what has not changed."""

from weakref import WeakKeyDictionary

from trasluz.display.label_layout import Box, LabelSpace
from trasluz.display.marks import Mark
from trasluz.display.pane_labels import gives_windows, still_labels
from trasluz.display.pane_state import PaneState
from trasluz.scene.state import LayerData, SceneState

_digests: WeakKeyDictionary[SceneState, object] = WeakKeyDictionary()


class PaneLabeller:
    def __init__(self) -> None:
        self._key: object = None
        self._marks: list[Mark] = []
        self._taken: list[Box] = []

    def marks(self, pane: PaneState, space: LabelSpace) -> list[Mark]:
        """The same as `trasluz.display.pane_labels.still_labels`."""
        if pane.state not in _digests:
            _digests[pane.state] = _digest(pane.state)
        painted = [each.loaded for each in pane.layer_styles]
        key = (
            (_digests[pane.state], pane.spec, pane.camera.key, list(space.taken)),
            [(x.id, _content(x.content)) for x in (pane.reference, *painted)],
            [(x.layer.window, x.window) for x in painted] if gives_windows(pane) else None,
            [each.id for each in pane.lacking],
        )
        if key != self._key:
            self._marks = still_labels(pane, space)
            self._key, self._taken = key, list(space.taken)
        space.taken[:] = self._taken
        return self._marks


def _digest(state: SceneState) -> object:
    """All of a state but what a scroll or a drag changes: crosshairs, windows and settings."""
    scene, view = state.scene, state.view
    layers = [
        vars(x) | {"window": None, "recipe": (x.recipe.operation, x.recipe.inputs)}
        for x in scene.layers
    ]
    contents = {id: _content(content) for id, content in state.contents.items()}
    edited = vars(scene) | {"layers": layers}
    return edited, view.without_crosshairs(), contents, state.lags, state.stale


def _content(content: LayerData) -> object:
    """New planes of one result are labelled as the last were."""
    if content.planes is None:
        return content.serial
    image = content.image
    steps = [step.operation for step in image.history]
    return image.geometry, image.study, image.modality, image.unit, steps
