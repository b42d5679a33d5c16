import json
import socket
import threading
from dataclasses import replace

import numpy as np
import pydicom
import pytest
from PySide6.QtCore import Qt

import trasluz
from support import dicom_files
from support.dcmqrscp import dcmqrscp
from support.orthanc import listeners, orthanc
from support.pacs import Archive, document, slices
from support.user import LEFT
from trasluz.display.export import AS_SHOWN
from trasluz.io.dicom import network
from trasluz_app.dialogs.pacs.browser import PacsDialog
from trasluz_app.dialogs.pacs.send import SendDialog
from trasluz_app.dialogs.pacs.server import ServerDialog
from trasluz_app.dialogs.pacs.settings import Servers, own_store
from trasluz_app.state.preferences import Preferences, home


def pacs(user, server=None):
    if server is not None:
        Servers(user.window.preferences).save(server)
    user.do("pacs")
    return user.dialog(PacsDialog)


def pick(user, listing, column, text):
    (item,) = listing.findItems(text, Qt.MatchFlag.MatchContains, column)
    user.click(listing.viewport(), listing.visualItemRect(item).center().toTuple())


@pytest.fixture
def archive():
    with Archive(slices()) as mock:
        study = {"StudyInstanceUID": "2.25.1", "PatientName": "<b>Phantom"}
        series = {"SeriesInstanceUID": "2.25.2", "NumberOfSeriesRelatedInstances": 4}
        mock.answers = [
            dicom_files.item(QueryRetrieveLevel="STUDY", **study),
            dicom_files.item(QueryRetrieveLevel="SERIES", **series),
        ]
        yield mock


@pytest.fixture
def found(user, archive):
    dialog = pacs(user, archive.server)
    user.type(dialog.query.terms["name"], "*Ph")
    user.click(dialog.query.search)
    return dialog


def test_find_retrieve_fuse_send_and_find_the_result_in_the_same_study(user, data, tmp_path):
    case = data / "volumes/sarcoma-002/dicom"
    originals = {"MR": trasluz.load(case / "MR_T1"), "PT": trasluz.load(case / "PET")}
    study = originals["MR"].study
    with orthanc(tmp_path) as server:
        network.send_files(server, [case, dicom_files.write(tmp_path / "other", slices())])
        dialog = pacs(user)
        user.click(dialog.add)
        form = user.dialog(ServerDialog)
        user.choose(form.method, "move")
        for field in ("name", "host", "port", "title", "own_port"):
            user.type(form.boxes[field], getattr(server, field))
        user.click(form.test)
        assert form.message.text().startswith("Archive answers")
        user.click(form.ok)

        user.type(dialog.query.terms["patient_id"], study.patient_id)
        user.choose(dialog.query.modality, "PT")
        user.click(dialog.query.search)
        assert [each.study.uid for each in dialog.studies.found] == [study.uid]
        before = dialog.series.found
        pick(user, dialog.series, 1, "MR")
        user.click(dialog.retrieve)
        user.click(dialog.change)
        form = user.dialog(ServerDialog)
        user.choose(form.method, "get")
        user.click(form.ok)
        user.click(dialog.query.search)
        pick(user, dialog.series, 1, "PT")
        user.click(dialog.retrieve)
        assert listeners() == []

        for loaded, original in zip(user.state.members, originals.values(), strict=True):
            np.testing.assert_array_equal(loaded.image.data, original.data)
            np.testing.assert_array_equal(loaded.image.affine, original.affine)
        panel = user.panel("Fusion")
        user.click(panel.switch)
        fused = user.state.ready[panel.fused.id].image

        for what in (panel.fused.id, AS_SHOWN):
            user.click(dialog.send)
            send = user.dialog(SendDialog)
            user.choose(send.what, what)
            assert server.address in send.facts["server"].text()
            assert study.patient_id in send.facts["patient"].text()
            user.click(send.ok)
            assert dialog.message.text().startswith("Sent to Archive")
        user.click(dialog.query.search)
        assert [each.study.uid for each in dialog.studies.found] == [study.uid]
        assert len([each for each in dialog.series.found if each not in before]) == 2
        pick(user, dialog.series, 3, "Trasluz fuse")
        user.click(dialog.retrieve)
    back = user.state.selected.image
    assert back.study.uid == study.uid
    assert back.header.ImageType[0] == "DERIVED"
    np.testing.assert_allclose(back.affine, fused.affine, atol=1e-3)
    np.testing.assert_allclose(back.data, fused.data, atol=np.ptp(fused.data) / 30000)


def test_nothing_is_contacted_until_asked(user, monkeypatch):
    monkeypatch.setattr(socket, "getaddrinfo", lambda *args, **options: 1 / 0)
    dialog = pacs(user)
    assert not any(each.isEnabled() for each in (dialog.query.search, dialog.test, dialog.send))
    user.click(dialog.add)
    form = user.dialog(ServerDialog)
    assert form.boxes["host"].text() == form.boxes["port"].text() == ""
    user.click(form.ok)
    assert "address must be" in form.message.text()
    for field, text in (("host", "127.0.0.1"), ("port", 104), ("title", "ONE")):
        user.type(form.boxes[field], text)
    user.click(form.ok)
    assert Servers(Preferences()).chosen.address == "127.0.0.1:104"
    assert json.loads((home() / "settings.json").read_text())["version"] == 1
    assert listeners() == []
    user.answers.append("Remove")
    user.click(dialog.remove)
    assert Servers(Preferences()).chosen is None
    assert not dialog.query.search.isEnabled()


@pytest.mark.parametrize("ending", ["drop", "stop", "close", "quit"])
def test_an_interrupted_series_is_not_listed(user, archive, found, ending):
    halfway = threading.Event()

    def before(number, event):
        if number == 2:
            halfway.set()
            archive.drop(event) if ending == "drop" else archive.over.wait(60)

    archive.before = before
    user.qtbot.mouseClick(found.retrieve_all, LEFT)
    user.qtbot.waitUntil(halfway.is_set, timeout=20_000)
    if ending == "stop":
        user.click(found.stop)
    elif ending == "close":
        user.answers.append("Stop and close")
        found.close()
    elif ending == "quit":
        user.leave()
        user.start()
    user.wait()
    if ending in ("drop", "stop"):
        assert "Series retrieved: 0 of 1" in found.message.text()
        assert found.retrieve_all.isEnabled()
    assert not user.window.studies.series_items
    assert not any(own_store().folder.iterdir())


def states(dialog):
    return [dialog.series.topLevelItem(n).text(4) for n in range(len(dialog.series.found))]


@pytest.mark.parametrize("method", ["get", "move"])
def test_a_failed_series_is_named_and_can_be_tried_again(user, method, tmp_path):
    lost = slices(SeriesNumber=2, SeriesDescription="Arterial")
    held = [document(SeriesNumber=1), *lost, *slices(SeriesNumber=3, SeriesInstanceUID="2.25.5")]
    refusals = []
    user.window.workspace.refused.connect(refusals.append)
    with dcmqrscp(tmp_path) as server:
        network.send_files(server, [dicom_files.write(tmp_path / "in", held)])
        files = {pydicom.dcmread(f).SOPInstanceUID: f for f in tmp_path.glob("storage/*.dcm")}
        file = files[lost[1].SOPInstanceUID]
        content = file.read_bytes()
        file.write_bytes(content[:-20])
        dialog = pacs(user, replace(server, method=method))
        user.type(dialog.query.terms["patient_id"], "P1")
        user.click(dialog.query.search)
        user.click(dialog.retrieve_all)
        assert states(dialog) == ["Retrieved; not an image", "⚠ Not retrieved", "Retrieved"]
        assert "Series retrieved: 2 of 3." in dialog.message.text()
        assert "Not retrieved: series 2 (CT). DCMTK sent only 3 of 4" in dialog.message.text()
        assert refusals == ["These series were not retrieved from the PACS: 2 (CT)."]
        assert len(user.window.studies.series_items) == 1
        file.write_bytes(content)
        user.click(dialog.retrieve)
    assert states(dialog) == ["Retrieved; not an image", "Retrieved", "Retrieved"]
    assert dialog.message.property("role") == ""
    assert len(user.window.studies.series_items) == 2


def test_a_server_that_has_gone_is_not_called_for_each_series(user, archive, monkeypatch):
    archive.answers.append(dicom_files.item(QueryRetrieveLevel="SERIES", SeriesInstanceUID="2.5"))
    dialog = pacs(user, archive.server)
    user.type(dialog.query.terms["name"], "*Ph")
    user.click(dialog.query.search)
    calls = []
    monkeypatch.setattr(socket, "getaddrinfo", lambda *args, **options: calls.append(args) or [])
    user.click(dialog.retrieve_all)
    assert (states(dialog), len(calls)) == (["⚠ Not retrieved"] * 2, 1)


@pytest.mark.parametrize(("absent", "said"), [("PatientID", "identifier"), ("PatientName", "name")])
def test_a_missing_name_or_identifier_is_shown_before_sending(user, found, tmp_path, absent, said):
    user.open(dicom_files.write(tmp_path / "in", slices(**{absent: None})))
    user.click(found.send)
    assert f"no patient {said}" in user.dialog(SendDialog).cautions.text()


def test_the_folder_is_emptied_and_a_session_opens_after_retrieving_again(user, found):
    user.click(found.retrieve_all)
    assert "computer: 1 " in found.kept.usage.text()
    user.click(found.kept.empty)
    assert "close them first" in found.message.text()
    user.paths.append(user.folder / "work")
    user.do("save session")
    session = user.window.document.path
    user.do("close all")
    user.answers.append("Delete")
    user.click(found.kept.empty)
    assert not any(own_store().folder.iterdir())
    assert "computer: 0 " in found.kept.usage.text()
    user.click(found.retrieve_all)
    assert user.open(session).image.shape == (8, 8, 4)


def test_sending_waits_for_consent_and_says_what_is_wrong(user, archive, found, tmp_path):
    user.open_array(np.ones((8, 8, 4), np.int16))
    user.click(found.send)
    send = user.dialog(SendDialog)
    assert "no patient's study" in send.message.text()
    assert not send.ok.isEnabled()
    send.close()
    user.answers.append("Discard")
    user.do("close all")
    user.open(dicom_files.write(tmp_path / "P1", slices(PatientID="P1")))
    user.overlay(dicom_files.write(tmp_path / "P2", slices(PatientID="P2")))
    user.click(found.send)
    send = user.dialog(SendDialog)
    assert "different patients" in send.cautions.text()
    user.key(Qt.Key.Key_Return, send.what)
    assert not archive.stored
    user.click(found.send)
    send = user.dialog(SendDialog)
    archive.store_status = lambda number: 0xA700 * (number == 3)
    user.click(send.ok)
    assert "only 3 of 4" in send.message.text()
    assert {each.PatientID for each in archive.stored} == {"P2"}
