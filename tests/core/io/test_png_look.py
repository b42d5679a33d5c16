"""A PNG looks, in any viewer, as its image does in a pane."""

import numpy as np
import pytest
from PIL import Image as Picture
from scipy import stats

import trasluz
from support.scenes import painted, tableau_of
from trasluz.enhance import Stack, apply


@pytest.mark.parametrize("name", ["RG3_J2KR", "RG1_J2KI", "RG2_JPLL"])
@pytest.mark.parametrize("turn", [None, "flip", "rotate"])
def test_a_radiograph_is_neither_mirrored_nor_a_negative(data, tmp_path, name, turn):
    film = trasluz.load(data / "images/dicom-xray" / f"{name}.dcm")
    film = apply(film, Stack().added(turn)) if turn else film
    trasluz.save(film, tmp_path / "film.png")
    saved = np.array(Picture.open(tmp_path / "film.png"))
    rows, columns = (size // 20 for size in saved.shape)
    frame, shown = painted(tableau_of(film), size=(columns, rows))
    assert frame.camera.extent[0] / frame.camera.extent[1] == pytest.approx(
        columns / rows, rel=0.03
    )
    small = np.array(Picture.fromarray(saved.astype(np.float32)).resize((columns, rows)))
    inner = np.s_[8:-8, 8:-8]

    def likeness(picture):
        return stats.spearmanr(picture[inner].ravel(), shown[..., 0][inner].ravel()).statistic

    assert likeness(small) > max(0.85, likeness(small[:, ::-1]), likeness(small[::-1]))
