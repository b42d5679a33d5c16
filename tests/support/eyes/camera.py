"""From linear light to an 8-bit photograph."""

import cv2
import numpy as np

from .parameters import stream

LEVELS = 8191


def photograph(light, p):
    """White balance, clipping, the tone curve, a dot screen, noise, sharpening and JPEG."""
    rng = stream(p["seed"], f"sensor{p['take']}")
    gains = np.exp(np.float32([p["warmth"], p["green"], -p["warmth"]]))[:, None, None]
    value = np.linspace(0, 1, LEVELS + 1)
    curve = np.where(value > 0.0031308, 1.055 * value ** (1 / 2.4) - 0.055, 12.92 * value)
    curve += p["contrast"] * 4 * curve * (1 - curve) * (curve - 0.3) * 0.5
    levels = np.clip(light * (gains * (p["exposure"] * LEVELS)), 0, LEVELS).astype(np.uint16)
    picture = cv2.merge(list((255 * curve).astype(np.float32).take(levels)))
    size = p["columns"], p["rows"]
    if picture.shape[1::-1] != size:
        picture = cv2.resize(picture, size, interpolation=cv2.INTER_CUBIC)
    if p["dot_screen"]:
        picture += p["dot_screen"] * _dots(picture.shape, rng) * np.minimum(picture, 160)
    grain = rng.standard_normal(picture.shape[:2], dtype=np.float32)
    coarse = rng.standard_normal((size[1] // 3, size[0] // 3, 3), dtype=np.float32)
    grain = cv2.merge([grain] * 3) + 0.7 * cv2.resize(coarse, size)
    # What is burnt out has no noise.
    picture += p["noise"] * grain * np.clip((255 - picture) / 200, 0, 1)
    if p["sharpen"]:
        soft = cv2.GaussianBlur(picture, (0, 0), 1.2)
        picture = cv2.addWeighted(picture, 1 + p["sharpen"], soft, -p["sharpen"], 0)
    picture = cv2.cvtColor(cv2.convertScaleAbs(np.maximum(picture, 0)), cv2.COLOR_RGB2BGR)
    packed = cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, round(p["jpeg"])])[1]
    return cv2.imdecode(packed, cv2.IMREAD_COLOR_RGB)


def _dots(shape, rng):
    """A print's screen, with each ink at its own angle."""
    y, x = np.indices(shape[:2], dtype=np.float32) * float(2 * np.pi / rng.uniform(3.5, 7))
    angles = np.radians(rng.uniform(-3, 3) + np.array([15, 75, 45]))
    turns = zip(np.cos(angles).tolist(), np.sin(angles).tolist(), strict=True)
    return cv2.merge([np.cos(a * x + b * y) + np.cos(a * y - b * x) for a, b in turns])
