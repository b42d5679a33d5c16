"""Registration and motion correction as steps of a scene."""

import math
from dataclasses import dataclass, replace
from typing import Any

from trasluz._shared.parameters import settle
from trasluz._shared.warp import Warp
from trasluz.errors import ParameterError
from trasluz.geometry import Floats
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.progress import Progress
from trasluz.registration import Realignment, Registration, realign, register
from trasluz.registration.fitting import searched
from trasluz.registration.links import SIDES, with_partners
from trasluz.registration.placing import MOVE_WITH, transform_of
from trasluz.registration.placing import over as over
from trasluz.scene.operation import Operation, Settings, Task


def _realigned(task: Task, progress: Progress) -> tuple[Image, Realignment]:
    result = realign(task.images[0], reference=task.settings.get("reference", 1), progress=progress)
    return result.series, result


def _realigned_mean(task: Task, progress: Progress) -> Image:
    corrected = task.inputs[0]
    return replace(corrected.content.report.mean, geometry=corrected.geometry)


@dataclass(frozen=True)
class _Alignment:
    found: Registration
    length_unit: str

    @property
    def matrix(self) -> Floats:
        return self.found.matrix

    @property
    def warp(self) -> Warp | None:
        return self.found.warp

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.found.doubts

    def figures(self) -> dict[str, float]:
        figures = {
            f"moved_{self.length_unit}": math.hypot(*self.found.shift),
            "turned_degrees": math.hypot(*self.found.rotation),
            "similarity_before": self.found.similarity_before,
            "similarity_after": self.found.similarity_after,
        }
        if self.warp is not None:
            least, greatest = self.found.jacobian_range
            figures["largest_displacement_mm"] = self.found.largest_displacement
            figures |= {"least_jacobian": least, "greatest_jacobian": greatest}
        return {key: round(value, 3) for key, value in figures.items()}


def _settled(settings: Settings) -> dict[str, Any]:
    """ "partners" names the side of each input past the second: the PET or SPECT of that CT."""
    if settings.get("partners", []) not in ([], ["fixed"], ["moving"], ["fixed", "moving"]):
        raise ParameterError(msg("partners must list fixed, moving or both, in that order."))
    return settle(register, {name: value for name, value in settings.items() if name != "partners"})


def _registered(task: Task, progress: Progress) -> tuple[Image, _Alignment]:
    fixed, moving, *partners = task.images
    settings = _settled(task.settings)
    if "insist" in task.settings or settings["model"] == "deformable":
        sides = dict(zip(task.settings.get("partners", ()), partners, strict=True))
        pair, via = with_partners((fixed, moving), [sides.get(side) for side in SIDES])
        found = register(*pair, via=via, **settings, progress=progress)
    else:
        # A recipe of the first release, which must go on giving the same voxels.
        found = searched([(fixed, moving)], settings["model"], None, progress, edges=False)
    return moving, _Alignment(found, fixed.geometry.length_unit)


@dataclass(frozen=True)
class _SameMove:
    matrix: Floats
    warp: Warp | None
    warnings: tuple[str, ...] = ()

    def figures(self) -> dict[str, float]:
        return {}


def _moved_with(task: Task, progress: Progress) -> tuple[Image, _SameMove]:
    lead, follower = task.inputs
    return follower.image, _SameMove(transform_of(lead.layer), lead.layer.warp)


MOVED_WITH = Operation(
    MOVE_WITH, msg("Aligning"), _moved_with, inputs=(2,), aligns=True, session_version=lambda _: 2
)
REGISTER = Operation(
    "register",
    msg("Aligning"),
    _registered,
    inputs=(2, 3, 4),
    function=lambda: register,
    check=_settled,
    aligns=True,
    session_version=lambda settings: (
        2 if "insist" in settings or settings.get("model") == "deformable" else 1
    ),
    history={"warp": None},
    title=msg("Align"),
    help=msg("Move one image onto another, or correct motion"),
)
REALIGN = Operation(
    "realign",
    msg("Correcting motion"),
    _realigned,
    whole_series=True,
    function=lambda: realign,
    result_name=msg("Corrected"),
    history={"realign": lambda: realign},
)
REALIGNED_MEAN = Operation(
    "realigned-mean", msg("Averaging"), _realigned_mean, whole_series=True, history={"mean": None}
)
