"""What a photograph shows, and how it was lit."""

from dataclasses import dataclass

import numpy as np

from trasluz.image import Image
from trasluz.opacity.finding.pupil import FoundPupil, PupilSearch, find_pupil
from trasluz.opacity.finding.retina import retina_odds
from trasluz.opacity.finding.slit import find_beam
from trasluz.opacity.resampled_view import Plane
from trasluz.opacity.section.lens import FoundLens, find_lens
from trasluz.progress import Progress

#: DICOM modalities that are never a photograph of an eye.
_SCANS = {"CR", "DX", "MG", "PX", "IO", "XA", "RF", "CT", "MR", "PT", "NM", "US", "OPT", "SM", "GM"}
#: A lens with this much evidence of a cornea outweighs a round edge.
PLAIN_LENS = 1.9
#: Less will do in a picture that is mostly black, as no eye in diffuse light is.
LENS_IN_BLACK = 1.4


@dataclass(frozen=True, eq=False)
class Recognition:
    """What a picture is of."""

    #: "pupil", "slit-section", "retina", "scan", "several", "iris", "skin" or "unknown".
    subject: str
    search: PupilSearch
    #: Whether a pupil has lines in it that are somewhat like a retina's vessels.
    like_retina: bool = False
    #: The lens of a slit section, if that is what it was known by.
    lens: FoundLens | None = None

    @property
    def pupil(self) -> FoundPupil | None:
        return self.search.pupil if self.subject == "pupil" else None


def picture_kind(image: Image, progress: Progress | None = None) -> str:
    """Tell what kind of photograph of an eye this is, if it is one.

    Parameters
    ----------
    image : Image
        One picture.
    progress : Progress, optional
        Reports progress, and can cancel.

    Returns
    -------
    {"red-reflex", "diffuse", "slit-section", "other"}
        "other" is anything with neither one pupil nor a slit section: a retina, a closed eye, a
        radiograph.

    Raises
    ------
    ParameterError
        If the image is a volume or a run.

    Examples
    --------
    >>> from trasluz.opacity.kind import picture_kind
    >>> from trasluz.phantoms.eye import red_reflex
    >>> picture_kind(red_reflex())
    'red-reflex'
    """
    seen = recognise(image, progress)
    if seen.pupil is not None:
        return "red-reflex" if seen.pupil.reflex > 0 else "diffuse"
    return "slit-section" if seen.subject == "slit-section" else "other"


def recognise(image: Image, progress: Progress | None = None) -> Recognition:
    search = find_pupil(image, progress)
    rgb, pupil = search.view.rgb, search.pupil
    if image.modality in _SCANS:
        return Recognition("scan", search)
    retina = retina_odds(rgb, pupil.visible.points if pupil and pupil.reflex > 0 else None)
    if retina > 0:
        return Recognition("retina", search)
    if _is_section(search):
        return Recognition("slit-section", search)
    if (lens := _plain_lens(image, search)) is not None:
        return Recognition("slit-section", search, lens=lens)
    if pupil is not None:
        return Recognition("pupil", search, like_retina=retina > -1.5)
    if search.several or search.iris:
        return Recognition("several" if search.several else "iris", search)
    return Recognition("skin" if _is_skin(rgb) else "unknown", search)


def _is_section(search: PupilSearch) -> bool:
    """With the iris lit too, a pupil may be found; the cornea's arc then spans it."""
    pupil = search.pupil
    if search.grey and not np.ptp(search.view.rgb, axis=2).any():
        return False
    if pupil is not None and pupil.reflex > 1 and pupil.visible.support > 0.6:
        return False
    beam = find_beam(search.view.rgb)
    if beam is None or pupil is None or pupil.doubtful:
        return beam is not None
    # Where the beam meets a lid or the sclera, it blooms into a small disc.
    if pupil.limbus is None and beam.length > 3 * pupil.margin.radius and _is_dark(search):
        return True
    across, down = np.abs(pupil.margin.centre - (beam.x, beam.y)) / pupil.margin.radius
    return bool(across < 1.8 and down < 0.6 and beam.length > 1.2 * pupil.margin.radius)


def _plain_lens(image: Image, search: PupilSearch) -> FoundLens | None:
    """The lens that a dark picture with no very clear pupil plainly shows behind a cornea."""
    pupil = search.pupil
    if search.grey or not _is_dark(search):
        return None
    if pupil is not None and pupil.visible.support > 0.75:
        # An amber nucleus can pass for a reflex, but the cortex in front of it is grey or blue.
        colours = pupil.margin.colours(search.view.rgb, 0.6, 0.8).reshape(-1, 3)
        if pupil.reflex <= 0 or np.mean(colours[:, 2] > 0.8 * colours[:, 0]) < 0.15:
            return None
    lens = find_lens(image, Progress())
    unlit = (pupil is None or pupil.reflex <= 0) and _is_dark(search, 0.1)
    needed = LENS_IN_BLACK if unlit else PLAIN_LENS
    return lens if lens is not None and lens.axis.evidence > needed else None


def _is_dark(search: PupilSearch, level: float = 0.25) -> bool:
    return bool(np.median(search.view.rgb[::3, ::3].max(axis=2)) < level)


def _is_skin(rgb: Plane) -> bool:
    red, green, blue = rgb[::3, ::3].reshape(-1, 3).T
    return bool(np.mean((red > 1.05 * green) & (green > 0.95 * blue) & (blue > 0.3 * red)) > 0.8)
