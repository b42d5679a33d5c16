"""A small picture of an image, for lists."""

from trasluz.display.camera import own_plane
from trasluz.display.colour_maps import Pixels
from trasluz.display.compose import Compositor
from trasluz.display.frame import frame_for
from trasluz.display.layouts import PaneSpec
from trasluz.image import Image
from trasluz.scene.content import Content, Tableau
from trasluz.scene.model import Layer, Recipe, Scene


def thumbnail(image: Image, side: int) -> Pixels:
    """The middle slice, the way up that a pane would show it."""
    layer = Layer("", Recipe("load"))
    tableau = Tableau(Scene((layer,)), contents={layer.id: Content.of(image, quick=True)})
    frame = frame_for(tableau, PaneSpec(0, 0, own_plane(image.geometry)), (side, side))
    assert frame is not None
    return Compositor().paint(frame.coats, frame.camera, frame.cut, frame.style)
