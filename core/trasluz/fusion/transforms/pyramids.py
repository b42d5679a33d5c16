"""Laplacian, ratio, gradient and morphological pyramids, with any number of axes."""

import numpy as np
from scipy import ndimage

from trasluz.fusion.choices import SCALE
from trasluz.fusion.transforms import Array, Bands
from trasluz.progress import Progress

_BINOMIAL = np.array([1, 4, 6, 4, 1]) / 16


def _along(axis: int, index: slice) -> tuple[slice, ...]:
    return (*[slice(None)] * axis, index)


def _reduce(array: Array, axis: int) -> Array:
    return ndimage.correlate1d(array, _BINOMIAL, axis, mode="mirror")[_along(axis, np.s_[::2])]


def _expand(array: Array, axis: int, size: int) -> Array:
    if size == 1:
        return array
    spread = np.zeros((*array.shape[:axis], size, *array.shape[axis + 1 :]), array.dtype)
    spread[_along(axis, np.s_[::2])] = array
    return ndimage.correlate1d(spread, 2 * _BINOMIAL, axis, mode="mirror")


class Laplacian:
    """Burt and Adelson's: each level less the expansion of the next."""

    def __init__(self, shape: tuple[int, ...], levels: int) -> None:
        self.levels = levels

    def forward(self, array: Array, progress: Progress) -> Bands:
        levels = []
        for _ in progress.each(range(self.levels)):
            low = self.reduce(array)
            levels.append([self.split(array, low, progress)])
            array = low
        return Bands(array, levels)

    def inverse(self, bands: Bands, progress: Progress) -> Array:
        array = bands.low
        for (group,) in progress.each(bands.levels[::-1]):
            array = self.join(group, self.expand(array, group[0].shape), progress)
        return array

    def reduce(self, array: Array) -> Array:
        for axis in range(array.ndim):
            array = _reduce(array, axis)
        return array

    def expand(self, array: Array, shape: tuple[int, ...]) -> Array:
        for axis, size in enumerate(shape):
            array = _expand(array, axis, size)
        return array

    def split(self, array: Array, low: Array, progress: Progress) -> list[Array]:
        return [array - self.expand(low, array.shape)]

    def join(self, group: list[Array], smooth: Array, progress: Progress) -> Array:
        return smooth + group[0]


class Ratio(Laplacian):
    """Toet's: each level over the expansion of the next, less 1, which is its local contrast."""

    #: Added to both, or the contrast of anything on black would be unbounded.
    OFFSET = SCALE / 8
    #: Brings contrasts to the scale that the rules expect.
    GAIN = SCALE / 2

    def split(self, array: Array, low: Array, progress: Progress) -> list[Array]:
        smooth = self.expand(low, array.shape)
        return [self.GAIN * (array - smooth) / (smooth + self.OFFSET)]

    def join(self, group: list[Array], smooth: Array, progress: Progress) -> Array:
        return smooth + group[0] * np.maximum(smooth + self.OFFSET, 0) / self.GAIN


class Gradient(Laplacian):
    """Each level's differences along every axis.

    With P the reduction and expansion along one axis, the Laplacian band (1 − ΠP)·x is a sum of
    one term for each axis that holds the factor 1 − P, and so depends only on the differences
    along that axis. Burt and Kolczynski approximate this; here it is exact.
    """

    #: Gauss's points on 0..1, which give every order of the axes the same weight.
    POINTS = (0.5 - 12**-0.5, 0.5 + 12**-0.5)

    def split(self, array: Array, low: Array, progress: Progress) -> list[Array]:
        return [np.diff(array, axis=n, prepend=array.take([0], n)) for n in range(array.ndim)]

    def join(self, group: list[Array], smooth: Array, progress: Progress) -> Array:
        def rough(array: Array, axis: int) -> Array:
            progress.check()
            return array - _expand(_reduce(array, axis), axis, array.shape[axis])

        for axis, differences in enumerate(group):
            summed = np.cumsum(differences, axis, np.float64)
            along = rough(summed, axis).astype(smooth.dtype)
            for point in self.POINTS:
                term = along
                for other in range(smooth.ndim):
                    if other != axis:
                        term = term - point * rough(term, other)
                smooth = smooth + term / 2
        return smooth


class Morphological(Laplacian):
    """An opening and a closing, 3 wide, take the place of the blur before each reduction."""

    def reduce(self, array: Array) -> Array:
        opened = ndimage.grey_opening(array, 3, mode="nearest")
        return ndimage.grey_closing(opened, 3, mode="nearest")[(np.s_[::2],) * array.ndim]
