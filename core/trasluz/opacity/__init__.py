"""Opacity of the lens or its capsule in a slit-lamp photograph.

`measure_eye` does it all: `measure_opacity` for a red reflex or diffuse light, and
`measure_section` for a slit section. A window calls `prepare` once on a worker, and then `score`
each time that the sensitivity, a stroke or a grade changes. `Adjustments` holds all that a user can
set, `overlay` draws a result, and `Visits` compares two. The scores have not been validated against
clinical grading.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
