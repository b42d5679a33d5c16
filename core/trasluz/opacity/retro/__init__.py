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
from trasluz.opacity.reading import RADIUS, PupilView, Reading
from trasluz.opacity.refusals import UnusablePicture
from trasluz.opacity.resampled_view import Mask, Plane, ResampledView, blurred
from trasluz.opacity.retro.grain import (
    beyond_ringing,
    block_blur,
    grain_and_noise,
    softened,
    texture,
    without_arcs,
)
from trasluz.opacity.retro.pallor import pallor, whiteness
from trasluz.opacity.retro.planes import CLIPPED, extended, offsets, quantile
from trasluz.opacity.retro.reflections import flashes, front_lit, ghosts, lashes
from trasluz.opacity.retro.screen import descreened
from trasluz.opacity.retro.shadows import Shadows, shadows, unclipped

__all__ = ["THRESHOLD", "read", "texture"]

#: The strength from which a point is opaque, at the middle sensitivity.
THRESHOLD = 0.15
#: A grain's contrast times this is comparable with a share of light lost.
GRAIN_WEIGHT = 9.0
#: Light from the front is white, so this much of the blue is taken off the red.
VEIL = 0.8
#: A reflex that is whiter than the first throughout may be hazy, and from the second counts so.
PALE, HAZY = 0.27, 0.42
#: A haze is finely granular, so grain all over a whitish reflex adds up to this to its whiteness.
GRANULAR = 0.2
#: Noise of this contrast hides faint texture, and from under half of it the extent of some.
NOISY = 0.03


def read(eye: PupilView) -> Reading:
    """How opaque each point of a pupil in retro-illumination looks."""
    pupil = eye.pupil
    glare = flashes(eye.view.rgb, pupil)
    lamp = glare | front_lit(eye.view.rgb, pupil & ~glare)
    trusted = eye.trusted(lamp)
    rgb = descreened(eye.view.rgb, pupil & ~glare)
    left_out = lamp | lashes(rgb, pupil)
    if (left_out != lamp).any():
        trusted = eye.trusted(left_out)
    notes = _check_reflex(eye.image, eye.view.rgb[::2, ::2][trusted[::2, ::2]])
    inner, blocks = beyond_ringing(eye.view, trusted), block_blur(eye.view, trusted)
    rgb, mended = without_arcs(rgb, trusted)
    view = replace(eye.view, rgb=rgb)

    detail, level = unclipped(rgb, trusted)
    light = extended(rgb @ LUMA + LUMA[0] * (detail - rgb[..., 0]), trusted)
    grain, noise = grain_and_noise(view, light, trusted, eye.whole, blocks, mended)
    pale = pallor(rgb, inner, lamp, noise, blocks)
    blue = rgb[..., 2]
    veil = float(np.clip(1.1 - quantile(blue / (rgb[..., 0] + 0.02), trusted, 0.5), 0.3, VEIL))
    red, green = (
        blurred(softened(extended(part - veil * blue, trusted), view), min(100 * noise, 3))
        for part in (level, rgb[..., 1])
    )
    dark = shadows(red, green, trusted, inner, pale > THRESHOLD, blocks)
    # A clear reflex has bright parts too, so a bright patch must also be a little mottled.
    pale = np.maximum(pale, np.minimum(2 * dark.gained, 3 * GRAIN_WEIGHT * blurred(grain, 4)))
    strength = extended(np.maximum(np.maximum(dark.lost, pale), GRAIN_WEIGHT * grain), trusted)
    left_out |= ghosts(light, strength > THRESHOLD, trusted, noise)

    clear = trusted & (strength <= THRESHOLD)
    if clear.sum() > 0.15 * trusted.sum():
        haze = _haze(view, eye.whole, clear, noise)
        strength = np.maximum(strength, extended(haze, trusted))
        textured = float(np.mean(GRAIN_WEIGHT * grain[trusted] > THRESHOLD))
        notes += _doubts(haze, dark, noise, textured, clear, trusted)
    return Reading(left_out, strength.clip(0, 1), extended(grain, trusted), tuple(notes))


def _haze(view: ResampledView, pupil: Mask, clear: Mask, noise: float) -> Plane:
    """The strength of an even haze over what otherwise looks `clear`."""
    red, green, blue = (quantile(view.rgb[..., channel], clear, 0.5) for channel in range(3))
    if red - blue < 0.02:
        return np.zeros(pupil.shape, np.float32)
    white = whiteness(view, pupil)
    usual = quantile(white, clear & (view.rgb[..., 0] >= 0.9 * red), 0.4)
    granular = np.clip(noise / 0.008 - 0.75, 0, 1) * np.clip(usual / 0.06 - 2, 0, 1)
    granular *= np.clip((blue / red - 0.27) / 0.08, 0, 1)
    strength = THRESHOLD * (usual + GRANULAR * granular - PALE) / (HAZY - PALE)
    # A reflex that is yellow under its white comes from the optic disc or a pale fundus.
    if green - blue > 0.6 * (red - blue):
        strength = min(strength, 0.7 * THRESHOLD)
    return np.float32(max(strength, 0)) * np.clip(3 * white / max(usual, 0.1) - 1, 0, 1)


def _doubts(
    haze: Plane, dark: Shadows, noise: float, textured: float, clear: Mask, trusted: Mask
) -> list[Note]:
    """Warnings about the part that looks clear."""
    texts = []
    if haze.max() > THRESHOLD:
        texts.append(
            msg(
                "The reflex is pale throughout and was counted as haze; a pale fundus or a colour"
                " cast can look the same.",
                code="opacity-haze-counted",
            )
        )
    elif haze.any():
        texts.append(
            msg(
                "The reflex is a little pale throughout; if that is haze, it was not counted.",
                code="opacity-haze-possible",
            )
        )
    if np.mean(clear[trusted] & (dark.faded[trusted] > 0.5)) > 0.1:
        texts.append(
            msg(
                "A dim part of the reflex has no edge and was taken for uneven lighting; check that"
                " it is not opacity.",
                code="opacity-reflex-uneven",
            )
        )
    middle = trusted & (np.hypot(*offsets(trusted)) < 0.3 * RADIUS)
    uncounted = clear[middle].sum() >= 0.5 * middle.sum() and clear.sum() > 0.8 * trusted.sum()
    if dark.central > 0.05 and uncounted:
        texts.append(
            msg(
                "The middle of the reflex has a shadow too faint to count, as a nuclear cataract"
                " gives; raise the sensitivity to see it.",
                code="opacity-faint-central-shadow",
            )
        )
    if noise > NOISY * (0.4 if textured > 0.12 else 1):
        texts.append(
            msg(
                "The whole pupil is grainy, which was put down to the picture; fine opacity may be"
                " missed.",
                code="opacity-picture-grainy",
            )
        )
    return [Note(text, warning=True) for text in texts]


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
    if np.mean((colours[:, 0] > CLIPPED) & (colours[:, 1] > 0.7)) > 0.5:
        text = msg(
            "The red reflex is overexposed, so faint opacity may be missed; use less flash.",
            code="opacity-reflex-overexposed",
        )
        return [Note(text, warning=True)]
    return []
