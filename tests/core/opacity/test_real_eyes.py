"""The public photographs. Which eyes have opacities, and where pupils are, is model-labelled."""

import functools

import cv2
import numpy as np
import pytest

from support.eyes import RETAKES, dimmed, grain, patch, polar
from trasluz import Image
from trasluz.opacity import NoPupil, detect_lighting, measure_opacity

#: x, y and radius in the original files' pixels, as found and then checked on the overlays.
PUPILS = {
    "1_ANT": (2150, 1430, 710), "1_POS": (2205, 1475, 725),
    "3_ANT": (2045, 1395, 900), "3_POS": (1920, 1345, 930),
    "4_ANT": (1885, 1365, 775), "4_POS": (1895, 1420, 800),
    "6_ANT": (2110, 1395, 910), "6_POS": (2170, 1420, 950),
    "7_ANT": (1935, 1470, 895), "7_POS": (1830, 1420, 965),
    "10_ANT": (2150, 1400, 890), "10_POS": (2155, 1240, 935),
}  # fmt: skip
#: The large files are decoded this many times smaller, to keep the tests quick.
REDUCTION = 4


@pytest.fixture(scope="module")
def picture(data):
    @functools.cache
    def read(name):
        if name in ("pco", "diffuse"):
            path = next((data / "images" / f"slitlamp-{name}").glob("*.jpg"))
            return cv2.imread(str(path))[..., ::-1].copy()
        path = data / "images" / "slitlamp-cataract" / f"{name}.jpg"
        return cv2.imread(str(path), cv2.IMREAD_REDUCED_COLOR_4)[..., ::-1].copy()

    return read


@pytest.fixture(scope="module")
def measured(picture):
    return functools.cache(lambda name: measure(picture(name)))


def measure(picture):
    return measure_opacity(Image.from_picture(picture))


def circle(result):
    pupil = result.summary()["pupil"]
    return np.array([pupil["x"], pupil["y"], pupil["radius"]])


@pytest.mark.parametrize("name", PUPILS)
def test_the_pupil_is_the_glowing_disc(picture, measured, name):
    assert measured(name).prepared.lighting == "retro"
    np.testing.assert_allclose(REDUCTION * circle(measured(name)), PUPILS[name], atol=25)
    # A second opinion that uses no edges: where red is well ahead of green.
    red, green, _ = cv2.split(cv2.blur(picture(name), (5, 5)))
    glow = cv2.threshold(cv2.subtract(red, green), 0, 1, cv2.THRESH_OTSU)[1]
    glow = cv2.morphologyEx(glow, cv2.MORPH_OPEN, np.ones((25, 25), np.uint8))
    outline = max(cv2.findContours(glow, cv2.RETR_EXTERNAL, 2)[0], key=cv2.contourArea)
    theirs = cv2.convexHull(outline).astype(np.float32)
    ours = cv2.convexHull(-np.float32(measured(name).prepared.outline.points)[:, :2])
    shared = cv2.intersectConvexConvex(ours, theirs)[0]
    assert 2 * shared / (cv2.contourArea(ours) + cv2.contourArea(theirs)) > 0.9


@pytest.mark.parametrize("side", ["ANT", "POS"])
def test_the_clear_eye_scores_least(measured, side):
    clear = measured(f"10_{side}").whole
    assert clear.area_percent < 5
    for eye in (1, 3, 4, 6):
        assert measured(f"{eye}_{side}").whole.area_percent > clear.area_percent + 2
        assert measured(f"{eye}_{side}").whole.score > clear.score


def test_capsule_opacity_is_its_texture_and_not_its_lighting_or_reflections(measured):
    result = measured("pco")
    np.testing.assert_allclose(circle(result), (417, 272, 177), atol=6)

    def marked(name, points):
        return [bool(result.mask(name).value_at((-x, -y, 0))) for x, y in points]

    assert all(marked("left_out", [(378, 255), (448, 425)]))
    blue, dark_red, red, orange = (262, 290), (375, 170), (400, 410), (495, 250)
    assert not any(marked("opaque", [blue, dark_red, red, orange]))
    assert all(marked("opaque", [(400, 325), (335, 300), (545, 205)]))


def test_a_diffusely_lit_cataract_is_bright_and_its_flash_is_left_out(measured):
    result = measured("diffuse")
    assert result.prepared.lighting == "oblique"
    np.testing.assert_allclose(circle(result), (263, 186, 80), atol=4)
    assert result.whole.area_percent > 80
    assert result.mask("left_out").value_at((-300, -182, 0))


@pytest.mark.parametrize("eye", [1, 3, 4, 6, 7, 10])
def test_a_slit_beam_shows_no_pupil(picture, eye):
    with pytest.raises(NoPupil):
        measure(picture(f"{eye}_NS"))


def test_lighting_is_told_without_a_whole_pupil(picture):
    assert detect_lighting(Image.from_picture(picture("3_NS"))) == "oblique"
    assert detect_lighting(Image.from_picture(picture("3_ANT")[:, 560:])) == "retro"


@pytest.mark.parametrize(
    ("kind", "share"), [("disc", 0.05), ("sector", 0.2), ("side", 0.4), ("blobs", 0.6)]
)
@pytest.mark.parametrize("textured", [False, True])
def test_added_patches_are_measured(picture, measured, kind, share, textured):
    clear, (x, y, radius) = picture("10_ANT"), circle(measured("10_ANT"))
    where = patch(kind, share, *polar(clear.shape, (x, y), radius))
    result = measure(dimmed(clear, where, grain(clear.shape, 1.5, 0.15) if textured else 0.5))
    assert result.whole.area_percent == pytest.approx(100 * share, abs=5)


@pytest.mark.parametrize("retake", RETAKES)
@pytest.mark.parametrize("name", ["4_POS", "pco"])
def test_taking_the_picture_differently_hardly_moves_the_area(picture, measured, name, retake):
    again = measure(RETAKES[retake](picture(name)))
    # Halving the small print of capsule opacity takes its finest pearls away.
    most = 7 if (name, retake) == ("pco", "half size") else 3
    assert again.whole.area_percent == pytest.approx(measured(name).whole.area_percent, abs=most)
