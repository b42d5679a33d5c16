"""The crosshair: where the other two planes cut a pane, and the arms by which they are turned."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from trasluz._shared.deformed import to_placed
from trasluz.display.camera import PLANE_AXES, PLANES, plane_normals
from trasluz.display.label_layout import Box
from trasluz.display.marks import PLANE_COLOURS, Line, Mark
from trasluz.display.pane_state import PaneState

#: The crosshair leaves this many pixels clear on each side of the point, so as not to hide it.
GAP = 12
#: An arm that ends nearer than this to the point is too short to turn by.
_SHORTEST = 36
_RING = [(math.cos(n * math.pi / 8), math.sin(n * math.pi / 8)) for n in range(17)]


@dataclass(frozen=True)
class Arm:
    """From `GAP` to `length` pixels from (x, y), along the unit vector (dx, dy)."""

    x: float
    y: float
    dx: float
    dy: float
    length: float
    colour: str

    def at(self, distance: float) -> tuple[float, float]:
        return self.x + distance * self.dx, self.y + distance * self.dy

    @property
    def handle(self) -> tuple[float, float] | None:
        return self.at(self.length - 8) if self.length >= _SHORTEST else None

    def is_held(self, x: float, y: float, reach: float) -> bool:
        """Whether a pixel is on the outer quarter of the arm, where its handle is."""
        x, y = x - self.x, y - self.y
        along, off = x * self.dx + y * self.dy, x * self.dy - y * self.dx
        start = min(0.75 * self.length, self.length - 8 - reach)
        return (
            self.handle is not None and abs(off) <= reach and start <= along <= self.length + reach
        )


def arms_of(pane: PaneState, labels: Sequence[Box]) -> list[Arm]:
    """Each ends at the pane's edge, or short of the first label in its way."""
    camera, grid = pane.camera, pane.reference.geometry
    if not _is_shown(pane) or pane.spec.mip or grid.is_flat:
        return []
    x, y = camera.to_pixel(pane.state.crosshair).tolist()
    normals = plane_normals(grid, pane.state.view, pane.rotation)
    others = {plane: normals[PLANE_AXES[plane][2]] for plane in PLANES if plane != pane.spec.plane}
    lines = tuple((plane, n @ camera.down, -n @ camera.right) for plane, n in others.items())
    return list(_arms(x, y, lines, Box(0, 0, camera.width, camera.height), tuple(labels)))


@lru_cache(maxsize=64)
def _arms(
    x: float,
    y: float,
    lines: tuple[tuple[str, float, float], ...],
    area: Box,
    labels: tuple[Box, ...],
) -> list[Arm]:
    """`lines` has each other plane, and its direction in the pane."""
    inside, arms = area.grown(-4), []
    for plane, *across in lines:
        right, down = (float(part) / math.hypot(*across) for part in across)
        boxes = [box.grown(3) for box in labels if _is_near(x, y, right, down, box)]
        for dx, dy in ((right, down), (-right, -down)):
            enters, length = _crossing(x, y, dx, dy, inside)
            if enters < length:
                spans = (_crossing(x, y, dx, dy, box) for box in boxes)
                length = min([length, *(near for near, far in spans if max(near, GAP) < far)])
                if length > GAP:
                    arms.append(Arm(x, y, dx, dy, length, PLANE_COLOURS[plane]))
    return arms


def crosshair_marks(pane: PaneState, labels: Sequence[Box]) -> Iterator[Mark]:
    if pane.spec.mip and _is_shown(pane):
        warp = pane.state.ready[pane.reference.id].warp
        x, y = pane.camera.to_pixel(to_placed(warp, pane.state.crosshair)).tolist()
        for dx, dy in ((1, 0), (-1, 0), (0, 1), (0, -1)):
            ends = ((x + 7 * dx, y + 7 * dy), (x + 15 * dx, y + 15 * dy))
            yield Line(ends, "#2f9be0", 1.5, False)
    for arm in arms_of(pane, labels):
        yield Line((arm.at(GAP), arm.at(arm.length)), arm.colour + "90", outlined=False)


def handle_marks(arms: Sequence[Arm]) -> Iterator[Mark]:
    """Rings, so as not to be taken for the square handles of a measurement."""
    for arm in arms:
        if arm.handle is not None:
            x, y = arm.handle
            yield Line(tuple((x + 4.5 * dx, y + 4.5 * dy) for dx, dy in _RING), arm.colour, 2)


def _is_shown(pane: PaneState) -> bool:
    return pane.state.view.show_crosshair and pane.at_home and not pane.spec.offset


def _is_near(x: float, y: float, dx: float, dy: float, box: Box) -> bool:
    """A quick test, which passes any box that a line comes within a few pixels of."""
    left, top, right, bottom = box
    off = (left + right - 2 * x) * dy - (top + bottom - 2 * y) * dx
    return abs(off) <= (right - left) * abs(dy) + (bottom - top) * abs(dx) + 10


def _crossing(x: float, y: float, dx: float, dy: float, box: Box) -> tuple[float, float]:
    """How far along a line it enters and leaves a box. If it misses, it leaves first."""
    enters, leaves = -math.inf, math.inf
    for start, step, low, high in ((x, dx, box.left, box.right), (y, dy, box.top, box.bottom)):
        if abs(step) > 1e-9:
            near, far = (low - start) / step, (high - start) / step
            if far < near:
                near, far = far, near
            enters, leaves = max(enters, near), min(leaves, far)
        elif not low <= start <= high:
            return math.inf, -math.inf
    return enters, leaves
