"""How often the opaque area is right on rendered eyes, and whether a wrong one is warned of.

python tests/benchmarks/bench_eyes.py FIRST COUNT [--cache FOLDER] [--sheets FOLDER]

Seeds under 1000 were used to set the thresholds; quote figures from 10000 on.
"""

import argparse
import sys
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.eyes import cached_eye
from support.eyes.parameters import parameters
from trasluz.errors import TrasluzError
from trasluz.opacity import measure_opacity

#: An area is right within this many points of the truth.
TOLERANCE = 10
#: The truth has no more precision than this, so a range that misses by less still covers it.
SLACK = 1
OUTCOMES = ("right", "silent", "warned", "refused")
TILE = 320, 240


@dataclass
class Trial:
    seed: int
    kind: str
    form: str
    truth: float
    read: float | None = None
    span: list[float] | None = None
    warned: bool = False
    remarks: str = ""

    @property
    def outcome(self):
        if self.read is None:
            return "refused"
        if abs(self.read - self.truth) <= TOLERANCE:
            return "right"
        return "warned" if self.warned else "silent"

    def __str__(self):
        read = "-" if self.read is None else f"{self.read:.0f}"
        return f"{self.seed} {self.kind} {self.form}: true {self.truth:.0f}, read {read}"


def attempt(eye):
    """The trial, and the result if there is one."""
    trial = Trial(eye.parameters["seed"], eye.kind, eye.parameters["opacity"], eye.percent)
    try:
        result = measure_opacity(eye.image)
    except TrasluzError as error:
        trial.remarks = str(error)[:70]
        return trial, None
    warnings = [note.code for note in result.notes if note.warning]
    trial.read, trial.warned = result.whole.area_percent, bool(warnings)
    trial.span = result.summary().get("range", {}).get("area_percent")
    trial.remarks = " ".join([result.prepared.lighting, *warnings])
    return trial, result


def line(title, trials):
    counts = Counter(trial.outcome for trial in trials)
    needless = sum(trial.outcome == "right" and trial.warned for trial in trials)
    shares = [100 * n / len(trials) for n in (*(counts[name] for name in OUTCOMES), needless)]
    text = f"{title:22}{len(trials):5}" + "".join(f"{share:10.1f}%" for share in shares)
    if spans := [(trial.truth, *trial.span) for trial in trials if trial.span]:
        truth, low, high = np.transpose(spans)
        covered = 100 * np.mean((low - SLACK <= truth) & (truth <= high + SLACK))
        text += f"{covered:10.1f}%{np.median(high - low):11.1f}"
    return text


def report(trials):
    heads = (
        "within 10",
        "off, quiet",
        "off, warns",
        "refused",
        "right,warn",
        "in range",
        "its width",
    )
    print(f"{'':22}{'eyes':>5}" + "".join(f"{head:>11}" for head in heads))
    print(line("all", trials))
    for kind in sorted({trial.kind for trial in trials}):
        alike = [trial for trial in trials if trial.kind == kind]
        print(line(kind, alike))
        for form in sorted({trial.form for trial in alike}):
            print(line(f"  {form}", [trial for trial in alike if trial.form == form]))
    for outcome in OUTCOMES[1:]:
        for trial in trials:
            if trial.outcome == outcome:
                print(f"{outcome:8}{trial}  {trial.remarks}")


def tile(eye, trial, result):
    """The photograph, then the truth in green, the marked in magenta and the measured in blue."""
    marked = eye.picture.copy()
    outlines = [(eye.opaque & eye.visible, (0, 255, 0))]
    if result is not None:
        for name, colour in (("measured", (0, 200, 255)), ("opaque", (255, 0, 255))):
            mask = result.mask(name)
            world = mask.geometry.to_world([(0, 0, 0), (1, 0, 0), (0, 1, 0)])
            corners = result.prepared.image.geometry.to_index(world)[:, :2]
            matrix = np.column_stack([*(corners[1:] - corners[0]), corners[0]])
            plane = result.masks[name].astype(np.uint8)
            outlines.append((cv2.warpAffine(plane, matrix, marked.shape[1::-1]), colour))
    for mask, colour in outlines:
        contours = cv2.findContours(mask.astype(np.uint8), cv2.RETR_LIST, cv2.CHAIN_APPROX_NONE)[0]
        cv2.drawContours(marked, contours, -1, colour, max(1, len(marked) // TILE[1]))
    pair = np.hstack(
        [cv2.resize(p, TILE, interpolation=cv2.INTER_AREA) for p in (eye.picture, marked)]
    )
    pair[:18] = 0
    cv2.putText(pair, f"{trial} ({trial.outcome})", (3, 13), 0, 0.45, (255,) * 3, 1, cv2.LINE_AA)
    return pair


def save_sheets(tiles, folder):
    folder.mkdir(parents=True, exist_ok=True)
    tiles = tiles + [np.zeros_like(tile) for tile in tiles[:1]] * (-len(tiles) % 3)
    rows = [np.hstack(tiles[at : at + 3]) for at in range(0, len(tiles), 3)]
    for number, at in enumerate(range(0, len(rows), 5), 1):
        cv2.imwrite(str(folder / f"sheet-{number}.png"), np.vstack(rows[at : at + 5])[..., ::-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("first", type=int)
    parser.add_argument("count", type=int)
    parser.add_argument("--cache", type=Path, help="a folder that keeps the renders")
    parser.add_argument("--sheets", type=Path, help="a folder for overlays of the failures")
    parser.add_argument("--all", action="store_true", help="put every eye on the sheets")
    parser.add_argument("--kind", choices=("diffuse", "retro"), help="skip the other kind")
    options = parser.parse_args()
    trials, tiles = [], []
    for seed in range(options.first, options.first + options.count):
        if options.kind in (None, parameters(seed)["kind"]):
            eye = cached_eye(seed, options.cache)
            trial, result = attempt(eye)
            trials.append(trial)
            if options.sheets and (options.all or trial.outcome != "right"):
                tiles.append(tile(eye, trial, result))
    report(trials)
    if options.sheets:
        save_sheets(tiles, options.sheets)


if __name__ == "__main__":
    main()
