import cv2
import numpy as np
import pytest
from skimage.color import rgb2lab

from support import slides, smears
from support.slides import kind_of
from support.smears import generated, lit, wrap
from trasluz.stain import BUILT_IN, Smear, cell_mask, distances, normalise


def codes(image):
    return {note.code for note in image.notes if note.warning}


@pytest.fixture(scope="module")
def thick(data):
    return slides.shrunk(smears.read(data / "images" / "smear-thick" / "Lacuna1.jpg"), 1000)


def test_real_pictures_are_told_apart(data):
    for folder, kind in (("thick", "thick"), ("one-cell", "cut-out"), ("bccd", "thin")):
        for file in (data / "images" / f"smear-{folder}").glob("*.[jp][pn]g"):
            assert kind_of(slides.shrunk(smears.read(file))) == kind, file.name
    assert kind_of(smears.read(data / "images" / "he-tiles" / "source.png")) == "dense"


def test_rendered_pictures_are_told_apart():
    assert [kind_of(slides.thick_film(seed, (300, 400))) for seed in range(10)].count("thick") >= 9
    picture, mask = generated()
    thin = [generated(cover=0.08)[0], generated(cover=0.8)[0], slides.restained(picture, 0.3)]
    assert set(map(kind_of, [*thin, cv2.GaussianBlur(picture, (0, 0), 2)])) == {"thin"}
    cells = list(slides.cut_outs(picture, mask, 5))
    assert set(map(kind_of, [*cells, *map(slides.compressed, cells)])) == {"cut-out"}
    assert (kind_of(smears.dense()), kind_of(smears.blank())) == ("dense", "refused")


def test_a_thick_films_mottle_does_not_become_islands(thick):
    smear = Smear(wrap(thick))
    result, old = normalise(smear), normalise(smear, method="diagonal")
    assert slides.mottle_growth(thick, result.picture()) <= 1.2
    assert not codes(result)
    assert slides.mottle_growth(thick, old.picture()) > 1.5
    assert codes(old) >= {"stain-not-thin-film", "stain-structure-invented"}


def test_a_thick_films_cast_and_shade_are_corrected(thick):
    picture = thick[200:550, 280:720]
    spoilt = lit(lit(picture, smears.CASTS[1]), smears.vignette(picture.shape))
    results = [normalise(wrap(each)).picture() for each in (picture, spoilt)]
    assert smears.colour_difference(*results).mean() < 3


def test_a_thick_film_has_no_mask_unless_it_is_called_thin():
    smear = Smear(wrap(slides.thick_film(2)))
    mask = cell_mask(smear)
    assert not mask.data.any() and codes(mask) == {"stain-thick-film-no-mask"}
    found = distances(smear, BUILT_IN)
    assert np.isnan([*found.cells, found.cells_delta_e]).all() and np.isfinite(found.whole).all()
    assert cell_mask(smear, film="thin").data.any()
    assert normalise(smear, film="thin").history[-1].parameters["film"] == "thin"
    assert "stain-thick-reference" in codes(normalise(wrap(generated()[0]), smear))


def test_a_cut_out_keeps_its_body_and_its_surround(data):
    picture = smears.read(data / "images" / "smear-one-cell" / "NIH-infected-Pf.png")
    result, body = normalise(wrap(picture)), picture.sum(axis=2) > 60
    assert 60 < np.median(rgb2lab(result.picture())[body, 0]) < 75
    assert np.array_equal(result.picture()[~body], picture[~body])
    assert smears.dice(cell_mask(wrap(picture)).picture() > 0, body) > 0.95
    assert not codes(result)


@pytest.mark.parametrize("film", ["thick", "cut-out", "dense"])
def test_any_picture_can_be_given_a_cautious_kind_and_gains_no_structure(film):
    picture, mask = generated()
    for each in (picture, smears.dense(), next(slides.cut_outs(picture, mask, 1))):
        result = normalise(wrap(each), film=film)
        assert result.history[-1].parameters["film"] == film
        assert "stain-structure-invented" not in codes(result)
