"""Rigid, affine and deformable registration, and motion correction.

`register` finds the transform between two images, `fit_landmarks` fits one to pairs of points, and
`realign` corrects motion in a series. `misalignment` and `local_error` tell whether two images line
up. `save_transform` and `load_transform` exchange transforms with ITK and DICOM; `to_numbers` and
`from_numbers` convert them to shifts and angles.

A transform is a 4×4 matrix that takes the moving image's world to the fixed image's, in RAS+ mm.
``moving.moved(matrix)`` and `aligned` apply it, and resample nothing. A deformable registration
adds a `Warp`, which `save_transform` writes and `load_warp` reads.

Examples
--------
>>> from trasluz.registration import from_numbers
>>> image = trasluz.Image.from_array(np.zeros((5, 5, 5)), np.eye(4))
>>> matrix = from_numbers((10, 0, 0, 0, 0, 0), centre=image.geometry.centre)
>>> image.moved(matrix).geometry.centre
array([12.,  2.,  2.])
"""

from trasluz._shared.transforms import checked_matrix
from trasluz._shared.warp import Warp
from trasluz.registration.api import register
from trasluz.registration.checks import local_error, misalignment
from trasluz.registration.files import (
    check_transform_output,
    load_transform,
    load_warp,
    save_transform,
)
from trasluz.registration.landmarks import LandmarkFit, fit_landmarks
from trasluz.registration.matrices import (
    from_numbers,
    plane_normal,
    to_numbers,
    with_numbers,
)
from trasluz.registration.motion import Realignment, realign
from trasluz.registration.result import Registration, aligned

__all__ = [
    "LandmarkFit",
    "Realignment",
    "Registration",
    "Warp",
    "aligned",
    "check_transform_output",
    "checked_matrix",
    "fit_landmarks",
    "from_numbers",
    "load_transform",
    "load_warp",
    "local_error",
    "misalignment",
    "plane_normal",
    "realign",
    "register",
    "save_transform",
    "to_numbers",
    "with_numbers",
]
