"""Large uncompressed slices are read on several threads."""

import numpy as np
import pytest

import trasluz
from support.dicom_files import noise, series, write
from trasluz.io.dicom import read


@pytest.mark.parametrize("highest", [3000, 40_000])
def test_each_slice_lands_in_its_place_even_if_one_needs_a_wider_type(
    tmp_path, monkeypatch, highest
):
    monkeypatch.setattr(read, "READERS", 3)
    volume = noise(9, 384, 400, dtype=np.uint16, top=3000)
    volume[6, 5, 7] = highest
    image = trasluz.load(write(tmp_path, series(volume, RescaleSlope=1, RescaleIntercept=-1024)))
    assert np.array_equal(image.data.T, volume.astype(int) - 1024)
    assert image.data.dtype == (np.int16 if highest < 32768 else np.float32)
