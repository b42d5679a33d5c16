"""Removing a print's dot screen.

A screen, its rosettes and the moire that shrinking leaves all repeat, so each is a few sharp peaks
in the spectrum. Nothing in a lens repeats so exactly.
"""

import cv2
import numpy as np

from trasluz.opacity.resampled_view import Mask, Plane, blurred
from trasluz.opacity.retro.planes import doubled, halved, quantile

#: Slower waves, in cycles per pixel, are too few across the pupil to be told from its contents.
SLOWEST = 0.045
#: A peak has this many times the amplitude that is usual at and round its frequency.
PROMINENCE = 3.2
#: The sigma of a notch in cycles per pixel. It is wide because dots swell and shrink with the tone.
NOTCH = 0.012


def descreened(rgb: Plane, usable: Mask) -> Plane:
    """The picture less whatever repeats in its `usable` part."""
    from scipy import fft

    rows, columns = usable.shape
    size = cv2.getOptimalDFTSize(max(rows, columns))
    # Three inks go into one transform, as the two parts of a complex number.
    inks = cv2.transform(rgb, np.array([[1, 0, 0.7], [0, 1, 0]]))
    detail = inks - blurred(inks, 2.5)
    # Sharp edges would otherwise bury the peaks.
    limit = 4 * quantile(np.abs(detail[..., 0]), usable, 0.5) + 0.004
    packed = detail.clip(-limit, limit).view(np.complex64)[..., 0] * usable
    power = np.abs(fft.fft2(packed, (size, size))) ** 2
    power = fft.fftshift(power + np.roll(power[::-1, ::-1], 1, (0, 1)))
    level = 10 * np.log(blurred(power, 0.8) / int(usable.sum()) + 1e-7) + 165
    usual = cv2.medianBlur(level.clip(0, 255).astype(np.uint8), 21)
    frequency = fft.fftshift(fft.fftfreq(size))
    fast = np.hypot(frequency, frequency[:, None]) > SLOWEST
    peaks = fast & (level - usual > 20 * np.log(PROMINENCE))
    # Dots repeat in two directions at least; lashes and straight edges have peaks along only one.
    row, column = np.nonzero(peaks)
    turns = np.exp(2j * np.arctan2(frequency[row], frequency[column]))
    if not peaks.any() or abs(turns.mean()) > 0.9:
        return rgb
    away = cv2.distanceTransform((~peaks).astype(np.uint8), cv2.DIST_L2, 3) / (size * NOTCH)
    notch = fft.ifftshift(np.exp(-0.5 * away**2))[:, : size // 2 + 1]
    # The notches would ring at the pupil's margin and other edges, so those are set aside first.
    edges = doubled(cv2.medianBlur((halved(rgb) * 255 + 0.5).astype(np.uint8), 7), rgb) / 255
    rest = ((rgb - edges) * usable[..., None]).transpose(2, 0, 1)
    waves = fft.irfft2(fft.rfft2(rest, (size, size)) * notch, (size, size))
    return (rgb - waves[:, :rows, :columns].transpose(1, 2, 0)).clip(0, 1).astype(np.float32)
