"""Aligning images.

A transform is a 4×4 matrix that takes the moving image's world to the fixed image's, in RAS+, so
that ``moving.moved(matrix)`` is aligned and nothing is resampled. SimpleITK, SciPy and numba are
imported on first use.
"""

from trasluz.registration.api import Registration, aligned, register
from trasluz.registration.files import check_transform_output, load_transform, save_transform
from trasluz.registration.landmarks import LandmarkFit, fit_landmarks
from trasluz.registration.matrices import (
    checked_matrix,
    from_numbers,
    plane_normal,
    to_numbers,
    with_numbers,
)
from trasluz.registration.motion import Realignment, realign

__all__ = [
    "LandmarkFit",
    "Realignment",
    "Registration",
    "aligned",
    "check_transform_output",
    "checked_matrix",
    "fit_landmarks",
    "from_numbers",
    "load_transform",
    "plane_normal",
    "realign",
    "register",
    "save_transform",
    "to_numbers",
    "with_numbers",
]
