"""Normalising the colour of blood smears and stained sections to a reference.

Start with `normalise`; `METHODS` names its methods, and `FILMS` the kinds of picture that it tells
apart. `check_structure` measures the contrast that a result has kept. `cell_mask` gives the
segmentation, and `diagonal_stages` each step of the diagonal model. `histograms`, `distances` and
`distance_table` measure how close a result comes. Wrap a picture in a `Smear` to segment it only
once.

References are kept by name in a library: see `add_reference` and `list_references`. `BUILT_IN`
is the name of the generated one that is always there.

Examples
--------
>>> sample = trasluz.stain.load_reference("synthetic-giemsa").picture()[:300, :400]
>>> film = trasluz.Image.from_picture(sample)
>>> trasluz.stain.normalise(film, trasluz.stain.BUILT_IN).picture().shape
(300, 400, 3)
"""

import lazy_loader as _lazy

__getattr__, __dir__, __all__ = _lazy.attach_stub(__name__, __file__)
