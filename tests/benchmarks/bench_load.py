"""Loading DICOM series, against SimpleITK's series reader. Both find and sort the files.

python tests/benchmarks/bench_load.py [FOLDER ...]
"""

import sys
import tempfile
import tracemalloc
from pathlib import Path

import numpy as np
import SimpleITK as sitk
from timing import race

import trasluz

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.dicom_files import noise, series, write


def peer(folder):
    return sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(folder)))


def measure(name, folder):
    times = race(3, ours=lambda: trasluz.load(folder), peer=lambda: peer(folder))
    tracemalloc.start()
    volume = trasluz.load(folder).data.nbytes
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"{name}: {times['ours']:.2f} s, SimpleITK {times['peer']:.2f} s,"
        f" ratio {times['ours'] / times['peer']:.2f}; peak memory {peak / volume:.2f}× the volume"
    )


def main():
    for folder in sys.argv[1:]:
        measure(folder, Path(folder))
    volume = np.broadcast_to(noise(512, 512, dtype=np.uint16, top=4096), (600, 512, 512))
    with tempfile.TemporaryDirectory() as scratch:
        attributes = {"BitsStored": 12, "HighBit": 11, "RescaleSlope": 1, "RescaleIntercept": -1024}
        measure("CT of 600 slices", write(Path(scratch), series(volume, **attributes)))


if __name__ == "__main__":
    main()
