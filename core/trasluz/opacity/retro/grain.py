"""Fine texture, as of capsule opacity, pearls and vacuoles, apart from the picture's own grain."""

import cv2
import numpy as np

from trasluz._shared.values import LUMA
from trasluz.opacity.resampled_view import Mask, Plane, ResampledView, blurred, depth
from trasluz.opacity.retro.planes import bright, crisp, disc, extended, offsets, quantile, slopes

#: Added to the light before taking a logarithm. It is large because noise does not fade with it.
FLOOR = 0.5
#: Grain finer than this (a Gaussian's sigma) is the camera's; `COARSE` is the widest that counts.
FINE, COARSE = 1.1, 15
#: The sigma of the blur that a photograph has already, in its own pixels.
PIXEL_BLUR = 0.5
#: The share of the pupil that stands for its smoothest part.
SMOOTHEST = 0.08
#: By chance, noise is in places this many times what it is in the smoothest part.
CHANCE = 1.6
#: An iris has a texture of its own, so it vouches for no more noise than this.
NOISIEST = 0.02
#: Compression leaves ripples of up to this contrast beside a strong edge.
RINGING = 0.035
#: The side of the neighbourhood in which grain must prevail.
NEIGHBOURHOOD = 11


def texture(view: ResampledView, trusted: Mask, pupil: Mask) -> Plane:
    """The local contrast of the grain, less the picture's own."""
    return grain_and_noise(view, view.rgb @ LUMA, trusted, pupil)[0]


def grain_and_noise(
    view: ResampledView, light: Plane, trusted: Mask, pupil: Mask
) -> tuple[Plane, float]:
    """The local contrast of the lens's grain in `light`, and that of the picture's own."""
    light = softened(extended(light, trusted), view) / bright(light, trusted)
    grain, edges = _grain(light)
    level, inner = blurred(light, 4), beyond_ringing(view, trusted)
    gain = (1 + FLOOR) / (level + FLOOR)
    # Noise is judged in the light and away from edges, where none of it has been forgiven.
    calm = trusted & (depth(trusted & ~edges) > 4) & (level > 0.7)
    if calm.sum() < 0.03 * trusted.sum():
        calm = trusted
    even = grain / gain
    smoothest = calm & (even <= quantile(even, calm, 0.3))
    noise = _vouched_for(quantile(even, calm, SMOOTHEST), view, smoothest, pupil)
    # The stronger the noise, the more of it must be averaged to see past it.
    grain = blurred(grain, float(np.clip(250 * noise, 1.5, 5)))
    grain = crisp(np.sqrt(np.maximum(grain**2 - (CHANCE * noise * gain) ** 2, 0)), 7)
    # Near the margin, faint grain counts only as far as it goes on further in.
    sure = np.sqrt(np.maximum(grain**2 - RINGING**2, 0))
    return np.maximum(sure, np.minimum(grain, extended(grain, inner))), noise


def beyond_ringing(view: ResampledView, trusted: Mask) -> Mask:
    """The part that is a JPEG block away from the pupil's margin and from reflections."""
    inner = depth(trusted) > np.clip(8 / view.step - 3, 6, 16)
    return inner if inner.sum() > 0.3 * trusted.sum() else trusted


def softened(plane: Plane, view: ResampledView) -> Plane:
    """A small photograph's own pixels have already blurred it, so it is blurred the less."""
    return blurred(plane, max(FINE**2 - (PIXEL_BLUR / view.step) ** 2, 0.1) ** 0.5)


def arcs(light: Plane, trusted: Mask) -> Mask:
    """Where all the detail runs round the pupil, as at an implant's edge or a capsulotomy."""
    light = blurred(light, 1.0)
    dx, dy = slopes(light - blurred(light, 3))
    x, y = offsets(trusted)
    radius = np.hypot(x, y) + 1e-3
    across, along = (dx * x + dy * y) / radius, (dx * y - dy * x) / radius
    across, along = (cv2.blur(part**2 * trusted, (17, 17)) for part in (across, along))
    return (across > 4 * along) & (radius > 0.35 * radius[trusted].max())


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
    around = view.covered & (depth(~pupil) > COARSE / 2)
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
