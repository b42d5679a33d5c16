"""`trasluz fuse` on a whole-body PET/CT, from DICOM folders to .nii.gz, against a plain script.

python tests/benchmarks/bench_whole_body.py [--rounds N] [--no-peer] [--keep FOLDER]

Each run is a fresh process, timed from its start to its exit. An untimed run at a tenth of the size
comes first, so that kernels and byte code are compiled, as they are after the first use. The floor
reads the same files, and writes as many bytes as Trasluz did, with no other work. It needs the test
data (see `whole_body`), 6 GB of free memory for the peer, and Linux or macOS.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from whole_body import PET, SLICES

#: Mean of the coarse bands, and the larger of each pair of details, as the textbooks have it.
PEER = """
import sys
import numpy as np, pywt, SimpleITK as sitk

def read(folder):
    return sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(folder), sitk.sitkFloat32)

def bands(image, low, high):
    values = sitk.GetArrayFromImage(sitk.IntensityWindowing(image, low, high, 0, 255))
    return pywt.wavedecn(values, "db4", level=2)

ct, pet = read(sys.argv[1]), read(sys.argv[2])
top = float(np.percentile(sitk.GetArrayViewFromImage(pet), 99.9))
a, b = bands(ct, -160, 240), bands(sitk.Resample(pet, ct), 0, top)
fused = [(a[0] + b[0]) / 2] + [
    {key: np.where(abs(one[key]) >= abs(other[key]), one[key], other[key]) for key in one}
    for one, other in zip(a[1:], b[1:])
]
del a, b
values = pywt.waverecn(fused, "db4")[tuple(map(slice, ct.GetSize()[::-1]))]
result = sitk.GetImageFromArray(values.clip(0, 255))
result.CopyInformation(ct)
sitk.WriteImage(result, sys.argv[3])
"""
FLOOR = """
import os, pathlib, sys
for folder in sys.argv[1:3]:
    for file in pathlib.Path(folder).iterdir():
        file.read_bytes()
block = os.urandom(1 << 20)
with open(sys.argv[3], "wb") as file:
    for count in range(int(sys.argv[4]) >> 20):
        file.write(block)
        if count % 8 == 7 and hasattr(os, "posix_fadvise"):
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
    file.flush()
    os.fsync(file.fileno())
"""


class Cost(NamedTuple):
    seconds: float
    cpu: float
    megabytes: float
    written: float

    def __str__(self):
        return (
            f"{self.seconds:6.2f} s, {self.cpu:6.2f} s of CPU, peak {self.megabytes:5,.0f} MB,"
            f" file {self.written / 1e6:3.0f} MB"
        )


def cost(scratch, *words):
    """Of a Python process that writes `scratch`/fused.nii.gz."""
    settings = os.environ | {"PYTHONPYCACHEPREFIX": str(scratch / "byte-code")}
    settings.pop("PYTHONDONTWRITEBYTECODE", None)
    output = scratch / "fused.nii.gz"
    output.unlink(missing_ok=True)
    with tempfile.TemporaryFile("w+") as said:
        start = time.perf_counter()
        process = subprocess.Popen([sys.executable, *map(str, words)], env=settings, stderr=said)
        _, process.returncode, used = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        if process.returncode:
            said.seek(0)
            sys.exit(said.read() or f"The process ended with status {process.returncode}.")
    peak = used.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Cost(seconds, used.ru_utime + used.ru_stime, peak / 1e6, output.stat().st_size)


def compare(scratch, rounds, with_peer):
    whole, tenth, output = scratch / "CT", scratch / "CT-tenth", scratch / "fused.nii.gz"
    for folder, slices in ((whole, SLICES), (tenth, SLICES // 10)):
        if not folder.exists():
            # Elsewhere, since a child's peak memory starts from that of its parent.
            maker = Path(__file__).with_name("whole_body.py")
            subprocess.run([sys.executable, maker, folder, str(slices)], check=True)

    def ours(ct):
        return cost(scratch, "-m", "trasluz_app", "fuse", ct, PET, "-o", output)

    def peer(ct):
        return cost(scratch, "-c", PEER, ct, PET, output)

    runs = {
        "Trasluz, a tenth": lambda: ours(tenth),
        "Trasluz": lambda: ours(whole),
        "floor": lambda: cost(scratch, "-c", FLOOR, whole, PET, output, output.stat().st_size),
    }
    ours(tenth)
    if with_peer:
        peer(tenth)
        runs["plain script"] = lambda: peer(whole)
    laps = [[run() for run in runs.values()] for _ in range(rounds)]
    found = {
        name: Cost(*map(statistics.median, zip(*costs, strict=True)))
        for name, costs in zip(runs, zip(*laps, strict=True), strict=True)
    }
    for name, each in found.items():
        print(f"{name:17}{each}")
    small, large = found["Trasluz, a tenth"], found["Trasluz"]
    print(
        f"Ten times the voxels take {large.seconds / small.seconds:.1f}× the time and"
        f" {large.megabytes / small.megabytes:.1f}× the memory."
        f" Trasluz takes {large.seconds / found['floor'].seconds:.1f}× the floor."
    )
    if plain := found.get("plain script"):
        print(
            f"Against the plain script: {plain.seconds / large.seconds:.1f}× as fast, with"
            f" 1/{plain.cpu / large.cpu:.1f} of the CPU time and"
            f" 1/{plain.megabytes / large.megabytes:.1f} of the memory."
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--rounds", type=int, default=3, help="the median of so many is given")
    parser.add_argument("--no-peer", action="store_true", help="leave out the slow plain script")
    parser.add_argument("--keep", type=Path, metavar="FOLDER", help="keep the CT for another run")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        compare((args.keep or Path(scratch)).absolute(), args.rounds, not args.no_peer)


if __name__ == "__main__":
    main()
