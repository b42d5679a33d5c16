"""The transforms that Hermite fusion is compared with. Each reconstructs exactly."""

from dataclasses import dataclass
from typing import Any, Protocol

from numpy.typing import NDArray

from trasluz.progress import Progress

Array = NDArray[Any]


@dataclass
class Bands:
    """A decomposed array. `levels` run from the finest; a level is a list of groups, and a group
    is a list of bands on one grid, such as a wavelet level's orientations."""

    low: Array
    levels: list[list[list[Array]]]


class Transform(Protocol):
    """Made for one shape and one number of levels."""

    def forward(self, array: Array, progress: Progress) -> Bands: ...

    def inverse(self, bands: Bands, progress: Progress) -> Array: ...
