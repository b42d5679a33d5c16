"""Whether a pupil holds a red reflex, or a yellow or brown lens that is lit from the front."""

import numpy as np

from trasluz._shared.values import LUMA
from trasluz.opacity.finding.anatomy import has_flash, ramp
from trasluz.opacity.finding.rings import Field, Ring, sample
from trasluz.opacity.resampled_view import Plane

_INSIDE = (0.2, 0.35, 0.5, 0.6, 0.7, 0.78, 0.85, 0.92)


def is_reflex(colours: Plane) -> bool:
    """Whether the lit ones of these colours are largely a reflex's, from red to yellow."""
    colours = colours.reshape(-1, 3)
    light = colours.max(axis=1)
    red, green, blue = colours[light >= 0.5 * np.percentile(light, 85)].T
    return bool(np.mean((red > 0.97 * green) & (red - blue > 0.3 * red)) > 0.45)


def reflex_odds(field: Field, ring: Ring) -> float:
    """Above 0 for a red reflex and below it for diffuse light; within about 1 of 0 is uncertain.

    A reflex has been through the choroid's blood, so it is vivid and red, and it outshines an eye
    that is otherwise dark. A lens lit from the front is duller, and iris and sclera are lit too.
    """
    inside = ring.colours(field.rgb, *_INSIDE).reshape(-1, 3)
    if not is_reflex(inside):
        return -5.0
    warm = inside[inside[:, 0] - inside[:, 2] > 0.3 * inside[:, 0]]
    vivid = warm[:, 0] - warm[:, 2]
    red, green, blue = np.median(warm[vivid >= np.percentile(vivid, 70)], axis=0)
    scales = (1.12, 1.2, 1.35, 1.5, 1.75, 2.0, 2.4, 2.8, 3.3)
    round_it, shown = ring.colours(field.rgb, *scales), field.shows(ring.scaled(*scales))
    near = round_it[:2][shown[:2]]
    iris = float(np.median(near @ LUMA)) if len(near) else 0.0
    # Diffuse light whitens the sclera on both sides of the eye, and a slit lamp's beam on one.
    whitest = (round_it.min(axis=2) * shown).max(axis=0)
    both = np.minimum(whitest, np.roll(whitest, len(whitest) // 2))
    sclera = ramp(float(np.percentile(both, 85)), 0.22, 0.45)
    return float(
        12 * (1 - blue / red - 0.68)
        + 6 * (red - blue - 0.45)
        + 10 * max(0.58 - green / red, 0)
        + 3 * ramp(iris / red, 0.2, 0.08)
        # White light makes a reflex pink but leaves its hue, and no lens is as red as that.
        + 6 * ramp((green - blue) / (red - blue), 0.4, 0.25) * ramp(iris / red, 0.75, 0.55)
        - 1.2 * sclera
        + (0 if has_flash(field, ring) else 4 * (1 - sclera))
    )


def glows(ring: Ring, rgb: Plane, grey: bool) -> bool:
    """A brown iris has a reflex's colour too, but it is darker than the sclera round it."""
    inside = ring.colours(rgb, 0.35, 0.6, 0.75, 0.85, 0.92)
    outside = np.median(ring.colours(rgb, 1.1, 1.2)[..., 0])
    bright = np.percentile(inside[..., 0], 85)
    if np.median(ring.colours(rgb, 1.06).min(axis=2)) > 0.55:
        return False
    return bool(bright > 3 * outside if grey else bright > 1.2 * outside and is_reflex(inside))


def widest_reflex(glowing: list[Ring], rings: list[Ring], rgb: Plane) -> Ring | None:
    """The clearest glowing ring, unless it is only a clear window in a larger reflex."""
    if not glowing:
        return None
    best = max(glowing, key=_clearness)
    for ring in rings:
        if ring.support > 0.45 and _in_lit_iris(ring, best, rgb):
            return ring
    wider = [ring for ring in glowing if ring.support > 0.6 and _continues(best, ring, rgb)]
    return max(wider, key=_clearness, default=best)


def _in_lit_iris(inner: Ring, outer: Ring, rgb: Plane) -> bool:
    """Whether `outer` is only the limbus of an iris that is yellower, and no brighter in red."""
    if not outer.holds(inner) or inner.radius < 0.5 * outer.radius:
        return False
    between = sample(rgb, ((inner.points + outer.points) / 2)[None])[0]
    (red, green, _), (lit_red, lit_green, _) = (
        np.median(colours, axis=0) for colours in (inner.colours(rgb, 0.88)[0], between)
    )
    return bool(lit_red < 1.05 * red and lit_green * red > 1.15 * green * lit_red)


def _clearness(ring: Ring) -> float:
    return ring.support**2 * ring.contrast


def _continues(inner: Ring, outer: Ring, rgb: Plane) -> bool:
    """Whether the light just inside `outer` is that of `inner`, only dimmed."""
    if not outer.holds(inner) or outer.radius < 1.12 * inner.radius:
        return False
    window, band = inner.colours(rgb, 0.85)[0], outer.colours(rgb, 0.93)[0]
    sizes = np.linalg.norm(band, axis=1) * np.linalg.norm(window, axis=1)
    same = (band * window).sum(axis=1) > 0.993 * sizes
    return bool(np.mean(same & (band[:, 0] > 0.17 * window[:, 0])) > 0.7)
