"""Whole scenes made in one call, for the commands."""

from dataclasses import replace
from typing import Any

from trasluz.outputs import PathLike
from trasluz.phantoms import LESION
from trasluz.progress import Progress
from trasluz.scene.content import Tableau
from trasluz.scene.derivations import realise
from trasluz.scene.fusing import fusion_layer, fusion_recipe
from trasluz.scene.model import VOLUMES, Layer, Recipe, Scene
from trasluz.scene.session import Session, load_session
from trasluz.scene.sources import OVERLAY_OPACITY, open_source, placed
from trasluz.scene.view import View


def demo_session() -> Session:
    """The synthetic head, fused, with the crosshair on its lesion."""
    mr = Layer("Synthetic MR", Recipe("phantom", {"modality": "MR"}))
    pet = Layer("Synthetic PET", Recipe("phantom", {"modality": "PT"}), opacity=OVERLAY_OPACITY)
    fused = Layer("Fused", fusion_recipe(mr.id, pet.id, {}), tint=pet.id)
    scene = Scene((mr, replace(pet, window=(0.0, 8.0)), fused))
    return Session(
        scene, View(selected=fused.id).looking(VOLUMES, crosshair=(-34.375, *LESION[1:]))
    )


def realised(session: Session, progress: Progress | None = None) -> Tableau:
    return Tableau(session.scene, session.view, realise(session.scene, progress=progress))


def open_session(path: PathLike, progress: Progress | None = None) -> Tableau:
    return realised(load_session(path), progress)


def overlaid(sources: list[tuple[PathLike, dict[str, Any]]], progress: Progress) -> Tableau:
    """Images (each a path and the options of `load`) over each other, the first at the bottom."""
    tableau = Tableau()
    for at, (path, options) in enumerate(sources):
        stage = progress.part(at / len(sources), (at + 1) / len(sources))
        recipe, content, _ = open_source(path, options, stage)
        _, layer = placed(tableau, recipe, content)
        layer = replace(layer, group=VOLUMES, opacity=OVERLAY_OPACITY if at else 1.0)
        tableau = Tableau(
            tableau.scene.adding(layer), contents={**tableau.contents, layer.id: content}
        )
    return tableau


def with_fusion(tableau: Tableau, settings: dict[str, Any], progress: Progress) -> Tableau:
    a, b = tableau.members[:2]
    scene = tableau.scene.adding(fusion_layer(a, b, settings))
    return replace(tableau, scene=scene, contents=realise(scene, tableau.contents, progress))
