"""An opacity measurement as layers: a tint for what is opaque, and one for what is left out."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from trasluz import opacity
from trasluz._shared.parameters import check_names
from trasluz.errors import ParameterError
from trasluz.i18n import msg, tr
from trasluz.image import Image
from trasluz.progress import Progress
from trasluz.scene.model import Layer, Recipe
from trasluz.scene.operation import Operation, Settings, Task, is_photograph

#: These belong to one picture, so they are kept apart for a batch to leave out.
_BY_HAND = ("pupil", "strokes", "graded", "axis")


@dataclass(frozen=True)
class OpacityOutcome:
    """The figures, or else why there are none."""

    result: "opacity.Opacity | opacity.Section | None"
    problem: str = ""

    def figures(self) -> dict[str, Any]:
        if self.result is None:
            raise opacity.UnusablePicture(self.problem)
        return self.result.row()


def settings_for(adjustments: "opacity.Adjustments") -> dict[str, Any]:
    settings = adjustments.to_json()
    by_hand = {name: settings.pop(name) for name in _BY_HAND if name in settings}
    return settings | {"by_hand": by_hand}


def adjustments_in(settings: Settings) -> "opacity.Adjustments":
    own = {name: value for name, value in settings.items() if name != "by_hand"}
    return opacity.Adjustments.from_json(own | settings.get("by_hand", {}))


def opacity_layers(photograph: Layer, adjustments: "opacity.Adjustments") -> tuple[Layer, Layer]:
    tint: dict[str, Any] = {"group": photograph.group, "mask": True, "opacity": 0.35}
    opaque = Layer(
        tr(msg("Opacity")),
        Recipe(OPACITY.name, settings_for(adjustments), (photograph.id,)),
        colour_map="cyan",
        **tint,
    )
    return opaque, Layer(
        tr(msg("Left out")),
        Recipe(LEFT_OUT.name, {}, (opaque.id,)),
        colour_map="magenta",
        **tint,
    )


def _measured(task: Task, progress: Progress) -> tuple[Image, OpacityOutcome]:
    """A picture that cannot be measured is no failure here, since the user may draw its pupil."""
    (image,), adjustments = task.images, adjustments_in(task.settings)
    try:
        result = opacity.measure_eye(
            image, adjustments, prepared=task.memo.get("prepared"), progress=progress
        )
    except opacity.UnusablePicture as refusal:
        return _nothing(image), OpacityOutcome(None, str(refusal))
    if isinstance(result, opacity.Section):
        return result.rim(), OpacityOutcome(result)
    task.memo["prepared"] = result.prepared
    return result.mask("opaque"), OpacityOutcome(result)


def _nothing(over: Image) -> Image:
    return Image(np.zeros((1, 1, 1), np.uint8), replace(over.geometry, shape=(1, 1, 1)))


def _left_out(task: Task, progress: Progress) -> Image:
    result = task.inputs[0].content.report.result
    return (
        result.mask("left_out") if isinstance(result, opacity.Opacity) else _nothing(task.images[0])
    )


def _check(settings: Settings) -> None:
    names = [field.name for field in fields(opacity.Adjustments)]
    check_names(settings, ("by_hand", *names))
    by_hand = settings.get("by_hand", {})
    if not isinstance(by_hand, dict):
        raise ParameterError(msg("The saved opacity adjustments are damaged; make them again."))
    check_names(by_hand, names)
    adjustments_in(settings)


def _for_any_case(settings: Settings) -> tuple[Settings, list[str]]:
    kept = dict(settings)
    drawn = any(kept.pop("by_hand", {}).values())
    return kept, [msg("what was drawn or graded by hand is left out.")] if drawn else []


OPACITY = Operation(
    "opacity",
    msg("Measuring opacity"),
    _measured,
    check=_check,
    title=msg("Opacity"),
    help=msg("Opacity in a slit-lamp photograph"),
    suits=is_photograph,
    session_version=lambda settings: 1 if adjustments_in(settings).axis is None else 2,
    for_any_case=_for_any_case,
    history={"opacity": lambda: opacity.measure_opacity},
)
LEFT_OUT = Operation("opacity-left-out", msg("Measuring opacity"), _left_out)
