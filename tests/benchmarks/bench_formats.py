"""Reading and writing a 256×256×160 volume, as ratios to nibabel and SimpleITK."""

import tempfile
import tracemalloc
from pathlib import Path

import nibabel as nib
import numpy as np
import SimpleITK as sitk
from timing import race

from trasluz import Image, load, save


def compare(image, path):
    if ".nii" in path.name:
        theirs = nib.Nifti1Image(image.data, image.affine)
        peer = {
            "peer_save": lambda: nib.save(theirs, path.with_name("peer" + path.name)),
            "peer_load": lambda: np.asarray(nib.load(path, mmap=False).dataobj),
        }
    else:
        itk = sitk.GetImageFromArray(image.data.T)
        peer = {
            "peer_save": lambda: sitk.WriteImage(itk, path.with_name("peer" + path.name), True, 1),
            "peer_load": lambda: sitk.ReadImage(path),
        }
    seconds = race(3, save=lambda: save(image, path, force=True), load=lambda: load(path), **peer)
    tracemalloc.start()
    load(path)
    peak = tracemalloc.get_traced_memory()[1] / image.data.nbytes
    tracemalloc.stop()
    times = (
        f"{what} {seconds[what]:.2f} s ({seconds[what] / seconds['peer_' + what]:.2f}× the peer)"
        for what in ("load", "save")
    )
    print(f"{path.name:10}", *times, f"peak memory in loading {peak:.2f}× the volume", sep="  ")


if __name__ == "__main__":
    voxels = np.random.default_rng(0).normal(500, 20, (160, 256, 256)).astype(np.int16).T
    with tempfile.TemporaryDirectory() as folder:
        for name in ("a.nii", "a.nii.gz", "a.nrrd"):
            compare(Image.from_array(voxels, np.eye(4)), Path(folder, name))
