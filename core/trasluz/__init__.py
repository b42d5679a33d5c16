"""Trasluz's engine: load, register, fuse, measure and save medical images. It imports no Qt.

Start with `load`, which gives an `Image`. `register`, `realign`, `fuse` and `normalise` make new
images from it; `measure`, `metrics` and `compare` give figures; `save` writes a file. Positions
are RAS+ mm, and an input that cannot be used raises a `TrasluzError`.

The sub-packages hold the rest: `io`, `fusion`, `registration`, `measurement`, `suv`, `enhance`,
`statistics`, `compression`, `colour`, `opacity` and `stain`. `phantoms` makes synthetic images to
try them on. Each name is imported on first use, from the list in ``__init__.pyi``.

Examples
--------
>>> image = trasluz.Image.from_array(np.zeros((4, 5, 6)))
>>> image.shape
(4, 5, 6)
"""

import lazy_loader as _lazy

__version__ = "0.2.0"

__getattr__, __dir__, _ = _lazy.attach_stub(__name__, __file__)

# Without the sub-packages, so that a star import does not hide Python's `io` or `statistics`.
__all__ = [
    "Cancelled",
    "Geometry",
    "Image",
    "Progress",
    "TrasluzError",
    "compare",
    "fuse",
    "load",
    "measure",
    "metrics",
    "normalise",
    "realign",
    "register",
    "save",
]
