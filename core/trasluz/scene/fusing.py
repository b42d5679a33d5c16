"""A fusion as a layer."""

from typing import Any

from trasluz.fusion.api import fuse
from trasluz.image import Image
from trasluz.parameters import settle
from trasluz.progress import Progress
from trasluz.scene.content import Shown
from trasluz.scene.derivations import Task
from trasluz.scene.model import Layer, Recipe


def fusion_recipe(a: str, b: str, settings: dict[str, Any]) -> Recipe:
    """Every setting is written out, so that a later change of default leaves a session alone."""
    follows = {"window_a": a, "window_b": b}
    settled = {name: v for name, v in settle(fuse, settings).items() if name not in follows}
    return Recipe("fuse", settled, (a, b), follows)


def fusion_layer(a: Shown, b: Shown, settings: dict[str, Any]) -> Layer:
    """It carries the colour of a PET or SPECT, if one of the two is that."""
    functional = next((shown.id for shown in (b, a) if shown.image.is_functional), "")
    return Layer("Fused", fusion_recipe(a.id, b.id, settings), group=a.layer.group, tint=functional)


def fused(task: Task, progress: Progress) -> Image:
    from trasluz.fusion.pair import PairCache

    a, b = task.images
    cache = task.memo.setdefault("pair", PairCache())
    return fuse(a, b, **settle(fuse, task.settings), progress=progress, cache=cache)
