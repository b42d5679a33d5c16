import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

from support import smears
from support.smears import generated, wrap
from trasluz.errors import ParameterError, ReadError, WriteError
from trasluz.stain import (
    BUILT_IN,
    Smear,
    StainError,
    add_reference,
    library,
    list_references,
    load_reference,
    normalise,
    remove_reference,
)

SAMPLE = Path(__file__).with_name("reference-v1.zip")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv(library.FOLDER_VARIABLE, str(tmp_path / "library"))
    return tmp_path / "library"


@pytest.fixture(scope="module")
def film():
    return Smear(wrap(generated(8, shape=(90, 120))[0], "Surname, Given"))


def test_the_built_in_reference_is_labelled_synthetic_and_stays(film, folder):
    (entry,) = list_references()
    image = load_reference(BUILT_IN)
    assert entry.synthetic and "synthetic" in image.name and "synthetic" in image.notes[0].text
    assert image.shape[:2] == (entry.columns, entry.rows)
    with pytest.raises(WriteError, match="built in"):
        remove_reference(BUILT_IN)
    with pytest.raises(WriteError, match="built-in"):
        add_reference(BUILT_IN.upper(), film, force=True)
    assert not folder.exists()


def test_add_use_replace_and_remove(film):
    entry = add_reference("Monday", film)
    assert b"Surname" not in zipfile.ZipFile(entry.path).read("reference.json")
    assert np.array_equal(normalise(film, "monday").data, normalise(film, film).data)
    deep = wrap(film.image.picture() * np.uint16(16), white=4095)
    with pytest.raises(WriteError, match="already"):
        add_reference("MONDAY", deep)
    add_reference("MONDAY", deep, force=True)
    assert [entry.name for entry in list_references()] == [BUILT_IN, "MONDAY"]
    assert np.array_equal(load_reference("Monday").data, deep.data)
    assert load_reference("Monday").white == 4095
    remove_reference("Monday")
    with pytest.raises(ReadError, match="no reference called 'Monday'"):
        load_reference("Monday")


def test_any_name_is_a_file_of_its_own_in_the_library(film, folder):
    names = ["../up", "a/b", "a\\b", "a:b", "CON", "..", "血液", "Ñandú", "=1+1", "*", "é" * 200]
    for name in names:
        assert add_reference(name, film).path.parent == folder
    assert {entry.name for entry in list_references()} == {BUILT_IN, *names}
    assert all(file.name.isascii() and len(file.name) < 64 for file in folder.iterdir())
    assert load_reference("N\u0303andu\u0301").name == "Ñandú"
    for name in ("", " \n", "x" * 201):
        with pytest.raises(ParameterError, match="1 to 200 characters"):
            add_reference(name, film)


def test_a_blank_field_is_no_reference():
    with pytest.raises(StainError, match="blank"):
        add_reference("empty", wrap(smears.blank()))


def test_version_1_still_opens(folder):
    folder.mkdir()
    shutil.copy(SAMPLE, folder)
    image = load_reference("Muestra nº 1")
    assert (image.shape, image.white) == ((64, 48, 1, 3), 4095)
    assert image.picture()[5, 9].tolist() == [3248, 2528, 2816]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "newer Trasluz"),
        ({"rows": 47}, "damaged"),
        ({"white": None}, "damaged"),
        (None, "damaged"),
    ],
)
def test_an_unreadable_entry_is_listed_explained_and_removable(folder, change, message):
    folder.mkdir()
    if change is None:
        (folder / "odd.zip").write_bytes(SAMPLE.read_bytes()[:500])
    else:
        with zipfile.ZipFile(SAMPLE) as old, zipfile.ZipFile(folder / "odd.zip", "w") as new:
            new.writestr(
                "reference.json", json.dumps(json.loads(old.read("reference.json")) | change)
            )
            new.writestr("levels.bin", old.read("levels.bin"))
    name = list_references()[1].name
    with pytest.raises(ReadError, match=message):
        load_reference(name)
    remove_reference(name)
    assert not any(folder.iterdir())
