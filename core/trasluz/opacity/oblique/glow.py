"""The light that lies over the lens: the flash's glow, and the slope of the lighting."""

import numpy as np

from trasluz.opacity.oblique.lens import GAMMA, LensPicture, to_light
from trasluz.opacity.oblique.reflections import Flash
from trasluz.opacity.resampled_view import Mask, Plane, blurred

#: Any glow that falls away smoothly is close to a sum of Gaussians of these widths, in radii.
WIDTHS = (0.11, 0.16, 0.23, 0.33, 0.47, 0.67, 1.0)
#: Slopes are taken between points this many pixels apart.
STRIDE = 3
#: A slope that is this many levels from the glow's is taken for an edge, and counts half.
EDGE = 0.6
#: The degree of the polynomial that stands for slow shading.
DEGREE = 4


def glow(picture: LensPicture, grey: Plane, trusted: Mask, flashes: list[Flash]) -> Plane:
    """The glow as light, which is about zero where it is least."""
    level = np.maximum(grey, 15)
    per_light = level / (GAMMA * to_light(level))
    light = _fitted(to_light(grey), per_light, trusted, _shapes(picture, flashes))
    # No glow is brighter than what is seen, less the darkest of the lens.
    seen = blurred(to_light(grey), 3)
    most = np.maximum(seen - np.percentile(seen[trusted], 4), 0)
    return np.minimum(light - np.percentile(light[trusted], 10), most)


def shading(picture: LensPicture, levels: Plane, trusted: Mask) -> Plane:
    """Whatever else changes slowly across the pupil, such as the sheen of a clear nucleus."""
    across, down = (np.polynomial.legendre.legvander(p, DEGREE) for p in (picture.x, picture.y))
    orders = [(i, j) for i in range(DEGREE + 1) for j in range(DEGREE + 1 - i) if i + j]
    shapes = np.array([across[..., i] * down[..., j] for i, j in orders], np.float32)
    return _fitted(levels, np.ones_like(levels), trusted, shapes, signed=True)


def _fitted(
    values: Plane, to_level: Plane, trusted: Mask, shapes: Plane, *, signed: bool = False
) -> Plane:
    """The sum of shapes whose slopes are most like those of the values.

    An opacity changes the slope only along its edge and in its texture, so a robust fit of slopes
    passes over it, however much of the pupil it covers. `to_level` turns a slope into levels.
    """
    from scipy.optimize import nnls

    index = np.arange(values.size).reshape(values.shape)[::STRIDE, ::STRIDE]
    first = np.array([index[:-1, :-1]] * 2)
    second = np.array([index[1:, :-1], index[:-1, 1:]])
    both = trusted.flat[first] & trusted.flat[second]
    first, second = first[both], second[both]
    gain = np.minimum(to_level.flat[first], to_level.flat[second]).astype(float)
    slopes = (values.flat[second] - values.flat[first]) * gain
    flat = shapes.reshape(len(shapes), -1)
    design = (flat[:, second] - flat[:, first]) * gain

    misfit, rough = slopes, np.zeros(both.shape)
    count = blurred(both.sum(axis=0), 0.9) + 1e-6
    for _ in range(7):
        rough[both] = np.abs(misfit)
        around = np.broadcast_to(blurred(rough.sum(axis=0), 0.9) / count, both.shape)[both]
        scale = max(EDGE, float(np.percentile(around, 25)))
        weighted = design / (1 + (misfit**2 + around**2) / (2 * scale**2)) ** 1.5
        normal, target = weighted @ design.T, weighted @ slopes
        normal += np.diag(1e-4 * normal.diagonal() + 1e-3)
        if signed:
            amounts = np.linalg.solve(normal, target)
        else:
            root = np.linalg.cholesky(normal)
            amounts = nnls(root.T, np.linalg.solve(root, target), maxiter=1000)[0]
        misfit = slopes - amounts @ design
    return (amounts.astype(np.float32) @ flat).reshape(values.shape)


def _shapes(picture: LensPicture, flashes: list[Flash]) -> Plane:
    """What the glow is a sum of, with no negative amounts."""
    x, y = picture.x, picture.y
    shapes = [x, -x, y, -y]
    for flash in flashes:
        dx, dy = x - flash.x, y - flash.y
        for width in WIDTHS:
            shapes.append(_bell(dx**2 + dy**2, width))
        # A flash tube is long, and so may its glow be.
        for skew in (dx**2 - dy**2, 2 * dx * dy):
            for sign in (-0.4, 0.4):
                shapes += [_bell(dx**2 + dy**2 + sign * skew, width) for width in (0.3, 0.6)]
    # A flash may be out of sight, or lost against a burnt-out sclera, which glows too.
    for turn in np.arange(12) * np.pi / 6:
        away = (x - 1.3 * float(np.cos(turn))) ** 2 + (y - 1.3 * float(np.sin(turn))) ** 2
        shapes.append(_bell(away, 0.55))
        if not flashes:
            shapes.append(_bell(away, 0.3))
    return np.array(shapes)


def _bell(squared: Plane, width: float) -> Plane:
    return np.exp(np.maximum(squared / (-2 * width**2), -20))
