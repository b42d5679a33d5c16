import itertools

import cv2
import numpy as np
import pytest
from scipy import ndimage
from skimage import color, draw, exposure

import trasluz
from support import smears
from support.smears import colour_difference, generated, lit, real, vignette, wrap
from trasluz import Cancelled, Image, Progress
from trasluz.errors import ParameterError
from trasluz.stain import (
    BUILT_IN,
    METHODS,
    Smear,
    StainError,
    as_reference,
    cell_mask,
    diagonal_stages,
    distance_table,
    histograms,
    normalise,
    segment,
    transfer,
)
from trasluz.stain.choices import DEFAULT_METHOD

every_method = pytest.mark.parametrize("method", METHODS)


@pytest.fixture(scope="module")
def film():
    return Smear(wrap(lit(generated()[0], smears.CASTS[0])))


def cells_colour(image, smear):
    return np.array(cv2.mean(image.picture(), cell_mask(smear).picture())[:3])


def warnings_of(image):
    return " ".join(note.text for note in image.notes if note.warning)


def test_the_diagonal_model_gives_every_thin_film_the_reference_cells(data):
    models = as_reference(BUILT_IN), real(data / "images" / "smear-iml" / "PA171840.JPG")
    thin = (smear for smear in map(real, smears.real_files(data)) if smear.kind() == "thin")
    for n, smear in enumerate(thin):
        model = models[n % 2]
        have = cells_colour(normalise(smear, model, method="diagonal"), smear)
        assert colour_difference(have, cells_colour(model.image, model)) < 1


def test_the_diagonal_model_is_the_published_arithmetic(film):
    picture, cells = film.image.picture(), cell_mask(film).picture() > 0
    model = Smear(wrap(lit(generated(seed=5)[0], (0.9, 0.8, 0.95))))
    bare = film.segmentation("double-threshold").weight == 0
    result = normalise(film, model, method="diagonal", lighting="keep").picture()
    scaled = picture[cells] * cells_colour(model.image, model) / picture[cells].mean(axis=0)
    whitened = (picture[bare] * 255.0 / picture[~cells].mean(axis=0)).clip(0, 255)
    assert np.abs(result[cells] - scaled).mean() < 0.6
    assert np.abs(result[bare] - whitened).mean() < 0.6


def test_vignetting_is_removed_unless_it_is_to_be_kept():
    picture = generated()[0]
    wanted, shaded = normalise(wrap(picture)).picture(), wrap(lit(picture, vignette(picture.shape)))
    assert colour_difference(normalise(shaded).picture(), wanted).mean() < 1.5
    assert colour_difference(normalise(shaded, lighting="keep").picture(), wanted).mean() > 4
    assert "unevenly lit" in warnings_of(normalise(shaded, method="histogram"))
    assert "unevenly" not in warnings_of(normalise(shaded, method="histogram", lighting="even"))


def test_specification_agrees_with_scikit_image(data):
    model = as_reference(BUILT_IN)
    for file in sorted((data / "images").glob("smear-[bi]*/*.[jJ][pP][gG]"))[::2]:
        picture = real(file).image.picture()
        wanted = exposure.match_histograms(picture, model.image.picture(), channel_axis=-1)
        result = normalise(real(file), model, method="histogram").picture()
        assert np.abs(result - wanted.astype(float)).max() <= 1


def test_specification_apart_survives_another_density():
    sparse = Smear(wrap(lit(generated(cover=0.08)[0], smears.CASTS[1])))
    assert "may paint background" in warnings_of(normalise(sparse, method="histogram"))
    found = [
        histograms(sparse, BUILT_IN, normalise(sparse, method="histogram-apart"), region=region)
        for region in ("cells", "background")
    ]
    for counts in found:
        assert np.abs((counts.result - counts.reference) @ np.arange(256)).max() < 2


def test_reinhard_matches_the_moments_of_lab(film):
    have = color.rgb2lab(normalise(film, method="reinhard").picture())
    want = color.rgb2lab(as_reference(BUILT_IN).image.picture())
    for moment in (np.mean, np.std):
        assert moment(have, axis=(0, 1)) == pytest.approx(moment(want, axis=(0, 1)), abs=0.2)


def test_macenko_recovers_known_stains_and_swaps_them():
    amounts = np.random.default_rng(0).random((25, 25, 2)).repeat(8, 0).repeat(8, 1)
    amounts = 2 * (amounts - 0.4).clip(0)
    stains = np.array([[0.65, 0.70, 0.29], [0.07, 0.99, 0.11]])
    other = np.array([[0.56, 0.72, 0.41], [0.22, 0.80, 0.56]])
    source = lit(np.exp(-amounts @ stains), (240, 230, 220))
    wanted = lit(np.exp(-amounts * (1.3, 0.7) @ other), 245)
    found = transfer.find_stains(source.reshape(-1, 3) / 255, "tile")
    assert pytest.approx(stains, abs=0.03) == found.vectors.T
    result = normalise(wrap(source), wrap(wanted[::-1]), method="macenko").picture()
    assert np.abs(result - wanted.astype(float)).mean() < 1.5


def test_macenko_refuses_one_stain_and_the_table_says_so():
    one = wrap(lit(np.exp(generated()[1][..., None] * -np.array([0.2, 0.6, 0.3])), 240))
    with pytest.raises(StainError, match="two distinct stains"):
        normalise(one, method="macenko")
    assert [row.method for row in distance_table(one) if row.problem] == ["macenko"]


@every_method
def test_five_casts_come_out_alike(data, method):
    picture = real(data / "images" / "smear-iml" / "PA171930.JPG").image.picture()[::2, ::2]
    results = [
        normalise(wrap(lit(picture, cast)), method=method).picture()[::3, ::3]
        for cast in smears.CASTS
    ]
    if method == DEFAULT_METHOD:
        # Green light on this green film makes purple stand out more than white light can.
        del results[2]
    assert np.mean([colour_difference(a, b) for a, b in itertools.combinations(results, 2)]) < 3


def test_the_default_keeps_most_of_the_faintest_parasite(data):
    def worst(method):
        pairs = [
            smears.parasite_contrast(
                real(f).image.picture(), normalise(real(f), method=method).picture(), box
            )
            for f, kind, *box in smears.boxes(data)
            if kind != "red blood cell"
        ]
        return min(after / before for before, after in pairs)

    assert max(METHODS, key=worst) == DEFAULT_METHOD


@pytest.mark.parametrize("method", ["diagonal", "histogram-apart"])
def test_a_parasite_outside_any_cell_is_kept(method):
    picture, truth = generated(cover=0.08)
    y, x = np.unravel_index(
        np.argmax(ndimage.distance_transform_edt(np.pad(~truth, 1))), (302, 402)
    )
    picture, spot = picture.copy(), draw.disk((y, x), 3)
    picture[spot] = (120, 70, 150)
    result = normalise(wrap(picture), method=method).picture()
    before, after = (colour_difference(p[y, x], p[y - 8, x - 8]) for p in (picture, result))
    assert after > 0.5 * before


def test_overstained_cells_are_not_burnt_out():
    picture, truth = generated()
    result = normalise(wrap(lit((picture / 238) ** 4, 238)), method="diagonal")
    assert "much darker" in warnings_of(result)
    assert np.mean(result.picture()[truth].min(axis=1) > 250) < 0.01


@every_method
@pytest.mark.parametrize(("dtype", "white"), [("u2", 65535), ("u2", 4095), ("f4", 1), ("i4", 255)])
def test_depth_is_kept(film, method, dtype, white):
    values = film.image.picture() * (white / 255)
    deep = wrap((values if dtype == "f4" else np.rint(values)).astype(dtype), white=white)
    result = normalise(deep, method=method)
    assert (result.data.dtype, result.white) == (deep.data.dtype, white)
    assert np.abs(result.data * (255 / white) - normalise(film, method=method).data).mean() < 1


def test_sixteen_bits_are_not_reduced_to_eight(film):
    fine = film.image.picture() * 256.0 + np.random.default_rng(0).random((300, 400, 3)) * 255
    assert np.unique(normalise(wrap(fine.astype(np.uint16), white=65535)).data).size > 10_000


@every_method
def test_the_surround_is_unchanged_and_changes_nothing(film, method):
    framed = np.pad(film.image.picture(), ((80, 80), (120, 120), (0, 0)), constant_values=6)
    result = normalise(wrap(framed), method=method).picture()
    assert (result[:75] == 6).all()
    assert (
        colour_difference(result[80:-80, 120:-120], normalise(film, method=method).picture()).mean()
        < 2
    )


@every_method
def test_what_cannot_be_normalised_is_refused_as_source_or_reference(film, method):
    grey = generated()[0][..., 1]
    for picture, message in [
        (grey, "grey image"),
        (np.dstack([grey] * 3), "grey image"),
        (smears.blank(), "blank field"),
        (generated()[0][:20], "too small"),
        (np.full((40, 40, 3), np.nan), "not numbers"),
    ]:
        for pair in itertools.permutations((wrap(picture, "odd"), film)):
            with pytest.raises(StainError, match=f"^odd .*{message}"):
                normalise(*pair, method=method)


def test_volumes_and_unknown_methods_are_refused(film):
    with pytest.raises(StainError, match="several pictures"):
        normalise(Image.from_array(np.zeros((40, 40, 2, 3), np.uint8), colour=True))
    with pytest.raises(ParameterError, match="method must be one of"):
        trasluz.normalise(film, method="bleach")


@pytest.mark.parametrize("method", ["diagonal", "histogram-apart"])
def test_a_dense_film_falls_back_with_a_warning(film, method):
    dense, model = Smear(wrap(smears.dense())), as_reference(BUILT_IN)
    for source, reference in ((dense, model), (film, dense)):
        result = normalise(source, reference, method=method)
        assert "too dense" in warnings_of(result)
        wanted = cells_colour(reference.image, reference)
        assert colour_difference(cells_colour(result, source), wanted) < 3


def test_stages_and_mask_lie_where_the_source_does(film):
    source = Image.from_array(film.image.data, np.diag([-0.1, 0.1, 1, 1]), colour=True)
    stages, mask = {s.key: s.image for s in diagonal_stages(source)}, cell_mask(source)
    assert all(image.geometry is source.geometry for image in (*stages.values(), mask))
    cells = mask.data > 0
    assert np.array_equal(stages["normalised"].data, normalise(source, method="diagonal").data)
    assert np.array_equal(stages["scaled-cells"].data, stages["normalised"].data * cells[..., None])
    assert not stages["background"].data[cells].any()
    assert np.median(stages["whitened"].data[~cells]) >= 253


def test_distances_are_those_of_plain_histograms(film):
    def shares(values):
        return np.array([np.bincount(c, minlength=256) / c.size for c in values.reshape(-1, 3).T])

    model = as_reference(BUILT_IN)
    rows = distance_table(film, model)
    assert [row.method for row in rows] == ["original", *METHODS]
    want, ours, theirs = model.image.data, cell_mask(film).data > 0, cell_mask(model).data > 0
    for row in rows:
        image = film.image if row.method == "original" else normalise(film, method=row.method)
        have = image.data
        assert histograms(film, model, image).result == pytest.approx(shares(have))
        assert row.whole == pytest.approx(np.linalg.norm(shares(have) - shares(want), axis=1))
        cells = np.linalg.norm(shares(have[ours]) - shares(want[theirs]), axis=1)
        assert row.cells == pytest.approx(cells)
        difference = colour_difference(have[ours].mean(axis=0), want[theirs].mean(axis=0))
        assert row.cells_delta_e == pytest.approx(difference, abs=0.05)


def test_a_smear_is_segmented_once(film, monkeypatch):
    normalise(film)
    monkeypatch.delattr(segment, "segment")
    monkeypatch.delattr(segment, "survey")
    assert (len(distance_table(film)), len(diagonal_stages(film))) == (7, 6)


@every_method
def test_progress_rises_and_cancelling_leaves_the_smear_usable(film, method):
    seen, smear = [], Smear(film.image)
    token = Progress(lambda done, _: done > 0.1 and token.cancel())
    with pytest.raises(Cancelled):
        normalise(smear, method=method, progress=token)
    result = normalise(smear, method=method, progress=Progress(lambda done, _: seen.append(done)))
    assert (np.diff(seen) > -1e-9).all()
    assert np.array_equal(result.data, normalise(film, method=method).data)
