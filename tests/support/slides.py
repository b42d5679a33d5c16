"""Thick films, cut-out cells, restained copies and planted specks, with what is known of each."""

import cv2
import numpy as np
from scipy import ndimage
from skimage.color import rgb2lab

from support.smears import lit, vignette, wrap
from trasluz.stain import Smear, StainError

#: What each kind of speck lets through at its darkest.
SPECKS = {
    "ring": (0.5, 0.6, 0.9),
    "chromatin": (0.6, 0.27, 0.6),
    "pigment": (0.35, 0.3, 0.2),
    "platelet": (0.65, 0.5, 0.8),
}
#: Blue, pink, grey, yellow and violet.
GROUNDS = [(165, 185, 225), (228, 180, 205), (185, 185, 188), (222, 205, 150), (180, 150, 205)]


def restained(picture, strength):
    """With this multiple of its stain, by the Beer–Lambert law."""
    white = np.percentile(picture[::4, ::4], 97, axis=(0, 1))
    stained = (picture < white) & (picture.max(axis=2, keepdims=True) > 30)
    return lit(np.where(stained, (picture / white) ** strength, picture / white), white)


def compressed(picture, quality=85):
    return cv2.imdecode(cv2.imencode(".jpg", picture, [cv2.IMWRITE_JPEG_QUALITY, quality])[1], 1)


def thick_film(seed, shape=(600, 800)):
    """A ground of lysed cells, mottled at several scales, with white cells and small objects."""
    random = np.random.default_rng(seed)

    def noise(width):
        step = max(int(width / 2), 1)
        white = random.standard_normal((shape[0] // step + 1, shape[1] // step + 1), np.float32)
        smooth = cv2.resize(
            cv2.GaussianBlur(white, (0, 0), width / step), shape[::-1], None, 0, 0, 2
        )
        return smooth / smooth.std()

    radius = random.uniform(7, 22)
    mottle = sum(random.uniform(0.2, 1) * noise(radius * s) for s in (0.15, 0.4, 1, 2.5))
    mottle = np.logaddexp(0, 2 * mottle / mottle.std() + random.uniform(-1, 3))
    mottle *= random.uniform(0.015, 0.11) / mottle.std()
    density = mottle[..., None] * random.uniform((0.3, 0.9, 0.1), (1, 1.1, 0.7))
    count = int(random.choice([0, 2, 6, 15, 40]) * min(1, (14 / radius) ** 2))
    for number, size, depth in ((count, radius, (1.0, 2.5)), (60, radius / 6, (0.2, 1.0))):
        layer = np.zeros(shape, np.float32)
        for place in random.random((number, 2)) * shape[::-1]:
            dark = random.uniform(*depth)
            for _ in range(3):
                centre = (place + random.normal(0, 0.3 * size, 2)).astype(int).tolist()
                cv2.circle(layer, centre, round(size * random.uniform(0.6, 0.9)), dark, -1)
        density += cv2.GaussianBlur(layer, (0, 0), 1)[..., None] * (0.7, 1, 0.35)
    light = np.exp(-density) * vignette(shape, random.uniform(0, 0.45))
    if random.random() < 0.5:
        y, x = np.ogrid[: shape[0], : shape[1]]
        reach = np.hypot(y - shape[0] / 2, x - shape[1] / 2) - random.uniform(0.45, 0.6) * shape[0]
        light *= (0.5 - reach / 5).clip(0.02, 1)[..., None]
    light = light * GROUNDS[seed % len(GROUNDS)] * random.uniform(0.75, 1.1)
    return compressed(lit(light + random.normal(0, random.uniform(0.5, 3), light.shape), 1))


def cut_outs(picture, mask, count, seed=0):
    """Cells that lie alone, each on black and 100 to 200 pixels wide, with a stepped outline."""
    random = np.random.default_rng(seed)
    parts, _ = ndimage.label(mask)
    areas, windows = np.bincount(parts.ravel())[1:], ndimage.find_objects(parts)
    alone = np.flatnonzero(np.abs(areas / np.percentile(areas, 40) - 1) < 0.4)
    for n in random.permutation(alone)[:count]:
        window = tuple(slice(max(s.start - 4, 0), s.stop + 4) for s in windows[n])
        inside = ndimage.binary_dilation(parts[window] == n + 1, iterations=random.integers(1, 3))
        size = np.rint(
            np.multiply(inside.shape[::-1], random.uniform(100, 200) / max(inside.shape))
        )
        size = size.astype(int).tolist()
        coarse = cv2.resize(inside.view(np.uint8), [side // 3 for side in size])
        outline = cv2.resize(coarse, size, interpolation=cv2.INTER_NEAREST)
        yield cv2.resize(picture[window], size) * outline[..., None]


def planted(picture, places, radius, seed=0):
    """A copy with specks, faint to dark, at the (row, column) `places`; and for each speck its
    window, its own pixels and those of a ring around it. `radius` is a red cell's."""
    random, picture, specks = np.random.default_rng(seed), picture.copy(), []
    reach = int(0.4 * radius) + 3
    distance = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1])
    for n, (y, x) in enumerate(places):
        window = np.s_[y - reach : y + reach + 1, x - reach : x + reach + 1]
        if min(y, x) < reach or picture[window].shape[:2] != distance.shape:
            continue
        kind = list(SPECKS)[n % len(SPECKS)]
        size = max(radius * (0.2 if kind in ("ring", "platelet") else 0.1), 1.5)
        own = np.abs(distance - size) <= size / 3 if kind == "ring" else distance <= size
        amount = ndimage.gaussian_filter(own * random.choice([0.2, 0.5, 1, 1.5]), 0.6)
        picture[window] = lit(picture[window], np.power(SPECKS[kind], amount[..., None]))
        specks.append((window, own, (distance > 1.4 * size + 1) & (distance <= 1.4 * size + 3)))
    return picture, specks


def places_in(mask, radius, count, seed=0):
    """Places well inside a mask and well apart."""
    step = int(radius) + 8
    deep = cv2.distanceTransform(np.pad(mask, 1).view(np.uint8), cv2.DIST_L2, 3)[1:-1, 1:-1]
    found = np.argwhere(deep[::step, ::step] > 0.45 * radius + 3) * step
    return np.random.default_rng(seed).permutation(found)[:count].tolist()


def kept(before, after, specks):
    """The shares of ΔE and of L* contrast that are left, by scikit-image, for each speck against
    its ring. NaN where there was too little to see."""
    shares = []
    for window, own, ring in specks:
        means = [[p[window][part].mean(axis=0) for part in (own, ring)] for p in (before, after)]
        apart = np.diff(rgb2lab(np.array(means) / 255), axis=1)[:, 0]
        contrasts = np.array([np.linalg.norm(apart, axis=1), np.abs(apart[:, 0])])
        shares.append(contrasts[:, 1] / np.where(contrasts[:, 0] >= 2, contrasts[:, 0], np.nan))
    return np.array(shares).reshape(-1, 2)


def with_specks(picture, count=32, seed=0):
    """`planted`, on the cells and on the background of any kind of picture."""
    smear = Smear(wrap(picture))
    kind = smear.kind()
    radius = {"thin": min(smear.survey().radius, 40), "cut-out": 40}.get(kind, 25)
    labels = smear.labels(kind, "double-threshold")
    places = [p for part in (0, 1) for p in places_in(labels == part, radius, count, seed)]
    return planted(picture, places, radius, seed)


def mottle_growth(before, after):
    """How much a thick film's mottle has grown, beside the contrast of its nuclei."""
    before, after = (rgb2lab(picture / 255)[..., 0] for picture in (before, after))
    field = ndimage.binary_erosion(ndimage.binary_fill_holes(before > 40), iterations=20)
    nuclei = field & (before < np.percentile(before[field], 0.3))

    def mottle(light):
        detail = (light - cv2.GaussianBlur(light, (0, 0), len(light) / 50))[field]
        return np.ptp(np.percentile(detail, [10, 90])) / (
            np.median(light[field]) - light[nuclei].mean()
        )

    return mottle(after) / mottle(before)


def shrunk(picture, side=1300):
    factor = -(-max(picture.shape) // side)
    return cv2.resize(picture, None, fx=1 / factor, fy=1 / factor, interpolation=cv2.INTER_AREA)


def kind_of(picture):
    try:
        return Smear(wrap(picture)).kind()
    except StainError:
        return "refused"
