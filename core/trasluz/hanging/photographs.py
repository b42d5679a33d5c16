"""Telling an eye from a smear from another photograph, from a sample of 128 pixels a side."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from trasluz.image import Image

_SIDE = 128
_BY_MODALITY = {"OP": "eye", "SM": "smear", "GM": "smear", "XC": "", "OT": "", "": ""}

Pixels = NDArray[np.float32]


def photograph_kind(image: Image) -> str:
    """For a colour image: "eye", "smear", "photograph", or "picture" for a scan in false colour."""
    if stated := _BY_MODALITY.get(image.modality, "picture"):
        return stated
    step = max(max(image.shape[:2]) // _SIDE, 1)
    rgb = np.nan_to_num(image.picture()[::step, ::step].astype(np.float32) / image.white).clip(0, 1)
    if min(rgb.shape[:2]) < 8 or np.ptp(rgb, axis=2).max() < 0.02:
        return "picture"
    if (disc := _red_disc(rgb)) is not None:
        return "photograph" if _has_vessels(rgb, disc) else "eye"
    if _is_slit_beam(rgb) or _is_pupil(rgb):
        return "eye"
    if _is_bright_field(rgb):
        return "smear"
    return "eye" if _is_iris(rgb) else "photograph"


def _largest(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    labels, count = ndimage.label(mask)
    return labels == np.bincount(labels.ravel())[1:].argmax() + 1 if count else mask


def _red_disc(rgb: Pixels) -> NDArray[np.bool_] | None:
    """A round patch, from red to yellow, in a darker surround."""
    red, green, blue = np.moveaxis(rgb, 2, 0)
    glow = (red > 0.4 * np.percentile(red, 99)) & (red >= 0.95 * green) & (blue < 0.45 * red)
    patch = _largest(glow)
    disc = ndimage.binary_fill_holes(patch)
    if not 0.015 < disc.mean() < 0.85 or patch.sum() < 0.6 * disc.sum():
        return None
    # A disc has the least moment of inertia for its area.
    roundness = disc.sum() / (2 * np.pi * np.argwhere(disc).var(axis=0).sum())
    surround = np.median(red[~disc]) / np.median(red[disc])
    central = np.abs(np.argwhere(disc).mean(axis=0) / disc.shape - 0.5).max() < 0.15
    darker = surround < (0.7 if roundness > 0.85 and central else 0.4)
    return disc if roundness > 0.6 and darker else None


def _has_vessels(rgb: Pixels, disc: NDArray[np.bool_]) -> bool:
    """A retina has long, thin lines all over it, which absorb green but little red."""
    inside = ndimage.binary_erosion(disc, iterations=4)
    logs = np.log(rgb[..., :2] + 0.04)
    red, green = np.moveaxis(ndimage.grey_closing(logs, (4, 4, 1)) - logs, 2, 0)
    labels, _ = ndimage.label(inside & (green > 0.05), np.ones((3, 3)))
    radius = np.sqrt(disc.sum() / np.pi)
    spans = [
        np.hypot(*(each.stop - each.start for each in box)) for box in ndimage.find_objects(labels)
    ]
    lines = np.array([False, *(span > 0.3 * radius for span in spans)])[labels] & (
        rgb[..., 0] < 0.98
    )
    if not 5 * radius < lines.sum() < 0.6 * inside.sum():
        return False
    spread = ndimage.distance_transform_edt(~lines)[inside] < 0.2 * radius
    return bool(spread.mean() > 0.75 and red[lines].sum() < 0.42 * green[lines].sum())


def _is_slit_beam(rgb: Pixels) -> bool:
    """A small, pale figure in the dark."""
    value = rgb.max(axis=2)
    lit = value > 0.25
    if not 0.003 < lit.mean() < 0.2 or np.median(value) > 0.1:
        return False
    saturation = np.ptp(rgb[lit], axis=1) / value[lit]
    figure = _largest(ndimage.binary_dilation(lit, iterations=3))
    tall, wide = np.ptp(np.argwhere(figure), axis=0)
    upright = lit[figure].sum() > lit.sum() / 2 and tall > 0.6 * wide
    return bool(upright and np.median(saturation) < 0.6)


def _is_bright_field(rgb: Pixels) -> bool:
    """Stained matter on an even light. Giemsa, eosin and haematoxylin all absorb green."""
    value = rgb.max(axis=2)
    field = ndimage.binary_erosion(ndimage.binary_fill_holes(_largest(value > 0.25)))
    if field.mean() < 0.1:
        return False
    pixels = rgb[field]
    light = np.percentile(pixels, 95, axis=0)
    density = np.log((light + 0.02) / (pixels + 0.02))
    stained = density[density.mean(axis=1) >= np.percentile(density.mean(axis=1), 80)]
    red, green, blue = stained.T
    purple = np.mean(green > 0.9 * (red + blue) / 2)
    # In a scene the light comes and goes; on a slide it shows through in every part.
    tiles = [
        np.percentile(tile[inside], 95)
        for rows, within in zip(np.array_split(value, 5), np.array_split(field, 5), strict=True)
        for tile, inside in zip(
            np.array_split(rows, 5, axis=1), np.array_split(within, 5, axis=1), strict=True
        )
        if inside.mean() > 0.5
    ]
    even = bool(tiles) and min(tiles) > 0.7 * max(tiles)
    return bool(even and purple > 0.85 and light.max() > 0.5 and np.median(value[field]) > 0.45)


def _is_iris(rgb: Pixels) -> bool:
    """A dark disc near the middle, with a sharp edge to the white of the eye on either side."""
    grey = ndimage.uniform_filter(rgb[..., 1], 2)
    height, width = grey.shape
    side = np.radians(np.linspace(-35, 35, 8))
    angles = np.r_[side, side + np.pi]
    y, x, radius = (
        each.reshape(-1, 1)
        for each in np.meshgrid(
            np.linspace(0.35, 0.65, 9) * height,
            np.linspace(0.35, 0.65, 13) * width,
            np.linspace(0.15, 0.5, 14) * min(height, width),
        )
    )

    def ring(scale: float) -> Pixels:
        rows = np.rint(y + scale * radius * np.sin(angles)).astype(int).clip(0, height - 1)
        columns = np.rint(x + scale * radius * np.cos(angles)).astype(int).clip(0, width - 1)
        return grey[rows, columns]

    inner, outer = ring(0.85), ring(1.15)
    return bool(((outer - inner > 0.1) & (outer > 0.45)).all(axis=1).any())


def _is_pupil(rgb: Pixels) -> bool:
    """A large disc near the middle, with the same step in colour nearly all round its edge."""
    tones = np.log(ndimage.uniform_filter(rgb, (2, 2, 1)) + 0.12)
    height, width, _ = tones.shape
    side = min(height, width)
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False)
    for radius in side * 0.1 * 1.14 ** np.arange(13):
        stride = max(int(0.1 * radius), 1)
        y, x = (np.arange(int(0.28 * size), int(0.72 * size), stride) for size in (height, width))
        inner, outer = (
            np.stack([
                tones.take(y + round(reach * np.sin(a)), 0, mode="clip").take(
                    x + round(reach * np.cos(a)), 1, mode="clip"
                )
                for a in angles
            ])
            for reach in (0.86 * radius, 1.14 * radius)
        )  # fmt: skip
        step = outer - inner
        mean = step.mean(axis=0)
        shared = np.einsum("yxc,yxc->yx", mean, mean)
        steady = shared > 0.8 * np.einsum("ayxc,ayxc->yx", step, step) / len(angles) + 0.01
        # An iris is lit, unlike the mask round a field of view, and neither side is stained purple.
        sides = np.stack([inner[:, steady].mean(axis=0), outer[:, steady].mean(axis=0)])
        purple = (np.minimum(sides[..., 0], sides[..., 2]) - sides[..., 1]).max(axis=0) > 0.08
        if (~purple & (sides[1].max(axis=1) > np.log(0.12 + 0.15))).any():
            return True
    return False
