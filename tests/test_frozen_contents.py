"""The frozen build lists its files itself, so a move in the source can leave some out."""

import runpy
from importlib import import_module
from pathlib import Path

from trasluz._shared.kernels import Kernel

contents = runpy.run_path(str(Path(__file__).parents[1] / "packaging/frozen/contents.py"))


def test_every_module_with_a_kernel_is_kept_as_source():
    compiled = {
        thing.py_func.__module__
        for name in contents["own_modules"]()
        if name.startswith("trasluz.")
        for thing in vars(import_module(name)).values()
        if isinstance(thing, Kernel)
    }
    assert "trasluz._shared.resample" in compiled
    assert compiled <= contents["kernel_modules"]().keys()


def test_the_stubs_the_translations_and_the_manual_are_included():
    places = {
        Path(folder, Path(file).name).as_posix() for file, folder in contents["resource_files"]()
    }
    assert {
        "trasluz/__init__.pyi",
        "trasluz_resources/locale/es/LC_MESSAGES/trasluz.po",
        "trasluz_resources/manual/docs",
    } <= places
