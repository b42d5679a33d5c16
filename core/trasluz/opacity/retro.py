"""Opacity against a red reflex: where it is darker than the lighting, and where it is grainy.

Lengths are in pixels of a view on which the pupil's radius is about 128, so they follow the eye
and not the camera. Brightness is a logarithm, so exposure cancels.
"""

import cv2
import numpy as np

from trasluz._shared.values import LUMA
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.metadata import Note
from trasluz.opacity.reading import RADIUS, PupilView, Reading
from trasluz.opacity.refusals import UnusablePicture
from trasluz.opacity.resampled_view import Mask, Plane, ResampledView, blurred, depth, nearest

#: The strength from which a point is opaque, at the middle sensitivity.
THRESHOLD = 0.15
#: A grain's contrast times this is comparable with a share of light lost.
GRAIN_WEIGHT = 9.0
#: Added before taking a logarithm, as a share of the reflex's brightness, to quieten black.
FLOOR = 0.05
#: The same for grain. It is large because a camera's noise does not fade with the light.
GRAIN_FLOOR = 0.5
#: Light from the front is white, so this much of the blue is taken off the red.
VEIL = 0.5
#: The lighting is never taken to be brighter than this percentile of the reflex.
BRIGHTEST = 70
#: A change in log brightness per pixel that is too sudden to be lighting.
SUDDEN = 0.03
#: An edge reaches no farther than this from its middle.
WIDEST_EDGE = 12
#: Red above this has met the top of the camera's range.
CLIPPED = 0.985
#: Near the top of a camera's range, red rises about as green does to this power. Where that can
#: be measured below the top, it is taken to flatten by `FLATTENING` above.
SHOULDER, FLATTENING = 0.4, 0.65
#: Grain finer than this (a Gaussian's sigma) is the camera's; `COARSE` is the widest that counts.
FINE, COARSE = 1.1, 15
#: The sigma of the blur that a photograph has already, in its own pixels.
PIXEL_BLUR = 0.5
#: The percentile of the pupil's grain that stands for its smoothest part.
SMOOTHEST = 20
#: Stronger grain is never put down to the camera, even if it covers all of the pupil.
NOISIEST = 0.03
#: The side of the neighbourhood in which grain must prevail.
NEIGHBOURHOOD = 11


def read(eye: PupilView) -> Reading:
    view, pupil = eye.view, eye.pupil
    reflections = _reflections(view.rgb, pupil)
    left_out = (reflections & pupil) | front_lit(view, pupil & ~reflections)
    trusted = eye.trusted(left_out)
    notes = _check_reflex(eye.image, view.rgb[trusted])
    grain = texture(view, trusted, eye.whole)
    strength = np.maximum(darkness(view, trusted), GRAIN_WEIGHT * grain).clip(0, 1)
    spread = nearest(trusted)
    return Reading(left_out, strength[spread], grain[spread], tuple(notes))


def _reflections(rgb: Plane, pupil: Mask) -> Mask:
    """Images of the flash: small, far whiter than what is round them, with their halo."""
    white = blurred(rgb.min(axis=2), 1.0)[nearest(pupil)]
    levels = (white * 255 + 0.5).astype(np.uint8)
    broad = cv2.morphologyEx(levels, cv2.MORPH_OPEN, np.ones((RADIUS // 2 + 1,) * 2, np.uint8))
    rise = white - np.maximum(cv2.medianBlur(levels, RADIUS + 1), broad) / np.float32(255)
    least = 0.6
    seeds = pupil & (white > least) & (rise > 0.3)
    glare = pupil & (white > 0.75 * least) & (rise > 0.22)
    _, labels = cv2.connectedComponents(glare.astype(np.uint8))
    mask = np.zeros(pupil.shape, np.uint8)
    for label in np.unique(labels[seeds]):
        spot = labels == label
        cv2.fillConvexPoly(mask, cv2.convexHull(cv2.findNonZero(spot.astype(np.uint8))), 1)
    return depth(mask == 0) <= 0.04 * RADIUS


def _check_reflex(image: Image, colours: Plane) -> list[Note]:
    if np.percentile(colours[:, 0], 90) < 0.15:
        raise UnusablePicture(
            msg(
                "{image} has too dim a red reflex, so no figure is given; take it again.",
                image=image.label,
            )
        )
    if np.mean(colours @ LUMA > 0.88) > 0.5:
        raise UnusablePicture(
            msg("{image} is overexposed, so no figure is given; take it again.", image=image.label)
        )
    if np.mean(colours[:, 0] > CLIPPED) > 0.5:
        text = msg(
            "The red reflex is overexposed, so faint opacity may be missed; use less flash.",
            code="opacity-reflex-overexposed",
        )
        return [Note(text, warning=True)]
    return []


def darkness(view: ResampledView, trusted: Mask) -> Plane:
    """The share of the light that is lost."""
    red = _unclipped(view.rgb, trusted, SHOULDER)[..., 0] - VEIL * view.rgb[..., 2]
    red = _softened(red.clip(0)[nearest(trusted)], view)
    red = np.log(red / _bright(red, trusted) + FLOOR)
    return _crisp(1 - np.exp(np.minimum(red - _lighting(red, trusted), 0)), 5)


def texture(view: ResampledView, trusted: Mask, pupil: Mask) -> Plane:
    """The local contrast of the grain, less the camera's own.

    The camera's grain is what both the smoothest part of the pupil and the surroundings have.
    """
    light = _unclipped(view.rgb, trusted) @ LUMA
    light /= _bright(light, trusted)
    grain = _grain(_softened(light[nearest(trusted)], view))
    around = view.covered & (depth(~pupil) > COARSE / 2)
    gain = 1 / (blurred(light, 4) + GRAIN_FLOOR)
    noise = np.float32(0)
    if around.any():
        outside = np.percentile((_grain(_softened(light, view)) / gain)[around], 80)
        noise = np.float32(
            min(np.percentile((grain / gain)[trusted], SMOOTHEST), outside, NOISIEST)
        )
    return _crisp(np.sqrt(np.maximum(grain**2 - (noise * gain) ** 2, 0)), 7)


def front_lit(view: ResampledView, pupil: Mask) -> Mask:
    """Where the lamp's beam outshines the reflex, which is never blue, so nothing can be told."""
    red, green, blue = blurred(view.rgb[nearest(pupil)], 4).transpose(2, 0, 1)
    bluish = pupil & (blue > 0.75 * red) & (blue > 1.05 * green)
    beam = bluish & (blue > 1.05 * red) & (blue > 0.3 * _bright(red, pupil))
    labels = cv2.connectedComponents(bluish.astype(np.uint8))[1]
    return np.isin(labels, np.unique(labels[beam]))


def _crisp(plane: Plane, width: int) -> Plane:
    """Cut the skirt that smoothing leaves round a strong area, which then ends at half height."""
    disc = _disc(width)
    return np.where(plane < 0.5 * cv2.dilate(plane, disc), cv2.erode(plane, disc), plane)


def _softened(plane: Plane, view: ResampledView) -> Plane:
    """A small photograph's own pixels have already blurred it, so it is blurred the less."""
    return blurred(plane, max(FINE**2 - (PIXEL_BLUR / view.step) ** 2, 0.1) ** 0.5)


def _bright(plane: Plane, trusted: Mask) -> float:
    return max(float(np.percentile(plane[trusted], BRIGHTEST)), 1e-3)


def _unclipped(rgb: Plane, trusted: Mask, least_power: float = 0.0) -> Plane:
    """Where red is clipped, carry it on upwards as green goes."""
    red, green = rgb[..., 0], rgb[..., 1]
    shoulder = trusted & (red > CLIPPED - 0.04) & (red <= CLIPPED)
    if not shoulder.any() or not (red[trusted] > CLIPPED).any():
        return rgb
    rise = np.maximum(green, 0.01) ** max(_power(red, green, trusted), least_power)
    ratio = red / rise
    weight, prior = blurred(shoulder, 12), 0.002
    local = blurred(ratio * shoulder, 12) + prior * np.median(ratio[shoulder])
    guess = local / (weight + prior) * rise
    trust = np.clip((red - CLIPPED) / 0.01 + 1, 0, 1)
    return np.dstack([red + trust * np.maximum(guess - red, 0), green, rgb[..., 2]])


def _power(red: Plane, green: Plane, trusted: Mask) -> float:
    """How red follows green in the fine detail just below the top of the range."""
    near = (depth(trusted & (red <= CLIPPED)) > 3) & (red > 0.75)
    if near.sum() < 1000:
        return SHOULDER
    logs = (np.log(blurred(plane, 1.0) + 0.01) for plane in (red, green))
    of_red, of_green = ((log - blurred(log, 4))[near] for log in logs)
    return FLATTENING * float(np.clip(of_red @ of_green / (of_green @ of_green + 1e-9), 0, 1.2))


def _lighting(red: Plane, trusted: Mask) -> Plane:
    """The reflex as it would be with nothing in its way.

    Lighting may fall away to one side or towards the rim, but it has neither hollows nor sudden
    steps. So steps are undone, and then hollows are filled.
    """
    smooth = cv2.medianBlur(red, 5)
    steps = _steps(smooth, trusted)
    # Opening removes small bright marks, which would otherwise hold the lighting up.
    opened = cv2.morphologyEx(smooth, cv2.MORPH_OPEN, _disc(21))
    surface = _filled(np.where(steps > 0.05, smooth + steps, opened), trusted)
    return np.minimum(surface, np.percentile((smooth + steps)[trusted], BRIGHTEST))


def _disc(width: int) -> Plane:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (width, width))


def _steps(smooth: Plane, trusted: Mask) -> Plane:
    """How far each area that sudden edges cut off lies below the brightest eighth of them."""
    slope = np.hypot(*np.gradient(blurred(smooth, 1.0)))
    calm = depth(slope < SUDDEN) > 1.5
    _, labels, stats, _ = cv2.connectedComponentsWithStats((calm & trusted).astype(np.uint8))
    shares = stats[:, cv2.CC_STAT_AREA] / trusted.sum()
    areas = np.flatnonzero(shares[1:] > 0.003) + 1
    if len(areas) < 2:
        return np.zeros_like(smooth)
    cores = np.isin(labels, areas)
    spread = nearest(cores)
    owner, level = np.searchsorted(areas, labels[spread]), smooth[spread]
    # Areas that face each other across one thin edge differ by the jump there. Across a wide
    # rough stretch nothing is known, and they are only loosely held level.
    thin = depth(~cores) < WIDEST_EDGE
    pairs, jumps = [], []
    for here, there in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        meet = (owner[here] != owner[there]) & trusted[here]
        sides = np.eye(len(areas))[owner[here][meet]] - np.eye(len(areas))[owner[there][meet]]
        pairs.append(sides * np.where(thin[here][meet], 1, 0.2)[:, None])
        jumps.append((level[here] - level[there])[meet] * thin[here][meet])
    heights = np.linalg.lstsq(np.vstack(pairs), np.concatenate(jumps))[0]
    clear = np.quantile(heights, 0.88, weights=shares[areas], method="inverted_cdf")
    return np.maximum(clear - heights, 0)[owner].astype(np.float32) * cores


def _filled(plane: Plane, trusted: Mask, directions: int = 24) -> Plane:
    """The lowest surface above `plane` whose contours are all convex.

    At a point, that is the least, over all directions, of the highest value lying that way.
    """
    y, x = np.nonzero(trusted)
    values = plane[y, x]
    lowest = np.full(len(values), np.inf, np.float32)
    for angle in np.arange(directions) * np.pi / directions:
        along = x * np.cos(angle) + y * np.sin(angle)
        line = (along - along.min()).astype(np.intp)
        tops = np.full(line.max() + 1, -np.inf, np.float32)
        np.maximum.at(tops, line, values)
        ahead, behind = np.maximum.accumulate(tops), np.maximum.accumulate(tops[::-1])[::-1]
        np.minimum(lowest, np.minimum(ahead, behind)[line], out=lowest)
    result = plane.copy()
    result[y, x] = lowest
    return result


def _grain(light: Plane) -> Plane:
    """The typical departure from the local median.

    A median follows ramps and steps, so neither lighting nor the rim of a dark area is grain, and
    a grainy area ends where it really does.
    """
    levels = 150 * np.log(1 + light / GRAIN_FLOOR).clip(0, 1.7)
    whole = (levels + 0.5).astype(np.uint8)
    median = cv2.medianBlur(whole, COARSE) + blurred(levels - whole, 3)
    # The median does move a curved edge a little, and that much departure is forgiven.
    steep = np.maximum(np.hypot(*np.gradient(blurred(median, 1.0))) - 1.5, 0)
    detail = np.maximum(np.abs(levels - median) - 2 * cv2.dilate(steep, _disc(5)), 0)
    thousandths = blurred(detail, 1.0) * (1000 / 150 * (1 + GRAIN_FLOOR))
    typical = cv2.medianBlur((thousandths + 0.5).clip(0, 255).astype(np.uint8), NEIGHBOURHOOD)
    return blurred(typical, 1.5) / 1000
