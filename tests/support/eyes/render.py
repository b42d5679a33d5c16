"""Whole photographs, with their truth."""

from dataclasses import dataclass

import cv2
import numpy as np

from . import face, lens, lights
from .camera import photograph
from .canvas import Canvas, blur, bump, clouds, linear, luminance, mix, placement, step
from .parameters import parameters, stream

NOT_EYES = ("closed", "retina", "iris", "lid")


@dataclass(frozen=True, eq=False)
class Eye:
    """A photograph and its truth. Masks are (row, column), like the picture.

    `pupil` is all of the pupil; `visible` is the part that no lid, lash or burnt-out reflection
    hides; `opaque` lies within `pupil`. `kind` is "diffuse", "retro", or one of `NOT_EYES`.
    """

    picture: np.ndarray
    kind: str
    pupil: np.ndarray
    visible: np.ndarray
    opaque: np.ndarray
    parameters: dict

    @property
    def percent(self):
        """The opaque share of the visible pupil."""
        return 100 * float((self.opaque & self.visible).sum() / max(self.visible.sum(), 1))

    @property
    def circle(self):
        """The pupil's x, y and mean radius, in pixels."""
        p = self.parameters
        x, y = placement(p) @ (p["pupil_u"], p["pupil_v"], 1)
        return float(x), float(y), 0.5 * p["rows"] * p["pupil_size"]

    @property
    def image(self):
        from trasluz import Image

        return Image.from_picture(self.picture, name=f"{self.kind} {self.parameters['seed']}")


def eye(seed, **overrides):
    """One photograph of an eye. `parameters` names all that can be overridden."""
    p = parameters(seed, **overrides)
    c = Canvas(p)
    light, opaque, hidden = (_diffuse if p["kind"] == "diffuse" else _retro)(c)
    picture = photograph(blur(light, max(p["focus"] * c.scale, 0.5)), p)
    pupil, opaque, hidden = (
        cv2.resize(share, picture.shape[1::-1]) > 0.5 for share in (c.pupil, opaque, hidden)
    )
    return Eye(picture, p["kind"], pupil, pupil & ~hidden, pupil & opaque, p)


def _lighting(c):
    angle = np.radians(c.p["flash_angle"])
    towards = float(np.cos(angle)) * c.u + float(np.sin(angle)) * c.v
    return np.exp(c.p["side_light"] * np.tanh(towards) - 0.04 * c.limbus**2)


def _diffuse(c):
    p, inside = c.p, c.pupil > 0.5
    light, glow, opaque = face.globe(c), lights.glow(c), np.zeros(c.shape, np.float32)
    cool = linear((225, 240, 255))
    if inside.any():
        # The colours that were measured in real pupils include the glow.
        clear = linear(p["lens_colour"]) / p["lens_exposure"]
        usual = float(np.median(glow[inside])) + 1e-9
        dimming = min(1, 0.7 * float(luminance(clear).item()) / usual)
        glow *= dimming
        clear = np.maximum(clear - cool * usual * dimming, 0.2 * clear)
        box = c.box(c.pupil > 0)
        x, y, opaque[box] = lens.opacity(c, box)
        seen = lens.scattering(c, box, x, y, opaque[box], clear, glow[box])
        light[box] = mix(light[box], seen, c.pupil[box])
    cornea, flash = step(1 - c.limbus, 0.08), lights.flash(c)
    veil = p["veil"] * (1 - c.pupil) + glow + lights.mirrored(c) / p["lens_exposure"] ** 0.5
    light += cornea * (cool * (veil + flash) + lights.ghosts(c) / p["lens_exposure"] ** 0.5)
    light, hidden = face.lids(c, light)
    return light * _lighting(c), opaque, np.maximum(hidden, flash * p["exposure"])


def _retro(c):
    p, rng = c.p, stream(c.seed, "surround")
    box, opaque = c.box(c.pupil > 0), np.zeros(c.shape, np.float32)
    x, y, opaque[box] = lens.opacity(c, box)
    side = float(rng.choice([-1, 1])) * c.du / p["dilation"]
    if p["surround"] == "lit":
        lamp = float(rng.uniform(0.15, 1)) * _lighting(c)
    elif p["surround"] == "slit":  # the beam falls beside the pupil
        lamp = 0.12 + 2.5 * step(0.3 - np.abs(side - 1.25), 0.1)
    else:  # a little light spills on to the iris
        spill = (
            bump(c.radius - c.margin, 0.16) * step(side - 0.3, 1) * float(rng.uniform(0, 1) ** 2)
        )
        lamp = 0.003 + 0.9 * spill * linear((255, 235, 120))
    light = face.globe(c) * lamp
    light[box] = mix(light[box], lens.red_reflex(c, box, x, y, opaque[box]), c.pupil[box])
    # The lids have only the lamp's light.
    behind, hidden = face.lids(c, np.zeros_like(light))
    flash = lights.flash(c) * (c.pupil if p["surround"] in ("dark", "grey") else 1)
    light += flash + lights.ghosts(c) * c.pupil
    light = light * (1 - hidden) + behind * lamp
    halation = cv2.resize(blur(c.pupil[::4, ::4], 0.03 * c.scale), c.shape[::-1])
    fog = (52, 56, 48) if p["surround"] == "grey" else rng.uniform(2, 12) * np.array([1, 1, 0.8])
    light += linear(fog) + linear((42, 16, 4)) * halation
    return light, opaque, np.maximum(hidden, flash * p["exposure"])


def not_an_eye(seed, kind=None):
    """A photograph with no pupil to measure: one of `NOT_EYES`, by default each in turn."""
    kind, rng = kind or NOT_EYES[seed % len(NOT_EYES)], stream(seed, "not an eye")
    close = {"dilation": 0.3, "aspect": 4 / 3, "flash_distance": 2.2}
    overrides = {
        "closed": {"upper_lid": -0.35, "lower_lid": 0.3, "hanging_lashes": 0.5, "dilation": 0.4},
        "retina": {"burnt": False},
        "iris": close | {"pupil_size": 0.9, "shift_x": rng.choice([-1.25, 1.25]).item()},
        "lid": close | {"pupil_size": 0.3, "shift_y": rng.choice([-0.8, 0.8]).item()},
    }[kind]
    p = parameters(seed, kind="diffuse", opacity="none", **overrides)
    c = Canvas(p)
    light = _retina(c, rng) if kind == "retina" else _diffuse(c)[0]
    picture = photograph(blur(light, 0.8), p)
    nothing = np.zeros(picture.shape[:2], bool)
    return Eye(picture, kind, nothing, nothing, nothing, p)


def _retina(c, rng):
    """A fundus camera's round field, with the disc, the macula and branching vessels."""
    rows, columns = c.shape
    field = rows * float(rng.uniform(0.44, 0.6))
    c.matrix, c.scale = np.array([[field, 0, columns / 2], [0, field, rows / 2]]), field
    x, y = (c.x - columns / 2) / field, (c.y - rows / 2) / field
    side = float(rng.choice([-1, 1]))
    disc = np.array([side * rng.uniform(0.2, 0.6), rng.uniform(-0.1, 0.1)])
    lines = []

    def grow(start, heading, bend, width):
        headings = heading + np.cumsum(rng.normal(bend, 0.13, 9))
        moves = 0.035 * np.column_stack([np.cos(headings), np.sin(headings)])
        points = np.vstack([start, start + moves.cumsum(0)])
        lines.append((points, width, 0.8))
        if width > 0.007:
            grow(points[-1], headings[-1], 0.7 * bend, 0.78 * width)
            grow(points[-1], headings[-1] + rng.choice([-0.8, 0.8]), 0, 0.5 * width)

    for up in (-1, 1):
        for lean, bend in ((0.1, 0.07), (0.4, 0.06), (-0.6, -0.02), (-1.1, 0)):
            grow(disc, up * (np.pi / 2 + side * lean), up * side * bend, rng.uniform(0.014, 0.026))
    radius, (a, b) = np.hypot(x, y), disc.tolist()
    light = mix(linear((150, 62, 30)), linear((228, 118, 52)), float(rng.random()))
    macula = bump(np.hypot(x - a + 0.65 * side, y - b), 0.17)
    light = light * np.exp(
        0.05 * clouds(c.seed, "choroid", 9 * x, 9 * y) - 0.7 * (radius**2 + macula)
    )
    light = mix(light, linear((255, 215, 140)), step(0.12 - np.hypot(x - a, y - b), 0.04))
    blood = blur(c.strokes(lines), 1) * np.float32([0.6, 1.5, 1.2])[:, None, None]
    return light * np.exp(-blood) * step(1 - radius, 1 / field)


@dataclass(frozen=True, eq=False)
class TwoVisits:
    """One eye twice. `matrix` (2 x 3) takes the first picture's (x, y) to the second's.

    The masks lie over the second picture: `common` is visible in both, and `grew` is the part
    of it that has become opaque.
    """

    first: Eye
    second: Eye
    matrix: np.ndarray
    common: np.ndarray
    grew: np.ndarray

    @property
    def turn(self):
        """In degrees, clockwise as the picture is shown."""
        return float(np.degrees(np.arctan2(self.matrix[1, 0], self.matrix[0, 0])))

    @property
    def scale(self):
        return float(np.hypot(*self.matrix[:, 0]))

    @property
    def grew_percent(self):
        return 100 * float(self.grew.sum() / self.common.sum())


def two_visits(seed, growth=None, later=None, **overrides):
    """The same eye turned, shifted and rescaled, with another dilation, exposure and flash.

    `growth` is the share of the first pupil that becomes opaque; by default a third of the eyes
    do not change. `overrides` apply to both visits, and `later` to the second alone.
    """
    first, rng = eye(seed, **overrides), stream(seed, "second visit")
    p = first.parameters
    usual = 0.0 if rng.random() < 1 / 3 else rng.uniform(0.08, 0.3)
    growth = usual if growth is None else growth
    dilation = min(p["dilation"] * rng.uniform(0.85, 1.15), 0.86)
    size = float(
        np.clip(p["pupil_size"] * dilation / p["dilation"] * rng.uniform(0.8, 1.2), 0.2, 0.9)
    )
    room = min(0.5 * (0.97 - size), 0.12)
    changes = {
        "take": 1,
        "dilation": dilation,
        "pupil_size": size,
        "shift_x": rng.uniform(-room, room),
        "shift_y": rng.uniform(-room, room),
        "turn": p["turn"] + rng.uniform(-14, 14),
        "exposure": p["exposure"] * rng.uniform(0.75, 1.3),
        "warmth": p["warmth"] + rng.uniform(-0.06, 0.06),
        "flash_angle": p["flash_angle"] + rng.uniform(-50, 50),
        "upper_lid": p["upper_lid"] + rng.uniform(-0.06, 0.1),
        "extent": p["extent"] if p["extent"] >= 1 else min(p["extent"] + growth, 0.95),
        "opacity": "plaque" if p["opacity"] == "none" and growth else p["opacity"],
    }
    second = eye(seed, **{k: v for k, v in (p | changes | (later or {})).items() if k != "seed"})
    back = np.vstack([cv2.invertAffineTransform(placement(p)), (0, 0, 1)])
    matrix = placement(second.parameters) @ back
    visible, opaque = (
        cv2.warpAffine(mask.astype(np.float32), matrix, second.pupil.shape[::-1]) > 0.5
        for mask in (first.visible, first.opaque)
    )
    common = visible & second.visible
    return TwoVisits(first, second, matrix, common, common & second.opaque & ~opaque)
