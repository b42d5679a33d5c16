import numpy as np
import pytest
from scipy import fft, signal, stats
from skimage.measure import shannon_entropy

from support.films import film
from trasluz.enhance.regions import rectangle
from trasluz.errors import ParameterError
from trasluz.image import Image
from trasluz.metadata import DisplayHints
from trasluz.statistics import average_histogram, figures, plots, statistics, write_plots


@pytest.mark.parametrize("depth", ["8-bit", "12-bit", "signed"])
def test_against_direct_sums(depth):
    image, f = film(depth, (530, 420))
    found = statistics(image, lags=5)
    assert (found.mean, found.sd) == pytest.approx((f.mean(), f.std()))
    assert found.histogram.entropy == pytest.approx(shannon_entropy(f))
    for name, d in (("rows", f - f.mean()), ("columns", f.T - f.mean())):
        expected = [(d[:, n:] * d[:, : d.shape[1] - n]).mean() / f.var() for n in range(6)]
        np.testing.assert_allclose(found.autocovariance[name], expected, atol=1e-9)
    residuals = f[:, 2:] - np.floor((f[:, 1:-1] + f[:, :-2]) / 2)
    assert found.residuals["two_pixel"].entropy == pytest.approx(shannon_entropy(residuals))
    _, scale = stats.laplace.fit(residuals.ravel())
    assert found.residuals["two_pixel"].laplacian_scale == pytest.approx(scale)
    blocks = f[:528, :416].reshape(66, 8, 52, 8).swapaxes(1, 2)
    dct = fft.dctn(blocks, axes=(2, 3), norm="ortho")
    for name, (v, u) in {"dc": (0, 0), "horizontal": (0, 1), "vertical": (1, 0)}.items():
        assert found.dct[name].sd == pytest.approx(dct[..., v, u].std(), rel=1e-3)
        assert found.dct[name].mean == pytest.approx(dct[..., v, u].mean(), abs=0.1)


def test_a_markov_field_gives_back_its_weights_and_its_laplacian_noise():
    noise = np.random.default_rng(0).laplace(0, 20, (600, 600))
    field = signal.lfilter([1], [1, -0.6], signal.lfilter([1], [1, -0.9], noise, 1), 0)
    found = statistics(Image.from_picture(np.rint(field)))
    assert found.weights == pytest.approx((0.9, 0.6, -0.54), abs=0.005)
    assert found.autocovariance["rows"][3] == pytest.approx(0.9**3, abs=0.02)
    residuals = found.residuals["least_squares"]
    assert residuals.laplacian_scale == pytest.approx(20, rel=0.01)
    assert residuals.entropy == pytest.approx(np.log2(2 * np.e * 20), abs=0.02)
    assert residuals.laplacian_distance < 0.005 < found.histogram.laplacian_distance


def test_a_region_and_padding_are_the_same_as_cropping():
    image, f = film()
    expected = statistics(Image.from_picture(f[8:40, 16:60]))
    padded = np.full_like(f, -5)
    padded[8:40, 16:60], padded[0, 0] = f[8:40, 16:60], np.nan
    for found in (
        statistics(image, region=rectangle(image.geometry, 16, 8, 44, 32)),
        statistics(Image.from_picture(padded, hints=DisplayHints(padding=(-5, -5)))),
    ):
        for one, other in zip(plots(found), plots(expected), strict=True):
            for name, line in one.lines.items():
                np.testing.assert_allclose(line, other.lines[name], atol=1e-9)


def test_each_image_weighs_the_same_in_an_average():
    images = [Image.from_picture(np.full((n, n), n)) for n in (2, 30)]
    assert average_histogram(images).entropy == pytest.approx(1)
    with pytest.raises(ParameterError, match="unit"):
        average_histogram([images[0], film(unit="HU")[0]])


@pytest.mark.parametrize("shape", [(1, 1), (20, 20)])
def test_a_constant_image(shape, tmp_path):
    found = statistics(Image.from_picture(np.full(shape, 0.3)))
    assert figures(found)["entropy"] == 0
    assert not found.autocovariance
    write_plots(plots(found), tmp_path / "plots.png")
    assert (tmp_path / "plots.png").read_bytes().startswith(b"\x89PNG")
