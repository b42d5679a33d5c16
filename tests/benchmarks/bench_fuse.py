"""Hermite fusion against PyWavelets: python tests/benchmarks/bench_fuse.py [--all]

With --all, also the other rules and settings against ct-mr, their memory, and a larger pair.
"""

import sys
import tracemalloc
from functools import partial

import numpy as np
import pywt
from timing import race

import trasluz
from trasluz.fusion.choices import RULES

SHAPE = (256, 256, 160)
MEAN = {"rule": "keep-both"}
ADAPTIVE = {"denoise": "adaptive", **MEAN}
WINDOWS = {"window_a": (0, 900), "window_b": (0, 900)}


def volumes(shape):
    rng = np.random.default_rng(0)
    return [
        trasluz.Image.from_array(rng.random(shape, np.float32) * 1000, np.eye(4), modality=modality)
        for modality in ("MR", "PT")
    ]


def wavelet_fusion(a, b):
    """db4, two levels, the larger coefficient, the mean low band; float32 throughout."""
    (low_a, *of_a), (low_b, *of_b) = (pywt.wavedecn(x, "db4", level=2) for x in (a, b))
    detail = [
        {key: np.where(np.abs(p[key]) >= np.abs(q[key]), p[key], q[key]) for key in p}
        for p, q in zip(of_a, of_b, strict=True)
    ]
    return pywt.waverecn([(low_a + low_b) / 2, *detail], "db4")


def fusion(a, b, **options):
    return partial(trasluz.fuse, a, b, **WINDOWS, **options)


def peak(run):
    tracemalloc.start()
    run()
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return most


def headline(a, b):
    times = race(7, mean=fusion(a, b, **MEAN), wavelets=partial(wavelet_fusion, a.data, b.data))
    print(
        f"ct-mr is {times['wavelets'] / times['mean']:.0f}× as fast as PyWavelets"
        f" ({times['mean'] * 1e3:.0f} ms against {times['wavelets'] * 1e3:.0f} ms)"
    )


def variants(a, b):
    runs = {rule: fusion(a, b, rule=rule) for rule in RULES if rule != "keep-both"}
    runs |= {
        "steered": fusion(a, b, denoise="steered", **MEAN),
        "adaptive": fusion(a, b, **ADAPTIVE),
        "step 1": fusion(a, b, step=1, **MEAN),
    }
    runs = {
        "mean": fusion(a, b, **MEAN),
        "auto": fusion(a, b),
        **runs,
        "A + B in NumPy": lambda: a.data + b.data,
    }
    times = race(7, **runs)
    for name, run in runs.items():
        print(
            f"{name:18} {times[name] / times['mean']:5.2f}× the time of ct-mr,"
            f" extra memory {peak(run) / a.data.nbytes:.2f}× one input (the result included)"
        )

    large = volumes((512, 512, 400))
    for name, options in {"auto": {}, "adaptive": ADAPTIVE}.items():
        one, ten = fusion(a, b, **options), fusion(*large, **options)
        times = race(5, one=one, ten=ten)
        print(
            f"{name}: ten times the voxels take {times['ten'] / times['one']:.1f}× the time"
            f" and {peak(ten) / peak(one):.1f}× the memory"
        )


if __name__ == "__main__":
    pair = volumes(SHAPE)
    headline(*pair)
    if "--all" in sys.argv:
        variants(*pair)
