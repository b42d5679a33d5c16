import shutil
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydicom import uid
from pydicom.fileset import FileSet

from support.dicom_files import (
    AXIAL,
    changed,
    item,
    noise,
    opened,
    pet_series,
    picture,
    series,
    warnings_of,
    write,
)
from trasluz import Cancelled, Progress, TrasluzError, limits
from trasluz.errors import LimitError, ReadError
from trasluz.io.dicom.read import read_preview, read_series
from trasluz.io.dicom.scan import scan_dicom
from trasluz.io.dicom.tags import dataset_tags
from trasluz.suv import report

VOLUME = noise(6, 5, 4)


def along_z(*depths):
    return [(0, 0, depth) for depth in depths]


def test_shuffled_oblique_slices_agree_with_simpleitk(tmp_path):
    import SimpleITK as sitk

    across, down = np.array([0.6, 0.8, 0]), np.array([0, 0, -1])
    places = [(5, -7, 9) + 3 * k * np.cross(across, down) for k in range(6)]
    files = series(
        VOLUME, positions=places, ImageOrientationPatient=[*across, *down], InstanceNumber=1,
        PixelSpacing=[0.5, 2], RescaleSlope=1, RescaleIntercept=-1024,
    )  # fmt: skip
    image = opened(write(tmp_path, [files[k] for k in (3, 0, 5, 1, 4, 2)], "x{}"))
    peer = sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(tmp_path)))
    for index in np.ndindex(peer.GetSize()):
        world = np.multiply(peer.TransformIndexToPhysicalPoint(index), (-1, -1, 1))
        assert image.value_at(world) == peer[index]
    assert (image.unit, image.data.dtype, image.notes) == ("HU", np.int16, ())


def test_tilt_is_a_shear_taken_from_the_positions(tmp_path):
    cosines = [1, 0, 0, 0, 0.8, -0.6]
    files = series(VOLUME, ImageOrientationPatient=cosines, GantryDetectorTilt=5)
    image = opened(write(tmp_path, files))
    assert image.geometry.to_world((0, 4, 5)) == pytest.approx((0, -3.2, 10 - 2.4))
    assert "36.9°" in image.notes[0].text


def test_a_missing_slice_is_named_and_not_closed_up(tmp_path):
    image = opened(write(tmp_path, series(2 * VOLUME, positions=along_z(0, 2, 4, 8, 10, 12))))
    assert np.array_equal(image.data.T[[0, 1, 2, 4, 5, 6]], 2 * VOLUME)
    assert np.array_equal(image.data.T[3], VOLUME[2] + VOLUME[3])
    assert "a gap of 4 mm between slice 3 and 4" in warnings_of(image)


def test_rounded_positions_are_not_gaps(tmp_path):
    places = along_z(*np.round(0.625 * np.arange(6), 1))
    image = opened(write(tmp_path, series(VOLUME, positions=places)))
    assert np.array_equal(image.data.T, VOLUME)
    assert not image.notes


@given(st.lists(st.floats(0.1, 12), min_size=5, max_size=5))
def test_every_slice_of_an_uneven_series_is_kept_in_its_place(tmp_path, gaps):
    depths = np.cumsum([0, *gaps])
    image = opened(write(tmp_path, series(VOLUME, positions=along_z(*depths))))
    for pixels, depth in zip(VOLUME, depths, strict=True):
        assert np.array_equal(image.picture(image.geometry.voxel_at((0, 0, depth))[2]), pixels)


def test_echoes_are_frames_but_acquisitions_end_to_end_are_slices(tmp_path):
    files = series(VOLUME + 1, "MR", EchoTime=80) + series(VOLUME, "MR", EchoTime=10)
    image = opened(write(tmp_path / "echo", files))
    assert image.frame_labels == ("TE 10 ms", "TE 80 ms")
    assert np.array_equal(image.data.T, [VOLUME, VOLUME + 1])
    files = [changed(file, AcquisitionNumber=k // 2) for k, file in enumerate(series(VOLUME))]
    assert opened(write(tmp_path / "steps", files)).shape == (4, 5, 6)


def test_a_frame_that_lacks_a_slice_is_not_filled_from_another(tmp_path):
    files = [f for t in range(3) for f in series(VOLUME + t, "MR", TemporalPositionIdentifier=t)]
    del files[6]
    image = opened(write(tmp_path, files))
    assert np.array_equal(image.data.T, [VOLUME, VOLUME + 2])
    assert "incomplete" in warnings_of(image)
    assert np.array_equal(opened(tmp_path, 1).data.T, VOLUME[1:] + 1)


def test_enhanced_frames_in_any_order_with_their_own_rescale(tmp_path):
    order = [divmod(int(n), 6) for n in np.random.default_rng(1).permutation(12)]
    groups = [
        item(
            PlanePositionSequence=[item(ImagePositionPatient=[0, 0, 3 * k])],
            FrameContentSequence=[item(TemporalPositionIndex=t + 1)],
            PixelValueTransformationSequence=[item(RescaleSlope=k + 0.5, RescaleIntercept=t)],
        )
        for t, k in order
    ]
    shared = item(
        PlaneOrientationSequence=[item(ImageOrientationPatient=AXIAL)],
        PixelMeasuresSequence=[item(PixelSpacing=[1, 2])],
    )
    file = picture(
        VOLUME[[k for _, k in order]], "MR",
        PerFrameFunctionalGroupsSequence=groups, SharedFunctionalGroupsSequence=[shared],
    )  # fmt: skip
    image = opened(write(tmp_path, [file]))
    scaled = VOLUME * (np.arange(6) + 0.5)[:, None, None]
    assert np.array_equal(image.data.T, [scaled, scaled + 1])
    assert image.geometry.spacing == pytest.approx((2, 1, 3))


def test_gated_tomography_keeps_the_sign_of_its_spacing(tmp_path):
    file = picture(
        VOLUME, "NM", ImageType=["ORIGINAL", "PRIMARY", "RECON GATED TOMO"], PixelSpacing=[1, 1],
        SpacingBetweenSlices=-4, SliceVector=[1, 2, 3] * 2, TimeSlotVector=[1, 1, 1, 2, 2, 2],
        DetectorInformationSequence=[
            item(ImagePositionPatient=[0, 0, 100], ImageOrientationPatient=AXIAL)
        ],
    )  # fmt: skip
    assert opened(write(tmp_path, [file])).value_at((-1, -2, 92), 1) == VOLUME[5, 2, 1]


@pytest.fixture
def study(tmp_path):
    root = tmp_path / "study"
    write(root / "a", series(VOLUME, SeriesNumber=1))
    write(root / "a", series(VOLUME[:1], ImageOrientationPatient=[0, 1, 0, 0, 0, -1]), "plan")
    write(root / "b" / "é c", pet_series(VOLUME, SeriesInstanceUID="2.25.9", SeriesNumber=2))
    text = picture(VOLUME[0], "SR", SOPClassUID=uid.BasicTextSRStorage, PixelData=None)
    write(root, [text])
    shutil.copy(root / "a" / "002.dcm", root / "b" / "again")
    (root / "readme.txt").write_text("hello")
    return root


@pytest.mark.parametrize("zipped", [False, True])
def test_a_tree_lists_its_series_and_says_what_it_set_aside(study, zipped):
    path = study.with_suffix(".zip")
    shutil.make_archive(study, "zip", study)
    catalogue = scan_dicom(path if zipped else study)
    found = {(e.modality, e.shape[2], e.is_localiser): e for e in catalogue.entries}
    assert set(found) == {("CT", 6, False), ("CT", 1, True), ("PT", 6, False)}
    assert len({entry.key for entry in catalogue.entries}) == 3
    said = " ".join(note.text for note in catalogue.notes)
    assert all(words in said for words in ("no image", "1 exact duplicate", "readme.txt"))
    assert np.array_equal(read_series(found["CT", 6, False]).data.T, VOLUME)
    assert np.array_equal(read_preview(found["PT", 6, False]).picture(), VOLUME[3])


def test_a_dicomdir_reads_only_its_own_tree_and_tells_of_missing_files(tmp_path):
    files = FileSet()
    for file in series(VOLUME, StudyTime="1200", StudyID="1", SeriesNumber=1):
        files.add(file)
    files.write(tmp_path / "disc")
    index = tmp_path / "disc" / "DICOMDIR"
    assert np.array_equal(opened(index).data.T, VOLUME)
    last = max(index.parent.rglob("IM*"))
    last.symlink_to(last.rename(tmp_path / "outside"))
    assert opened(index).shape[2] == 5
    assert "DICOMDIR are missing" in warnings_of(opened(index))


def test_one_file_opens_alone_and_points_to_its_folder(tmp_path):
    image = opened(write(tmp_path, series(VOLUME)) / "002.dcm")
    assert image.shape == (4, 5, 1)
    assert "folder holds more" in image.notes[0].text


@pytest.mark.parametrize("name", ["000.dcm", "003.dcm", "005.dcm"])
def test_a_slice_cut_at_any_byte_is_never_dropped_in_silence(tmp_path, name):
    victim = write(tmp_path, series(VOLUME)) / name
    whole = victim.read_bytes()
    for size in range(0, len(whole), 4):
        victim.write_bytes(whole[:size])
        try:
            said = warnings_of(opened(tmp_path))
        except ReadError as error:
            said = str(error)
        assert name in said, size


def test_an_end_slice_with_no_position_is_not_taken_for_a_localiser(tmp_path):
    files = series(VOLUME)
    del files[-1].ImagePositionPatient
    assert not any(entry.is_localiser for entry in scan_dicom(write(tmp_path, files)).entries)
    assert "2 parts" in warnings_of(opened(tmp_path))


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=150)
@given(st.booleans(), st.lists(st.tuples(st.floats(0, 0.999), st.integers(0, 255)), max_size=4))
def test_damage_gives_an_image_or_one_sentence(tmp_path, packed, edits):
    files = pet_series(VOLUME[:2], WindowCenter=5, WindowWidth=9, RescaleSlope=0.5)
    if packed:
        files[1].compress(uid.RLELossless)
    victim = write(tmp_path, files) / "001.dcm"
    content = bytearray(victim.read_bytes())
    for where, value in edits:
        content[128 + int(where * (len(content) - 128))] = value
    victim.write_bytes(content)
    try:
        for entry in scan_dicom(tmp_path).entries:
            image = read_series(entry)
            assert all(isinstance(tag.value, str) for tag in dataset_tags(image.header))
            assert image.uptake is None or report(image).inputs
    except TrasluzError as error:
        assert "\n" not in str(error)


def test_limits_refuse_before_allocating(tmp_path, monkeypatch):
    with pytest.raises(ReadError, match="claims more pixels"):
        opened(write(tmp_path / "a", [picture(VOLUME[0], Rows=60000, Columns=60000)]))
    with zipfile.ZipFile(tmp_path / "big.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a", bytes(5000))
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 4000)
    with pytest.raises(LimitError, match="unpacks"):
        scan_dicom(tmp_path / "big.zip")
    monkeypatch.setattr(limits, "MAX_FILES", 3)
    with pytest.raises(LimitError, match="files"):
        scan_dicom(write(tmp_path / "b", series(VOLUME)))
    monkeypatch.setattr(limits, "available_memory", lambda: 2**28)
    with pytest.raises(LimitError, match="memory"):
        limits.check_voxels((1024, 1024, 1024), np.int16, "x")


@pytest.mark.parametrize("packed", [False, True])
def test_reading_can_be_cancelled(tmp_path, packed):
    files = series(VOLUME)
    for file in files if packed else ():
        file.compress(uid.RLELossless)
    progress = Progress(lambda *_: progress.cancel())
    with pytest.raises(Cancelled):
        read_series(scan_dicom(write(tmp_path, files)).entries[0], progress)
