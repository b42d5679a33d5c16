import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.spatial.transform import Rotation

from trasluz import Geometry, Image
from trasluz.display.camera import PLANES, Cut, directions, fit_camera, slices_along, snapped
from trasluz.display.reslice import reslice
from trasluz.scene.view import View, Zoom


def camera_on(image, plane, through, size=(90, 70), zoom=None, **view):
    axes = directions(image, plane, View(**view))
    return fit_camera(image.geometry, axes, through, zoom or Zoom(), size)


def pixel_positions(camera):
    rows, columns = np.indices((camera.height, camera.width))[..., np.newaxis]
    return camera.to_world(columns + 0.5, rows + 0.5)


def random_affine(rng, shear=0.0):
    affine = np.eye(4)
    linear = np.diag(rng.uniform(0.7, 3, 3) * rng.choice([-1, 1], 3))
    linear[1, 2] = shear
    affine[:3, :3] = Rotation.random(random_state=rng.integers(1e6)).as_matrix() @ linear
    affine[:3, 3] = rng.uniform(-200, 200, 3)
    return affine


@given(st.integers(0, 10_000), st.sampled_from(PLANES))
def test_a_cut_along_the_acquired_axes_is_scipys_interpolation(seed, plane):
    rng = np.random.default_rng(seed)
    image = Image.from_array(rng.integers(0, 999, (9, 11, 7)).astype(np.int16), random_affine(rng))
    zoom = Zoom(rng.uniform(1, 4), *rng.uniform(-0.3, 0.3, 2))
    camera = camera_on(image, plane, image.geometry.to_world(rng.uniform(0, 6, 3)), zoom=zoom)
    at = image.geometry.to_index(pixel_positions(camera))
    expected = ndimage.map_coordinates(
        image.data.astype(float), np.moveaxis(at, -1, 0), order=1, mode="nearest"
    )
    expected[((at < -0.5) | (at > np.array(image.shape) - 0.5)).any(axis=-1)] = np.nan
    np.testing.assert_allclose(reslice(image, camera, Cut())[0], expected, atol=1.1)


@given(st.integers(0, 10_000), st.sampled_from(PLANES), st.booleans())
def test_any_cut_of_any_grid_shows_each_world_position_in_its_place(seed, plane, patient_axes):
    rng = np.random.default_rng(seed)
    grid, slope = Geometry((14, 15, 16), random_affine(rng, shear=0.8)), rng.normal(size=3)
    values = grid.to_world(np.moveaxis(np.indices(grid.shape), 0, -1)) @ slope
    camera = camera_on(Image(values, grid), plane, grid.centre, patient_axes=patient_axes)
    world = pixel_positions(camera)
    inner = (np.abs(grid.to_index(world) - (np.array(grid.shape) - 1) / 2) < 4).all(axis=-1)
    assert inner.any()
    shown = reslice(Image(values, grid), camera, Cut())[0]
    np.testing.assert_allclose(shown[inner], (world @ slope)[inner], atol=0.02)


@pytest.mark.parametrize(("mode", "reduce"), [("max", np.max), ("min", np.min), ("mean", np.mean)])
def test_a_slab_is_numpys_projection(mode, reduce):
    values = np.random.default_rng(0).uniform(0, 9, (10, 10, 12))
    image = Image.from_array(values, np.diag([-1, -1, 2.0, 1]))
    camera = camera_on(image, "axial", (0, 0, 10), (10, 10), Zoom(1 / 0.96))
    shown = reslice(image, camera, Cut(9, mode))[0]
    np.testing.assert_allclose(shown, reduce(values[:, :, 3:8], axis=2).T, rtol=1e-5)


def test_an_oblique_slab_finds_a_spot_off_its_plane():
    affine = np.eye(4)
    affine[:3, :3] = Rotation.from_euler("xy", [20, 15], degrees=True).as_matrix()
    values = np.zeros((21, 21, 21))
    values[9:12, 9:12, 14:17] = 5
    image = Image.from_array(values, affine)
    camera = camera_on(image, "axial", image.geometry.centre, patient_axes=True)
    assert np.nanmax(reslice(image, camera, Cut())) == 0
    assert np.nanmax(reslice(image, camera, Cut(14, "max"))) == pytest.approx(5)


def test_no_single_pixel_vanishes_from_a_reduced_picture():
    for row, column in np.random.default_rng(0).integers(0, 400, (25, 2)):
        pixels = np.zeros((400, 400), np.uint16)
        pixels[row, column] = 4000
        image = Image.from_picture(pixels)
        assert np.nanmax(reslice(image, camera_on(image, "axial", (0, 0, 0)), Cut())) > 10


def test_a_missing_voxel_does_not_blank_its_neighbours():
    values = np.ones((5, 5, 1))
    values[2, 2] = np.nan
    image = Image.from_array(values)
    shown = reslice(image, camera_on(image, "axial", (0, 0, 0), (50, 50), Zoom(1 / 0.96)), Cut())
    assert np.isnan(shown).sum() == 100


def test_a_tilted_scan_is_stepped_through_its_own_slices():
    cos, sin = np.cos(0.3), np.sin(0.3)
    affine = np.array([[-1, 0, 0, 0], [0, -cos, 0, 0], [0, -sin, 5, 0], [0, 0, 0, 1]])
    image = Image.from_array(np.zeros((8, 8, 6)), affine)
    normal = directions(image, "axial", View())[2]
    slices = slices_along(image.geometry, normal)
    assert (slices.count, slices.exact, slices.step) == (6, True, pytest.approx(5 * cos))
    index = image.geometry.to_index(
        snapped(image.geometry.to_world([3, 3, 2.3]), image.geometry, View())
    )
    assert index[2] == pytest.approx(2)
