"""What the multiscale methods take."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from trasluz.fusion.choices import FAINT_ENERGY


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

    def keeping(self, level: int) -> tuple[float, bool]:
        """The `faint` and `broad` of `trasluz.fusion.rules.keep_both`. Levels count from 0."""
        return 0.0 if level else FAINT_ENERGY, level >= self.levels

    def steers(self, level: int) -> bool:
        return self.denoise == "steered" and level < self.levels


def picked(kind: Any, values: Mapping[str, Any]) -> Any:
    """A dataclass of the values that it has fields for."""
    return kind(**{field.name: values[field.name] for field in fields(kind)})
