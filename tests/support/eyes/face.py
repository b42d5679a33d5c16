"""All but the lens: sclera, iris, lids and lashes."""

import numpy as np

from .canvas import blur, bump, clouds, linear, mix, noise, step
from .parameters import stream

#: From the middle of the eye to a corner of the lids.
HALF_WIDTH = 2.25


def globe(c):
    """The sclera and the iris."""
    light = _sclera(c)
    if (c.limbus < 1.1).any():
        box = c.box(c.limbus < 1.1)
        light[box] = mix(light[box], _iris(c, box), step(1 - c.limbus[box], 0.06) ** 0.4)
    return light


def _sclera(c):
    p, rng = c.p, stream(c.seed, "vessels")
    lines = []
    for _ in range(int(12 + 45 * p["redness"])):
        angle = rng.choice([0, np.pi]) + rng.normal(0, 0.55)
        start = rng.uniform(1.4, 2.3) * np.array([np.cos(angle), np.sin(angle)])
        heading = angle + np.pi + rng.normal(0, 0.5) + np.cumsum(rng.normal(0, 0.22, 40))
        heading += rng.normal(0, 0.5, 40)
        moves = rng.uniform(0.01, 0.03) * np.column_stack([np.cos(heading), np.sin(heading)])
        lines.append((start + moves.cumsum(0), rng.uniform(0.003, 0.013), rng.uniform(0.2, 0.9)))
    blood = 0.7 * blur(c.strokes(lines), (0.003 + 0.3 * p["defocus"]) * c.scale)
    blood += 0.1 * p["redness"] * (1.5 + noise(c.seed, "flush", 3 * c.u, 3 * c.v)) * c.limbus / 2
    white = linear((255, 250, 240) if rng.random() < 0.6 else (245, 251, 255)) * p["sclera"]
    shade = np.exp(-0.16 * c.limbus**2) * (1.2 - 0.45 * bump(c.limbus - 1, 0.13))
    return white * shade * np.exp(-blood * np.float32([0.35, 2.2, 2.3])[:, None, None])


def _iris(c, box):
    p, seed = c.p, c.seed
    radius, margin, limbus = c.radius[box], c.margin[box], c.limbus[box]
    # The iris stretches like a rubber sheet: 0 at the pupil and 1 at the limbus.
    out = np.clip((radius - margin) / np.maximum(radius / (limbus + 1e-4) - margin, 0.03), 0, 1.3)
    round_ = c.angle[box] / (2 * np.pi)

    def pattern(name, count, along, bend=0):
        return noise(seed, name, count * (round_ + bend), along * out, count)

    pale = p["iris"] in ("blue", "green", "grey")
    bend = 0.003 * pattern("bend", 40, 6)
    fibres = 0.7 * pattern("fibres", 230, 3.5, bend) + 0.6 * pattern("bundles", 80, 2.5, bend)
    collar = out - 0.33 - 0.05 * pattern("collarette", 26, 0)
    crypts = step(pattern("crypts", 44, 6) - 1.3, 0.45) * bump(out - 0.48, 0.28)
    furrows = bump(np.sin(17 * out + 0.6 * pattern("furrows", 9, 1)), 0.3) * step(out - 0.6, 0.1)
    relief = (0.24 if pale else 0.12) * fibres + 0.15 * pattern("patches", 14, 3)
    relief += 0.3 * bump(collar, 0.07) - 0.75 * crypts - 0.16 * furrows
    relief -= 0.55 * step(out - 0.92, 0.14)
    colour = linear(p["iris_colour"])
    if pale:
        colour = colour / p["lens_exposure"] ** 0.5
        amber = step(-collar, 0.14) * stream(seed, "amber").uniform(0, 0.8)
        colour = mix(colour, linear((135, 108, 62)), amber)
    light = colour * np.exp(relief)
    freckles = step(pattern("freckles", 30, 5) - 2.2, 0.3)
    light = mix(light, linear((62, 36, 24)), 0.7 * freckles)
    if p["ruff"]:
        width = p["ruff"] * (1 + 0.2 * pattern("ruff", 110, 0))
        light = mix(light, linear((34, 20, 17)), 0.9 * step(margin + width - radius, 1.5 * c.pixel))
    arcus = p["arcus"] * bump(limbus - 0.91, 0.055) * (0.65 + 0.35 * np.abs(c.v[box]))
    return mix(light, linear((150, 158, 168)), 0.7 * arcus)


def lid_edges(p, u):
    """The v of the upper and the lower lid's edge."""
    arch = 1 - (u / HALF_WIDTH) ** 2
    skew = float(stream(p["seed"], "skew").uniform(-0.1, 0.1)) * u
    return -p["upper_lid"] * arch * (1 + skew), p["lower_lid"] * arch * (1 - 0.5 * skew)


def lids(c, light):
    """`light` behind the lids and lashes, and how much of each pixel they hide."""
    p = c.p
    upper, lower = lid_edges(p, c.u)
    above, below = upper - c.v, c.v - lower
    beyond = np.maximum(above, below)
    soft = max(p["defocus"], c.pixel)
    cover = step(beyond, 1.5 * soft)
    light = light * (1 - 0.5 * bump(above, 0.14) - 0.2 * bump(below, 0.06))
    if cover.any():
        folds = noise(c.seed, "folds", 1.5 * c.u, 11 * beyond)
        pores = clouds(c.seed, "pores", 12 * c.u, 16 * c.v, 2)
        relief = 0.1 * folds * step(beyond - 0.25, 0.15) + 0.07 * pores
        relief -= 0.6 * bump(above - 0.6, 0.06) + 0.35 * bump(above - 0.13, 0.07)
        skin = linear(p["skin"])
        rim = 0.55 * linear((215, 130, 118)) + 0.4 * skin
        skin = mix(skin, rim, step(0.1 - beyond, 0.05)) * np.exp(relief)
        wet = bump(below - 0.01, 0.02) * step(pores + folds - 1.5, 0.5)
        sheen = 0.035 * np.exp(0.5 * folds + 0.35 * pores)
        light = mix(light, skin + sheen + 0.8 * blur(wet, 0.5 * soft * c.scale), cover)
    lashes = np.minimum(1.25 * blur(c.strokes(_lashes(p)), 0.5 * soft * c.scale), 0.95)
    return mix(light, linear((24, 18, 16)), lashes), 1 - (1 - cover) * (1 - lashes)


def _lashes(p):
    rng, t = stream(p["seed"], "lashes"), np.linspace(0, 1, 9)
    hanging, lines = p["hanging_lashes"], []
    for number in range(130):
        u, top = rng.uniform(-2, 2), number < 95
        root = lid_edges(p, u)[0] - rng.uniform(0.06, 0.17) if top else lid_edges(p, u)[1] + 0.15
        length, sweep = rng.uniform(0.25, 0.6), 0.4 * u + rng.normal(0, 0.25)
        if not top:
            rise = 0.6 * length * t
        elif hanging and rng.random() < 0.6:
            rise = rng.uniform(0.5, 1.2) * (hanging + 0.12) * t * (1.4 - 0.4 * t)
        else:
            rise = length * t * (0.35 - 1.2 * t)
        points = np.column_stack([u + sweep * length * t**1.5, root + rise])
        width = rng.uniform(0.007, 0.015) * (1 if top else 0.7)
        lines += [(points[:6], width, 1.0), (points[5:], 0.55 * width, 0.9)]
    return lines
