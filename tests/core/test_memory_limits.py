"""What is free of memory, under the limits of a container and of a process."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import trasluz
from trasluz import limits
from trasluz.errors import LimitError
from trasluz.registration import Warp
from trasluz.registration.deformable import deform

GB = 2**30
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux has these limits.")


@pytest.fixture
def system(tmp_path, monkeypatch):
    """Writes the files of a Linux with 3 GB free."""

    def write(files):
        for name, text in {"proc/meminfo": f"MemAvailable: {3 * 2**20} kB", **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(str(text))

    monkeypatch.setattr(limits, "_PROC", tmp_path / "proc")
    monkeypatch.setattr(limits, "_CGROUPS", tmp_path / "groups")
    return write


@linux_only
def test_what_a_container_has_used_counts_but_its_cached_files_do_not(system):
    system(
        {
            "proc/self/cgroup": "0::/user/job\n",
            "groups/user/job/memory.max": "max\n",
            "groups/user/memory.max": 2 * GB,
            "groups/user/memory.current": 3 * GB // 2,
            "groups/user/memory.stat": f"anon 1\ninactive_file {GB // 4}\nactive_file {GB // 4}\n",
        }
    )
    assert limits.available_memory() == GB


@linux_only
def test_the_older_control_groups_count_even_where_only_their_root_is_seen(system):
    system(
        {
            "proc/self/cgroup": "5:cpu,cpuacct:/docker/1\n4:memory:/docker/1\n0::/\n",
            "groups/memory/memory.limit_in_bytes": 2 * GB,
            "groups/memory/memory.usage_in_bytes": GB // 2,
            "groups/memory/memory.stat": "total_inactive_file 0\ntotal_active_file 0\n",
        }
    )
    assert limits.available_memory() == 3 * GB // 2


@linux_only
def test_with_no_limit_it_is_what_the_system_has_free(system):
    system({"proc/self/cgroup": "0::/\n", "groups/memory.max": "max\n"})
    assert limits.available_memory() == 3 * GB


@linux_only
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_what_is_said_to_be_free_under_a_limit_can_be_had_and_no_more(limit):
    script = f"""
import resource, numpy
from trasluz import limits
resource.setrlimit(resource.{limit}, (2**30, 2**30))
free = limits.available_memory()
numpy.empty(free - 2**24, "u1")
try:
    numpy.empty(free + 2**24, "u1")
except MemoryError:
    print("refused")
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout == "refused\n"


def test_a_refusal_never_gives_the_same_figure_for_the_need_and_for_what_is_free(monkeypatch):
    monkeypatch.setattr(limits, "available_memory", lambda: int(1.01 * GB))
    with pytest.raises(LimitError, match=r"scan needs 1\.1 GB of memory and 1\.0 GB is free"):
        limits.check_memory(int(1.02 * GB), "scan")


def blank(*shape):
    """Of any size, in no memory."""
    return trasluz.Image.from_array(np.broadcast_to(np.float32(1), shape), np.eye(4), name="scan")


def textured(side):
    voxels = np.random.default_rng(0).random((side,) * 3)
    return trasluz.Image.from_array(voxels, np.diag([1.5, 1.5, 1.5, 1]), name="scan")


WORK = {
    "Aligning scan with scan": lambda: trasluz.register(*[blank(200, 200, 200)] * 2, insist=True),
    "Aligning scan with scan needs 0.2": lambda: deform(*[textured(100)] * 2),
    "Realigning scan": lambda: trasluz.realign(blank(100, 100, 100, 50)),
    "Resampling scan": lambda: Warp(np.zeros((4, 4, 4, 3)), np.eye(4)).resample(
        blank(9, 9, 9), blank(400, 400, 400).geometry
    ),
    "Saving to a.png": lambda: trasluz.save(blank(4000, 4000), "a.png"),
    "Saving to run": lambda: trasluz.save(replace(blank(1000, 1000, 1, 30), modality="XA"), "run"),
}


@pytest.mark.parametrize("what", WORK)
def test_work_that_would_not_fit_is_refused_before_it_starts(what, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(limits, "available_memory", lambda: GB // 8)
    with pytest.raises(LimitError, match=rf"^{what}.* GB of memory and 0\.1 GB is free"):
        WORK[what]()
    assert not list(tmp_path.iterdir())
