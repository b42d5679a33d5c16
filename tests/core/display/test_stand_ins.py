"""The NumPy twins draw what the kernels draw."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from trasluz import Image
from trasluz._shared.kernels import standing_in
from trasluz._shared.warp import Warp
from trasluz.display import blend, ways
from trasluz.display.camera import PLANES, Cut, directions, fit_camera
from trasluz.display.colour_maps import as_bytes
from trasluz.display.mip import Projector
from trasluz.display.reslice import reslice
from trasluz.scene.view import View, Zoom


def both(work):
    with standing_in():
        plain = work()
    return plain, work()


def volume(rng, dtype=np.float32, turned=True, shape=(37, 30, 21)):
    affine = np.diag([*rng.uniform(0.7, 3, 3) * rng.choice([-1, 1], 3), 1])
    if turned:
        affine[:3, :3] = Rotation.from_rotvec(rng.normal(size=3)).as_matrix() @ affine[:3, :3]
    data = rng.uniform(0, 1000, shape).astype(dtype, order=rng.choice(["C", "F"]))
    return Image.from_array(data[::-1], affine)


@pytest.mark.parametrize("seed", range(60))
def test_any_cut(seed):
    rng = np.random.default_rng(seed)
    image = volume(rng, rng.choice([np.float32, np.int16]))
    view = View(patient_axes=bool(seed % 2))
    size = (11, 9) if seed % 5 == 0 else (90, 70)
    through = image.geometry.to_world(rng.uniform(6, 15, 3))
    axes, zoom = directions(image, PLANES[seed % 3], view), Zoom(rng.uniform(0.7, 3))
    camera = fit_camera(image.geometry, axes, through, zoom, size)
    cut = Cut(rng.choice([0, 9.0]), rng.choice(["max", "min", "mean"]), rng.random() < 0.7)
    nodes = np.diag([30.0, 30, 30, 1])
    nodes[:3, 3] = image.geometry.centre - 60
    warp = Warp(rng.normal(0, 2, (5, 5, 5, 3)), nodes) if seed % 7 == 0 else None
    plain, compiled = both(lambda: reslice(image, camera, cut, warp))
    assert np.isfinite(compiled).any()
    np.testing.assert_allclose(plain, compiled, atol=0.01)


@pytest.mark.parametrize("patient_axes", [False, True])
@pytest.mark.parametrize("cut", [Cut(), Cut(smooth=False), Cut(9.0, "max"), Cut(9.0, "mean")])
def test_missing_voxels(patient_axes, cut):
    rng = np.random.default_rng(1)
    image = volume(rng)
    image = Image.from_array(np.where(image.data > 950, np.nan, image.data), image.affine)
    axes = directions(image, "axial", View(patient_axes=patient_axes))
    camera = fit_camera(image.geometry, axes, image.geometry.centre + 0.1, Zoom(), (90, 70))
    np.testing.assert_allclose(*both(lambda: reslice(image, camera, cut)), atol=0.01)


@pytest.mark.parametrize("channels", [1, 3])
@pytest.mark.parametrize("threshold", [None, 300.0])
def test_colours(channels, threshold):
    rng = np.random.default_rng(0)
    values = rng.integers(-200, 1300, (channels, 40, 50)).astype(np.float32)
    values[:, 0, :3] = np.nan, np.inf, -np.inf
    table = rng.integers(0, 2**32, 257, np.uint32)
    np.testing.assert_array_equal(
        *both(lambda: blend.colourise(values, (0, 1024), table, threshold))
    )


@pytest.mark.parametrize(
    "way", [ways.OVER, ways.ADD, ways.HSV, ways.HSL, ways.IHS, ways.TINT, None]
)
def test_blends(way):
    canvas, top = np.random.default_rng(0).integers(0, 2**32, (2, 60, 70), np.uint32)

    def laid():
        out = canvas.copy()
        if way is None:
            blend.lay_pattern(out, top, np.arange(60) // 7 % 2, np.arange(70) // 5 % 2)
        else:
            blend.lay(out, top, way, 0.63)
        return as_bytes(out).astype(int)

    apart = np.abs(np.subtract(*both(laid)))
    assert apart.max() <= 1
    assert apart.mean() < 0.001


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("degrees", [0, 31, 90, 200])
def test_projections(turned, degrees):
    projector = Projector(volume(np.random.default_rng(degrees), turned=turned))
    plain, compiled = both(lambda: projector.project(np.eye(3), degrees))
    # A voxel exactly on the border of two pixels may go to either.
    assert np.isclose(plain.image.data, compiled.image.data, atol=0.01).mean() > 0.995
    assert plain.image.data.max() == compiled.image.data.max()
    assert (plain.blocks == compiled.blocks).mean() > 0.995
