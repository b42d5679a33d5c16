"""What version-2 sessions and recipes give. `results-0.2.0.json` holds what that release gave:

PYTHONPATH=tests python tests/compatibility/results_2.py FILE.json
"""

from compatibility.results import TESTS, batch_of, layers_of, record, session_of


def saved_sessions_2(folder):
    files = sorted((TESTS / "samples" / "session-2").glob("*.trasluz"))
    return {f"{file.stem} {name}": made for file in files for name, made in layers_of(file).items()}


def defaults_2(folder):
    fusions = {
        "default": {},
        "balance": {"balance": 0.8},
        "mean": {"rule": "keep-both"},
        "adaptive": {"denoise": "adaptive"},
    }
    layers = {name: ("fuse", ["mr", "pet"], settings) for name, settings in fusions.items()}
    layers["giemsa"] = ("stain-reference", [], {"name": "synthetic-giemsa"})
    layers["stained"] = ("normalise", ["smear", "giemsa"], {})
    return layers_of(session_of(folder, 2, **layers))


def recipe_2(folder):
    return batch_of(folder, 2)


CASES = (saved_sessions_2, defaults_2, recipe_2)

if __name__ == "__main__":
    record(CASES)
