"""Synthetic slit-lamp photographs, and patches of known area to add to real ones."""

import cv2
import numpy as np

SHAPE, CENTRE, RADIUS = (360, 480), (255.0, 170.0), 110.0


def polar(shape=SHAPE, centre=CENTRE, radius=RADIUS):
    """x, y and the distance from the centre, in radii."""
    y, x = np.indices(shape[:2], dtype=np.float32)
    x, y = (x - centre[0]) / radius, (y - centre[1]) / radius
    return x, y, np.hypot(x, y)


def develop(light, noise=1.5):
    grain = np.random.default_rng(1).normal(0, noise, light.shape)
    return (
        (cv2.GaussianBlur(light.astype(np.float32), (0, 0), 0.8) + grain).clip(0, 255).astype("u1")
    )


def retro_eye(transmission=1.0, reflex=(215, 95, 25), iris=(22, 16, 14)):
    """A red reflex that is brighter to one side, dimmed by `transmission`."""
    x, _, r = polar()
    glow = (np.exp(0.12 * x) * transmission)[..., None] * reflex
    return np.where(r[..., None] < 1, glow, iris)


def oblique_eye(scatter=0.0, iris=(105, 70, 40), size=0.55):
    """Sclera, iris and a black pupil of `size` radii, whitened by `scatter`."""
    x, _, r = polar()
    light = np.where(r[..., None] < 1.3, iris, (215, 210, 205))
    lens = 12 + np.multiply.outer(np.broadcast_to(scatter, SHAPE), (200, 205, 205))
    return np.where(r[..., None] < size, lens, light) * np.exp(0.06 * x)[..., None]


def patch(kind, share, x, y, r):
    """A part of the unit disc with about this share of its area."""
    rank = {
        "disc": lambda: r,
        "side": lambda: x + 0.4 * y,
        "sector": lambda: np.arctan2(y, x),
        "rim": lambda: -r,
        "blobs": lambda: np.min(
            [np.hypot(x - a, y - b) for a, b in ((0.4, 0.2), (-0.35, 0.4), (-0.1, -0.5))], axis=0
        ),
        "spots": lambda: np.hypot((x + 0.1) % 0.45 - 0.225, (y + 0.2) % 0.45 - 0.225),
    }[kind]()
    return (r < 1) & (rank <= np.quantile(rank[r < 1], share))


def grain(shape, sigma, contrast):
    noise = np.random.default_rng(2).standard_normal(shape[:2], dtype=np.float32)
    noise = cv2.GaussianBlur(noise, (0, 0), sigma)
    return 1 + contrast * noise / noise.std()


def dimmed(picture, where, by, feather=0.0):
    weight = where.astype(np.float32)
    if feather:
        weight = cv2.GaussianBlur(weight, (0, 0), feather)
    return (picture * (1 + weight * (by - 1))[..., None]).clip(0, 255).round().astype(np.uint8)


def _turned(picture, degrees):
    rows, columns = picture.shape[:2]
    turn = cv2.getRotationMatrix2D((columns / 2, rows / 2), degrees, 1)
    return cv2.warpAffine(picture, turn, (columns, rows))


def _jpeg(picture):
    packed = cv2.imencode(".jpg", picture[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 80])[1]
    return cv2.imdecode(packed, cv2.IMREAD_COLOR_RGB)


#: Changes to a photograph that should leave its figures alone.
RETAKES = {
    "brighter": lambda picture: cv2.convertScaleAbs(picture, alpha=1.2),
    "dimmer": lambda picture: cv2.convertScaleAbs(picture, alpha=0.8),
    "quarter turn": np.rot90,
    "turned 30°": lambda picture: _turned(picture, 30),
    "half size": lambda picture: cv2.resize(
        picture, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA
    ),
    "JPEG 80": _jpeg,
}
