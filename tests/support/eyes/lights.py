"""What the cornea mirrors: the flash with its glow, ghosts of it, and the lids."""

import cv2
import numpy as np

from .canvas import blur, bump, linear, noise, step
from .parameters import stream


def _from_flash(c):
    """Each pixel's place from the flash, in pupil radii."""
    p, angle = c.p, np.radians(c.p["flash_angle"])
    reach = min(p["flash_distance"], 0.92 / p["dilation"])
    x, y = float(reach * np.cos(angle)), float(reach * np.sin(angle))
    return c.du / p["dilation"] - x, c.dv / p["dilation"] - y, (x, y)


def flash(c):
    """The flash's reflection, with the bloom that hugs it."""
    p, rng = c.p, stream(c.seed, "flash shape")
    x, y, _ = _from_flash(c)
    size, tall = p["flash_size"], float(rng.uniform(1, 1.5))
    if p["flash"] == "square":
        apart = np.maximum(np.abs(x) * tall, np.abs(y)) * 1.05
    elif p["flash"] == "double":
        apart = cv2.magnitude(np.abs(x) - size * float(rng.uniform(0.8, 1.8)), y) * 1.4
    else:
        apart = cv2.magnitude(x, y * float(rng.uniform(0.9, 1.1)))
    # The tear film is not a perfect mirror.
    ripple = noise(c.seed, f"tears{p['take']}", 1.5 * x / size, 1.5 * y / size)
    apart = apart + size * float(rng.uniform(0, 0.08)) * ripple
    core = step(size - apart, max(0.08 * size, c.pixel / p["dilation"]))
    if not p["flash_burnt"]:
        return 0.1 * core
    outside = np.minimum(np.maximum(apart / size - 1, 0) / float(rng.uniform(0.08, 0.3)), 40)
    return (3 * core + 0.4 * np.exp(-outside)) / p["lens_exposure"] ** 0.5


def glow(c):
    """The smooth light that falls away from the flash."""
    p = c.p
    x, y, _ = _from_flash(c)
    if p["glow_shape"] == "stretched":
        angle = stream(c.seed, "stretch").uniform(0, np.pi)
        cos, sin = float(np.cos(angle)), float(np.sin(angle))
        x, y = 0.7 * (cos * x + sin * y), 1.3 * (cos * y - sin * x)
    apart = cv2.magnitude(x, y) / p["glow_width"]
    if p["glow_shape"] == "gaussian":
        return 0.6 * p["glow"] * bump(apart, 1.2)
    if p["glow_shape"] == "power":
        return 1.5 * p["glow"] / (1 + 4 * apart**2) ** 1.2
    return 1.5 * p["glow"] * np.exp(-np.minimum(1.7 * apart, 40))


def ghosts(c):
    """Faint images of the flash: one opposite it, from the back of the lens, and one near it."""
    p, rng = c.p, stream(c.seed, f"ghosts{c.p['take']}")
    x, y, (a, b) = _from_flash(c)
    light = np.zeros((3, *c.shape), np.float32)
    for along, grown in ((-1.5, 0.45), (-0.5, 1.0))[: p["ghosts"]]:
        dx, dy = (along * np.array([a, b]) + rng.normal(0, 0.15, 2)).tolist()
        size = p["flash_size"] * grown * float(rng.uniform(0.6, 1.2))
        spot = step(size - cv2.magnitude(x - dx, y - dy), size * rng.uniform(0.3, 0.9))
        tint = linear([(255, 235, 190), (205, 225, 255), (255, 255, 255)][rng.integers(3)])
        light += tint * spot * float(rng.uniform(0.01, 0.04) / grown**1.5)
    places = rng.uniform(-0.8, 0.8, (int(p["specks"]), 1, 2))
    specks = [(at + rng.normal(0, 0.003, (2, 2)), rng.uniform(0.003, 0.01), 1) for at in places]
    return light + 0.12 * blur(c.strokes(specks), 0.6)


def mirrored(c):
    """The lit lid and its lashes, as an arc in the cornea that crosses iris and pupil alike."""
    p, rng = c.p, stream(c.seed, f"mirrored{c.p['take']}")
    if not p["mirrored"]:
        return np.zeros(c.shape, np.float32)
    side, level, middle = -1 if rng.random() < 0.75 else 1, *rng.uniform((0.35, -0.2), (0.7, 0.2))
    u = c.u - float(middle)
    up = side * c.v + 0.35 * u**2 - float(level)
    fringe = noise(c.seed, "fringe", 32 * u * (1 - 0.8 * up), 2 * up)
    arc = bump(up, rng.uniform(0.08, 0.18)) * bump(u, rng.uniform(0.35, 0.7))
    return blur(1.5 * p["mirrored"] * arc * step(fringe + 0.3, 0.8), 0.005 * c.scale)
