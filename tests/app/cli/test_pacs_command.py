import json

import numpy as np
import pytest

import trasluz
from support import dicom_files
from support.orthanc import LOOPBACK, free_port, orthanc
from support.pacs import slices
from trasluz_app.dialogs.pacs.settings import Servers, own_store
from trasluz_app.state.preferences import Preferences


def test_send_find_and_get(cli, tmp_path):
    folder = dicom_files.write(tmp_path / "in", slices())
    with orthanc(tmp_path) as server:
        flags = ("--host", server.host, "--port", server.port, "--title", server.title)
        assert cli("pacs", "echo", *flags) == (0, f"ORTHANC answers at {server.address}.\n", "")
        Servers(Preferences()).save(server)

        def pacs(*words):
            status, out, err = cli("pacs", *words, "--server", "Archive", "--json")
            assert status == 0, err
            return json.loads(out)

        assert pacs("send", folder) == {"file_count": 4, "series_uids": ["2.25.2"]}
        (study,) = pacs("find", "--name", "phantom", "--date", "2025-01-01", "--modality", "CT")
        assert (study["uid"], study["patient_id"]) == ("2.25.1", "P1")
        assert pacs("find", "--date", "2025-01-02") == []
        listing = cli("pacs", "find", "--study", "2.25.1", *flags)[1]
        assert listing.split() == ["-", "CT", "4", "-", "2.25.2"]
        for words in ((), ("--method", "move", "--series", "2.25.2", "-o", tmp_path / "out")):
            (got,) = pacs("get", "2.25.1", *words)
            assert got["folder"].startswith(str(tmp_path if words else own_store().folder))
            np.testing.assert_array_equal(
                trasluz.load(got["folder"]).data, trasluz.load(folder).data
            )
        assert "--force" in cli("pacs", "get", "2.25.1", "-o", tmp_path / "out", *flags)[2]
        assert "no such study" in cli("pacs", "get", "2.25.1", "--series", "2.9", *flags)[2]


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["echo"], "refused the connection"),
        (["echo", "--server", "Other"], "No server is called Other"),
        (["echo", "--tls", "--ca", "missing.pem"], "cannot be read"),
        (["find"], "Give a patient"),
        (["find", "--date", "31/03/2025"], "year first"),
        (["find", "--date", "2025-02-30"], "year first"),
        (["find", "--since", "2025-02-02", "--until", "2025-02-01"], "swap them"),
        (["find", "--name", "a\\b"], "backslash"),
        (["get", "../x"], "not the UID"),
        (["send", __file__], "holds no DICOM"),
    ],
)
def test_mistakes_give_one_sentence(cli, words, said):
    status, out, err = cli(
        "pacs", *words, "--host", LOOPBACK, "--port", free_port(), "--title", "A"
    )
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert said in err


def test_there_is_no_default_server(cli):
    assert "Name a server" in cli("pacs", "echo")[2]
