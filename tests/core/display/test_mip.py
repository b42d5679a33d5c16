import numpy as np
import pytest

from support.scenes import AXIS_ORDERS, MARKER, marked
from trasluz import Image
from trasluz.display import mip


def test_the_front_view_is_numpys_maximum():
    values = np.random.default_rng(0).uniform(0, 9, (10, 12, 14)).astype(np.float32)
    image = Image.from_array(values, np.diag([2, 3, 4, 1]))
    flat = mip.Projector(image).project(np.eye(3), 0).image
    for (i, k), expected in np.ndenumerate(values.max(axis=1)):
        assert flat.value_at(image.geometry.to_world([i, 5.5, k]) + 0.01) == pytest.approx(
            expected, rel=0.2
        )
    assert flat.data.max() == values.max()


@pytest.mark.parametrize("degrees", [0, 17, 45, 90, 133, 270])
@pytest.mark.parametrize("limit", [mip.MAX_VOXELS, 900])
def test_one_hot_voxel_keeps_its_value_and_is_found_again(monkeypatch, degrees, limit):
    monkeypatch.setattr(mip, "MAX_VOXELS", limit)
    for orientation in AXIS_ORDERS[::7]:
        stored = marked(orientation)
        projector = mip.Projector(Image.from_array(stored.dataobj, stored.affine))
        projection = projector.project(np.eye(3), degrees)
        assert projection.image.data.max() == 1000
        np.testing.assert_allclose(projection.hot_spot(np.array(MARKER), 8), MARKER)
        assert projection.hot_spot(np.array([0, 0, 500.0]), 8) is None
