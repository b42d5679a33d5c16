"""Opacity against a red reflex: where it is dark, where it is pale, and where it is grainy.

Lengths are in pixels of a view on which the pupil's radius is about 128, so they follow the eye
and not the camera.
"""

from dataclasses import replace

import numpy as np

from trasluz._shared.values import LUMA
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.metadata import Note
from trasluz.opacity.reading import PupilView, Reading
from trasluz.opacity.refusals import UnusablePicture
from trasluz.opacity.resampled_view import Plane, blurred, depth
from trasluz.opacity.retro.grain import arcs, beyond_ringing, grain_and_noise, softened, texture
from trasluz.opacity.retro.pallor import pallor, whiteness
from trasluz.opacity.retro.planes import CLIPPED, extended, opened, quantile
from trasluz.opacity.retro.reflections import flashes, front_lit, ghosts
from trasluz.opacity.retro.screen import descreened
from trasluz.opacity.retro.shadows import darkness, unclipped

__all__ = ["THRESHOLD", "read", "texture"]

#: The strength from which a point is opaque, at the middle sensitivity.
THRESHOLD = 0.15
#: A grain's contrast times this is comparable with a share of light lost.
GRAIN_WEIGHT = 9.0
#: Light from the front is white, so this much of the blue is taken off the red.
VEIL = 0.8
#: A reflex that is whiter than the first throughout may be hazy, and from the second counts so.
PALE, HAZY = 0.28, 0.45


def read(eye: PupilView) -> Reading:
    """How opaque each point of a pupil in retro-illumination looks."""
    glare = flashes(eye.view.rgb, eye.pupil)
    left_out = glare | front_lit(eye.view.rgb, eye.pupil & ~glare)
    trusted = eye.trusted(left_out)
    notes = _check_reflex(eye.image, eye.view.rgb[trusted][::5])
    view = replace(eye.view, rgb=descreened(eye.view.rgb, eye.pupil & ~glare))
    rgb = view.rgb

    detail, level = unclipped(rgb, trusted)
    light = rgb @ LUMA + LUMA[0] * (detail - rgb[..., 0])
    grain, noise = grain_and_noise(view, light, trusted, eye.whole)
    pale = pallor(rgb, beyond_ringing(view, trusted), left_out, noise)
    veil = float(
        np.clip(1.1 - quantile(rgb[..., 2] / (rgb[..., 0] + 0.02), trusted, 0.5), 0.3, VEIL)
    )
    red = softened(extended(level - veil * rgb[..., 2], trusted), view)
    lost, _ = darkness(blurred(red, min(100 * noise, 3)), trusted, pale > THRESHOLD)
    strength = extended(np.maximum(np.maximum(lost, pale), GRAIN_WEIGHT * grain), trusted)
    strength = np.where(arcs(extended(light, trusted), trusted), opened(strength, 17), strength)
    faint = ghosts(light, strength > THRESHOLD, trusted)

    white = whiteness(view, trusted, eye.whole)
    coloured = np.ptp(rgb[trusted][::5], axis=1).max() > 0.02
    if coloured and white > PALE:
        strength = np.maximum(strength, THRESHOLD * (white - PALE) / (HAZY - PALE))
        text = msg(
            "The reflex is pale throughout, from an even haze or a pale fundus; check the lens.",
            code="opacity-reflex-pale",
        )
        notes.append(Note(text, warning=True))
    return Reading(left_out | faint, strength.clip(0, 1), extended(grain, trusted), tuple(notes))


def _check_reflex(image: Image, colours: Plane) -> list[Note]:
    if np.percentile(colours[:, 0], 90) < 0.15:
        raise UnusablePicture(
            msg(
                "{image} has too dim a red reflex, so no figure is given; take it again.",
                image=image.label,
            )
        )
    if np.mean(colours @ LUMA > 0.88) > 0.5:
        raise UnusablePicture(
            msg("{image} is overexposed, so no figure is given; take it again.", image=image.label)
        )
    if np.mean(colours[:, 0] > CLIPPED) > 0.5:
        text = msg(
            "The red reflex is overexposed, so faint opacity may be missed; use less flash.",
            code="opacity-reflex-overexposed",
        )
        return [Note(text, warning=True)]
    return []
