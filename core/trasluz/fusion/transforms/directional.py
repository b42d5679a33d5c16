"""The 2-D transforms with many directions: curvelet and contourlet."""

import numpy as np
from scipy import fft

from trasluz.fusion.transforms import Array, Bands
from trasluz.fusion.transforms.pyramids import Laplacian
from trasluz.progress import Progress

#: Both filter by FFT, so they first mirror the array outwards by this much.
_MARGIN = 16


class Curvelet:
    """The uniform discrete curvelet transform. Its directions come in multiples of six: there are
    6 at the coarsest level and 12 at the others."""

    def __init__(self, shape: tuple[int, ...], levels: int) -> None:
        from curvelets.numpy import UDCT

        whole = 2 ** (levels + 2)
        self.pads = [(_MARGIN, _MARGIN + -(n + 2 * _MARGIN) % whole) for n in shape]
        padded = tuple(n + sum(pad) for n, pad in zip(shape, self.pads, strict=True))
        wedges = np.array([[3, 3], *[[6, 6]] * (levels - 1)])
        self.udct = UDCT(padded, angular_wedges_config=wedges)

    def forward(self, array: Array, progress: Progress) -> Bands:
        progress.check()
        padded = np.pad(array.astype(np.float64), self.pads, mode="symmetric")
        low, *levels = self.udct.forward(padded)
        return Bands(low[0][0].real, levels[::-1])

    def inverse(self, bands: Bands, progress: Progress) -> Array:
        progress.check()
        whole = self.udct.backward([[[bands.low.astype(complex)]], *bands.levels[::-1]])
        return whole[tuple(slice(before, -after) for before, after in self.pads)]


class Contourlet(Laplacian):
    """A Laplacian pyramid, with each band split by a bank of fan filters that add up to 1. The
    directional bands are not decimated."""

    DIRECTIONS = 8

    def split(self, array: Array, low: Array, progress: Progress) -> list[Array]:
        (band,) = super().split(array, low, progress)
        padded = np.pad(band, _MARGIN, mode="symmetric")
        rows, columns = shape = [fft.next_fast_len(n, real=True) for n in padded.shape]
        spectrum = fft.rfft2(padded, shape)
        angle = np.arctan2(fft.fftfreq(rows)[:, None], fft.rfftfreq(columns))
        sector = (angle * self.DIRECTIONS / np.pi).astype(band.dtype)
        inside = tuple(slice(_MARGIN, _MARGIN + n) for n in band.shape)
        half, parts = self.DIRECTIONS / 2, []
        for direction in range(self.DIRECTIONS):
            progress.check()
            away = np.abs((sector - direction + half) % self.DIRECTIONS - half)
            fan = np.cos(np.pi / 2 * np.minimum(away, 1)) ** 2
            parts.append(fft.irfft2(spectrum * fan, shape)[inside])
        return parts

    def join(self, group: list[Array], smooth: Array, progress: Progress) -> Array:
        return sum(group, smooth)
