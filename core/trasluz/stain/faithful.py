"""The default method: a film's white and colours are measured, and every pixel is mapped alike.

The mask of the cells gives their mean colour and nothing else, so it cannot show in the result.
"""

from dataclasses import dataclass

import cv2
import numpy as np

from trasluz._shared.values import LUMA
from trasluz.colour.spaces import from_rgb
from trasluz.progress import Progress
from trasluz.stain import bounded, kernels, lighting
from trasluz.stain.choices import CUT_OUT, DENSE, THICK, THIN
from trasluz.stain.kernels import BACKGROUND, CELLS
from trasluz.stain.pixels import Array, Pixels, reduced, resized
from trasluz.stain.segment import Film
from trasluz.stain.smear import Smear

#: The longer side of the sample that colours are measured in.
_SIDE = 640
#: The ground of a reference that shows none.
_PLAIN_GROUND = np.full(3, 0.93)
#: No place is taken to have less than this share of the brightest light.
_DIMMEST = 0.25
#: A white that is inferred from cells has no channel under this share of another: the rest of
#: their colour is stain, and not a cast.
_STRONGEST_CAST = 0.55
#: Nor is its green under this share of its red and blue: stains are magenta, and lamps are not.
_MOST_MAGENTA = 0.92
#: The darkest level is that of this many pixels, so that a dead one does not count.
_FEW = 4
#: Curves are tabulated at this many colours, from black to this multiple of white.
_STEPS, _REACH = 8192, 2.0
#: The ranks of brightness at which hosts for the trial specks are taken.
_RANKS = np.array([0.002, 0.01, 0.04, 0.12, 0.25, 0.45, 0.7, 0.95])
#: Neighbours lie this far apart in the sample and differ by this share of white; there are at most
#: this many sorts of them.
_NEAR, _UNLIKE, _SORTS = 3, 0.04, 1500


@dataclass(frozen=True, eq=False)
class Colours:
    """What is measured of one film. Colours run from 0 to 1."""

    #: The bare slide or the clearest ground, on a coarse grid over the field's box; None if the
    #: picture shows neither.
    light: Array | None
    #: (n, 3): a sample of the field, and of `light` at the same places.
    sample: Array
    lights: Array
    #: Which of the sample are cells.
    in_cells: Array
    #: Where on its grid the sample was taken.
    clear: Array

    @classmethod
    def of(cls, smear: Smear, kind: str, segmentation: str) -> "Colours":
        box = smear.field.box
        levels = smear.pixels.levels[box]
        grid = reduced(levels.shape, max(levels.shape) / _SIDE)
        finer = resized(levels, np.minimum(np.multiply(grid, 2), levels.shape[:2]).tolist())
        picture = resized(finer, grid, cv2.INTER_AREA) * np.float32(1 / smear.pixels.top)
        labels = resized(smear.labels(kind, segmentation)[box], grid, cv2.INTER_NEAREST_EXACT)
        clear = resized(smear.outline(kind)[box], grid, cv2.INTER_NEAREST_EXACT) == BACKGROUND
        light = None
        if kind == THIN:
            light = smear.survey().lighting
        elif kind == THICK:
            light = lighting.ground(picture, clear)
        elif kind == DENSE:
            light = np.percentile(picture[clear], 99.5, axis=0).reshape(1, 1, 3).astype(np.float32)
        lights = np.ones_like(picture) if light is None else resized(light, grid)
        return cls(light, picture[clear], lights[clear], labels[clear] == CELLS, clear)

    @property
    def cells(self) -> Array | None:
        return self.sample[self.in_cells].mean(axis=0, dtype=float) if self.in_cells.any() else None

    @property
    def brightest(self) -> Array:
        return np.asarray(np.percentile(self.sample[::3], 99.5, axis=0))


@dataclass(frozen=True, eq=False)
class Recoloured:
    """A result, and how far short of the reference it had to stop."""

    pixels: Pixels
    #: How far its ground is from the reference's in a* and b*.
    tint: float
    #: By how much L* its cells are darker than the reference's.
    darker: float


def recolour(
    source: Smear, kind: str, reference: Smear, segmentation: str, even: bool, progress: Progress
) -> Recoloured:
    have = Colours.of(source, kind, segmentation)
    ground, cells = _wanted(reference, segmentation)
    progress.report(0.2)
    light, lights = _white(have, ground, cells, even)
    film = _palette(source, kind, have, lights)
    curves = bounded.fit(film, ground, cells)
    progress.report(0.5)
    table = curves(np.linspace(0, _REACH, _STEPS)[:, np.newaxis]).T
    gain = (_STEPS - 1) / (_REACH * source.pixels.top * light)
    # What fades into the surround is recoloured less and less, so that the field has no seam.
    fade = (0.08, 0.2) if kind == CUT_OUT else np.multiply((0.25, 0.5), have.brightest.max())
    result = kernels.recolour(
        source.pixels,
        source.outline(kind),
        source.field.box,
        gain,
        table,
        fade,
        progress.part(0.5, 1),
    )
    white, wanted = from_rgb(np.array([curves(np.ones(3)), ground]), "lab", white=1)
    tint = float(np.hypot(*(white - wanted)[1:])) if film.has_ground else 0.0
    if film.cells is None or cells is None:
        return Recoloured(result, tint, 0.0)
    reached, wanted = from_rgb(np.array([curves(film.cells), cells]), "lab", white=1)
    return Recoloured(result, tint, float(wanted[0] - reached[0]))


def _wanted(reference: Smear, segmentation: str) -> tuple[Array, Array | None]:
    """The colours of a reference's ground and of its cells."""

    def work() -> tuple[Array, Array | None]:
        kind = reference.kind()
        found = Colours.of(reference, kind, segmentation)
        if found.light is not None:
            return found.lights.mean(axis=0, dtype=float), found.cells
        return (_PLAIN_GROUND if kind == CUT_OUT else found.brightest), found.cells

    return reference.remember(("wanted", segmentation), work)


def _white(have: Colours, ground: Array, cells: Array | None, even: bool) -> tuple[Array, Array]:
    """The film's white: on a coarse grid, and at the places of its sample."""
    if have.light is not None:
        white = np.maximum(np.percentile(have.lights[::7], 98, axis=0), 0.02)
        if even:
            return np.maximum(have.light, _DIMMEST * white), np.maximum(
                have.lights, _DIMMEST * white
            )
    else:
        # The light under which these cells would let through as much as the reference's do.
        through = (
            np.array([0.83, 0.66, 0.75]) if cells is None else cells / np.maximum(ground, 0.02)
        )
        white = np.maximum(
            have.sample.mean(axis=0, dtype=float) / through.clip(0.2, 1), have.brightest
        )
        white = np.maximum(white, max(_STRONGEST_CAST * white.max(), 0.02))
        white[1] = max(white[1], _MOST_MAGENTA * np.sqrt(white[0] * white[2]))
    return white.reshape(1, 1, 3), np.broadcast_to(white, have.sample.shape)


def _palette(source: Smear, kind: str, have: Colours, lights: Array) -> bounded.Palette:
    relative = have.sample / lights
    few = relative[:: max(len(relative) // 30_000, 1)]
    hosts = _at_ranks(few, few @ LUMA, _RANKS)
    # Nuclei and parasites may differ from the rest in hue more than in brightness.
    for other in (0, 2):
        hosts += _at_ranks(few, few[:, other] - few[:, 1], np.array([0.005, 0.995]))
    strongest = lights[lights.argmax(axis=0)].astype(float)
    counts = kernels.count(source.pixels, source.outline(kind))[BACKGROUND]
    darkest = np.argmax(counts.cumsum(axis=1) >= _FEW, axis=1) / source.pixels.top
    brightest = np.percentile(few, 99.5, axis=0)
    return bounded.Palette(
        np.array(hosts),
        darkest / strongest.max(axis=0),
        brightest,
        strongest,
        *_neighbours(relative, lights, have.clear, brightest),
        relative[have.in_cells].mean(axis=0, dtype=float) if have.in_cells.any() else None,
        has_ground=have.light is not None,
        has_step=kind == THIN and source.survey().film is Film.THIN,
    )


def _neighbours(
    colours: Array, lights: Array, clear: Array, brightest: Array
) -> tuple[Array, Array]:
    """The pairs of unlike colours that lie near each other, one of each sort, and their lights."""
    index = np.full(clear.shape, -1)
    index[clear] = np.arange(len(colours))
    grey = colours @ LUMA
    across = index[:, :-_NEAR].ravel(), index[:, _NEAR:].ravel()
    down = index[:-_NEAR].ravel(), index[_NEAR:].ravel()
    a, b = np.concatenate([across, down], axis=1)
    step = grey[a] - grey[b]
    unlike = (np.abs(step) > _UNLIKE) & (np.minimum(a, b) >= 0)
    a, b = np.where(step[unlike] > 0, (a[unlike], b[unlike]), (b[unlike], a[unlike]))
    # Glints and the lettering of a scale bar are brighter than any slide.
    a, b = (each[grey[a] <= 1.03 * brightest @ LUMA] for each in (a, b))
    light, dark = colours[a], colours[b]
    apart = light - dark
    size = np.abs(apart).max(axis=1, keepdims=True)
    sorts = np.column_stack([6 * light, 3 * (apart / size + 1), np.log(size / _UNLIKE)])
    key = np.rint(sorts).clip(0, 15).astype(int) @ 16 ** np.arange(7)
    _, sort, counts = np.unique(key, return_inverse=True, return_counts=True)
    # A rare sort counts if it is too strong to be noise: it may be the only parasite.
    strength = np.bincount(sort, size[:, 0])
    enough = np.count_nonzero(strength > 3 * _UNLIKE)
    common = np.argsort(-strength, kind="stable")[: min(enough, _SORTS)]
    sums = [np.bincount(sort, each)[common] for each in np.hstack([light, dark, lights[a]]).T]
    means = (np.array(sums) / counts[common]).reshape(3, 3, -1).swapaxes(1, 2)
    return means[:2], means[2]


def _at_ranks(colours: Array, key: Array, ranks: Array) -> list[Array]:
    """The mean colour of the few that lie about each rank, from 0 to 1, of `key`."""
    order, reach = np.argsort(key), max(len(key) // 600, 1)
    places = (ranks * len(key)).astype(int)
    return [colours[order[max(n - reach, 0) : n + reach]].mean(axis=0, dtype=float) for n in places]
