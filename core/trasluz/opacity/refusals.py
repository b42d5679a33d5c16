"""Why a photograph gets no figure."""

from typing import TYPE_CHECKING

from trasluz.errors import TrasluzError

if TYPE_CHECKING:
    from trasluz.opacity.section.lens import FoundLens


class UnusablePicture(TrasluzError):
    """A photograph from which no opacity figure should be given. The message says why.

    Examples
    --------
    >>> issubclass(trasluz.opacity.UnusablePicture, trasluz.TrasluzError)
    True
    """


class NoPupil(UnusablePicture):
    """No pupil was found, though the user may still draw one.

    Examples
    --------
    >>> trasluz.opacity.prepare(trasluz.Image.from_picture(np.zeros((9, 9, 3), np.uint8)))
    Traceback (most recent call last):
    trasluz.opacity.refusals.NoPupil: No pupil was found in ...
    """


class SlitSection(NoPupil):
    """A slit section, which shows no opaque area. `measure_section` measures it.

    Examples
    --------
    >>> issubclass(trasluz.opacity.SlitSection, trasluz.opacity.NoPupil)
    True
    """

    #: The lens, if it was found on the way, so that measuring need not look for it again.
    lens: "FoundLens | None" = None
