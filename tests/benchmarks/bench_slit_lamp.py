"""Speed against scikit-image on a 10-megapixel photograph, or accuracy on the real eyes.

python tests/benchmarks/bench_slit_lamp.py speed|accuracy|patches [FOLDER OF TEST IMAGES]
"""

import sys
from pathlib import Path

import numpy as np
from skimage import color
from timing import race

sys.path.insert(0, str(Path(__file__).parents[1]))

from support.eyes import RETAKES, dimmed, grain, patch, polar
from trasluz import Image, load
from trasluz.colour.spaces import SPACES, from_rgb, to_rgb
from trasluz.opacity import Adjustments, Stroke, measure_eye, measure_opacity, prepare, score

PEERS = {
    "hsv": (color.rgb2hsv, color.hsv2rgb),
    "lab": (color.rgb2lab, color.lab2rgb),
    "ycbcr": (color.rgb2ycbcr, color.ycbcr2rgb),
}


def against(title, ours, theirs):
    times = race(2, ours=ours, theirs=theirs)
    ratio = times["theirs"] / times["ours"]
    print(
        f"{title:20}{times['ours']:7.3f} s against {times['theirs']:6.3f} s: {ratio:.1f}× as fast"
    )


def speed(images):
    image = load(images / "slitlamp-cataract" / "4_POS.jpg")
    rgb = image.picture()
    against(
        "analysis, rgb2lab", lambda: measure_opacity(image).summary(), lambda: color.rgb2lab(rgb)
    )
    prepared = prepare(image)
    paths = prepared.circle.centre + np.random.default_rng(0).normal(0, 200, (50, 40, 3))
    chosen = Adjustments(strokes=[Stroke(path, 20) for path in paths])
    times = race(9, plain=lambda: score(prepared), brushed=lambda: score(prepared, chosen))
    print("scoring {plain:.4f} s, with 50 strokes {brushed:.4f} s".format(**times))
    for space in SPACES:
        conversions(rgb, space)


def conversions(rgb, space):
    ours = from_rgb(rgb, space)
    there, back = lambda: from_rgb(rgb, space), lambda: to_rgb(ours, space)
    if space not in PEERS:
        print(f"{space:20}{{a:7.3f}} s, back {{b:.3f}} s".format(**race(1, a=there, b=back)))
        return
    forward, inverse = PEERS[space]
    theirs = ours / (360, 100, 100) if space == "hsv" else ours.astype(np.float64)
    against(f"to {space}", there, lambda: forward(rgb))
    against(f"from {space}", back, lambda: inverse(theirs))


def area(picture):
    return measure_opacity(Image.from_picture(picture)).whole.area_percent


def nucleus(picture):
    colour = measure_eye(Image.from_picture(picture)).nucleus
    return np.array([colour["lightness"], colour["a"], colour["b"]])


def accuracy(images):
    print(f"{'':30}{'area':>6}", *(f"{name:>12}" for name in RETAKES))
    for path in sorted(images.glob("slitlamp-*/*.jpg")):
        if "_NS" not in path.name:
            picture = load(path).picture()
            first = area(picture)
            moves = (f"{area(retake(picture)) - first:+12.1f}" for retake in RETAKES.values())
            print(f"{path.stem:30}{first:6.1f}", *moves)

    print(f"\n{'Nucleus':10}{'L*':>6}{'a*':>6}{'b*':>6}   Delta E of each retake")
    for path in sorted(images.glob("slitlamp-*/*_NS.jpg")):
        picture = load(path).picture()
        first = nucleus(picture)
        moves = (np.linalg.norm(nucleus(retake(picture)) - first) for retake in RETAKES.values())
        print(f"{path.stem:10}", *(f"{value:5.1f}" for value in (*first, *moves)))


def patches(images):
    shares = (0.05, 0.3, 0.6)
    print(f"Error in points for patches of {shares} of the pupil of eye 10")
    clear = RETAKES["half size"](load(images / "slitlamp-cataract" / "10_ANT.jpg").picture())
    pupil = measure_opacity(Image.from_picture(clear)).summary()["pupil"]
    places = polar(clear.shape, (pupil["x"], pupil["y"]), pupil["radius"])
    looks = {
        "×0.75": (0.75, 0), "×0.5": (0.5, 0), "×0.5, soft": (0.5, 10), "×0.2": (0.2, 0),
        "fine grain": (grain(clear.shape, 2, 0.15), 0), "mottled": (grain(clear.shape, 6, 0.25), 0),
    }  # fmt: skip
    for kind in ("disc", "side", "sector", "blobs", "spots", "rim"):
        where = {share: patch(kind, share, *places) for share in shares}
        for name, look in looks.items():
            errors = (area(dimmed(clear, where[s], *look)) - 100 * s for s in shares)
            print(f"{kind:8}{name:12}", *(f"{error:+6.1f}" for error in errors))


if __name__ == "__main__":
    default = Path(__file__).resolve().parents[3] / "shared" / "data" / "images"
    run = {"speed": speed, "accuracy": accuracy, "patches": patches}[(*sys.argv, "speed")[1]]
    run(Path(sys.argv[2]) if sys.argv[2:] else default)
