"""Opening paths from a menu, a drop, the command line or the study browser."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Signal

from trasluz._shared.privacy import safe_notes
from trasluz.errors import TrasluzError
from trasluz.i18n import joined, msg
from trasluz.metadata import Note
from trasluz.progress import Progress
from trasluz.scene.model import Layer
from trasluz.scene.state import LayerData, LoadedLayer
from trasluz_app.state import arrivals, regions
from trasluz_app.state.identity import Identity, identities_in, stated_different
from trasluz_app.state.patients import PatientWindow
from trasluz_app.state.preferences import Preferences
from trasluz_app.state.regions import JobParts, RegionOpener

if TYPE_CHECKING:
    from trasluz.hanging import HangingPlan, HungStudy
    from trasluz.io.catalogue import Catalogue

#: Of more patients than this at once, the first opens and the others are listed.
MOST_PATIENTS = 4
_APART = "hanging-not-aligned"
_RAW = (".raw", ".bin", ".dat")


@dataclass
class _Request:
    """Paths that were given in one go."""

    paths: Sequence[Path] = ()
    #: To show with what opens.
    notes: Sequence[Note] = ()
    #: Patients who are only listed.
    others: Sequence["HangingPlan"] = ()
    #: Where the first patient went. It stays in front.
    window: PatientWindow | None = None


def copy_source(loaded: LoadedLayer, window: PatientWindow) -> Layer:
    """Open a layer's file in a window, whoever's that is, without reading it again."""
    old = loaded.content
    content = LayerData(old.image, old.presets, old.histogram, old.report)
    layer = window.workspace.add_source(loaded.layer.recipe, content, {})
    window.patients.show(window)
    return layer


def _merge(window: PatientWindow, into: PatientWindow, held: list[Identity]) -> None:
    """Move a window's files to another, if that still has the patient that it had."""
    if into not in window.patients.windows or not set(held) & set(into.identities):
        window.workspace.refused.emit(msg("That patient has been closed."))
        return
    sources = [s for s in window.workspace.state.listed if not s.layer.recipe.inputs]
    if window.close():
        for loaded in sources:
            copy_source(loaded, into)


def _sorted_out(paths: list[Path], progress: Progress) -> tuple[list[Path], Any]:
    """The paths that hold only regions, and what `sorted_out` makes of the others."""
    drawn = regions.only_regions(paths, progress)
    return drawn, arrivals.sorted_out([path for path in paths if path not in drawn], progress)


def _reading(layer: Layer) -> object:
    return layer.recipe.settings.get("path"), layer.recipe.settings.get("options")


class Opener(QObject):
    """Opens one thing after another, so that layers come in the order they were asked for. Each
    goes to its patient's window, which need not be this one."""

    session_found = Signal(object)

    def __init__(self, window: PatientWindow, preferences: Preferences) -> None:
        super().__init__(window)
        self._window, self._workspace, self._preferences = window, window.workspace, preferences
        self._patients = window.patients
        #: Each submits a job, whose end starts the next.
        self._queue: deque[Callable[[], None]] = deque()
        self._busy = False
        window.patient_closed.connect(self.stop)

    def open(self, paths: Iterable[Path], **options: Any) -> None:
        """With `options` of `load`, each path is one image."""
        given = [Path(path) for path in paths]
        if options:
            self._add(partial(self._read_one, path, options) for path in given)
            return
        # A raw file needs questions asked, so it cannot share a scan.
        batches = [[path] for path in given if path.suffix.lower() in _RAW]
        batches.insert(0, [path for path in given if path.suffix.lower() not in _RAW])
        self._add(partial(self._sort, batch) for batch in batches if batch)

    def open_study(self, catalogue: "Catalogue", notes: Sequence[Note] = ()) -> None:
        """List one patient's series in their window, and open those that a reader starts with."""
        self._add([partial(self._hang, arrivals.plan_of(catalogue), _Request(notes=notes))])

    def open_raw(self, path: Path) -> None:
        from trasluz_app.dialogs.layout import RawDialog

        RawDialog(self._window, path, lambda options: self.open([path], **options)).open()

    def stop(self) -> None:
        self._queue.clear()
        self._busy = False
        self._workspace.jobs.drop("open")

    def _add(self, steps: Iterable[Callable[[], None]]) -> None:
        self._queue.extend(steps)
        if not self._busy:
            self._next()

    def _next(self) -> None:
        self._busy = bool(self._queue)
        if self._queue:
            self._queue.popleft()()

    def _submit(
        self,
        label: str,
        work: Callable[[Progress], Any],
        done: Callable[[Any], None],
        failed: Callable[[TrasluzError], None],
    ) -> None:
        def then(handle: Callable[[Any], None], outcome: Any) -> None:
            try:
                handle(outcome)
            finally:
                self._next()

        self._workspace.jobs.submit(
            "open", label, work, partial(then, done), failed=partial(then, failed),
            cancelled=self.stop, urgent=True,
        )  # fmt: skip

    def _read_one(self, path: Path, options: dict[str, Any]) -> None:
        def done(study: "HungStudy") -> None:
            image = study.state.listed[0].content.image
            if image.modality == "SEG" and list(options) == ["series"]:
                place = partial(self._place, None, _Request(), study)
                step = partial(self._open_regions, list(image.files), lambda _: place(), True)
                self._queue.appendleft(step)
            else:
                self._place(None, _Request(), study)

        if path in RegionOpener.of(self._window).listed:
            self._open_regions([path], self._open_as_image)
            return
        self._submit(
            msg("Opening {path}", path=path.name),
            partial(arrivals.read_one, path, options),
            done,
            partial(self._failed, path),
        )

    def _sort(self, paths: list[Path]) -> None:
        def done(found: tuple[list[Path], tuple[list[Path], list["HangingPlan"]]]) -> None:
            drawn, (sessions, plans) = found
            for path in sessions:
                self.session_found.emit(path)
            opening = plans if len(plans) <= MOST_PATIENTS else plans[:1]
            request = _Request(paths, others=plans[len(opening) :])
            if drawn:
                self._queue.appendleft(partial(self._open_regions, drawn, self._open_as_image))
            self._queue.extendleft(partial(self._hang, plan, request) for plan in opening[::-1])

        self._submit(
            msg("Opening {path}", path=paths[0].name),
            partial(_sorted_out, paths),
            done,
            partial(self._failed, paths[0]),
        )

    def _open_regions(
        self, paths: list[Path], as_image: Callable[[Path], object], readable: bool = False
    ) -> None:
        self._lay(
            paths, RegionOpener.of(self._window).asked_for(paths, as_image, readable=readable)
        )

    def _open_as_image(self, path: Path) -> None:
        work = partial(arrivals.read_one, path, {})
        label, done = msg("Opening {path}", path=path.name), partial(self._place, None, _Request())
        self._queue.appendleft(
            partial(self._submit, label, work, done, partial(self._failed, path))
        )

    def _open_beside(self, window: PatientWindow, catalogue: "Catalogue | None") -> None:
        """The regions that came with a study, or that were waiting for this series."""
        folders = regions.folders_of(catalogue) if catalogue else []
        opener = RegionOpener.of(window) if window in self._patients.windows else None
        if opener and (folders or opener.waiting):
            job = opener.beside(folders, catalogue.notes if catalogue else ())
            self._lay([*folders, *opener.waiting], job)
        else:
            self._next()

    def _lay(self, paths: list[Path], job: JobParts) -> None:
        self._submit(msg("Filling contours"), *job, partial(self._failed, paths[0]))

    def _hang(self, plan: "HangingPlan", request: _Request) -> None:
        def failed(error: TrasluzError) -> None:
            first, *others = plan.catalogue.entries
            if others:
                self._place(plan, request, None)
            self._failed(first.path, error)

        self._submit(
            msg("Opening the study"),
            partial(arrivals.read_study, plan),
            partial(self._place, plan, request),
            failed,
        )

    def _place(
        self, plan: "HangingPlan | None", request: _Request, study: "HungStudy | None"
    ) -> None:
        listed = plan is not None and len(plan.catalogue.entries) > len(plan.asked)
        entries = plan.catalogue.entries if plan and listed else ()
        unlike = {(e.study, e.path.parent, e.shape[2] == 1): e for e in entries}
        claims = [Identity.of_entry(entry) for entry in unlike.values()]
        who = [*(identities_in(study.state) if study else ()), *claims]
        window = self._window_for(who, may_merge=not listed and request.window is None)
        if study is not None:
            window = self._window_of_study(study, window) if listed else window
            self._show(study, window, again=not listed)
            self._remember(study, request, listed)
            RegionOpener.of(window).keep_waiting(study.state)
            self._queue.appendleft(
                partial(self._open_beside, window, plan.catalogue if plan else None)
            )
        window.claim(claims)
        if plan is not None and listed:
            window.listed.emit(plan.catalogue)
        self._tell(window, (*request.notes, *(study.notes if study else ())))
        if request.others:
            for other in request.others:
                window.listed.emit(other.catalogue)
            text = msg(
                "This holds {count} patients, and the first is open. Double-click another's series"
                " in the list to open them in a tab of their own.",
                count=len(request.others) + 1,
            )
            window.offered.emit(text, "", None)
        if request.window is None:
            request.window = window
            if window is not self._patients.current:
                self._patients.show(window)

    def _window_for(self, who: list[Identity], may_merge: bool) -> PatientWindow:
        here, held = self._window, self._window.identities
        if (window := self._patients.find(who, here)) is not None:
            return window
        window = self._patients.vacant(here)
        alike = any(other.flat == who[0].flat for other in held)
        if may_merge and alike and not any(stated_different(each, held) for each in who):
            window.offered.emit(
                msg("The files do not say whether this is the patient you were looking at."),
                msg("It is the same patient"),
                partial(_merge, window, here, held),
            )
        return window

    def _window_of_study(self, study: "HungStudy", window: PatientWindow) -> PatientWindow:
        """A whole other study of an open patient would crowd the panes, so it gets a tab too."""
        readings = [_reading(layer) for layer in study.state.scene.layers]
        who = identities_in(study.state)[0]
        for other in (window, *self._patients.windows):
            mixed = other is not window and stated_different(who, other.identities)
            if not mixed and any(_reading(x) in readings for x in other.workspace.scene.layers):
                return other
        held, new = (
            {each.study.uid for each in identities_in(state)}
            for state in (window.workspace.state, study.state)
        )
        same_study = "" not in new and new <= held
        return (
            window if len(readings) < 2 or not held or same_study else self._patients.vacant(window)
        )

    def _show(self, study: "HungStudy", window: PatientWindow, again: bool) -> None:
        """Over what is there. A series that is open is added only if it was asked for `again`."""
        workspace, layers = window.workspace, study.state.listed
        if there := [_reading(layer) for layer in workspace.scene.layers]:
            new = [loaded for loaded in layers if again or _reading(loaded.layer) not in there]
            added = [
                workspace.add_source(s.layer.recipe, s.content, study.memos[s.id]) for s in new
            ]
        else:
            workspace.add_study(study.state, study.memos)
            added = [loaded.layer for loaded in layers]
        for layer in added:
            grid = workspace.state.ready[layer.id].geometry
            if not grid.calibrated and not grid.is_flat:
                from trasluz_app.dialogs.layout import SpacingDialog

                self._patients.show(window)
                SpacingDialog(window, workspace, layer.id).open()

    def _remember(self, study: "HungStudy", request: _Request, listed: bool) -> None:
        if listed:
            for path in request.paths:
                self._preferences.remember(path, path.absolute().name, {})
            return
        for layer in study.state.scene.layers:
            settings = layer.recipe.settings
            self._preferences.remember(Path(settings["path"]), layer.name, settings["options"])

    def _tell(self, window: PatientWindow, notes: Sequence[Note]) -> None:
        notes = notes if window.workspace.view.show_patient else safe_notes(notes)
        for note in notes:
            if note.warning:
                window.workspace.refused.emit(note.text)
        volumes = (s for s in window.workspace.state.listed if not s.geometry.is_flat)
        several = len({loaded.layer.group for loaded in volumes}) > 1
        if remarks := [n for n in notes if not n.warning and (several or n.code != _APART)]:
            apart = any(note.code == _APART for note in remarks)
            text = joined(note.text for note in remarks)
            window.offered.emit(text, msg("Align") if apart else "", window.align_wanted.emit)

    def _failed(self, path: Path, error: TrasluzError) -> None:
        from trasluz.io import NeedsLayout

        refuse = self._patients.current.workspace.refused.emit
        if isinstance(error, NeedsLayout) and path.suffix.lower() in (*_RAW, ".img"):
            self.open_raw(path)
        elif isinstance(error, NeedsLayout):
            refuse(
                msg(
                    "{path} is in no format that Trasluz knows; if it holds raw voxels, use File,"
                    " Open raw.",
                    path=path,
                )
            )
        else:
            refuse(str(error))
