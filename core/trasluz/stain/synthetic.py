"""A generated thin film, as Giemsa stains it under a 100× objective. It is no one's blood.

Each thing on the slide adds its optical density, so cells darken where they overlap.
"""

import math

import cv2
import numpy as np

from trasluz.stain.pixels import Array


def _density(red: int, green: int, blue: int) -> Array:
    return np.log(np.array([255 / red, 255 / green, 255 / blue], np.float32))


# What each lets through of white light.
_SLIDE = _density(238, 235, 238)
_RED_CELL = _density(213, 163, 184)
_CHROMATIN = _density(132, 66, 160)
_PARASITE = _density(165, 190, 245)
_CYTOPLASM = _density(236, 214, 232)
_PLATELET = _density(196, 160, 218)
#: The share of red cells that hold a ring form.
_INFECTED = 0.06


class _Slide:
    def __init__(self, shape: tuple[int, int], radius: float, seed: int) -> None:
        self.random = np.random.default_rng(seed)
        self.radius = radius
        self.density = np.zeros((*shape, 3), np.float32)
        self.cells = np.zeros(shape, bool)
        self.grain = self.noise(max(radius / 22, 0.6))

    def noise(self, width: float) -> Array:
        white = self.random.standard_normal(self.cells.shape, np.float32)
        smooth = cv2.GaussianBlur(white, (0, 0), width)
        return np.asarray(smooth / smooth.std())

    def blob(
        self, place: complex, radius: float, wobble: float
    ) -> tuple[tuple[slice, slice], Array]:
        """A window, and each pixel's distance from `place` as a share of a wavy outline's."""
        rows, columns = (
            slice(
                *np.clip([int(middle - 1.5 * radius) - 1, int(middle + 1.5 * radius) + 2], 0, side)
            )
            for middle, side in zip((place.imag, place.real), self.cells.shape, strict=True)
        )
        y, x = np.ogrid[rows, columns]
        offset = x + 1j * y - place
        angle, outline = np.angle(offset), np.ones(offset.shape)
        for waves in (2, 3, 5):
            size, phase = (
                self.random.normal(0, 2 * wobble / waves),
                self.random.uniform(0, math.tau),
            )
            outline += size * np.cos(waves * angle + phase)
        return (rows, columns), np.abs(offset) / (radius * outline.clip(0.6, 1.4))

    def stain(
        self, window: tuple[slice, slice], amount: Array, colour: Array, grain: float
    ) -> None:
        amount = amount * (1 + grain * self.grain[window])
        self.density[window] += amount[..., np.newaxis] * colour

    def spot(self, place: complex, size: float, colour: Array, grain: float) -> None:
        window, reach = self.blob(place, size * self.radius, 0.1)
        self.stain(window, _inside(reach, 0.3), colour, grain)

    def red_cell(self, place: complex) -> None:
        random = self.random
        window, reach = self.blob(place, self.radius * random.normal(1, 0.05), 0.035)
        pallor = random.uniform(0.3, 0.75) * np.exp(-((reach / random.uniform(0.33, 0.48)) ** 2.6))
        thickness = _inside(reach, 0.08) * (1 - pallor) * (1 - 0.22 * reach.clip(0, 1) ** 6)
        colour = _RED_CELL * random.normal(1.12, 0.07) * random.normal(1, 0.02, 3)
        self.stain(window, thickness, colour, 0.02)
        self.cells[window] |= reach <= 1
        if random.random() < _INFECTED:
            centre = place + self.step(0.4)
            window, reach = self.blob(centre, 0.24 * self.radius, 0.07)
            self.stain(window, np.exp(-(((reach - 1) / 0.28) ** 2)), _PARASITE, 0.2)
            self.stain(window, _inside(reach * 1.25, 0.4), -0.3 * _RED_CELL, 0)
            self.spot(centre + self.step(0.24), 0.11, _CHROMATIN, 0.05)

    def neutrophil(self, place: complex) -> None:
        window, reach = self.blob(place, 1.6 * self.radius, 0.03)
        self.stain(window, _inside(reach, 0.06), _CYTOPLASM, 0.3)
        self.cells[window] |= reach <= 1
        nucleus, lobe = np.zeros(self.cells.shape, np.float32), self.step(0.72)
        for n, size in enumerate((0.5, 0.2, 0.46, 0.2, 0.42, 0.18, 0.44)):
            part, reach = self.blob(place + lobe * np.exp(0.72j * n), size * self.radius, 0.1)
            nucleus[part] = np.maximum(nucleus[part], _inside(reach, 0.15))
        self.stain(window, nucleus[window], _CHROMATIN, 0.1)

    def step(self, radii: float) -> complex:
        return complex(radii * self.radius * np.exp(1j * self.random.uniform(0, math.tau)))

    def scatter(self, count: int, taken: list[complex], gap: float) -> list[complex]:
        """Up to `count` places, each about `gap` radii clear of the others and of `taken`."""
        places = np.array(taken, complex)
        rows, columns = self.cells.shape
        for x, y, slack in self.random.random((30 * count, 3)):
            place = complex(x * columns, y * rows)
            if len(places) == len(taken) + count:
                break
            if (
                np.abs(places - place).min(initial=np.inf)
                > gap * (0.88 + 0.5 * slack) * self.radius
            ):
                places = np.append(places, place)
        return list(places[len(taken) :])


def _inside(reach: Array, softness: float) -> Array:
    return np.asarray((0.5 + (1 - reach) / softness).clip(0, 1))


def synthetic_smear(
    shape: tuple[int, int] = (960, 1280), radius: float = 36, cover: float = 0.42, seed: int = 1
) -> tuple[Array, Array]:
    """An 8-bit (row, column, 3) picture and the true mask of its cells.

    `radius` is a red cell's, in pixels; `cover` is their total area as a share of the picture's.
    """
    slide = _Slide(shape, radius, seed)
    count = round(cover * shape[0] * shape[1] / (math.pi * radius**2))
    white_cell = complex(0.66 * shape[1], 0.4 * shape[0])
    slide.neutrophil(white_cell)
    room = [white_cell + 0.8 * radius * np.exp(1j * n) for n in range(6)]
    places = slide.scatter(count, room, min(2.0, 1.35 / math.sqrt(cover)))
    for place in places:
        slide.red_cell(place)
    for place in slide.scatter(count // 14, [*room, *places], 1.6):
        slide.spot(place, slide.random.uniform(0.16, 0.28), _PLATELET, 0.3)
    light = np.exp(-slide.density - _SLIDE) * (1 + 0.004 * slide.noise(radius / 6))[..., np.newaxis]
    blurred = cv2.GaussianBlur(light, (0, 0), max(radius / 36, 0.5))
    sensor = slide.random.standard_normal((*shape, 4), np.float32)
    light = 255 * blurred + 1.1 * sensor[..., :1] + 0.6 * sensor[..., 1:]
    return np.rint(light).clip(0, 255).astype(np.uint8), slide.cells
