"""A synthetic slit section, for examples."""

import numpy as np

from trasluz.image import Image


def slit_section(nucleus: tuple[int, int, int] = (120, 130, 70)) -> Image:
    """A cornea, and to its right a lens from x = 150 to 250 whose nucleus has this colour."""
    y, x = np.mgrid[-150:150, :400]
    picture = np.full((*x.shape, 3), 4, np.uint8)
    picture[(np.abs(x - 110 - y**2 / 240) < 6) & (np.abs(y) < 90)] = (170, 200, 220)
    lit = np.abs(y) < 60
    picture[lit & (x >= 150 + y**2 / 400) & (x <= 250 - y**2 / 160)] = (90, 110, 115)
    picture[lit & (np.hypot((x - 200) / 32, y / 62) < 1)] = nucleus
    return Image.from_picture(picture, name="Slit section")
