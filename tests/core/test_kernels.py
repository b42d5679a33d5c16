"""The kernel cache, and the hand-over from a stand-in to its kernel."""

import importlib
import sys
import threading

import numpy as np
import pytest
from numba.core.compiler_lock import global_compiler_lock

from trasluz._shared import kernel_cache
from trasluz._shared.kernels import compiler_listener, stand_in, standing_in
from trasluz._shared.parallel import over_slabs

SOURCE = """
from trasluz._shared.parallel import inline, kernel
GAIN = 2

@inline
def _scaled(value):
    return GAIN * value

@kernel
def first(values):
    return _scaled(values[0])
"""
ONES = np.ones(3)


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives the module anew, as another process would, with an empty cache at first."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(kernel_cache, "SHIPPED", tmp_path / "shipped")

    def forget():
        sys.modules.pop("sample_kernels", None)
        for cached in (kernel_cache._own_folder, kernel_cache._folders, kernel_cache._source):
            cached.cache_clear()

    def imported(folder="here"):
        forget()
        (tmp_path / folder).mkdir(exist_ok=True)
        (tmp_path / folder / "sample_kernels.py").write_text(SOURCE)
        monkeypatch.syspath_prepend(tmp_path / folder)
        return importlib.import_module("sample_kernels")

    yield imported
    forget()


def compiles(module, expected=2):
    assert module.first(ONES) == expected
    return bool(module.first.dispatcher.stats.cache_misses)


def test_code_is_kept_wherever_its_source_moves_but_not_when_a_constant_changes(fresh):
    assert compiles(fresh())
    assert not compiles(fresh("moved"))
    changed = fresh()
    changed.GAIN = 3
    assert compiles(changed, 3)


def test_a_damaged_file_is_compiled_again(fresh, tmp_path):
    compiles(fresh())
    (file,) = tmp_path.rglob("*.kernel")
    file.write_bytes(file.read_bytes()[:-100])
    assert compiles(fresh())
    assert not compiles(fresh())


def test_kernels_run_with_nowhere_to_keep_them(fresh, tmp_path):
    (tmp_path / "cache").write_text("a file")
    assert compiles(fresh())


@pytest.mark.parametrize("lacking", [None, "avx2", "fma", "popcnt"])
def test_shipped_code_is_loaded_only_where_it_can_run(fresh, tmp_path, monkeypatch, lacking):
    compiles(fresh())
    (tmp_path / "shipped").mkdir()
    next((tmp_path / "cache").iterdir()).rename(tmp_path / "shipped" / "x86-64-v3")
    features = {name: name != lacking for name in kernel_cache.LEVELS["x86-64-v3"]}
    monkeypatch.setattr(kernel_cache.llvm, "get_host_cpu_features", lambda: features)
    monkeypatch.setattr(kernel_cache.numba.config, "ENABLE_AVX", True)
    assert compiles(fresh()) == bool(lacking)


def test_a_stand_in_works_until_its_kernel_is_loaded_and_neither_waits_for_the_compiler(fresh):
    first, asked, answers = stand_in(lambda values: "plain")(fresh().first), [], []

    def call_while_another_compiles(values):
        caller = threading.Thread(target=lambda: answers.append(first(values)), daemon=True)
        with global_compiler_lock:
            caller.start()
            caller.join(20)
            return answers.pop()

    strided = np.ones(6)[::2]
    strided.flags.writeable = False
    with standing_in(asked.append):
        for values in (ONES, strided):
            assert call_while_another_compiles(values) == "plain"
            assert not asked[-1].load(compiling=False)
            assert asked[-1].load()
            assert call_while_another_compiles(values) == 2
    assert len(asked) == 2


def test_work_hears_when_any_of_its_threads_waits_for_the_compiler(fresh):
    module, heard = fresh(), []
    token = compiler_listener.set(heard.append)
    over_slabs(lambda start, stop: module.first(ONES), 8, 10**6)
    compiler_listener.reset(token)
    assert heard[0]
    assert heard.count(True) == heard.count(False)
