"""One new source file, and nothing else, gives a command, a panel, a session and a batch."""

import os
import sys
from importlib import import_module

import nibabel as nib
import numpy as np
import pytest

from support.batches import cohort, summary
from trasluz.batch.recipe import save_recipe
from trasluz.batch.recipe_builder import make_recipe
from trasluz.io import load
from trasluz.scene.discovery import declaring_modules
from trasluz.scene.operation import operations
from trasluz_app.cli import main
from trasluz_app.scene_builders import open_session

SOURCE = '''"""Subtract a multiple of one image from another."""

from typing import Annotated

from trasluz._shared.parameters import Number, operation
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.metadata import Step
from trasluz.scene.plain import plain_operation

GAIN = Number(msg("Gain"), msg("What the second image is multiplied by."), 0.0, 10.0)


@operation
def difference(a: Image, b: Image, *, gain: Annotated[float, GAIN] = 1.0) -> Image:
    step = Step("weighted-difference", {"gain": gain}, (a.label, b.label))
    return a.derive(a.data - gain * b.data, step, others=(b,))


DIFFERENCE = plain_operation(
    difference,
    title=msg("Weighted difference"),
    help=msg("Subtract one image from another"),
    suits=lambda image: not image.geometry.is_flat,
)
'''


@pytest.fixture(autouse=True)
def declared(tmp_path_factory, monkeypatch):
    """The file lies in a temporary folder, which this process and its workers take for a part of
    `trasluz.fusion`."""
    folder, package = tmp_path_factory.mktemp("source"), import_module("trasluz.fusion")
    (folder / "weighted_difference_operation.py").write_text(SOURCE)
    (folder / "sitecustomize.py").write_text(
        f"import trasluz.fusion\ntrasluz.fusion.__path__.append({str(folder)!r})"
    )
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    package.__path__.append(str(folder))
    declaring_modules.cache_clear()
    operations.cache_clear()
    yield
    package.__path__.pop()
    sys.modules.pop("trasluz.fusion.weighted_difference_operation", None)
    declaring_modules.cache_clear()
    operations.cache_clear()


def command(*words):
    return main([str(word) for word in words])


def voxels(path):
    return np.asarray(nib.load(path).dataobj)


def expected(case, gain):
    return voxels(case / "mr.nii") - gain * voxels(case / "pet.nii")


def test_it_is_a_command(tmp_path, capsys):
    cohort(tmp_path, "a")
    with pytest.raises(SystemExit):
        command("--help")
    assert "weighted-difference subtract a multiple of one" in capsys.readouterr().out
    inputs, out = (tmp_path / "a/mr.nii", tmp_path / "a/pet.nii"), tmp_path / "out.nii"
    assert command("weighted-difference", *inputs, "-o", out, "--gain", 11) == 2
    assert "gain must be a number from 0 to 10" in capsys.readouterr().err
    assert command("weighted-difference", *inputs, "-o", out, "--gain", 3) == 0
    np.testing.assert_array_equal(voxels(out), expected(tmp_path / "a", 3))
    assert load(out).history[-1].parameters == {"gain": 3}
    assert command("weighted-difference", *inputs, "-o", out) == 2
    assert command("weighted-difference", *inputs, "-o", inputs[1], "--force") == 2

    nib.save(nib.Nifti1Image(np.ones((9, 9, 1)), np.eye(4)), flat := tmp_path / "flat.nii")
    assert command("weighted-difference", flat, flat, "-o", out, "--force") == 2
    assert "cannot be used on flat" in capsys.readouterr().err


def test_it_is_a_panel_and_lasts_in_a_session_and_a_batch(user):
    folder = user.folder
    cases = cohort(folder, "ab")
    user.open_array(np.arange(81.0).reshape(9, 9, 1), "flat")
    assert "weighted-difference" not in user.window.panels.offered
    mr, pet = user.open(folder / "a/mr.nii"), user.open(folder / "a/pet.nii")
    panel = user.panel("Weighted difference")
    assert [chooser.value() for chooser in panel.inputs] == [mr.id, pet.id]
    assert panel.inputs[0].count() == 2
    user.click(panel.run)
    np.testing.assert_array_equal(user.state.selected.image.data, expected(folder / "a", 1))
    user.choose(panel.inputs[1], mr.id)
    assert not user.state.selected.image.data.any()
    user.do("undo")
    assert panel.inputs[1].value() == pet.id
    user.type(panel.form.controls["gain"].box, 2)
    np.testing.assert_array_equal(user.state.selected.image.data, expected(folder / "a", 2))

    user.window.document.save(folder / "work.trasluz")
    user.wait()
    reopened = open_session(folder / "work.trasluz")
    np.testing.assert_array_equal(reopened.selected.image.data, expected(folder / "a", 2))

    save_recipe(make_recipe(user.state, {mr.id: "MR", pet.id: "PET"}), folder / "recipe")
    assert command("batch", folder / "recipe", cases, "-o", folder / "out", "--workers", 1) == 0
    assert [row["status"] for row in summary(folder / "out")] == ["done", "done"]
    result = voxels(folder / "out/b/weighted-difference.nii.gz")
    np.testing.assert_array_equal(result, expected(folder / "b", 2))
