"""Hermite fusion as it is defined, on every coefficient. Slow; it is the oracle for `fast`."""

import numpy as np

from trasluz.fusion.hermite.settings import HermiteSettings
from trasluz.fusion.hermite.transform import (
    Array,
    Coefficients,
    Level,
    decompose,
    reconstruct,
    steer,
    unsteer,
)
from trasluz.fusion.rules import low_band, weight_map


def fuse_plain(a: Array, b: Array, settings: HermiteSettings) -> Array:
    """Fuse two arrays of one shape that are already on the 0–255 scale."""
    zero = (0,) * a.ndim
    pyramids = [decompose(source, settings.levels, settings.step) for source in (a, b)]
    fused = []
    for level_a, level_b in zip(*pyramids, strict=True):
        of_a, of_b = level_a.coefficients, level_b.coefficients
        rule = settings.rule
        m = weight_map(rule, activity(of_a, rule), activity(of_b, rule), settings.neighbourhood)
        if settings.denoise == "steered":
            of_a, of_b = unsteer(steer(of_a)), unsteer(steer(of_b))
        detail = {o: m * of_a[o] + (1 - m) * of_b[o] for o in of_a if o != zero}
        fused.append(Level(detail, level_a.shape))
    low_a, low_b = (pyramid[-1].coefficients[zero] for pyramid in pyramids)
    fused[-1].coefficients[zero] = low_band(settings.low, low_a, low_b, settings.weight)
    return reconstruct(fused, settings.step)


def activity(coefficients: Coefficients, rule: str) -> Array:
    """What a rule compares: the energy of all detail, or the length of the gradient."""
    if rule == "energy":
        return np.asarray(sum(band * band for order, band in coefficients.items() if any(order)))
    return steer(coefficients).h1
