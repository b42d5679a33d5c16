"""Lenses of known opacity, grafted into the one real photograph of an eye in diffuse light."""

from dataclasses import dataclass

import cv2
import numpy as np

from trasluz import Image
from trasluz.opacity import FreehandOutline

#: The photograph is enlarged this much. Then its pupil, iris and flash are here, in pixels.
ZOOM = 1.5
CENTRE, AXES = np.array([261.0, 187.0]) * ZOOM, np.array([77.0, 85.0]) * ZOOM
LIMBUS = np.array([271.0, 188.0, 146.0]) * ZOOM
FLASH = (np.array([299.5, 181.5]) * ZOOM - CENTRE) / AXES

#: Both ends of what was measured on real eyes, in 8-bit sRGB: (lenses, irises).
CLEAR = ((16, 28, 45), (36, 50, 66)), ((60, 40, 35), (95, 70, 65))
BURNT = ((43, 50, 52), (78, 96, 103)), ((120, 70, 55), (185, 130, 105))
WHITE = ((120, 145, 155), (180, 205, 215)), ((55, 45, 50), (85, 70, 70))
PALE_IRISES = (105, 125, 145), (102, 104, 90), (140, 150, 160)
SHAPES = ("disc", "spokes", "sector", "plaque", "spot", "nucleus")


@dataclass(frozen=True)
class Graft:
    """Colours are 8-bit sRGB, and lengths are in radii of the pupil."""

    lens: tuple = CLEAR[0][1]
    iris: tuple = CLEAR[1][1]
    #: One of `SHAPES`, its share of the pupil, its colour and the blur of its edge.
    shape: str | None = None
    share: float = 0.0
    opacity: tuple = (130, 140, 140)
    softness: float = 0.015
    #: Where the photograph's own flash is moved to.
    flash: tuple = tuple(FLASH)
    #: The glow adds this many levels beside the flash, and halves over `reach`.
    glow: float = 20.0
    reach: float = 0.5
    #: Levels added by the nucleus of a clear lens, by ghosts and by the mirrored lid and lashes.
    sheen: float = 4.0
    ghosts: float = 0.0
    lid: float = 0.0
    gains: tuple = (1.0, 1.0, 1.0)
    noise: float = 1.5
    quality: int = 85
    seed: int = 0


def _linear(levels):
    return (np.asarray(levels, np.float32) / 255) ** 2.2


def _blur(plane, radii):
    return cv2.GaussianBlur(plane.astype(np.float32), (0, 0), radii * AXES[0])


def _mottle(rng, shape, radii):
    small = rng.standard_normal([max(2, int(n / (2.5 * radii * AXES[0]))) for n in shape])
    return cv2.resize(small.astype(np.float32), shape[::-1], interpolation=cv2.INTER_CUBIC)


def _patch(graft, rng, x, y):
    angle, r = np.arctan2(y, x) + rng.uniform(0, 7), np.hypot(x, y)
    off = np.hypot(x - rng.uniform(-0.15, 0.15), y - rng.uniform(-0.15, 0.15))
    rank = {
        "spokes": lambda: np.abs(np.sin(4.5 * angle + np.sin(2 * angle))) - 1.2 * r,
        "sector": lambda: angle % (2 * np.pi),
        "plaque": lambda: off + 0.08 * _mottle(rng, x.shape, 0.1),
    }.get(graft.shape, lambda: off)()
    return rank <= np.quantile(rank[r < 1], graft.share)


def grafted(photograph, graft):
    """The image, the outline of its pupil, and the true opaque share in percent."""
    rng = np.random.default_rng(graft.seed)
    real = cv2.resize(photograph, None, fx=ZOOM, fy=ZOOM, interpolation=cv2.INTER_CUBIC)
    rows, columns = np.indices(real.shape[:2], dtype=np.float32)
    x, y = (columns - float(CENTRE[0])) / AXES[0], (rows - float(CENTRE[1])) / AXES[1]
    x, y = x.astype(np.float32), y.astype(np.float32)
    r, light = np.hypot(x, y), _linear(real)

    iris = np.hypot(columns - LIMBUS[0], rows - LIMBUS[1]) < LIMBUS[2]
    tint = _linear(graft.iris) / np.median(light[iris & (r > 1.1)], axis=0)
    burning = 2.5 if graft.iris[0] > 115 and graft.iris[2] < 110 else 1.0
    scene = light * (burning + _blur(iris, 0.05)[..., None] * (tint - burning))

    def above(levels):
        """The light that raises the lens by so many levels."""
        return _linear(np.mean(graft.lens) + levels) - _linear(np.mean(graft.lens))

    lens = _linear(graft.lens) + above(graft.sheen) * np.exp(-((r / 0.55) ** 2))[..., None]
    opaque = np.zeros(r.shape, bool)
    if graft.shape:
        opaque = _patch(graft, rng, x, y)
        density = _blur(opaque, graft.softness)
        if graft.shape in ("plaque", "spokes"):
            density *= np.exp(0.25 * _mottle(rng, r.shape, 0.025))
        lens = lens + density[..., None] * (_linear(graft.opacity) - _linear(graft.lens))
    turn = rng.uniform(0, 7)
    along, across = x * np.cos(turn) + y * np.sin(turn), y * np.cos(turn) - x * np.sin(turn)
    shading = rng.uniform(0, 0.25) * along + 0.04 * _mottle(rng, r.shape, 0.3)
    shadow = 1 - rng.uniform(0, 0.4) * np.clip((r - 0.8) / 0.2, 0, 1) * np.clip(across, 0, 1)
    lens = lens * (np.exp(shading) * shadow)[..., None]
    scene += _blur(r < 1, 0.012)[..., None] * (lens - scene)

    fx, fy = graft.flash
    own = (np.abs(x - FLASH[0]) < 0.16) & (np.abs(y - FLASH[1]) < 0.27)
    move = np.float32([[1, 0, (fx - FLASH[0]) * AXES[0]], [0, 1, (fy - FLASH[1]) * AXES[1]]])
    flash = cv2.warpAffine(own * (light[..., 1] - 0.3).clip(0), move, r.shape[::-1])
    stretch, tail = rng.uniform(0.85, 1.18), rng.uniform(1, 6)
    away = np.hypot((x - fx) * stretch, (y - fy) / stretch) / graft.reach
    mirrored = 2 * flash + 0.25 * _blur(flash, 0.05)
    mirrored += above(graft.glow) * (1 + (2 ** (1 / tail) - 1) * away**2) ** -tail
    for step in (-0.8, -0.2):
        ghost = np.hypot(x - step * fx, y - step * fy + 0.05) < rng.uniform(0.04, 0.11)
        mirrored += above(graft.ghosts) * _blur(ghost, 0.015)
    margin = -rng.uniform(0.55, 0.75) + 0.2 * x**2 - y
    lashes = (_mottle(rng, (1, r.shape[1]), 0.015)[:1] > 0.5) & (margin > -0.25)
    lid = above(graft.lid) * _blur(((margin > 0) ^ lashes) & iris, 0.012)
    scene += mirrored[..., None] + lid[..., None] * np.float32([1.3, 0.9, 0.75])

    levels = 255 * scene.clip(0) ** (1 / 2.2) * np.float32(graft.gains)
    levels += graft.noise * rng.standard_normal(levels.shape, np.float32)
    bgr = levels.clip(0, 255).round().astype(np.uint8)[..., ::-1]
    packed = cv2.imencode(".jpg", bgr, [cv2.IMWRITE_JPEG_QUALITY, graft.quality])[1]
    image = Image.from_picture(cv2.imdecode(packed, cv2.IMREAD_COLOR_RGB))
    return image, outline(image), 100 * float(opaque[r < 1].mean())


def outline(image, zoom=ZOOM):
    turn = np.linspace(0, 2 * np.pi, 60, endpoint=False)
    corners = (CENTRE + AXES * np.c_[np.cos(turn), np.sin(turn)]) * zoom / ZOOM
    return FreehandOutline(image.geometry.to_world(np.insert(corners, 2, 0, axis=1)).tolist())


def random_graft(seed):
    """The name of a kind of lens, and one eye of that kind under a random flash and camera."""
    rng = np.random.default_rng([seed, 1])

    def between(ends):
        mix = np.clip(rng.uniform(-0.3, 1.3), 0, 1)
        return tuple(np.add(np.multiply(ends[0], 1 - mix), np.multiply(ends[1], mix)))

    kinds = ("clear", "burnt", "faint", "white", "yellow", "brown", *SHAPES)
    kind = kinds[seed % len(kinds)]
    burnt = kind == "burnt" or (kind in SHAPES and rng.random() < 0.3)
    lens, iris = map(between, BURNT if burnt else WHITE if kind == "white" else CLEAR)
    if not burnt and rng.random() < 0.3:
        iris = PALE_IRISES[rng.integers(3)]
    own = {"lens": lens, "softness": rng.uniform(0.008, 0.03)}
    if kind == "faint":
        own |= {"lens": (29, 34, 40), "opacity": (53, 58, 64), "shape": "disc"}
        own["share"] = rng.uniform(0.3, 0.65)
    elif kind in ("white", "yellow", "brown"):
        colours = {
            "yellow": ((110, 105, 65), (185, 165, 100)),
            "brown": ((66, 48, 30), (125, 85, 45)),
        }
        own |= {"lens": between(colours[kind]) if kind in colours else lens}
        own |= {"opacity": own["lens"], "shape": "disc", "share": 1.0}
    elif kind in SHAPES:
        tint = (1.25, 1, 0.45) if kind == "nucleus" and rng.random() < 0.7 else (1.05, 1, 0.92)
        own |= {"shape": kind, "opacity": tuple(lens + rng.uniform(35, 110) * np.array(tint))}
        own["share"] = rng.uniform(0.01, 0.06) if kind == "spot" else rng.uniform(0.15, 0.75)
        if kind == "nucleus":
            own["softness"] = rng.uniform(0.04, 0.08)
    turn, away = rng.uniform(0, 7), rng.choice([0.15, 0.4, 0.6, 0.85, 1.3])
    warmth = rng.uniform(-0.07, 0.07)
    return kind, Graft(
        iris=iris,
        flash=(away * np.cos(turn), away * np.sin(turn)),
        glow=rng.uniform(5, 45),
        reach=rng.uniform(0.25, 0.9),
        sheen=rng.uniform(0, 10),
        ghosts=rng.uniform(0, 35),
        lid=rng.choice([0, 8, 16]),
        gains=tuple(rng.uniform(0.85, 1.12) * np.array([1 + warmth, 1, 1 - warmth])),
        noise=rng.uniform(0.5, 4),
        quality=int(rng.integers(55, 95)),
        seed=seed,
        **own,
    )
