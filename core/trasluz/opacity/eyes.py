"""Whichever measurement a photograph of an eye calls for."""

from trasluz.errors import ParameterError
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.opacity.adjustments import Adjustments
from trasluz.opacity.preparation import Prepared, prepare
from trasluz.opacity.refusals import SlitSection
from trasluz.opacity.scoring import Opacity, score
from trasluz.opacity.section.change import SectionVisits
from trasluz.opacity.section.nucleus import Section, measure_section, section_of
from trasluz.opacity.visits import Visits
from trasluz.progress import Progress

Measured = Opacity | Section


def measure_eye(
    image: Image,
    adjustments: Adjustments | None = None,
    *,
    prepared: Prepared | None = None,
    progress: Progress | None = None,
) -> Opacity | Section:
    """Measure the opaque area of a pupil, or the nucleus of a slit section.

    Parameters
    ----------
    image : Image
        One slit-lamp photograph.
    adjustments : Adjustments, optional
        With an `axis`, the photograph is taken for a slit section.
    prepared : Prepared, optional
        From an earlier result. It saves the slow stage, if it is of this image and still suits.
    progress : Progress, optional
        Reports progress, and can cancel.

    Returns
    -------
    Opacity or Section
        As the picture's kind calls for.

    Raises
    ------
    UnusablePicture
        If the photograph shows no eye, or is too poor for a figure.

    Examples
    --------
    >>> from trasluz.opacity import measure_eye
    >>> from trasluz.phantoms.eye import red_reflex
    >>> measure_eye(red_reflex()).summary()["kind"]
    'red-reflex'
    """
    adjustments, progress = adjustments or Adjustments(), progress or Progress()
    if adjustments.axis is not None:
        return measure_section(image, adjustments, progress=progress)
    if prepared is None or prepared.image is not image or not prepared.suits(adjustments):
        try:
            prepared = prepare(image, adjustments, progress=progress)
        except SlitSection as seen:
            return section_of(image, adjustments, seen.lens, progress.part(0.5, 1))
    return score(prepared, adjustments)


def compared(first: Measured, second: Measured) -> Visits | SectionVisits:
    if isinstance(first, Opacity) and isinstance(second, Opacity):
        return Visits(first, second)
    if isinstance(first, Section) and isinstance(second, Section):
        return SectionVisits(first, second)
    raise ParameterError(
        msg(
            "Only one of the visits is a slit section, so their figures cannot be compared; choose"
            " photographs that were lit alike."
        )
    )
