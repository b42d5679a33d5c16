"""The choices that the fusion methods share, with the words that a panel shows for them."""

from trasluz.i18n import msg

METHODS = {
    "hermite": msg("Hermite"),
    "weighted": msg("Weighted sum"),
    "product": msg("Product"),
    "min": msg("Minimum"),
    "max": msg("Maximum"),
    "pca": msg("PCA weights"),
    "laplacian": msg("Laplacian pyramid"),
    "ratio": msg("Ratio pyramid"),
    "gradient": msg("Gradient pyramid"),
    "morphological": msg("Morphological pyramid"),
    "wavelet": msg("Wavelet"),
    "undecimated": msg("Undecimated wavelet"),
    "curvelet": msg("Curvelet"),
    "contourlet": msg("Contourlet"),
    "ihs": msg("Colour: IHS substitution"),
    "hsv": msg("Colour: hue and value"),
    "hsl": msg("Colour: hue and lightness"),
    "rgb": msg("Colour: red, green and blue"),
}
PER_VOXEL = ("weighted", "product", "min", "max", "pca")
COLOUR_METHODS = ("ihs", "hsv", "hsl", "rgb")
#: The methods that split detail from brightness, and so take a rule, levels and a low band.
MULTISCALE = tuple(method for method in METHODS if method not in PER_VOXEL + COLOUR_METHODS)
#: These look only at a voxel's surroundings, so any planes can be fused alone.
LOCAL = ("hermite", "weighted", "product", "min", "max")
#: These transforms are 2-D, and take a volume slice by slice.
PLANAR = ("curvelet", "contourlet")

_BIORTHOGONAL = "1.1 1.3 1.5 2.2 2.4 2.6 2.8 3.1 3.3 3.5 3.7 3.9 4.4 5.5 6.8"
WAVELETS = {
    **{f"db{n}": msg("Daubechies {n}", n=n) for n in range(1, 11)},
    **{f"sym{n}": msg("Symlet {n}", n=n) for n in range(2, 9)},
    **{f"coif{n}": msg("Coiflet {n}", n=n) for n in range(1, 6)},
    **{f"bior{n}": msg("Biorthogonal {n}", n=n) for n in _BIORTHOGONAL.split()},
}

RULES = {
    "keep-both": msg("Keep both"),
    "linear-dependence": msg("Linear dependence"),
    "max-abs": msg("Strongest edge"),
    "consistency": msg("Consistency check"),
    "salience-match": msg("Salience and match"),
    "energy": msg("Energy"),
}

LOW_BANDS = {
    "mean": msg("Mean"),
    "weighted": msg("Weighted mean"),
    "max": msg("The brighter"),
    "a": msg("From A"),
    "b": msg("From B"),
}

#: What `method`, `rule` and `low` are until they are given.
AUTO = "auto"
#: The low band that keeps the anatomy's brightness. It needs Hermite and `keep-both`.
OVERLAY = "overlay"
#: The value of `defaults` that gives the windows and the brightness of Trasluz 0.1.
CLASSIC = "classic"

#: Above this match, `salience-match` averages the two sources in place of choosing one.
MATCH_THRESHOLD = 0.75
#: At the finest level `keep-both` fades the weaker source's detail, which is mostly noise there,
#: unless it reaches this energy (a standard deviation of 20) and so may be a finding.
FAINT_ENERGY = 400.0
#: `keep-both` moves the brightness until this many standard deviations of detail fit in 0..SCALE.
HEADROOM = 1.5
#: Each input's window is mapped to 0..SCALE. The linear-dependence rule needs this scale: on 0..1
#: it would pick the weaker edge.
SCALE = 255.0
