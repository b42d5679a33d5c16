"""Timing for the benchmarks: rivals take turns, so that a busy machine slows them alike."""

import statistics
import time


def race(rounds, **rivals):
    """The median seconds of each named function, after one untimed call."""
    times = {name: [] for name in rivals}
    for lap in range(rounds + 1):
        for name, function in rivals.items():
            start = time.perf_counter()
            function()
            if lap:
                times[name].append(time.perf_counter() - start)
    return {name: statistics.median(laps) for name, laps in times.items()}
