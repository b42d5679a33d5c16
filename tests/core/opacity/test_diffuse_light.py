"""Lenses of known opacity in diffuse light, with the pupil's outline given."""

import itertools

import cv2
import numpy as np
import pytest

from support.grafted_eyes import (
    BURNT,
    CLEAR,
    PALE_IRISES,
    WHITE,
    Graft,
    grafted,
    outline,
    random_graft,
)
from trasluz import Image, Progress
from trasluz.opacity import Adjustments, Circle, UnusablePicture, measure_opacity, oblique
from trasluz.opacity.locating import located

FAINT = {"lens": (29, 34, 40), "opacity": (53, 58, 64), "iris": (70, 55, 55), "shape": "disc"}
YELLOW, BROWN = (150, 135, 80), (70, 50, 30)


@pytest.fixture(scope="module")
def photograph(data):
    path = data / "images" / "slitlamp-diffuse" / "cataract_diffuse_nei.jpg"
    return cv2.imread(str(path))[..., ::-1].copy()


class Read:
    """One reading of a drawn pupil."""

    def __init__(self, image, pupil, truth=None):
        self.eye = located(image, Adjustments(lighting="oblique", pupil=pupil), Progress())
        self.reading, self.truth = oblique.read(self.eye), truth
        self.strength = self.reading.strength[self.eye.pupil & ~self.reading.left_out]
        low, self.area, high = (
            100 * np.mean(self.strength > k * oblique.THRESHOLD) for k in (1.25, 1, 0.8)
        )
        self.codes = [note.text.code for note in self.reading.notes]
        self.doubted = bool(self.codes) or high - low >= 15

    def left_out(self, x, y):
        """At a place given in radii from the centre."""
        column, row = self.eye.view.to_view(self.eye.circle.centre) + 128 * np.array([x, y])
        return self.reading.left_out[round(row), round(column)]


@pytest.fixture(scope="module")
def read(photograph):
    return lambda **graft: Read(*grafted(photograph, Graft(**graft)))


def plain_eye(lens=(34, 44, 48), added=lambda x, y: 0 * x, exposure=1.0, flash=(0.5, 0.04)):
    """A dilated eye with one round flash, and its pupil. `added` gives levels, by place."""
    y, x = (np.indices((400, 600)) - np.array([200, 300])[:, None, None]) / 120
    r = np.hypot(x, y)[..., None]
    rgb = np.where(r < 1, lens, np.where(r < 1.54, (110, 58, 32), (236, 228, 220))).astype(float)
    rgb = cv2.GaussianBlur(rgb + added(x, y)[..., None], (0, 0), 1)
    rgb += 400 * (np.hypot(x - flash[0], y - flash[1]) < 0.09)[..., None]
    rgb = rgb * exposure + np.random.default_rng(0).normal(0, 1.5, rgb.shape)
    image = Image.from_picture(rgb.clip(0, 255).astype(np.uint8))
    return image, Circle(image.geometry.to_world([300, 200, 0]).tolist(), 120)


def veil(x, y):
    return 30 * np.exp(-((x - 0.5) ** 2 + y**2) / 1.17)


@pytest.mark.parametrize("change", [{"exposure": 1.6}, {"added": veil}])
def test_a_clear_lens_stays_clear_under_a_burnt_out_sclera_or_a_veil(change):
    assert measure_opacity(plain_eye(**change)[0]).whole.area_percent < 2


def test_a_yellow_cataract_is_as_opaque_as_a_white_one(photograph):
    yellowed = (photograph * (1.1, 1, 0.75)).clip(0, 255).astype(np.uint8)
    assert measure_opacity(Image.from_picture(yellowed)).whole.area_percent >= 85


@pytest.mark.parametrize("gains", [1, 0.8, 1.3, (0.9, 1, 1.15), (1.1, 1, 0.75)])
def test_the_real_cataract_is_opaque_and_its_flash_is_left_out(photograph, gains):
    image = Image.from_picture((photograph * np.array(gains)).clip(0, 255).astype(np.uint8))
    result = Read(image, outline(image, 1))
    assert result.area > 88
    assert not result.doubted
    assert result.left_out(0.48, -0.07)
    assert result.strength.size > 0.9 * result.eye.pupil.sum()


@pytest.mark.parametrize(
    ("lens", "iris"),
    [*itertools.product(*CLEAR), *itertools.product(*BURNT), (CLEAR[0][1], PALE_IRISES[0])],
)
def test_clear_lenses_are_clear_beside_any_likely_iris(read, lens, iris):
    result = read(lens=lens, iris=iris, glow=15, ghosts=20)
    assert result.area < 3
    assert not result.doubted or (lens, iris) == (BURNT[0][1], BURNT[1][0])


@pytest.mark.parametrize(
    ("lens", "iris"),
    [*itertools.product(*WHITE), *itertools.product((YELLOW, BROWN), PALE_IRISES[::2])],
)
def test_smooth_white_yellow_and_brown_lenses_are_wholly_opaque(read, lens, iris):
    result = read(lens=lens, iris=iris)
    assert result.area > 97
    assert not result.doubted


@pytest.mark.parametrize("flash", [(0, 0), (0.6, -0.3), (-1.3, 0)])
def test_a_faint_disc_counts_wherever_the_flash_is(read, flash):
    result = read(**FAINT, share=0.5, flash=flash)
    assert result.area == pytest.approx(50, abs=6)


def test_a_mirrored_lid_and_its_lashes_are_not_opacity(read):
    assert read(lid=16).area < 3
    assert read(**FAINT, share=0.4, lid=16).area == pytest.approx(40, abs=6)


@pytest.mark.parametrize(
    "glow",
    [
        lambda x, y: 60 * np.exp(-np.hypot(x - 0.5, y) / 0.4),
        lambda x, y: 40 * np.exp(-((x - 0.5) ** 2) / 0.2 - y**2 / 0.8),
        lambda x, y: 35 * np.exp(-((x - 0.3) ** 2 + (y - 0.15) ** 2) / 0.5),
        lambda x, y: 70 * np.exp(-np.hypot(x + 1.1, y + 1.1) / 0.8),
    ],
    ids=["peaked", "long", "off the flash", "from outside"],
)
def test_glow_of_any_shape_is_not_opacity(glow):
    assert Read(*plain_eye(added=glow)).area < 3


@pytest.mark.parametrize("flash", [(0.5, 0.04), (2.0, 0)])
def test_a_small_white_opacity_is_not_taken_for_a_reflection(flash):
    spot = plain_eye(added=lambda x, y: 155.0 * (np.hypot(x + 0.3, y) < 0.15), flash=flash)
    result = Read(*spot)
    assert result.area == pytest.approx(2.3, abs=0.8)
    assert not result.left_out(-0.3, 0)


def test_a_ghost_across_the_axis_from_the_flash_is_left_out():
    result = Read(*plain_eye(added=lambda x, y: 25.0 * (np.hypot(x + 0.4, y) < 0.08)))
    assert result.left_out(-0.4, 0)
    assert result.area == 0


@pytest.mark.parametrize(
    ("graft", "code"),
    [
        ({"lens": (62, 64, 64), "iris": (75, 60, 55)}, "opacity-even-pupil"),
        ({"glow": 80, "reach": 0.4}, "opacity-strong-glow"),
        ({"sheen": 30, "glow": 5, "flash": (0.8, 0)}, "opacity-soft-haze"),
    ],
)
def test_what_the_picture_cannot_decide_is_warned_of(read, graft, code):
    assert read(**graft).codes == [code]


def test_the_strength_is_the_way_from_a_clear_lens_to_white():
    for share in (0.25, 0.6):
        disc = plain_eye((40, 40, 40), lambda x, y, s=share: 215 * s * (np.hypot(x + 0.3, y) < 0.5))
        strength = Read(*disc).strength
        assert np.median(strength[strength > oblique.THRESHOLD]) == pytest.approx(share, abs=0.03)


def test_a_nearly_black_picture_is_refused():
    with pytest.raises(UnusablePicture, match="too dark"):
        Read(*plain_eye(exposure=0.1))


def test_varied_eyes_are_right_or_doubted(photograph):
    results = [Read(*grafted(photograph, random_graft(seed)[1])) for seed in range(12)]
    wrong = [result for result in results if abs(result.area - result.truth) > 10]
    assert len(wrong) <= 1
    assert all(result.doubted for result in wrong)
    assert sum(result.doubted for result in results) <= 3


@pytest.mark.parametrize("flash", [(0, 0), (0.3, 0.1)])
def test_a_broad_haze_under_the_flash_is_warned_of_and_a_peaked_glow_is_not(flash):
    def glow(x, y):
        return 30 * np.exp(-np.hypot(x - flash[0], y - flash[1]) / 0.3)

    def hazy(x, y):
        return glow(x, y) + 40 * np.exp(-(x**2 + y**2) / 0.35)

    assert Read(*plain_eye(added=glow, flash=flash)).codes == []
    assert Read(*plain_eye(added=hazy, flash=flash)).codes == ["opacity-soft-haze"]


def test_a_nearly_burnt_out_opacity_is_not_a_second_flash():
    result = Read(*plain_eye(added=lambda x, y: 200.0 * (np.hypot(x + 0.4, y) < 0.25)))
    assert not result.left_out(-0.4, 0)
    assert result.area == pytest.approx(6.3, abs=1.5)
