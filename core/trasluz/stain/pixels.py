"""A colour photograph as whole-number levels, which is what histograms and tables need."""

from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np
from numpy.typing import NDArray

from trasluz.errors import GeometryError, ParameterError
from trasluz.i18n import msg
from trasluz.image import Image

Array = NDArray[Any]

#: The shortest side that can hold cells and background to tell apart.
MIN_SIDE = 32
#: The channels of a grey picture differ by less than this share of its brightest value.
_GREY_SPREAD = 1e-4


class StainError(ParameterError):
    """A picture cannot be normalised, or cannot serve as a reference.

    Examples
    --------
    >>> trasluz.normalise(trasluz.Image.from_picture(np.zeros((64, 64), np.uint8)))
    Traceback (most recent call last):
    trasluz.stain.pixels.StainError: image is a grey image, so it has no stain colour; ...
    """


@dataclass(frozen=True, eq=False)
class Pixels:
    """Contiguous (row, column, 3) levels from 0 to `top`, in 8 or 16 unsigned bits."""

    levels: Array
    top: int

    @classmethod
    def of(cls, image: Image) -> "Pixels":
        """The image's own values where they are such levels, and otherwise 16 bits of them."""
        _check(image)
        picture, white = image.picture(), image.white
        if picture.dtype.kind == "f" and not np.isfinite(picture).all():
            raise StainError(
                msg(
                    "{image} holds values that are not numbers; export it again without them.",
                    image=image.label,
                )
            )
        if picture.dtype.kind in "iu" and white == int(white) and white <= 65535:
            top, depth = int(white), np.uint8 if white <= 255 else np.uint16
            if picture.dtype != depth or top < np.iinfo(depth).max:
                picture = picture.clip(0, min(top, np.iinfo(picture.dtype).max))
            return cls(np.ascontiguousarray(picture, depth), top)
        scaled = np.rint(picture * np.float32(65535 / white)).clip(0, 65535)
        return cls(np.ascontiguousarray(scaled, np.uint16), 65535)

    @classmethod
    def like(cls, source: Image, result: Image) -> "Pixels":
        """Those of `result`, which must be the size of `source`."""
        if result.geometry.shape != source.geometry.shape:
            raise GeometryError(
                msg(
                    "{result} is not a result of {image}: their sizes differ.",
                    result=result.label,
                    image=source.label,
                )
            )
        return cls.of(result)

    def as_data(self, like: Image) -> Array:
        """The levels as voxels with the axes, type and white of the image that they came from."""
        values = self.levels
        if self.top != like.white:
            values = values * (like.white / self.top)
            values = values if like.data.dtype.kind == "f" else np.rint(values)
        return on_grid(values.astype(like.data.dtype, copy=False))


def on_grid(picture: Array) -> Array:
    """A (row, column[, 3]) picture with an image's axes."""
    return picture.swapaxes(0, 1)[:, :, np.newaxis]


def resized(picture: Array, shape: tuple[int, ...], how: int = cv2.INTER_LINEAR) -> Array:
    """The picture on another (rows, columns) grid over the same area."""
    if picture.shape[:2] == shape[:2]:
        return picture
    return cv2.resize(picture, (shape[1], shape[0]), interpolation=how)


def reduced(shape: tuple[int, ...], factor: float) -> tuple[int, int]:
    """The (rows, columns) of a grid that is coarser by `factor`, and never finer."""
    rows, columns = (max(round(side / max(factor, 1)), 1) for side in shape[:2])
    return rows, columns


def disc(radius: float) -> Array:
    width = 2 * max(round(radius), 1) + 1
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (width, width))


def is_grey(sample: Array) -> bool:
    """Whether (n, 3) colours are all neutral."""
    return bool(np.ptp(sample, axis=1).mean() <= _GREY_SPREAD * sample.max())


def grey_error(image: Image) -> StainError:
    return StainError(
        msg(
            "{image} is a grey image, so it has no stain colour; use a colour photograph.",
            image=image.label,
        )
    )


def _check(image: Image) -> None:
    if not isinstance(image, Image):
        raise ParameterError(
            msg("A smear must be an Image, not {type}.", type=type(image).__name__)
        )
    if not image.colour:
        raise grey_error(image)
    if not image.geometry.is_flat or image.frames > 1:
        raise StainError(
            msg(
                "{image} holds several pictures; save each as a file of its own.", image=image.label
            )
        )
    if min(image.geometry.shape[:2]) < MIN_SIDE:
        raise StainError(
            msg(
                "{image} is too small to show cells; use at least {limit} pixels a side.",
                image=image.label,
                limit=MIN_SIDE,
            )
        )
