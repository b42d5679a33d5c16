"""A lumpy synthetic head that can be evaluated exactly in any pose, on any grid."""

import numpy as np
from scipy.special import expit

from support.grids import positions
from trasluz import Geometry, Image
from trasluz.geometry import apply_affine

#: Points of the head, at which to compare transforms.
INSIDE = np.random.default_rng(0).uniform(-45, 45, (200, 3))

_random = np.random.default_rng(1)
_LUMPS = [
    (_random.uniform(-1, 1, 3) * (38, 48, 34), _random.uniform(7, 18, 3), height)
    for height in _random.choice([-0.4, 0.5, 0.8], 30)
]


def head_grid(shape=(48, 56, 44), spacing=(3.5, 3.5, 3.5)):
    affine = np.diag([*spacing, 1.0])
    affine[:3, 3] = -np.multiply(spacing, np.subtract(shape, 1)) / 2
    return Geometry(shape, affine)


def head(grid, matrix=None, other_contrast=False, seed=0):
    """The head on `grid`, posed so that `matrix` brings it home."""
    points = apply_affine(np.eye(4) if matrix is None else matrix, positions(grid))
    points = points.astype(np.float32)

    def ellipsoid(centre, radii):
        scaled = (points - np.float32(centre)) / np.float32(radii)
        return expit((1 - np.sqrt(np.einsum("...i,...i", scaled, scaled))) * min(radii) / 1.2)

    tissue = 1 + sum(height * ellipsoid(centre, radii) for centre, radii, height in _LUMPS)
    if other_contrast:
        tissue = 1.3 + np.cos(2 * tissue)
    values = 100 * tissue * ellipsoid((0, 0, 0), (62, 78, 56))
    return Image(values + np.random.default_rng(seed).normal(0, 2, grid.shape), grid)
