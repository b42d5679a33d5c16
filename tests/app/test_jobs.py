import threading

import pytest

from trasluz.errors import ReadError
from trasluz_app.jobs import Jobs


@pytest.fixture
def jobs(qapp):
    jobs = Jobs()
    yield jobs
    jobs.shut_down()


def until_cancelled(started):
    def work(progress):
        started.set()
        while True:
            progress.report(0.5, "Half")
            threading.Event().wait(0.002)

    return work


def test_work_runs_off_the_gui_thread_and_is_delivered_on_it(jobs, qtbot):
    seen = []
    jobs.submit(
        "k",
        "",
        lambda p: threading.get_ident(),
        lambda id: seen.extend((id, threading.get_ident())),
    )
    qtbot.waitUntil(lambda: bool(seen))
    assert seen[0] != seen[1] == threading.get_ident()


def test_a_stale_result_is_dropped_even_if_its_work_finished(jobs, qtbot):
    seen, started, gate = [], threading.Event(), threading.Event()
    jobs.submit("k", "", lambda p: (started.set(), gate.wait(10)), seen.append)
    started.wait(10)
    jobs.submit("k", "", lambda p: "second", seen.append)
    jobs.submit("k", "", lambda p: "third", seen.append)
    gate.set()
    qtbot.waitUntil(lambda: not jobs.busy())
    assert seen == ["third"]


def test_cancel_stops_the_work_and_says_so(jobs, qtbot):
    seen = []
    jobs.submit(
        "k",
        "",
        until_cancelled(threading.Event()),
        seen.append,
        cancelled=lambda: seen.append("stopped"),
    )
    qtbot.waitUntil(lambda: jobs.visible[0].fraction == 0.5)
    jobs.cancel()
    qtbot.waitUntil(lambda: seen == ["stopped"])


def test_errors_become_sentences_and_faults_are_reported(jobs, qtbot):
    def refuse(progress):
        raise ReadError("It is empty.")

    with qtbot.waitSignal(jobs.failed) as caught:
        jobs.submit("k", "", refuse)
    assert caught.args == ["It is empty."]
    with qtbot.waitSignal(jobs.crashed) as caught:
        jobs.submit("k", "", lambda p: 1 / 0)
    assert isinstance(caught.args[0], ZeroDivisionError)


def test_closing_cancels_work_but_lets_a_save_finish(jobs):
    seen, started = [], threading.Event()
    jobs.submit("long", "", until_cancelled(started), seen.append)
    jobs.submit(
        "save",
        "",
        lambda p: threading.Event().wait(0.1) or p.check() or "saved",
        seen.append,
        writes=True,
    )
    started.wait(10)
    jobs.shut_down()
    assert seen == ["saved"]
    assert not jobs.busy()
