"""The steps of a registration, in order."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trasluz import limits
from trasluz._shared.pairing import overlaps
from trasluz.geometry import Floats, apply_affine
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.progress import Progress
from trasluz.registration.local import fit_near
from trasluz.registration.pair import RegistrationPair, trimmed
from trasluz.registration.polish import MIN_AGREEMENT, MIN_GAIN, best_rival, by_edges
from trasluz.registration.quality import check_alignment, similarities
from trasluz.registration.refine import refine
from trasluz.registration.search import find_starts
from trasluz.registration.shapes import not_of_shape, weigh_shapes

#: As measured: the bytes for each voxel of the images, and in all, since large ones are shrunk.
BYTES_EACH, MOST_BYTES = 40, 256 * 2**20


@dataclass(frozen=True, eq=False)
class FoundPose:
    """`matrix` goes from the moving world to the fixed one."""

    matrix: Floats
    before: float
    after: float
    warnings: list[str]
    notes: list[str]


def find_pose(
    views: Sequence[tuple[Image, Image]],
    model: str,
    ball: tuple[Floats, float] | None,
    progress: Progress,
    *,
    edges: bool = True,
) -> FoundPose:
    """`views` are pairs of a fixed and a moving image that share the pose; the first leads. Without
    `edges` it is the method of the first release, which its batch recipes still run."""
    images = [image.frame(0) for view in views for image in view]
    limits.check_memory(
        min(BYTES_EACH * sum(image.data.size for image in images), MOST_BYTES),
        msg("Aligning {moving} with {fixed}", fixed=images[-2].label, moving=images[-1].label),
    )
    pair, *others = (RegistrationPair.of(a.frame(0), b.frame(0)) for a, b in views)
    volumes = [
        (trimmed(each.fixed, a.label, progress), trimmed(each.moving, b.label, progress))
        for each, (a, b) in zip((pair, *others), views, strict=True)
    ]
    one, other = volumes[0]
    turning, solid = model != "translation", one.dimensions == 3
    searching = progress.part(0.1, 0.35, msg("Searching"))
    starts, runner_up = find_starts(one, other, turning, searching, wide=edges and solid)
    matrix = refine(one, other, starts[0], model, progress.part(0.35, 0.7, msg("Aligning")))
    if edges and solid and model != "affine":
        rough = starts[1:] + [np.eye(4)] * overlaps(one.grid, other.grid)
        merit, matrix = by_edges(volumes, matrix, turning, progress.part(0.7, 0.8))
        rival, pose = best_rival(volumes, matrix, rough, turning, progress.part(0.8, 0.82))
        if rival > max(merit, MIN_AGREEMENT):
            pose = refine(one, other, pose, model, progress.part(0.82, 0.86))
            found = (merit, matrix), by_edges(volumes, pose, turning, progress.part(0.86, 0.9))
            (rival, _), (merit, matrix) = found if found[1][0] > MIN_GAIN * merit else found[::-1]
        if merit > MIN_AGREEMENT:
            # Values alone hardly tell one stretch of a limb from another, where edges do.
            runner_up = min(runner_up, rival / merit)
    last = progress.part(0.9, 1, msg("Checking"))
    before, after, warnings = check_alignment(one, other, matrix, runner_up, last)
    notes: list[str] = []
    if ball is not None:
        near = apply_affine(pair.from_fixed, ball[0]), ball[1]
        matrix, local = fit_near(pair.fixed, pair.moving, near, (matrix, np.eye(4)), turning, last)
        before, after = similarities(one, other, matrix, last)
        # That other parts then fit worse is the price that the user chose.
        warnings = not_of_shape(warnings) + local
    elif edges and solid:
        warnings, notes = weigh_shapes(views[0], one, other.moved(matrix), warnings, last)
    return FoundPose(pair.to_world(matrix), before, after, warnings, notes)


def similarity_as_placed(fixed: Image, moving: Image, progress: Progress) -> float:
    pair = RegistrationPair.of(fixed.frame(0), moving.frame(0))
    one = trimmed(pair.fixed, fixed.label, progress)
    other = trimmed(pair.moving, moving.label, progress)
    return similarities(one, other, np.eye(4), progress)[0]
