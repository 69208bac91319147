"""The daemon's loop in this process, on a real broker and journal, with a solver that is a stub."""

import threading
from datetime import UTC, datetime

import pytest

from reefdispatch.contract.messages import ClockMessage
from reefdispatch.control.events import Delivered, SolverLost
from reefdispatch.control.requests import Requests
from reefdispatch.scenario.load import load_scenario
from reefdispatch.service.daemon import Daemon
from reefdispatch.service.journal.database import Journal
from reefdispatch.service.journal.writer import JournalWriter
from reefdispatch.service.mqtt.link import Link
from reefdispatch.service.solver.process import SolverProcess
from reefdispatch.solver_jobs import SolverJobs
from tests.service.samples import ORIGIN, TINY, at, reading
from tests.support.recorder import Recorder
from tests.support.waiting import TIMEOUT_S, wait_for


@pytest.fixture
def run(mosquitto, tmp_path, monkeypatch):
    """With no solver and no patience for one, so that merit order goes out for hour 1."""
    monkeypatch.setattr(SolverProcess, "_supervise", lambda s: s._post(SolverLost("dispatch", "")))
    monkeypatch.setattr("reefdispatch.control.dispatching.patience_s", lambda *_: 0.0)
    settings = {"mqtt.broker": mosquitto.url, "controller.clock": "simulator"}
    daemon = Daemon(load_scenario(TINY, settings), JournalWriter(Journal(tmp_path), ORIGIN))
    thread = threading.Thread(target=daemon.run)
    with Recorder(mosquitto.port) as recorder:
        times = {"wall_time": datetime.now(UTC), "simulated_time": at(0.5), "first_interval": at(1)}
        recorder.publish("clock", ClockMessage(run="a", speed=1, **times), retain=True)
        recorder.publish("conditions", reading(at(0.5)), retain=True)
        yield daemon, thread, recorder
        daemon.stop()
        thread.join(TIMEOUT_S)


def test_an_acknowledgement_that_comes_while_it_stops_is_recorded(run, tmp_path, monkeypatch):
    daemon, thread, _ = run
    handle, stop, has_left_the_loop = Daemon._handle, Link.stop, threading.Event()

    def handle_only_once_stopping(self, event):
        if isinstance(event, Delivered):
            daemon.stop()
            has_left_the_loop.wait(TIMEOUT_S)
        return handle(self, event)

    monkeypatch.setattr(Daemon, "_handle", handle_only_once_stopping)
    monkeypatch.setattr(Link, "stop", lambda link: has_left_the_loop.set() or stop(link))
    thread.start()
    thread.join(TIMEOUT_S)
    assert [past.delivery for past in Journal(tmp_path).intervals()] == ["on_time"]


def test_errors_in_a_cycle_and_in_a_fallback_are_logged_and_outlived(run, monkeypatch, caplog):
    _, thread, recorder = run

    def fail_once(owner, name):
        def fail(*_, **__):
            monkeypatch.setattr(owner, name, working)
            raise RuntimeError(name)

        working = getattr(owner, name)
        monkeypatch.setattr(owner, name, fail)

    fail_once(Requests, "new")
    fail_once(SolverJobs, "evaluate")
    thread.start()
    assert recorder.wait_for("setpoints")["reason"].endswith("so this is merit order")
    wait_for(lambda: "the dispatch loop failed" in caplog.text and "fallback failed" in caplog.text)
