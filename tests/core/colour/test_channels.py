from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from trasluz import Image
from trasluz.colour.channels import (
    edit_channel,
    filter_channel,
    histogram,
    merge_channels,
    split_channels,
    statistics,
)
from trasluz.colour.spaces import SPACES
from trasluz.errors import GeometryError, ParameterError

PIXELS = np.random.default_rng(0).integers(0, 256, (12, 17, 3), np.uint8)
#: Reds on both sides of the hue seam.
REDS = np.where(np.indices((12, 17, 1)).sum(axis=0) % 2, (200, 40, 20), (200, 20, 40)).astype("u1")


@pytest.mark.parametrize("space", SPACES)
def test_untouched_channels_make_the_same_photograph(space):
    image = Image.from_picture(PIXELS)
    merged = merge_channels(image, split_channels(image, space=space), space=space)
    assert merged.data.dtype == np.uint8
    assert np.array_equal(merged.picture(), PIXELS)


def test_a_channel_keeps_its_place_and_an_edit_reaches_only_it():
    image = Image.from_picture(PIXELS.astype(np.uint16) * 257, white=65535)
    red, green, blue = split_channels(image)
    np.testing.assert_allclose(green.picture(), PIXELS[..., 1], atol=1e-3)
    merged = merge_channels(image, [red, filter_channel(green, width=5), blue])
    expected = PIXELS.copy()
    expected[..., 1] = ndimage.median_filter(PIXELS[..., 1], 5, mode="nearest")
    assert np.array_equal(merged.picture(), expected.astype(np.uint16) * 257)
    assert [step.operation for step in merged.history] == ["median", "merge channels"]


@pytest.mark.parametrize("kind", ["median", "mean", "gaussian", "any operation"])
def test_smoothing_reds_across_the_seam_leaves_them_red(kind):
    hue = split_channels(Image.from_picture(REDS), space="hsv")[0]
    if kind == "any operation":
        smooth = edit_channel(hue, lambda h: replace(h, data=ndimage.uniform_filter(h.data, 3)))
    else:
        smooth = filter_channel(hue, filter=kind)
    assert np.minimum(smooth.data, 360 - smooth.data).max() < 7


def test_the_median_of_hues_is_the_ordinary_one_once_the_seam_is_moved():
    offsets = np.random.default_rng(1).integers(-60, 60, (20, 30)).astype(np.float32)
    hue = Image.from_picture(offsets % 360, unit="°")
    expected = ndimage.median_filter(offsets, 3, mode="nearest") % 360
    assert np.array_equal(filter_channel(hue).picture(), expected)


def test_the_histogram_and_the_mean_of_a_hue():
    hue, channel = (
        split_channels(Image.from_picture(REDS), space="hsv")[0],
        SPACES["hsv"].channels[0],
    )
    assert np.cos(np.radians(statistics(hue, channel)["mean"])) == pytest.approx(1)
    assert histogram(hue, channel, 4)[0].tolist() == [0.5, 0, 0, 0.5]


def test_unfit_images_are_refused():
    image = Image.from_picture(PIXELS)
    with pytest.raises(ParameterError, match="not in colour"):
        split_channels(Image.from_picture(PIXELS[..., 0]))
    with pytest.raises(GeometryError):
        merge_channels(image, split_channels(Image.from_picture(PIXELS[1:])))
