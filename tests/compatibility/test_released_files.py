"""Stored files give what they gave in their release. `results.py` says how that was recorded."""

import json
from pathlib import Path

import pytest

from compatibility import results_2
from compatibility.results import CASES, own_folders

RELEASED = {
    case: results
    for file in Path(__file__).parent.glob("results-*.json")
    for case, results in json.loads(file.read_text("utf-8")).items()
}
#: Leaves room for another processor's rounding, and another build of the JPEG decoder.
TOLERANCE = 2e-3
#: Opacity is measured afresh by the current method, so its margin may move by a pixel.
OPACITY_TOLERANCE = 1e-2


def differences(then, now, place=""):
    """Where `now` departs from `then`. A key that has been added is no departure."""
    if isinstance(then, dict):
        for key, value in then.items():
            if key not in now:
                yield f"{place}/{key} is gone"
            elif key == "moments":
                # The first is the standard deviation, which gives the scale of the others.
                share = OPACITY_TOLERANCE if place.startswith("/opacity ") else TOLERANCE
                if now[key] != pytest.approx(value, abs=share * value[0] + 1e-6):
                    yield f"{place}: {value} became {now[key]}"
            else:
                yield from differences(value, now[key], f"{place}/{key}")
    elif isinstance(then, list) and len(then) == len(now):
        for number, pair in enumerate(zip(then, now, strict=True)):
            yield from differences(*pair, f"{place}/{number}")
    elif now != (pytest.approx(then, TOLERANCE, 1e-3) if isinstance(then, float) else then):
        yield f"{place}: {then!r} became {now!r}"


@pytest.mark.parametrize("case", CASES + results_2.CASES, ids=lambda case: case.__name__)
def test_the_results_are_those_of_the_release(case, tmp_path, monkeypatch):
    for name, value in own_folders(tmp_path).items():
        monkeypatch.setenv(name, value)
    assert RELEASED[case.__name__]
    assert "\n".join(differences(RELEASED[case.__name__], case(tmp_path))) == ""


def test_a_change_of_one_percent_or_a_lost_figure_is_noticed():
    then = RELEASED["fusions"]["fuse method hermite"]
    brighter = then | {"moments": [figure * 1.01 for figure in then["moments"]]}
    assert len(list(differences(then, brighter))) == 1
    assert list(differences({"mean": 1.0}, {"average": 1.0})) == ["/mean is gone"]
