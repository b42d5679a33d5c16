"""The test renderer itself: its truth must be there to see, in the colours of real eyes."""

import cv2
import numpy as np
import pytest

from support.eyes import cached_eye, eye, not_an_eye, two_visits

PLAIN = {
    "kind": "diffuse", "rows": 240, "iris": "brown", "tint": "white", "warmth": 0, "green": 0,
    "contrast": 0,
}  # fmt: skip


@pytest.mark.parametrize(
    ("chosen", "low", "high"),
    [
        ({"opacity": "none", "burnt": False, "exposure": 1}, (16, 28, 45), (36, 50, 66)),
        ({"opacity": "none", "burnt": True, "exposure": 3.5}, (43, 50, 52), (78, 96, 103)),
        ({"opacity": "total", "exposure": 1}, (120, 145, 155), (180, 205, 215)),
    ],
)
def test_pupils_have_the_colours_measured_in_real_photographs(chosen, low, high):
    eyes = [eye(seed, **PLAIN, **chosen) for seed in range(5)]
    colour = np.median([np.median(each.picture[each.visible], axis=0) for each in eyes], axis=0)
    assert (colour >= low).all()
    assert (colour <= high).all()


@pytest.mark.parametrize(
    ("kind", "form"), [("diffuse", "disc"), ("diffuse", "spokes"), ("retro", "pale plaque")]
)
def test_the_faintest_opacity_shows_where_the_truth_says(kind, form):
    faint, clear = (
        eye(4, kind=kind, rows=240, opacity=form, density=0, extent=extent) for extent in (0.3, 0)
    )
    change = np.abs(faint.picture.astype(int) - clear.picture).max(axis=2)
    assert faint.opaque.sum() / faint.pupil.sum() == pytest.approx(0.3, abs=0.04)
    assert np.median(change[faint.opaque & faint.visible]) > 15
    assert np.median(change[~faint.opaque & faint.visible]) < 4


def test_a_seed_gives_one_eye_whether_kept_or_not(tmp_path):
    fresh, _, kept = eye(3), cached_eye(3, tmp_path), cached_eye(3, tmp_path)
    for name in ("picture", "pupil", "visible", "opaque"):
        assert np.array_equal(getattr(fresh, name), getattr(kept, name))
    with pytest.raises(TypeError, match="colour_of_iris"):
        eye(3, colour_of_iris="blue")


def test_the_second_visit_lies_where_its_matrix_says():
    pair = two_visits(5, growth=0, rows=240, opacity="plaque", extent=0.2)
    moved = cv2.warpAffine(pair.first.opaque.astype("u1"), pair.matrix, pair.common.shape[::-1])
    assert np.mean((moved > 0)[pair.common] == pair.second.opaque[pair.common]) > 0.98
    assert not any(not_an_eye(seed).pupil.any() for seed in range(4))
