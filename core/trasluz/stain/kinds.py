"""Telling a thin film from a thick film, a cut-out cell and a dense picture.

Only a thin film has its cells deepened against the background, so a picture is called thin only
if it shows cells: many objects with edges that are sharp for their size. Mottle has none.
"""

import cv2
import numpy as np

from trasluz._shared.values import LUMA
from trasluz.stain import lighting, shapes
from trasluz.stain.choices import CUT_OUT, DENSE, THICK, THIN
from trasluz.stain.field import Field
from trasluz.stain.kernels import BACKGROUND, SURROUND, UNMEASURED
from trasluz.stain.pixels import Array, Pixels, disc, reduced, resized
from trasluz.stain.segment import Film, FilmSurvey, view
from trasluz.stain.thresholds import find_peaks, sampled

#: The longer side at which a field is looked at.
_SIDE = 512
#: No channel of a cut-out's surround is brighter than this.
_BLACK = 0.08
#: A cut-out is no wider than the first, in pixels, unless it was enlarged; then than the second.
_CUT_OUT_SIDES = (280, 1100)
#: A field stop departs from a circle by less than this share of its radius.
_CIRCLE = 0.012
#: What shows this many cells or clumps of them is a field of view, whatever its outline.
_MANY = 20
#: Cells rise from the slide at least this steeply, in their own contrast for each radius. Between
#: them the slide varies by less than the first share of that contrast, and the second of the rise.
_STEEP, _ROUGH, _ROUGH_FOR_RISE = 1.3, 0.2, 0.09
#: Red cells cover between these shares of a thin film.
_COVERS = (0.02, 0.9)
#: Objects that cover less than this are a thick film's white cells if they take this share of the
#: light, or if the ground between them varies by this share of it.
_SPARSE, _NUCLEAR, _MOTTLED = 0.17, 0.45, 0.025
#: A thick film's darkest objects lie further under its ground than this many times its spread.
_OUTSTANDING = 2.5
#: Tissue has at least this spread of brightness, or this much fine texture.
_SPREAD, _TEXTURE = 0.25, 0.021


def tell(pixels: Pixels, field: Field, found: FilmSurvey) -> str | None:
    """The kind of picture, or None for a blank field."""
    cells = _count_red_cells(pixels, field, found) if found.film is Film.THIN else 0
    side = max(pixels.levels[field.box].shape)
    if (cells < _MANY or found.cover < _SPARSE) and _is_cut_out(pixels, side):
        return CUT_OUT
    if cells:
        return THIN
    picture, clear = view(pixels, field, max(side // _SIDE, 1))
    if not clear.any():
        return None
    light = resized(lighting.ground(picture, clear), picture.shape)
    through = cv2.GaussianBlur(picture / light, (0, 0), 0.8)
    if found.film is Film.BLANK:
        return THICK if _shows_stain(through, clear) else None
    grey = through @ LUMA
    darkest, low, middle, high = np.percentile(grey[clear], [0.05, 10, 50, 90])
    texture = np.median(np.abs(grey - cv2.GaussianBlur(grey, (0, 0), 4))[clear])
    busy = high - low > _SPREAD * high or texture > _TEXTURE * middle
    return DENSE if busy and middle - darkest < _OUTSTANDING * (high - low) else THICK


def body(pixels: Pixels) -> Array:
    """The labels of a cut-out: all but the black that reaches the picture's edge."""
    black = pixels.levels.max(axis=2) <= _BLACK * pixels.top
    frame = np.ones_like(black)
    frame[1:-1, 1:-1] = False
    surround = shapes.reconstruct(frame, black)
    rim = cv2.dilate(surround.view(np.uint8), disc(2)) > 0
    labels = np.full(black.shape, BACKGROUND, np.uint8)
    if not rim.all():
        labels[rim] = UNMEASURED
        labels[surround] = SURROUND
    return labels


def _is_cut_out(pixels: Pixels, side: int) -> bool:
    """One object on black, which is neither an eyepiece's disc nor a framed photograph."""
    if side > _CUT_OUT_SIDES[1]:
        return False
    grid = reduced(pixels.levels.shape, max(pixels.levels.shape) / _CUT_OUT_SIDES[1])
    lit = body(Pixels(resized(pixels.levels, grid), pixels.top)) != SURROUND
    outlines = cv2.findContours(lit.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]
    if lit.mean() > 0.97 or not outlines:
        return False
    outline = max(outlines, key=cv2.contourArea)
    area = cv2.contourArea(outline)
    if area < 0.8 * lit.sum() or area > 0.95 * np.prod(cv2.minAreaRect(outline)[1]):
        return False
    if side <= _CUT_OUT_SIDES[0]:
        return True
    x, y = outline[:, 0].T.astype(float)
    free = (np.minimum(x, y) > 0) & (x < grid[1] - 1) & (y < grid[0] - 1)
    # A field stop may be cut by a frame, so most of its outline, and not all, is on a circle.
    for _ in range(4):
        if free.sum() < 8:
            return False
        terms = np.column_stack([2 * x, 2 * y, x**0])
        cx, cy, rest = np.linalg.lstsq(terms[free], (x * x + y * y)[free], rcond=None)[0]
        radius = np.sqrt(max(rest + cx * cx + cy * cy, 1))
        off = np.abs(np.hypot(x - cx, y - cy) / radius - 1)
        misfit = np.percentile(off[free], 85)
        free &= off <= misfit
    return bool(misfit > _CIRCLE and lit.mean() < 0.85)


def _count_red_cells(pixels: Pixels, field: Field, found: FilmSurvey) -> int:
    """How many cells or clumps the survey found; 0 if they are mottle or white cells."""
    assert found.lighting is not None
    if not _COVERS[0] <= found.cover <= _COVERS[1]:
        return 0
    coarsest = 2 * max(max(pixels.levels[field.box].shape) // _SIDE, 1)
    factor = max(min(int(found.radius / 8), coarsest), 1)
    radius = found.radius / factor
    picture, clear = view(pixels, field, factor)
    grey = lighting.flattened(picture, found.lighting, LUMA)
    grey = cv2.GaussianBlur(grey, (0, 0), max(radius / 14, 0.5))
    peaks = find_peaks(sampled(grey, clear))
    if peaks is None:
        return 0
    depth = (peaks.background - grey) / peaks.contrast
    cells = shapes.fill_pallor((depth > 0.5) & clear, depth > 0.2, radius).view(np.uint8)
    edge = (cv2.morphologyEx(cells, cv2.MORPH_GRADIENT, disc(1)) > 0) & shapes.inset(clear, 0)
    bare = clear & (cv2.dilate(cells, disc(0.25 * radius)) == 0)
    if not edge.any() or not bare.any():
        return 0
    rise = np.median(np.hypot(*np.gradient(depth))[edge]) * radius
    rough = np.ptp(np.percentile(depth[bare], [16, 84]))
    if found.cover < _SPARSE and (peaks.contrast > _NUCLEAR or rough * peaks.contrast > _MOTTLED):
        return 0
    if rise < _STEEP or rough >= min(_ROUGH, _ROUGH_FOR_RISE * rise):
        return 0
    return cv2.connectedComponents(shapes.drop_specks(cells > 0, radius).view(np.uint8))[0] - 1


def _shows_stain(through: Array, clear: Array) -> bool:
    """Whether several specks take more green than blue, as chromatin does and dust does not."""
    depth = np.median(through[clear], axis=0) - through
    noise = np.median(np.abs(depth[clear]))
    purple = (depth[..., 1] > max(0.08, 10 * noise)) & (depth[..., 1] > 1.3 * depth[..., 2])
    return bool((purple & shapes.inset(clear, 0.03)).sum() >= 12)
