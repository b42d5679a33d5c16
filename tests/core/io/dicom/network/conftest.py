import threading
import time

import pytest

from support.pacs import certificates
from trasluz.io.dicom.network import Store


@pytest.fixture
def store(tmp_path):
    return Store(tmp_path / "retrieved")


@pytest.fixture(scope="session")
def pem(tmp_path_factory):
    folder = certificates(tmp_path_factory.mktemp("certificates"))
    return lambda name: str(folder / name)


@pytest.fixture(autouse=True)
def no_thread_is_left():
    """One that is not a daemon would keep the program from ending."""
    before = set(threading.enumerate())
    yield
    deadline = time.monotonic() + 10
    while left := [t for t in set(threading.enumerate()) - before if not t.daemon]:
        assert time.monotonic() < deadline, left
        time.sleep(0.02)
