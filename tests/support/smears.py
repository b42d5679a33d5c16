"""Real and generated smears, and the measures that the tests and the benchmark share."""

import functools
import json

import numpy as np
from PIL import Image as Pillow
from scipy import ndimage
from skimage.color import rgb2lab

from trasluz import Image
from trasluz.stain import Smear
from trasluz.stain.synthetic import synthetic_smear

#: Gains of red, green and blue: tungsten, a blue LED, a green tube, magenta, and a dim lamp.
CASTS = [(1, 0.85, 0.6), (0.7, 0.85, 1), (0.8, 1, 0.75), (1, 0.75, 0.95), (0.6, 0.6, 0.6)]


def read(path):
    with Pillow.open(path) as file:
        return np.asarray(file.convert("RGB"))


def wrap(picture, name="film", **fields):
    return Image.from_picture(picture, name=name, **fields)


def real_files(data):
    found = sorted((data / "images").glob("smear-*/*"))
    return [f for f in found if f.suffix.lower() in (".jpg", ".png") and f.stem != "Mask"]


@functools.cache
def real(path):
    return Smear(wrap(read(path), path.stem))


@functools.cache
def generated(radius=14, cover=0.4, seed=2, shape=(300, 400)):
    return synthetic_smear(shape, radius, cover, seed)


def lit(picture, light):
    return np.rint(picture * np.asarray(light)).clip(0, 255).astype(np.uint8)


def vignette(shape, depth=0.5):
    y, x = np.ogrid[-1 : 1 : shape[0] * 1j, -1.2 : 0.8 : shape[1] * 1j]
    return (1 - depth * (x * x + y * y) / 2.44)[..., np.newaxis]


def blank(shape=(300, 400), noise=2):
    grain = np.random.default_rng(0).normal(0, noise, (*shape, 3))
    return lit(grain + np.array([225, 215, 190]), vignette(shape, 0.3))


def dense():
    return generated(cover=3.0)[0]


def dice(a, b):
    return 2 * (a & b).sum() / (a.sum() + b.sum())


def colour_difference(a, b):
    """CIE76, by scikit-image."""
    return np.linalg.norm(rgb2lab(np.asarray(a) / 255) - rgb2lab(np.asarray(b) / 255), axis=-1)


def lightness_difference(a, b):
    return np.abs(rgb2lab(np.asarray(a) / 255) - rgb2lab(np.asarray(b) / 255))[..., 0]


def boxes(data):
    """(file, type, left, top, width, height) of each labelled cell of the IML smears."""
    folder = data / "images" / "smear-iml"
    return [
        (folder / entry["image_name"], cell["type"], *(int(cell["bbox"][key]) for key in "xywh"))
        for entry in json.loads((folder / "annotations.json").read_text())
        if (folder / entry["image_name"]).exists()
        for cell in entry["objects"]
    ]


def parasite_contrast(before, after, box, measure=colour_difference):
    """The ΔE, or another measure, between a parasite and its host cell, before and after.

    Both are found in the original, inside the ellipse that fills the middle 80% of the box: the
    parasite is its darkest tenth, and the host its brighter half.
    """
    left, top, width, height = box
    window = np.s_[top : top + height, left : left + width]
    grey = ndimage.gaussian_filter(before[window].mean(axis=2), 1)
    y, x = np.ogrid[-1 : 1 : grey.shape[0] * 1j, -1 : 1 : grey.shape[1] * 1j]
    inside = x * x + y * y < 0.8**2
    dark, middle = np.percentile(grey[inside], [10, 50])
    parts = inside & (grey <= dark), inside & (grey >= middle)
    return tuple(
        float(measure(*(picture[window][part].mean(axis=0) for part in parts)))
        for picture in (before, after)
    )
