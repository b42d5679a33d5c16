"""A typeface for snapshots and reports, which are drawn without Qt."""

import functools
from importlib.resources import files

from PIL import ImageFont

#: Common system fonts that cover more alphabets than the one that comes with ReportLab.
_REGULAR = ("DejaVuSans.ttf", "segoeui.ttf", "Arial Unicode.ttf", "Arial.ttf")
_BOLD = ("DejaVuSans-Bold.ttf", "segoeuib.ttf", "Arial Bold.ttf")


@functools.cache
def font_file(bold: bool = False) -> str:
    for name in _BOLD if bold else _REGULAR:
        try:
            return str(ImageFont.truetype(name).path)
        except OSError:
            continue
    return str(files("reportlab") / "fonts" / ("VeraBd.ttf" if bold else "Vera.ttf"))
