from .adjustments import Adjustments, Circle, Freehand, FreehandOutline, GradedRegion, Stroke
from .api import measure_opacity
from .drawing import change_map, overlay, side_by_side
from .eyes import measure_eye
from .figures import Figures
from .finding.pupil import detect_lighting
from .kind import picture_kind
from .preparation import Prepared, prepare
from .refusals import NoPupil, SlitSection, UnusablePicture
from .scoring import NOT_VALIDATED, Opacity, score
from .section.nucleus import NO_GRADE, Section, measure_section
from .visits import Visits
from .visits.aligning import EyeAlignment
from .visits.growth import Growth

__all__ = [
    "NOT_VALIDATED",
    "NO_GRADE",
    "Adjustments",
    "Circle",
    "EyeAlignment",
    "Figures",
    "Freehand",
    "FreehandOutline",
    "GradedRegion",
    "Growth",
    "NoPupil",
    "Opacity",
    "Prepared",
    "Section",
    "SlitSection",
    "Stroke",
    "UnusablePicture",
    "Visits",
    "change_map",
    "detect_lighting",
    "measure_eye",
    "measure_opacity",
    "measure_section",
    "overlay",
    "picture_kind",
    "prepare",
    "score",
    "side_by_side",
]
