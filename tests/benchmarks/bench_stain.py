"""Stain normalisation: `speed`, `closing`, `masks`, `distances`, `casts` or `parasites`."""

import itertools
import os
import sys
import time
from pathlib import Path

import cv2
import numpy as np
from skimage.exposure import match_histograms
from timing import race

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from support import smears
from trasluz.stain import (
    BUILT_IN,
    METHODS,
    as_reference,
    cell_mask,
    distance_table,
    distances,
    normalise,
)
from trasluz.stain.choices import SEGMENTATIONS

DATA = Path(
    os.environ.get("TRASLUZ_TEST_DATA", Path(__file__).resolve().parents[3] / "shared" / "data")
)
IMAGES = DATA / "images"


def pair():
    """Two real smears at 2048×1536."""
    files = (IMAGES / "smear-iml" / name for name in ("PA171795.JPG", "PA171930.JPG"))
    return [cv2.resize(smears.read(file), (2048, 1536)) for file in files]


def job(source, reference, method):
    """From bare pixels: nothing of either picture is remembered between calls."""
    return lambda: normalise(smears.wrap(source), smears.wrap(reference), method=method)


def row(*cells):
    print("|", " | ".join(f"{c:.3f}" if isinstance(c, float) else str(c) for c in cells), "|")


def speed():
    source, reference = pair()
    jobs = {method: job(source, reference, method) for method in METHODS}
    times = race(5, **jobs, peer=lambda: match_histograms(source, reference, channel_axis=-1))
    for name, seconds in times.items():
        row(name, seconds)
    print(f"specification: {times['peer'] / times['histogram']:.1f}× as fast as match_histograms")
    larger = {
        "more cells": [np.tile(picture, (2, 5, 1)) for picture in pair()],
        "larger cells": [cv2.resize(picture, (6476, 4857)) for picture in pair()],
    }
    for (name, pictures), method in itertools.product(larger.items(), ("diagonal", "histogram")):
        both = race(2, one=jobs[method], ten=job(*pictures, method))
        print(f"{method}, 10× the pixels with {name}: {both['ten'] / both['one']:.1f}× the time")


def closing():
    source, reference = pair()
    grey, disc = source[..., 1].copy(), cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (401, 401))
    diagonal = job(source, reference, "diagonal")

    def clocks(function):
        start = np.array([time.perf_counter(), time.process_time()])
        function()
        return np.array([time.perf_counter(), time.process_time()]) - start

    # The closing is too slow to repeat, so it runs once, between runs of the diagonal model.
    before = [clocks(diagonal) for _ in range(4)][1:]
    peer = clocks(lambda: cv2.morphologyEx(grey, cv2.MORPH_CLOSE, disc))
    ours = np.median(before + [clocks(diagonal) for _ in range(3)], axis=0)
    for clock, a, b in zip(("elapsed", "processor"), ours, peer, strict=True):
        print(f"{clock}: diagonal {a:.3f} s, closing {b:.2f} s, ratio {a / b:.3f}")


def masks():
    truth = smears.read(IMAGES / "smear-mask" / "Mask.png")[..., 0] > 127
    boxes, drawn = smears.boxes(DATA), IMAGES / "smear-mask" / "Original.png"
    for method in SEGMENTATIONS:
        found = {
            file: cell_mask(smears.real(file), segmentation=method).picture() > 0
            for file in {drawn, *(box[0] for box in boxes)}
        }
        inside = sum(found[f][y + h // 2, x + w // 2] for f, _, x, y, w, h in boxes)
        row(method, smears.dice(found[drawn], truth), f"{inside} of {len(boxes)}")


def tables():
    files, model = smears.real_files(DATA), as_reference(BUILT_IN).image.picture()
    found = [distance_table(smears.real(file)) for file in files]
    for n, channel in enumerate(("red", "green", "blue")):
        print(f"\n{channel}: whole original, specified, diagonal; cells diagonal, specified")
        for file, (before, diagonal, specified, *_) in zip(files, found, strict=True):
            whole = (d.whole[n] for d in (before, specified, diagonal))
            row(file.stem, *whole, diagonal.cells[n], specified.cells[n])
    print("\nmeans: whole R, G, B; cells R, G, B; the cells' ΔE, mean and worst")
    for rows in zip(*found, strict=True):
        values = np.array([list(d.columns().values()) for d in rows])
        row(rows[0].label, *np.nanmean(values, axis=0), np.nanmax(values[:, -1]))
    worst = max(
        distances(a, b, normalise(a, b)).cells_delta_e
        for a, b in itertools.permutations(map(smears.real, files), 2)
    )
    print(f"diagonal, each smear to each other: worst ΔE {worst:.2f}")
    for smear in map(smears.real, files):
        if smear.field.whole:
            peer = match_histograms(smear.image.picture(), model, channel_axis=-1).astype(float)
            gap = np.abs(normalise(smear, method="histogram").picture() - peer).mean()
            print(f"{smear.image.name}: {gap:.2f} levels from match_histograms")


def casts():
    """The mean ΔE between the ten pairs of results, and the worst pair."""
    for file in sorted((IMAGES / "smear-iml").glob("*.JPG")):
        tinted = [smears.Smear(smears.wrap(smears.lit(smears.read(file), c))) for c in smears.CASTS]
        cells = []
        for method in METHODS:
            results = [normalise(smear, method=method).picture()[::4, ::4] for smear in tinted]
            gaps = [
                smears.colour_difference(*two).mean() for two in itertools.combinations(results, 2)
            ]
            cells.append(f"{method} {np.mean(gaps):.2f} ({max(gaps):.2f})")
        row(file.stem, *cells)


def parasites():
    """The share of the parasite's ΔE from its host that is left, for three references."""
    infected = [box for box in smears.boxes(DATA) if box[1] != "red blood cell"]
    others = ("MPIDB-vivax.jpg", "Delgado-Ortet-infected.jpg")
    for model in (
        as_reference(BUILT_IN),
        *(smears.real(IMAGES / "smear-large" / n) for n in others),
    ):
        row(model.image.name, *(f"{kind} in {file.stem}" for file, kind, *_ in infected))
        for method in METHODS:
            shares = []
            for file, _, *box in infected:
                smear = smears.real(file)
                result = normalise(smear, model, method=method).picture()
                before, after = smears.parasite_contrast(smear.image.picture(), result, box)
                shares.append(f"{after / before:.0%}")
            row(method, *shares)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, closing, masks, casts, parasites)} | {
        "distances": tables
    }
    for name in sys.argv[1:] or parts:
        parts[name]()
