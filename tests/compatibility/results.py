"""What version-1 files give: sessions, recipes, presets, references and settings.

`results-0.1.0.json` holds what that release gave. It was written by running this file with a
checkout of the release on the path, so this file has to run on both:

    PYTHONPATH=OLD/core:OLD/app:OLD/resources python tests/compatibility/results.py FILE.json
"""

import contextlib
import csv
import io
import json
import os
import shutil
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

import nibabel
import numpy as np

import trasluz
from trasluz.scene.session import load_session
from trasluz_app.cli import main

try:
    from trasluz.scene.operation import realise
except ModuleNotFoundError:  # Its home in 0.1.0.
    from trasluz.scene.derivations import realise

TESTS = Path(__file__).resolve().parents[1]
SAMPLE = TESTS / "samples" / "session-1"
FLAGS = json.loads(Path(__file__).with_name("interface-0.1.0.json").read_text("utf-8"))["commands"]
SPACES = ("rgb", "cmy", "hsv", "hsl", "hsi", "lab", "ycbcr")


def choices(command, flag):
    return [each.split()[1] for each in FLAGS[command] if each.startswith(f"{flag} ")]


def summary(image):
    """Figures that move when values, their place or their sharpness do, but not with rounding."""
    values = np.nan_to_num(image.data.astype(np.float64))
    figures = [values.std(), values.mean()]
    for axis in (axis for axis, size in enumerate(values.shape) if size > 1):
        along = np.moveaxis(values, axis, -1)
        figures += [(along * np.linspace(-1, 1, along.shape[-1])).mean()]
        figures += [np.abs(np.diff(along)).mean()]
    return {
        "shape": list(image.shape),
        "unit": image.unit,
        "modality": image.modality,
        # The check of a normalised smear is newer than the release, and changes no pixel.
        "warnings": sum(
            n.warning and not n.code.startswith("stain-structure") for n in image.notes
        ),
        "affine": image.affine[:3].round(4).ravel().tolist(),
        "moments": [float(f"{figure:.7g}") for figure in figures],
    }


def command(*words):
    with contextlib.redirect_stdout(io.StringIO()) as output:
        assert main([str(word) for word in words]) == 0, words
    return output.getvalue()


def layers_of(file):
    scene = load_session(file).scene
    made = realise(scene)
    return {
        f"{layer.recipe.operation} {layer.id}": summary(made[layer.id].image)
        for layer in scene.layers
    }


def session_of(folder, version=1, /, **layers):
    """A session with the sample's files, and a layer for each (operation, inputs, settings)."""
    files = {"mr": "MR.nii.gz", "pet": "PET.nii.gz", "eye": "eye.png", "smear": "smear.jpg"}
    sources = {id: ("load", [], {"path": str(SAMPLE / name)}) for id, name in files.items()}
    stored = [
        {"id": id, "name": id, "recipe": {"operation": name, "inputs": inputs, "settings": given}}
        for id, (name, inputs, given) in (sources | layers).items()
    ]
    head = {"format": "trasluz-session", "version": version, "view": {}}
    (folder / "session.trasluz").write_text(
        json.dumps(head | {"scene": {"layers": stored}}), "utf-8"
    )
    return folder / "session.trasluz"


def saved_session(folder):
    return layers_of(SAMPLE / "session.trasluz")


def measurements(folder):
    try:
        from trasluz.scene.annotations import measure_annotation
        from trasluz.scene.state import SceneState
    except ModuleNotFoundError:  # Their names in 0.1.0.
        from trasluz.scene.content import Tableau as SceneState
        from trasluz.scene.measuring import measure_marking as measure_annotation
    from trasluz.measurement import rows

    session = load_session(SAMPLE / "session.trasluz")
    scene = session.scene
    state = SceneState(scene, session.view, realise(scene))
    return {
        f"{each.name} {number}": row
        for each in getattr(scene, "annotations", None) or scene.markings
        for number, row in enumerate(rows(measure_annotation(state, each).measurement, each.name))
    }


def fusions(folder):
    layers = {
        f"{name} {choice}": ("fuse", ["mr", "pet"], {name: choice})
        for name in ("method", "rule", "low", "denoise")
        for choice in choices("fuse", f"--{name}")
    }
    phantoms = {kind: ("phantom", [], {"modality": kind}) for kind in ("MR", "PT")}
    return layers_of(session_of(folder, **layers, **phantoms))


def colours(folder):
    spaces = {
        space: ("channels", ["eye"], {"space": space, "steps": [[{"step": "median"}], [], []]})
        for space in SPACES
    }
    stains = {
        method: ("normalise", ["smear", "giemsa"], {"method": method})
        for method in choices("normalise", "--method")
    }
    giemsa = ("stain-reference", [], {"name": "synthetic-giemsa"})
    return layers_of(session_of(folder, giemsa=giemsa, **spaces, **stains))


def presets(folder):
    files = {"saved": TESTS / "core" / "enhance" / "preset-v1.json"}
    steps = {each.split()[0] for each in FLAGS["enhance"] if each[0] != "-"}
    for step in sorted(steps - {"preset", "equalize", "box"}):
        record = {"format": "trasluz-contrast-preset", "version": 1, "steps": [{"step": step}]}
        files[step] = folder / f"{step}.json"
        files[step].write_text(json.dumps(record), "utf-8")
    from trasluz.enhance import PRESETS, apply, load_preset

    stacks = {name: load_preset(file) for name, file in files.items()}
    for name in ("chest", "bone", "mammogram", "lines", "angiogram", "photograph"):
        stacks[f"built-in {name}"] = PRESETS[name][1]
    red = trasluz.load(SAMPLE / "smear.jpg").data[..., 0].astype(np.uint16)
    film = trasluz.Image.from_array(np.stack([red * 16, red[::-1] * 12], -1), modality="XA")
    return {name: summary(apply(film, stack)) for name, stack in stacks.items()}


def references(folder):
    library = Path(os.environ["TRASLUZ_REFERENCES"])
    library.mkdir()
    shutil.copy(TESTS / "core" / "stain" / "reference-v1.zip", library)
    smear = trasluz.load(SAMPLE / "smear.jpg")
    return {
        method: summary(trasluz.normalise(smear, "Muestra nº 1", method=method))
        for method in choices("normalise", "--method")
    }


def recipe(folder):
    return batch_of(folder, 1)


def batch_of(folder, version):
    x, y, z = np.indices((24, 24, 16))
    mask = ((x - 6) ** 2 + (y - 14) ** 2 + (z - 5) ** 2 < 10).astype(np.float32)
    volumes = {"MR": 300 + 200 * np.sin(x * y / 40 + z), "PET": 0.5 + mask * x, "Mask": mask}
    for name, values in volumes.items():
        image = nibabel.Nifti1Image(values.astype(np.float32), np.diag([2.0, 2, 2, 1]))
        nibabel.save(image, folder / f"{name}.nii")
    (folder / "cases.csv").write_text("case,MR,PET,Mask\none,MR.nii,PET.nii,Mask.nii\n", "utf-8")
    stored, out = TESTS / "core" / "batch" / f"version-{version}.trasluz-batch", folder / "out"
    command("batch", stored, folder / "cases.csv", "--workers", 1, "-o", out)
    with (out / "summary.csv").open(encoding="utf-8-sig", newline="") as stream:
        (row,) = csv.DictReader(stream)
    for column, text in row.items():
        with contextlib.suppress(ValueError):
            row[column] = float(text)
    images = {file.name: summary(trasluz.load(file)) for file in out.glob("one/*.nii*")}
    return images | {"summary.csv": row}


def settings(folder):
    from trasluz.io.dicom.network import servers_from
    from trasluz_app.state.preferences import Preferences, home

    shutil.copy(TESTS / "samples" / "settings-1-full.json", home() / "settings.json")
    Preferences().set("anything", 1)
    kept = Preferences()
    return {
        "language": kept.get("language", ""),
        "recent": kept.recent,
        "servers": [asdict(server) for server in servers_from(kept.get("pacs servers", []))],
    }


CASES = (saved_session, measurements, fusions, colours, presets, references, recipe, settings)


def own_folders(folder):
    """The environment that keeps a case away from the user's settings and references."""
    return {"TRASLUZ_HOME": str(folder / "home"), "TRASLUZ_REFERENCES": str(folder / "library")}


def record(cases):
    blocks = []
    for case in cases:
        with tempfile.TemporaryDirectory() as name:
            os.environ.update(own_folders(Path(name)))
            lines = (f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in case(Path(name)).items())
            blocks.append(f' "{case.__name__}": {{\n' + ",\n".join(lines) + "\n }")
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(blocks) + "\n}\n", "utf-8")
    print(f"Recorded from {Path(trasluz.__file__).parent}")


if __name__ == "__main__":
    record(CASES)
