"""The choices that the fusion methods share, with the words that a panel shows for them."""

RULES = {
    "linear-dependence": "Linear dependence",
    "max-abs": "Strongest edge",
    "consistency": "Consistency check",
    "salience-match": "Salience and match",
    "energy": "Energy",
}

LOW_BANDS = {
    "mean": "Mean",
    "weighted": "Weighted mean",
    "max": "The brighter",
    "a": "From A",
    "b": "From B",
}

#: Above this match, `salience-match` averages the two sources in place of choosing one.
MATCH_THRESHOLD = 0.75
#: Each input's window is mapped to 0..SCALE. The linear-dependence rule needs this scale: on 0..1
#: it would pick the weaker edge.
SCALE = 255.0
