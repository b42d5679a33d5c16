"""What a picture is taken for, and where its pupil is, on renders and on real photographs."""

import cv2
import numpy as np
import pytest
import skimage.data

from support.eyes import CENTRE, RADIUS, develop, eye, not_an_eye, polar, retro_eye
from trasluz import Image, Progress
from trasluz.hanging.photographs import photograph_kind
from trasluz.opacity import Adjustments, Circle, NoPupil, SlitSection, UnusablePicture
from trasluz.opacity.kind import picture_kind
from trasluz.opacity.locating import located

X, Y, R = polar()
CLEAR, WHITE, BROWN = (16, 28, 45), (150, 175, 185), (115, 75, 40)
DARK_IRIS, BLUE_IRIS = (55, 45, 50), (120, 140, 160)


def photograph(picture, **fields):
    return Image.from_picture(np.ascontiguousarray(np.clip(picture, 0, 255), np.uint8), **fields)


def locate(picture, **chosen):
    return located(photograph(picture), Adjustments(**chosen), Progress())


def warned(view):
    return {note.code for note in view.notes if note.warning}


def place(circle):
    return -circle.centre[0], -circle.centre[1], circle.radius


def drawn(x, y, radius):
    return Circle((-x, -y, 0), radius)


def diffuse_eye(lens, iris, limbus=1.45, nucleus=0):
    """A pupil of one radius, with a flash and its glow."""
    streaks = 1 + 0.06 * np.sin(31 * np.arctan2(Y, X))[..., None]
    light = np.where(R[..., None] < limbus, streaks * iris, (235, 228, 222))
    light = np.where(R[..., None] < 1, np.add(lens, nucleus * (R[..., None] < 0.7)), light)
    flash = np.hypot(X - 0.45, Y + 0.1)
    return develop(light + (400 * (flash < 0.14) + 30 * np.exp(-flash))[..., None])


def read(data, pattern):
    path = next((data / "images").glob(pattern))
    picture = cv2.imread(str(path))[..., ::-1]
    return shrunk(picture, min(1, 800 / picture.shape[1]))


def shrunk(picture, by):
    return cv2.resize(picture, None, fx=by, fy=by, interpolation=cv2.INTER_AREA)


@pytest.mark.parametrize(
    ("lens", "iris", "limbus", "nucleus"),
    [
        (CLEAR, DARK_IRIS, 1.45, 0),
        (CLEAR, DARK_IRIS, 1.16, 0),
        (CLEAR, BLUE_IRIS, 9, 0),
        ((33, 33, 35), (70, 55, 55), 1.45, 25),
        (CLEAR, DARK_IRIS, 9, 70),
        (WHITE, DARK_IRIS, 9, 0),
        (BROWN, DARK_IRIS, 1.45, 0),
    ],
    ids=["dark", "thin iris", "close-up", "faint nucleus", "nucleus", "white", "brown"],
)
def test_neither_the_limbus_nor_a_nucleus_is_taken_for_the_pupil(lens, iris, limbus, nucleus):
    picture = diffuse_eye(lens, iris, limbus, nucleus)
    view = locate(picture)
    assert (view.lighting, warned(view)) == ("oblique", set())
    assert place(view.circle) == pytest.approx((*CENTRE, RADIUS), abs=3)
    if limbus > 2:
        assert view.iris is None
    else:
        assert place(view.iris) == pytest.approx((*CENTRE, limbus * RADIUS), abs=5)
    assert photograph_kind(photograph(picture)) == "eye"


@pytest.mark.parametrize("seed", range(900, 910))
def test_the_outline_is_the_visible_pupil_of_a_rendered_eye(seed):
    truth = eye(seed)
    view = locate(truth.picture)
    assert view.lighting == ("retro" if truth.kind == "retro" else "oblique")
    corners = np.rint(-np.array(view.outline.points)[:, :2]).astype(np.int32)
    found = cv2.fillPoly(np.zeros(truth.visible.shape, np.uint8), [corners], 1) > 0
    assert (found & truth.visible).sum() > 0.88 * (found | truth.visible).sum()


@pytest.mark.parametrize(("height", "warns"), [(0.7, False), (0.2, True)])
def test_a_lid_is_left_out_and_warned_of_when_it_hides_much(height, warns):
    picture = diffuse_eye(CLEAR, (95, 70, 65))
    picture[-height + 0.1 * X**2 > Y] = (200, 150, 130)
    view = locate(picture)
    top = (-np.array(view.outline.points)[:, 1]).min()
    assert top == pytest.approx(CENTRE[1] - height * RADIUS, abs=4)
    assert [(note.code, note.warning) for note in view.notes] == [("opacity-pupil-covered", warns)]


RETINAS = {
    "as it is": lambda retina: retina,
    "cropped": lambda retina: retina[90:-90, 120:-120],
    "small on black": lambda retina: np.pad(shrunk(retina, 0.4), ((60, 60), (150, 150), (0, 0))),
    "orange": lambda retina: retina * (1.05, 1.35, 0.4),
    "overexposed": lambda retina: retina * 1.5,
}


@pytest.mark.parametrize("change", RETINAS)
def test_a_retina_is_named(change):
    with pytest.raises(NoPupil, match="retina"):
        locate(RETINAS[change](shrunk(skimage.data.retina(), 0.5)))


def test_a_retina_does_not_open_as_an_eye_and_a_pupil_drawn_on_it_is_warned_of():
    retina = shrunk(skimage.data.retina(), 0.5)
    assert photograph_kind(photograph(retina)) == "photograph"
    view = locate(retina, pupil=drawn(350, 350, 300))
    assert (place(view.circle), warned(view)) == ((350, 350, 300), {"opacity-not-an-eye"})


def test_branching_spokes_and_a_bright_plaque_are_not_a_retina():
    lines = np.zeros(R.shape, np.uint8)
    for angle in np.arange(7) * 0.9:
        fork = CENTRE + 0.5 * RADIUS * np.array([np.cos(angle), np.sin(angle)])
        ends = [
            fork + 0.5 * RADIUS * np.array([np.cos(a), np.sin(a)]) for a in angle + np.r_[-0.4, 0.4]
        ]
        for end in (CENTRE, *ends):
            cv2.line(lines, np.int32(fork).tolist(), np.int32(end).tolist(), 1, 2)
    light = retro_eye(1 - 0.4 * lines) + (R[..., None] < 0.15) * (10, 70, 50)
    assert picture_kind(photograph(develop(light))) == "red-reflex"


@pytest.mark.parametrize("kind", ["closed", "iris", "lid"])
def test_lids_or_iris_alone_get_no_figure(kind):
    with pytest.raises(NoPupil, match="No pupil was found"):
        locate(not_an_eye(900, kind).picture)


@pytest.mark.parametrize("name", ["astronaut", "chelsea", "coffee", "immunohistochemistry"])
def test_an_ordinary_photograph_is_no_eye(name):
    assert picture_kind(photograph(getattr(skimage.data, name)())) == "other"


def test_a_scan_is_refused_by_its_modality():
    scan = photograph(develop(retro_eye())[..., 0], modality="DX")
    with pytest.raises(UnusablePicture, match="radiograph"):
        located(scan, Adjustments("retro"), Progress())


@pytest.mark.parametrize(
    ("picture", "lighting"),
    [(lambda: diffuse_eye(BROWN, DARK_IRIS), "oblique"), (lambda: develop(retro_eye()), "retro")],
)
def test_the_lighting_of_a_drawn_pupil(picture, lighting):
    view = locate(picture(), pupil=drawn(*CENTRE, 0.7 * RADIUS))
    assert (view.lighting, warned(view)) == (lighting, set())


@pytest.mark.parametrize(
    "pattern", ["smear-large/NIH*", "smear-one-cell/*", "fusion-pet*/*77_PET*"]
)
def test_other_bright_discs_on_black(data, pattern):
    assert picture_kind(photograph(read(data, pattern))) == "other"


def test_a_yellow_cataract_is_not_a_red_reflex(data):
    assert (
        picture_kind(photograph(read(data, "slitlamp-diffuse/*.jpg") * (1.1, 1, 0.75))) == "diffuse"
    )


@pytest.mark.parametrize("change", ["mirrored", "warm", "lit iris"])
def test_a_slit_section_is_recognised(data, change):
    section = read(data, "slitlamp-cataract/6_NS.jpg")
    changed = {
        "mirrored": section[:, ::-1],
        "warm": section.max(axis=2, keepdims=True) * (1.1, 0.8, 0.45),
        "lit iris": section + 0.3 * cv2.resize(diffuse_eye(CLEAR, BLUE_IRIS), section.shape[1::-1]),
    }[change]
    with pytest.raises(SlitSection):
        locate(changed)


@pytest.mark.parametrize("reflex", [(235, 125, 110), (120, 55, 38)], ids=["pink", "dim"])
def test_a_reflex_under_white_light_is_not_a_brown_lens(reflex):
    assert locate(diffuse_eye(reflex, DARK_IRIS)).lighting == "retro"


def test_a_mirrored_ring_light_is_not_an_iris():
    picture = diffuse_eye(CLEAR, DARK_IRIS, 9)
    picture[np.abs(np.hypot(X + 0.3, Y + 0.3) - 0.26) < 0.04] = 255
    assert place(locate(picture).circle) == pytest.approx((*CENTRE, RADIUS), abs=3)


def test_a_soft_faint_margin_is_found_without_doubt():
    picture = cv2.GaussianBlur(diffuse_eye((36, 44, 54), (58, 46, 46), 1.8), (0, 0), 0.05 * RADIUS)
    view = locate(develop(picture.astype(float)))
    assert place(view.circle) == pytest.approx((*CENTRE, RADIUS), abs=5)
    assert not warned(view)


def test_the_edge_of_a_cortical_sector_is_not_a_lid():
    picture = diffuse_eye(CLEAR, BLUE_IRIS, 1.8)
    picture[(R < 1.02) & (Y + 0.5 * X < 0)] = BLUE_IRIS
    picture[(R < 1) & (Y + 0.5 * X < 0) & (np.sin(9 * np.arctan2(Y, X)) > 0.5)] = CLEAR
    top = (-np.array(locate(picture).outline.points)[:, 1]).min()
    assert top == pytest.approx(CENTRE[1] - RADIUS, abs=8)


@pytest.mark.parametrize("beam", ["white", "amber"])
def test_neither_a_beams_bloom_nor_its_lens_is_a_pupil(data, beam):
    section = read(data, "slitlamp-cataract/3_NS.jpg")
    if beam == "amber":
        section = section.max(axis=2, keepdims=True) * (1.1, 0.8, 0.45)
    assert picture_kind(photograph(section)) == "slit-section"
