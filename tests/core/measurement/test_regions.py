import json
import math

import numpy as np
import pytest
from skimage.measure import points_in_poly

from trasluz.errors import ParameterError
from trasluz.measurement import (
    Angle,
    Ellipse,
    Freehand,
    Profile,
    Ruler,
    Sphere,
    Threshold,
    from_json,
    to_json,
)
from trasluz.measurement.polygon import enclosed_area, filled

EVERY = [
    Ruler(np.zeros(3), [1, 2, 2]),
    Profile((0, 0, 0), (1, 2, 2)),
    Angle((1, 0, 0), (0, 0, 0), (1, 1, 0)),
    Ellipse((0, 0, 0), (3, 0, 0), (0, 1, 1)),
    Freehand(np.array([[0, 0, 0], [4, 0, 4], [0, 3, 0]])),
    Sphere((1, 2, 3), np.float32(4)),
    Threshold((1, 2, 3), 4, 41, percent=True, source=np.int64(1)),
    Threshold((1, 2, 3), 4, 2.5),
]


@pytest.mark.parametrize("region", EVERY, ids=lambda region: region.kind)
def test_a_region_survives_json(region):
    again = from_json(json.loads(json.dumps(to_json(region))))
    assert again == region
    assert hash(again) == hash(region)


@pytest.mark.parametrize(
    "record",
    [
        None,
        {"kind": ["sphere"]},
        {"kind": "cube"},
        {"kind": "sphere", "centre": [0, 0, 0]},
        {"kind": "sphere", "centre": [0, 0], "radius": 1},
        {"kind": "sphere", "centre": "123", "radius": 1},
        {"kind": "sphere", "centre": [0, 0, math.nan], "radius": 1},
        {"kind": "sphere", "centre": [0, 0, 0], "radius": -1},
        {"kind": "sphere", "centre": [0, 0, 0], "radius": 1e300},
        {"kind": "threshold", "centre": [0, 0, 0], "radius": 1, "level": 101, "percent": True},
        {"kind": "threshold", "centre": [0, 0, 0], "radius": 1, "level": 1, "source": -1},
        {"kind": "freehand", "points": 3},
        {"kind": "freehand", "points": [[0, 0, 0], [1, 0, 0]]},
        {"kind": "freehand", "points": [[0, 0, 0], [9, 0, 0], [9, 9, 0], [0, 9, 5]]},
    ],
)
def test_a_bad_record_is_refused(record):
    with pytest.raises(ParameterError):
        from_json(record)


def test_sizes_have_their_closed_forms():
    assert EVERY[0].length == 3
    assert EVERY[2].degrees == pytest.approx(45)
    assert EVERY[3].area == pytest.approx(math.pi * 3 * math.sqrt(2))
    assert EVERY[4].area == pytest.approx(6 * math.sqrt(2))
    assert Angle((1, 0, 0), (1, 0, 0), (0, 0, 0)).degrees is None


def test_a_crossed_outline_loses_no_area():
    bow_tie = np.array([[0, 0], [10, 7], [10, 0], [0, 7.0]])
    twice_round = np.array([[0, 0], [4, 0], [4, 4], [0, 4.0]] * 2)
    assert enclosed_area(bow_tie) == pytest.approx(35, rel=1e-5)
    assert enclosed_area(twice_round) == pytest.approx(16)
    assert filled(twice_round + 0.5, (6, 6)).sum() == 16


@pytest.mark.parametrize("seed", range(5))
def test_polygons_agree_with_scikit_image_and_the_shoelace(seed):
    random = np.random.default_rng(seed)
    turn = np.sort(random.uniform(0, 2 * np.pi, 25))
    x, y = random.uniform(4, 24, 25) * [np.cos(turn), np.sin(turn)] + 15
    corners = np.column_stack((x, y))
    expected = points_in_poly(np.argwhere(np.ones((30, 34))), corners).reshape(30, 34)
    assert np.array_equal(filled(corners, (30, 34)), expected)
    assert enclosed_area(corners) == pytest.approx(abs(x @ np.roll(y, 1) - y @ np.roll(x, 1)) / 2)
