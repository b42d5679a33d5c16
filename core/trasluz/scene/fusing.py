"""A fusion as a layer."""

from typing import Any

from trasluz.fusion.api import fuse
from trasluz.image import Image
from trasluz.language import tr
from trasluz.parameters import settle
from trasluz.progress import Progress
from trasluz.scene.content import Shown, Tableau
from trasluz.scene.derivations import Task
from trasluz.scene.model import Layer, Recipe


def fusion_recipe(a: str, b: str, settings: dict[str, Any], third: str = "") -> Recipe:
    """Every setting is written out, so that a later change of default leaves a session alone."""
    follows = {"window_a": a, "window_b": b}
    settled = {name: v for name, v in settle(fuse, settings).items() if name not in follows}
    return Recipe(
        "fuse", settled, (a, b, third) if third and settled["method"] == "rgb" else (a, b), follows
    )


def fusion_layer(a: Shown, b: Shown, settings: dict[str, Any], third: str = "") -> Layer:
    """It carries the colour of a PET or SPECT, if one of the two is that."""
    functional = next((shown.id for shown in (b, a) if shown.image.is_functional), "")
    return Layer(
        tr("Fused"),
        fusion_recipe(a.id, b.id, settings, third),
        group=a.layer.group,
        tint=functional,
    )


def current_fusion(tableau: Tableau) -> Layer | None:
    """The fusion on screen: the selected layer if it is one, and otherwise the top one."""
    here = [x for x in tableau.scene.made_by("fuse") if x.listed and x.group == tableau.group]
    chosen = [layer for layer in here if layer.id == tableau.view.selected]
    return next(iter(chosen or here[::-1]), None)


def fusable(tableau: Tableau) -> list[Shown]:
    """The layers that the fusion on screen could take, which leaves out itself."""
    fusion = current_fusion(tableau)
    own = tableau.scene.dependants(fusion.id) if fusion else set()
    return [shown for shown in tableau.listed if shown.id not in own and not shown.layer.mask]


def fused(task: Task, progress: Progress) -> Image:
    from trasluz.fusion.pair import PairCache

    a, b, *third = task.images
    cache = task.memo.setdefault("pair", PairCache())
    return fuse(
        a,
        b,
        **settle(fuse, task.settings),
        third=next(iter(third), None),
        progress=progress,
        cache=cache,
    )
