"""Stain normalisation as layers. Each takes the source, and then the reference."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from trasluz import stain
from trasluz._shared.parameters import settle
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.progress import Progress
from trasluz.scene.operation import Operation, Settings, Task, is_photograph, text_settings
from trasluz.stain.choices import KEEP_CONTRAST, THIN


@dataclass(frozen=True)
class StainScores:
    #: Of the whole field, and of the cells.
    histograms: dict[str, "stain.Histograms"]
    distances: "stain.Distances"
    #: The kind of picture that the source was taken for.
    film: str
    structure: "stain.StructureCheck"

    def figures(self) -> dict[str, Any]:
        return self.distances.columns() | {"film": self.film} | self.structure.columns()


def _smears(task: Task) -> list["stain.Smear"]:
    """Kept from run to run, so that another method segments nothing again."""
    kept = {id(smear.image): smear for smear in task.memo.get("smears", ())}
    task.memo["smears"] = [kept.get(id(image)) or stain.Smear(image) for image in task.images]
    return task.memo["smears"]


def _reference(task: Task, progress: Progress) -> Image:
    return stain.load_reference(task.settings.get("name", stain.BUILT_IN))


def _normalised(task: Task, progress: Progress) -> tuple[Image, StainScores]:
    (source, wanted), settings = _smears(task), settle(stain.normalise, task.settings)
    result = stain.normalise(source, wanted, **settings, progress=progress.part(0, 0.7))
    how = {name: settings[name] for name in ("film", "segmentation")}
    how["progress"] = progress.part(0.7, 1)
    counts = {
        region: stain.histograms(source, wanted, result, region=region, **how)
        for region in ("field", "cells")
    }
    return result, StainScores(
        counts,
        stain.distances(source, wanted, result, **how),
        source.kind(settings["film"]),
        stain.check_structure(source, result),
    )


def _cells(task: Task, progress: Progress) -> Image:
    return stain.cell_mask(
        _smears(task)[0], **settle(stain.cell_mask, task.settings), progress=progress
    )


def _stages(task: Task, progress: Progress) -> tuple[Image, dict[str, Image]]:
    source, wanted = _smears(task)
    found = stain.diagonal_stages(
        source, wanted, **settle(stain.diagonal_stages, task.settings), progress=progress
    )
    return found[-1].image, {stage.key: stage.image for stage in found}


def _all_distances(task: Task, progress: Progress) -> tuple[Image, tuple["stain.Distances", ...]]:
    source, wanted = _smears(task)
    return source.image, stain.distance_table(
        source, wanted, **settle(stain.distance_table, task.settings), progress=progress
    )


def _reference_files(settings: Settings) -> list[Path]:
    entry = stain.find_reference(settings.get("name", ""))
    return [entry.path] if entry and entry.path else []


def _versions(**then: str) -> dict[str, Any]:
    """How settings are stored. Version 1 took every picture for a thin film, and had the defaults
    in `then`."""

    def version(settings: Settings) -> int:
        new_method = "method" in then and settings.get("method", KEEP_CONTRAST) == KEEP_CONTRAST
        return 2 if new_method or settings.get("film") != THIN else 1

    return {
        "session_version": version,
        "from_version_1": lambda old: (
            {**old, "film": THIN} | {n: old.get(n, then[n]) for n in then}
        ),
        "to_version_1": lambda settings: {n: v for n, v in settings.items() if n != "film"},
    }


REFERENCE = Operation(
    "stain-reference",
    msg("Reading the reference"),
    _reference,
    inputs=(0,),
    check=text_settings("name"),
    other_files=_reference_files,
)
NORMALISE = Operation(
    "normalise",
    msg("Normalising"),
    _normalised,
    inputs=(2,),
    function=lambda: stain.normalise,
    title=msg("Stain"),
    help=msg("Normalise the colour of a smear"),
    suits=is_photograph,
    result_name=msg("Normalised"),
    shared_inputs=(1,),
    history={"normalise": lambda: stain.normalise},
    **_versions(method="diagonal"),
)
CELL_MASK = Operation(
    "cell-mask",
    msg("Finding cells"),
    _cells,
    function=lambda: stain.cell_mask,
    history={"cell mask": lambda: stain.cell_mask},
    **_versions(),
)
STAGES = Operation(
    "stain-stages",
    msg("Normalising"),
    _stages,
    inputs=(2,),
    function=lambda: stain.diagonal_stages,
    shared_inputs=(1,),
)
DISTANCES = Operation(
    "stain-distances",
    msg("Comparing"),
    _all_distances,
    inputs=(2,),
    function=lambda: stain.distance_table,
    shared_inputs=(1,),
    **_versions(),
)
