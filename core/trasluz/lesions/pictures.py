"""The pictures of a follow-up's report: projections side by side, and each lesion's course."""

import io
from collections.abc import Sequence

import numpy as np
from PIL import Image as Picture
from PIL import ImageDraw
from scipy import ndimage

from trasluz._shared.resample import sample
from trasluz._shared.windows import SUV_UNITS
from trasluz.geometry import Floats, Geometry, apply_affine
from trasluz.i18n import tr
from trasluz.lesions import voxel_sets
from trasluz.lesions.courses import Course, FollowUp
from trasluz.reports.fonts import draw_text

#: Colours that readers with any colour vision can tell apart (Okabe and Ito), and one for organs.
COLOURS = ("#d55e00", "#0072b2", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
_ORGAN = "#7f8c99"
#: The longest side of a projection, in pixels as it is computed, and how much it is enlarged.
_SIDE, _ZOOM = 300, 3
_TEXT = 24


def projections(
    found: FollowUp, visits: Sequence[int], titles: Sequence[str], marked: Sequence[Course]
) -> bytes:
    """A PNG of each visit's MIP from the front, aligned, with the `marked` lesions numbered."""
    corners = np.concatenate(
        [apply_affine(found.matrices[at], found.visits[at].body.grid.corners) for at in visits]
    )
    low, high = corners.min(axis=0), corners.max(axis=0)
    step = float((high - low).max()) / _SIDE
    # Columns run to the patient's left and rows to the feet, as a radiologist sees them.
    affine = np.array(
        [[-step, 0, 0, high[0]], [0, 0, step, low[1]], [0, -step, 0, high[2]], [0, 0, 0, 1]]
    )
    width, depth, height = np.maximum((high - low) // step, 1).astype(int)
    grid = Geometry((width, height, depth), affine)
    pane, head, bar = max(width * _ZOOM, 360) + 30, 44, 130
    page = Picture.new("RGB", (pane * len(visits) + bar, height * _ZOOM + head), "white")
    pen = ImageDraw.Draw(page)
    shared = all(found.visits[at].image.unit == found.visits[0].image.unit for at in visits)
    shared = shared and found.visits[0].image.unit in SUV_UNITS
    for place, (at, title) in enumerate(zip(visits, titles, strict=True)):
        top = 1.5 * found.visits[0 if shared else at].threshold
        picture = _projection(found, at, grid, top, marked)
        page.paste(picture, (place * pane + (pane - picture.width) // 2, head))
        draw_text(pen, ((place + 0.5) * pane, 4), tr(title), "black", _TEXT + 2, "ma", bold=True)
        for x, side in ((20, 1), (pane - 20, -1)):
            letter = found.visits[at].image.geometry.letters((side, 0, 0))
            draw_text(pen, (place * pane + x, page.height / 2), letter, "black", _TEXT, "mm")
    if shared:
        x, y, length = page.width - bar + 20, head + 40, page.height // 3
        page.paste(Picture.linear_gradient("L").resize((20, length)), (x, y))
        pen.rectangle((x, y, x + 20, y + length), outline="black")
        draw_text(pen, (x, head), found.visits[0].image.unit, "black", _TEXT)
        for down, value in ((0, top), (length, 0)):
            draw_text(pen, (x + 28, y + down), f"{value:.3g}", "black", _TEXT, "lm")
    return _png(page)


def _projection(
    found: FollowUp, at: int, grid: Geometry, top: float, marked: Sequence[Course]
) -> Picture.Image:
    image = found.visits[at].image
    placed = image.geometry.moved(found.matrices[at])
    volume = np.empty(grid.shape, np.float32)
    sample(voxel_sets.clean_values(image), placed.inverse @ grid.affine, volume, outside=0)
    grey = (255 * (1 - np.clip(volume.max(axis=2).T / top, 0, 1))).astype(np.uint8)
    size = grid.shape[0] * _ZOOM, grid.shape[1] * _ZOOM
    picture = Picture.fromarray(grey).resize(size, Picture.Resampling.BICUBIC).convert("RGB")
    pen = ImageDraw.Draw(picture)

    def pixels(points: Floats) -> Floats:
        return (grid.to_index(points)[:, :2] + 0.5) * _ZOOM

    reach = float(placed.spacing.max() / grid.spacing[0] * _ZOOM / 2)
    labels: list[tuple[float, float]] = []
    organs = [course for course in found.lesions if course.suggestion]
    for course in (*organs, *marked):
        seen = course.seen(at)
        if seen is None or (course.suggestion and seen.is_speck):
            continue
        colour = _ORGAN if course.suggestion else colour_of(course)
        points = pixels(voxel_sets.positions(seen.voxels, placed))
        _outline(picture, points, reach, colour)
        if not course.suggestion:
            x, y = min(points[:, 0].max() + reach + 14, size[0] - 40), points[:, 1].mean()
            while any(abs(x - a) < 40 and abs(y - b) < _TEXT + 4 for a, b in labels):
                y += 6
            labels.append((x, y))
            draw_text(
                pen, (x, y), str(course.number), colour, _TEXT, "lm", bold=True, shade="white"
            )
    return picture


def _outline(picture: Picture.Image, points: Floats, reach: float, colour: str) -> None:
    margin = int(reach) + 6
    low = points.min(axis=0).astype(int) - margin
    at = points.astype(int) - low
    empty = np.ones(at.max(axis=0) + margin + 1, bool)
    empty[tuple(at.T)] = False
    shadow = ndimage.binary_fill_holes(ndimage.distance_transform_edt(empty) <= reach + 2)
    away = ndimage.distance_transform_edt(~shadow)
    line = Picture.fromarray(((away > 0) & (away <= 2.3)).T.astype(np.uint8) * 255)
    picture.paste(colour, (int(low[0]), int(low[1])), line)


def colour_of(course: Course) -> str:
    return COLOURS[(course.number - 1) % len(COLOURS)]


def course_plot(courses: Sequence[Course], titles: Sequence[str], axis: str) -> bytes:
    """A PNG of each lesion's peak at each visit. A hollow point is a place with no lesion."""
    page = Picture.new("RGB", (1500, 560), "white")
    pen = ImageDraw.Draw(page)
    left, right, top, bottom = 90, page.width - 150, 60, page.height - 60
    highest = max((s.peak for course in courses for s in course.sightings if s), default=1) or 1
    decade = 10 ** np.floor(np.log10(abs(highest) / 5))
    step = next(n * decade for n in (1, 2, 5, 10) if 6 * n * decade >= abs(highest))
    ticks = np.arange(0, abs(highest) + step, step)
    xs = np.linspace(left + 70, right, len(titles))

    def height(value: float) -> float:
        return float(bottom - (bottom - top) * value / ticks[-1])

    draw_text(pen, (10, 6), tr(axis), "black", _TEXT)
    for tick in ticks:
        pen.line((left, height(tick), right + 20, height(tick)), "#d5dae0", 2)
        draw_text(pen, (left - 12, height(tick)), f"{tick:g}", "black", _TEXT, "rm")
    for x, title in zip(xs, titles, strict=True):
        draw_text(pen, (x, bottom + 16), tr(title), "black", min(_TEXT, 200 // len(titles)), "ma")
    labels: list[float] = []
    for course in courses:
        colour = colour_of(course)
        seen = [
            (x, height(s.peak), s.present) for x, s in zip(xs, course.sightings, strict=True) if s
        ]
        pen.line([point[:2] for point in seen], colour, 4)
        for x, y, present in seen:
            pen.ellipse((x - 8, y - 8, x + 8, y + 8), colour if present else "white", colour, 3)
        shift = sum(abs(y - other) < _TEXT for other in labels)
        labels.append(y)
        draw_text(pen, (x + 20 + 30 * shift, y), str(course.number), colour, _TEXT, "lm", bold=True)
    return _png(page)


def _png(picture: Picture.Image) -> bytes:
    picture.save(stream := io.BytesIO(), "PNG")
    return stream.getvalue()
