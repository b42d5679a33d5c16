"""Files that ship with Trasluz: the style sheet and the icon."""

from pathlib import Path


def resource(name: str) -> Path:
    return Path(__file__).with_name(name)
