"""Two visits of an eye: their alignment, the map of what grew, and the verdict."""

import functools
import gc
import json
import weakref
from dataclasses import replace

import cv2
import numpy as np
import pytest

from support.eyes import CENTRE, RADIUS, develop, dimmed, eye, polar, retro_eye, two_visits
from trasluz import Image
from trasluz.errors import ParameterError
from trasluz.opacity import Adjustments, Circle, Stroke, Visits, measure_opacity, score

#: An ordinary photograph, so that these tests are of the comparison and not of the measurement.
PLAIN = {
    "rows": 376, "dilation": 0.6, "pupil_size": 0.5, "burnt": False, "hanging_lashes": 0,
    "dot_screen": 0, "density": 0.8, "opacity": "plaque", "extent": 0.15, "flash_place": "pupil",
}  # fmt: skip
X, Y, R = polar()


def measure(picture, **chosen):
    return measure_opacity(Image.from_picture(picture), **chosen)


def compared(pair):
    return Visits(measure(pair.first.picture), measure(pair.second.picture))


def codes(visits):
    return {note.code.removeprefix("opacity-visits-") for note in visits.notes}


def over_photograph(mask, shape):
    """An image of a mask, resampled on the photograph's pixels by its own geometry."""
    world = Image.from_picture(np.zeros(shape)).geometry.to_world([(0, 0, 0), (1, 0, 0), (0, 1, 0)])
    origin, across, down = mask.geometry.to_index(world)[:, :2]
    matrix = np.column_stack([across - origin, down - origin, origin])
    plane = mask.picture().astype(np.float32)
    return cv2.warpAffine(plane, matrix, shape[::-1], flags=cv2.WARP_INVERSE_MAP | 1) > 0.5


@functools.cache
def disc(radius, x=0.0):
    """A flat red reflex with a dark disc, which has no pattern to align by."""
    return measure(develop(retro_eye(np.where(np.hypot(X - x, Y) < radius, 0.5, 1))))


@pytest.mark.parametrize(
    "chosen", [{"kind": "diffuse"}, {"kind": "retro", "surround": "dark"}], ids=["diffuse", "retro"]
)
def test_growth_is_mapped_where_it_happened(chosen):
    pair = two_visits(1, growth=0.2, later={"turn": 35}, **PLAIN, **chosen)
    visits = compared(pair)
    assert visits.alignment.turn == pytest.approx(pair.turn, abs=1)
    assert visits.alignment.scale == pytest.approx(pair.scale, rel=0.03)
    assert visits.growth.grew_percent == pytest.approx(pair.grew_percent, abs=5)
    assert visits.growth.cleared_percent < 2
    assert visits.changed
    grew = over_photograph(visits.mask("grew"), pair.grew.shape)
    assert 2 * (grew & pair.grew).sum() / (grew.sum() + pair.grew.sum()) > 0.8
    assert not (visits.masks["grew"] & ~visits.masks["common"]).any()


def test_a_wider_pupil_is_not_a_change():
    chosen = PLAIN | {"kind": "diffuse", "opacity": "disc", "extent": 0.45, "dilation": 0.55}
    visits = compared(two_visits(2, 0, {"dilation": 0.75, "pupil_size": 0.6}, **chosen))
    assert visits.change["area_percent"] < -15
    assert visits.alignment.dilation == pytest.approx(0.75 / 0.55, rel=0.04)
    assert not visits.changed
    assert visits.growth.grew_percent + visits.growth.cleared_percent < 3
    assert "that both visits show" in visits.verdict
    assert codes(visits) == {"different-pupils"}


def test_another_eye_is_warned_of():
    one, other = (
        measure(eye(seed, kind="diffuse", iris="brown", **PLAIN).picture) for seed in (1, 2)
    )
    assert "different-eyes" in codes(Visits(one, other))
    assert Visits(one, other).summary()["alignment"]["turn"] is None


def test_a_turn_that_nothing_shows_is_not_made_up():
    light = retro_eye(np.where(R < 0.4, 0.5, 1))
    noisy = (light + np.random.default_rng(n).normal(0, 3, light.shape) for n in (1, 2))
    pupil = Circle(
        Image.from_picture(light).geometry.to_world([*CENTRE, 0]).tolist(), 0.85 * RADIUS
    )
    visits = Visits(*(measure(each.clip(0, 255).astype("u1"), pupil=pupil) for each in noisy))
    assert (visits.alignment.turn_from, visits.alignment.turn) == (None, 0)
    assert "could not be established" in visits.alignment.text
    assert codes(visits) & {"turn-unknown", "different-eyes"}


def test_a_margins_jitter_is_not_growth_but_a_wider_ring_is():
    assert Visits(disc(0.5), disc(0.515)).growth.grew_percent == 0
    assert Visits(disc(0.5), disc(0.6)).growth.grew_percent == pytest.approx(36 - 25, abs=1.5)
    treated = Visits(disc(0.6), disc(0.3))
    assert treated.growth.cleared_percent == pytest.approx(36 - 9, abs=2)
    assert "cleared" in codes(treated)


def test_the_brush_counts_and_what_it_leaves_out_does_not():
    small, large = disc(0.3), disc(0.6)

    def brushed(result, mode, x, radius):
        at = result.prepared.image.geometry.to_world([CENTRE[0] + x * RADIUS, CENTRE[1], 0])
        stroke = Stroke([at.tolist()], radius * RADIUS, mode)
        return score(result.prepared, Adjustments(strokes=(stroke,)))

    hidden = Visits(brushed(small, "exclude", 0, 0.7), large)
    assert hidden.growth.grew_percent == 0
    assert hidden.growth.common_percent == pytest.approx(51, abs=3)
    assert not hidden.changed
    added = Visits(small, brushed(small, "add", 0.6, 0.2))
    assert added.growth.grew_percent == pytest.approx(4, abs=0.7)


def test_a_change_within_the_ranges_is_not_called_one_nor_passed_over():
    first, second = disc(0.3), disc(0.4)
    assert Visits(first, second).changed
    unsure = replace(second, ranges={"whole": {"area_percent": (5.0, 20.0)}})
    assert not Visits(first, unsure).changed
    assert "possible-growth" in codes(Visits(first, unsure))


def test_the_summary_and_the_rows_hold_the_growth():
    visits = Visits(disc(0.3), disc(0.6))
    summary = json.loads(json.dumps(visits.summary()))
    assert summary["growth"]["grew_percent"] == pytest.approx(27, abs=2)
    assert visits.rows()[2]["growth_grew_percent"] == pytest.approx(27, abs=2)
    assert visits.rows()[2]["alignment_scale"] == pytest.approx(1, abs=0.02)
    with pytest.raises(ParameterError, match="grew, cleared, common"):
        visits.mask("opaque")


def test_aligning_is_done_once_and_keeps_no_photograph_alive():
    first, second = disc(0.3), score(replace(disc(0.6).prepared))
    again = score(second.prepared, Adjustments(sensitivity=70))
    assert Visits(first, second).alignment is Visits(first, again).alignment
    prepared = weakref.ref(second.prepared)
    del second, again
    gc.collect()
    assert prepared() is None


@pytest.fixture(scope="module")
def real(data):
    @functools.cache
    def read(name):
        path = data / "images" / "slitlamp-cataract" / f"{name}.jpg"
        return measure(cv2.imread(str(path), cv2.IMREAD_REDUCED_COLOR_4)[..., ::-1].copy())

    return read


@pytest.mark.parametrize("number", [3, 4, 6])
def test_a_real_retake_on_another_plane_is_known_for_the_same_eye(real, number):
    visits = Visits(real(f"{number}_ANT"), real(f"{number}_POS"))
    assert visits.alignment.turn_from is not None
    assert abs(visits.alignment.turn) < 3
    assert not visits.changed or "different-focus" in codes(visits)


def test_two_real_eyes_are_told_apart(real):
    assert "different-eyes" in codes(Visits(real("3_ANT"), real("4_ANT")))


def test_an_opacity_planted_in_a_turned_real_retake_is_found(real):
    first, retake = real("4_ANT"), real("4_POS")
    picture, pupil = retake.prepared.image.picture(), retake.summary()["pupil"]
    x, y, _ = polar(picture.shape, (pupil["x"], pupil["y"]), pupil["radius"])
    spot = np.hypot(x - 0.55, y - 0.3) < 0.25
    turn = cv2.getRotationMatrix2D((pupil["x"], pupil["y"]), -25, 0.8)
    later, spot = (
        cv2.warpAffine(plane, turn, picture.shape[1::-1])
        for plane in (dimmed(picture, spot, 0.5, 1), spot.astype("u1"))
    )
    visits, unturned = Visits(first, measure(later)), Visits(first, retake).alignment
    assert visits.alignment.turn == pytest.approx(unturned.turn + 25, abs=1)
    assert visits.alignment.scale == pytest.approx(0.8 * unturned.scale, rel=0.02)
    assert over_photograph(visits.mask("grew"), spot.shape)[spot > 0].mean() > 0.8
