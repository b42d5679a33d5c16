"""A fusion as a layer."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trasluz._shared.parameters import settle
from trasluz.fusion.api import as_image, checked_together, fuse, resolved
from trasluz.fusion.choices import AUTO, CLASSIC, LOCAL, OVERLAY
from trasluz.fusion.roles import ANATOMY, roles_of
from trasluz.i18n import msg, tr
from trasluz.image import Image
from trasluz.progress import Progress
from trasluz.scene.model import Layer, Recipe
from trasluz.scene.operation import ByPlanes, Operation, Settings, Task
from trasluz.scene.state import LoadedLayer, SceneState, Span


def fusion_recipe(a: str, b: str, settings: dict[str, Any], third: str = "") -> Recipe:
    """Every setting is written out, so that a later change of default leaves a session alone."""
    follows = dict(zip(FUSE.follows, (a, b), strict=True))
    stated = resolved(settle(fuse, settings))
    settled = {name: value for name, value in stated.items() if name not in follows}
    return Recipe(
        FUSE.name,
        settled,
        (a, b, third) if third and settled["method"] == "rgb" else (a, b),
        follows,
    )


def fusion_layer(
    a: LoadedLayer, b: LoadedLayer, settings: dict[str, Any], third: str = ""
) -> Layer:
    """It carries the colour of a PET or SPECT, or else of B if that is a volume of another
    modality."""
    lender = next((loaded.id for loaded in (b, a) if loaded.image.is_functional), "")
    if roles_of(a.image, b.image).kind == ANATOMY and not a.geometry.is_flat:
        lender = b.id
    return Layer(
        tr(FUSE.result_name),
        fusion_recipe(a.id, b.id, settings, third),
        group=a.layer.group,
        tint=lender,
    )


def current_fusion(state: SceneState) -> Layer | None:
    """The fusion on screen: the selected layer if it is one, and otherwise the top one."""
    here = [x for x in state.scene.made_by(FUSE.name) if x.listed and x.group == state.group]
    chosen = [layer for layer in here if layer.id == state.view.selected]
    return next(iter(chosen or here[::-1]), None)


def fusable(state: SceneState) -> list[LoadedLayer]:
    """The layers that the fusion on screen could take, which leaves out itself."""
    fusion = current_fusion(state)
    own = state.scene.dependants(fusion.id) if fusion else set()
    return [loaded for loaded in state.listed if loaded.id not in own and not loaded.layer.mask]


def with_shown_windows(task: Task) -> dict[str, Any]:
    """A task's settings, with the windows that its two sources have on screen. Those that the user
    chose are there already."""
    settings = dict(task.settings)
    if settings.get("defaults") != CLASSIC and not settings.get("same_scale"):
        for name, source in zip(FUSE.follows, task.inputs, strict=False):
            settings[name] = settings.get(name) or source.window
    return settings


def _fused(task: Task, progress: Progress) -> Image:
    from trasluz.fusion.pair import PairCache

    a, b, *third = task.images
    cache = task.memo.setdefault("pair", PairCache())
    return fuse(
        a,
        b,
        **settle(fuse, with_shown_windows(task)),
        third=next(iter(third), None),
        progress=progress,
        cache=cache,
    )


def _is_local(task: Task) -> bool:
    grey = not any(source.image.colour for source in task.inputs)
    return grey and len(task.inputs) == 2 and task.settings.get("method", AUTO) in (AUTO, *LOCAL)


def _fused_planes(
    task: Task, spans: Sequence[Span], progress: Progress
) -> tuple[Image, list[NDArray[Any]]]:
    from trasluz.fusion.local import fuse_planes
    from trasluz.fusion.memory import check_room
    from trasluz.fusion.methods import prepared
    from trasluz.fusion.pair import PairCache

    a, b = task.images
    values = checked_together(settle(fuse, with_shown_windows(task)))
    cache = task.memo.setdefault("pair", PairCache())
    if "pair checked" not in task.memo:
        check_room(cache.pair(a, b), values)
        task.memo["pair checked"] = True
    pair, values = prepared(a, b, values, cache, progress.part(0, 0.5))
    voxels = fuse_planes(pair, values, spans, progress.part(0.5, 1))
    blank = np.broadcast_to(np.float32(np.nan), a.geometry.shape)
    # Planes are never saved, and listing a series' files takes longer than fusing one of them.
    unfiled = [replace(image, files=()) for image in (a, b)]
    return as_image(blank, unfiled, pair, values), voxels


def _session_version(settings: Settings) -> int:
    chosen = [settings.get(name) for name in ("method", "rule", "low")]
    methods = settings.get("methods")
    chosen += methods if isinstance(methods, list | tuple) else []
    is_new = settings.get("defaults") != CLASSIC or AUTO in chosen or OVERLAY in chosen
    return 2 if is_new else 1


#: How the settings of `fuse` are stored, for each operation that has them.
VERSIONS: dict[str, Any] = {
    "session_version": _session_version,
    "from_version_1": lambda settings: {**settings, "defaults": CLASSIC},
    "to_version_1": lambda settings: {
        name: value for name, value in settings.items() if name not in ("defaults", "balance")
    },
}

FUSE = Operation(
    "fuse",
    msg("Fusing"),
    _fused,
    by_planes=ByPlanes(_is_local, _fused_planes),
    inputs=(2, 3),
    function=lambda: fuse,
    follows=("window_a", "window_b"),
    title=msg("Fusion"),
    help=msg("Fuse two images into one"),
    hidden_name=msg("Fused"),
    result_name=msg("Fused"),
    history={"fuse": lambda: fuse},
    **VERSIONS,
)
