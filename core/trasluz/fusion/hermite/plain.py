"""Hermite fusion as it is defined, on every coefficient. Slow; it is the oracle for `fast`."""

import numpy as np

from trasluz.fusion.hermite.transform import (
    Array,
    Coefficients,
    forward,
    inverse,
    steer,
    unsteer,
)
from trasluz.fusion.rules import keep_both, low_band, weight_map, with_headroom
from trasluz.fusion.settings import Settings


def fuse_plain(a: Array, b: Array, settings: Settings) -> Array:
    """Fuse two arrays of one shape that are already on the 0–255 scale."""
    return _fuse_level(a, b, settings, 0)


def _fuse_level(a: Array, b: Array, settings: Settings, level: int) -> Array:
    zero, rule = (0,) * a.ndim, settings.rule
    of_a, of_b = forward(a, settings.step), forward(b, settings.step)
    low_a, low_b = of_a[zero], of_b[zero]
    if level + 1 < settings.depth:
        low = _fuse_level(low_a, low_b, settings, level + 1)
    else:
        low = low_band(settings.low, low_a, low_b, settings.weight)
    if rule == "keep-both":
        products = _inner(of_a, of_a), _inner(of_b, of_b), _inner(of_a, of_b)
        weights = keep_both(*products, *settings.keeping(level))
        if level:
            detail = _mixed(of_a, of_b, *weights)
            low = with_headroom(low, low_a, low_b, _inner(detail, detail))
    else:
        m = weight_map(rule, activity(of_a, rule), activity(of_b, rule), settings.neighbourhood)
        weights = m, 1 - m
    if settings.steers(level):
        of_a, of_b = unsteer(steer(of_a)), unsteer(steer(of_b))
    return inverse(_mixed(of_a, of_b, *weights) | {zero: low}, a.shape, settings.step)


def _mixed(a: Coefficients, b: Coefficients, weight_a: Array, weight_b: Array) -> Coefficients:
    return {order: weight_a * a[order] + weight_b * b[order] for order in a if any(order)}


def _inner(a: Coefficients, b: Coefficients) -> Array:
    """The inner product of two sets of detail coefficients."""
    return np.asarray(sum(a[order] * b[order] for order in a if any(order)))


def activity(coefficients: Coefficients, rule: str) -> Array:
    """What a rule compares: the energy of all detail, or the length of the gradient."""
    if rule == "energy":
        return _inner(coefficients, coefficients)
    return steer(coefficients).h1
