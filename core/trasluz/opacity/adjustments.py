"""All that a user can adjust in an opacity measurement, as one immutable value.

Points are (x, y, z) in the photograph's world coordinates, and lengths are in its world unit.
"""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from trasluz._shared.parameters import Choice, Number
from trasluz.errors import ParameterError
from trasluz.geometry import Floats, Geometry
from trasluz.i18n import msg

Point = tuple[float, float, float]

LIGHTINGS = {"retro": msg("Retro-illumination"), "oblique": msg("Oblique light")}
LIGHTING = Choice(
    msg("Lighting"), msg("How the eye was lit."), {"auto": msg("Detect"), **LIGHTINGS}
)
SENSITIVITY = Number(msg("Sensitivity"), msg("A higher value marks fainter opacity."), 0.0, 100.0)
CENTRE_SIZE = Number(
    msg("Centre"),
    msg("The central zone's share of the pupil's diameter."),
    10.0,
    90.0,
    "%",
    advanced=True,
)
GRADE = Number(msg("Grade"), msg("Density, from none to severe."), 0, 4)
BRUSH = Choice(
    msg("Brush"),
    msg("What a stroke does."),
    {"add": msg("Mark as opaque"), "remove": msg("Mark as clear"), "exclude": msg("Leave out")},
)

#: No coordinate or radius may be larger, and no outline or stroke may have more points.
FARTHEST, MOST_POINTS = 1e7, 20_000


@dataclass(frozen=True)
class Circle:
    """A circle on a photograph.

    Parameters
    ----------
    centre : (float, float, float)
        In the photograph's world coordinates.
    radius : float
        In its world unit: mm, or pixels if it has no pixel size.

    Examples
    --------
    >>> trasluz.opacity.Circle((100, 100, 0), 70)
    Circle(centre=(100.0, 100.0, 0.0), radius=70.0)
    """

    centre: Point
    radius: float

    def __post_init__(self) -> None:
        _put(
            self, centre=_points([self.centre], 1, msg("A circle"))[0], radius=_length(self.radius)
        )

    def corners(self, geometry: Geometry) -> Floats:
        """Points round the circle in the plane of a photograph, (n, 3)."""
        axes = np.linalg.qr(geometry.affine[:3, :2])[0].T
        angles = np.linspace(0, 2 * np.pi, 180, endpoint=False)
        return self.centre + self.radius * np.c_[np.cos(angles), np.sin(angles)] @ axes


@dataclass(frozen=True)
class FreehandOutline:
    """A closed outline on a photograph; the last point joins the first.

    Parameters
    ----------
    points : sequence of (float, float, float)
        At least three, in the photograph's world coordinates.

    Examples
    --------
    >>> trasluz.opacity.FreehandOutline([(0, 0, 0), (9, 0, 0), (0, 9, 0)]).points[1]
    (9.0, 0.0, 0.0)
    """

    points: tuple[Point, ...]

    def __post_init__(self) -> None:
        _put(self, points=_points(self.points, 3, msg("An outline")))

    def corners(self, geometry: Geometry) -> Floats:
        """The points as an array, (n, 3)."""
        return np.array(self.points)


Shape = Circle | FreehandOutline


@dataclass(frozen=True)
class Stroke:
    """The path of a round brush. A later stroke paints over an earlier one.

    Parameters
    ----------
    points : sequence of (float, float, float)
        In the photograph's world coordinates.
    radius : float
        The brush's, in the world unit.
    mode : {"add", "remove", "exclude"}, default "add"
        Mark as opaque, mark as clear, or leave out of the measured area.

    Examples
    --------
    >>> trasluz.opacity.Stroke([(90, 100, 0), (110, 100, 0)], 5).mode
    'add'
    """

    points: tuple[Point, ...]
    radius: float
    mode: str = "add"

    def __post_init__(self) -> None:
        points, mode = _points(self.points, 1, msg("A stroke")), BRUSH.check("mode", self.mode)
        _put(self, points=points, radius=_length(self.radius), mode=mode)


@dataclass(frozen=True)
class GradedRegion:
    """A region with the user's own grade. Where two overlap, the later one counts.

    Parameters
    ----------
    shape : Circle or FreehandOutline
        The region.
    grade : int
        Its density, from 0 (none) to 4 (severe).

    Examples
    --------
    >>> from trasluz.opacity import GradedRegion, measure_opacity
    >>> from trasluz.phantoms.eye import red_reflex
    >>> whole = GradedRegion(measure_opacity(red_reflex()).prepared.outline, 2)
    >>> measure_opacity(red_reflex(), graded=[whole]).epco_score
    2.0
    """

    shape: Shape
    grade: int

    def __post_init__(self) -> None:
        _put(self, grade=GRADE.check("grade", self.grade))


@dataclass(frozen=True)
class Adjustments:
    """All that a user can adjust in a measurement.

    Change one with `dataclasses.replace`. Only `lighting` and `pupil` need a new `prepare`.

    Parameters
    ----------
    lighting : {"auto", "retro", "oblique"}, default "auto"
        Retro-illumination or oblique light; "auto" tells by the pupil's colour.
    pupil : Circle or FreehandOutline, optional
        By default it is found.
    sensitivity : float, default 50
        From 0 to 100; a higher value marks fainter opacity.
    centre_size : float, default 50
        The central zone's diameter, from 10 to 90 percent of the pupil's.
    strokes : iterable of Stroke, default ()
        Corrections by brush, in the order of painting.
    graded : iterable of GradedRegion, default ()
        The user's own grades, for the EPCO-style score.
    axis : (point, point), optional
        The front and the back of the lens in a slit section. By default they are found.

    Examples
    --------
    >>> from trasluz.opacity import Adjustments, Circle
    >>> chosen = Adjustments(pupil=Circle((100, 100, 0), 70), sensitivity=60)
    >>> Adjustments.from_json(chosen.to_json()) == chosen
    True
    """

    lighting: str = "auto"
    pupil: Shape | None = None
    sensitivity: float = 50.0
    centre_size: float = 50.0
    strokes: tuple[Stroke, ...] = field(default=(), repr=False)
    graded: tuple[GradedRegion, ...] = field(default=(), repr=False)
    axis: tuple[Point, ...] | None = None

    def __post_init__(self) -> None:
        _put(
            self,
            lighting=LIGHTING.check("lighting", self.lighting),
            sensitivity=SENSITIVITY.check("sensitivity", self.sensitivity),
            centre_size=CENTRE_SIZE.check("centre_size", self.centre_size),
            strokes=tuple(self.strokes),
            graded=tuple(self.graded),
        )
        if self.axis is not None:
            _put(self, axis=_points(self.axis, 2, msg("An axis"), 2))

    def to_json(self) -> dict[str, Any]:
        """The adjustments as a session stores them."""
        # The first release knows no axis, and can read the rest.
        return {name: v for name, v in asdict(self).items() if name != "axis" or v is not None}

    @classmethod
    def from_json(cls, saved: Mapping[str, Any]) -> "Adjustments":
        """The inverse of `to_json`. Anything else raises `ParameterError`."""
        try:
            parts = {
                "pupil": None if saved.get("pupil") is None else _shape(saved["pupil"]),
                "strokes": [Stroke(**stroke) for stroke in saved.get("strokes", ())],
                "graded": [
                    GradedRegion(_shape(region["shape"]), region["grade"])
                    for region in saved.get("graded", ())
                ],
            }
            return cls(**{**saved, **parts})
        except (AttributeError, KeyError, TypeError):
            raise ParameterError(
                msg("The saved opacity adjustments are damaged; make them again.")
            ) from None


def _shape(saved: Mapping[str, Any]) -> Shape:
    return Circle(**saved) if "radius" in saved else FreehandOutline(**saved)


def _points(points: Any, least: int, what: str, most: int = MOST_POINTS) -> tuple[Point, ...]:
    try:
        array = np.array(points, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        array = np.empty(0)
    if array.shape[1:] != (3,) or not (np.abs(array) <= FARTHEST).all():
        raise ParameterError(
            msg("{what} has a point that is no position in a picture; draw it again.", what=what)
        )
    if not least <= len(array) <= most:
        raise ParameterError(
            msg(
                "{what} needs {least} to {most_points} points, not {count}.",
                what=what,
                least=least,
                most_points=most,
                count=len(array),
            )
        )
    return tuple((x, y, z) for x, y, z in array.tolist())


def _length(radius: Any) -> float:
    if not isinstance(radius, int | float | np.number) or not 0 < radius <= FARTHEST:
        raise ParameterError(
            msg(
                "A radius must be above 0 and at most {farthest:g}, not {radius!r}.",
                farthest=FARTHEST,
                radius=radius,
            )
        )
    return float(radius)


def _put(frozen: Any, **values: Any) -> None:
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


#: Another name for `FreehandOutline`.
Freehand = FreehandOutline
