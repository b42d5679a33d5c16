"""Distances, angles, profiles and region statistics, from each source's original voxels."""

from trasluz.measurement.api import measure
from trasluz.measurement.regions import (
    Angle,
    Ellipse,
    Freehand,
    Point,
    Profile,
    Region,
    Ruler,
    Sphere,
    Threshold,
    from_json,
    to_json,
)
from trasluz.measurement.report import figures, profile_rows, rows, summary
from trasluz.measurement.results import Measurement, Reading

__all__ = [
    "Angle",
    "Ellipse",
    "Freehand",
    "Measurement",
    "Point",
    "Profile",
    "Reading",
    "Region",
    "Ruler",
    "Sphere",
    "Threshold",
    "figures",
    "from_json",
    "measure",
    "profile_rows",
    "rows",
    "summary",
    "to_json",
]
