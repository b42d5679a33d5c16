"""Opening, listing, describing and saving images."""

from trasluz.io.catalogue import Catalogue, Entry, SeveralSeries
from trasluz.io.headers import search_tags, tags
from trasluz.io.loading import load, preview
from trasluz.io.raw import NeedsLayout
from trasluz.io.report import describe, describe_catalogue
from trasluz.io.saving import SAVE_FORMATS, check_target, save
from trasluz.io.scanning import scan

__all__ = [
    "SAVE_FORMATS",
    "Catalogue",
    "Entry",
    "NeedsLayout",
    "SeveralSeries",
    "check_target",
    "describe",
    "describe_catalogue",
    "load",
    "preview",
    "save",
    "scan",
    "search_tags",
    "tags",
]
