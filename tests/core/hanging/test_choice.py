"""Which series of a study open."""

import shutil

import numpy as np
import pydicom
import pytest
from pydicom.fileset import FileSet

import trasluz
from support.studies import CORONAL, flat, nuclear, pet_ct, stack, write_study
from trasluz.display.visits import visits_in
from trasluz.errors import Cancelled, ReadError
from trasluz.hanging import hang, plan_studies
from trasluz.io.operations import open_source
from trasluz.progress import Progress
from trasluz.scene.operation import realise


def hung(*paths):
    (plan,) = plan_studies(paths)
    return hang(plan)


def descriptions(study):
    return [loaded.image.name for loaded in study.state.listed]


def names(study):
    return [layer.name for layer in study.state.scene.layers]


def groups(study):
    return len({layer.group for layer in study.state.scene.layers})


def volume(path, labels=False):
    path.parent.mkdir(parents=True, exist_ok=True)
    values = np.random.default_rng(0).random((8, 8, 8), np.float32)
    trasluz.save(trasluz.Image.from_array(values > 0.5 if labels else values, np.eye(4)), path)
    return path


@pytest.mark.parametrize("packing", ["folder", "zip", "dicomdir"])
def test_the_corrected_pet_opens_on_its_soft_axial_ct(tmp_path, packing):
    series = pet_ct(StudyTime="100000", StudyID="1", AccessionNumber="")
    path = write_study(tmp_path / "study", *series)
    if packing == "zip":
        path = shutil.make_archive(str(path), "zip", path)
    elif packing == "dicomdir":
        disc = FileSet()
        for file in sorted(path.rglob("*.dcm")):
            dataset = pydicom.dcmread(file)
            dataset.InstanceNumber = dataset.get("InstanceNumber", 1)
            disc.add(dataset)
        disc.write(tmp_path / "disc")
        path = tmp_path / "disc" / "DICOMDIR"
    (plan,) = plan_studies([path])
    study = hang(plan)
    assert len(plan.catalogue.entries) == len(series)
    assert descriptions(study) == [e.description for e in plan.chosen] == ["CT WB", "PET WB"]
    assert (names(study), study.kind, study.task) == (["CT", "PET"], "pet-ct", "fusion")
    assert groups(study) == 1 and not study.notes


def test_a_hung_layer_is_the_one_that_opening_its_series_gives(tmp_path):
    study = hung(write_study(tmp_path, *pet_ct()))
    again = realise(study.state.scene)
    for loaded in study.state.listed:
        settings = loaded.layer.recipe.settings
        recipe, content, _ = open_source(tmp_path, settings["options"], Progress())
        assert recipe == loaded.layer.recipe and content.image.notes == loaded.image.notes
        np.testing.assert_array_equal(again[loaded.id].image.data, loaded.image.data)


@pytest.mark.parametrize(
    ("sharp", "soft"),
    [("LUNG", "STANDARD"), ("BONEPLUS", "SOFT"), ("YB", "B"), ("FC52", "FC13"), ("Br64f", "Br38f")],
)
def test_each_vendors_sharp_kernel_is_passed_over(tmp_path, sharp, soft):
    cts = [stack("CT", kernel, ConvolutionKernel=kernel) for kernel in (sharp, soft)]
    assert descriptions(hung(write_study(tmp_path, *cts))) == [soft]


def test_spanish_descriptions_decide_where_the_attributes_are_silent(tmp_path):
    silent = {"CorrectedImage": None, "SpecificCharacterSet": "ISO_IR 192"}
    write_study(
        tmp_path,
        stack("CT", "Localizador"),
        stack("CT", "TÓRAX PULMÓN", **silent),
        stack("CT", "Partes blandas"),
        stack("PT", "PET sin corrección", **silent),
        stack("PT", "PET cuerpo entero", **silent),
    )
    assert descriptions(hung(tmp_path)) == ["Partes blandas", "PET cuerpo entero"]


@pytest.mark.parametrize("description", ["CT FUSION", "TC baja dosis", "CTAC 3.75"])
def test_a_scanners_own_ct_is_not_taken_for_a_capture(tmp_path, description):
    assert (
        hung(write_study(tmp_path, stack("CT", description), stack("PT", "PET"))).kind == "pet-ct"
    )


def test_the_ct_of_the_pets_own_frame_beats_a_diagnostic_one(tmp_path):
    write_study(
        tmp_path,
        stack("CT", "Diagnostic", slices=30, FrameOfReferenceUID="2.25.9"),
        stack("CT", "Low dose"),
        stack("PT", "PET"),
    )
    assert descriptions(hung(tmp_path)) == ["Low dose", "PET"]


def test_a_spect_opens_as_its_corrected_reconstruction(tmp_path):
    write_study(
        tmp_path,
        nuclear("Tomo", "TOMO"),
        nuclear("Tomo_IRNC", "RECON TOMO"),
        nuclear("Tomo_IRACSC", "RECON TOMO"),
        stack("CT", "AC CT"),
    )
    study = hung(tmp_path)
    assert (descriptions(study), study.kind) == (["AC CT", "Tomo_IRACSC"], "spect-ct")
    assert names(study) == ["CT", "SPECT"]


def test_a_pet_mr_opens_on_a_sequence_for_reading(tmp_path):
    series = [stack("MR", name) for name in ("MRAC_UMAP", "ep2d_diff", "t1_vibe_tra")]
    study = hung(write_study(tmp_path, *series, stack("PT", "PET MRAC")))
    assert (names(study), study.kind) == (["MR T1", "PET"], "pet-mr")


def test_one_series_of_each_mr_sequence_opens(tmp_path):
    write_study(
        tmp_path,
        stack("MR", "3-plane loc"),
        stack("MR", "Cor T2", ImageOrientationPatient=CORONAL),
        *(stack("MR", name) for name in ("Ax DWI", "Ax T2 FLAIR", "Ax T2", "Ax T1", "Ax T1 +C")),
    )
    study = hung(tmp_path)
    assert descriptions(study) == ["Ax T1", "Ax T1 +C", "Ax T2", "Ax T2 FLAIR"]
    assert (study.kind, study.state.view.layout) == ("mr-sequences", "series")


def test_both_visits_open(tmp_path):
    write_study(tmp_path, *pet_ct(StudyDate="20250201"), *pet_ct())
    (plan,) = plan_studies([tmp_path])
    assert [entry.study.date for entry in plan.chosen] == ["20250101"] * 2 + ["20250201"] * 2
    assert {entry.study.date for entry in plan.catalogue.entries} == {"20250101", "20250201"}


def visits_of(study):
    """The descriptions in each visit's group, the baseline's first."""
    groups = [visit.group for visit in visits_in(study.state)]
    return [[s.image.name for s in study.state.listed if s.layer.group == g] for g in groups]


def test_visits_that_claim_one_frame_of_reference_are_still_kept_apart(tmp_path):
    later = {"StudyDate": "20250201", "FrameOfReferenceUID": "2.25.320250101"}
    write_study(tmp_path, stack("CT", "a"), stack("PT", "b"), stack("PT", "c", **later))
    study = hung(tmp_path)
    assert visits_of(study) == [["a", "b"], ["c"]]
    assert (study.kind, study.task, study.notes) == ("visits", "follow-up", ())
    assert not visits_in(study.state)[1].aligned


def test_of_many_visits_the_first_and_the_latest_open(tmp_path):
    write_study(
        tmp_path, *(stack("CT", f"ct {n}", StudyDate=f"20250{n}01") for n in range(6, 0, -1))
    )
    assert visits_of(hung(tmp_path)) == [["ct 1"], ["ct 4"], ["ct 5"], ["ct 6"]]


def test_only_the_same_examination_is_a_visit(tmp_path):
    later = {"StudyDate": "20250201", "BodyPartExamined": "HEAD"}
    write_study(
        tmp_path,
        *(stack("MR", name, **later) for name in ("T1", "T2")),
        *(stack("MR", name, BodyPartExamined="HEAD") for name in ("DWI", "old T2", "old T1")),
        stack("MR", "knee T1", StudyDate="20240101", BodyPartExamined="KNEE"),
    )
    assert visits_of(hung(tmp_path)) == [["old T1", "old T2"], ["T1", "T2"]]


@pytest.mark.parametrize("z", [0, 900])
def test_an_mr_of_another_study_is_shown_apart_even_where_it_overlaps(tmp_path, z):
    mr = stack("MR", "T2", z=z, StudyDate="20241228")
    study = hung(write_study(tmp_path, stack("PT", "PET"), mr[:5] + mr[6:]))
    assert (groups(study), study.task) == (2, "align")
    assert [note.code for note in study.notes] == ["hanging-not-aligned", "dicom-slices-uneven"]


@pytest.mark.parametrize("other", [{"PatientID": "P2"}, {"PatientName": "Other^Person"}])
def test_two_patients_never_share_a_plan(tmp_path, other):
    write_study(tmp_path, stack("CT", "CT"), stack("PT", "PET", **other))
    for paths in ([tmp_path], sorted(tmp_path.iterdir())):
        assert sorted(hang(plan).kind for plan in plan_studies(paths)) == ["ct", "pet"]


@pytest.mark.parametrize(("study", "plans"), [({}, 1), ({"StudyInstanceUID": "2.25.77"}, 2)])
def test_being_anonymous_does_not_make_two_studies_one_patients(tmp_path, study, plans):
    nobody = {"PatientName": "Anonymous", "PatientID": "0"}
    write_study(tmp_path, stack("CT", "CT", **nobody), stack("PT", "PET", **nobody, **study))
    assert len(plan_studies([tmp_path])) == plans


def test_a_series_that_cannot_be_read_gives_way_with_a_warning(tmp_path):
    write_study(tmp_path, *pet_ct())
    damaged = next(tmp_path.glob("CT WB*/005.dcm"))
    damaged.write_bytes(damaged.read_bytes()[:-100])
    study = hung(tmp_path)
    assert descriptions(study) == ["Thorax", "PET WB"]
    assert [(n.code, n.warning) for n in study.notes] == [("hanging-series-unread", True)]
    with pytest.raises(ReadError):
        hung(damaged.parent)


def test_slices_that_are_dropped_together_open_as_their_series(tmp_path):
    write_study(tmp_path, stack("CT", "CT"), stack("PT", "PET"))
    study = hung(*sorted(tmp_path.rglob("*.dcm")))
    assert [loaded.image.shape for loaded in study.state.listed] == [(16, 16, 12)] * 2


def test_the_views_of_a_radiographic_study_hang_together(tmp_path):
    write_study(tmp_path, *(flat("DX", view, ViewPosition=view) for view in ("PA", "LL")))
    study = hung(tmp_path)
    assert (names(study), study.kind, study.task) == (["DX PA", "DX LL"], "radiograph", "contrast")
    assert len(study.state.view.gallery) == 2


def test_masks_are_passed_over_unless_they_are_dropped_by_name(tmp_path):
    volume(tmp_path / "a_tumour.nii", labels=True)
    mask, scan = volume(tmp_path / "b_mask.nii", labels=True), volume(tmp_path / "scan.nii")
    assert descriptions(hung(tmp_path)) == ["scan"]
    assert [layer.mask for layer in hung(mask, scan).state.scene.layers] == [False, True]


@pytest.mark.parametrize(
    ("files", "kinds"),
    [
        ("a/CT.nii b/PET.nii", ["ct", "pet"]),
        ("p1_CT.nii p2_PET.nii", ["ct", "pet"]),
        ("CT_1.nii CT_2.nii PET_1.nii PET_2.nii", ["pet-ct", "pet-ct"]),
        ("sub-01/anat/sub-01_T1w.nii sub-01/pet/sub-01_pet.nii", ["pet-mr"]),
        ("3_T1.nii 4_T2.nii", ["mr-sequences"]),
    ],
)
def test_files_with_no_patient_are_sorted_by_folder_and_name(tmp_path, files, kinds):
    for file in files.split():
        volume(tmp_path / file)
    assert [hang(plan).kind for plan in plan_studies([tmp_path])] == kinds


def test_an_unreadable_path_is_refused_alone_and_noted_among_others(tmp_path):
    (tmp_path / "empty").mkdir()
    with pytest.raises(ReadError, match="holds no image"):
        plan_studies([tmp_path / "empty"])
    study = hung(tmp_path / "empty", volume(tmp_path / "CT.nii"))
    assert study.kind == "ct" and "holds no image" in study.notes[0].text


def test_hanging_can_be_cancelled(tmp_path):
    (plan,) = plan_studies([write_study(tmp_path, *pet_ct())])
    progress = Progress(lambda done, label: done > 0.3 and progress.cancel())
    with pytest.raises(Cancelled):
        hang(plan, progress)


@pytest.mark.parametrize(
    ("path", "expected", "apart"),
    [
        ("volumes/sarcoma-001", ["CT", "MR T1", "PET"], 1),
        ("volumes/sarcoma-001/nifti", ["CT", "MR T1", "PET"], 1),
        ("clinical/pet-wholebody-mr", ["MR T2 FS", "PET"], 2),
        ("clinical/seg-ct-liver", ["CT"], 1),
        ("volumes/mr-enhanced-t1-fmri", ["MR T1", "MR BOLD"], 1),
        ("volumes/spect-nm-heart", ["SPECT"], 1),
    ],
)
def test_real_studies(data, path, expected, apart):
    study = hung(data / path)
    assert (names(study), groups(study)) == (expected, apart)
