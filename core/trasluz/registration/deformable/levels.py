"""The two images on common cubic grids, from fine to coarse."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from trasluz import limits
from trasluz.errors import NoOverlapError
from trasluz.geometry import Floats, Geometry, apply_affine
from trasluz.i18n import msg
from trasluz.image import Image
from trasluz.progress import Progress
from trasluz.registration.deformable.pictures import GridPicture, is_ct, thinned, value_range
from trasluz.registration.volumes import AIR

#: The finest grid's voxels are from 1.5 mm to 2.2 mm, as the overlap grows past `USUAL_VOXELS`.
FINE = 1.5, 2.2
USUAL_VOXELS = 1_200_000
#: They are larger still if there would be more than this many, which bounds time and memory.
MOST_VOXELS = 5_000_000
#: What the whole registration takes for each of them, in bytes, as measured.
BYTES_EACH = 160
#: How far beyond the overlap a match is looked for, in mm.
MARGIN = 24.0
#: The images must share this many voxels of the finest grid, not counting a rim two deep.
FEWEST_VOXELS = 200


@dataclass(frozen=True, eq=False)
class Resolution:
    """Both images on one grid, of which the voxels from `low` to `high` are to be matched."""

    grid: Geometry
    fixed: GridPicture
    moving: GridPicture
    low: Floats
    high: Floats

    def halved(self) -> "Resolution":
        fixed, moving = self.fixed.halved(), self.moving.halved()
        ni, nj, nk = fixed.values.shape
        grid = Geometry((ni, nj, nk), self.grid.affine @ np.diag([2, 2, 2, 1]))
        return Resolution(grid, fixed, moving, self.low / 2, self.high / 2)


def finest_level(fixed: Image, moving: Image, progress: Progress) -> Resolution:
    """The fixed image and the placed moving one, where they overlap and a margin round that."""
    axes = np.eye(4)
    axes[:3, :3] = turn = np.linalg.qr(fixed.affine[:3, :3])[0]
    shared = _shared_points(fixed.geometry, moving.geometry) @ turn
    if not len(shared):
        raise _no_overlap(fixed, moving)
    bodies = [_body_points(image) @ turn for image in (fixed, moving)]
    low = np.max([points.min(axis=0) for points in (shared, np.vstack(bodies))], axis=0)
    high = np.min([points.max(axis=0) for points in (shared, np.vstack(bodies))], axis=0)
    if (high <= low).any():
        raise _no_overlap(fixed, moving)
    own, other = (image.geometry.corners @ turn for image in (fixed, moving))
    first = np.maximum(low - MARGIN, np.minimum(own, other).min(axis=0))
    last = np.minimum(high + MARGIN, np.maximum(own, other).max(axis=0))
    spacing = max(
        float(np.clip(np.cbrt(np.prod(high - low) / USUAL_VOXELS), *FINE)),
        float(np.cbrt(np.prod(last - first) / MOST_VOXELS)),
        *(0.75 * float(np.median(image.geometry.spacing)) for image in (fixed, moving)),
    )
    ni, nj, nk = np.maximum((last - first) / spacing + 0.5, 5).astype(int)
    what = msg("Aligning {moving} with {fixed}", fixed=fixed.label, moving=moving.label)
    limits.check_memory(BYTES_EACH * int(ni * nj * nk), what)
    steps = np.diag([spacing, spacing, spacing, 1])
    steps[:3, 3] = first = first + spacing / 2
    grid = Geometry((ni, nj, nk), axes @ steps)
    pictures = []
    for image, partner, done in ((fixed, moving, 0), (moving, fixed, 0.5)):
        picture = GridPicture.of(image, grid, progress.part(done, done + 0.5))
        alone = is_ct(image) and not is_ct(partner)
        pictures.append(picture.without_couch(spacing) if alone else picture)
    if (
        ndimage.minimum_filter(pictures[0].known & pictures[1].known, 5, mode="constant").sum()
        < FEWEST_VOXELS
    ):
        raise _no_overlap(fixed, moving)
    low = np.maximum((own.min(axis=0) - first) / spacing, 0)
    high = np.minimum((own.max(axis=0) - first) / spacing, np.array(grid.shape) - 1)
    return Resolution(grid, pictures[0], pictures[1], low, high)


def _no_overlap(fixed: Image, moving: Image) -> NoOverlapError:
    return NoOverlapError(
        msg(
            "{fixed} and {moving} overlap too little to deform one onto the other; align them"
            " rigidly first.",
            fixed=fixed.label,
            moving=moving.label,
        )
    )


def _shared_points(*grids: Geometry) -> Floats:
    """Positions spread over what both grids cover."""
    found = []
    shares = np.indices((24, 24, 24)).reshape(3, -1).T / 23
    for one, other in itertools.permutations(grids):
        indices = shares * one.shape - 0.5
        there = apply_affine(other.inverse @ one.affine, indices)
        inside = ((there > -0.501) & (there < np.array(other.shape) - 0.499)).all(axis=1)
        found.append(one.to_world(indices[inside]))
    return np.vstack(found)


def _body_points(image: Image) -> Floats:
    """Positions spread over all that is not empty background."""
    some, steps = thinned(image)
    if is_ct(image):
        found = some > 0.9 * AIR
    elif np.ptp(np.nan_to_num(some.astype(float), posinf=0, neginf=0)) > 0:
        found = some > 0.03 * value_range(some, image)[1]
    else:
        found = np.zeros(0, bool)
    if found.sum() < 100:
        return image.geometry.corners
    return image.geometry.to_world(np.argwhere(found) * steps)
