"""The icon in each system's format, drawn from the SVG."""

from pathlib import Path

from PIL import Image
from PySide6.QtGui import QImage, QPainter
from PySide6.QtSvg import QSvgRenderer


def make_icons(svg: Path, folder: Path) -> None:
    """Write trasluz.ico, trasluz.icns and trasluz.png. It needs no display."""
    renderer = QSvgRenderer(str(svg))
    if not renderer.isValid():
        raise SystemExit(f"{svg} is not a picture that Qt can draw.")
    canvas = QImage(1024, 1024, QImage.Format.Format_RGBA8888)
    canvas.fill(0)
    with QPainter(canvas) as painter:
        renderer.render(painter)
    icon = Image.frombytes("RGBA", (1024, 1024), bytes(canvas.constBits()))
    folder.mkdir(parents=True, exist_ok=True)
    icon.save(folder / "trasluz.ico")
    icon.save(folder / "trasluz.icns")
    icon.resize((256, 256), Image.Resampling.LANCZOS).save(folder / "trasluz.png")
