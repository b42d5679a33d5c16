import numpy as np
import pytest

from support.eyes import develop, polar, retro_eye
from trasluz import Image
from trasluz.opacity import Adjustments, Circle, GradedRegion, Stroke, prepare, score
from trasluz.opacity.preparation import THRESHOLDS
from trasluz.opacity.ranges import span_text


def prepared(light):
    return prepare(Image.from_picture(develop(retro_eye(np.where(polar()[2] < 0.6, light, 1)))))


def codes(result):
    return [note.code for note in result.notes if note.warning]


def test_a_plain_opacity_has_the_range_that_the_outline_alone_gives():
    result = score(prepared(0.4))
    own = result.whole.area_percent
    low, high = result.ranges["whole"]["area_percent"]
    assert (low, high) == pytest.approx((own / 1.03**2, own / 0.97**2), abs=1.2)
    assert not codes(result)
    for zone, spans in result.ranges.items():
        for name, (low, high) in spans.items():
            assert low <= getattr(getattr(result, zone), name) <= high
    assert result.row()["range_centre_area_percent_high"] == 100


def test_an_opacity_at_the_threshold_is_warned_of_until_the_brush_decides():
    eye = prepared(0.6)
    strength = score(eye).whole.mean_intensity / 100
    borderline = 50 - 30 * np.log2(strength / THRESHOLDS["retro"])
    assert "opacity-wide-range" in codes(score(eye, Adjustments(sensitivity=borderline)))
    stroke = Stroke([eye.circle.centre], 0.65 * eye.circle.radius)
    assert not codes(score(eye, Adjustments(sensitivity=borderline, strokes=[stroke])))


def test_the_graded_score_has_a_range():
    eye = prepared(1)
    region = GradedRegion(Circle(eye.circle.centre, eye.circle.radius / 2), 4)
    wanted = (1 / 1.03**2, 1 / 0.97**2)
    assert score(eye, Adjustments(graded=[region])).epco_range == pytest.approx(wanted, abs=0.03)


@pytest.mark.parametrize(
    ("span", "text"),
    [((12.7, 15.1), "12–16"), ((0, 0.31), "0–0.4"), ((-8.26, -6), "-8.3…-6"), ((np.nan,) * 2, "–")],
)
def test_a_range_is_rounded_outwards(span, text):
    assert span_text(*span) == text
