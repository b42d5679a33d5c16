"""The ovals, circles and paths with most reward on a (ray, sample) grid."""

from typing import Any

import numpy as np

from trasluz._shared.parallel import kernel


@kernel
def _oval_reward(reward: Any, basis: Any, terms: Any) -> float:
    rays, samples = reward.shape
    total = 0.0
    for ray in range(rays):
        at = (samples - 1) / 2
        for term in range(5):
            at += terms[term] * basis[ray, term]
        if 0 <= at < samples - 1:
            low = int(at)
            total += reward[ray, low] + (at - low) * (reward[ray, low + 1] - reward[ray, low])
    # Pupils are nearly round, and a lid must not squash the oval.
    return total / rays - 0.0007 * (terms[3] ** 2 + terms[4] ** 2)


@kernel
def best_oval(reward: Any, basis: Any) -> Any:
    """The terms of the oval with most reward, in samples: the best nearby circle, then uphill."""
    best, terms, trial = -np.inf, np.zeros(5), np.zeros(5)
    for size in range(-4, 5, 2):
        for x in range(-6, 7, 2):
            for y in range(-6, 7, 2):
                trial[0], trial[1], trial[2] = size, x, y
                value = _oval_reward(reward, basis, trial)
                if value > best:
                    best, terms = value, trial.copy()
    for stride in (2.0, 2.0, 2.0, 1.0, 1.0, 1.0, 0.5, 0.5):
        start = terms.copy()
        for move in range(3**5):
            for term in range(5):
                trial[term] = start[term] + stride * (move // 3**term % 3 - 1)
            value = _oval_reward(reward, basis, trial)
            if value > best:
                best, terms = value, trial.copy()
    return terms


@kernel
def best_shifts(reward: Any, directions: Any, reach: int) -> tuple[Any, Any]:
    """For each radius: the most mean reward of a circle moved by up to `reach`, and that move."""
    rays, samples = reward.shape
    scores, shifts = np.zeros(samples), np.zeros((samples, 2))
    for x in range(-reach, reach + 1):
        for y in range(-reach, reach + 1):
            total = np.zeros(samples)
            for ray in range(rays):
                by = round(x * directions[ray, 0] + y * directions[ray, 1])
                for at in range(max(0, -by), min(samples, samples - by)):
                    total[at] += reward[ray, at + by]
            for at in range(samples):
                if total[at] / rays > scores[at]:
                    scores[at], shifts[at, 0], shifts[at, 1] = total[at] / rays, x, y
    return scores, shifts


@kernel
def best_path(reward: Any, stiffness: float, reach: int) -> Any:
    """One sample on each ray, for the most reward less the cost of sideways steps.

    The middle one of three laps is kept, which closes the path.
    """
    rays, samples = reward.shape
    total, before = np.zeros(samples), np.zeros(samples)
    came = np.zeros((3 * rays, samples), np.int64)
    for ray in range(3 * rays):
        total, before = before, total
        for at in range(samples):
            best = -np.inf
            for last in range(max(at - reach, 0), min(at + reach + 1, samples)):
                value = before[last] - stiffness * (last - at) ** 2
                if value > best:
                    best, came[ray, at] = value, last
            total[at] = best + reward[ray % rays, at]
    path = np.zeros(rays, np.int64)
    end = np.argmax(total)
    for ray in range(3 * rays - 1, rays - 1, -1):
        path[ray % rays] = end
        end = came[ray, end]
    return path
