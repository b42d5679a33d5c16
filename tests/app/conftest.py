import pytest


@pytest.fixture(autouse=True)
def own_home(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("TRASLUZ_HOME", str(tmp_path_factory.mktemp("home")))


@pytest.fixture
def user(qtbot, monkeypatch, tmp_path):
    """Someone at a 1366×768 window. The test fails if a fault or a thread is left behind."""
    from support.user import User

    person = User(qtbot, monkeypatch, tmp_path)
    yield person
    person.leave()
