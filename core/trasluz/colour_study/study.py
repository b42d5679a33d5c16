"""The colour study: in which space do these photographs denoise best?"""

import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any

import cv2
import numpy as np

from trasluz._shared.outputs import PathLike
from trasluz._shared.parameters import Choice, Number, operation
from trasluz.colour.channels import check_colour
from trasluz.colour.filters import FILTER, WIDTH
from trasluz.colour_study.denoising import NOISES, SSIM_WINDOW, Array, Noise, Scorer, Scores, trials
from trasluz.colour_study.findings import ALL, Findings, StudiedPhotograph, check_lightings
from trasluz.errors import ParameterError, ReadError, TrasluzError
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.io import load
from trasluz.io.photographs import photographs_in
from trasluz.opacity.documents import warnings_about
from trasluz.opacity.finding.pupil import detect_lighting
from trasluz.opacity.resampled_view import check_photograph
from trasluz.progress import Progress

NOISE = Choice(msg("Noise"), msg("The noise that is added."), {ALL: msg("All four"), **NOISES})
AMOUNT = Number(msg("Amount"), msg("The strength of the noise, as a percentage."), 0.1, 50.0)
ORDER = Choice(
    msg("Add noise"),
    msg("Add the noise before converting, so that every space gets the same picture, or after."),
    {"before": msg("Before converting"), "after": msg("After converting")},
    advanced=True,
)
SIZE = Number(
    msg("Size"),
    msg("Larger photographs are reduced to this longer side."),
    64,
    8192,
    "px",
    advanced=True,
)
SEED = Number(msg("Seed"), msg("The same seed gives the same noise."), 0, 2**31 - 1, advanced=True)


@operation
def colour_study(
    photographs: PathLike | Sequence[Path | Image],
    *,
    noise: Annotated[str, NOISE] = ALL,
    amount: Annotated[float, AMOUNT] = 5.0,
    filter: Annotated[str, FILTER] = "median",
    width: Annotated[int, WIDTH] = 3,
    order: Annotated[str, ORDER] = "before",
    size: Annotated[int, SIZE] = 640,
    seed: Annotated[int, SEED] = 0,
    lightings: Mapping[str, str] | None = None,
    progress: Progress | None = None,
) -> Findings:
    """Add noise to photographs, filter them in each colour space, and score the results.

    A photograph that cannot be used is listed in the findings, and the rest are studied.

    Parameters
    ----------
    photographs : path-like, or sequence of Path or Image
        A folder, or a list of colour photographs.
    noise : {"all", "salt-and-pepper", "gaussian", "periodic", "multiplicative"}, default "all"
        The noise that is added.
    amount : float, default 5
        Its strength, from 0.1 to 50 percent.
    filter : {"median", "mean", "gaussian"}, default "median"
        The filter for each channel; hue is filtered as an angle.
    width : {3, 5}, default 3
        The side of the filter's window, in pixels.
    order : {"before", "after"}, default "before"
        Whether the noise is added before or after converting.
    size : int, default 640
        Larger photographs are reduced to this longer side, in pixels.
    seed : int, default 0
        The same seed gives the same noise.
    lightings : mapping, optional
        "retro" or "oblique" by a photograph's name, in place of what is detected.
    progress : Progress, optional
        Reports progress, and can cancel.

    Returns
    -------
    Findings
        PSNR and SNR in dB, MSE, SSIM [1]_ and time, for each photograph, noise and space.

    Raises
    ------
    ReadError
        If no photograph could be studied.

    References
    ----------
    .. [1] Z. Wang, A. C. Bovik, H. R. Sheikh and E. P. Simoncelli, "Image quality assessment:
       from error visibility to structural similarity", *IEEE Transactions on Image Processing*
       13(4), 2004, pp. 600–612.

    Examples
    --------
    >>> from trasluz.colour_study import colour_study
    >>> from trasluz.phantoms.eye import red_reflex
    >>> findings = colour_study([red_reflex()], noise="gaussian", size=64)
    >>> findings.recommendation()
    'One photograph is too few to tell the spaces apart, though ... led on it.'
    """
    progress, lightings = progress or Progress(), lightings or {}
    sources: Sequence[Path | Image]
    sources, notes = (
        (photographs, [])
        if isinstance(photographs, Sequence) and not isinstance(photographs, str)
        else photographs_in(Path(photographs))
    )
    names = [source.label if isinstance(source, Image) else Path(source).name for source in sources]
    check_lightings(lightings, names)
    settings: dict[str, Any] = {
        "noise": noise, "amount": amount, "filter": filter, "width": width, "order": order,
        "size": size, "seed": seed,
    }  # fmt: skip
    # The first call of each kernel loads it, which is no space's fault.
    _scores(np.ones((SSIM_WINDOW, SSIM_WINDOW, 3), np.uint8), settings, progress.part(0, 0))

    subjects, failed = [], []
    for done, (name, source) in enumerate(zip(names, sources, strict=True)):
        stage = progress.part(done / len(names), (done + 1) / len(names), msg("Comparing spaces"))
        try:
            image = source if isinstance(source, Image) else load(source, progress=stage.part(0, 0))
            clean = _reduced(image, size)
            detected = detect_lighting(image, stage.part(0, 0.2))
        except TrasluzError as error:
            failed.append((name, str(error)))
            continue
        notes += warnings_about(name, image)
        scores = _scores(clean, settings, stage.part(0.2, 1))
        subjects.append(StudiedPhotograph(name, lightings.get(name, detected), detected, scores))
    if not subjects:
        reason = failed[0][1] if failed else msg("choose some photographs.")
        raise ReadError(
            msg(
                "None of the {count} file(s) could be studied: {reason}",
                count=len(names),
                reason=reason,
            )
        )
    return Findings(tuple(subjects), tuple(failed), settings, tuple(notes))


def _reduced(image: Image, size: int) -> Array:
    """The photograph in 8 bits, no longer than `size`."""
    check_colour(image)
    check_photograph(image)
    picture = image.picture()
    if picture.dtype not in (np.uint8, np.uint16):
        picture = np.nan_to_num(picture.astype(np.float32))
    scale = min(1.0, size / max(picture.shape[:2]))
    rows, columns = (round(side * scale) for side in picture.shape[:2])
    if min(rows, columns) < SSIM_WINDOW:
        raise ParameterError(
            msg("{image} is too small to study; choose a larger photograph.", image=image.label)
        )
    small = cv2.resize(picture, (columns, rows), interpolation=cv2.INTER_AREA)
    clean = np.rint(small * (255 / image.white)).clip(0, 255).astype(np.uint8)
    if (clean == clean[0, 0]).all():
        raise ParameterError(msg("{image} is blank; choose another photograph.", image=image.label))
    return clean


def _scores(
    clean: Array, settings: Mapping[str, Any], progress: Progress
) -> dict[tuple[str, str], Scores]:
    scorer, scores = Scorer(clean), {}
    # Seeded by the picture, so that its noise does not depend on what else is in the folder.
    seed = zlib.crc32(clean.tobytes(), settings["seed"])
    for kind in progress.each([kind for kind in NOISES if settings["noise"] in (ALL, kind)]):
        noise = Noise.draw(kind, settings["amount"] / 100, clean.shape, seed)
        for space, result, seconds in trials(
            clean, noise, settings["filter"], settings["width"], settings["order"] == "after"
        ):
            progress.check()
            scores[kind, space] = scorer(result, seconds)
    return scores
