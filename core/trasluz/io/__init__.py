"""Opening, listing, describing and saving images."""

from trasluz.io.loading import load, preview
from trasluz.io.raw import NeedsLayout
from trasluz.io.saving import SAVE_FORMATS, check_target, save

__all__ = ["SAVE_FORMATS", "NeedsLayout", "check_target", "load", "preview", "save"]
