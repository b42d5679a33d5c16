import colorsys

import numpy as np
import pytest
from skimage import color

from trasluz.colour.spaces import SPACES, from_rgb, space_named, to_rgb
from trasluz.errors import ParameterError

GREYS = [(level,) * 3 for level in range(256)]
SEAM = [(255, 0, 1), (255, 1, 0), (255, 0, 0), (1, 0, 0), (255, 254, 255), (200, 100, 101)]
COLOURS = np.vstack([GREYS, SEAM, np.random.default_rng(0).integers(0, 256, (3000, 3))])
COLOURS = COLOURS.astype(np.uint8)


def textbook_hsi(rgb):
    r, g, b = rgb.T
    with np.errstate(all="ignore"):
        cosine = (r - g + r - b) / 2 / np.sqrt((r - g) ** 2 + (r - b) * (g - b))
        angle = np.nan_to_num(np.degrees(np.arccos(cosine.clip(-1, 1))))
        saturation = np.nan_to_num(1 - rgb.min(1) / rgb.mean(1))
    return np.c_[np.where(b > g, 360 - angle, angle), 100 * saturation, 100 * rgb.mean(1)]


def each(function, rgb):
    return np.array([function(*colour) for colour in rgb])


@pytest.mark.parametrize(
    ("space", "reference"),
    [
        ("rgb", lambda rgb: 255 * rgb),
        ("cmy", lambda rgb: 255 * (1 - rgb)),
        ("hsv", lambda rgb: color.rgb2hsv(rgb) * (360, 100, 100)),
        ("hsv", lambda rgb: each(colorsys.rgb_to_hsv, rgb) * (360, 100, 100)),
        ("hsl", lambda rgb: each(colorsys.rgb_to_hls, rgb)[:, [0, 2, 1]] * (360, 100, 100)),
        ("hsi", textbook_hsi),
        ("lab", color.rgb2lab),
        ("ycbcr", color.rgb2ycbcr),
    ],
)
def test_both_directions_agree_with_an_independent_conversion(space, reference):
    expected = reference(COLOURS / 255)
    np.testing.assert_allclose(from_rgb(COLOURS, space), expected, atol=1e-3)
    np.testing.assert_allclose(to_rgb(expected, space), COLOURS, atol=5e-3)


@pytest.mark.parametrize("space", SPACES)
def test_every_8_bit_colour_comes_back_exactly(space):
    codes = np.arange(2**24, dtype="<u4").view(np.uint8).reshape(16, -1, 4)
    for part in codes[..., :3]:
        assert np.array_equal(to_rgb(from_rgb(part, space), space, dtype=np.uint8), part)


@pytest.mark.parametrize("space", SPACES)
def test_the_range_comes_from_white_and_not_from_the_type(space):
    expected = from_rgb(COLOURS[256:], space)
    deep = from_rgb(COLOURS[256:].astype(np.uint16) * 257, space, white=65535)
    np.testing.assert_allclose(deep, expected, atol=0.02)
    np.testing.assert_allclose(from_rgb(COLOURS[256:] / 255, space, white=1), expected, atol=0.02)


def test_any_memory_order_gives_the_same_colours():
    block = COLOURS[:3000].reshape(10, 20, 15, 3)
    expected = from_rgb(block, "lab")
    assert np.array_equal(from_rgb(np.asfortranarray(block), "lab"), expected)
    turned = from_rgb(block.transpose(1, 2, 0, 3)[::-1], "lab")
    assert np.array_equal(turned, expected.transpose(1, 2, 0, 3)[::-1])
    assert from_rgb([255, 0, 0], "HSB").tolist() == [0, 100, 100]


@pytest.mark.parametrize("space", ["hsv", "hsl", "hsi"])
def test_hue_wraps_round(space):
    colours = to_rgb([[hue, 50, 40] for hue in (-10, 350, 710)], space)
    np.testing.assert_allclose(colours, colours[[1, 1, 1]], atol=1e-3)


def test_a_colour_outside_the_gamut_is_clipped():
    assert to_rgb([[300, 128, 128], [-9, 128, 128]], "ycbcr", dtype=np.uint8).tolist() == [
        [255] * 3,
        [0] * 3,
    ]


def test_bad_input_is_refused():
    with pytest.raises(ParameterError, match="one of rgb"):
        space_named("xyz")
    with pytest.raises(ParameterError, match="last axis"):
        from_rgb(np.zeros((4, 4)), "lab")
    with pytest.raises(ParameterError, match="cannot hold"):
        to_rgb([0, 0, 0], "rgb", white=65535, dtype=np.uint8)
