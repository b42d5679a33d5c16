"""What the multiscale methods take."""

from dataclasses import dataclass

from trasluz.fusion.choices import FADE_COARSER, FADE_FINEST


@dataclass(frozen=True)
class Settings:
    """Checked values of the like-named parameters of `trasluz.fuse`."""

    rule: str
    levels: int
    step: int
    low: str
    weight: float
    neighbourhood: int
    denoise: str
    broad: int = 0

    @property
    def depth(self) -> int:
        """The number of levels in all."""
        return self.levels + (self.broad if self.rule == "keep-both" else 0)

    def fade(self, level: int) -> float:
        """For `keep-both`, with levels counted from 0."""
        return FADE_COARSER if level else FADE_FINEST

    def steers(self, level: int) -> bool:
        return self.denoise == "steered" and level < self.levels
