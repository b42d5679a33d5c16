"""The kernels that the build brings, compiled for whole classes of processor.

A process has one target, so this file is run once for each: `python shipped_kernels.py LEVEL`.
"""

import os
import subprocess
import sys
from pathlib import Path

from contents import PACKAGES, Entry


def compile_kernels(work: Path) -> list[Entry]:
    """`work` keeps them from one build to the next."""
    from trasluz._shared.kernel_cache import runnable_levels

    # A level is compiled by running it. NumPy itself needs x86-64-v2, so "generic" is for others.
    *levels, generic = runnable_levels()
    entries: list[Entry] = []
    for level in levels or [generic]:
        print(f"Compiling the kernels for {level}", file=sys.stderr)
        environment = os.environ | {
            "NUMBA_CACHE_DIR": str(work),
            "NUMBA_CPU_NAME": level,
            "NUMBA_CPU_FEATURES": "",
            "PYTHONPATH": os.pathsep.join(str(package.parent) for package in PACKAGES),
        }
        command = [sys.executable, __file__, level]
        files = subprocess.check_output(command, env=environment, encoding="utf-8").splitlines()
        place = Path("trasluz", "_shared", "compiled", level)
        entries += [(str(place / Path(file).name), file, "DATA") for file in files]
    return entries


def _rehearse(level: str) -> None:
    from numba.core.registry import cpu_target

    from trasluz._shared import kernel_cache
    from trasluz_app.rehearsal import STAGES

    if cpu_target.target_context.codegen().magic_tuple()[1:] != (level, ""):
        raise SystemExit(f"numba would compile for more than {level}.")
    for stage in STAGES.values():
        stage()
    folder = Path(os.environ["NUMBA_CACHE_DIR"], kernel_cache.target_name())
    for name in sorted(kernel_cache.files_asked_for):
        sys.stdout.buffer.write(f"{folder / name}\n".encode())


if __name__ == "__main__":
    _rehearse(sys.argv[1])
