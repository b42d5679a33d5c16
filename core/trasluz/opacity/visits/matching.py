"""How far one eye's pattern is turned from another's, by correlation round the pupil."""

from dataclasses import dataclass
from itertools import product

import cv2
import numpy as np
from scipy import fft

from trasluz._shared.values import LUMA
from trasluz.geometry import Floats
from trasluz.opacity.preparation import THRESHOLDS, Prepared
from trasluz.opacity.reading import RADIUS, RIM
from trasluz.opacity.resampled_view import Mask, Plane, blurred, depth, view_around

#: The samples round a circle.
RAYS = 512
ANGLES = np.arange(RAYS) * (2 * np.pi / RAYS)
#: A peak's rivals are those at least this many degrees from it.
APART = 14
#: The lens is sampled on rings from this share of the pupil's radius, each this much larger.
INNERMOST, RING_STEP = 0.15, 1.02
#: The lens's size within the pupil is sought this many rings each way.
MOST_RINGS = 18
#: Parallax moves an opacity within the pupil; it is sought in steps of this share of the radius.
SHIFT_STEP = 0.03
#: The logarithm of the whiteness rises by at least this from the iris to the sclera.
SCLERA_RISE = 0.15


@dataclass(frozen=True)
class PatternMatch:
    """The best fit of one pattern to another."""

    #: In degrees, clockwise.
    turn: float
    #: The correlation there, and how many times higher it is than at any other turn.
    correlation: float
    lead: float
    #: For the lens: its size, and its shift in pupil radii, relative to the pupil. A pattern that
    #: fits at any size, as spokes do, has none.
    size: float | None = None
    shift: tuple[float, float] = (0.0, 0.0)


def pixels_of(prepared: Prepared, length: float) -> float:
    """A length in the world, in the photograph's pixels."""
    return length * prepared.view.step / prepared.view.pixel_size


def place_of(prepared: Prepared, world: tuple[float, float, float]) -> Floats:
    return prepared.image.geometry.to_index(world)[:2]


def _along_rays(plane: Plane, centre: Floats, radii: Floats) -> Plane:
    """Samples at `radii`, which are (ring, ray) or (ring, 1)."""
    x, y = centre[0] + radii * np.cos(ANGLES), centre[1] + radii * np.sin(ANGLES)
    source = plane.astype(np.float32, copy=False)
    return cv2.remap(source, x.astype(np.float32), y.astype(np.float32), cv2.INTER_LINEAR)


def _round_blur(strip: Plane, across: float, along: float) -> Plane:
    """A blur of (ring, ray) samples that goes on round the circle."""
    pad = int(4 * along) + 1
    wrapped = np.pad(strip.astype(np.float32), ((0, 0), (pad, pad)), "wrap")
    return cv2.GaussianBlur(wrapped, (0, 0), along, sigmaY=across)[:, pad:-pad]


def _pupil_radii(prepared: Prepared) -> Floats:
    """The outline's distance from the centre along each ray, in the pupil's radii."""
    centre = prepared.view.to_view(prepared.circle.centre)
    radii = np.arange(0.5, 1.5, 0.004)[:, None]
    inside = _along_rays(prepared.pupil, centre, RADIUS * radii)
    return _round_blur(0.5 + 0.004 * inside.sum(axis=0, keepdims=True), 0.01, 3)[0].astype(float)


def limbus_sides(prepared: Prepared) -> Floats:
    """How far the sclera begins to the right and the left of the pupil's centre, in its radii.

    NaN where it is not seen. The circle in ``prepared.iris`` may have settled on an arcus, which
    is near enough to know an eye by but not to scale it.
    """
    sides = np.full(2, np.nan)
    if prepared.iris is None:
        return sides
    radius, size, window = prepared.circle.radius, 360, 6
    reach = 1.45 * prepared.iris.radius / radius
    centre = place_of(prepared, prepared.circle.centre)
    view = view_around(prepared.image, centre, reach * pixels_of(prepared, radius), size)
    radii = np.geomspace(reach / 2.2, reach, 80)
    whiteness, seen = (
        _along_rays(plane, np.full(2, (size - 1) / 2), radii[:, None] * size / (2 * reach))
        for plane in (np.log(view.rgb.min(axis=2) + 0.1), view.covered)
    )
    # The sclera stays bright further out, where an arcus or a flash does not.
    beyond = np.pad(np.where(seen > 0.5, whiteness, 1), ((0, 10), (0, 0)), constant_values=1)
    spans = np.lib.stride_tricks.sliding_window_view(beyond, 2 * window + 11, axis=0)
    rise = spans[..., window + 2 :].min(axis=2) - spans[..., : window - 1].mean(axis=2)
    radii = radii[window:-window]
    rise *= (seen[2 * window :] > 0.5) & (radii[:, None] > 1.05 * _pupil_radii(prepared))
    for side, facing in enumerate((1, -1)):
        rays = rise[:, facing * np.cos(ANGLES) > np.cos(np.radians(25))]
        edges = radii[rays.argmax(axis=0)][rays.max(axis=0) > SCLERA_RISE]
        if len(edges) > rays.shape[1] / 2:
            low, middle, high = np.percentile(edges, (25, 50, 75))
            sides[side] = middle if high < 1.06 * low else np.nan
    return sides


def iris_strip(prepared: Prepared, sides: Floats | None) -> Plane:
    """The iris unrolled from the pupil to the limbus's `sides`, as (ring, ray, colour).

    This is Daugman's rubber sheet, which undoes dilation. It is NaN beyond the picture and where
    it is burnt out.
    """
    centre, radius = place_of(prepared, prepared.circle.centre), prepared.circle.radius
    inner = _pupil_radii(prepared)
    outer = 1.4 * inner if sides is None else sides.mean() - np.diff(sides) / 2 * np.cos(ANGLES)
    reach, size = 1.02 * float(max(outer.max(), inner.max())), 420
    view = view_around(prepared.image, centre, reach * pixels_of(prepared, radius), size)
    radii = (inner + np.linspace(0.1, 0.8, 24)[:, None] * (outer - inner)) * size / (2 * reach)
    middle = np.full(2, (size - 1) / 2)
    strip = _along_rays(view.rgb, middle, radii)
    usable = depth(view.covered & (view.rgb.min(axis=2) < 0.94)) > 3
    strip[_along_rays(usable, middle, radii) < 0.5] = np.nan
    return strip


def iris_pattern(strip: Plane) -> Plane:
    """Fibres and crypts at an even contrast, so that no lash or reflection outweighs them."""
    grey = strip @ LUMA
    known = np.isfinite(grey)
    level = np.log(np.nan_to_num(grey) + 0.03) * known
    fine, broad = (
        _round_blur(level, 1, along) / np.maximum(_round_blur(known, 1, along), 1e-3)
        for along in (0.8, 5)
    )
    detail = (fine - broad) * known
    return detail / np.sqrt(_round_blur(detail**2, 3, 6) + 0.004**2)


def streakiness(pattern: Plane) -> float:
    """How alike rings a quarter of the iris apart are: fibres cross both, and noise does not."""
    apart = len(pattern) // 4
    return float((pattern[:-apart] * pattern[apart:]).sum() / (np.square(pattern).sum() + 1e-9))


def _across_margin(prepared: Prepared, offsets: Floats) -> tuple[Floats, Plane]:
    """The outline's radii, and how fast the colour changes at `offsets` from it."""
    view, outline = prepared.view, _pupil_radii(prepared)
    centre = view.to_view(prepared.circle.centre)
    colours = _along_rays(blurred(view.rgb, 1), centre, RADIUS * (outline + offsets))
    return outline, np.linalg.norm(np.gradient(colours, axis=0), axis=2) + 1e-6


def margin_width(prepared: Prepared) -> float:
    """How wide the pupil's margin is blurred, as a share of the radius."""
    step = 0.005
    slope = _across_margin(prepared, np.arange(-0.12, 0.12, step)[:, None])[1]
    return step * float(np.median((slope > 0.5 * slope.max(axis=0)).sum(axis=0)))


def margin_pattern(prepared: Prepared) -> Plane:
    """The small bumps of the pupil's margin, as one ring."""
    offsets = np.linspace(-0.06, 0.06, 25)[:, None]
    outline, slope = _across_margin(prepared, offsets)
    radii = (outline + (slope**4 * offsets).sum(axis=0) / (slope**4).sum(axis=0))[None]
    bumps = _round_blur(radii, 0.01, 1.5) - _round_blur(radii, 0.01, 9)
    return bumps / np.sqrt(_round_blur(bumps**2, 0.01, 14) + 0.0005**2)


def match_rings(first: Plane, second: Plane) -> PatternMatch:
    """The turn between two (ring, ray) patterns."""
    spectrum = (fft.rfft(second) * fft.rfft(first).conj()).sum(axis=0)
    power = np.sqrt(np.square(first).sum() * np.square(second).sum()) + 1e-9
    return PatternMatch(*_peak(fft.irfft(spectrum) / power))


def _peak(scores: Floats) -> tuple[float, float, float]:
    """The turn, height and lead of the highest of the scores round a circle."""
    count, best = len(scores), int(scores.argmax())
    around = np.roll(scores, -best)
    near = round(APART * count / 360)
    turn = (best + _vertex(around[-1], around[0], around[1])) * 360 / count
    lead = around[0] / max(around[near:-near].max(), 1e-6)
    return (turn + 180) % 360 - 180, float(around[0]), float(lead)


def _vertex(before: float, at: float, after: float) -> float:
    """Where a parabola through three evenly spaced values is highest, from the middle one."""
    return float(np.clip(0.5 * (after - before) / max(2 * at - before - after, 1e-9), -1, 1))


def lens_pattern(prepared: Prepared) -> Plane:
    """The lens's grain at an even contrast."""
    known: Mask = (depth(prepared.pupil) > 1.5 * RIM * RADIUS) & (depth(~prepared.reflections) > 4)
    level = np.log(prepared.view.rgb @ LUMA + 0.03) * known
    fine, broad = (blurred(level, s) / np.maximum(blurred(known, s), 1e-3) for s in (1.3, 3))
    detail = (fine - broad) * known
    # An opacity's inside stays where it was, but its edge moves as it grows.
    inside = depth(prepared.strength > THRESHOLDS[prepared.lighting]) > 4
    return (0.3 + 0.7 * blurred(inside, 2)) * detail / np.sqrt(blurred(detail**2, 6) + 0.006**2)


def match_lenses(first: Prepared, second: Prepared) -> PatternMatch:
    """The turn, size and shift between two lenses. On log-polar rings the first two are shifts."""
    radii = INNERMOST * RING_STEP ** np.arange(np.log(1 / INNERMOST) / np.log(RING_STEP))[:, None]
    patterns = {visit: lens_pattern(visit) for visit in (first, second)}
    shape = fft.next_fast_len(len(radii) + MOST_RINGS), RAYS // 2

    def spectrum(visit: Prepared, shift: Floats) -> Plane:
        centre = visit.view.to_view(visit.circle.centre) + RADIUS * shift
        rings = _along_rays(patterns[visit], centre, RADIUS * radii)[:, ::2]
        # What is the same all the way round, such as a disc's edge, fits any disc at some size.
        rings = (rings - rings.mean(axis=1, keepdims=True)) * radii.astype(np.float32)
        return fft.rfft2(rings / (np.linalg.norm(rings) + 1e-9), shape)

    fixed = spectrum(first, np.zeros(2)).conj()

    def scores(shifts: Floats) -> Plane:
        """As (shift, size, turn)."""
        rows = np.arange(-MOST_RINGS, MOST_RINGS + 1)
        return np.stack([fft.irfft2(spectrum(second, s) * fixed, shape)[rows] for s in shifts])

    grid = np.array(list(product(range(-3, 4), repeat=2)))
    shifts = SHIFT_STEP * grid[np.linalg.norm(grid, axis=1) < 3.2]
    coarse = scores(shifts)
    lead = _peak(coarse.max(axis=(0, 1)))[2]
    nearby = np.array(list(product((-1, 0, 1), repeat=2))) * SHIFT_STEP / 3
    shifts = shifts[coarse.max(axis=(1, 2)).argmax()] + nearby
    fine = scores(shifts)
    shift, ring, ray = np.unravel_index(fine.argmax(), fine.shape)
    turn, correlation, _ = _peak(fine[shift, ring])
    sizes = fine[shift, :, ray]
    rivals = sizes[np.abs(np.arange(len(sizes)) - ring) >= 6]
    at_limit = np.linalg.norm(shifts[shift]) > 2.9 * SHIFT_STEP or not 0 < ring < 2 * MOST_RINGS
    if at_limit or rivals.max() > 0.5 * correlation:
        return PatternMatch(turn, correlation, lead)
    size = RING_STEP ** (ring - MOST_RINGS + _vertex(*sizes[ring - 1 : ring + 2]))
    return PatternMatch(turn, correlation, lead, float(size), tuple(shifts[shift].tolist()))
