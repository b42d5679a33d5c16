"""Two images made ready to fuse: on A's grid, in one memory order."""

import contextlib
import threading
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trasluz._shared.pairing import no_overlap, pair_warnings
from trasluz._shared.resample import covered_runs
from trasluz._shared.values import value_range
from trasluz._shared.windows import automatic_window, default_window
from trasluz.fusion import seam
from trasluz.fusion.choices import SCALE
from trasluz.fusion.colour import split_colour
from trasluz.fusion.coverage import coverage_notes
from trasluz.fusion.roles import Roles, roles_of
from trasluz.fusion.sources import GridSource, leading
from trasluz.fusion.stacks import PlaneKeeper, Shape, Volume, made_whole
from trasluz.geometry import Floats
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.metadata import Note, Window
from trasluz.progress import Progress


@dataclass(frozen=True, eq=False)
class FusionPair:
    """Arrays are C-ordered and not yet windowed. Their axes are A's, in the order `axes`; a 2-D
    image has the shape (n, 1, m), so that its rows can be shared among cores.

    Outside B's field of view its edge is repeated, since any fill would add a false edge to the
    fusion. `restore_a` then puts A back there. Nothing is resampled until it is asked for: in slabs
    from a `source`, or as the whole of `values_a` and `values_b`, which are then kept.
    """

    #: The first frames of the two images, on their own grids.
    a: Image
    b: Image
    axes: tuple[int, ...]
    #: From an index of the pair's grid to one of B's, or None if B is on A's grid.
    matrix: Floats | None
    #: Each row's start and stop inside B, or None if B covers everything.
    runs: NDArray[np.int64] | None
    notes: tuple[Note, ...]
    #: Figures about the whole pair that a method has found, for its next run.
    figures: dict[Hashable, Any] = field(default_factory=dict, init=False)
    #: The slabs from which the last planes were fused.
    keepers: dict[tuple[int, int], PlaneKeeper] = field(default_factory=dict, init=False)
    _channels: dict[str, list[Volume]] = field(default_factory=dict, init=False)
    _filled: list[Any] = field(default_factory=list, init=False)

    @property
    def shape(self) -> Shape:
        return tuple(self.a.shape[axis] for axis in self.axes)

    @property
    def spacing(self) -> list[float]:
        return self.a.geometry.spacing[list(self.axes)].tolist()

    @cached_property
    def roles(self) -> Roles:
        return roles_of(self.a, self.b)

    def source(self, name: str, progress: Progress | None = None) -> GridSource:
        """ "a" or "b"; of a colour image, its luma."""
        if name in self._channels or getattr(self, name).colour:
            return GridSource(name, self._whole(name, progress)[0], self.shape)
        return self._placed(name, getattr(self, name).data)

    def resampled(self, progress: Progress) -> "FusionPair":
        """Make `values_a` and `values_b` now, so that it can be cancelled."""
        self._whole("b", progress.part(0, 0.7))
        self._whole("a", progress.part(0.7, 1))
        return self

    @property
    def values_a(self) -> Volume:
        return self._whole("a")[0]

    @property
    def values_b(self) -> Volume:
        return self._whole("b")[0]

    @property
    def chroma_a(self) -> tuple[Volume, ...]:
        """For a colour image `values_a` is its luma, and this is its blue and red less that."""
        return tuple(self._whole("a")[1:]) if self.a.colour else ()

    @property
    def chroma_b(self) -> tuple[Volume, ...]:
        return tuple(self._whole("b")[1:]) if self.b.colour else ()

    def _placed(self, name: str, data: NDArray[Any]) -> GridSource:
        if name == "a" or self.matrix is None:
            return GridSource(name, data.transpose(self.axes), self.shape)
        return GridSource(name, data, self.shape, self.matrix)

    def _whole(self, name: str, progress: Progress | None = None) -> list[Volume]:
        if name not in self._channels:
            image, progress = getattr(self, name), progress or Progress()
            parts = split_colour(image.data) if image.colour else (image.data,)
            self._channels[name] = [
                self._placed(name, part).whole(
                    progress.part(at / len(parts), (at + 1) / len(parts))
                )
                for at, part in enumerate(parts)
            ]
        return self._channels[name]

    @cached_property
    def default_window_a(self) -> Window:
        return _opening_window(self.a)

    @cached_property
    def default_window_b(self) -> Window:
        return _opening_window(self.b)

    @cached_property
    def automatic_window_a(self) -> Window:
        return automatic_window(self.a)

    @cached_property
    def automatic_window_b(self) -> Window:
        return automatic_window(self.b)

    @cached_property
    def shared_window(self) -> Window:
        """All the values of both images."""
        if self.a.colour or self.b.colour:
            spans = self.automatic_window_a, self.automatic_window_b
        else:
            spans = (
                value_range(self.a.data, self.a.hints.padding),
                value_range(self.b.data, self.b.hints.padding),
            )
        low, high = min(span[0] for span in spans), max(span[1] for span in spans)
        return (low, high) if low < high else self.automatic_window_a

    @cached_property
    def has_holes(self) -> bool:
        return self.b.data.dtype.kind == "f" and bool(np.isnan(self.b.data.min()))

    def filled_b(self, progress: Progress | None = None) -> GridSource:
        """B with no NaN, unless that is all it has. Filling needs the whole of it."""
        if not self.has_holes:
            return self.source("b", progress)
        if not self._filled:
            values = made_whole(self.source("b").stack(), progress or Progress())
            depth = seam.depth_inside(self._within_b(~np.isnan(values)), self.spacing)
            seam.fill(values)
            self._filled[:] = GridSource("filled b", values, self.shape), depth
        return self._filled[0]

    @cached_property
    def _depths(self) -> list[NDArray[np.uint8]]:
        """Arrays of which the least is how far a voxel lies inside B, once they are broadcast."""
        if self.has_holes:
            self.filled_b()
            return self._filled[1:]
        if self.runs is None:
            return []
        if lines := seam.depths_in_box(self.runs, self.shape[2], self.spacing):
            return list(np.meshgrid(*lines, indexing="ij", sparse=True))
        return [seam.depth_inside(self._within_b(np.ones(self.shape, bool)), self.spacing)]

    @cached_property
    def deepest(self) -> float:
        """The furthest that a voxel lies inside B, in mm."""
        return seam.DEPTH_UNIT * min((float(each.max()) for each in self._depths), default=np.inf)

    def depth_in_b(self, axis: int, start: int, stop: int) -> NDArray[np.uint8] | None:
        """How far each voxel of a slab lies inside B, in `seam.DEPTH_UNIT`; None if B covers
        everything."""
        depth = None
        for each in reversed(self._depths):
            part = each.transpose(leading(axis))
            part = part[start:stop] if len(part) > 1 else part
            depth = part if depth is None else np.minimum(depth, part, order="C")
        return None if depth is None else np.ascontiguousarray(depth)

    def reaches(self, start: int, stop: int) -> bool:
        """Whether B's field of view meets these planes of the first axis."""
        return self.runs is None or bool(np.diff(self.runs[start:stop]).any())

    def restore_a(
        self, fused: Volume, a: Volume, b: Volume, start: int = 0, *,
        window: Window, holes: bool, axis: int = 0,
    ) -> None:  # fmt: skip
        """Make a slab of the result A outside B and, with `holes`, also wherever B is NaN."""
        if self.runs is None or self.matrix is None:
            if not holes:
                return
            runs = np.tile(np.array([0, fused.shape[2]], np.int64), (*fused.shape[:2], 1))
        else:
            matrix = self.matrix[:, [*leading(axis), 3]]
            matrix[:, 3] += start * matrix[:, 0]
            runs = covered_runs(matrix, self.b.shape, fused.shape)
        seam.restore(a, b, float(window[0]), SCALE / (window[1] - window[0]), runs, holes, fused)

    def covered(self) -> NDArray[np.bool_]:
        """Where B has data."""
        return self._within_b(~np.isnan(self.values_b))

    def _within_b(self, inside: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Clear, in place, what lies outside B's field of view."""
        if self.runs is not None:
            seam.clear_outside(self.runs, inside)
        return inside

    def on_grid(self, fused: NDArray[Any]) -> NDArray[Any]:
        """A result with A's own axes again."""
        return fused.transpose(*np.argsort(self.axes), *range(3, fused.ndim))


class PairCache:
    """Keeps the last pair of sources, so that they are not resampled or denoised again.

    Pass one as `cache` to `fuse`, `compare` and the like. It knows the images by identity, and
    threads may share it.

    Examples
    --------
    >>> one, other = np.zeros((2, 32, 32))
    >>> one[7:10, 7:10] = other[21:24, 21:24] = 100
    >>> a, b = trasluz.Image.from_array(one), trasluz.Image.from_array(other)
    >>> cache = trasluz.fusion.PairCache()
    >>> results = [trasluz.fuse(a, b, levels=n, cache=cache) for n in (1, 2, 3)]
    >>> len(results)
    3
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._last: tuple[Image, Image, FusionPair] | None = None
        self._altered: tuple[FusionPair, Hashable, FusionPair] | None = None

    def pair(self, a: Image, b: Image, progress: Progress | None = None) -> FusionPair:
        """The two images as a pair, made anew unless they are those of the last call. With
        `progress`, the whole of both is put on A's grid now."""
        with self._lock:
            last = self._last
            if last is None or last[0] is not a or last[1] is not b:
                self._last = self._altered = last = None
                self._last = last = a, b, make_pair(a, b)
        return last[2] if progress is None else last[2].resampled(progress)

    def altered(
        self, pair: FusionPair, key: Hashable, make: Callable[[], FusionPair]
    ) -> FusionPair:
        """The last pair made from `pair`, such as a denoised one, if `key` is the same."""
        with self._lock:
            last = self._altered
            if last is None or last[0] is not pair or last[1] != key:
                self._altered = last = None
                self._altered = last = pair, key, make()
            return last[2]


def make_pair(a: Image, b: Image) -> FusionPair:
    notes = list(pair_warnings(a, b))
    for image in (a, b):
        if image.frames > 1:
            notes.append(
                Note(
                    msg(
                        "Only the first of {image}'s frames was fused.",
                        code="fusion-first-frame-only",
                        image=image.label,
                    ),
                    warning=True,
                )
            )
    a, b = a.frame(0), b.frame(0)
    axes = kernel_axes(a.data[..., 0] if a.colour else a.data)
    shape = tuple(a.shape[axis] for axis in axes)
    runs = matrix = None
    if not a.geometry.same_grid(b.geometry):
        matrix = (b.geometry.inverse @ a.affine)[:, [*axes, 3]]
        runs = covered_runs(matrix, b.shape, shape)
        covered = (runs[..., 1] - runs[..., 0]).sum() / np.prod(shape)
        if covered == 0:
            raise no_overlap(a, b)
        notes += coverage_notes(a, b, float(covered))
        runs = None if covered == 1 else runs
    return FusionPair(a, b, axes, matrix, runs, tuple(notes))


def windowed(values: NDArray[Any], window: Window) -> Volume:
    """A new array on the 0–255 scale, clipped, with 0 for NaN."""
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = np.subtract(values, window[0], dtype=np.float32)
        scaled *= np.float32(SCALE / (window[1] - window[0]))
    return np.minimum(np.fmax(scaled, 0, out=scaled), SCALE, out=scaled)


def kernel_axes(data: NDArray[Any]) -> tuple[int, ...]:
    """The axes from slowest to fastest in memory, with one of size 1 moved to the middle."""
    axes = sorted(range(3), key=lambda axis: -abs(data.strides[axis]))
    single = [axis for axis in axes if data.shape[axis] == 1]
    if single:
        axes.remove(single[0])
        axes.insert(1, single[0])
    return tuple(axes)


def as_float(data: NDArray[Any], progress: Progress) -> Volume:
    return GridSource("", data, data.shape).whole(progress)


def _opening_window(image: Image) -> Window:
    """The window opens a PET in SUV if it can, so one in Bq/ml gets that same window here."""
    if image.uptake is not None and not image.unit.startswith("SUV"):
        from trasluz.suv import SuvError, to_suv

        with contextlib.suppress(SuvError):
            in_suv = to_suv(image)
            stored, converted = value_range(image.data)[1], value_range(in_suv.data)[1]
            if min(stored, converted) > 0:
                return 0.0, default_window(in_suv)[1] * stored / converted
    return default_window(image)
