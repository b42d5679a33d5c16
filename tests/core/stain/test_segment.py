import io

import cv2
import numpy as np
import pytest
from PIL import Image as Pillow
from scipy import ndimage
from skimage import draw, filters, morphology

from support import smears
from support.smears import dice, generated, lit, real, vignette, wrap
from trasluz.stain import Smear, StainError, cell_mask, shapes
from trasluz.stain.choices import SEGMENTATIONS
from trasluz.stain.thresholds import find_peaks, otsu

both = pytest.mark.parametrize("segmentation", SEGMENTATIONS)


def mask_of(picture, **settings):
    source = wrap(picture) if isinstance(picture, np.ndarray) else picture
    return cell_mask(source, **settings).picture() > 0


@both
def test_dice_against_the_published_mask(data, segmentation):
    folder = data / "images" / "smear-mask"
    truth = smears.read(folder / "Mask.png")[..., 0] > 127
    assert dice(mask_of(real(folder / "Original.png"), segmentation=segmentation), truth) >= 0.92


@both
def test_labelled_cells_lie_in_the_mask(data, segmentation):
    boxes = smears.boxes(data)
    masks = {f: mask_of(real(f), segmentation=segmentation) for f in {box[0] for box in boxes}}
    assert np.mean([masks[f][y + h // 2, x + w // 2] for f, _, x, y, w, h in boxes]) >= 0.95
    assert max(mask.mean() for mask in masks.values()) < 0.62


@both
@pytest.mark.parametrize(
    ("radius", "cover", "shape"),
    [
        (3, 0.4, (150, 200)),
        (4, 0.05, (900, 1100)),
        (14, 0.05, (300, 400)),
        (14, 0.7, (300, 400)),
        (45, 0.4, (700, 900)),
    ],
)
def test_any_magnification_and_density_under_vignetting(segmentation, radius, cover, shape):
    picture, truth = generated(radius, cover, 3, shape)
    smear = Smear(wrap(lit(picture, vignette(shape) * smears.CASTS[0])))
    assert dice(mask_of(smear, segmentation=segmentation), truth) > 0.93
    assert smear.survey().radius == pytest.approx(radius, rel=0.2)


@pytest.mark.parametrize("scale", [0.15, 0.4])
def test_a_real_smear_gives_the_same_mask_at_another_scale(data, scale):
    smear = real(data / "images" / "smear-large" / "MPIDB-vivax.jpg")
    small = cv2.resize(
        smear.image.picture(), None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA
    )
    wanted = cv2.resize(cell_mask(smear).picture(), small.shape[1::-1]) > 127
    assert dice(mask_of(small), wanted) > 0.95


@both
def test_pale_cells_are_not_lost_beside_a_dark_nucleus(segmentation):
    picture, truth = generated()
    pale = lit(238 - (238.0 - picture) * 0.2, 1)
    pale[draw.disk((150, 100), 40)] = (60, 20, 90)
    assert mask_of(pale, segmentation=segmentation)[truth].mean() > 0.9


@both
def test_an_eyepiece_surround_is_neither_cell_nor_background(segmentation):
    picture, truth = generated()
    y, x = np.ogrid[:300, :400]
    reach = np.hypot(y - 170, x - 200)
    photo = lit(picture, np.clip((150 - reach) / 4, 0.03, 1)[..., None])
    photo[5:12, 5:40] = 255
    mask = mask_of(photo, segmentation=segmentation)
    assert not mask[reach > 148].any()
    assert dice(mask[reach < 135], truth[reach < 135]) > 0.96


@pytest.mark.parametrize("colour", [(150, 110, 190), (205, 175, 215)])
def test_a_stained_mass_far_wider_than_a_cell_is_not_taken_for_shade(colour):
    picture, mass = generated()[0].copy(), draw.disk((150, 150), 90)
    picture[mass] = colour
    assert mask_of(picture)[mass].mean() > 0.99


def test_the_real_eyepiece_photograph(data):
    smear = real(data / "images" / "smear-large" / "NIH-Pf.jpg")
    black, mask = smear.image.picture()[..., 0] < 25, mask_of(smear)
    assert mask[black].mean() < 1e-4
    assert 0.3 < mask[~black].mean() < 0.45


def test_dark_cells_on_the_border_are_no_surround():
    picture = generated()[0].copy()
    for centre in ((0, 0), (150, 399)):
        picture[draw.disk(centre, 40, shape=picture.shape)] = (35, 20, 50)
    assert Smear(wrap(picture)).field.whole


def blanks():
    stream = io.BytesIO()
    Pillow.fromarray(smears.blank(noise=8)).save(stream, "jpeg", quality=40)
    dusty, eyepiece = smears.blank(), np.zeros((300, 400, 1))
    for n in (1, 2, 3):
        dusty[draw.disk((70 * n, 90 * n), 3)] = 80
    eyepiece[draw.disk((150, 200), 130)] = 1
    return {
        "smooth": smears.blank(noise=0),
        "noisy": smears.blank(noise=12),
        "compressed": smears.read(stream),
        "dusty": dusty,
        "shaded": lit(smears.blank(), vignette((300, 400), 0.6)),
        "eyepiece": lit(smears.blank(), ndimage.gaussian_filter(eyepiece, (2, 2, 0))),
        "white": np.full((64, 64, 3), 255, np.uint8),
        "black": np.zeros((64, 64, 3), np.uint8),
    }


@pytest.mark.parametrize("kind", blanks())
def test_a_blank_field_is_refused(kind):
    with pytest.raises(StainError, match="film is a blank field"):
        Smear(wrap(blanks()[kind])).check()


def test_a_bare_part_of_a_real_smear_is_blank(data):
    picture = real(data / "images" / "smear-iml" / "PA171720.JPG").image.picture()
    with pytest.raises(StainError, match="blank field"):
        Smear(wrap(picture[480:700, 250:560])).check()


@pytest.mark.parametrize("cover", [1.6, 2.0, 3.0])
def test_a_dense_film_is_all_cells_and_says_so(cover):
    mask = cell_mask(wrap(lit(generated(cover=cover)[0], vignette((300, 400)))))
    assert mask.data.all()
    assert any(note.warning and "too dense" in note.text for note in mask.notes)


def test_tissue_is_not_taken_for_cells_on_a_bare_slide(data):
    for name in ("source.png", "target.png", "example1.tif"):
        assert real(data / "images" / "he-tiles" / name).survey().cover > 0.75


@pytest.mark.parametrize("share", [0.1, 0.8])
def test_peaks_are_told_apart_by_brightness_not_height(share):
    random = np.random.default_rng(0)
    values = np.where(random.random(50_000) < share, 0.6, 1) + random.normal(0, 0.04, 50_000)
    peaks = find_peaks(values)
    assert (peaks.cells, peaks.background) == pytest.approx((0.6, 1), abs=0.015)
    assert otsu(values, peaks) == pytest.approx(filters.threshold_otsu(values), abs=0.02)


def test_reconstruction_agrees_with_scikit_image():
    noise = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(90, 120)), 2)
    marker, mask = noise > 0.25, noise > 0.1
    assert np.array_equal(shapes.reconstruct(marker, mask), morphology.reconstruction(marker, mask))


def test_a_pale_centre_is_filled_and_a_gap_between_cells_is_not():
    cells = np.zeros((120, 120), bool)
    for centre in ((40, 40), (40, 79), (79, 40), (79, 79)):
        cells[draw.disk(centre, 20.5)] = True
    solid = cells.copy()
    cells[draw.disk((40, 40), 10)] = False
    assert np.array_equal(shapes.fill_pallor(cells, np.zeros_like(cells), 20), solid)
