"""The part of the Stain panel that chooses a reference, keeps the library, and does folders."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtWidgets import QHBoxLayout, QWidget

from trasluz.i18n import joined, msg
from trasluz.image import Image
from trasluz.io.plan import Plan
from trasluz.metadata import Note
from trasluz.progress import Progress
from trasluz.reports.tables import write_csv
from trasluz.scene.model import Layer
from trasluz.stain.folder import NormalisedFile, add_tasks, plan_folder, try_file
from trasluz.stain.library import (
    BUILT_IN,
    add_reference,
    as_reference,
    list_references,
    remove_reference,
)
from trasluz_app.dialogs import files
from trasluz_app.panels.base import Panel
from trasluz_app.widgets.basics import Chooser, button, caption, icon_button


def _normalise_folder(
    folder: Path, output: Path, reference: Image | str, settings: dict[str, Any], progress: Progress
) -> tuple[list[NormalisedFile], list[Note]]:
    smear, (tasks, notes), table = (
        as_reference(reference),
        plan_folder(folder, output),
        output / "distances.csv",
    )
    add_tasks(Plan(smear.image), tasks, table)
    smear.kind()
    outcomes = [
        try_file(
            task, smear, progress=progress.part(at / len(tasks), (at + 1) / len(tasks)), **settings
        )
        for at, task in enumerate(tasks)
    ]
    write_csv([outcome.row() for outcome in outcomes], table)
    return outcomes, notes


class References(QWidget):
    """The chooser's values are ("library", name) or ("open", layer id)."""

    def __init__(
        self, panel: Panel, changed: Callable[[], object], settings: Callable[[], dict[str, Any]]
    ) -> None:
        super().__init__()
        self._workspace, self._settings = panel.workspace, settings
        self._library: list[str] = [BUILT_IN]
        self._in_use: Layer | None = None
        self.chooser = Chooser(
            msg("Reference"),
            msg("One from your library, or another open picture"),
            {},
            lambda _: self._picked(changed),
        )
        self.add = icon_button("plus", msg("Add this picture to the library"), self._add)
        self.remove = icon_button(
            "minus", msg("Remove the reference from the library"), self._remove
        )
        self.folder = button(
            msg("Normalise a folder…"), msg("With this reference and these settings"), self._folder
        )
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(3)
        for widget in (caption(msg("Reference")), self.chooser, self.add, self.remove):
            layout.addWidget(widget, int(widget is self.chooser))
        self._change(lambda progress: None)

    def refresh(self, in_use: Layer | None) -> None:
        self._in_use, state = in_use, self._workspace.state
        used = (
            in_use.recipe.settings.get("name")
            if in_use and in_use.recipe.operation == "stain-reference"
            else None
        )
        names = dict.fromkeys((*self._library, *([used] if used else ())))
        options = {
            ("library", name): msg("Synthetic Giemsa film") if name == BUILT_IN else name
            for name in names
        }
        pictures = (
            s
            for s in state.listed
            if s.image.colour and s.layer.group != state.group and not s.layer.recipe.inputs
        )
        self.chooser.offer(
            options | {("open", loaded.id): loaded.layer.name for loaded in pictures}
        )
        if in_use is not None:
            self.chooser.show_value(("library", used) if used else ("open", in_use.id))
        if self.chooser.value() is None:
            self.chooser.show_value(("library", BUILT_IN))
        kind, name = self.chooser.value()
        self.remove.setEnabled(kind == "library" and name != BUILT_IN)

    def _picked(self, changed: Callable[[], object]) -> None:
        changed()
        self.refresh(self._in_use)

    def _change(self, change: Callable[[Progress], object]) -> None:
        def work(progress: Progress) -> list[str]:
            change(progress)
            return [entry.name for entry in list_references() if not entry.problem]

        def done(names: list[str]) -> None:
            self._library = names
            self.refresh(self._in_use)

        self._workspace.jobs.submit(object(), msg("Reading the library"), work, done, writes=True)

    def _add(self) -> None:
        source = self._workspace.state.reference
        if source is not None and (
            name := files.ask_text(self, msg("A name for this reference"), source.layer.name)
        ):
            image = source.image
            self._change(lambda progress: add_reference(name, image, progress=progress))

    def _remove(self) -> None:
        name = self.chooser.value()[1]
        question = msg(
            "Remove {name} from the library? Sessions that use it will need another reference.",
            name=name,
        )
        if files.confirm(self, question, msg("Remove")):
            self._change(lambda progress: remove_reference(name))

    def _folder(self) -> None:
        folder = files.ask_folder(self, msg("A folder of smears"))
        output = folder and files.ask_folder(self, msg("A folder for the results"))
        if folder is None or output is None:
            return
        kind, name = self.chooser.value()
        reference, settings = (
            self._workspace.state.ready[name].image if kind == "open" else name,
            self._settings(),
        )

        def done(result: tuple[list[NormalisedFile], list[Note]]) -> None:
            outcomes, notes = result
            problems = [outcome.problem for outcome in outcomes if outcome.problem]
            text = msg(
                "Normalised {count} of {total} pictures.",
                count=len(outcomes) - len(problems),
                total=len(outcomes),
            )
            warnings = (note for outcome in outcomes for note in outcome.notes if note.warning)
            told = dict.fromkeys(note.text for note in (*notes, *warnings))
            self._workspace.informed.emit(joined((text, *told, *problems)))

        self._workspace.jobs.submit(
            ("normalise", output),
            msg("Normalising"),
            lambda progress: _normalise_folder(folder, output, reference, settings, progress),
            done,
        )
