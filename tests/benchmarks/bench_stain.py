"""Stain normalisation. Name any of `PARTS`, at the end of this file; by default all are run."""

import collections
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
from support import slides, smears
from trasluz.stain import (
    BUILT_IN,
    METHODS,
    Smear,
    as_reference,
    cell_mask,
    check_structure,
    distance_table,
    distances,
    normalise,
)
from trasluz.stain.choices import DEFAULT_METHOD, SEGMENTATIONS

DATA = Path(
    os.environ.get("TRASLUZ_TEST_DATA", Path(__file__).resolve().parents[3] / "shared" / "data")
)
IMAGES = DATA / "images"


#: These were not looked at while the default method and the kinds were designed.
SET_ASIDE = ("PA171930", "MPIDB-vivax", "Delgado-Ortet-infected", "BloodImage_00300", "NIH-ThickPf")


def photographs():
    """Each real picture's name and kind, and its pixels at no more than 1300 a side."""
    kinds = {"smear-thick": "thick", "smear-one-cell": "cut-out"}
    for file in sorted(IMAGES.glob("smear-*/*"), key=lambda file: file.stem in SET_ASIDE):
        if file.suffix.lower() in (".jpg", ".png") and file.stem != "Mask":
            yield file.stem, kinds.get(file.parent.name, "thin"), slides.shrunk(smears.read(file))


def references():
    files = (IMAGES / "smear-large" / n for n in ("MPIDB-vivax.jpg", "Delgado-Ortet-infected.jpg"))
    return as_reference(BUILT_IN), *map(smears.real, files)


def pair():
    """Two real smears at 2048×1536."""
    files = (IMAGES / "smear-iml" / name for name in ("PA171795.JPG", "PA171930.JPG"))
    return [cv2.resize(smears.read(file), (2048, 1536)) for file in files]


def job(source, reference, method, **options):
    """From bare pixels: nothing of either picture is remembered between calls."""
    return lambda: normalise(smears.wrap(source), smears.wrap(reference), method=method, **options)


def row(*cells):
    print("|", " | ".join(f"{c:.3f}" if isinstance(c, float) else str(c) for c in cells), "|")


def speed():
    source, reference = pair()
    jobs = {method: job(source, reference, method) for method in METHODS}
    jobs["histogram, unchecked"] = job(source, reference, "histogram", check=False)
    times = race(5, **jobs, peer=lambda: match_histograms(source, reference, channel_axis=-1))
    for name, seconds in times.items():
        row(name, seconds)
    ratio = times["peer"] / times["histogram, unchecked"]
    print(f"specification, unchecked: {ratio:.1f}× as fast as match_histograms")
    larger = {
        "more cells": [np.tile(picture, (2, 5, 1)) for picture in pair()],
        "larger cells": [cv2.resize(picture, (6476, 4857)) for picture in pair()],
    }
    for (name, pictures), method in itertools.product(larger.items(), (DEFAULT_METHOD, "diagonal")):
        both = race(2, one=jobs[method], ten=job(*pictures, method))
        print(f"{method}, 10× the pixels with {name}: {both['ten'] / both['one']:.1f}× the time")


def closing():
    source, reference = pair()
    grey, disc = source[..., 1].copy(), cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (401, 401))
    diagonal = job(source, reference, "diagonal", check=False)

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
        for file, (before, _, diagonal, specified, *_) in zip(files, found, strict=True):
            whole = (d.whole[n] for d in (before, specified, diagonal))
            row(file.stem, *whole, diagonal.cells[n], specified.cells[n])
    print("\nmeans: whole R, G, B; cells R, G, B; the least contrast kept")
    for rows in zip(*found, strict=True):
        values = np.array([list(d.columns().values()) for d in rows])
        kept = [d.structure.kept for d in rows if d.structure]
        row(rows[0].label, *np.nanmean(values, axis=0)[:6], np.nanmin(kept or [1.0]))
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
    """The share of its ΔE, and of its L* contrast, that each labelled cell's darkest part keeps."""
    boxes, measures = smears.boxes(DATA), (smears.colour_difference, smears.lightness_difference)
    infected = [n for n, box in enumerate(boxes) if box[1] != "red blood cell"]
    for model in references():
        row(model.image.name, *(f"{boxes[n][1]} in {boxes[n][0].stem}" for n in infected), "any")
        for method in METHODS:
            pictures = {
                file: (smear.image.picture(), normalise(smear, model, method=method).picture())
                for file, smear in {box[0]: smears.real(box[0]) for box in boxes}.items()
            }
            found = np.array(
                [
                    [smears.parasite_contrast(*pictures[f], box, m) for m in measures]
                    for f, _, *box in boxes
                ]
            )
            shares = found[..., 1] / found[..., 0]
            row(
                method,
                *(f"{e:.0%}, {light:.0%}" for e, light in (*shares[infected], shares.min(0))),
            )


def specks():
    """Planted specks: how many, how many keep under 90%, and the least ΔE and L* kept; then in how
    many results the check warns."""
    models = references()
    for name, kind, picture in photographs():
        copies = [picture, slides.restained(picture, 2), slides.restained(picture, 0.5)]
        copies += [smears.lit(picture, cast) for cast in smears.CASTS[:3]]
        if kind == "thin":
            copies += slides.cut_outs(picture, cell_mask(smears.wrap(picture)).picture() > 0, 2)
        shares, warned = [], []
        for n, copy in enumerate(copies):
            copy, planted = slides.with_specks(copy, seed=n)
            smear = Smear(smears.wrap(copy))
            for model in models[:1] if n > 1 else models:
                result = normalise(smear, model)
                shares += list(slides.kept(copy, result.picture(), planted))
                warned.append(any(note.warning for note in result.notes))
        short = int((np.array(shares) < 0.9).any(axis=1).sum())
        row(name, len(shares), short, *np.nanmin(shares, axis=0), f"{sum(warned)} of {len(warned)}")


def colours():
    """For the default: the cells' ΔE from the reference before and after, the growth of the
    background's noise beyond that of its brightness, the share of pixels newly clipped, and the
    check. Then whether the check warns of the diagonal model."""
    for name, _, picture in photographs():
        smear = Smear(smears.wrap(picture))
        result = normalise(smear)
        bare = smear.labels(smear.kind(), "double-threshold") == 0
        bare = cv2.erode(bare.view(np.uint8), np.ones((9, 9), np.uint8)) > 0
        both = picture, result.picture()
        greys = [each.mean(axis=2) for each in both]
        noise = [
            (g / cv2.blur(g + 1e-3, (5, 5)))[bare].std() if bare.any() else np.nan for g in greys
        ]
        before, after = (((each == 0) | (each == 255)).any(axis=2) for each in both)
        old = check_structure(smear, normalise(smear, method="diagonal"))
        row(
            name,
            *(f"{distances(smear, BUILT_IN, each).cells_delta_e:.0f}" for each in (None, result)),
            f"{noise[1] / noise[0]:.2f}",
            f"{np.mean(after & ~before):.2%}",
            f"{check_structure(smear, result).least:.0%}",
            f"diagonal {old.least:.0%}, lost {len(old.lost)}, invented {len(old.invented)}",
        )


def kinds():
    """What each picture, its altered copies and its cut-out cells are taken for."""
    told = collections.defaultdict(collections.Counter)
    for name, kind, picture in photographs():
        rows, columns = (side // 3 for side in picture.shape[:2])
        copies = [picture, smears.lit(picture, smears.CASTS[1])]
        copies += [slides.compressed(slides.restained(picture, each)) for each in (0.5, 2)]
        if kind != "cut-out":
            copies += [cv2.GaussianBlur(picture, (0, 0), 3), picture[rows:-rows, columns:-columns]]
        cases = [(kind, copy) for copy in copies]
        if kind == "thin":
            mask = cell_mask(smears.wrap(picture)).picture() > 0
            cases += [("cut-out", cell) for cell in slides.cut_outs(picture, mask, 8, seed=1)]
        for truth, copy in cases:
            told[truth, "set aside" if name in SET_ASIDE else ""][slides.kind_of(copy)] += 1
    told["thick", "rendered"].update(slides.kind_of(slides.thick_film(n)) for n in range(100, 160))
    for case, counts in told.items():
        row(*case, dict(counts))


PARTS = {part.__name__: part for part in (speed, closing, masks, casts, parasites)}
PARTS |= {"specks": specks, "colours": colours, "kinds": kinds, "distances": tables}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
