"""`trasluz snapshot`: what the window would show, as a PNG."""

import argparse
from collections.abc import Iterable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from trasluz import hanging
from trasluz._shared.kernels import standing_in
from trasluz._shared.outputs import atomic_file
from trasluz._shared.pairing import no_overlap, overlaps
from trasluz._shared.parameters import Interval, Number
from trasluz._shared.privacy import safe_notes
from trasluz.display.camera import PLANES, snapped
from trasluz.display.colour_maps import COLOUR_MAPS
from trasluz.display.export import AS_SHOWN, files_of, image_to_save
from trasluz.display.layer_style import MODES
from trasluz.display.layouts import LAYOUTS, PaneSpec, mip_source, panes_for
from trasluz.display.pane_state import pane_state
from trasluz.display.visits import doubts_about, visits_in
from trasluz.errors import ParameterError, WriteError
from trasluz.hanging.visits import kept_alike, occasions, side_by_side
from trasluz.io.catalogue import Catalogue, SeveralSeries
from trasluz.metadata import Note
from trasluz.progress import Progress
from trasluz.scene.annotations import measure_scene
from trasluz.scene.hide_patient import as_shown
from trasluz.scene.model import Scene, as_point
from trasluz.scene.operation import realise
from trasluz.scene.session import is_session
from trasluz.scene.state import LoadedLayer, SceneState
from trasluz.scene.view import MAX_SLAB_MM
from trasluz.scene.warnings import warning_notes
from trasluz_app import scene_builders
from trasluz_app.cli.common import add_output, print_notes, terminal_progress
from trasluz_app.cli.reading import add_reading, load_input

_LETTERS = "abc"


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("a", type=Path, metavar="A", help="a study, an image, or a session")
    add("b", type=Path, nargs="?", metavar="B", help="an image to lay over it")
    add("c", type=Path, nargs="?", metavar="C", help="a third, for --mode rgb")
    add_output(parser, "a PNG file")
    add("--fuse", action="store_true", help="show the default fusion of A and B")
    add("--layout", choices=list(LAYOUTS))
    add("--plane", choices=[*PLANES, "mip"], help="this pane alone, or the layout's plane")
    add("--at", type=float, nargs=3, metavar=("X", "Y", "Z"), help="the crosshair, in RAS mm")
    add(
        "--rotate",
        type=float,
        nargs=3,
        metavar=("X", "Y", "Z"),
        help="turn the planes about the crosshair: a rotation vector in RAS, in degrees",
    )
    add("--patient", type=int, metavar="N", help="of a folder that holds several, from 1")
    add("--mode", choices=list(MODES), help="how the top layer is combined with those below")
    add("--opacity", type=float, metavar="N", help="of the top layer, 0 to 1")
    add("--colour-map", choices=list(COLOUR_MAPS), help="of the last image")
    add("--threshold", type=float, metavar="N", help="hide the last image's values below this")
    add("--frame", type=int, metavar="N", help="of a series, from 1")
    add("--slab", type=float, metavar="MM", help="slab thickness")
    add("--slab-mode", choices=["max", "mean", "min"])
    add("--mip-angle", type=float, metavar="DEGREES")
    add("--size", type=int, nargs=2, metavar=("W", "H"), help="of one pane, in pixels")
    add("--hide-patient", action="store_true", help="leave out the patient, dates and descriptions")
    add("--no-overlays", action="store_true", help="leave out the file's overlays and shutters")
    add(
        "--all-slices",
        action="store_true",
        help="write every slice in colour with no annotations, in any format of 'convert'",
    )
    for letter in _LETTERS:
        add(f"--window-{letter}", type=float, nargs=2, metavar=("LO", "HI"))
    for letter in _LETTERS:
        add_reading(parser, letter)


def run(args: argparse.Namespace) -> None:
    from trasluz.display.snapshot import snapshot
    from trasluz.io import save
    from trasluz.io.plan import Plan

    paths = [path for path in (args.a, args.b, args.c) if path is not None]
    plan = Plan(*paths, force=args.force)
    if args.all_slices:
        plan.image(args.output)
    elif args.output.suffix.lower() == ".png":
        plan.file(args.output)
    else:
        raise WriteError(f"{args.output}: a snapshot is a PNG; end the name with .png.")
    with terminal_progress() as progress:
        said: list[Note] = []
        state = _as_visits(_opened(args, paths, said, progress), args, said, progress)
        state = _styled(state, args, progress)
        if len(paths) == 1 and args.a.is_dir() and not args.all_slices:
            from trasluz.io.contours.beside import with_regions

            left_out: list[Note] = []
            state = with_regions(state, paths, left_out, progress)
            said += safe_notes(left_out) if args.hide_patient else left_out
        plan.reads(*(content.image for content in state.contents.values()))
        if is_session(args.a):
            _check_effect(state, args)
        if args.hide_patient or not args.all_slices:
            state = as_shown(state)
        notes = [*warning_notes(state), *said]
        notes += [n for loaded in state.members for n in loaded.image.notes if not n.warning]
        if args.all_slices:
            image = image_to_save(state, AS_SHOWN, "", progress)
            notes += save(image, args.output, force=args.force, anonymise=args.hide_patient)
            print_notes(notes)
            return
        results = {each.annotation.id: each.measurement for each in measure_scene(state)}
    specs = _panes(state, args)
    width, height = args.size or (
        (1000, 900) if len(specs) == 1 else (560, 480) if len(specs) < 5 else (400, 340)
    )
    size = int(_within("--size", width, 64, 4096)), int(_within("--size", height, 64, 4096))
    # One thin picture is drawn sooner than its kernels are loaded.
    with nullcontext() if state.view.slab_mm else standing_in():
        picture = snapshot(state, size, results, specs, notes)
    write_png(picture, args.output, args.force, files_of(state))
    print_notes(notes)


def write_png(picture: Any, path: Path, force: bool, inputs: Iterable[Path] = ()) -> None:
    with atomic_file(path, force=force, inputs=inputs) as draft:
        picture.save(draft, "PNG")


def _within(name: str, value: float, low: float, high: float) -> float:
    return Number(name, "", float(low), float(high)).check(name, value)


def _panes(state: SceneState, args: argparse.Namespace) -> list[PaneSpec]:
    specs = panes_for(state)
    if args.plane and not args.layout and specs[0].group:
        row = [spec for spec in specs if (spec.mip if args.plane == "mip" else not spec.row)]
        return [replace(spec, row=0) for spec in row] or [PaneSpec(0, 0, "coronal", mip=True)]
    if args.plane and not args.layout and len(specs) > 1:
        return [PaneSpec(0, 0, state.view.plane, mip=args.plane == "mip")]
    return specs


def _sources(state: SceneState) -> list[LoadedLayer]:
    return [loaded for loaded in state.members if not loaded.layer.recipe.inputs] or state.members


def _opening_flag(args: argparse.Namespace, letters: str) -> str:
    """The first that was given for an input with one of these letters, if any was."""
    endings = tuple(f"_{letter}" for letter in letters)
    given = (name for name in vars(args) if name.endswith(endings) and name[:-2] != "window")
    return next((f"--{name.replace('_', '-')}" for name in given), "")


def _check_effect(state: SceneState, args: argparse.Namespace) -> None:
    """A session can cover or hide the layer that a flag is about, which nothing on the command
    line shows."""
    specs = [PaneSpec(0, 0, "axial")] if args.all_slices else _panes(state, args)
    panes = [pane_state(state, spec, (64, 64)) for spec in specs if not spec.mip]
    drawn = {style.loaded.id for pane in panes if pane for style in pane.layer_styles}
    projected = mip_source(state) if any(spec.mip for spec in specs) else None
    followed = {id for loaded in state.members for id in loaded.layer.recipe.follows.values()}
    windowed = drawn | followed | ({projected.id} if projected else set())
    sources = _sources(state)
    effective = {
        "colour_map": sources[-1].id in drawn,
        "threshold": sources[-1].id in drawn,
        "opacity": state.members[-1].id in drawn,
        "mode": sum(s.layer.visible and not s.layer.mask for s in state.members) > 1,
        "slab_mode": state.view.slab_mm > 0,
        "mip_angle": projected is not None,
    } | {f"window_{x}": s.id in windowed for s, x in zip(sources, _LETTERS, strict=False)}
    for name, has_effect in effective.items():
        if getattr(args, name) is not None and not has_effect:
            raise ParameterError(
                f"--{name.replace('_', '-')} changes nothing that {args.a} shows; leave it out, or"
                " change the session in the window."
            )


def _opened(
    args: argparse.Namespace, paths: list[Path], notes: list[Note], progress: Progress
) -> SceneState:
    is_study = len(paths) == 1 and not is_session(args.a) and not _opening_flag(args, "a")
    if args.patient is not None and not is_study:
        raise ParameterError("--patient is for one study that is opened as it is; leave it out.")
    if is_session(args.a):
        if len(paths) > 1:
            raise ParameterError(
                f"{args.a} is a session, which is drawn alone; leave the others out."
            )
        if flag := _opening_flag(args, _LETTERS):
            raise ParameterError(
                f"{args.a} is a session, which says how its images are opened; leave {flag} out."
            )
        return scene_builders.open_session(args.a, progress)
    if flag := _opening_flag(args, _LETTERS[len(paths) :]):
        raise ParameterError(f"{flag} is for an image that was not given; leave it out.")
    try:
        images = [
            load_input(args, path, letter, progress)
            for path, letter in zip(paths, _LETTERS, strict=False)
        ]
    except SeveralSeries as error:
        if not is_study:
            raise
        return _hung(args, error.catalogue, notes, progress)
    if len(images) == 1:
        _within("--patient", 1 if args.patient is None else args.patient, 1, 1)
        state = scene_builders.overlaid(images)
        return state if args.all_slices else hanging.arranged(state, notes)
    for image in images[1:] if args.layout != "visits" else ():
        if not overlaps(images[0].geometry, image.geometry):
            raise no_overlap(images[0], image)
    return scene_builders.overlaid(images)


def _hung(
    args: argparse.Namespace, catalogue: Catalogue, notes: list[Note], progress: Progress
) -> SceneState:
    from trasluz.hanging.plans import plans_for

    plans = plans_for({args.a: catalogue})
    if args.patient is None and len(plans) > 1:
        text = f"This holds {len(plans)} patients, and the first is drawn; choose with --patient N."
        notes.append(Note(text, warning=True, code="hanging-several-patients"))
    number = _within("--patient", 1 if args.patient is None else args.patient, 1, len(plans))
    study = hanging.hang(plans[int(number) - 1], progress)
    notes += safe_notes(study.notes) if args.hide_patient else study.notes
    return study.state


def _as_visits(
    state: SceneState, args: argparse.Namespace, notes: list[Note], progress: Progress
) -> SceneState:
    """Aligned, as they are in the window once it has had the time."""
    if args.layout == "visits":
        scans = [visit.scan for visit in visits_in(state)] or occasions(state, asked=True)
        if not scans:
            raise ParameterError("--layout visits needs one patient's two scans of one modality.")
        state = side_by_side(state, scans)
    if state.view.layout != "visits":
        return state
    from trasluz.hanging.matching import aligned_visits, doubt_notes

    said = [n for v in visits_in(state) for n in doubt_notes(v.name, doubts_about(state, v.scan))]
    aligned = aligned_visits(state, progress, said)
    state = replace(_recomputed(state, aligned.scene, progress), view=aligned.view)
    notes += safe_notes(said) if args.hide_patient else said
    return state


def _recomputed(state: SceneState, scene: Scene, progress: Progress) -> SceneState:
    """A session's results follow the windows, frames and places of their sources."""
    was, now = (
        [(x.window, x.frame, x.transform) for x in each.layers] for each in (state.scene, scene)
    )
    if was == now:
        return replace(state, scene=scene)
    read = {id: s.content for id, s in state.ready.items() if not s.layer.recipe.inputs}
    return replace(state, scene=scene, contents=realise(scene, read, progress))


def _fused(state: SceneState, args: argparse.Namespace, progress: Progress) -> SceneState:
    """A study's pair is the window's: the PET with the MR if there is one, or else the bottom
    image with the top one."""
    members = state.members
    if args.b is not None or is_session(args.a):
        return scene_builders.with_fusion(state, {}, progress)
    others = members[:-2] if members[-1].image.is_functional else members[1:-1]
    pair = replace(state, scene=state.scene.removing(*(each.id for each in others)))
    fused = scene_builders.with_fusion(pair, {}, progress)
    scene = state.scene.adding(fused.scene.layers[-1])
    return replace(state, scene=scene, contents={**state.contents, **fused.contents})


def _styled(state: SceneState, args: argparse.Namespace, progress: Progress) -> SceneState:
    scene, members = state.scene, state.members
    if not members:
        raise ParameterError(f"{args.a} holds no image to draw.")
    sources = _sources(state)
    for letter in _LETTERS[len(sources) :]:
        if getattr(args, f"window_{letter}"):
            raise ParameterError(f"--window-{letter} has no image to apply to; leave it out.")
    for loaded, letter in zip(sources, _LETTERS, strict=False):
        if window := getattr(args, f"window_{letter}"):
            scene = scene.changing(
                loaded.id, window=Interval("", "").check(f"--window-{letter}", window)
            )
    if args.frame is not None:
        _within("--frame", args.frame, 1, max(loaded.content.image.frames for loaded in members))
        for loaded in members:
            scene = scene.changing(
                loaded.id, frame=min(args.frame, loaded.content.image.frames) - 1
            )
    if args.colour_map:
        scene = scene.changing(sources[-1].id, colour_map=args.colour_map)
    if args.threshold is not None:
        scene = scene.changing(
            sources[-1].id, threshold=_within("--threshold", args.threshold, -1e30, 1e30)
        )
    state = _recomputed(state, kept_alike(state.scene, replace(state, scene=scene)), progress)
    if args.fuse:
        if len(members) < 2:
            raise ParameterError("--fuse needs two images.")
        state = _fused(state, args, progress)
    scene = state.scene.blending(state.group, mode=args.mode) if args.mode else state.scene
    if args.opacity is not None:
        scene = scene.changing(
            state.members[-1].id, opacity=_within("--opacity", args.opacity, 0, 1)
        )
    given = {
        "layout": args.layout,
        "plane": None if args.plane == "mip" else args.plane,
        "slab_mm": None if args.slab is None else _within("--slab", args.slab, 0, MAX_SLAB_MM),
        "slab_mode": args.slab_mode,
        "mip_degrees": None
        if args.mip_angle is None
        else _within("--mip-angle", args.mip_angle, -360, 360),
        "show_overlays": False if args.no_overlays else None,
        "show_patient": False if args.hide_patient else None,
    }
    view = replace(
        state.view, **{name: value for name, value in given.items() if value is not None}
    )
    if args.rotate:
        rotation = as_point(_within("--rotate", angle, -360, 360) for angle in args.rotate)
        view = view.looking(state.group, rotation=rotation)
    if args.at:
        if not np.isfinite(args.at).all() or all(
            s.geometry.voxel_at(args.at) is None for s in members
        ):
            raise ParameterError("--at lies outside the images; give x, y and z in RAS mm.")
        view = view.looking(
            state.group, crosshair=as_point(snapped(args.at, members[0].geometry, view))
        )
    return replace(state, scene=scene, view=view)
