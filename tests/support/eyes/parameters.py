"""What a seed decides. Each name has its own random stream, so an override changes little else.

Colours are 8-bit sRGB at an exposure of 1, and follow measurements of real photographs. Lengths
are in limbus radii unless a comment says otherwise, and angles in degrees, clockwise.
"""

import zlib

import numpy as np

#: Each colour lies between two ends.
IRISES = {
    "brown": ((60, 40, 35), (95, 70, 65)),
    "warm brown": ((62, 35, 26), (105, 68, 48)),
    "very dark": ((38, 28, 28), (60, 45, 48)),
    "blue": ((70, 92, 115), (120, 145, 170)),
    "green": ((82, 88, 58), (125, 128, 88)),
    "grey": ((88, 95, 92), (130, 135, 130)),
}
CLEAR_LENS = (16, 28, 45), (36, 50, 66)
CLEAR_LENS_BURNT = (43, 50, 52), (78, 96, 103)
CATARACTS = {
    "white": ((120, 145, 155), (180, 205, 215)),
    "yellow": ((135, 130, 85), (190, 178, 115)),
    "brown": ((118, 88, 48), (150, 112, 58)),
}
SKINS = (112, 72, 54), (218, 165, 138)
SKINS_BURNT = (95, 60, 45), (155, 112, 90)
#: The dull and the bright end of one reflex.
REFLEXES = {
    "orange": ((222, 100, 16), (250, 165, 24)),
    "yellow": ((232, 145, 14), (252, 195, 22)),
    "red": ((165, 38, 22), (225, 85, 32)),
    "red to yellow": ((200, 62, 20), (250, 170, 40)),
    "dull": ((135, 55, 32), (190, 92, 48)),
}
OPACITIES = {
    "diffuse": {"none": 36, "spots": 9, "spokes": 11, "disc": 10, "plaque": 9, "mottled": 8,
                "total": 10, "streaked": 7},
    "retro": {"none": 35, "spots": 9, "spokes": 14, "plaque": 12, "mottled": 8, "pearls": 7,
              "pale plaque": 8, "haze": 7},
}  # fmt: skip
#: The share of the pupil that each form takes.
EXTENTS = {
    "none": (0, 0), "spots": (0.01, 0.08), "spokes": (0.1, 0.55), "disc": (0.25, 0.65),
    "plaque": (0.06, 0.5), "mottled": (0.2, 0.7), "total": (1, 1), "streaked": (1, 1),
    "pearls": (0.2, 0.8), "pale plaque": (0.08, 0.35), "haze": (0.5, 1.4),
}  # fmt: skip


def stream(seed, name):
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


class Draws:
    """Draws named values, unless they are given."""

    def __init__(self, seed, given):
        self.seed, self.given, self.values = seed, given, {"seed": seed}

    def keep(self, name, value):
        return self.values.setdefault(name, self.given.get(name, value))

    def between(self, name, low, high):
        """A number, or a colour on the line between two."""
        share = stream(self.seed, name).random()
        return self.keep(name, (np.add(low, share * np.subtract(high, low))).tolist())

    def sometimes(self, name, chance, low, high):
        """As `between`, or else 0."""
        happens = stream(self.seed, name + "?").random() < chance
        return self.between(name, low, high) if happens else self.keep(name, 0.0)

    def one_of(self, name, weights):
        shares = np.array(list(weights.values()), float)
        chosen = stream(self.seed, name).choice(len(shares), p=shares / shares.sum())
        return self.keep(name, list(weights)[chosen])


def parameters(seed, **overrides):
    """All that describes one photograph, as a dict that JSON can hold."""
    draw = Draws(seed, overrides)
    kind = draw.one_of("kind", {"diffuse": 2, "retro": 1})
    _anatomy(draw, kind)
    _framing(draw)
    _lens(draw, kind)
    _lights(draw, kind)
    _camera(draw, kind)
    if unknown := overrides.keys() - draw.values.keys():
        raise TypeError(f"No such parameter of an eye: {sorted(unknown)}")
    return draw.values


def _anatomy(draw, kind):
    dilated = draw.one_of("dilated", {True: 9 if kind == "retro" else 2.5, False: 1})
    dilation = draw.between("dilation", *((0.55, 0.86) if dilated else (0.26, 0.55)))
    draw.between("oval", 0, 0.14 if stream(draw.seed, "oval?").random() < 0.25 else 0.04)
    draw.sometimes("irregular", 0.15, 0.02, 0.06)
    draw.between("pupil_u", -0.04, 0.04)
    draw.between("pupil_v", -0.03, 0.03)
    weights = {"brown": 40, "warm brown": 15, "very dark": 20, "blue": 10, "green": 7, "grey": 8}
    draw.between("iris_colour", *IRISES[draw.one_of("iris", weights)])
    draw.sometimes("arcus", 0.35, 0.15, 0.7)
    draw.sometimes("ruff", 0.85, 0.008, 0.028)
    draw.between("redness", 0.1, 1)
    # The upper lid may hide the top of a wide pupil.
    draw.between("upper_lid", max(0.6, 0.72 * dilation + 0.08), 1.25)
    draw.between("lower_lid", 0.88, 1.25)
    draw.sometimes("hanging_lashes", 0.15 if kind == "retro" else 0.3, 0.15, 0.55)


def _framing(draw):
    rows = draw.one_of("rows", {240: 1, 300: 2, 376: 3, 480: 6, 600: 4, 768: 2, 1080: 1})
    columns = draw.keep("columns", round(rows * draw.one_of("aspect", {4 / 3: 5, 1.5: 4, 1.0: 1})))
    dilation = draw.values["dilation"]
    # The pupil's diameter over the picture's height.
    size = draw.between("pupil_size", max(0.2, 0.5 * dilation), min(0.9, 1.35 * dilation))
    room = 0.5 * (0.97 - size)
    sideways = min(0.22, room + 0.5 * (columns / rows - 1))
    draw.between("shift_x", -sideways, sideways)  # in heights
    draw.between("shift_y", -min(room, 0.14), min(room, 0.14))
    draw.between("turn", -8, 8)


def _lens(draw, kind):
    form = draw.one_of("opacity", OPACITIES[kind])
    draw.between("extent", *EXTENTS[form])
    draw.keep("lens_radius", draw.values["dilation"])  # the unit of the opacity's pattern
    tint = draw.one_of("tint", {"white": 6, "yellow": 2.5, "brown": 1.5})
    draw.between("opacity_colour", *CATARACTS[tint])
    draw.between("density", 0, 1)
    draw.between("edge", 0.006, 0.012 if form in ("disc", "spots") else 0.05)  # in lens radii
    draw.one_of("reflex", {"orange": 4, "yellow": 1.5, "red": 2.5, "red to yellow": 2, "dull": 1})
    draw.between("uneven", 0.4, 1)


def _lights(draw, kind):
    draw.keep("take", 0)  # another take has other reflections and noise
    retro, total = kind == "retro", draw.values["opacity"] in ("total", "streaked")
    burnt = draw.one_of("burnt", {True: 0 if retro or total else 35, False: 65})
    draw.between("exposure", *((2.6, 4.4) if burnt else (0.8, 1.25)))
    draw.between("skin", *(SKINS_BURNT if burnt else SKINS))
    draw.between("sclera", *((0.3, 0.7) if burnt else (0.45, 1.5)))  # linear: it often burns out
    draw.between("lens_colour", *(CLEAR_LENS_BURNT if burnt else CLEAR_LENS))
    draw.keep("lens_exposure", 3.5 if burnt else 1.0)  # at which `lens_colour` holds
    draw.one_of("surround", {"dark": 5, "grey": 1, "lit": 3, "slit": 1.5})
    draw.one_of("flash", {"round": 5, "square": 3, "double": 2})
    place = draw.one_of("flash_place", {"pupil": 6.5, "margin": 2, "iris": 1.5})
    reach = {"pupil": (0.05, 0.75), "margin": (0.88, 1.08), "iris": (1.15, 1.4)}[place]
    draw.between("flash_distance", *reach)  # in pupil radii, as are the next two
    draw.between("flash_size", *((0.04, 0.13) if retro else (0.1, 0.2)))
    draw.between("glow_width", 0.25, 0.8)
    draw.between("flash_angle", 0, 360)
    draw.keep("flash_burnt", not retro or bool(stream(draw.seed, "dim flash").random() < 0.6))
    draw.one_of("glow_shape", {"gaussian": 1, "exponential": 1, "power": 1, "stretched": 1})
    draw.between("glow", 0.04, 0.26)  # linear, at the flash
    draw.one_of("ghosts", {0: 3, 1: 4, 2: 3})
    draw.sometimes("mirrored", 0.8, 0.004, 0.022)
    draw.between("side_light", 0, 0.35)
    draw.between("veil", 0, 0.001 if burnt else 0.004)
    draw.sometimes("specks", 0.35, 1, 9)  # how many, in the tear film


def _camera(draw, kind):
    draw.between("focus", 0.001, 0.012 if kind == "retro" else 0.007)
    draw.between("defocus", 0.006, 0.03)  # of the lids and lashes
    draw.between("warmth", -0.12, 0.12)
    draw.between("green", -0.05, 0.05)
    draw.between("contrast", -0.08, 0.2)
    draw.between("noise", 0.6, 3.2)  # grey levels
    draw.sometimes("sharpen", 0.5, 0.3, 1.1)
    draw.sometimes("dot_screen", 0.15 if kind == "retro" else 0.02, 0.03, 0.09)
    rough = stream(draw.seed, "rough").random() < (0.2 if kind == "retro" else 0.08)
    draw.between("jpeg", *((30, 55) if rough else (70, 96)))
