"""The slow stage: from a photograph to a map of how opaque each point of the pupil looks."""

from dataclasses import dataclass, field

from trasluz.colour.spaces import SPACES, from_rgb
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.metadata import Note
from trasluz.opacity import oblique, ranges, retro
from trasluz.opacity.adjustments import Adjustments, Circle, Shape
from trasluz.opacity.locating import located
from trasluz.opacity.reading import PupilView, Reading
from trasluz.opacity.resampled_view import Mask, Plane, ResampledView
from trasluz.progress import Progress

#: For each lighting, how a pupil is read, and the strength from which a point is opaque.
READERS = {"retro": retro.read, "oblique": oblique.read}
THRESHOLDS = {"retro": retro.THRESHOLD, "oblique": oblique.THRESHOLD}


@dataclass(frozen=True, eq=False)
class Prepared:
    """What `prepare` gives and `score` needs. Arrays are (row, column) on the grid of `view`.

    Attributes
    ----------
    image : Image
        The photograph.
    adjustments : Adjustments
        Those that it was prepared with; only their lighting and pupil matter.
    lighting : {"retro", "oblique"}
        As chosen or detected.
    outline : Circle or FreehandOutline
        The pupil as drawn or as found.
    circle : Circle
        The circle that stands for it.
    notes : tuple of Note
        Warnings about the photograph.
    view : ResampledView
        The square round the pupil on which it is analysed.
    pupil : ndarray of bool
        The part of the pupil that is in the picture.
    reflections : ndarray of bool
        Flash reflections, and where the beam hides the reflex.
    strength : ndarray
        How opaque each point looks, from 0 to 1.
    texture : ndarray
        The local contrast of the grain.
    colours : dict of ndarray
        The view's colours in each colour space.
    iris : Circle or None
        The limbus, where it is seen.
    retakes : tuple
        The pupil read again with small changes of exposure and outline, for the ranges.

    Examples
    --------
    >>> from trasluz.opacity import Adjustments, prepare
    >>> from trasluz.phantoms.eye import red_reflex
    >>> prepared = prepare(red_reflex())
    >>> prepared.suits(Adjustments(sensitivity=80)), prepared.suits(Adjustments("oblique"))
    (True, False)
    """

    image: Image
    adjustments: Adjustments
    lighting: str
    outline: Shape
    circle: Circle
    notes: tuple[Note, ...]
    view: ResampledView = field(repr=False)
    pupil: Mask = field(repr=False)
    reflections: Mask = field(repr=False)
    strength: Plane = field(repr=False)
    texture: Plane = field(repr=False)
    colours: dict[str, Plane] = field(repr=False)
    iris: Circle | None = None
    retakes: tuple[tuple[PupilView, Reading], ...] = field(default=(), repr=False)

    def suits(self, adjustments: Adjustments) -> bool:
        """Whether these adjustments can be scored without preparing again."""
        own = self.adjustments
        return (own.lighting, own.pupil) == (adjustments.lighting, adjustments.pupil)


def prepare(
    image: Image, adjustments: Adjustments | None = None, *, progress: Progress | None = None
) -> Prepared:
    """The slow stage: find the pupil, leave out reflections and even out the lighting.

    Parameters
    ----------
    image : Image
        One slit-lamp photograph.
    adjustments : Adjustments, optional
        Only its lighting and pupil are used here; by default both are detected.
    progress : Progress, optional
        Reports progress, and can cancel.

    Returns
    -------
    Prepared
        For `score`, as many times as needed.

    Raises
    ------
    UnusablePicture
        If the photograph is too poor for a figure; `NoPupil` if no pupil is found.
    ParameterError
        If the image is a volume or a run.

    Examples
    --------
    >>> from trasluz.opacity import prepare
    >>> from trasluz.phantoms.eye import red_reflex
    >>> round(prepare(red_reflex()).circle.radius)
    70
    """
    adjustments, progress = adjustments or Adjustments(), progress or Progress()
    eye = located(image, adjustments, progress.part(0, 0.5))
    progress.report(0.5, msg("Looking for opacity"))
    reading = READERS[eye.lighting](eye)
    retakes = ranges.retakes(eye, READERS[eye.lighting], progress.part(0.6, 1))
    colours = {space: from_rgb(eye.view.rgb, space, white=1) for space in SPACES}
    progress.report(1)
    return Prepared(
        image, adjustments, eye.lighting, eye.outline, eye.circle, eye.notes + reading.notes,
        eye.view, eye.pupil, reading.left_out, reading.strength, reading.texture, colours, eye.iris,
        retakes,
    )  # fmt: skip
