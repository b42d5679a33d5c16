"""What both forms of Hermite fusion take."""

from dataclasses import dataclass


@dataclass(frozen=True)
class HermiteSettings:
    """Checked values of the like-named parameters of `trasluz.fuse`."""

    rule: str
    levels: int
    step: int
    low: str
    weight: float
    neighbourhood: int
    denoise: str
