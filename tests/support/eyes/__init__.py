"""Photographs of eyes whose opacity is known.

`eye`, `two_visits` and `not_an_eye` render clinical photographs from a seed, and share no code
with the analyser. `simple` has flat discs for tests of one thing, and patches for real pictures.
"""

from .render import Eye, TwoVisits, eye, not_an_eye, two_visits
from .simple import (
    CENTRE,
    RADIUS,
    RETAKES,
    SHAPE,
    develop,
    dimmed,
    grain,
    oblique_eye,
    patch,
    polar,
    retro_eye,
)
from .store import cached_eye

__all__ = [
    "CENTRE",
    "RADIUS",
    "RETAKES",
    "SHAPE",
    "Eye",
    "TwoVisits",
    "cached_eye",
    "develop",
    "dimmed",
    "eye",
    "grain",
    "not_an_eye",
    "oblique_eye",
    "patch",
    "polar",
    "retro_eye",
    "two_visits",
]
