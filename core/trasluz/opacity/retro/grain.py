"""Fine texture, as of capsule opacity, pearls and vacuoles, apart from the picture's own grain."""

import cv2
import numpy as np

from trasluz._shared.values import LUMA
from trasluz.opacity.resampled_view import Mask, Plane, ResampledView, blurred
from trasluz.opacity.retro.planes import (
    bright,
    carried_out,
    closed,
    crisp,
    disc,
    doubled,
    extended,
    followed,
    halved,
    offsets,
    polar_detail,
    quantile,
    shrunk,
    slopes,
)

#: Added to the light before taking a logarithm. It is large because noise does not fade with it.
FLOOR = 0.5
#: Grain finer than this (a Gaussian's sigma) is the camera's; `COARSE` is the widest that counts.
FINE, COARSE = 1.1, 15
#: The sigma of the blur that a photograph has already, in its own pixels.
PIXEL_BLUR = 0.5
#: The share of the pupil that stands for its smoothest part.
SMOOTHEST = 0.08
#: By chance, noise is in places this many times what it is in the smoothest part, and more
#: in a small photograph, whose neighbourhoods hold fewer pixels.
CHANCE = 1.6
#: An iris has a texture of its own, so it vouches for no more noise than this.
NOISIEST = 0.02
#: Compression leaves ripples of up to this contrast beside a strong edge.
RINGING = 0.035
#: And blocks leave this much anywhere, for each pixel of blur that it takes to hide them.
BLOCKY = 0.007
#: The side of the neighbourhood in which grain must prevail.
NEIGHBOURHOOD = 11


def texture(view: ResampledView, trusted: Mask, pupil: Mask) -> Plane:
    """The local contrast of the grain, less the picture's own."""
    return grain_and_noise(view, extended(view.rgb @ LUMA, trusted), trusted, pupil, 1, ~trusted)[0]


def grain_and_noise(
    view: ResampledView, light: Plane, trusted: Mask, pupil: Mask, blocks: float, mended: Mask
) -> tuple[Plane, float]:
    """The local contrast of the lens's grain in `light`, and that of the picture's own.

    `blocks` is from `block_blur`, and `mended` is where the picture has lost its own grain.
    """
    light = softened(light, view) / bright(light, trusted)
    grain, edges = _grain(light)
    level, inner = blurred(light, 4), beyond_ringing(view, trusted)
    gain = (1 + FLOOR) / (level + FLOOR)
    # Noise is judged in the light and away from edges, where none of it has been forgiven.
    calm = shrunk(trusted & ~edges & ~mended, 4) & (level > 0.7)
    if calm.sum() < 0.03 * trusted.sum():
        calm = trusted
    even = grain / gain
    smoothest = calm & (even <= quantile(even, calm, 0.3))
    least = quantile(even, calm, SMOOTHEST)
    # Where all the lit part is textured, a dimmer part still sets a limit.
    dimmer = shrunk(trusted & ~edges & ~mended & (level > 0.4), 4)
    if dimmer.any():
        least = min(least, 1.2 * quantile(even, dimmer, SMOOTHEST / 2))
    noise = _vouched_for(least, view, smoothest, pupil)
    # The stronger the noise, the more of it must be averaged to see past it.
    grain = blurred(grain, float(np.clip(250 * noise, 1.5, 5)))
    chance = CHANCE + 0.15 * np.clip(1 / view.step - 1, 0, 2)
    own = float(max(chance * noise, BLOCKY * (blocks - 1))) * gain
    grain = crisp(np.sqrt(np.maximum(grain**2 - own**2, 0)), 7)
    grain = followed(carried_out(grain, inner, RINGING), 1.5, 21)
    # The gaps between crowded pearls belong to the patch.
    return np.maximum(grain, doubled(closed(halved(grain), 9), grain)), noise


def beyond_ringing(view: ResampledView, trusted: Mask) -> Mask:
    """The part that is a JPEG block away from the pupil's margin and from reflections."""
    inner = shrunk(trusted, np.clip(8 / view.step - 3, 6, 16))
    return inner if inner.sum() > 0.3 * trusted.sum() else trusted


def softened(plane: Plane, view: ResampledView) -> Plane:
    """A small photograph's own pixels have already blurred it, so it is blurred the less."""
    return blurred(plane, max(FINE**2 - (PIXEL_BLUR / view.step) ** 2, 0.1) ** 0.5)


def block_blur(view: ResampledView, trusted: Mask) -> float:
    """The sigma that hides JPEG blocks, on a grid twice as coarse; 1 where there are none.

    Strong compression leaves patches of exactly one colour, even after the picture is rescaled.
    """
    green = view.rgb[..., 1]
    spread = cv2.morphologyEx(green, cv2.MORPH_GRADIENT, disc(3))
    flat = float(np.mean(spread[trusted] < 0.2 / 255))
    return 1 + min(flat / 0.15, 1) * float(np.clip(2 / view.step - 1, 1, 3))


def without_arcs(rgb: Plane, trusted: Mask) -> tuple[Plane, Mask]:
    """Less the thin arcs of an implant's edge or a capsulotomy, and where those were."""
    small = halved(rgb)
    known = halved(trusted)
    light = extended(small @ LUMA, known)
    across, along = polar_detail(light, known, 11)
    radius = np.hypot(*offsets(known))
    arcs = (across > 3 * along + 1e-5) & (radius > 0.35 * radius[known].max())
    if not arcs.any():
        return rgb, np.zeros_like(trusted)
    # A median takes out a line, and leaves the edge of a round opacity where it is.
    median = cv2.medianBlur((extended(small, known) * 255 + 0.5).astype(np.uint8), 9) / np.float32(
        255
    )
    departure = (median - small) @ LUMA
    lines = (arcs & known & (np.abs(departure) > 0.06 * light)).astype(np.uint8)
    weight = doubled(cv2.dilate(lines, disc(5)) * known, rgb)[..., None]
    return rgb + weight * (doubled(median, rgb) - rgb), weight[..., 0] > 0


def _vouched_for(least: float, view: ResampledView, smoothest: Mask, pupil: Mask) -> float:
    """How much of the smoothest part's grain is the picture's own.

    A lens's texture is only in the pupil, and has the colour of the reflex. Noise is also round
    the pupil, and is as strong in blue, of which the reflex has little.
    """
    light, blue = view.rgb @ LUMA, view.rgb[..., 2]
    detail, of_blue = (np.abs(softened(p, view) - blurred(p, 3)) for p in (light, blue))
    inside = quantile(detail, smoothest, 0.5) + 1e-6
    share = quantile(blue, smoothest, 0.5) / (quantile(light, smoothest, 0.5) + 1e-6)
    in_blue = (quantile(of_blue, smoothest, 0.5) / inside - share) / max(1 - share, 0.3)
    noise = least * float(np.clip(2 * in_blue - 0.3, 0, 1))
    around = view.covered & shrunk(~pupil, COARSE // 2)
    if around.any():
        outside = least * quantile(detail, around, 0.65) / inside
        if quantile(light, around, 0.5) > 0.008:
            noise = min(noise, 6 * outside)
        noise = max(noise, min(outside, least, NOISIEST))
    return noise


def _grain(light: Plane) -> tuple[Plane, Mask]:
    """The typical departure from the local median, and where there are edges.

    A median follows ramps and steps, so neither lighting nor the rim of a dark area is grain, and
    a grainy area ends where it really does.
    """
    levels = 150 * np.log(1 + light / FLOOR).clip(0, 1.7)
    whole = (levels + 0.5).astype(np.uint8)
    median = cv2.medianBlur(whole, COARSE) + blurred(levels - whole, 3)
    # The median does move a curved edge a little, and that much departure is forgiven.
    steep = np.maximum(cv2.magnitude(*slopes(blurred(median, 1.0))) - 1.5, 0)
    detail = np.maximum(np.abs(levels - median) - 2 * cv2.dilate(steep, disc(5)), 0)
    fine = blurred(detail, 1.0) * (2000 / 150 * (1 + FLOOR))
    typical = cv2.medianBlur((fine + 0.5).clip(0, 255).astype(np.uint8), NEIGHBOURHOOD)
    return typical.astype(np.float32) / 2000, steep > 0.5
