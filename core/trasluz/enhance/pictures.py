"""Making a result look, in any picture viewer, as it does in Trasluz."""

from dataclasses import replace

from trasluz.enhance.tones import negative
from trasluz.geometry import Orientation
from trasluz.image import Image
from trasluz.io.dicom.write.grid import has_position


def for_png(image: Image) -> Image:
    """High values bright, since a PNG cannot say MONOCHROME1; and a radiograph, or whatever was
    rotated or flipped, the way round that it now is, not turned back by its letters."""
    if image.hints.inverted and not image.colour:
        result = negative(image)
        image = replace(result, hints=replace(result.hints, inverted=False), history=image.history)
    geometry = image.geometry
    turned = any(step.operation in ("rotate", "flip") for step in image.history)
    if geometry.orientation is Orientation.UNKNOWN or (has_position(image) and not turned):
        return image
    right, down = (geometry.letters(geometry.affine[:3, axis]) for axis in (0, 1))
    image = image.noted(f"The picture's right edge is the patient's {right}, its bottom {down}.")
    return replace(image, geometry=replace(geometry, orientation=Orientation.UNKNOWN))
