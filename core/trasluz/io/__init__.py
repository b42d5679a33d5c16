"""Opening, listing, describing and saving images.

Each name is imported on first use, so that opening one format loads no other's library.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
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

_HOMES = {
    "Catalogue": "catalogue",
    "Entry": "catalogue",
    "NeedsLayout": "raw",
    "SAVE_FORMATS": "saving",
    "SeveralSeries": "catalogue",
    "check_target": "saving",
    "describe": "report",
    "describe_catalogue": "report",
    "load": "loading",
    "preview": "loading",
    "save": "saving",
    "scan": "scanning",
    "search_tags": "headers",
    "tags": "headers",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'trasluz.io' has no attribute {name!r}")
    return getattr(import_module(f"trasluz.io.{_HOMES[name]}"), name)
