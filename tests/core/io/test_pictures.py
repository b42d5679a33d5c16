import io

import imagecodecs
import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from PIL import Image as Pillow
from PIL import ImageCms, ImageOps

from support.formats import said, voxels
from trasluz import load
from trasluz.errors import ParameterError, ReadError
from trasluz.geometry import Orientation
from trasluz.io import NeedsLayout, SeveralSeries

RGB = voxels((6, 9, 3), "u1") * 2
DEEP = np.random.default_rng(1).integers(0, 65536, (6, 9, 3)).astype("u2")


@pytest.mark.parametrize("ending", ["png", "jpg", "tif", "webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_rotation(tmp_path, ending, orientation):
    exif = Pillow.Exif()
    exif[274] = orientation
    path = tmp_path / f"a.{ending}"
    Pillow.fromarray(RGB).save(path, exif=exif)
    with Pillow.open(io.BytesIO(path.read_bytes())) as photo:
        upright = np.asarray(ImageOps.exif_transpose(photo))
    np.testing.assert_array_equal(load(path).picture(), upright)


@pytest.mark.parametrize(
    ("mode", "ending"),
    [("P", "png"), ("P", "bmp"), ("P", "tif"), ("P", "gif"), ("CMYK", "tif"), ("CMYK", "jpg")],
)
def test_palette_and_cmyk(tmp_path, mode, ending):
    path = tmp_path / f"a.{ending}"
    Pillow.fromarray(RGB).convert(mode).save(path)
    image = load(path)
    with Pillow.open(path) as photo:
        np.testing.assert_allclose(image.picture(), photo.convert("RGB"), atol=1)
    assert (image.colour, image.white, image.shape) == (True, 255, (9, 6, 1, 3))
    assert (image.geometry.orientation, image.geometry.calibrated) == (Orientation.UNKNOWN, False)


@pytest.mark.parametrize("ending", ["png", "tif"])
def test_alpha_goes_over_black(tmp_path, ending):
    photo = Pillow.fromarray(np.dstack([RGB, voxels((6, 9), "u1")]))
    photo.save(tmp_path / f"a.{ending}")
    expected = Pillow.alpha_composite(Pillow.new("RGBA", photo.size, "black"), photo)
    image = load(tmp_path / f"a.{ending}")
    np.testing.assert_allclose(image.picture(), expected.convert("RGB"), atol=1)
    assert said(image.notes, "Transparent")


@pytest.mark.parametrize("ending", ["png", "tif"])
@pytest.mark.parametrize("pixels", [DEEP, DEEP[..., 0]], ids=["colour", "grey"])
def test_sixteen_bits_are_kept(tmp_path, ending, pixels):
    itk = sitk.GetImageFromArray(pixels, isVector=pixels.ndim == 3)
    sitk.WriteImage(itk, tmp_path / f"a.{ending}", True)
    image = load(tmp_path / f"a.{ending}")
    np.testing.assert_array_equal(image.picture(), pixels)
    assert not image.colour or image.white == 65535


def test_icc_profile_at_both_depths(tmp_path):
    adobe = imagecodecs.cms_profile("adobergb")
    Pillow.fromarray(RGB).save(tmp_path / "a.png", icc_profile=adobe)
    tifffile.imwrite(tmp_path / "a.tif", RGB.astype("u2") * 257, iccprofile=adobe)
    srgb = ImageCms.createProfile("sRGB")
    expected = np.asarray(ImageCms.profileToProfile(Pillow.fromarray(RGB), io.BytesIO(adobe), srgb))
    assert np.abs(expected.astype(int) - RGB).max() > 20
    np.testing.assert_allclose(load(tmp_path / "a.png").picture(), expected, atol=1)
    np.testing.assert_allclose(load(tmp_path / "a.tif").picture() / 257, expected, atol=2)
    Pillow.fromarray(RGB).save(tmp_path / "b.png", icc_profile=b"nonsense")
    assert said(load(tmp_path / "b.png").notes, "ICC", warning=True)


def test_grey_stored_as_colour_and_one_bit(tmp_path):
    Pillow.fromarray(RGB[..., 0]).convert("RGB").save(tmp_path / "a.bmp")
    np.testing.assert_array_equal(load(tmp_path / "a.bmp").picture(), RGB[..., 0])
    for name in ("b.png", "b.tif"):
        Pillow.fromarray(RGB[..., 0] > 99).save(tmp_path / name)
        np.testing.assert_array_equal(load(tmp_path / name).picture() > 0, RGB[..., 0] > 99)


@pytest.mark.parametrize("count", [3, 5])
def test_tiff_pages_are_slices(tmp_path, count):
    pages = voxels((count, 6, 9), "u2")
    first, *rest = map(Pillow.fromarray, pages)
    first.save(tmp_path / "a.tif", save_all=True, append_images=rest, compression="tiff_lzw")
    for page in pages:
        tifffile.imwrite(tmp_path / "b.tif", page, append=True)
    tifffile.imwrite(tmp_path / "b.tif", pages[0, ::2], append=True)
    for name in ("a.tif", "b.tif"):
        image = load(tmp_path / name)
        np.testing.assert_array_equal(image.data, pages.T)
        assert not image.geometry.calibrated
    assert said(image.notes, "set aside", warning=True)


def test_a_tiff_cut_between_pages_is_refused(tmp_path):
    path = tmp_path / "a.tif"
    first, *rest = map(Pillow.fromarray, voxels((5, 6, 9), "u1"))
    first.save(path, save_all=True, append_images=rest)
    with tifffile.TiffFile(path) as tiff:
        cut = tiff.pages[3].offset
    path.write_bytes(path.read_bytes()[:cut])
    with pytest.raises(ReadError, match="truncated"):
        load(path)


def test_imagej_and_ome_stacks(tmp_path):
    stack = voxels((2, 5, 6, 9), "f4")
    imagej = {"axes": "TZYX", "unit": "um", "spacing": 2000}
    tifffile.imwrite(
        tmp_path / "a.tif", stack, imagej=True, resolution=(0.002, 0.004), metadata=imagej
    )
    ome = {"axes": "TZYX", "PhysicalSizeX": 500, "PhysicalSizeY": 250, "PhysicalSizeZ": 2000}
    tifffile.imwrite(tmp_path / "b.ome.tif", stack, metadata=ome)
    for name in ("a.tif", "b.ome.tif"):
        image = load(tmp_path / name)
        np.testing.assert_array_equal(image.data, stack.T)
        np.testing.assert_allclose(image.geometry.spacing, (0.5, 0.25, 2))


def test_planar_and_inverted_tiff(tmp_path):
    planes = np.moveaxis(RGB, -1, 0)
    tifffile.imwrite(tmp_path / "a.tif", planes, photometric="rgb", planarconfig="separate")
    np.testing.assert_array_equal(load(tmp_path / "a.tif").picture(), RGB)
    tifffile.imwrite(tmp_path / "b.tif", planes[0], photometric="miniswhite", resolution=(300, 300))
    image = load(tmp_path / "b.tif")
    np.testing.assert_array_equal(image.picture(), planes[0])
    assert image.hints.inverted
    assert not image.geometry.calibrated


def slices(folder, name, numbers, shape=(6, 9)):
    for number in numbers:
        Pillow.fromarray(np.full(shape, number, "u1")).save(folder / name.format(number))


@pytest.mark.parametrize("name", ["s{}.bmp", "corte {} de 12.PNG", "t1_{:03}.tif"])
def test_a_stack_is_in_natural_order_and_invents_nothing(tmp_path, name):
    slices(tmp_path, name, range(1, 13))
    (tmp_path / "readme.txt").write_text("Twelve slices.")
    image = load(tmp_path)
    assert image.data[0, 0].tolist() == list(range(1, 13))
    assert (image.geometry.orientation, image.geometry.calibrated) == (Orientation.UNKNOWN, False)
    assert said(image.notes, "spacing")
    image = load(tmp_path, spacing=(0.5, 0.6, 2))
    again = load(image.source.path, **image.source.options)
    assert again.geometry.spacing.tolist() == [0.5, 0.6, 2]
    assert (again.geometry.orientation, again.geometry.calibrated) == (Orientation.UNKNOWN, True)
    assert not said(again.notes, "pixels")


def test_a_missing_odd_or_empty_slice_is_never_silent(tmp_path):
    slices(tmp_path, "s{}.png", [1, 2, 3, 5, 6])
    assert said(load(tmp_path).notes, "3 to 5", warning=True)
    slices(tmp_path, "s{}.png", [7], (4, 4))
    with pytest.raises(ReadError, match=r"s7\.png"):
        load(tmp_path)
    (tmp_path / "s7.png").write_bytes(b"")
    with pytest.raises(ReadError, match=r"s7\.png"):
        load(tmp_path)


def test_two_stacks_in_a_folder_are_not_mixed(tmp_path):
    slices(tmp_path, "t1_{}.png", range(1, 6))
    slices(tmp_path, "t2_{}.png", range(1, 5))
    with pytest.raises(SeveralSeries):
        load(tmp_path)
    assert [load(tmp_path, series=n).shape[2] for n in (1, 2)] == [5, 4]


def test_one_colour_slice_makes_the_stack_colour(tmp_path):
    slices(tmp_path, "{}.png", [1, 3])
    Pillow.fromarray(RGB).save(tmp_path / "2.png")
    image = load(tmp_path)
    np.testing.assert_array_equal(image.picture(1), RGB)
    assert image.data[0, 0, ::2].tolist() == [[1, 1, 1], [3, 3, 3]]


@pytest.mark.parametrize("spacing", [(1, 1), (0, 1, 1), (1, 1, np.nan), (1, 1, 1, 1), "wide"])
def test_bad_spacing(tmp_path, spacing):
    slices(tmp_path, "{}.png", [1, 2, 3])
    with pytest.raises(ParameterError, match="spacing"):
        load(tmp_path, spacing=spacing)


def test_raw(tmp_path):
    path = tmp_path / "scan.raw"
    path.write_bytes(b"head" + voxels().astype(">i2").tobytes("F"))
    with pytest.raises(NeedsLayout, match="shape"):
        load(path)
    with pytest.raises(NeedsLayout):
        load(path, shape=(7, 6, 5))
    image = load(path, shape=(7, 6, 5), dtype="int16be", offset=4, spacing=2)
    np.testing.assert_array_equal(load(path, **image.source.options).data, voxels())
    assert image.geometry.orientation is Orientation.UNKNOWN
    assert said(load(path, shape=(7, 6), dtype="uint8").notes, "not read", warning=True)
    with pytest.raises(ReadError, match="needs 840"):
        load(path, shape=(7, 6, 5), dtype="float32")
    for wrong in ({"dtype": "text"}, {"shape": (7, 0)}, {"shape": (7.5, 2)}, {"offset": -1}):
        with pytest.raises(ParameterError):
            load(path, **{"shape": (7, 6), "dtype": "uint8"} | wrong)


def test_real_pictures_agree_with_pillow(data):
    files = [
        f for f in sorted((data / "images").glob("*/*")) if f.suffix in (".png", ".jpg", ".tif")
    ]
    for file in {(f.parent, f.suffix): f for f in files}.values():
        image = load(file)
        if not said(image.notes, "ICC") and not said(image.notes, "Transparent"):
            with Pillow.open(file) as photo:
                expected = ImageOps.exif_transpose(photo).convert("RGB" if image.colour else "L")
            assert np.array_equal(image.picture(), expected), file
