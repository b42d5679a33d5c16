"""The Align panel. It changes layers' transforms and warps, and never their voxels."""

import math
from collections.abc import Hashable
from functools import partial

from numpy.typing import ArrayLike
from PySide6.QtWidgets import QFrame, QVBoxLayout, QWidget

from trasluz.display.marks import Mark
from trasluz.display.pane_state import PaneState
from trasluz.errors import ParameterError
from trasluz.i18n import joined, msg
from trasluz.progress import Progress
from trasluz.registration import Registration, Warp, links, local_error, placing, register
from trasluz.registration.requests import CROSSHAIR, EVERYWHERE, AlignRequest, regions_in
from trasluz.scene.hide_patient import layer_names
from trasluz.scene.model import Recipe, as_point
from trasluz.scene.state import LoadedLayer
from trasluz_app.panels.align_by_hand import ByHand
from trasluz_app.panels.align_files import Pair, TransformFiles
from trasluz_app.panels.align_warp import WarpControls
from trasluz_app.panels.base import Panel
from trasluz_app.panels.landmarks import Landmarks
from trasluz_app.panels.motion import Motion
from trasluz_app.panels.pair import PairChooser
from trasluz_app.state.alignment_checks import AlignmentChecks
from trasluz_app.state.derived_results import DerivedResults
from trasluz_app.state.layer_updater import ready_to_bend
from trasluz_app.viewer.controls import Controls
from trasluz_app.widgets.basics import Chooser, button, caption, label, row, say
from trasluz_app.widgets.parameter_form import Fold, ParameterForm, Tick


class AlignPanel(Panel):
    def __init__(self, controls: Controls) -> None:
        super().__init__(controls)
        #: The layers among which a pair was last proposed.
        self._among: tuple[str, ...] = ()
        #: The request that was answered by leaving the images alone, and what to say of that.
        self._left_alone: tuple[AlignRequest, str] | None = None
        self._error: DerivedResults[float | None] = DerivedResults(
            self.workspace.jobs, msg("Checking"), self._show_error
        )
        self.sources = PairChooser(
            (msg("Fixed"), msg("The image that stays")),
            (msg("Moving"), msg("The image that is moved")),
            self.refresh,
        )
        self.hint = label(role="hint")
        self.place = Chooser(msg("Match"), msg("Where the fit matters most"), {})
        self.together = Tick(
            msg("Keep the examination together"),
            msg("Move the images that were scanned with the moving one too"),
            self._link,
        )
        self.bend = Tick(
            msg("Deformable (breathing, posture)"),
            msg("Bend the moving image to fit; its measurements do not change"),
            self._choose_bending,
        )
        self.warp = WarpControls(self)
        self.run = button(
            msg("Align"), msg("Move one image onto the other"), self._register, primary=True
        )
        self.alone = label()
        self.insist = button(
            msg("Align anyway"),
            msg("Align even images that the scanner aligned already."),
            lambda: self._register(insist=True),
        )
        self.verdict, self.warnings = label(), label(role="warning")
        self.accept = button(
            msg("Accept"), msg("Keep this alignment"), partial(self._decide, True), primary=True
        )
        self.reject = button(msg("Reject"), msg("Put the image back"), partial(self._decide, False))
        self.trial = QFrame()
        self.trial.setProperty("role", "card")
        card = QVBoxLayout(self.trial)
        for widget in (self.verdict, self.warnings, row(self.accept, self.reject)):
            card.addWidget(widget)
        self.error = label()

        self.by_hand = ByHand(self, lambda: self.pair)
        self.landmarks = Landmarks(self, lambda: self.pair, self.propose)
        self.form = ParameterForm(register, lambda name, value: self.refresh(), skip=("insist",))
        self.files = TransformFiles(self, lambda: self.pair, self.propose)
        more = QWidget()
        column = QVBoxLayout(more)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.form)
        column.addWidget(self.files)
        folds = [
            Fold(msg("By hand"), self.by_hand),
            Fold(msg("Landmarks"), self.landmarks),
            Fold(msg("Model and transform files"), more),
        ]
        self._paired = [self.place, self.run, *folds]
        self.motion = Motion(self)
        where = row(caption(msg("Match")), self.place)
        where.layout().setStretch(1, 1)  # type: ignore[union-attr]
        self.add(self.sources, where, self.bend, self.together, self.hint)
        self.add(self.run, self.alone, self.insist)
        self.add(self.trial, self.warp, self.error, *folds, self.motion)
        self.workspace.redrawn.connect(self._estimate_error)
        self.workspace.crosshair_moved.connect(self._estimate_error)

    @property
    def pair(self) -> Pair | None:
        """None also when the fixed image is computed from the moving one, and would follow it."""
        pair = self.sources.pair(self.state)
        return (
            pair if pair and pair[0].id not in self.workspace.scene.dependants(pair[1].id) else None
        )

    def align_now(self) -> None:
        """Align the pair that a warning on screen is about."""
        checks = self.workspace.findChild(AlignmentChecks)
        misaligned = checks.pairs[0] if checks and checks.pairs else None
        self.refresh()
        self._offer(links.unaligned_pair(self.state) or misaligned or ())
        self.place.show_value(EVERYWHERE)
        self.refresh()
        self._register(insist=tuple(loaded.id for loaded in self.pair or ()) == misaligned)

    def refresh(self) -> None:
        state = self.state
        among = (state.group, *(loaded.id for loaded in state.listed))
        fresh, self._among = among != self._among, among
        before = [loaded.id for loaded in self.pair or ()]
        self._offer((links.unaligned_pair(state) if fresh else None) or ())
        proposed = fresh or before != [loaded.id for loaded in self.pair or ()]
        if proposed and any(map(links.is_mask, self.pair or ())):
            images = [x for x in links.sources_of(state) if not links.is_mask(x)]
            images.sort(key=lambda loaded: loaded.layer.group != state.group)
            self._offer([loaded.id for loaded in images[:2]] if len(images) > 1 else ())
        pair = self.pair
        for widget in self._paired:
            widget.setEnabled(pair is not None)
        places = {EVERYWHERE: msg("Everywhere"), CROSSHAIR: msg("Near the crosshair")}
        self.place.offer(places | regions_in(state))
        self.place.show_value(self.place.value() or EVERYWHERE)
        bends = self.form.values()["model"] == "deformable"
        self.bend.show_value(bends)
        self.bend.setVisible(bends or (pair is not None and not pair[1].geometry.is_flat))
        if bends:
            self.place.show_value(EVERYWHERE)
            self.place.setEnabled(False)
        self._show_links(pair)
        request, note = self._left_alone or (None, "")
        chosen = [x.id for x in links.stand_ins(state, *pair)] if pair else []
        alone = request is not None and chosen == [request.fixed.id, request.moving.id]
        say(self.alone, note if request and alone and request.is_current(state) else "")
        self.insist.setHidden(self.alone.isHidden())
        on_trial = self._on_trial()
        trial = (placing.trial_of(state.scene, on_trial) if on_trial else None) or {}
        self.trial.setVisible(bool(on_trial))
        summary, warnings = str(trial.get("summary", "")), map(str, trial.get("doubts", ()))
        self.verdict.setText(joined((summary, msg("Look at it in every plane."))))
        say(self.warnings, joined((msg("Doubtful."), *warnings)) if trial.get("doubts") else "")
        for part in (self.warp, self.by_hand, self.landmarks, self.files, self.motion):
            part.refresh()
        self._estimate_error()

    def marks(self, pane: PaneState) -> list[Mark]:
        return self.landmarks.marks(pane)

    def propose(
        self,
        matrix: ArrayLike,
        summary: str,
        warnings: tuple[str, ...],
        pair: Pair | None = None,
        registered: Recipe | None = None,
        warp: Warp | None = None,
    ) -> None:
        """Show a transform of the moving layer, to be accepted or rejected."""
        pair, chosen = pair or self.pair, self.pair
        if pair is None:
            return
        scene = placing.proposed(self.state, *pair, matrix, summary, warnings, registered, warp)
        self.workspace.edit(msg("Align"), scene, select=pair[1].id)
        self.show_gallery(())
        if chosen is not None:
            self._offer([loaded.id for loaded in chosen])
        state = self.state
        one, other = (state.ready[loaded.id].geometry for loaded in pair)
        if one.voxel_at(state.crosshair) is None or other.voxel_at(state.crosshair) is None:
            smaller = min(one, other, key=lambda grid: grid.voxel_volume * math.prod(grid.shape))
            self.workspace.look(state.view.looking(state.group, crosshair=as_point(smaller.centre)))
        self.refresh()

    def _offer(self, pair: tuple[str, ...] | list[str]) -> None:
        layers = [x for x in self.state.listed if x.layer.recipe.operation != "fuse"]
        self.sources.offer(self.state, layers, pair)

    def _show_links(self, pair: Pair | None) -> None:
        if pair is None:
            self.together.hide()
            say(self.hint, msg("Open a second image to align with this one."))
            return
        state, names = self.state, layer_names(self.state)
        along = links.followers(state, pair[0].id, pair[1].id)
        self.together.setVisible(pair[1].layer.unlinked or not all(map(links.is_mask, along)))
        self.together.show_value(not pair[1].layer.unlinked)
        sentences = [
            msg("{via} is matched in place of {image}.", image=names[own.id], via=names[used.id])
            for own, used in zip(pair, links.stand_ins(state, *pair), strict=True)
            if used is not own
        ]
        if along:
            listed = ", ".join(names[loaded.id] for loaded in along)
            sentences.append(msg("Also moved: {layers}.", layers=listed))
        say(self.hint, joined(sentences) if sentences else "")

    def _link(self, together: bool) -> None:
        if (pair := self.pair) is not None:
            what = msg("Link images") if together else msg("Unlink images")
            self.workspace.edit_layer(what, pair[1].id, unlinked=not together)

    def _choose_bending(self, on: bool) -> None:
        self.form.show_values({"model": "deformable" if on else "rigid"})
        self.refresh()

    def _on_trial(self) -> str:
        return next((loaded.id for loaded in self.state.members if loaded.layer.on_trial), "")

    def _register(self, insist: bool = False) -> None:
        if (pair := self.pair) is None:
            return
        settings = self.form.values() | {"insist": insist}
        request = AlignRequest.of(self.state, pair, self.place.value(), settings)

        def run(progress: Progress) -> Registration:
            found = request.run(progress)
            if found.warp is not None:
                ready_to_bend(found.warp)
            return found

        self.workspace.jobs.submit(
            "register", msg("Aligning"), run, partial(self._registered, request)
        )

    def _registered(self, request: AlignRequest, found: Registration) -> None:
        state = self.state
        if not request.is_current(state):
            self.workspace.refused.emit(msg("An image changed during alignment; align again."))
            return
        fixed, moving = (state.ready[loaded.id] for loaded in (request.fixed, request.moving))
        if found.left_alone:
            self._left_alone = request, joined((*found.notes, *found.doubts))
            self.refresh()
            return
        summary = msg(
            "{layer} moved {shift:.1f} {unit} and turned {angle:.1f}°. Similarity went"
            " from {before:.3f} to {after:.3f}.",
            layer=moving.layer.name,
            shift=math.hypot(*found.shift),
            unit=fixed.geometry.length_unit,
            angle=math.hypot(*found.rotation),
            before=found.similarity_before,
            after=found.similarity_after,
        )
        if found.warp is not None:
            bent = msg("It was bent by up to {most:.0f} mm.", most=found.largest_displacement)
            summary = joined((summary, bent))
        summary = joined((summary, *found.notes))
        matrix, warp = request.transform_for(found), request.warp_for(found)
        self.propose(matrix, summary, found.doubts, (fixed, moving), request.recipe, warp)

    def _decide(self, accept: bool) -> None:
        if id := self._on_trial():
            scene = placing.decided(self.workspace.scene, id, accept=accept)
            self.workspace.edit(
                msg("Accept alignment") if accept else msg("Reject alignment"), scene
            )

    def _overlaid(self) -> tuple[LoadedLayer, ...]:
        """The pair whose error is estimated, if it is on screen."""
        pair = self.pair if self.isVisible() else None
        shown = pair and all(
            x.layer.group == self.state.group and x.geometry.calibrated and not links.is_mask(x)
            for x in pair
        )
        return links.stand_ins(self.state, *pair) if pair and shown else ()

    def _estimate_error(self) -> None:
        if pair := self._overlaid():
            point = as_point(self.state.crosshair)

            def estimate(progress: Progress) -> float | None:
                images = links.as_overlaid(pair[0], pair[1], progress, point)
                try:
                    return local_error(*images, point, progress=progress) if images else None
                except ParameterError:  # All that is near the point is blank.
                    return None

            where: Hashable = tuple((x.placement, x.layer.frame) for x in pair)
            self._error.want((where, point), estimate)
        self._show_error()

    def _show_error(self) -> None:
        error = self._error.value
        if not self._overlaid():
            text = ""
        elif not self._error.current:
            text = msg("Error at the crosshair: …")
        elif error is None:
            text = msg("Error at the crosshair: cannot tell")
        elif error < 2:
            text = msg("Error at the crosshair: under 2 mm")
        else:
            text = msg("Error at the crosshair: about {error:.0f} mm", error=error)
        say(self.error, text)
