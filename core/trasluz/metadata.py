"""What travels with an image besides its voxels and its grid."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Window = tuple[float, float]


@dataclass(frozen=True)
class Note:
    """Something assumed, repaired or set aside. A warning stays visible while the image is open."""

    text: str
    warning: bool = False


@dataclass(frozen=True)
class Step:
    """One operation in an image's history. `parameters` holds only what JSON can."""

    operation: str
    parameters: Mapping[str, Any] = field(default_factory=dict)
    inputs: tuple[str, ...] = ()

    def __str__(self) -> str:
        settings = ", ".join(f"{name}={value}" for name, value in self.parameters.items())
        of = f" of {' and '.join(self.inputs)}" if self.inputs else ""
        return f"{self.operation}{of} ({settings})" if settings else f"{self.operation}{of}"


@dataclass(frozen=True)
class Study:
    """Whose image it is. Never write these to a log or into an error message."""

    patient_name: str = field(default="", repr=False)
    patient_id: str = field(default="", repr=False)
    birth_date: str = field(default="", repr=False)
    sex: str = field(default="", repr=False)
    uid: str = field(default="", repr=False)
    date: str = field(default="", repr=False)
    description: str = field(default="", repr=False)


@dataclass(frozen=True)
class Source:
    """How to read an image again: ``load(path, **options)``. `options` holds only what JSON can."""

    path: Path
    format: str
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class WindowPreset:
    """A named way to map values to grey.

    `curve`, if given, holds outputs from 0 to 1 at evenly spaced values from `low` to `high`: a
    DICOM VOI LUT or sigmoid. Without it the map is a straight line.
    """

    name: str
    low: float
    high: float
    curve: NDArray[np.float32] | None = field(default=None, repr=False)


@dataclass(frozen=True)
class DisplayHints:
    """The file's own advice on showing it. None of it has been applied to the voxels."""

    #: The first is the one to open with.
    windows: tuple[WindowPreset, ...] = ()
    #: Low values are white (MONOCHROME1).
    inverted: bool = False
    #: The inclusive range of rescaled values that means "no image here".
    padding: Window | None = None
    #: Frames a second for cine.
    frame_rate: float | None = None
