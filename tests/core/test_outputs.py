import csv

import pytest

from trasluz.errors import WriteError
from trasluz.outputs import atomic_file, atomic_folder, check_output
from trasluz.tables import write_csv


@pytest.fixture
def old(tmp_path):
    (tmp_path / "study").mkdir()
    file = tmp_path / "study" / "old.txt"
    file.write_text("old")
    return file


def test_a_failed_write_leaves_the_old_file_and_nothing_else(old):
    with pytest.raises(RuntimeError), atomic_file(old, force=True) as draft:
        draft.write_text("half")
        raise RuntimeError
    with pytest.raises(RuntimeError), atomic_folder(old.parent, force=True):
        raise RuntimeError
    assert old.read_text() == "old"
    assert list(old.parent.parent.rglob("*")) == [old.parent, old]


def test_only_force_replaces(old):
    with pytest.raises(WriteError, match="--force"):
        check_output(old)
    with atomic_file(old, force=True) as draft:
        draft.write_text("new")
    assert old.read_text() == "new"


def test_an_input_is_never_replaced_under_any_name(old, tmp_path):
    (tmp_path / "link").symlink_to(old)
    for target in (old, tmp_path / "link", old.parent, tmp_path / "study/../study/old.txt"):
        with pytest.raises(WriteError, match="input"):
            check_output(target, force=True, inputs=[old])


def test_text_never_becomes_a_formula(tmp_path):
    write_csv(
        [{"name": "=1+1", "mean": -2.5}, {"name": "é", "sd": float("nan")}], tmp_path / "t.csv"
    )
    with (tmp_path / "t.csv").open(encoding="utf-8-sig") as stream:
        assert list(csv.reader(stream)) == [
            ["name", "mean", "sd"],
            ["'=1+1", "-2.5", ""],
            ["é", "", ""],
        ]
