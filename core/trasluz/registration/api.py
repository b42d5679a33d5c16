"""Aligning one image with another."""

from collections.abc import Sequence
from typing import Annotated, Any

from trasluz._shared.parameters import Choice, Switch, operation
from trasluz.errors import ParameterError
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.progress import Progress
from trasluz.registration.fitting import bent, left_alone, searched
from trasluz.registration.result import Registration

MODEL = Choice(
    msg("Model"),
    msg("What the moving image may do."),
    {
        "rigid": msg("Shift and turn"),
        "affine": msg("Shift, turn and stretch"),
        "translation": msg("Shift only"),
        "deformable": msg("Shift, turn and bend"),
    },
)
INSIST = Switch(msg("Align anyway"), msg("Align even images that the scanner aligned already."))


@operation
def register(
    fixed: Image,
    moving: Image,
    *,
    model: Annotated[str, MODEL] = "rigid",
    via: Image | Sequence[Image] | None = None,
    near: Any = None,
    insist: Annotated[bool, INSIST] = False,
    progress: Progress | None = None,
) -> Registration:
    """Find the transform that aligns one image with another, by mutual information.

    The images may be of different modalities, cover different parts of the body, and have origins
    far apart. A coarse search over positions and rotations is refined with Mattes mutual
    information [1]_, corrected where the edges clearly call for another pose, and then checked. The
    same inputs always give the same result. Look at the aligned images before you rely on it.

    Parameters
    ----------
    fixed : Image
        The image that stays in place, usually the anatomy.
    moving : Image
        The image to move. Both must be volumes, or both single slices, which are aligned in the
        plane of `fixed`. A series is matched by its first frame (pass ``image.frame(n)`` for
        another), and a colour image by its luma.
    model : {"rigid", "affine", "translation", "deformable"}, default "rigid"
        "rigid" shifts and rotates, "affine" also scales and shears, and "translation" only shifts.
        "deformable" follows a rigid fit of two volumes with a warp, for breathing and posture.
    via : Image or sequence of Image, optional
        The CT that was scanned with a PET or SPECT, and is matched in its place. It stands in for
        the image whose frame of reference it shares, or else for the functional one. Give two for
        a pair of PET scans.
    near : (x, y, z, radius), region or Image, optional
        Make the fit right in this part of `fixed`, whatever that costs elsewhere: a ball in RAS+
        mm, a sphere, ellipse or polygon of `trasluz.measurement`, or a mask.
    insist : bool, default False
        Search even if the scanner aligned the images. Otherwise, and without `near`, such a pair
        gets the identity and a note.
    progress : Progress, optional
        Reports progress, and lets another thread cancel.

    Returns
    -------
    Registration
        Its `matrix` is the 4×4 transform from moving to fixed, in RAS+ mm, and its `doubts` are any
        warnings. Apply it with ``moving.moved(result.matrix)``, or with
        ``result.resample(fixed, moving)``, which also applies the `warp` of a deformable model.

    Raises
    ------
    GeometryError
        If an image has too few voxels, only one is a single slice, or two slices are more than 30°
        from parallel.
    ParameterError
        If an image is blank, `via` is of another examination, or `near` is outside `fixed`.

    See Also
    --------
    trasluz.registration.aligned : Apply the result, and keep its warnings with the image.
    trasluz.registration.fit_landmarks : Align by pairs of points.

    References
    ----------
    .. [1] D. Mattes, D. R. Haynor, H. Vesselle, T. Lewellen and W. Eubank, "PET-CT image
       registration in the chest using free-form deformations", IEEE Transactions on Medical
       Imaging 22(1), 120–128, 2003.

    Examples
    --------
    Undo a known shift of (4, -3) mm:

    >>> from scipy.ndimage import gaussian_filter
    >>> texture = gaussian_filter(np.random.default_rng(0).random((64, 64, 1)), 3)
    >>> fixed = trasluz.Image.from_array(texture, np.eye(4))
    >>> moving = fixed.moved(trasluz.registration.from_numbers((4, -3, 0, 0, 0, 0), (0, 0, 0)))
    >>> result = trasluz.register(fixed, moving)
    >>> [round(mm) for mm in result.shift]
    [-4, 3, 0]
    >>> result.doubts
    ()
    >>> corrected = moving.moved(result.matrix)
    """
    from trasluz.registration.deformable.api import check_volume
    from trasluz.registration.targets import ball_of, views_of

    progress = progress or Progress()
    progress.report(0, msg("Preparing"))
    if near is not None and model == "affine":
        raise ParameterError(msg("A local alignment cannot stretch; choose the rigid model."))
    if near is not None and model == "deformable":
        raise ParameterError(msg("A local alignment cannot bend; choose the rigid model."))
    views = views_of(fixed, moving, via)
    if model == "deformable":
        for image in views[0]:
            check_volume(image)
    ball = None if near is None else ball_of(near, fixed)
    if ball is not None and views[0][0].geometry.voxel_at(ball[0]) is None:
        views = [(fixed, views[0][1])]
    if not insist and ball is None and (still := left_alone(fixed, moving, model, progress)):
        return still
    if model == "deformable":
        rigid = searched(views, "rigid", None, progress.part(0, 0.4))
        return bent(*views[0], rigid, progress.part(0.4, 1))
    return searched(views, model, ball, progress)
