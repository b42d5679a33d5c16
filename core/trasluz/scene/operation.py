"""Operations: how each is declared, found and run.

A feature declares each of its operations once, as an `Operation` at the top level of a module that
`trasluz.scene.discovery` finds. Commands, panels, sessions and batches all read that declaration.
Those modules are imported together, so they leave heavy imports to the functions that need them.

The window runs each `Task` as a job; `realise` runs a whole scene in turn.
"""

import functools
import json
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from importlib import import_module
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from trasluz._shared.deformed import covering_grid, deformed, finer_grid
from trasluz._shared.parameters import Choice, check_names, parameters, settle
from trasluz.errors import ParameterError
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.metadata import Note
from trasluz.progress import Progress
from trasluz.scene.discovery import declaring_modules, plain_name
from trasluz.scene.model import Layer, Recipe, Scene
from trasluz.scene.state import LayerData, LoadedLayer, Span, loaded_in
from trasluz.scene.view import View
from trasluz.scene.warps import keeps_own_voxels

Settings = Mapping[str, Any]
#: Returns a function with declared parameters, which need not be imported until then.
Deferred = Callable[[], Callable[..., Any]]
#: An image, or an image and a report for its panel. A batch tabulates a report's ``figures()``.
Result = Image | tuple[Image, Any]


@dataclass(frozen=True)
class PerCase:
    """How a batch puts each case's own image in the place of a source."""

    #: From the source's settings: the recipe of its column, and remarks on what that leaves out.
    column: Callable[[Settings], tuple[Recipe, list[str]]]
    #: The settings that a column's recipe may have.
    settings: tuple[str, ...]
    #: From a case's image as it was read, and those settings: the image to work on.
    prepare: Callable[[Image, Settings], Image]


@dataclass(frozen=True)
class CaseExport:
    """Where and how a batch wants the further files of one layer."""

    folder: Path
    #: What each file's name starts with.
    stem: str
    #: The recipe saves its images as DICOM.
    dicom: bool
    anonymise: bool

    def path(self, ending: str) -> Path:
        return self.folder / (self.stem + ending)


@dataclass(frozen=True)
class ByPlanes:
    """How any planes of a result, which lies on its first input's grid, are made alone."""

    #: Whether that can be done for this task.
    suits: Callable[["Task"], bool]
    #: The result with NaN for its voxels, and the voxels of each span.
    run: Callable[["Task", Sequence[Span], Progress], tuple[Image, list[NDArray[Any]]]]


@dataclass(frozen=True, eq=False)
class Operation:
    """All that the rest of Trasluz knows about one way of making a layer."""

    #: Sessions and recipes store it and the settings, so both are part of their formats.
    name: str
    #: What the progress bar says while it runs.
    label: str
    run: Callable[["Task", Progress], Result]
    _: KW_ONLY
    #: A quick stand-in that is shown first. It may return None when `run` is quick enough.
    draft: Callable[["Task", Progress], Result | None] | None = None
    #: For showing the planes on screen first.
    by_planes: ByPlanes | None = None
    #: How many inputs it may have.
    inputs: tuple[int, ...] = (1,)
    #: It takes all frames of its inputs, and so does not depend on which one is shown.
    whole_series: bool = False
    #: The function whose declared parameters are its settings.
    function: Deferred | None = None
    #: Refuses wrong settings, if they are not just the parameters of `function`.
    check: Callable[[Settings], object] | None = None
    #: The settings that may follow a layer's window.
    follows: tuple[str, ...] = ()
    #: It is a layer's `registered`, and not its recipe. Its inputs are the fixed and the moving
    #: layer, and its report has a ``matrix``, ``warnings``, ``figures()`` and maybe a ``warp``.
    aligns: bool = False

    # In the window.
    #: The name of its panel, and one line on what that is for.
    title: str = ""
    help: str = ""
    #: Whether to offer it for an image.
    suits: Callable[[Image], bool] = lambda image: True
    #: What its layer is called while the patient is hidden, if not by its modality.
    hidden_name: str = ""

    # In a session.
    #: Its setting "path" names a file or folder, which a session finds again if it has moved.
    reads_path: bool = False
    #: Refuses, as a session is opened, settings that would break more than their own layer.
    check_stored: Callable[[Settings], object] = lambda settings: None
    #: The first version of the session format that can hold these settings.
    session_version: Callable[[Settings], int] = lambda settings: 1
    #: Settings from a version-1 file, made to state what was then the default. And the inverse,
    #: for settings whose `session_version` is 1.
    from_version_1: Callable[[Settings], Settings] = lambda settings: settings
    to_version_1: Callable[[Settings], Settings] = lambda settings: settings

    # In a batch.
    #: What its result is called, or the setting that says so. By default, `name` in words.
    result_name: str = ""
    named_by: str = ""
    #: The places among its inputs of references, which all cases share.
    shared_inputs: tuple[int, ...] = ()
    #: Its settings without what belongs to one case, and remarks on what was left out.
    for_any_case: Callable[[Settings], tuple[Settings, list[str]]] = lambda settings: (settings, [])
    #: Writes a case's further files from a layer's report, and returns notes on them.
    export: Callable[[Any, CaseExport, Progress], Iterable[Note]] = lambda *_: ()
    #: For a source that may be a column of the list of cases.
    per_case: PerCase | None = None
    #: What it reads besides its inputs and its "path".
    other_files: Callable[[Settings], Iterable[Path]] = lambda settings: ()

    # In an anonymised image's history.
    #: The steps that it adds, each with the function whose declared parameters the step may keep.
    history: Mapping[str, Deferred | None] = field(default_factory=dict)
    #: The same for steps that are too many to list: a step's function, or None if it is not one.
    other_history: Callable[[str], Callable[..., Any] | None] = lambda step: None

    def check_settings(self, settings: Settings) -> None:
        """Raise a `ParameterError` unless it can be run with these settings."""
        if self.check is not None:
            self.check(settings)
        elif self.function is not None:
            settle(self.function(), settings)
        else:
            check_names(settings, ())

    def name_for(self, settings: Settings) -> str:
        """What a batch calls its result."""
        if self.named_by:
            return str(settings.get(self.named_by))
        return self.result_name or self.name.replace("-", " ").capitalize()


def text_settings(*names: str) -> Callable[[Settings], None]:
    """A `check` for an operation that has only these settings, each of them text."""

    def check(settings: Settings) -> None:
        check_names(settings, names)
        for name, value in settings.items():
            if not isinstance(value, str):
                raise ParameterError(
                    msg("{name} must be text, not {value!r}.", name=name, value=value)
                )

    return check


def is_photograph(image: Image) -> bool:
    """A `suits` for operations on one colour picture."""
    return image.colour and image.geometry.is_flat and image.frames == 1


@functools.cache
def operations() -> Mapping[str, Operation]:
    """Every declared operation, by name."""
    found: dict[str, Operation] = {}
    for module in declaring_modules():
        for each in list(vars(import_module(module)).values()):
            if isinstance(each, Operation) and found.setdefault(each.name, each) is not each:
                raise ValueError(f"{module} declares a second operation called {each.name!r}")
    return found


def plain_operations() -> list[Operation]:
    """Those whose command and panel are generated."""
    return [operation_named(name) for name in map(plain_name, declaring_modules()) if name]


def operation_named(name: str) -> Operation:
    """The operation, or a `ParameterError` if there is none."""
    if name not in operations():
        raise ParameterError(
            msg("This version has no operation called {operation!r}.", operation=name)
        )
    return operations()[name]


def history_settings(step: str) -> dict[str, tuple[Any, ...]] | None:
    """The settings that a step of an anonymised image's history may keep, each with the words that
    it may be. None if no operation adds such a step."""
    function: Callable[..., Any] | None
    if owner := next((each for each in operations().values() if step in each.history), None):
        deferred = owner.history[step]
        if deferred is None:
            return {}
        function = deferred()
    else:
        others = (each.other_history(step) for each in operations().values())
        if (function := next(filter(None, others), None)) is None:
            return None
    return {
        name: tuple(each.kind.options) if isinstance(each.kind, Choice) else ()
        for name, each in parameters(function).items()
    }


@dataclass(frozen=True, eq=False)
class Task:
    """One run of a recipe."""

    operation: Operation
    inputs: tuple[LoadedLayer, ...]
    settings: Settings
    #: Kept from one run of this layer to the next, for caches. Runs of a layer never overlap,
    #: but its planes may be made during one.
    memo: dict[str, Any] = field(default_factory=dict)
    #: Of the run that is under way.
    progress: Progress | None = None

    @property
    def images(self) -> list[Image]:
        """The inputs as they are shown: one that has a warp is resampled through it."""
        return [self._image(at) for at in range(len(self.inputs))]

    def _image(self, at: int) -> Image:
        loaded, kept = self.inputs[at], self.memo.get(key := f"deformed {at}")
        own = loaded.own.series if self.operation.whole_series else loaded.own.image
        if loaded.warp is None:
            self.memo.pop(key, None)
            return own
        if kept is None or kept[0] is not own or kept[1] != loaded.warp:
            grid = covering_grid(own.geometry, loaded.warp)
            if grid and at:
                # Results lie on the grid of their first input, so it is interpolated once more.
                grid = finer_grid(grid, float(self.inputs[0].geometry.spacing.min()))
            stage = self.progress and self.progress.part(0, 0)
            image = deformed(own, loaded.warp, grid, nearest=loaded.layer.mask, progress=stage)
            kept = self.memo[key] = own, loaded.warp, image
        return kept[2]

    @property
    def signature(self) -> Hashable:
        """Equal for two tasks exactly when they give the same result."""
        whole = self.operation.whole_series
        inputs = tuple(
            (s.placement, s.layer.aligned_to, s.layer.on_trial, 0 if whole else s.layer.frame)
            for s in self.inputs
        )
        return self.operation.name, json.dumps(self.settings, sort_keys=True), inputs

    def run(self, progress: Progress) -> LayerData:
        image, report = _parts(self.operation.run(replace(self, progress=progress), progress))
        return LayerData.of(image, report, quick=bool(self.inputs))

    def run_draft(self, progress: Progress) -> LayerData | None:
        result = self.operation.draft(self, progress) if self.operation.draft else None
        return None if result is None else LayerData.of(*_parts(result), quick=True, draft=True)

    def run_planes(self, spans: Sequence[Span], view: View, progress: Progress) -> LayerData:
        assert self.operation.by_planes is not None
        blank, voxels = self.operation.by_planes.run(
            replace(self, progress=progress), spans, progress
        )
        return LayerData.of_planes(blank, dict(zip(spans, voxels, strict=True)), view)


def task_for(
    layer: Layer,
    scene: Scene,
    contents: Mapping[str, LayerData],
    memo: dict[str, Any] | None = None,
) -> Task | None:
    """The task that gives a layer's content, or None while one of its inputs has none."""
    recipe = layer.recipe
    if any(id not in contents for id in recipe.inputs):
        return None
    settings = dict(recipe.settings)
    for name, id in recipe.follows.items():
        followed = scene.find(id)
        if followed is not None and followed.window is not None:
            settings[name] = followed.window
    inputs = tuple(loaded_in(scene, scene.layer(id), contents[id]) for id in recipe.inputs)
    if keeps_own_voxels([each.layer for each in inputs], [each.warp for each in inputs]):
        inputs = tuple(each.own for each in inputs)
    return Task(operation_named(recipe.operation), inputs, settings, {} if memo is None else memo)


def in_order(scene: Scene) -> list[Layer]:
    """The layers, each after its inputs."""
    ordered: dict[str, Layer] = {}
    while len(ordered) < len(scene.layers):
        ready = {
            layer.id: layer
            for layer in scene.layers
            if layer.id not in ordered and all(id in ordered for id in layer.recipe.inputs)
        }
        if not ready:
            raise ParameterError(
                msg("A layer is computed from itself, or from one that is not there.")
            )
        ordered |= ready
    return list(ordered.values())


def realise(
    scene: Scene, known: Mapping[str, LayerData] | None = None, progress: Progress | None = None
) -> dict[str, LayerData]:
    """The content of every layer."""
    progress = progress or Progress()
    contents = dict(known or {})
    layers = [layer for layer in in_order(scene) if layer.id not in contents]
    for done, layer in enumerate(layers):
        task = task_for(layer, scene, contents)
        assert task is not None
        stage = progress.part(done / len(layers), (done + 1) / len(layers), task.operation.label)
        contents[layer.id] = task.run(stage)
    return contents


def _parts(result: Result) -> tuple[Image, Any]:
    return (result, None) if isinstance(result, Image) else result
