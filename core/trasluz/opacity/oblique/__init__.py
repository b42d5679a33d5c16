"""Opacity in diffuse light: what the lens sends back beyond the flash's glow and its own colour."""

import numpy as np

from trasluz.i18n import msg
from trasluz.opacity.oblique import reflections
from trasluz.opacity.oblique.evidence import mottle
from trasluz.opacity.oblique.glow import glow
from trasluz.opacity.oblique.lens import doubled, grey_of, halved, lens_picture, to_levels, to_light
from trasluz.opacity.oblique.signs import doubts, weighed
from trasluz.opacity.reading import PupilView, Reading
from trasluz.opacity.refusals import UnusablePicture
from trasluz.opacity.resampled_view import blurred, nearest

#: The strength from which a point is opaque, at the middle sensitivity.
THRESHOLD = 0.08
#: With signs this many times what is enough, an opacity is plain, however faint or dark.
PLAIN = 1.6
#: No figure is given if neither the iris nor the lens reaches this level.
TOO_DARK = 16


def read(eye: PupilView) -> Reading:
    """The strength is how far a point has gone from the clear lens's colour towards white.

    It is held down where the signs of opacity are weak, so that it crosses `THRESHOLD` where
    they are just enough.
    """
    picture = lens_picture(eye)
    flashes, hidden = reflections.flashes(picture)
    trusted = halved(eye.trusted(doubled(hidden) > 0.5)) == 1
    rgb = blurred(picture.rgb[nearest(trusted)], 0.8)
    grey = grey_of(rgb)
    if np.median(grey[trusted]) < TOO_DARK and (
        picture.iris is not None and picture.iris.max() < TOO_DARK
    ):
        raise UnusablePicture(
            msg("{image} is too dark, so no figure is given; take it again.", image=eye.image.label)
        )
    veil = glow(picture, grey, trusted, flashes)
    if flashes:
        hidden |= reflections.ghosts(picture, to_levels(to_light(grey) - veil), trusted, flashes[0])
    trusted &= ~hidden
    spread = nearest(trusted)
    texture = mottle(grey[spread])
    signs = weighed(picture, rgb[spread], veil[spread], texture, trusted)
    certainty = signs.overall.clip(0) / PLAIN
    most = PLAIN * THRESHOLD * np.maximum(certainty, certainty**4)
    strength = np.minimum(most, signs.whiteness.clip(PLAIN * THRESHOLD, 1))
    return Reading(
        eye.pupil & (doubled(hidden) > 0.5),
        doubled(strength[spread]),
        doubled(texture[spread]),
        doubts(picture, signs, trusted, flashes),
    )
