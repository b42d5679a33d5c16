"""Hermite fusion against PyWavelets and NumPy: python tests/benchmarks/bench_fuse.py"""

import tracemalloc
from functools import partial

import numpy as np
import pywt
from timing import race

import trasluz
from trasluz.fusion.choices import RULES

SHAPE = (256, 256, 160)
WINDOWS = {"window_a": (0, 900), "window_b": (0, 900)}


def volumes(shape):
    rng = np.random.default_rng(0)
    return [
        trasluz.Image.from_array(rng.random(shape, np.float32) * 1000, np.eye(4)) for _ in range(2)
    ]


def wavelet_fusion(a, b):
    """db4, two levels, the larger coefficient, the mean low band; float32 throughout."""
    (low_a, *of_a), (low_b, *of_b) = (pywt.wavedecn(x, "db4", level=2) for x in (a, b))
    detail = [
        {key: np.where(np.abs(p[key]) >= np.abs(q[key]), p[key], q[key]) for key in p}
        for p, q in zip(of_a, of_b, strict=True)
    ]
    return pywt.waverecn([(low_a + low_b) / 2, *detail], "db4")


def hermite(a, b, **options):
    published = {"method": "hermite", "rule": "linear-dependence", "levels": 2, "step": 2}
    return partial(trasluz.fuse, a, b, **(published | {"low": "mean"} | WINDOWS | options))


def main():
    a, b = volumes(SHAPE)
    raw_a, raw_b = a.data.copy(), b.data.copy()
    default = partial(trasluz.fuse, a, b, **WINDOWS)
    wavelets = partial(wavelet_fusion, raw_a, raw_b)
    times = race(5, hermite=hermite(a, b), default=default, wavelets=wavelets)
    print(f"Hermite {times['hermite'] * 1e3:.1f} ms, PyWavelets {times['wavelets'] * 1e3:.0f} ms")
    print(f"  {times['wavelets'] / times['hermite']:.0f}× faster than PyWavelets")
    print(f"  the default: {times['wavelets'] / times['default']:.0f}× faster than PyWavelets")
    times = race(21, hermite=hermite(a, b), add=lambda: raw_a + raw_b)
    print(
        f"  {times['hermite'] / times['add']:.2f}× the time of A + B ({times['add'] * 1e3:.1f} ms)"
    )

    variants = {rule: hermite(a, b, rule=rule) for rule in RULES}
    variants |= {"steered": hermite(a, b, denoise="steered"), "step 1": hermite(a, b, step=1)}
    times = race(9, **variants)
    for name, run in variants.items():
        tracemalloc.start()
        run()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        print(
            f"{name:18} {times[name] / times['linear-dependence']:5.2f}× the time,"
            f" extra memory {peak / a.data.nbytes:.2f}× one input (the result included)"
        )

    adaptive = partial(default, denoise="adaptive")
    times = race(1, default=default, adaptive=adaptive)
    print(
        f"adaptive           {times['adaptive'] / times['default']:.0f}× the default's time, once"
    )

    times = race(5, one=hermite(a, b), ten=hermite(*volumes((512, 512, 400))))
    print(f"Ten times the voxels take {times['ten'] / times['one']:.1f}× the time")


if __name__ == "__main__":
    main()
