"""Normalising the colour of blood smears and stained sections to a reference."""

from trasluz.stain.api import Stage, cell_mask, diagonal_stages, normalise
from trasluz.stain.choices import METHODS
from trasluz.stain.library import (
    BUILT_IN,
    Reference,
    add_reference,
    as_reference,
    find_reference,
    list_references,
    load_reference,
    remove_reference,
)
from trasluz.stain.pixels import StainError
from trasluz.stain.scores import Distances, Histograms, distance_table, distances, histograms
from trasluz.stain.smear import Smear

__all__ = [
    "BUILT_IN",
    "METHODS",
    "Distances",
    "Histograms",
    "Reference",
    "Smear",
    "Stage",
    "StainError",
    "add_reference",
    "as_reference",
    "cell_mask",
    "diagonal_stages",
    "distance_table",
    "distances",
    "find_reference",
    "histograms",
    "list_references",
    "load_reference",
    "normalise",
    "remove_reference",
]
