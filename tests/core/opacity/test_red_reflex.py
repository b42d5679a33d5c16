"""Opacities of known area, and flaws of the picture, planted on a clear red reflex."""

import cv2
import numpy as np
import pytest

from support.eyes import CENTRE, RADIUS, develop, grain, patch, polar, retro_eye
from trasluz import Image
from trasluz.opacity import Adjustments, Circle, retro
from trasluz.opacity.locating import located
from trasluz.progress import Progress

X, Y, R = polar()
PUPIL = R < 1
BLOB = np.hypot(X - 0.2, Y + 0.1) < 0.55
LASHES = (-0.45, -0.21, -0.1, 0.09, 0.37)


def read(picture, centre=CENTRE, radius=RADIUS):
    """The opaque percentage and the warnings' codes, given the pupil."""
    chosen = Adjustments("retro", Circle((-centre[0], -centre[1], 0), radius))
    eye = located(Image.from_picture(np.ascontiguousarray(picture)), chosen, Progress())
    reading = retro.read(eye)
    opaque = reading.strength[eye.pupil & ~reading.left_out] > retro.THRESHOLD
    return 100 * opaque.mean(), [note.code for note in reading.notes]


def percent(where):
    return 100 * where[PUPIL].mean()


def veiled(where, share):
    return retro_eye() + (where * share)[..., None] * ((190, 185, 180) - retro_eye())


def printed(picture, pitch, angles):
    """Each ink as dots whose area follows the tone, as a scanner sees them."""
    fine = cv2.resize(picture, None, fx=2, fy=2)
    y, x = np.indices(fine.shape[:2], dtype=np.float32) * np.float32(np.pi / pitch)
    inks = []
    for tone, angle in zip(cv2.split(fine), np.radians(angles).tolist(), strict=True):
        cos, sin = float(np.cos(angle)), float(np.sin(angle))
        dots = np.cos(x * cos + y * sin) + np.cos(y * cos - x * sin)
        inks.append(np.float32(255) * (dots < np.quantile(dots[::3], np.linspace(0, 1, 256))[tone]))
    seen = cv2.GaussianBlur(np.dstack(inks), (0, 0), 0.55 * pitch)
    return cv2.resize(seen, picture.shape[1::-1], interpolation=cv2.INTER_AREA).astype(np.uint8)


def compressed(picture):
    packed = cv2.imencode(".jpg", picture[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, 20])[1]
    return cv2.imdecode(packed, cv2.IMREAD_COLOR_RGB)


FLAWS = {
    "one screen": lambda picture: printed(picture, 5, (45, 45, 45)),
    "rosettes": lambda picture: printed(picture, 3.5, (15, 75, 0)),
    "JPEG 20": compressed,
    "noise": lambda picture: develop(picture, noise=8),
    "film": lambda picture: develop(picture + 6 * (grain(R.shape, 0.8, 1) - 1)[..., None]),
    "lifted black": lambda picture: develop((32, 37, 28) + 0.85 * picture),
}


@pytest.mark.parametrize("flaw", FLAWS)
def test_a_flaw_of_the_picture_neither_counts_nor_hides_texture(flaw):
    area, codes = read(FLAWS[flaw](develop(retro_eye())))
    assert area < 3
    assert codes == []
    textured = develop(retro_eye(np.where(BLOB, grain(R.shape, 2, 0.15), 1)))
    assert read(FLAWS[flaw](textured))[0] == pytest.approx(percent(BLOB), abs=8)


@pytest.mark.parametrize("added", [(-5, 45, 10), (10, 45, 70)], ids=["yellow", "white"])
def test_a_pale_plaque_counts_though_it_is_no_darker(added):
    plaque = cv2.GaussianBlur(BLOB.astype(np.float32), (0, 0), 3)
    area, codes = read(develop(retro_eye() + plaque[..., None] * added))
    assert area == pytest.approx(percent(BLOB), abs=5)
    assert codes == []


def test_haze_counts_over_a_part_and_is_never_silent_over_the_whole():
    side = patch("side", 0.4, X, Y, R)
    assert read(develop(veiled(side, 0.4)))[0] == pytest.approx(40, abs=4)
    assert read(develop(veiled(PUPIL, 0.55))) == (pytest.approx(100), ["opacity-haze-counted"])
    assert read(develop(veiled(PUPIL, 0.3))) == (pytest.approx(0), ["opacity-haze-possible"])


@pytest.mark.parametrize(
    ("kind", "share", "passed"), [("rim", 0.3, 0.07), ("disc", 0.9, 0.4), ("disc", 0.6, 0.65)]
)
def test_a_ring_a_dense_cataract_and_a_nucleus_are_measured(kind, share, passed):
    dimming = np.where(patch(kind, share, X, Y, R), passed, 1.0)
    area, _ = read(develop(retro_eye(cv2.GaussianBlur(dimming, (0, 0), 2))))
    assert area == pytest.approx(100 * share, abs=6)


def test_a_faint_nuclear_shadow_is_pointed_out():
    light = retro_eye(1 - 0.11 / (1 + np.exp((R - 0.6) / 0.05)))
    assert read(develop(light))[1] == ["opacity-faint-central-shadow"]


def test_ghosts_glow_lashes_and_an_implant_are_not_opacity():
    flash = np.hypot(X - 0.2, Y)
    lamp = 300 * (flash < 0.07) + 45 * np.exp(-flash / 0.25) + 45 * (np.hypot(X + 0.4, Y) < 0.12)
    assert read(develop(retro_eye() + lamp[..., None]))[0] < 1
    hanging = (Y < -0.4) & np.any([abs(X + x * (Y - 4) / 5) < 0.015 for x in LASHES], axis=0)
    assert read(develop(retro_eye(np.where(hanging, 0.4, 1))))[0] < 2
    arcs = (abs(R - 0.82) < 0.015) | (abs(R - 0.55) < 0.01)
    assert read(develop(retro_eye(np.where(arcs, 0.55, 1))))[0] < 2


def test_the_real_plaque_counts_and_the_yellow_lobes_of_a_clear_eye_do_not(data):
    def area(name, *pupil):
        path = data / "images" / "slitlamp-cataract" / f"{name}.jpg"
        x, y, radius = np.divide(pupil, 4).tolist()
        return read(cv2.imread(str(path), cv2.IMREAD_REDUCED_COLOR_4)[..., ::-1], (x, y), radius)[0]

    # Model-labelled: the plaque covers about a fifth of this circle.
    assert area("6_POS", 2170, 1420, 850) == pytest.approx(22, abs=7)
    assert area("10_POS", 2155, 1240, 880) < 2
