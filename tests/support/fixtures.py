"""Fixtures for tests that need processes and brokers."""

import os
import pickle
from concurrent.futures import ThreadPoolExecutor
from unittest.mock import patch

import pytest

from tests.support.brokers import Embedded, Mosquitto
from tests.support.processes import Processes
from tests.support.waiting import TIMEOUT_S


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path) as started:
        yield started


@pytest.fixture
def mosquitto(processes):
    return Mosquitto(processes).start()


@pytest.fixture(params=[Embedded, Mosquitto], ids=["embedded", "mosquitto"])
def broker(request, processes):
    return request.param(processes).start()


class WorkerThread(ThreadPoolExecutor):
    """Takes its jobs pickled, as a worker process does, but needs no seconds to start."""

    def submit(self, *work):
        return super().submit(*pickle.loads(pickle.dumps(work)))


@pytest.fixture
def workers_in_this_process(monkeypatch):
    """tests/parallel has worker processes, and so has a fixture of wider scope than this."""
    monkeypatch.setattr("reefdispatch.parallel.jobs.local_executor", lambda _: WorkerThread(1))
    monkeypatch.setattr("reefdispatch.parallel.executors.CONNECT_TIMEOUT_S", TIMEOUT_S)
    with patch.dict(os.environ):  # A worker changes it.
        yield


@pytest.fixture
def own_signals_and_logs(monkeypatch):
    """So that a command that is called in this process leaves them to pytest."""
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.setattr("reefdispatch.service.logs.configure_logging", lambda _: None)
