"""What is drawn over a pane's pixels, as data. Positions are in the pane's logical pixels.

The window paints marks with Qt and `snapshot` with Pillow, so both say the same.
"""

from dataclasses import dataclass, replace
from functools import lru_cache

from trasluz.display.colour_maps import Pixels

TEXT = "#d8dde3"
DIM = "#9aa4af"
WARNING = "#ffc247"
ACCENT = "#5cc8ff"
LETTERS = "#f2e6a0"
PLANE_COLOURS = {"axial": "#ff8a80", "coronal": "#8be08f", "sagittal": "#82b8ff"}
_INKS = {
    ACCENT: "#0b62a0",
    TEXT: "#1c2127",
    DIM: "#56616d",
    WARNING: "#a85400",
    LETTERS: "#14171b",
} | dict(zip(PLANE_COLOURS.values(), ("#b3261e", "#1d7a24", "#1b5fc0"), strict=True))


@dataclass(frozen=True)
class Text:
    """Always plain text. `anchor` is l, m or r, then t, m or b."""

    x: float
    y: float
    text: str
    anchor: str = "lt"
    colour: str = TEXT
    size: int = 11
    bold: bool = False
    #: The colour behind it, which keeps it readable on any image.
    shade: str = "#000000a8"


@dataclass(frozen=True)
class Line:
    points: tuple[tuple[float, float], ...]
    colour: str = ACCENT
    width: float = 1.0
    #: With a dark outline, to be seen on any image.
    outlined: bool = True


@dataclass(frozen=True)
class Handle:
    """A point that can be dragged."""

    x: float
    y: float
    colour: str = ACCENT


@dataclass(frozen=True, eq=False)
class Bar:
    """A colour bar, with the table's last colour at the top."""

    x: float
    y: float
    width: float
    height: float
    table: Pixels


Mark = Text | Line | Handle | Bar


@lru_cache(maxsize=256)
def for_paper(mark: Mark) -> Mark:
    """A mark in dark ink, for a white pane."""
    if isinstance(mark, Text):
        return replace(mark, colour=_INKS.get(mark.colour, mark.colour), shade="#ffffffb8")
    if isinstance(mark, Line) and mark.colour[:7] in _INKS:
        return replace(mark, colour=_INKS[mark.colour[:7]] + mark.colour[7:], outlined=False)
    return mark


def number(value: float, digits: int = 4) -> str:
    """A value for reading: a few significant digits, and an exponent only at the extremes."""
    if value != value:
        return "NaN"
    if 10**digits <= abs(value) < 1e9:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"
