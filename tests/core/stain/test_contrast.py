"""The default method keeps small objects, and the check notices when a result does not."""

import json

import cv2
import numpy as np
import pytest
from skimage.color import rgb2lab

from support import slides, smears
from support.smears import generated, lit, real, wrap
from trasluz.errors import GeometryError
from trasluz.scene.model import Layer, Recipe, Scene
from trasluz.scene.operation import operation_named
from trasluz.scene.session import migrated, version_for
from trasluz.stain import BUILT_IN, Smear, as_reference, check_structure, distances, normalise

ALTERED = {
    "plain": lambda picture: picture,
    "overstained": lambda picture: slides.restained(picture, 3),
    "understained": lambda picture: slides.restained(picture, 0.4),
    "warm": lambda picture: lit(picture, smears.CASTS[0]),
    "green": lambda picture: lit(picture, smears.CASTS[2]),
}


def test_every_labelled_cell_keeps_its_contrast(data):
    boxes = smears.boxes(data)
    for model in (BUILT_IN, real(data / "images" / "smear-bccd" / "BloodImage_00001.jpg")):
        results = {f: normalise(real(f), model).picture() for f in {box[0] for box in boxes}}
        for file, _, *box in boxes:
            for measure in (smears.colour_difference, smears.lightness_difference):
                source = real(file).image.picture()
                before, after = smears.parasite_contrast(source, results[file], box, measure)
                assert after >= 0.9 * before, (file.name, box)


@pytest.mark.parametrize("change", ALTERED)
@pytest.mark.parametrize("kind", ["thin", "thick", "cut-out"])
def test_planted_specks_keep_their_contrast(kind, change):
    picture, mask = generated(radius=24, shape=(480, 640))
    if kind != "thin":
        picture = (
            slides.thick_film(1) if kind == "thick" else next(slides.cut_outs(picture, mask, 1))
        )
    picture, specks = slides.with_specks(ALTERED[change](picture))
    shares = slides.kept(picture, normalise(wrap(picture)).picture(), specks)
    assert 0.9 <= np.nanmin(shares) <= np.nanmax(shares) < 2.2


def test_a_pale_film_nears_the_reference_without_noise_clipping_or_new_hues():
    clean, mask = generated(radius=24, shape=(480, 640))
    pale, specks = slides.with_specks(slides.restained(clean, 0.6))
    smear = Smear(wrap(lit(pale, (0.85, 0.95, 0.8))))
    result = normalise(smear)
    assert distances(smear, BUILT_IN, result).cells_delta_e < 6
    bare = cv2.dilate(mask.view(np.uint8), np.ones((15, 15), np.uint8)) == 0
    grain = [np.abs(np.diff(p.mean(axis=2), append=0))[bare] for p in (pale, result.picture())]
    assert grain[1].clip(0, 5).mean() <= 1.5 * grain[0].clip(0, 5).mean()
    assert np.mean((result.data == 0) | (result.data == 255)) < 1e-3
    for window, own, _ in specks:
        before, after = (
            complex(*rgb2lab(p[window][own].mean(axis=0) / 255)[1:])
            for p in (pale, result.picture())
        )
        assert abs(before) < 15 or abs(np.angle(after / before, deg=True)) < 25


def test_a_reference_stays_as_it_is():
    model = as_reference(BUILT_IN)
    result = normalise(model)
    assert smears.colour_difference(result.picture()[::4], model.image.picture()[::4]).mean() < 1
    assert not any(note.warning for note in result.notes)


def test_overstained_cells_stay_dark_where_the_diagonal_model_fades_them():
    smear = Smear(wrap(slides.restained(generated(radius=24, shape=(480, 640))[0], 3)))
    notes = {note.code: note.warning for note in normalise(smear).notes}
    assert notes == {"stain-cells-stay-darker": False}
    assert "stain-structure-lost" in {n.code for n in normalise(smear, method="diagonal").notes}


def spotted(depth, shape=(300, 400)):
    picture = np.full((*shape, 3), (225, 215, 220), np.uint8)
    cv2.circle(picture, (60, 50), 3, (120, 70, 150), -1)
    return cv2.circle(picture, (300, 200), 3, np.subtract((225, 215, 220), depth).tolist(), -1)


def test_the_check_measures_a_faded_speck_and_says_where():
    found = check_structure(wrap(spotted(80)), wrap(spotted(40)))
    wanted = [smears.colour_difference(p[200, 300], p[0, 0]) for p in (spotted(80), spotted(40))]
    assert found.kept == pytest.approx(wanted[1] / wanted[0], abs=0.02)
    assert not found.invented
    assert np.abs(np.subtract(found.lost, (300, 200))).max() <= 4
    assert f"x {found.lost[0][0]}, y {found.lost[0][1]}" in found.warnings("film")[0].text


def test_the_check_finds_an_invented_speck_and_is_quiet_for_more_light():
    found = check_structure(wrap(spotted(2)), wrap(spotted(80)))
    assert not found.lost
    assert np.abs(np.subtract(found.invented, (300, 200))).max() <= 8
    picture = generated()[0]
    assert not check_structure(wrap(lit(picture, 0.3)), wrap(picture)).warnings("film")
    with pytest.raises(GeometryError):
        check_structure(wrap(picture), wrap(picture[1:]))


@pytest.mark.parametrize(
    ("name", "stored", "now"),
    [
        ("normalise", {}, {"method": "diagonal", "film": "thin"}),
        ("normalise", {"method": "reinhard"}, {"method": "reinhard", "film": "thin"}),
        ("cell-mask", {}, {"film": "thin"}),
        ("stain-distances", {}, {"film": "thin"}),
    ],
)
def test_version_1_keeps_its_method_and_its_mask(name, stored, now):
    scene = Scene((Layer("result", Recipe(name, stored)),))
    old = migrated(scene, 1).layers[0].recipe
    assert (old.settings, version_for(old)) == (now, 1)
    assert "film" not in json.dumps(operation_named(name).to_version_1(old.settings))
    assert version_for(scene.layers[0].recipe) == 2
