"""The colour that the bare slide has at each place: the lamp, the vignetting and the tint.

Light multiplies, so a picture is flattened by dividing it by this. The quotient is the share of
the light that the film lets through, and is the same under any colour cast.
"""

import cv2
import numpy as np

from trasluz._shared.values import LUMA
from trasluz.stain.pixels import Array, disc, reduced, resized

#: The points along the longer side that the trend is fitted to, and the weight of those under it.
_TREND_SIDE, _DARK_WEIGHT = 40, 0.02
#: The radius of the closing's disc on the coarse grid where it is done.
_COARSE_RADIUS = 6
#: What lies further under the trend than this is a stained mass wider than the disc, not shade.
_DEEPEST_DIP = 0.93
#: The most points along a side at which the lighting is fitted.
_FIT_SIDE = 80
#: Where a clump hides the background, a fit this much wider takes over, with this much weight.
_WIDER, _WIDER_WEIGHT = 4, 0.02
#: The percentiles of brightness between which the ground of a thick film is taken as clear.
_CLEAREST = (88, 98)


def trend(picture: Array, clear: Array) -> Array:
    """A polynomial of the fourth degree that rests on the picture's bright side."""
    grid = reduced(picture.shape, max(picture.shape) / _TREND_SIDE)
    inside = resized(clear.view(np.uint8), grid, cv2.INTER_NEAREST_EXACT).ravel() > 0
    grey = resized(picture, grid, cv2.INTER_NEAREST_EXACT).reshape(-1, 3) @ LUMA
    value = np.log(np.maximum(grey[inside], 1e-4))
    y, x = (np.vander(np.linspace(-1, 1, side), 5, increasing=True).T for side in grid)
    terms = np.array([np.outer(y[i], x[j]).ravel() for i in range(5) for j in range(5 - i)])
    known, weight = np.ascontiguousarray(terms[:, inside]), np.ones(value.size)
    # einsum, because waking the threads of BLAS takes far longer than these small products.
    for _ in range(6):
        weighted = known * weight
        normal = np.einsum("in,jn", weighted, known) + 1e-4 * np.eye(len(terms))
        fit = np.linalg.solve(normal, np.einsum("in,n", weighted, value))
        weight = np.where(value >= np.einsum("i,in", fit, known), 1, _DARK_WEIGHT)
    surface = np.exp(np.einsum("i,in", fit, terms).clip(-10, 0.5)).reshape(grid).astype(np.float32)
    return resized(surface, picture.shape)[..., np.newaxis]


def ground(picture: Array, clear: Array) -> Array:
    """The colour of a thick film's clearest ground, on a coarse grid.

    Its logarithm is a quadratic with one more term for the vignetting of the corners. That is too
    stiff to follow mottle, so dividing by it neither removes structure nor makes any.
    """
    grid = reduced(picture.shape, max(picture.shape) / _TREND_SIDE)
    inside = resized(clear.view(np.uint8), grid, cv2.INTER_NEAREST_EXACT).ravel() > 0
    inside |= not inside.any()
    soft = resized(cv2.blur(picture, (3, 3)), grid, cv2.INTER_NEAREST_EXACT).reshape(-1, 3)
    # A surround that flare has made grey is still no part of the ground.
    inside &= soft @ LUMA >= 0.4 * np.percentile(soft[inside] @ LUMA, 90)
    value = np.log(np.maximum(soft, 1e-3))
    y, x = (each.ravel() for each in np.mgrid[-1 : 1 : grid[0] * 1j, -1 : 1 : grid[1] * 1j])
    radial = (x * x * grid[1] ** 2 + y * y * grid[0] ** 2) / max(grid) ** 2
    terms = np.array([x**0, x, y, x * x, x * y, y * y, radial**2])
    known, value, weight = terms[:, inside], value[inside], np.ones(inside.sum())
    for _ in range(5):
        weighted = known * weight
        normal = np.einsum("in,jn", weighted, known) + np.diag([1e-6] + [1e-2] * 6)
        fit = np.linalg.solve(normal, np.einsum("in,nc->ic", weighted, value))
        rest = value - np.einsum("in,ic->nc", known, fit)
        grey = rest @ LUMA
        # White cells and clumps of stain say nothing of the light.
        weight = 1 / (1 + (grey / (3 * np.median(np.abs(grey)) + 1e-3)) ** 2) ** 2
    low, high = np.percentile(grey, _CLEAREST)
    lift = rest[(grey >= low) & (grey <= high)].mean(axis=0) if len(grey) > 50 else 0
    surface = np.einsum("in,ic->nc", terms, fit) + lift
    surface = surface.clip(surface[inside].min(axis=0) - 0.05, surface[inside].max(axis=0))
    return np.exp(surface).reshape(*grid, 3).astype(np.float32)


def closing(picture: Array, clear: Array, radius: float) -> Array:
    """The grey-level closing with a disc, at low resolution: the top-hat's background.

    A closing cannot follow light that falls off towards the edge, so the trend is taken out first.
    """
    step = max(round(radius / _COARSE_RADIUS), 1)
    smooth = trend(picture, clear)
    inside = picture * (clear[..., np.newaxis] / smooth)
    brightest = cv2.dilate(inside, np.ones((step, step), np.uint8))
    coarse = resized(brightest, reduced(picture.shape, step), cv2.INTER_NEAREST_EXACT)
    shape = disc(radius / step)
    spread = cv2.dilate(coarse, shape)
    spread[~coarse.any(axis=2)] = spread.max(axis=(0, 1))
    closed = cv2.blur(cv2.erode(spread, shape), (3, 3))
    closed = np.maximum(closed, _DEEPEST_DIP * np.median(closed, axis=(0, 1)))
    return np.asarray(resized(closed, picture.shape) * smooth)


def fitted(picture: Array, background: Array, reach: float) -> Array:
    """A plane through the logarithm of the background pixels within about `reach` of each point.

    Unlike a closing, it follows vignetting right to the edge, and noise does not lift it.
    """
    step = max(reach / 2, max(picture.shape) / _FIT_SIDE, 1)
    grid = reduced(picture.shape, step)
    chosen = background.astype(np.float32)
    weight = resized(chosen, grid, cv2.INTER_AREA).astype(np.float64)[..., np.newaxis]
    total = resized(picture * chosen[..., np.newaxis], grid, cv2.INTER_AREA)
    value = np.log(np.maximum(total / np.maximum(weight, 1e-9), 1e-4))
    sigma = max(reach / step, 1.5)
    y, x = np.indices(grid)[..., np.newaxis] / sigma
    terms = weight * np.dstack([x**0, x, y, x * x, x * y, y * y, value, value * x, value * y])
    near, far = (
        cv2.GaussianBlur(terms, (0, 0), width, borderType=cv2.BORDER_CONSTANT)
        for width in (sigma, _WIDER * sigma)
    )
    sums = near + _WIDER_WEIGHT * far + 1e-9 * terms.mean(axis=(0, 1))
    mx, my, xx, xy, yy, mean, vx, vy = np.split(
        sums[..., 1:] / sums[..., :1], [1, 2, 3, 4, 5, 8, 11], axis=2
    )
    # The small addition keeps the plane level where the background is only a spot or a line.
    xx, xy, yy = xx - mx * mx + 0.02, xy - mx * my, yy - my * my + 0.02
    vx, vy = vx - mean * mx, vy - mean * my
    rise = (yy * vx - xy * vy) * (x - mx) + (xx * vy - xy * vx) * (y - my)
    return np.exp(mean + np.clip(rise / (xx * yy - xy * xy), -0.7, 0.7)).astype(np.float32)


def flattened(picture: Array, lighting: Array, weights: Array) -> Array:
    """The grey image, with these weights of the channels, in which bare slide is about 1."""
    gain = resized(weights / np.maximum(lighting, 1e-4), picture.shape)
    return cv2.transform(picture * gain, np.ones((1, 3), np.float32))
