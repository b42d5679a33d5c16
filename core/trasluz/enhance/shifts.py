"""Pixel shift: moving a mask so that it cancels the background of a frame."""

import cv2
import numpy as np
from numpy.typing import NDArray

from trasluz.enhance.anatomy import Mask, anatomy_mask, sampling_step
from trasluz.enhance.planes import Plane

#: The search works on copies no longer than this, and halves them down to the second size.
LONGEST, COARSEST = 512, 96
#: No shift beyond this share of the image is believed.
FARTHEST = 0.15
_ROUNDS = 6


def shifted(plane: Plane, right: float, down: float) -> Plane:
    """A plane moved by any fraction of a pixel, linearly, with its edges repeated."""
    if not (right or down):
        return plane
    matrix = np.array([[1.0, 0, right], [0, 1, down]])
    return cv2.warpAffine(plane, matrix, plane.shape[::-1], borderMode=cv2.BORDER_REPLICATE)


def clear_field(mask: Plane) -> Mask:
    """The anatomy, well away from the shutter, at every `sampling_step`th pixel."""
    step = sampling_step(mask.shape)
    found = anatomy_mask(mask[::step, ::step], None).view(np.uint8)
    return cv2.erode(found, np.ones((9, 9), np.uint8)) > 0


class ShiftFinder:
    """Coarse-to-fine least squares on fine detail. Large differences, such as vessels that have
    filled, get little weight; the collimator, which does not move with the patient, gets none."""

    def __init__(self, mask: Plane, region: Mask, longest: int = LONGEST) -> None:
        """`region` covers the mask at any resolution, and says where to match."""
        self._shape, self._longest = mask.shape, longest
        self._levels = self._pyramid(mask)
        inside = region.astype(np.float32) if region.any() else np.ones((1, 1), np.float32)
        self._weights = [
            cv2.resize(inside, level.shape[::-1], interpolation=cv2.INTER_AREA)
            for level in self._levels
        ]
        for weights in self._weights:
            weights[:4] = weights[-4:] = weights[:, :4] = weights[:, -4:] = 0

    def find(self, plane: Plane) -> tuple[float, float]:
        """How far right and down to move the mask; no shift unless one improves the match."""
        if min(self._levels[-1].shape) < 16:
            return 0.0, 0.0
        levels = self._pyramid(plane)
        last = len(levels) - 1
        starts = [np.zeros(2), self._whole_pixels(levels[last])]
        shift = min(starts, key=lambda start: self._mismatch(last, levels[last], start))
        for at in range(last, -1, -1):
            shift = self._refined(at, levels[at], shift * (1 if at == last else 2))
        if self._mismatch(0, levels[0], shift) >= self._mismatch(0, levels[0], np.zeros(2)):
            return 0.0, 0.0
        shift = shift * 2 ** round(np.log2(max(self._shape) / max(levels[0].shape)))
        if np.abs(shift).max() > FARTHEST * max(self._shape):
            return 0.0, 0.0
        return float(shift[0]), float(shift[1])

    def _whole_pixels(self, target: Plane) -> NDArray[np.float64]:
        """The best match at the coarsest level, by signs alone, so that no vessel outweighs it."""
        reach = int(FARTHEST * max(target.shape))
        pattern = np.sign(self._levels[-1]) * self._weights[-1]
        scores = cv2.matchTemplate(np.pad(np.sign(target), reach), pattern, cv2.TM_CCORR)
        return np.array(cv2.minMaxLoc(scores)[3], np.float64) - reach

    def _pyramid(self, plane: Plane) -> list[Plane]:
        level: Plane = plane.astype(np.float32, copy=False)
        while max(level.shape) > self._longest:
            level = cv2.pyrDown(level)
        levels: list[Plane] = []
        while not levels or min(level.shape) >= COARSEST:
            band = cv2.GaussianBlur(level, (0, 0), 1) - cv2.blur(level, (11, 11))
            levels.append(band)
            level = cv2.pyrDown(level)
        return levels

    def _mismatch(self, at: int, target: Plane, shift: NDArray[np.float64]) -> float:
        return float(np.vdot(np.abs(shifted(self._levels[at], *shift) - target), self._weights[at]))

    def _refined(self, at: int, target: Plane, shift: NDArray[np.float64]) -> NDArray[np.float64]:
        inside = self._weights[at]
        slopes = np.stack(
            [cv2.Sobel(target, -1, *o, scale=1 / 8).ravel() for o in ((1, 0), (0, 1))]
        )
        for _ in range(_ROUNDS):
            error = shifted(self._levels[at], *shift) - target
            typical = float(np.vdot(np.abs(error), inside)) / (float(inside.sum()) or 1)
            if not typical:
                break
            weighted = slopes * (inside / (1 + (error / (2 * typical)) ** 2)).ravel()
            normal = np.einsum("in,jn->ij", weighted, slopes).astype(np.float64)
            pull = np.einsum("in,n->i", weighted, error.ravel())
            change = np.linalg.lstsq(normal, pull, rcond=1e-3)[0].clip(-2, 2)
            shift = shift + change
            if np.abs(change).max() < 0.02:
                break
        return shift
