"""What a registration finds, and applying it to an image."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from numpy.typing import ArrayLike

from trasluz._shared.deformed import deformed
from trasluz._shared.parameters import operation
from trasluz._shared.transforms import checked_matrix
from trasluz._shared.warp import Warp
from trasluz.geometry import Floats
from trasluz.image import Image
from trasluz.metadata import Note, Step
from trasluz.registration.matrices import Triple


@dataclass(frozen=True, eq=False)
class Registration:
    """What `register` finds.

    Attributes
    ----------
    matrix : (4, 4) ndarray
        From the moving image's world to the fixed image's, in RAS+ mm. ``moving.moved(matrix)`` is
        aligned with the fixed image, but for any `warp`.
    model : str
        The kind of transform that was asked for.
    similarity_before, similarity_after : float
        Normalised mutual information, from 0 (unrelated, or no overlap) to 1.
    shift : (float, float, float)
        Of the moving image's centre, along x, y and z, in mm.
    rotation : (float, float, float)
        About x, then y, then z, through that centre, in degrees.
    doubts : tuple of str
        Warnings that the result may be wrong, each a sentence with a stable ``code``. A result with
        no warning can still be wrong.
    notes : tuple of str
        What was done that was not asked for in so many words, such as leaving the images alone.
    warp : Warp or None
        For the deformable model: the point x of the fixed image shows ``moving.moved(matrix)`` at
        ``warp.to_moving(x)``. `resample` applies both.
    largest_displacement : float
        The furthest that the warp moves a part of the body, beyond the matrix, in mm.
    jacobian_range : (float, float)
        The least and greatest ratio of a tissue's true volume to its volume as warped.

    Examples
    --------
    >>> from scipy.ndimage import gaussian_filter
    >>> texture = gaussian_filter(np.random.default_rng(0).random((64, 64, 1)), 3)
    >>> fixed = trasluz.Image.from_array(texture, np.eye(4))
    >>> moving = fixed.moved(trasluz.registration.from_numbers((4, -3, 0, 0, 0, 0), (0, 0, 0)))
    >>> result = trasluz.register(fixed, moving, model="translation")
    >>> result.rotation, result.similarity_after > result.similarity_before
    ((0.0, 0.0, 0.0), True)
    """

    matrix: Floats
    model: str
    similarity_before: float
    similarity_after: float
    shift: Triple
    rotation: Triple
    doubts: tuple[str, ...]
    notes: tuple[str, ...] = ()
    warp: Warp | None = None
    largest_displacement: float = 0.0
    jacobian_range: tuple[float, float] = (1.0, 1.0)

    def resample(self, fixed: Image, moving: Image, *, nearest: bool = False) -> Image:
        """`moving`, or an image or mask that was scanned with it, on the grid of `fixed`.

        It is float32, and NaN where it has no data. Use `nearest` for a mask. A deformed image is
        for viewing and fusing; to measure, give `warp` to `trasluz.measure`.
        """
        from trasluz._shared.resample import resample

        placed = aligned(fixed, moving, self.matrix, self.doubts)
        if self.warp is None:
            return resample(placed, fixed.geometry, nearest=nearest)
        return deformed(placed, self.warp, fixed.geometry, nearest=nearest)

    @property
    def left_alone(self) -> bool:
        """Whether nothing was searched for, because the scanner had aligned the images."""
        return any(getattr(note, "code", "") == "registration-left-alone" for note in self.notes)


@operation
def aligned(fixed: Image, moving: Image, matrix: ArrayLike, doubts: Iterable[str] = ()) -> Image:
    """Apply a transform to an image, and record it. Nothing is resampled.

    Parameters
    ----------
    fixed : Image
        The image that `moving` was registered to.
    moving : Image
        The image to move.
    matrix : (4, 4) array_like
        From moving to fixed, in RAS+ mm.
    doubts : iterable of str, optional
        Warnings to keep with the result, such as `Registration.doubts`.

    Returns
    -------
    Image
        The voxels of `moving` in the frame of reference of `fixed`, with the matrix in its history.

    Raises
    ------
    GeometryError
        If `checked_matrix` refuses the matrix.

    Examples
    --------
    >>> from trasluz.registration import aligned, from_numbers
    >>> image = trasluz.Image.from_array(np.zeros((5, 5, 5)), np.eye(4))
    >>> result = aligned(image, image, from_numbers((10, 0, 0, 0, 0, 0), centre=(0, 0, 0)))
    >>> result.affine[:3, 3], result.history[-1].operation
    (array([10.,  0.,  0.]), 'register')
    """
    move = checked_matrix(matrix)
    grid = replace(
        moving.geometry.moved(move), frame_of_reference=fixed.geometry.frame_of_reference
    )
    step = Step("register", {"matrix": move.tolist()}, (moving.label, fixed.label))
    files = tuple(dict.fromkeys((*moving.files, *fixed.files)))
    result = moving.derive(
        moving.data, step, geometry=grid, files=files, hints=moving.hints.moved(move)
    )
    notes = (
        Note(text, warning=True, code=getattr(text, "code", "") or "registration-warning")
        for text in doubts
    )
    return replace(result, notes=(*result.notes, *notes))
