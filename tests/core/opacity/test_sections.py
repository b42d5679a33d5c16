import cv2
import numpy as np
import pytest
from PIL import Image as Picture
from skimage.color import rgb2lab

import trasluz
from trasluz.errors import ParameterError
from trasluz.opacity import Adjustments, Section, UnusablePicture, measure_eye, measure_section
from trasluz.opacity.eyes import compared
from trasluz.phantoms.eye import red_reflex
from trasluz.phantoms.slit import slit_section

#: Model-labelled: the capsules' x and the axis's y, in the photograph's pixels.
AXES = {
    "1": (1765, 2570, 1370),
    "4": (1830, 2585, 1310),
    "6": (1525, 2480, 1400),
    "10": (1660, 2375, 1430),
}


def lab(section):
    return np.array([section.nucleus[name] for name in ("lightness", "a", "b")])


def photograph(pixels):
    return trasluz.Image.from_picture(np.ascontiguousarray(np.clip(pixels, 0, 255), np.uint8))


def codes(section):
    return [note.code for note in section.notes]


def real(data, eye):
    with Picture.open(data / f"images/slitlamp-cataract/{eye}_NS.jpg") as picture:
        return np.asarray(picture.reduce(4))


@pytest.mark.parametrize("colour", [(70, 85, 90), (150, 130, 50), (110, 60, 20), (190, 195, 180)])
def test_the_nucleus_and_the_profile_have_scikit_images_colours(colour):
    section = measure_section(slit_section(colour))
    wanted, cortex = rgb2lab(np.array([colour, (90, 110, 115)]) / 255)
    np.testing.assert_allclose(lab(section), wanted, atol=0.3)
    profile = np.column_stack([section.profile[name] for name in ("lightness", "a", "b")])
    np.testing.assert_allclose(profile[[10, 50, 88]], [cortex, wanted, cortex], atol=1)
    assert not section.notes
    for name, (low, high) in section.ranges.items():
        assert low <= section.nucleus[name] <= high


@pytest.mark.parametrize("turns", range(4))
def test_the_front_is_the_side_of_the_cornea(turns):
    pixels = slit_section().picture()
    ends = np.zeros(pixels.shape[:2], int)
    ends[150, 150], ends[150, 250] = 1, 2
    axis = measure_section(photograph(np.rot90(pixels, turns))).summary()["axis"]
    for number, end in ((1, "front"), (2, "back")):
        np.testing.assert_allclose(
            axis[end], np.argwhere(np.rot90(ends, turns) == number)[0, ::-1], atol=5
        )


def test_the_lamps_reflection_in_the_nucleus_is_left_out():
    pixels = slit_section().picture().copy()
    pixels[142:158, 196:204] = 255
    wanted = lab(measure_section(slit_section()))
    np.testing.assert_allclose(lab(measure_section(photograph(pixels))), wanted, atol=0.7)


def test_a_burnt_out_or_grey_nucleus_is_warned_of():
    assert "section-overexposed" in codes(measure_section(slit_section((255, 255, 200))))
    grey = slit_section().picture().mean(axis=2, keepdims=True).repeat(3, axis=2)
    assert codes(measure_section(photograph(grey))) == ["section-grey"]


def test_a_lens_with_no_cornea_needs_its_axis_drawn():
    pixels = slit_section().picture().copy()
    pixels[:, :145] = 4
    image = photograph(pixels)
    with pytest.raises(UnusablePicture, match="draw its axis"):
        measure_section(image)
    drawn = Adjustments(axis=image.geometry.to_world([(150, 150, 0), (250, 150, 0)]))
    assert Adjustments.from_json(drawn.to_json()) == drawn
    np.testing.assert_allclose(
        lab(measure_eye(image, drawn)), lab(measure_section(slit_section())), atol=0.3
    )


@pytest.mark.parametrize(
    ("axis", "cause"),
    [([(200, 150), (205, 150)], "under 20 pixels"), ([(900, 150), (999, 150)], "outside")],
)
def test_an_axis_that_measures_nothing_is_refused(axis, cause):
    image = slit_section()
    drawn = Adjustments(axis=image.geometry.to_world([(*point, 0) for point in axis]))
    with pytest.raises(UnusablePicture, match=cause):
        measure_section(image, drawn)


def test_two_sections_are_compared_but_not_a_section_with_a_reflex():
    one, other = (measure_section(slit_section(c)) for c in ((100, 110, 90), (160, 135, 50)))
    assert compared(one, other).change["nucleus"]["b"] == pytest.approx(lab(other)[2] - lab(one)[2])
    assert "again" in compared(one, one).verdict
    assert "again" not in compared(one, other).verdict
    with pytest.raises(ParameterError, match="slit section"):
        compared(one, measure_eye(red_reflex()))


@pytest.mark.parametrize("eye", AXES)
def test_a_real_lens_is_found_however_the_picture_lies(data, eye):
    pixels, (front, back, y) = real(data, eye), AXES[eye]
    section = measure_eye(photograph(pixels))
    assert isinstance(section, Section)
    axis = section.summary()["axis"]
    ends = 4 * np.array([axis["front"], axis["back"]])
    np.testing.assert_allclose(ends, [(front, y), (back, y)], atol=0.08 * (back - front))
    tilted = cv2.warpAffine(pixels, cv2.getRotationMatrix2D((500, 330), 12, 0.8), (1000, 668))
    for other in (pixels[:, ::-1], np.rot90(pixels), tilted):
        assert np.linalg.norm(lab(measure_eye(photograph(other))) - lab(section)) < 2


def test_the_lens_that_a_section_is_known_by_is_not_sought_again(data, monkeypatch):
    image = photograph(np.rot90(real(data, "7")))
    afresh = measure_section(image).summary()
    monkeypatch.delattr("trasluz.opacity.section.nucleus.find_lens")
    assert measure_eye(image).summary() == afresh
