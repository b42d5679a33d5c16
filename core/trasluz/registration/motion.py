"""Motion correction of a series in time."""

from dataclasses import dataclass, replace
from typing import Annotated, Any

import numpy as np

from trasluz import limits
from trasluz._shared.parameters import Number, operation
from trasluz.errors import ParameterError
from trasluz.geometry import Floats
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.metadata import Note, Step
from trasluz.progress import Progress
from trasluz.registration.matrices import to_numbers, turn_degrees

REFERENCE = Number(
    msg("Reference frame"), msg("The frame, from 1, that the rest are aligned with."), 1, 99999
)
#: A frame gets a warning if its similarity to the reference is below this, or below this share of
#: the median frame's.
MIN_SIMILARITY, MIN_SHARE = 0.1, 0.5
#: A patient who turned this far probably moved during the frame too, which nothing rigid undoes.
MAX_DEGREES = 12


@dataclass(frozen=True, eq=False)
class Realignment:
    """What `realign` makes.

    Attributes
    ----------
    series : Image
        The corrected frames, as float32 on the original grid.
    mean : Image
        Their mean. Register this to the anatomy.
    motion : (frames, 6) ndarray
        How far the patient had moved from the reference in each frame: shifts along x, y and z in
        mm, then angles about them in degrees, through the centre of the grid.
    matrices : (frames, 4, 4) ndarray
        The transforms that undo that motion, in RAS+ mm.
    doubts : tuple of str
        Warnings that name the frames which could not be aligned, match poorly, or had rotated by
        more than 12°.

    Examples
    --------
    >>> from scipy.ndimage import gaussian_filter
    >>> texture = gaussian_filter(np.random.default_rng(0).random((64, 64, 1)), 3)
    >>> series = trasluz.Image.from_array(np.stack([texture[3:], texture[:-3]], -1), np.eye(4))
    >>> row = trasluz.realign(series).rows()[1]
    >>> row["frame"], round(row["shift_x_mm"])
    (2, 3)
    """

    series: Image
    mean: Image
    motion: Floats
    matrices: Floats
    doubts: tuple[str, ...]

    def rows(self) -> list[dict[str, Any]]:
        """The motion curves, a row for each frame, for `trasluz.reports.tables.write_csv`."""
        unit, labels = self.series.geometry.length_unit, self.series.frame_labels
        names = [f"shift_{axis}_{unit}" for axis in "xyz"]
        names += [f"rotation_{axis}_degrees" for axis in "xyz"]
        return [
            {"frame": at + 1}
            | ({"label": labels[at]} if at < len(labels) else {})
            | dict(zip(names, numbers, strict=True))
            for at, numbers in enumerate((self.motion.round(4) + 0.0).tolist())
        ]


@operation
def realign(
    series: Image, *, reference: Annotated[int, REFERENCE] = 1, progress: Progress | None = None
) -> Realignment:
    """Correct the patient's motion in a series in time.

    Each frame is registered rigidly to a reference frame by mutual information [1]_, and resliced
    linearly. A frame that is blank or unlike the reference is left where it was, with a warning.
    Where motion left the field of view, its edge is repeated.

    Parameters
    ----------
    series : Image
        With two frames or more, such as an fMRI run or a dynamic PET.
    reference : int, default 1
        The frame that the rest are aligned with, counted from 1. For a dynamic PET choose a late
        one.
    progress : Progress, optional
        Reports progress, and lets another thread cancel.

    Returns
    -------
    Realignment
        The corrected series, its mean, six motion curves and any warnings.

    Raises
    ------
    ParameterError
        If there is only one frame, or the reference frame is missing or blank.
    GeometryError
        If the frames have too few voxels.

    References
    ----------
    .. [1] D. Mattes, D. R. Haynor, H. Vesselle, T. Lewellen and W. Eubank, "PET-CT image
       registration in the chest using free-form deformations", IEEE Transactions on Medical
       Imaging 22(1), 120–128, 2003.

    Examples
    --------
    The second frame is 3 mm to the right of the first:

    >>> from scipy.ndimage import gaussian_filter
    >>> texture = gaussian_filter(np.random.default_rng(0).random((64, 64, 1)), 3)
    >>> series = trasluz.Image.from_array(np.stack([texture[3:], texture[:-3]], -1), np.eye(4))
    >>> result = trasluz.realign(series)
    >>> [round(mm) for mm in result.motion[1, :3]]
    [3, 0, 0]
    >>> result.series.frames, result.mean.frames
    (2, 1)
    """
    from trasluz._shared.resample import sample

    if series.frames < 2:
        raise ParameterError(
            msg("{series} has only one frame; choose a series in time.", series=series.label)
        )
    progress = progress or Progress()
    limits.check_memory(
        4 * series.data.size + 24 * series.frame(0).data.size,
        msg("Realigning {series}", series=series.label),
    )
    grid = series.geometry
    matrices, warnings = _track(series, reference - 1, progress.part(0, 0.9))
    data = np.empty(series.shape, np.float32, order="F")
    total, counts = (np.zeros(series.frame(0).shape, kind, "F") for kind in (np.float64, np.int32))
    for at in progress.part(0.9, 1).each(range(series.frames), msg("Reslicing")):
        frame, out = series.frame(at).data, data[:, :, :, at]
        if series.hints.padding is not None:
            low, high = series.hints.padding
            frame = np.where((frame >= low) & (frame <= high), np.float32(np.nan), frame)
        steps = grid.moved(matrices[at]).inverse @ grid.affine
        for channel in np.ndindex(frame.shape[3:]):
            sample(frame[(..., *channel)], steps, out[(..., *channel)], outside=None)
        finite = np.isfinite(out)
        np.add(total, out, out=total, where=finite)
        counts += finite
    step = Step("realign", {"reference": reference}, (series.label,))
    hints = replace(series.hints, padding=None)
    corrected = series.derive(
        data, step, name=msg("{series}, realigned", series=series.label), hints=hints
    )
    notes = [Note(text, warning=True) for text in warnings]
    corrected = replace(corrected, notes=(*corrected.notes, *notes))
    corners = np.array([grid.to_index(grid.moved(matrix).corners) for matrix in matrices])
    if np.abs(corners - corners[reference - 1]).max() > 0.5:
        corrected = corrected.noted(
            msg(
                "Where motion left the field of view, its edge is repeated.",
                code="registration-edge-repeated",
            )
        )
    with np.errstate(invalid="ignore"):
        average = (total / counts).astype(np.float32)
    mean = corrected.derive(
        average,
        Step("mean", {}, (corrected.label,)),
        name=msg("{series}, mean", series=series.label),
        frame_labels=(),
    )
    motion = np.array([to_numbers(np.linalg.inv(matrix), grid.centre) for matrix in matrices])
    return Realignment(corrected, mean, motion, matrices, tuple(warnings))


def _numbered(frames: list[int]) -> str:
    return ", ".join(str(at + 1) for at in frames)


def _track(series: Image, reference: int, progress: Progress) -> tuple[Floats, list[str]]:
    from trasluz.registration.pair import RegistrationPair, trimmed
    from trasluz.registration.refine import refine
    from trasluz.registration.score import Probe
    from trasluz.registration.search import climb, freedoms
    from trasluz.registration.volumes import smoothed

    still = series.frame(reference)
    pair = RegistrationPair.of(still, still)
    fixed = trimmed(
        pair.fixed,
        msg("Frame {number} of {series}", number=reference + 1, series=series.label),
        progress,
    )
    spacing = max(fixed.size / 25, fixed.spacing.min())
    rough, moves = smoothed(fixed, spacing, progress), freedoms(fixed.dimensions, turning=True)
    matrices = np.tile(np.eye(4), (series.frames, 1, 1))
    similarities = np.zeros(series.frames)
    # Outwards from the reference, so that each frame can start where its neighbour ended.
    order = [*range(reference + 1, series.frames), *reversed(range(reference))]
    for done, at in enumerate(order):
        label = msg("Frame {number} of {count}", number=at + 1, count=series.frames)
        stage = progress.part(done / len(order), (done + 1) / len(order), label)
        stage.report(0)
        moving = RegistrationPair.of(still, series.frame(at)).moving
        try:
            probe = Probe.of(rough, smoothed(moving, spacing, stage), 4000, stage)
            starts = np.linalg.inv([np.eye(4), matrices[at + (1 if at < reference else -1)]])
            _, pose = climb(
                probe, starts[np.argmax(probe.merit(starts))], moves, spacing, spacing / 4
            )
            matrix = refine(fixed, moving, np.asarray(np.linalg.inv(pose)), "rigid", stage)
        except ParameterError:
            continue  # A blank frame, such as a dynamic PET's first.
        similarities[at] = probe.compare(np.asarray(np.linalg.inv(matrix)))[0][0]
        if similarities[at] >= MIN_SIMILARITY:
            matrices[at] = matrix
    usual = np.median(similarities[order])
    lost = [at for at in sorted(order) if similarities[at] < MIN_SIMILARITY]
    odd = [at for at in sorted(order) if MIN_SIMILARITY <= similarities[at] < MIN_SHARE * usual]
    far = [at for at in sorted(order) if turn_degrees(matrices[at]) > MAX_DEGREES]
    warnings = []
    if lost:
        warnings.append(
            msg(
                "Frame(s) {frames} have too little in common with the reference, and were left"
                " where they were.",
                code="registration-frames-not-aligned",
                frames=_numbered(lost),
            )
        )
    if odd:
        warnings.append(
            msg(
                "Frame(s) {frames} match the reference much less well than the rest; check them.",
                code="registration-frames-poor-match",
                frames=_numbered(odd),
            )
        )
    if far:
        warnings.append(
            msg(
                "Frame(s) {frames} had turned by more than {limit}°, and may be distorted; check"
                " them.",
                code="registration-frames-large-rotation",
                frames=_numbered(far),
                limit=MAX_DEGREES,
            )
        )
    matrices = np.array([pair.to_world(matrix) for matrix in matrices])
    matrices[reference] = np.eye(4)
    return matrices, warnings
