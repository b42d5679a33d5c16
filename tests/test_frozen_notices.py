"""The notices of the frozen build, written from the installed wheels without building it."""

import re
import sys
from importlib import import_module, metadata
from pathlib import Path

import pytest
from packaging.utils import canonicalize_name

PACKAGING = Path(__file__).parents[1] / "packaging"
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux wheels are reviewed")


@pytest.fixture(scope="module")
def notices():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(PACKAGING / "frozen")
        yield import_module("notices")


@pytest.fixture
def written(notices, tmp_path, monkeypatch):
    """The notices of a build that holds one module of a package, and the entries given."""
    installed = metadata.distribution
    # The tests need no PyInstaller.
    monkeypatch.setattr(
        metadata, "distribution", lambda name: installed("isal" if "pyinst" in name else name)
    )

    def write(package, *entries):
        found = installed(package)
        monkeypatch.setattr(notices, "runtime_distributions", lambda: {package: found})
        file = next(
            file for file in found.files if file.name == "__init__.py" or "QtCore" in file.name
        )
        output = tmp_path / "notices.txt"
        notices.write_notices([(file.name, str(file.locate()), "DATA"), *entries], tmp_path, output)
        return output.read_text("utf-8").partition(f"\n{found.name} {found.version}\n")[2]

    return write


def test_the_pinned_versions_are_those_that_were_reviewed(notices):
    pins = re.findall(r"^(\S+)==(\S+)", (PACKAGING / "constraints.txt").read_text(), re.M)
    pinned = {canonicalize_name(name): version for name, version in pins}
    reviewed = {name: each.reviewed for name, each in notices.SUPPLEMENTS.items()}
    assert reviewed == {name: pinned[name] for name in reviewed}


def test_each_text_is_used_and_each_that_is_used_is_there(notices):
    used = {text for each in notices.SUPPLEMENTS.values() for text in each.texts}
    assert {file.stem for file in notices.TEXTS.glob("*.txt")} == used | {"Python-third-party"}


def test_a_version_that_was_not_reviewed_is_pointed_out(notices, written, monkeypatch, capsys):
    monkeypatch.setitem(notices.SUPPLEMENTS, "isal", notices.Supplement("0.1", ""))
    assert "reviewed for 0.1, not" in written("isal")
    assert "WARNING: The notices of isal" in capsys.readouterr().err


def test_intels_own_licence_comes_with_isal(written):
    text = written("isal").partition("--- isal/isa-l/LICENSE ---")[2]
    assert re.match(r"\s+Copyright\(c\) [\d-]+ Intel Corporation", text)


def test_libraries_with_the_same_licence_text_are_all_named(written):
    text = written("imagecodecs")
    assert re.search(r"LICENSE-highway ---\n(--- .*\n)*--- \S+LICENSE-sperr ---\n", text)


@linux_only
def test_what_opencv_says_it_links_has_a_notice(written):
    import cv2

    linked = re.search(r"3rdparty dependencies:(.*)", cv2.getBuildInformation())[1].split()
    names = {re.sub(r"^lib|(?<=ipp).*", "", name) for name in linked}
    text = written("opencv-python-headless").lower()
    assert len(names) > 4
    assert {name for name in names if name not in text} == set()


def test_the_optional_modules_of_itk_are_named(written):
    import SimpleITK as sitk

    optional = {name for name in sitk.Version.ITKModulesEnabled() if not name.startswith("ITK")}
    text = written("simpleitk")
    assert optional
    assert {name for name in optional if name not in text} == set()
    assert "Licensed under the GPL" not in text


@linux_only
def test_the_wayland_protocols_in_qt_have_notices(written):
    qt = Path(metadata.distribution("pyside6-essentials").locate_file("PySide6/Qt"))
    files = [
        qt / "lib/libQt6WaylandClient.so.6",
        *qt.glob("plugins/wayland-shell*/libxdg-shell.so"),
    ]
    pattern = rb"\0z?(?:wp|xdg|wlr|xx|ext)_(?:wm_)?([a-z_]+?)(?:_device)?_manager_v\d\0"
    protocols = {name.decode() for file in files for name in re.findall(pattern, file.read_bytes())}
    text = written("pyside6-essentials").replace("-", "_")
    assert len(protocols) > 8
    assert {name for name in protocols if f"{name}_" not in text} == set()


@pytest.mark.parametrize(
    ("name", "cause"), [("libx264.so", "under the GPL"), ("libnew.so", "no licence notice")]
)
def test_the_build_stops_at_a_library_that_it_may_not_pass_on(written, tmp_path, name, cause):
    (tmp_path / name).touch()
    with pytest.raises(SystemExit, match=cause):
        written("isal", (name, str(tmp_path / name), "BINARY"))


@pytest.mark.usefixtures("notices")
def test_notices_in_source_code_are_collected_once_with_every_holder(tmp_path):
    (tmp_path / "test").mkdir()
    for name, code in {
        "a.c": "/* Copyright (c) 2001 Ann\n   Keep this notice. */\nint a; /* A remark. */\n",
        "b.h": "// Copyright 2002 Bob\n// Keep this notice.\nint b;\n",
        "c.cpp": "int c;\n/* Copyright (C) Cy\n   Other terms. */\n",
        "test/d.c": "/* Copyright 2004 Di */\n",
    }.items():
        (tmp_path / name).write_text(code)
    text = import_module("source_notices").collect([tmp_path])
    for words in ("2001 Ann", "2002 Bob", "(C) Cy", "Keep this notice.", "Other terms."):
        assert text.count(words) == 1
    assert not re.search(r"int \w;|A remark|2004 Di", text)
