"""Whatever is wrong with a file, it gives an image or one clear sentence."""

import gzip
import os
import struct
import zlib

import numpy as np
import pytest
import SimpleITK as sitk
import tifffile
from PIL import Image as Pillow

from support.formats import to_itk, volume, voxels
from trasluz import Cancelled, Progress, load, save
from trasluz.errors import LimitError, ReadError
from trasluz.io import describe, tags

ROUNDS = int(os.environ.get("TRASLUZ_DAMAGE_ROUNDS", 50))
PICTURE = voxels((20, 24, 3), "u1")
MAKERS = {
    **dict.fromkeys(["a.nii", "a.nii.gz", "a.hdr", "a.nrrd", "a.tif"], lambda p: save(volume(), p)),
    **dict.fromkeys(["b.mha", "b.mhd", "b.nhdr"], lambda p: sitk.WriteImage(to_itk(volume()), p)),
    **dict.fromkeys(["c.png", "c.jpg", "c.bmp", "c.gif"], Pillow.fromarray(PICTURE).save),
    "d.png": lambda path: save(volume((9, 8, 1, 3), "u2", colour=True, white=65535), path),
    "d.mha": lambda path: sitk.WriteImage(to_itk(volume()), path, True),
    "d.tif": lambda path: tifffile.imwrite(path, PICTURE, compression="lzw"),
    "e.tif": lambda path: tifffile.imwrite(path, voxels((5, 6, 7), "u2"), imagej=True),
}


def outcome(path):
    try:
        image = load(path)
    except ReadError as error:
        assert path.stem in str(error)
        assert "\n" not in str(error)
        return None
    assert describe(image)["shape"]
    assert tags(image)
    return image


@pytest.mark.filterwarnings("ignore::UserWarning:PIL", "error::RuntimeWarning")
@pytest.mark.parametrize("name", MAKERS)
def test_changed_bytes(tmp_path, name):
    path = tmp_path / name
    MAKERS[name](path)
    whole = np.frombuffer(path.read_bytes(), "u1")
    assert outcome(path) is not None
    random = np.random.default_rng(zlib.crc32(name.encode()))
    for _ in range(ROUNDS):
        damaged = whole.copy()
        places = random.integers(0, min(len(whole), random.choice([60, 400, 4000])), 4)
        values = random.choice([0, 1, 127, 128, 255, *b"-9 .\n", random.integers(256)], 4)
        damaged[places[: random.integers(1, 5)]] = values[0]
        path.write_bytes(damaged.tobytes())
        outcome(path)


@pytest.mark.filterwarnings("ignore::UserWarning:PIL")
@pytest.mark.parametrize("name", MAKERS)
def test_a_truncated_file_never_gives_other_voxels(tmp_path, name):
    path = tmp_path / name
    MAKERS[name](path)
    expected = load(path)
    for file in expected.files:
        whole = file.read_bytes()
        for length in np.linspace(0, len(whole) - 1, ROUNDS // 2).astype(int):
            file.write_bytes(whole[:length])
            if (image := outcome(path)) is not None:
                assert np.array_equal(image.data, expected.data), (file.name, length)
                assert image.geometry.same_grid(expected.geometry) or any(
                    note.warning for note in image.notes
                )
        file.write_bytes(whole)


def test_missing_empty_and_foreign(tmp_path):
    (tmp_path / "empty").mkdir()
    (tmp_path / "empty.nii").touch()
    (tmp_path / "letter.nii").write_text("Dear colleague,\n" * 50)
    for name, words in [
        ("missing", "does not exist"),
        ("empty", "no image"),
        ("empty.nii", "is empty"),
        ("letter.nii", "not an image"),
    ]:
        with pytest.raises(ReadError, match=f"{name}.*{words}"):
            load(tmp_path / name)


def test_a_header_that_claims_too_much_is_refused_before_allocating(tmp_path):
    save(volume(), tmp_path / "a.nii")
    nifti = bytearray((tmp_path / "a.nii").read_bytes())
    struct.pack_into("<3h", nifti, 42, 30000, 30000, 30000)
    (tmp_path / "a.nii").write_bytes(nifti)
    (tmp_path / "a.nii.gz").write_bytes(gzip.compress(nifti))
    for name in ("a.nii", "a.nii.gz"):
        with pytest.raises(ReadError, match="promises"):
            load(tmp_path / name)
    Pillow.fromarray(PICTURE).save(tmp_path / "a.bmp")
    bmp = bytearray((tmp_path / "a.bmp").read_bytes())
    struct.pack_into("<2i", bmp, 18, 10**6, 10**6)
    (tmp_path / "a.bmp").write_bytes(bmp)
    with pytest.raises(LimitError):
        load(tmp_path / "a.bmp")


@pytest.mark.parametrize("name", MAKERS)
def test_loading_can_be_cancelled(tmp_path, name):
    MAKERS[name](tmp_path / name)
    progress = Progress()
    progress.cancel()
    with pytest.raises(Cancelled):
        load(tmp_path / name, progress=progress)
