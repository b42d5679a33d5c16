"""Gzip on all cores gives an ordinary file, and the same one every time."""

import gzip
import shutil
import subprocess
import threading
import zlib

import nibabel as nib
import numpy as np
import pytest
import SimpleITK as sitk

import trasluz
from trasluz.errors import Cancelled, ReadError
from trasluz.io import packing


@pytest.fixture(scope="module")
def voxels():
    """Noise beside air, in many blocks, with slices that do not fill them."""
    values = np.random.default_rng(0).normal(40, 12, (301, 211, 53)).astype(np.int16)
    values[:100] = -1000
    return np.asfortranarray(values)


def saved(voxels, path, **options):
    trasluz.save(trasluz.Image.from_array(voxels, np.eye(4)), path, **options)
    return path


def test_the_file_is_one_gzip_member_that_other_readers_open(voxels, tmp_path):
    path = saved(voxels, tmp_path / "ct.nii.gz")
    member = zlib.decompressobj(16 + zlib.MAX_WBITS)
    plain = member.decompress(path.read_bytes())
    assert member.eof
    assert not member.unused_data
    assert plain == saved(voxels, tmp_path / "ct.nii").read_bytes()
    assert path.stat().st_size < 1.1 * len(gzip.compress(plain, 1))
    assert np.array_equal(nib.load(path).dataobj, voxels)
    for file in (path, saved(voxels, tmp_path / "ct.nrrd")):
        assert np.array_equal(sitk.GetArrayFromImage(sitk.ReadImage(file)).T, voxels)
    if program := shutil.which("gzip"):
        subprocess.run([program, "--test", path], check=True)


def test_neither_the_cores_nor_the_order_in_memory_changes_a_byte(voxels, tmp_path, monkeypatch):
    files = set()
    for count, order in ((1, "F"), (5, "F"), (2, "C")):
        monkeypatch.setattr(packing, "cores", lambda count=count: count)
        files.add(saved(voxels.copy(order), tmp_path / f"{count}.nii.gz").read_bytes())
    assert len(files) == 1


@pytest.mark.parametrize("shape", [(700_001, 2, 1), (600, 600, 2), (3, 5, 7, 11)])
def test_rows_and_slices_of_any_length_are_written_in_order(shape, tmp_path):
    values = np.arange(np.prod(shape), dtype=np.float32).reshape(shape)[::-1]
    assert np.array_equal(nib.load(saved(values, tmp_path / "a.nii.gz")).dataobj, values)


def test_cancelling_half_way_leaves_the_old_file_and_no_thread(voxels, tmp_path):
    path = tmp_path / "ct.nii.gz"
    path.write_bytes(b"old")
    progress = trasluz.Progress(lambda done, _: done > 0.5 and progress.cancel())
    with pytest.raises(Cancelled):
        saved(voxels, path, force=True, progress=progress)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
    assert not [thread for thread in threading.enumerate() if "gzip" in thread.name]


def test_a_file_of_several_members_is_read_whole(voxels, tmp_path):
    plain = saved(voxels, tmp_path / "ct.nii").read_bytes()
    parts = (plain[at : at + 999_999] for at in range(0, len(plain), 999_999))
    (tmp_path / "parts.nii.gz").write_bytes(b"".join(gzip.compress(part, 1) for part in parts))
    assert np.array_equal(trasluz.load(tmp_path / "parts.nii.gz").data, voxels)


@pytest.mark.parametrize("name", ["ct.nii.gz", "ct.nrrd", "ct.mha"])
@pytest.mark.parametrize("harm", ["checksum", "middle", "cut"])
def test_another_program_s_file_is_read_and_its_damage_is_found(voxels, tmp_path, name, harm):
    path = tmp_path / name
    sitk.WriteImage(sitk.GetImageFromArray(voxels[:, :, :12].T), path, True, 1)
    assert np.array_equal(trasluz.load(path).data, voxels[:, :, :12])
    content = bytearray(path.read_bytes())
    if harm == "cut":
        del content[-2:]
    else:
        content[len(content) // 2 if harm == "middle" else -2 if "mha" in name else -6] ^= 4
    path.write_bytes(content)
    with pytest.raises(ReadError, match="is damaged"):
        trasluz.load(path)
