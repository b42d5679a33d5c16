import runpy
import subprocess
from pathlib import Path

import pytest


@pytest.mark.parametrize("missing", [["orthanc", "openssl"], ["openssl"]])
def test_only_a_service_that_bootstrap_installed_is_stopped_and_disabled(monkeypatch, missing):
    script = runpy.run_path(str(Path(__file__).parents[1] / "packaging/bootstrap.py"))
    install, ran = script["install_system_packages"], []

    def run(command, **options):
        ran.append(command[-3:])
        return subprocess.CompletedProcess(command, 0)

    monkeypatch.setitem(install.__globals__, "missing_packages", lambda names: missing)
    monkeypatch.setattr(subprocess, "run", run)
    install(script["TEST_PACKAGES"])
    stops = [["service", "orthanc", "stop"], ["update-rc.d", "orthanc", "disable"]]
    installed = next(at for at, command in enumerate(ran) if "openssl" in command)
    assert ran[installed + 1 :] == (stops if "orthanc" in missing else [])
