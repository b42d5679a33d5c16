"""The Opacity panel."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from trasluz.display.export import files_of
from trasluz.display.marks import Mark
from trasluz.display.pane_state import PaneState
from trasluz.i18n import joined, msg
from trasluz.metadata import Note
from trasluz.opacity import (
    NO_GRADE,
    NOT_VALIDATED,
    Adjustments,
    Opacity,
    Section,
    measure_opacity,
)
from trasluz.opacity.documents import (
    ABOUT_RANGES,
    channel_rows,
    facts,
    figure_rows,
    measure_folder,
    write_pdf,
)
from trasluz.opacity.eyes import Measured, compared
from trasluz.opacity.operations import adjustments_in, opacity_layers, settings_for
from trasluz.progress import Progress
from trasluz.reports.tables import write_csv
from trasluz.scene.model import Layer
from trasluz.scene.state import SceneState
from trasluz.scene.view import Cell
from trasluz_app.dialogs import files
from trasluz_app.panels.base import Panel
from trasluz_app.panels.opacity_section import SectionProfile
from trasluz_app.panels.opacity_tools import OpacityTools, opacity_marks
from trasluz_app.panels.opacity_visits import VisitsView
from trasluz_app.viewer.controls import Controls
from trasluz_app.widgets.basics import button, label, row, say
from trasluz_app.widgets.parameter_form import Fold, ParameterForm
from trasluz_app.widgets.plots import Table

PANEL = "opacity"


def _write(ids: list[str], state: SceneState, path: Path, progress: Progress) -> None:
    results = [state.contents[id].report.result for id in ids]
    if path.suffix.lower() == ".pdf":
        write_pdf(results, path, force=True, inputs=files_of(state))
    else:
        rows = compared(*results).rows() if len(results) > 1 else [results[0].row()]
        write_csv(rows, path, force=True, inputs=files_of(state))


class OpacityPanel(Panel):
    def __init__(self, controls: Controls) -> None:
        super().__init__(controls)
        self.switch = button(
            msg("Measure opacity"),
            msg("Mark what is opaque in the pupil, or measure the nucleus in a slit section"),
            self._toggle,
            primary=True,
        )
        self.switch.setCheckable(True)
        self.form = ParameterForm(
            measure_opacity, lambda name, value: self.adjust(name, **{name: value})
        )
        self.problem = label(role="warning")
        self.table, self.facts = Table(msg("Opacity by zone")), label(role="hint")
        self.tools = OpacityTools(
            self, lambda: self.adjustments, lambda: self.result(self.measured), self.adjust
        )
        self.channels = Table(
            msg("How well each channel separates opaque from clear; 1 is perfectly")
        )
        self.channels.horizontalHeader().setMaximumSectionSize(105)
        self.profile = SectionProfile()
        self.visits = VisitsView(self.workspace, self._compare)
        self.csv = button(
            msg("Table…"),
            msg("Save the figures as CSV"),
            partial(self._export, msg("Table"), ".csv"),
        )
        self.pdf = button(
            msg("Report…"),
            msg("Save the figures and the overlay as PDF"),
            partial(self._export, msg("Report"), ".pdf"),
        )
        self.folder = button(
            msg("Folder…"), msg("Measure every photograph in a folder, to CSV"), self._folder
        )
        self._folds = [
            Fold(msg("Correct by hand"), self.tools),
            Fold(msg("Colour of opaque and clear"), self.channels),
            Fold(msg("Two visits"), self.visits),
        ]
        self.add(
            self.switch,
            label(NOT_VALIDATED, "hint"),
            self.form,
            self.problem,
            self.table,
            self.profile,
            self.facts,
        )
        self.add(*self._folds, row(self.csv, self.pdf, self.folder))

    def _of(self, photograph: str) -> Layer | None:
        return next(iter(self.workspace.scene.made_by("opacity", photograph)), None)

    @property
    def measured(self) -> Layer | None:
        return self._of(self.state.reference.id) if self.state.reference else None

    @property
    def adjustments(self) -> Adjustments:
        return adjustments_in(
            self.measured.recipe.settings if self.measured else self.form.values()
        )

    @property
    def before(self) -> Layer | None:
        """The earlier visit's measurement."""
        kept = self.workspace.scene.panels.get(PANEL, {})
        return self._of(kept.get(self.measured.id, "")) if self.measured else None

    def result(self, layer: Layer | None) -> Measured | None:
        loaded = self.state.ready.get(layer.id) if layer else None
        return loaded.content.report.result if loaded and loaded.lag != "out of date" else None

    def refresh(self) -> None:
        state, measured, before = self.state, self.measured, self.before
        result, earlier = self.result(measured), self.result(before)
        self.switch.setChecked(measured is not None)
        if measured is not None:
            self.form.show_values(measured.recipe.settings)
        problems = [
            state.contents[x.id].report.problem
            for x in (measured, before)
            if x and x.id in state.contents
        ]
        warnings = [note.text for note in result.notes if note.warning] if result else []
        say(self.problem, joined(filter(None, (*problems, *warnings))))
        area = result if isinstance(result, Opacity) else None
        section = result if isinstance(result, Section) else None
        self.form.setVisible(section is None)
        self.tools.show_brushes(section is None)
        self.profile.show_section(section)
        for widget in (self.table, self.facts, self._folds[2]):
            widget.setVisible(result is not None)
        self._folds[0].setVisible(measured is not None)
        self._folds[1].setVisible(area is not None)
        for export in (self.csv, self.pdf):
            export.setEnabled(result is not None and (before is None or earlier is not None))
        self.visits.show_visits(before, earlier, result)
        if result is None:
            return
        header, *rows = figure_rows(result.summary())
        self.table.fill(header, rows)
        self.facts.setText(joined((*facts(area), ABOUT_RANGES) if area else (NO_GRADE,)))
        if area is not None and (self.channels.isVisible() or not self.workspace.dragging):
            titles, *ranked = channel_rows(area)
            self.channels.fill(titles, ranked)

    def marks(self, pane: PaneState) -> list[Mark]:
        group = pane.reference.layer.group
        layer = next((x for x in self.workspace.scene.made_by("opacity") if x.group == group), None)
        if layer is None:
            return []
        return opacity_marks(pane, adjustments_in(layer.recipe.settings), self.result(layer))

    def adjust(self, what: str, **changes: Any) -> None:
        if (measured := self.measured) is not None:
            settings = settings_for(replace(self.adjustments, **changes))
            self.workspace.edit(
                msg("Adjust opacity"),
                self.workspace.scene.setting(measured.id, **settings),
                merge=(measured.id, what),
            )

    def _toggle(self) -> None:
        photograph = self.state.reference
        if self.measured is not None:
            self.workspace.remove(self.measured.id)
        elif photograph is not None:
            opaque, left_out = opacity_layers(photograph.layer, self.adjustments)
            self.workspace.edit(
                msg("Measure opacity"), self.workspace.scene.adding(opaque).adding(left_out)
            )

    def _compare(self, photograph: str) -> None:
        if (measured := self.measured) is None:
            return
        scene = self.workspace.scene.keeping(PANEL, **{measured.id: photograph})
        if photograph and self._of(photograph) is None:
            now = self.adjustments
            alike = Adjustments(now.lighting, None, now.sensitivity, now.centre_size)
            opaque, left_out = opacity_layers(scene.layer(photograph), alike)
            scene = scene.adding(opaque).adding(left_out)
        self.workspace.edit(msg("Earlier visit"), scene)
        visits = (
            ((msg("Earlier"), photograph), (msg("This visit"), measured.recipe.inputs[0]))
            if photograph
            else ()
        )
        self.show_gallery(
            [
                Cell(
                    title,
                    tuple(
                        x.id
                        for x in scene.layers
                        if x.id == id or (x.mask and x.id in scene.dependants(id))
                    ),
                )
                for title, id in visits
            ]
        )

    def _export(self, title: str, ending: str) -> None:
        ids = [layer.id for layer in (self.before, self.measured) if layer is not None]
        self.export(title, "opacity", ending, partial(_write, ids), needs=ids)

    def _folder(self) -> None:
        folder, adjustments = (
            files.ask_folder(self, msg("A folder of photographs")),
            adjustments_in(self.form.values()),
        )

        def write(state: SceneState, path: Path, progress: Progress) -> list[Note]:
            assert folder is not None
            rows, notes = measure_folder(folder, adjustments, progress)
            write_csv(rows, path, force=True)
            return notes

        if folder is not None:
            self.export(msg("Table"), "opacity", ".csv", write, needs=())
