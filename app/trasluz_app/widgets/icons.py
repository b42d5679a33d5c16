"""Material Design icons, from the font that QtAwesome ships.

QtAwesome itself is not imported: through QtPy, that would add half a second to every start.
"""

import functools
import json
from importlib.util import find_spec
from pathlib import Path

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QFont, QFontDatabase, QIcon, QPainter, QPixmap

_COLOURS = {QIcon.Mode.Normal: "#cfd6dd", QIcon.Mode.Disabled: "#59616b"}
#: For buttons and for the toolbar, on plain and on high-DPI screens.
_SIDES = (16, 20, 40)


@functools.cache
def _glyphs() -> tuple[str, dict[str, str]]:
    spec = find_spec("qtawesome")
    assert spec is not None and spec.origin is not None
    folder = Path(spec.origin).with_name("fonts")
    font, names = (next(folder.glob(f"materialdesignicons6-*.{end}")) for end in ("ttf", "json"))
    (family,) = QFontDatabase.applicationFontFamilies(QFontDatabase.addApplicationFont(str(font)))
    return family, json.loads(names.read_bytes())


@functools.cache
def icon(name: str) -> QIcon:
    family, codes = _glyphs()
    result, font = QIcon(), QFont(family)
    for mode, colour in _COLOURS.items():
        for side in _SIDES:
            picture = QPixmap(side, side)
            picture.fill(Qt.GlobalColor.transparent)
            font.setPixelSize(round(0.9 * side))
            with QPainter(picture) as painter:
                painter.setFont(font)
                painter.setPen(QColor(colour))
                painter.drawText(
                    picture.rect(), Qt.AlignmentFlag.AlignCenter, chr(int(codes[name], 16))
                )
            result.addPixmap(picture, mode)
    return result
