"""The lens: where it is opaque, and how that looks in each light."""

import numpy as np

from .canvas import blur, bump, clouds, linear, luminance, mix, noise, step
from .parameters import REFLEXES, stream


def _rank(p, x, y):
    """A field that is lowest where the opacity starts, so that a larger one holds a smaller."""
    seed, form, rng = p["seed"], p["opacity"], stream(p["seed"], "pattern")
    if form == "spots":
        spots = rng.uniform((-0.65, -0.65, 0.4), (0.65, 0.65, 1), (rng.integers(1, 12), 3))
        apart = np.min([np.hypot(x - a, y - b) / size for a, b, size in spots.tolist()], axis=0)
        return apart * np.exp(0.15 * noise(seed, "ragged", 12 * x, 12 * y))
    if form == "spokes":
        radius, angle = np.hypot(x, y), np.arctan2(y, x)
        angle = angle + 0.015 * noise(seed, "ragged", 9 * x, 9 * y)
        side, spread = rng.uniform(0, 2 * np.pi), rng.uniform(0.8, 3)
        wedges = rng.uniform((-1, 0.7, 0), (1, 2.6, 0.45), (rng.integers(5, 15), 3)).tolist()
        depth = [
            tip + sharp * np.abs((angle - side - spread * at + np.pi) % (2 * np.pi) - np.pi) * 1.6
            for at, sharp, tip in wedges
        ]
        feathers = noise(seed, "feathers", 90 * angle / (2 * np.pi), 2 * radius, 90)
        return np.min(depth, axis=0) - radius + 0.05 * feathers
    reach, ragged = {"disc": (0.15, 0.012), "haze": (0.25, 0.05)}.get(form, (0.42, 0.09))
    a, b = rng.uniform(-reach, reach, 2).tolist()
    apart = np.hypot(x - a, (y - b) * rng.uniform(0.88, 1.14))
    if form == "mottled":
        return apart + 0.33 * clouds(seed, "ragged", 4.5 * x, 4.5 * y)
    return apart + ragged * clouds(seed, "ragged", 3 * x, 3 * y)


def opacity(c, box):
    """The lens's own x and y within `box`, and the opacity's presence there, from 0 to 1."""
    p = c.p
    x, y = c.du[box] / p["lens_radius"], c.dv[box] / p["lens_radius"]
    if not 0 < p["extent"] < 1:
        return x, y, np.full(x.shape, p["extent"] >= 1, np.float32)
    across, down = np.meshgrid(*[np.linspace(-1, 1, 96, dtype=np.float32)] * 2)
    level = np.quantile(_rank(p, across, down)[np.hypot(across, down) < 1], p["extent"])
    return x, y, blur(_rank(p, x, y) < level, p["edge"] * p["lens_radius"] * c.scale)


def _streaks(seed, x, y):
    radius, round_ = np.hypot(x, y), np.arctan2(y, x) / (2 * np.pi)
    round_ = round_ + 0.004 * noise(seed, "waver", 5 * x, 5 * y)
    wide, fine = (noise(seed, f"streaks{n}", n * round_, 1.8 * radius, n) for n in (22, 70))
    return (0.8 * wide + 0.5 * fine) * step(radius - 0.3, 0.3)


def scattering(c, box, x, y, present, clear, glow):
    """The lens in diffuse light. `clear` is its colour where it is clear."""
    p, seed, form = c.p, c.seed, c.p["opacity"]
    inward = np.minimum(c.radius[box] / c.margin[box], 1)
    dome = float(stream(seed, "dome").uniform(0, 0.4))
    light = clear * np.exp(0.05 * noise(seed, "lens", 1.3 * x, 1.3 * y) + dome * (0.5 - inward**2))
    if form == "none":
        return light
    colour, cloud = linear(p["opacity_colour"]), clouds(seed, "cloud", 6 * x, 6 * y)
    if form in ("total", "streaked"):
        relief = 0.025 * cloud if form == "total" else 0.1 * cloud + 0.2 * _streaks(seed, x, y)
        relief += 0.08 * noise(seed, "milk", 1.6 * x, 1.6 * y) + 0.6 * p["side_light"] * x
        core = bump(np.hypot(x, y), 0.55) * float(stream(seed, "nucleus").uniform(0, 0.6))
        colour = colour * mix(1, linear((250, 235, 205)), core)
        shadow = 1 - 0.3 * inward**10
        return mix(
            light, colour * np.exp(relief + 0.7 * dome * (0.5 - inward**2)) * shadow, present
        )
    # However faint, it stands out from the clear lens and the glow that lie round it.
    behind = float(np.median((luminance(light) + glow)[inward < 1]))
    hue = colour / luminance(colour)
    if form == "disc":  # (53, 58, 64) against 33 is 2.7 times the light
        hue = mix(hue, 1, 0.4)
        return light + hue * behind * (1.2 + 1.3 * p["density"]) * present * np.exp(0.04 * cloud)
    faintest = 1.8 * behind
    densest = max(0.7 * float(luminance(colour).item()) / p["lens_exposure"], faintest)
    level = faintest * (densest / faintest) ** p["density"]
    relief = 0.25 * _streaks(seed, x, y) + 0.1 * cloud if form == "spokes" else 0.22 * cloud
    if form == "plaque":
        relief = relief + 0.14 * noise(seed, "grains", 30 * x, 30 * y)
    thick = 0.65 + 0.5 * blur(present, 0.07 * p["lens_radius"] * c.scale)
    return light + hue * level * np.exp(relief) * thick * present ** (1 + p["density"])


def red_reflex(c, box, x, y, present):
    """The lens against the light that comes back from the fundus."""
    p, seed, form, density = c.p, c.seed, c.p["opacity"], c.p["density"]
    name = f"reflex{p['take']}"
    a, b = stream(seed, name).normal(0, 0.22, 2).tolist()
    tone = a * x + b * y + 0.17 * noise(seed, name, 1.4 * x + 0.3, 1.4 * y + 0.6)
    tone += 0.05 * noise(seed, f"fundus {name}", 3.2 * x + y, 3.2 * y - x)
    tone = 0.5 + 0.6 * np.tanh(2 * p["uneven"] * tone)
    dull, bright = (linear(colour) for colour in REFLEXES[p["reflex"]])
    light = dull * (bright / dull) ** tone
    light *= 1 - 0.25 * p["uneven"] * np.minimum(c.radius[box] / c.margin[box], 1) ** 6
    if form == "none":
        return light
    cloud, grains = clouds(seed, "cloud", 8 * x, 8 * y), clouds(seed, "grains", 24 * x, 24 * y, 2)
    if form == "pale plaque":
        pale = light * 0.85 + linear((120, 135, 70)) * (0.4 + 0.6 * density**2) * float(
            bright[0, 0, 0]
        )
        return mix(light, pale * np.exp(0.2 * cloud + 0.06 * grains), present)
    if form == "haze":  # ground glass: dimmer, greyer, and finely grained
        veiled = mix(light, luminance(light), 0.2 + 0.25 * density) * (0.62 - 0.25 * density)
        return mix(light, veiled * np.exp(0.13 * grains + 0.05 * cloud), present)
    if form == "pearls":  # each bends the light, and so has a bright and a dark side
        beads = noise(seed, "pearls", 17 * x + 0.3 * cloud, 17 * y)
        relief = (0.2 + 0.15 * density) * grains - (0.5 + 0.5 * density) * bump(beads, 0.4)
        return light * np.exp(present * (relief - 0.08))
    relief = 0.3 * _streaks(seed, x, y) if form == "spokes" else 0.3 * cloud + 0.17 * grains
    thick = 0.6 + 0.55 * blur(present, 0.07 * p["lens_radius"] * c.scale)
    depth = (0.5 + 1.7 * density**2) * thick * np.exp(relief)
    return mix(light, light * np.exp(-depth) + linear((22, 16, 10)), present)
