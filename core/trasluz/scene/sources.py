"""Layers that are read from files or generated, and where a new one goes in a scene."""

import hashlib
from dataclasses import replace
from typing import Any

from trasluz.errors import ParameterError
from trasluz.image import Image
from trasluz.outputs import PathLike
from trasluz.progress import Progress
from trasluz.scene.content import Content, Shown, Tableau
from trasluz.scene.derivations import Task
from trasluz.scene.model import VOLUMES, Layer, Recipe, Scene, new_id

#: A layer opens over others at this opacity.
OVERLAY_OPACITY = 0.5


def open_source(
    path: PathLike, options: dict[str, Any], progress: Progress
) -> tuple[Recipe, Content, dict[str, Any]]:
    """Read an image. Returns the recipe that reads it again, its content and that recipe's memo.

    A PET is shown in SUV where that can be had.
    """
    from trasluz.io import load

    stored = load(path, **options, progress=progress)
    assert stored.source is not None
    settings = {
        "path": str(stored.source.path.absolute()),
        "options": dict(stored.source.options),
        "fingerprint": fingerprint(stored),
        "suv": "auto",
        "corrections": {},
    }
    memo = {"stored": (_reading(settings), stored)}
    return Recipe("load", settings), Task("load", (), settings, memo).run(progress), memo


def read(task: Task, progress: Progress) -> tuple[Image, Image]:
    """The image to show, and as the report the image in its stored unit."""
    from trasluz.io import load

    settings = task.settings
    if not isinstance(settings.get("path"), str):
        raise ParameterError("A layer does not say which file it is read from.")
    kept = task.memo.get("stored")
    if kept is None or kept[0] != _reading(settings):
        stored = load(settings["path"], **settings.get("options", {}), progress=progress)
        kept = task.memo["stored"] = _reading(settings), stored
    image = stored = kept[1]
    if settings.get("fingerprint") not in (None, fingerprint(stored)):
        text = f"{stored.label} differs from the image that this session was made with."
        image = image.noted(text, warning=True)
    return in_suv(image, settings.get("suv", "auto"), settings.get("corrections", {})), stored


def reread(scene: Scene, id: str, **options: Any) -> Scene:
    """With a source read with other options of `load`; None leaves one out."""
    merged = scene.layer(id).recipe.settings.get("options", {}) | options
    return scene.setting(id, options={k: v for k, v in merged.items() if v is not None})


def phantom(task: Task, progress: Progress) -> Image:
    from trasluz import phantoms

    return phantoms.head_pet() if task.settings.get("modality") == "PT" else phantoms.head_mr()


def fingerprint(image: Image) -> str:
    """Tells one scan from another by its study and a sample of its voxels."""
    sample = image.data[tuple(slice(None, None, max(size // 24, 1)) for size in image.shape)]
    facts = f"{image.study.uid} {image.shape}".encode()
    return hashlib.sha256(facts + sample.astype("<f4").tobytes()).hexdigest()[:16]


def placed(tableau: Tableau, recipe: Recipe, content: Content) -> tuple[Scene, Layer]:
    """The scene with a new layer where a reader expects it: function over anatomy, and a 2-D
    image by itself."""
    scene, image = tableau.scene, content.image
    layer = Layer(unique_name(scene, layer_name(image)), recipe)
    if image.geometry.is_flat or not image.geometry.calibrated:
        layer = replace(layer, group=new_id())
        return scene.adding(layer), layer
    others = [shown for shown in tableau.listed if shown.layer.group == VOLUMES]
    above = [shown for shown in others if _goes_above(shown, image)]
    awaited = any(
        x.group == VOLUMES and x.listed and x.id not in tableau.ready for x in scene.layers
    )
    if (awaited and not others) or (others and (not above or above[0] is not others[0])):
        layer = replace(layer, opacity=OVERLAY_OPACITY)
    elif others and others[0].layer.opacity == 1:
        scene = scene.changing(others[0].id, opacity=OVERLAY_OPACITY)
    return scene.adding(layer, _place(scene, above)), layer


def layer_name(image: Image) -> str:
    """A scanner's descriptions often start alike, so the modality goes first."""
    kind = {"PT": "PET", "NM": "SPECT"}.get(image.modality, image.modality)
    said = image.label.upper().startswith((kind, image.modality))
    return image.label if said or not image.study.uid or kind == "OT" else f"{kind} {image.label}"


def unique_name(scene: Scene, name: str) -> str:
    taken = {layer.name for layer in scene.layers}
    names = (name, *(f"{name} ({number})" for number in range(2, len(taken) + 3)))
    return next(candidate for candidate in names if candidate not in taken)


def _goes_above(shown: Shown, new: Image) -> bool:
    return not new.is_functional and (shown.image.is_functional or shown.layer.mask)


def _place(scene: Scene, above: list[Shown]) -> int | None:
    return [layer.id for layer in scene.layers].index(above[0].id) if above else None


def _reading(settings: Any) -> tuple[str, str]:
    return settings["path"], repr(sorted(settings.get("options", {}).items()))


def in_suv(image: Image, kind: str = "auto", corrections: dict[str, Any] | None = None) -> Image:
    """`kind` is "bw", "lbm", "bsa", "stored", or "auto": by body weight if possible."""
    if image.uptake is None or kind == "stored":
        return image
    from trasluz.suv import SuvError, to_suv

    try:
        return to_suv(image, "bw" if kind == "auto" else kind, **(corrections or {}))
    except SuvError as refusal:
        return image.noted(str(refusal), warning=True)
