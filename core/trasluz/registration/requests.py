"""Registering two layers of a scene."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trasluz._shared.pairing import no_overlap, scanner_aligned
from trasluz._shared.warp import Warp
from trasluz.geometry import Floats
from trasluz.image import Image
from trasluz.measurement import from_json
from trasluz.progress import Progress
from trasluz.registration.api import register
from trasluz.registration.fitting import left_alone
from trasluz.registration.links import (
    SIDES,
    followers,
    hybrid_partner,
    is_mask,
    root_of,
    sources_of,
    stand_ins,
    with_partners,
)
from trasluz.registration.matrices import to_numbers
from trasluz.registration.placing import transform_of
from trasluz.registration.result import Registration
from trasluz.scene.hide_patient import layer_names, with_annotation_names
from trasluz.scene.model import Recipe
from trasluz.scene.state import LoadedLayer, SceneState
from trasluz.scene.warps import owners_in

#: Places to match, besides the id of an annotation or of a mask.
EVERYWHERE, CROSSHAIR = "", "crosshair"
#: "Near the crosshair" is within this many millimetres.
CROSSHAIR_RADIUS = 40.0
_REGIONS = ("sphere", "threshold", "ellipse", "freehand")


def regions_in(state: SceneState) -> dict[str, str]:
    """The names of the drawn regions and masks that can be matched, by id."""
    names = layer_names(state)
    drawn = with_annotation_names(state).scene.annotations
    return {
        each.id: each.name
        for each in drawn
        if each.group == state.group and each.shape.get("kind") in _REGIONS
    } | {
        x.id: names[x.id] for x in sources_of(state) if x.layer.group == state.group and is_mask(x)
    }


@dataclass(frozen=True, eq=False)
class AlignRequest:
    """`fixed` and `moving` are the layers that are matched: a PET's CT, where it has one."""

    fixed: LoadedLayer
    moving: LoadedLayer
    settings: dict[str, Any]
    names: dict[str, str]
    #: The PET or SPECT of each, whose edges count too.
    partners: tuple[LoadedLayer | None, ...] = (None, None)
    near: Any = None
    #: `near` is a part of the moving image.
    backwards: bool = False

    @classmethod
    def of(
        cls,
        state: SceneState,
        pair: tuple[LoadedLayer, LoadedLayer],
        place: str,
        settings: dict[str, Any],
    ) -> "AlignRequest":
        fixed, moving = stand_ins(state, *pair)
        drawn = next((each for each in state.scene.annotations if each.id == place), None)
        near: Any = None
        owner = ""
        if place == CROSSHAIR:
            near = (*state.crosshair, CROSSHAIR_RADIUS)
            owner = moving.id if fixed.layer.group != state.group else ""
        elif drawn is not None:
            near = from_json(drawn.shape)
            owner = drawn.layer or owners_in(state.scene).get(place, "")
            owner = owner or (moving.id if drawn.group != fixed.layer.group else "")
        elif place in state.ready:
            near, owner = state.ready[place].image, place
        along = {moving.id, *(loaded.id for loaded in followers(state, fixed.id, moving.id))}
        found = (
            hybrid_partner(state, x) if x.image.modality == "CT" else None for x in (fixed, moving)
        )
        apart = near is None and not scanner_aligned(fixed.image, moving.image)
        partners = tuple(x if apart and x not in (fixed, moving) else None for x in found)
        backwards = root_of(state.scene, owner) in along
        return cls(fixed, moving, settings, layer_names(state), partners, near, backwards)

    @property
    def recipe(self) -> Recipe | None:
        """How a batch does the same for another case. A place belongs to this one alone."""
        if self.near is not None:
            return None
        helping = {side: x.id for side, x in zip(SIDES, self.partners, strict=True) if x}
        settings = self.settings | ({"partners": list(helping)} if helping else {})
        return Recipe("register", settings, (self.fixed.id, *helping.values()))

    def run(self, progress: Progress) -> Registration:
        fixed, moving = self._image(self.fixed, 0, progress), self._image(self.moving, 1, progress)
        model = self.settings["model"]
        if self.near is None and not self.settings["insist"]:
            still = left_alone(fixed, moving, model, progress, unmoved=True)
            if still is not None:
                return still
        pets = [self._image(x, at, progress) if x else None for at, x in enumerate(self.partners)]
        pair, via = with_partners((fixed, moving), pets)
        a, b = pair[::-1] if self.backwards else pair
        found = register(a, b, model=model, via=via, near=self.near, insist=True, progress=progress)
        matrix = np.asarray(np.linalg.inv(found.matrix)) if self.backwards else found.matrix
        numbers = to_numbers(matrix, self.moving.geometry.centre)
        return replace(found, matrix=matrix, shift=numbers[:3], rotation=numbers[3:])

    def is_current(self, state: SceneState) -> bool:
        """Whether both layers still are what, and where, they were."""
        return all(
            (now := state.ready.get(then.id)) is not None
            and now.content is then.content
            and now.placement == then.placement
            for then in (self.fixed, self.moving)
        )

    def transform_for(self, found: Registration) -> Floats:
        return found.matrix @ transform_of(self.moving.layer)

    def warp_for(self, found: Registration) -> Warp | None:
        """A new alignment replaces an old warp, unless the fixed layer has that one too."""
        return self.fixed.warp if self._share_warp else found.warp

    @property
    def _share_warp(self) -> bool:
        rigid = self.settings["model"] != "deformable"
        return rigid and self.fixed.warp == self.moving.warp

    def _image(self, loaded: LoadedLayer, side: int, progress: Progress) -> Image:
        """The fixed side as it is shown, and the moving side without any warp."""
        image = (
            loaded.own.image if side or self._share_warp else loaded.deformed(progress.part(0, 0))
        )
        if image is None:
            raise no_overlap(self.fixed.image, self.moving.image)
        return replace(image, name=self.names[loaded.id])
