"""The fusion rules in plain NumPy: how much of A to take at each place."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from trasluz.errors import ParameterError
from trasluz.fusion.choices import MATCH_THRESHOLD

Array = NDArray[Any]


def weight_map(rule: str, a: Array, b: Array, neighbourhood: int = 3) -> Array:
    """Weights from 0 (take B) to 1 (take A); a tie takes A.

    `a` and `b` are each source's detail energy for the rule `energy`, and otherwise its edge
    strength.
    """
    from scipy import ndimage

    def total(values: Array) -> Array:
        # Plain sums: a running one would leave rounding noise where two flat regions tie.
        for axis in range(values.ndim):
            values = ndimage.correlate1d(values, np.ones(neighbourhood), axis, mode="nearest")
        return values

    if rule in ("max-abs", "energy"):
        return (a >= b).astype(a.dtype)
    if rule == "linear-dependence":
        return (total(a * a - a) >= total(b * b - b)).astype(a.dtype)
    if rule == "consistency":
        peak_a, peak_b = (ndimage.maximum_filter(x, neighbourhood, mode="nearest") for x in (a, b))
        votes = total((peak_a >= peak_b).astype(a.dtype))
        return (2 * votes > neighbourhood**a.ndim).astype(a.dtype)
    if rule == "salience-match":
        energy_a, energy_b = total(a * a), total(b * b)
        both = energy_a + energy_b
        match = np.divide(2 * total(a * b), both, out=np.zeros_like(both), where=both > 0)
        weaker = np.maximum(0.5 * (1 - (1 - match) / (1 - MATCH_THRESHOLD)), 0)
        return np.where(energy_a >= energy_b, 1 - weaker, weaker)
    raise ParameterError(f"There is no rule called {rule!r}.")


def low_band(low: str, a: Array, b: Array, weight: float = 0.5) -> Array:
    """The fused coarsest band, as a new array. `weight` is A's share in the weighted mean."""
    if low == "max":
        return np.maximum(a, b)
    shares = {"mean": 0.5, "a": 1.0, "b": 0.0, "weighted": weight}
    if low not in shares:
        raise ParameterError(f"There is no low band called {low!r}.")
    fused = a - b
    fused *= shares[low]
    fused += b
    return fused
