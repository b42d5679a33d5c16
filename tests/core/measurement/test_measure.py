import json
import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate

import trasluz
from support.grids import oblique_grid, positions
from trasluz import Geometry, Image
from trasluz.errors import ParameterError
from trasluz.measurement import (
    Ellipse,
    Freehand,
    Profile,
    Ruler,
    Sphere,
    Threshold,
    figures,
    measure,
    profile_rows,
    rows,
    summary,
)
from trasluz.metadata import DisplayHints

ORIGIN = (0, 0, 0)


def noise(grid, **fields):
    return Image(np.random.default_rng(0).normal(5, 2, grid.shape), grid, **fields)


def lesion(grid, centre=ORIGIN, sigma=8.0, height=10.0):
    return height * np.exp(-((positions(grid) - centre) ** 2).sum(axis=-1) / (2 * sigma**2))


def pet(values, grid, unit="SUVbw"):
    return Image(values, grid, modality="PT", unit=unit, name="PET")


def said(result):
    return " ".join(note.text for note in result.all_notes)


@pytest.mark.parametrize("patient", ["sarcoma-001", "sarcoma-002"])
@pytest.mark.parametrize("form", ["nifti/PET_image.nii.gz", "dicom/PET"])
def test_the_sarcoma_masks_give_the_expected_figures(data, patient, form):
    volumes = data / "volumes"
    listed = json.loads((volumes / "expected.json").read_text())["volumes"]
    path = f"{patient}/nifti/PET_image.nii.gz"
    expected = next(entry["in_mask"] for entry in listed if entry["path"] == path)
    mask, image = trasluz.load(volumes / expected["mask"]), trasluz.load(volumes / patient / form)
    on_pet, on_ct = trasluz.measure(
        mask, [image, trasluz.load(volumes / patient / "dicom/CT")]
    ).readings
    assert on_pet.voxels == expected["voxels"]
    assert (on_pet.max, on_pet.mean) == pytest.approx((expected["max"], expected["mean"]), rel=1e-4)
    assert on_ct.volume_ml == pytest.approx(on_pet.volume_ml, rel=0.02)
    assert 0 < on_ct.mean < 60


@pytest.mark.parametrize("seed", range(6))
def test_a_sphere_holds_the_voxels_within_its_radius(seed):
    image = noise(oblique_grid(seed))
    centre = np.random.default_rng(seed).uniform(-3, 3, 3)
    inside = image.data[np.linalg.norm(positions(image.geometry) - centre, axis=-1) <= 13]
    result = measure(Sphere(centre, 13), image)
    (reading,) = result.readings
    assert reading.voxels == inside.size
    assert (reading.min, reading.max) == (inside.min(), inside.max())
    assert (reading.mean, reading.sd) == pytest.approx((inside.mean(), inside.std()))
    assert reading.volume_ml == pytest.approx(4 / 3 * math.pi * 1.3**3, rel=0.01)
    assert image.value_at(reading.max_at) == reading.max
    assert reading.peak is None
    assert not result.all_notes


@pytest.mark.parametrize("seed", range(6))
def test_planar_regions_on_an_oblique_plane(seed):
    grid = oblique_grid(seed, (90, 80, 60), (0.6, 0.7, 0.9))
    ramp = Image(positions(grid) @ [1, 2, 3], grid)
    centre, first, second = np.array([[1, 2, -1], [12, 0, 9], [0, 9, 0]])
    ellipse = measure(Ellipse(centre, first, second), ramp)
    triangle = measure(Freehand([centre - first, centre + first, centre + second]), ramp)
    assert (ellipse.area, triangle.area) == pytest.approx((math.pi * 135, 135))
    for result, middle in ((ellipse, centre), (triangle, centre + second / 3)):
        (reading,) = result.readings
        assert reading.area == pytest.approx(result.area, rel=0.06)
        assert reading.mean == pytest.approx(middle @ [1, 2, 3], abs=0.5)
        assert reading.volume_ml is None


def test_an_ellipse_on_a_slice_reads_that_slice_alone():
    image = noise(oblique_grid(1))
    i, j = np.indices(image.shape[:2])
    inside = image.data[:, :, 7][((i - 20.2) / 9) ** 2 + ((j - 18.1) / 5) ** 2 <= 1]
    centre = image.geometry.to_world((20.2, 18.1, 7.3))
    region = Ellipse(centre, 9 * image.affine[:3, 0], 5 * image.affine[:3, 1])
    (reading,) = measure(region, image).readings
    assert (reading.voxels, reading.mean) == (inside.size, pytest.approx(inside.mean()))


def test_a_profile_lists_each_voxel_that_it_meets():
    image = noise(oblique_grid(2))
    ends = image.geometry.to_world([(3, 10, 5), (3, 50, 5)])
    result = measure(Profile(*ends), image)
    (reading,) = result.readings
    assert result.length == pytest.approx(40 * 1.3)
    assert np.array_equal(reading.values, image.data[3, 10:, 5])
    assert reading.distances[1:] == pytest.approx(1.3 * np.arange(1, 34))
    assert "Part of the region is outside" in said(result)
    assert profile_rows(result)[2]["value"] == image.data[3, 12, 5]
    (slanted,) = measure(Profile((-9, -8, 7), (9, 8, -7)), image).readings
    way = np.array([18, 16, -14]) / np.linalg.norm([18, 16, -14])
    assert list(slanted.values) == [
        image.value_at((-9, -8, 7) + d * way) for d in slanted.distances
    ]


def test_a_gaussian_lesion_has_its_closed_forms_on_both_sources():
    grid = oblique_grid(3, (61, 51, 41), (1.0, 1.2, 1.5))
    ct = Image(np.full((70, 70, 70), 40, np.int16), oblique_grid(4, (70, 70, 70), (0.8,) * 3))
    result = measure(Threshold((1, 0, 0), 20, 41, percent=True), [ct, pet(lesion(grid), grid)])
    on_ct, on_pet = result.readings

    def total(radius):
        return integrate.quad(lambda r: 40 * np.pi * r**2 * np.exp(-(r**2) / 128), 0, radius)[0]

    radius = 8 * math.sqrt(-2 * math.log(0.41))
    assert result.level == pytest.approx(4.1)
    assert on_pet.metabolic_volume_ml == pytest.approx(4e-3 / 3 * math.pi * radius**3, rel=0.02)
    assert on_pet.total_lesion_glycolysis == pytest.approx(total(radius) / 1000, rel=0.02)
    assert on_pet.peak == pytest.approx(total(6.2035) / 1000, rel=0.005)
    assert (on_ct.mean, on_ct.peak) == (40, None)
    assert on_ct.volume_ml == pytest.approx(on_pet.volume_ml, rel=0.01)
    assert result.mask.data.sum() == on_pet.voxels
    assert max(result.mask.shape) < 25
    assert result.mask.geometry.centre == pytest.approx(ORIGIN, abs=1e-6)
    assert not result.all_notes


def test_the_peak_sphere_is_one_millilitre_on_coarse_voxels_and_seeks_the_best_place():
    grid = Geometry((30, 15, 15), np.diag([4.0, 4, 4, 1]))
    values = np.zeros(grid.shape)
    values[7, 7, 7] = 100
    region = Sphere(grid.centre, 45)
    assert measure(region, pet(values, grid)).readings[0].peak == pytest.approx(6.4, rel=0.005)
    values[18:25, 4:11, 4:11] = 9
    assert measure(region, pet(values, grid)).readings[0].peak == pytest.approx(9)
    edge = measure(Sphere(ORIGIN, 5), pet(values + 2, grid))
    assert edge.readings[0].peak == pytest.approx(2)
    assert "1 ml sphere" in said(edge)


def test_a_threshold_keeps_the_part_with_the_maximum_and_says_what_it_leaves():
    grid = oblique_grid(0, (61, 51, 41), (1.0, 1.2, 1.5))
    image = pet(lesion(grid, (9, 0, 0), 2) + lesion(grid, (-9, 0, 0), 2, 6), grid)
    result = measure(Threshold(ORIGIN, 18, 3), image)
    assert result.mask.geometry.centre == pytest.approx((9, 0, 0), abs=1)
    assert "1 separate part" in said(result)
    assert "cuts the region off" in said(measure(Threshold((9, 0, 0), 2, 1), image))
    assert "edge of PET" in said(measure(Threshold(ORIGIN, 500, 0), image))
    empty = measure(Threshold(ORIGIN, 18, 30), image)
    assert (empty.mask, empty.readings[0].voxels, empty.readings[0].max) == (None, 0, None)
    assert "Nothing in the sphere" in said(empty)
    assert "holds no value" in said(measure(Threshold((900, 0, 0), 5, 1), image))
    assert measure(Threshold(ORIGIN, 18, 100, True), image).readings[0].voxels == 1
    with pytest.raises(ParameterError, match="image 2"):
        measure(Threshold(ORIGIN, 18, 3, source=1), image)


@pytest.mark.parametrize("unit", ["Bq/ml", "counts", ""])
def test_nothing_is_called_suv_unless_it_is(unit):
    grid = oblique_grid(0)
    result = measure(Sphere(ORIGIN, 9), pet(lesion(grid), grid, unit))
    text = json.dumps([figures(result), rows(result), summary(result)]).lower()
    assert "peak" in text
    assert "suv" not in text
    assert "glycolysis" not in text


def test_nan_and_padding_are_left_out_and_counted():
    values = np.full((9, 9, 9), 3.0)
    values[4, 4, 3:6] = np.nan, -2000, np.inf
    hints = DisplayHints(padding=(-2000, -2000))
    image = Image.from_array(values, np.diag([3, 3, 3, 1]), modality="PT", hints=hints)
    result = measure(Sphere((12, 12, 12), 3), image)
    (reading,) = result.readings
    assert (reading.voxels, reading.left_out, reading.mean, reading.sd) == (4, 3, 3, 0)
    assert (reading.volume_ml, reading.peak) == pytest.approx((4 * 0.027, 3))
    assert "3 voxel(s)" in said(result)


def regions_at(centre, size):
    centre, (x, y, _) = np.array(centre, float), size * np.eye(3)
    grid = oblique_grid(5, (4, 4, 4), (size / 2 or 0.01,) * 3)
    shift = np.eye(4)
    shift[:3, 3] = centre
    return [
        Sphere(centre, size),
        Ellipse(centre, x, y),
        Freehand([centre - x - y, centre + x - y, centre + 2 * y]),
        Image(np.ones(grid.shape), grid).moved(shift),
    ]


def test_small_clipped_and_absent_regions_say_so():
    image = noise(Geometry((9, 9, 9), np.diag([4.0, 4, 4, 1])))
    for region in (*regions_at((9.5, 9.5, 8), 0.3), *regions_at((9.5, 9.5, 8), 0)):
        result = measure(region, image)
        assert result.readings[0].mean == image.data[2, 2, 2]
        assert "smaller or thinner" in said(result)
    for region in regions_at((0, 16, 16), 9):
        assert "Part of the region is outside" in said(measure(region, image))
    for region in (*regions_at((16, 16, 90), 9), Profile((0, 0, 90), (9, 9, 90))):
        result = measure(region, image)
        assert result.readings[0].mean is None
        assert said(result) == "The region is outside image."


def test_an_uncalibrated_colour_picture_is_measured_in_pixels_by_channel():
    image = Image.from_picture(np.full((40, 50, 3), (10, 20, 30), np.uint8))
    centre = image.geometry.to_world((20, 20, 0))
    for region in (Ellipse(centre, (9, 0, 0), (0, 9, 0)), Sphere(centre, 9)):
        result = measure(region, image)
        assert [(r.channel, r.mean, r.area) for r in result.readings] == [
            ("red", 10, 253),
            ("green", 20, 253),
            ("blue", 30, 253),
        ]
        assert not result.all_notes
        assert "mm" not in json.dumps([figures(result), summary(result)])
    assert figures(measure(Ruler(ORIGIN, (3, 4, 0)), image))["length_px"] == 5
    stack = Image.from_array(np.ones((9, 9, 9)))
    assert measure(Sphere(stack.geometry.centre, 3), stack).readings[0].volume_ml is None


def test_masks_and_series_are_checked():
    image = noise(oblique_grid(0))
    with pytest.raises(ParameterError, match="empty"):
        measure(replace(image, data=np.zeros(image.shape)), image)
    assert "several values" in said(measure(image, image))
    series = replace(image, data=np.stack([image.data, image.data + 1], axis=-1))
    assert "first is measured" in said(measure(Sphere(ORIGIN, 5), series))


def test_only_the_bounding_box_is_touched():
    huge = pet(np.broadcast_to(np.float32(2), (900,) * 3), oblique_grid(0, (900,) * 3))
    regions = [*regions_at(ORIGIN, 9), Threshold(ORIGIN, 9, 1), Profile(ORIGIN, (9, 9, 9))]
    for region in regions:
        measure(region, huge)
    tracemalloc.start()
    assert [measure(region, huge).readings[0].mean for region in regions] == [2] * 6
    assert tracemalloc.get_traced_memory()[1] < 5e6
    tracemalloc.stop()
