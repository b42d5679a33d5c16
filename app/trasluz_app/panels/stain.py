"""The Stain panel: a smear beside its reference and its normalised self."""

from dataclasses import replace
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np

from trasluz._shared.parameters import parameters
from trasluz.fusion.explain_operations import part_of
from trasluz.i18n import joined, msg, tr
from trasluz.progress import Progress
from trasluz.reports.tables import write_csv
from trasluz.scene.model import Layer, Recipe, Scene, new_id
from trasluz.scene.state import SceneState
from trasluz.scene.view import Cell
from trasluz.stain.api import STAGES, cell_mask, diagonal_stages, normalise
from trasluz.stain.choices import CUT_OUT, DENSE, THICK, THIN
from trasluz.stain.scores import Distances, distance_table
from trasluz.stain.structure import StructureCheck
from trasluz_app.panels.base import Panel
from trasluz_app.panels.references import References
from trasluz_app.viewer.controls import Controls
from trasluz_app.widgets.basics import Chooser, button, label, row, say
from trasluz_app.widgets.parameter_form import ParameterForm, Tick
from trasluz_app.widgets.plots import Table, draw_curves, key, plot

#: What can be shown besides the result, and the function whose settings each takes.
_EXTRAS = {
    "cell-mask": cell_mask,
    "stain-stages": diagonal_stages,
    "stain-distances": distance_table,
}
_VIEWS = {
    "three": msg("Source, reference and result"),
    "stages": msg("Stages of the diagonal model"),
    "one": msg("The result alone"),
}
_TAKEN_FOR = {
    THIN: msg("This is taken for a thin film."),
    THICK: msg("This is taken for a thick film, so it has no cell mask."),
    CUT_OUT: msg("This is taken for a cut-out cell."),
    DENSE: msg("This is taken for tissue or a dense film."),
}
#: The notes that say why a result stops short of the reference.
_SHORT = ("stain-cells-stay-darker", "stain-tint-stays")


def _cells_of(row: Distances) -> tuple[str, ...]:
    kept = np.nan if row.structure is None else row.structure.least
    figures = ((kept, ".0%"), (np.mean(row.whole), ".3f"), (np.mean(row.cells), ".3f"))
    return row.label, *("–" if np.isnan(x) else format(x, form) for x, form in figures)


class StainPanel(Panel):
    def __init__(self, controls: Controls) -> None:
        super().__init__(controls)
        self._plotted: Any = None
        self.references = References(self, self._apply, lambda: self.form.values())
        self.switch = button(
            msg("Normalise"),
            msg("Give this picture the reference's colours"),
            self._toggle,
            primary=True,
        )
        self.switch.setCheckable(True)
        self.form = ParameterForm(normalise, lambda name, value: self._apply())
        self.problem = label(role="warning")
        self.verdict = label()
        self.view = Chooser(msg("Show"), "", _VIEWS, self._show)
        self.cells = Tick(
            msg("Tint the cells"),
            msg("Lay the segmentation over the source"),
            partial(self._switch, "cell-mask"),
        )
        self.region = Chooser(
            msg("Histograms of"),
            "",
            {"field": msg("Whole field"), "cells": msg("Cells")},
            lambda _: self.refresh(),
        )
        self.plots = [
            plot(name, 52)
            for name in (msg("Red histograms"), msg("Green histograms"), msg("Blue histograms"))
        ]
        for each, letter in zip(self.plots, "RGB", strict=True):
            each.setMaximumHeight(56)
            each.getAxis("left").setStyle(showValues=False, tickLength=0)
            each.setLabel("left", letter)
        self.compare = Tick(
            msg("Compare all methods"),
            msg("The contrast that each keeps, and how near it comes to the reference"),
            partial(self._switch, "stain-distances"),
        )
        self.table = Table(
            msg("The least contrast that a small object keeps, and the histograms' distances")
        )
        self.table.horizontalHeader().setMaximumSectionSize(120)
        self.save_table = button(
            msg("Table…"), msg("The distances of each channel, as CSV"), self._export
        )
        self.save = button(
            msg("Save…"), msg("Write the result, at the source's bit depth"), self._save
        )
        self._results = [
            self.verdict,
            self.view,
            row(self.cells, self.region),
            key(msg("Source"), msg("Reference"), msg("Result")),
            *self.plots,
            self.compare,
            self.table,
            row(self.save, self.save_table),
        ]
        self.add(
            self.references,
            self.switch,
            self.form,
            self.problem,
            *self._results,
            self.references.folder,
        )
        self.column.setSpacing(4)

    def _made(self, operation: str) -> Layer | None:
        source = self.state.reference
        return (
            next(iter(self.workspace.scene.made_by(operation, source.id)), None) if source else None
        )

    def refresh(self) -> None:
        state, result = self.state, self._made("normalise")
        self.references.refresh(state.scene.layer(result.recipe.inputs[1]) if result else None)
        self.switch.setChecked(result is not None)
        say(
            self.problem,
            joined(map(self.workspace.error, (result.id, *result.recipe.inputs))) if result else "",
        )
        loaded = state.ready.get(result.id) if result else None
        for widget in self._results:
            widget.setVisible(loaded is not None)
        if result is None or loaded is None:
            return
        self.form.show_values(result.recipe.settings)
        report = loaded.content.report
        short = (note.text for note in loaded.content.image.notes if note.code in _SHORT)
        self.verdict.setText(
            tr(joined((_TAKEN_FOR[report.film], report.structure.summary, *short)))
        )
        self.cells.setEnabled(report.film != THICK or self._made("cell-mask") is not None)
        self.cells.show_value(self._made("cell-mask") is not None)
        gallery = state.view.gallery if state.view.layout == "gallery" else ()
        self.view.show_value("stages" if len(gallery) > 3 else "three" if gallery else "one")
        if self._plotted != (loaded.content.serial, self.region.value()):
            self._plotted = loaded.content.serial, self.region.value()
            counts = report.histograms[self.region.value()]
            curves = counts.source, counts.reference, counts.result
            for channel, each in enumerate(self.plots):
                draw_curves(
                    each, [("", np.arange(256), np.sqrt(curve[channel])) for curve in curves]
                )
        table = self._made("stain-distances")
        found = state.ready.get(table.id) if table else None
        self.compare.show_value(table is not None)
        self.table.setVisible(found is not None and not found.lag)
        self.save_table.setEnabled(found is not None)
        if found is not None:
            self.table.fill(
                (msg("Method"), msg("Kept"), msg("Whole"), msg("Cells")),
                [_cells_of(each) for each in found.content.report],
            )

    def _recipe(self, operation: str, inputs: tuple[str, ...]) -> Recipe:
        taken = parameters(_EXTRAS.get(operation, normalise))
        settings = {name: value for name, value in self.form.values().items() if name in taken}
        return Recipe(operation, settings, inputs[:1] if operation == "cell-mask" else inputs)

    def _with_reference(self, scene: Scene) -> tuple[Scene, str]:
        """The chosen reference as a layer: an open picture, or one read from the library."""
        kind, name = self.references.chooser.value()
        if kind == "open":
            return scene, name
        recipe = Recipe("stain-reference", {"name": name})
        layer = next((x for x in scene.layers if x.recipe == recipe), None)
        if layer is not None:
            return scene, layer.id
        layer = Layer(name, recipe, group=new_id(), listed=False)
        return scene.adding(layer), layer.id

    def _toggle(self) -> None:
        source, result = self.state.reference, self._made("normalise")
        if result is not None:
            self.workspace.remove(
                *(x.id for name in ("normalise", *_EXTRAS) if (x := self._made(name)))
            )
        elif source is not None:
            scene, reference = self._with_reference(self.workspace.scene)
            layer = Layer(
                tr(msg("{layer}, normalised", layer=source.layer.name)),
                self._recipe("normalise", (source.id, reference)),
                group=source.layer.group,
            )
            self.workspace.add_result(msg("Normalise"), layer, scene)
            self._show("three")

    def _apply(self) -> None:
        if (result := self._made("normalise")) is None:
            return
        view, (scene, reference) = self.view.value(), self._with_reference(self.workspace.scene)
        for operation in ("normalise", *_EXTRAS):
            if (layer := self._made(operation)) is not None:
                scene = scene.changing(
                    layer.id, recipe=self._recipe(operation, (result.recipe.inputs[0], reference))
                )
        self.workspace.edit(msg("Stain settings"), scene.removing())
        self._show(view)

    def _switch(self, operation: str, on: bool) -> None:
        result, made, view = self._made("normalise"), self._made(operation), self.view.value()
        if made is not None and not on:
            self.workspace.remove(made.id)
        elif result is not None and made is None and on:
            layer = Layer(
                tr(msg("Cells")),
                self._recipe(operation, result.recipe.inputs),
                group=result.group,
                listed=False,
            )
            if operation == "cell-mask":
                layer = replace(
                    layer,
                    listed=True,
                    mask=True,
                    colour_map="yellow",
                    opacity=0.45,
                    threshold=128.0,
                )
            parts = (
                [replace(part_of(layer, key), name=text) for key, text in STAGES.items()]
                if operation == "stain-stages"
                else []
            )
            self.workspace.edit(
                msg("Stain view"), reduce(Scene.adding, (layer, *parts), self.workspace.scene)
            )
        if operation == "cell-mask":
            self._show(view)

    def _show(self, view: str) -> None:
        self._switch("stain-stages", view == "stages")
        result, stages, mask = (
            self._made(name) for name in ("normalise", "stain-stages", "cell-mask")
        )
        if result is None or view == "one":
            self.show_gallery(())
        elif stages is not None:
            self.show_gallery(
                [Cell(x.name, (x.id,)) for x in self.workspace.scene.made_by("part", stages.id)]
            )
        else:
            source, reference = result.recipe.inputs
            tinted = (source, mask.id) if mask else (source,)
            self.show_gallery(
                [
                    Cell(msg("Source"), tinted),
                    Cell(msg("Reference"), (reference,)),
                    Cell(msg("Result"), (result.id,)),
                ]
            )

    def _save(self) -> None:
        if (result := self._made("normalise")) is not None:
            self.save_layer(result.id)

    def _export(self) -> None:
        if (table := self._made("stain-distances")) is not None:

            def write(state: SceneState, path: Path, progress: Progress) -> None:
                rows = [
                    {"method": d.method, **d.columns(), "problem": d.problem}
                    | (d.structure or StructureCheck()).columns()
                    for d in state.contents[table.id].report
                ]
                write_csv(rows, path, force=True)

            self.export(msg("Table"), "distances", ".csv", write, needs=(table.id,))
