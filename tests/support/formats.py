"""Small images for the tests of file formats, and a second reader."""

import numpy as np
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

from trasluz import Image

LPS = np.array([-1, -1, 1])


def oblique(signs=(1, 1, 1), shear=0.0):
    affine = np.eye(4)
    steps = np.diag(np.multiply(signs, (0.8, 1.25, 3.0)))
    steps[1, 2] = shear
    affine[:3, :3] = Rotation.from_euler("xyz", (10, -15, 20), degrees=True).as_matrix() @ steps
    affine[:3, 3] = (-12.5, 30.25, 7)
    return affine


def voxels(shape=(7, 6, 5), dtype="i2"):
    low = 0 if np.dtype(dtype).kind == "u" else -100
    return np.random.default_rng(0).uniform(low, 120, shape).astype(dtype)


def volume(shape=(7, 6, 5), dtype="i2", affine=None, **fields):
    return Image.from_array(voxels(shape, dtype), oblique() if affine is None else affine, **fields)


def from_itk(itk):
    affine = np.eye(4)
    affine[:3, :3] = LPS[:, None] * np.reshape(itk.GetDirection(), (3, 3)) * itk.GetSpacing()
    affine[:3, 3] = LPS * itk.GetOrigin()
    data = sitk.GetArrayFromImage(itk).swapaxes(0, 2)
    return Image.from_array(data, affine, colour=data.ndim == 4 and data.shape[3] == 3)


def to_itk(image):
    itk = sitk.GetImageFromArray(image.data.swapaxes(0, 2), isVector=image.data.ndim == 4)
    itk.SetSpacing(image.geometry.spacing.tolist())
    itk.SetOrigin((LPS * image.affine[:3, 3]).tolist())
    itk.SetDirection(
        (LPS[:, None] * image.affine[:3, :3] / image.geometry.spacing).ravel().tolist()
    )
    return itk


def assert_same_in_space(found, expected, atol=0):
    """The voxels (a sample, if many) have the same places and values, in any order of axes."""
    assert found.data.size == expected.data.size
    count = np.prod(expected.geometry.shape)
    chosen = np.linspace(0, count - 1, min(count, 50_021)).round().astype(int)
    index = np.transpose(np.unravel_index(chosen, expected.geometry.shape))
    there = found.geometry.to_index(expected.geometry.to_world(index))
    np.testing.assert_allclose(there, np.rint(there), atol=5e-3)
    there = np.rint(there).astype(int)
    assert there.min() == 0
    np.testing.assert_allclose(
        found.data[tuple(there.T)], expected.data[tuple(index.T)], atol=atol, rtol=0
    )


def said(notes, words, warning=None):
    return any(words in note.text and warning in (None, note.warning) for note in notes)
