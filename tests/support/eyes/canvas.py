"""The grid that an eye is drawn on. Light is linear, as float32 (channel, row, column)."""

import cv2
import numpy as np

from .parameters import stream

#: A larger picture is drawn at this height and enlarged: a lens resolves little more.
MOST_ROWS = 480


def linear(colour):
    value = np.asarray(colour, np.float32).reshape(3, 1, 1) / 255
    return np.where(value > 0.04045, ((value + 0.055) / 1.055) ** 2.4, value / 12.92)


def luminance(light):
    return 0.2126 * light[0] + 0.7152 * light[1] + 0.0722 * light[2]


def step(value, width):
    """From 0 to 1, smoothly, as `value` goes from -`width` to `width`."""
    t = np.clip(value * (0.5 / float(width)) + 0.5, 0, 1)
    return t * t * (3 - 2 * t)


def bump(value, width):
    return np.exp(-np.minimum((value / float(width)) ** 2, 40))


def mix(under, over, share):
    return under + (over - under) * share


def blur(light, sigma):
    if light.ndim == 3:
        return np.stack([blur(plane, sigma) for plane in light])
    return cv2.GaussianBlur(light.astype(np.float32, copy=False), (0, 0), max(sigma, 0.3))


def noise(seed, name, x, y, period=64):
    """Smooth noise of about unit spread, with a feature to each unit; x repeats after `period`."""
    lattice = stream(seed, name).standard_normal((64, period), dtype=np.float32)
    x, y = (np.asarray(axis, np.float32) for axis in (x + period, y + 96))
    wrapped = np.tile(lattice, (3, 3))
    return 1.15 * cv2.remap(wrapped, x, y, cv2.INTER_CUBIC, borderMode=cv2.BORDER_WRAP)


def clouds(seed, name, x, y, octaves=3):
    """Noise with finer noise on it, each octave turned so that the lattice does not show."""
    total = 0
    for octave in range(octaves):
        x, y = 0.8 * x + 0.6 * y, 0.8 * y - 0.6 * x
        total = total + 0.55**octave * noise(seed, f"{name}{octave}", x, y)
        x, y = 2.1 * x, 2.1 * y
    return 0.85 * total


def placement(p):
    """The 2 x 3 matrix from the eye's own (u, v), in limbus radii, to the picture's (x, y)."""
    rows, turn = p["rows"], np.radians(p["turn"])
    scale = 0.5 * rows * p["pupil_size"] / p["dilation"]
    axes = scale * np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
    pupil = (p["columns"] - 1) / 2 + rows * p["shift_x"], (rows - 1) / 2 + rows * p["shift_y"]
    return np.column_stack([axes, pupil - axes @ (p["pupil_u"], p["pupil_v"])])


class Canvas:
    """Where each pixel lies on the eye."""

    def __init__(self, p):
        self.p, self.seed = p, p["seed"]
        zoom = min(1, MOST_ROWS / p["rows"])
        self.shape = round(p["rows"] * zoom), round(p["columns"] * zoom)
        self.matrix = zoom * placement(p)
        self.matrix[:, 2] += (zoom - 1) / 2
        self.scale = float(np.hypot(*self.matrix[:, 0]))
        self.pixel = 1 / self.scale
        self.y, self.x = np.indices(self.shape, dtype=np.float32)
        back = cv2.invertAffineTransform(self.matrix).tolist()
        self.u, self.v = (a * self.x + b * self.y + c for a, b, c in back)
        self.limbus = cv2.magnitude(self.u, 1.05 * self.v)
        self.du, self.dv = self.u - p["pupil_u"], self.v - p["pupil_v"]
        self.radius, self.angle = cv2.cartToPolar(self.du, self.dv)
        self.margin = self._margin()
        self.pupil = step(self.margin - self.radius, self.pixel)

    def _margin(self):
        p, angle = self.p, np.linspace(0, 2 * np.pi, 1025)
        phase = stream(self.seed, "margin").uniform(0, 2 * np.pi, 48)
        shape = 1 + 0.5 * p["oval"] * np.cos(2 * angle + phase[0])
        for k in range(3, 48):
            size = 2 * p["irregular"] / k**1.2 * (k < 9) + 0.005 / k**0.85
            shape += size * np.cos(k * angle + phase[k])
        margin = np.minimum(p["dilation"] * shape, 0.89).astype(np.float32)
        return margin[(self.angle * (1024 / (2 * np.pi))).astype(np.int32)]

    def box(self, where):
        """The slices that hold `where`, with a few pixels to spare."""
        x, y, width, height = cv2.boundingRect(where.astype(np.uint8))
        return np.s_[..., max(y - 4, 0) : y + height + 4, max(x - 4, 0) : x + width + 4]

    def strokes(self, lines):
        """How much of each pixel is covered by lines, each (points on the eye, width, strength)."""
        ink = np.zeros(self.shape, np.uint8)
        for points, width, strength in sorted(lines, key=lambda line: line[1] * line[2]):
            path = np.rint(16 * (points @ self.matrix[:, :2].T + self.matrix[:, 2]))
            wide = width * self.scale
            level = 255 * strength * min(wide, 1)
            thickness = max(1, round(wide))
            cv2.polylines(ink, [path.astype(np.int32)], False, level, thickness, cv2.LINE_AA, 4)
        return ink.astype(np.float32) / 255
