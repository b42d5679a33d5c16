import numpy as np
import pytest
from scipy import ndimage

import trasluz
from trasluz import Image, Progress
from trasluz.registration import from_numbers, misalignment
from trasluz.registration.finding import find_pose
from trasluz.registration.local import _values_disagree
from trasluz.registration.matrices import mean_distance
from trasluz.registration.pair import RegistrationPair
from trasluz.registration.search import climb, freedoms, summit


class Ridge:
    """A merit whose top, at a shift of (12, 12, 0), lies along a narrow diagonal ridge."""

    def __init__(self, points):
        self.points = np.array(points, float)

    def merit(self, poses):
        x, y, z = np.reshape(poses, (-1, 4, 4))[:, :3, 3].T
        return 1 - 0.05 * ((x - y) ** 2 + z**2) - 0.0002 * (x + y - 24) ** 2


def test_a_ridge_is_followed_to_its_top():
    pose = summit(Ridge(np.eye(3)), np.eye(4), freedoms(3, turning=False), 3)[1]
    assert pose[:3, 3] == pytest.approx((12, 12, 0), abs=0.5)


def test_points_that_all_lie_in_one_voxel_can_be_climbed():
    start = from_numbers((12, 12, 4, 0, 0, 0), (0, 0, 0))
    pose = climb(Ridge(np.zeros((5, 3))), start, freedoms(3, turning=True), 2, 1)[1]
    assert pose[:3, 3] == pytest.approx((12, 12, 0))


def test_a_local_fit_that_spoils_its_region_is_noticed():
    values = ndimage.gaussian_filter(np.random.default_rng(0).random((40, 40, 40)), 2)
    pair = RegistrationPair.of(*[Image.from_array(values, np.diag([2, 2, 2, 1]))] * 2)
    poses = [np.eye(4), from_numbers((4, 0, 0, 0, 0, 0), (0, 0, 0))]
    ball = np.full(3, 40.0), 20
    for order, worse in ((poses, False), (poses[::-1], True)):
        assert _values_disagree(pair.fixed, pair.moving, ball, order, 2, Progress()) == worse


def test_an_average_brain_and_one_persons_register(data):
    folder = data / "volumes/analyze-brain-templates"
    found = trasluz.register(
        *(trasluz.load(folder / f"{x}.hdr") for x in ("filT1", "single_subj_T1"))
    )
    assert np.linalg.norm(found.shift) < 4


def test_a_bent_thigh_ends_in_one_place_and_is_said_to_have_changed_shape(data):
    folder = data / "clinical/pet-wholebody-mr"
    pet, mr = trasluz.load(folder / "PET"), trasluz.load(folder / "MR_T2")
    ct = trasluz.load(data / "volumes/sarcoma-001/dicom/CT")
    published = trasluz.registration.load_transform(
        folder / "reg_MR_to_PET.dcm", fixed=pet, moving=mr
    )
    start = from_numbers((180, 110, -60, 8, -14, 19), mr.geometry.centre)
    moved = mr.moved(start)
    found = find_pose([(ct, moved), (pet, moved)], "rigid", None, Progress())
    assert mean_distance(found.matrix @ start, published, [(-56.5, -0.3, -11.9)]) < 4
    # This pair lies at `MAX_VAGUENESS`, so rounding decides between the note and the warning.
    said = {x.code for x in (*found.warnings, *found.notes)} - {"registration-parts-disagree"}
    assert said & {"registration-shape-changed", "registration-shapes-differ"}


def test_a_rigid_fit_that_misplaces_a_bent_limbs_tumour_is_doubted(data):
    folder = data / "volumes/sarcoma-001/nifti"
    mr, ct = (trasluz.load(folder / f"{name}_image.nii.gz") for name in ("MR_T1", "CT"))
    found = trasluz.register(mr, ct)
    # The files place the tumour by its contours.
    assert mean_distance(found.matrix, np.eye(4), [(-70.2, -12.5, -791.2)]) < 5 or found.doubts


def test_a_hot_tumour_under_the_skin_raises_no_alarm(data):
    folder = data / "clinical/sarcomas/006"
    ct, pet = (trasluz.load(folder / f"{name}_image.nii.gz") for name in ("CT", "PET"))
    assert misalignment(ct, pet) == ()
    assert misalignment(ct, pet.moved(from_numbers((0, -8, 0, 0, 0, 0), (0, 0, 0))))
