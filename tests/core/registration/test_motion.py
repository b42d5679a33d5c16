from dataclasses import replace

import numpy as np
import pytest

from support.heads import head, head_grid
from trasluz import Image
from trasluz.errors import ParameterError
from trasluz.registration import from_numbers, realign

MOTION = np.array(
    [
        [0.3, -0.2, 0.5, 0.4, 0, -0.3],
        [0, 0, 0, 0, 0, 0],
        [-2, 1.5, 1, -2, 3, 1],
        [7, -6, 4, 5, -4, 8],
    ]
)


def series_of(grid, motion):
    undo = (np.linalg.inv(from_numbers(six, grid.centre)) for six in motion)
    frames = [head(grid, matrix, seed=at).data for at, matrix in enumerate(undo)]
    return Image(np.stack(frames, axis=-1), grid)


def test_known_motion_is_measured_and_undone():
    series = replace(series_of(head_grid(), MOTION), frame_labels=tuple("abcd"))
    result = realign(series, reference=2)
    assert result.motion == pytest.approx(MOTION, abs=0.15)
    assert result.doubts == ()
    still = series.data[..., 1]
    assert np.array_equal(result.series.data[..., 1], still.astype(np.float32))
    assert np.std(result.series.data[..., 3] - still) < np.std(series.data[..., 3] - still) / 5
    assert np.abs(result.mean.data - result.series.data.mean(axis=3)).max() < 1e-3
    assert result.mean.frames == 1
    assert result.rows()[3]["label"] == "d"
    assert result.rows()[3]["rotation_z_degrees"] == pytest.approx(8, abs=0.15)


def test_a_cine_slice_with_a_blank_and_a_noisy_frame():
    motion = MOTION[[1, 2, 0, 0, 3]] * (1, 1, 0, 0, 0, 1)
    series = series_of(head_grid((110, 130, 1), (1.5, 1.5, 5)), motion)
    values = series.data.copy()
    values[..., 2], values[..., 3] = 0, np.random.default_rng(0).random(values.shape[:3])
    motion[2:4] = 0
    result = realign(replace(series, data=values))
    assert result.motion == pytest.approx(motion, abs=0.1)
    assert result.doubts[0].startswith("Frame(s) 3, 4 have too little")
    with pytest.raises(ParameterError, match="Frame 3 of image is blank"):
        realign(replace(series, data=values), reference=3)
    with pytest.raises(ParameterError, match="no frame 6"):
        realign(series, reference=6)
    with pytest.raises(ParameterError, match="only one frame"):
        realign(series.frame(0))


def test_a_large_turn_is_undone_and_doubted():
    motion = np.array([[0] * 6, [3, 2, 0, 0, 0, 25]])
    result = realign(series_of(head_grid((110, 130, 1), (1.5, 1.5, 5)), motion))
    assert result.motion == pytest.approx(motion, abs=0.1)
    assert result.doubts[0].startswith("Frame(s) 2 had turned")
