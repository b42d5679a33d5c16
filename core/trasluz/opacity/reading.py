"""What the method of each lighting is given, and what it answers."""

from dataclasses import dataclass

import numpy as np

from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.metadata import Note
from trasluz.opacity.adjustments import Circle, Shape
from trasluz.opacity.refusals import UnusablePicture
from trasluz.opacity.resampled_view import Mask, Plane, ResampledView, depth

#: The pupil's radius on the grid of the analysis, whatever the camera.
RADIUS = 128
#: The iris blurs into this outer share of the radius, which is judged by what lies just inside.
RIM = 0.05
#: At least this share of the pupil must be in the picture and free of reflections and lids.
LEAST_VISIBLE = 0.4


@dataclass(frozen=True, eq=False)
class PupilView:
    """A pupil, on a grid where its radius is `RADIUS`."""

    image: Image
    #: "retro" or "oblique".
    lighting: str
    #: The pupil as drawn or as found, less what lids cover, and the circle that stands for it.
    outline: Shape
    circle: Circle
    #: The square round the pupil. Its exposure may differ a little from that of `image`.
    view: ResampledView
    #: Inside the outline, even where that is beyond the picture.
    whole: Mask
    #: The limbus, where it is seen.
    iris: Circle | None = None
    notes: tuple[Note, ...] = ()

    @property
    def pupil(self) -> Mask:
        """The part that is in the picture."""
        return self.whole & self.view.covered

    def trusted(self, left_out: Mask) -> Mask:
        """The pupil less its rim and `left_out`. Too little of it is a refusal."""
        trusted = (depth(self.whole) > RIM * RADIUS) & self.pupil & ~left_out
        if trusted.sum() < LEAST_VISIBLE * np.pi * (RADIUS * (1 - RIM)) ** 2:
            raise UnusablePicture(
                msg(
                    "{image} shows too little of the pupil clear of reflections and lids, so no"
                    " figure is given; take it again.",
                    image=self.image.label,
                )
            )
        return trusted


@dataclass(frozen=True, eq=False)
class Reading:
    """How opaque each point of a `PupilView` looks. The planes are filled out to the corners."""

    #: Reflections, and whatever else hides the lens.
    left_out: Mask
    #: From 0 to 1. Above the method's ``THRESHOLD``, a point is opaque.
    strength: Plane
    #: The local contrast of the grain.
    texture: Plane
    notes: tuple[Note, ...] = ()
