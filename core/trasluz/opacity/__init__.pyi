from .adjustments import Adjustments, Circle, Freehand, FreehandOutline, GradedRegion, Stroke
from .api import measure_opacity
from .drawing import overlay, side_by_side
from .figures import Figures
from .preparation import Prepared, prepare
from .pupil import detect_lighting
from .refusals import NoPupil, SlitSection, UnusablePicture
from .scoring import NOT_VALIDATED, Opacity, score
from .visits import Visits

__all__ = [
    "NOT_VALIDATED",
    "Adjustments",
    "Circle",
    "Figures",
    "Freehand",
    "FreehandOutline",
    "GradedRegion",
    "NoPupil",
    "Opacity",
    "Prepared",
    "SlitSection",
    "Stroke",
    "UnusablePicture",
    "Visits",
    "detect_lighting",
    "measure_opacity",
    "overlay",
    "prepare",
    "score",
    "side_by_side",
]
