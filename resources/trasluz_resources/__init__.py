"""Files that ship with Trasluz: the style sheet, the icon, the translations and the manual."""

from pathlib import Path


def resource(name: str) -> Path:
    return Path(__file__).with_name(name)


def manual_folder() -> Path:
    """An installation has a copy of the docs; a checkout has them where they are written."""
    installed = resource("manual")
    return installed if installed.is_dir() else Path(__file__).parents[2] / "docs"
