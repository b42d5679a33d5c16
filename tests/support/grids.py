"""Awkward grids, and every voxel's position on one."""

import numpy as np
from scipy.spatial.transform import Rotation

from trasluz import Geometry


def oblique_grid(seed, shape=(40, 44, 30), spacing=(0.9, 1.3, 2.1), shear=0.2):
    """A turned, sheared and (for odd seeds) left-handed grid, centred on the origin."""
    linear = np.diag(spacing) * [1, (-1) ** seed, 1]
    linear[1, 2] = shear * spacing[2]
    affine = np.eye(4)
    affine[:3, :3] = Rotation.random(random_state=seed).as_matrix() @ linear
    affine[:3, 3] = -affine[:3, :3] @ (np.array(shape) - 1) / 2
    return Geometry(shape, affine)


def positions(grid):
    return grid.to_world(np.moveaxis(np.indices(grid.shape), 0, -1))
