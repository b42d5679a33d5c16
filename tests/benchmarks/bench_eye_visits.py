"""How well two visits of a rendered eye are aligned, and how near the growth is to the truth.

python tests/benchmarks/bench_eye_visits.py FIRST COUNT
"""

import sys
from collections import Counter
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.eyes import two_visits
from trasluz.errors import TrasluzError
from trasluz.opacity import Visits, measure_opacity

DIFFERENT = "opacity-visits-different-eyes"


def misplacement(truth, matrix):
    """The mean error round the pupil's margin, in percent of its radius."""
    x, y, radius = truth.first.circle
    angles = np.linspace(0, 2 * np.pi, 36, endpoint=False)
    points = np.stack([x + radius * np.cos(angles), y + radius * np.sin(angles), np.ones(36)])
    error = float(np.hypot(*((matrix - truth.matrix) @ points)).mean())
    return 100 * error / truth.second.circle[2]


def share(title, flags):
    print(f"{title:58}{sum(flags):4} of {len(flags)}")


def main(first, count):
    rows, strangers, latest = [], [], {}
    for seed in range(first, first + count):
        truth = two_visits(seed)
        try:
            visits = Visits(*(measure_opacity(eye.image) for eye in (truth.first, truth.second)))
        except TrasluzError:
            continue
        alignment, growth = visits.alignment, visits.growth
        notes = (*visits.notes, *visits.first.notes, *visits.second.notes)
        row = {
            "from": f"{alignment.turn_from}/{alignment.scale_from}",
            "turn": abs(alignment.turn - truth.turn) if alignment.turn_from else None,
            "place": misplacement(truth, alignment.matrix),
            "true": truth.grew_percent,
            "grew": growth.grew_percent,
            "cleared": growth.cleared_percent,
            "changed": visits.changed,
            "codes": [note.code for note in notes if note.warning],
        }
        rows.append(row)
        if row["place"] > 6 or abs(row["grew"] - row["true"]) > 10 or DIFFERENT in row["codes"]:
            shown = {k: round(v, 1) if isinstance(v, float) else v for k, v in row.items()}
            print(seed, truth.first.kind, truth.first.parameters["opacity"], shown)
        lighting = visits.first.prepared.lighting
        if lighting in latest:
            strangers.append(Visits(latest[lighting], visits.second))
        latest[lighting] = visits.first

    print(f"{len(rows)} of {count} pairs measured; turn/scale:", Counter(r["from"] for r in rows))
    share(
        "Turn within 2 degrees, where found", [r["turn"] < 2 for r in rows if r["turn"] is not None]
    )
    middle, far = np.percentile([r["place"] for r in rows], (50, 90))
    print(f"Misplacement, % of the radius: median {middle:.1f}, 90th percentile {far:.1f}")
    off = [abs(r["grew"] - r["true"]) for r in rows]
    share("Growth within 5 points", [d <= 5 for d in off])
    share("Growth within 10 points", [d <= 10 for d in off])
    share(
        "Further off with no warning",
        [d > 10 and not r["codes"] for d, r in zip(off, rows, strict=True)],
    )
    share("Unchanged eyes called changed", [r["changed"] for r in rows if r["true"] < 1])
    share(
        "Growth of 10 points or more called changed",
        [r["changed"] for r in rows if r["true"] >= 10],
    )
    share("One eye taken for two", [DIFFERENT in r["codes"] for r in rows])
    share("Two eyes warned of", [DIFFERENT in [n.code for n in v.notes] for v in strangers])
    share("Two eyes matched", [v.alignment.turn_from is not None for v in strangers])


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
