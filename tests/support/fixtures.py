"""Fixtures for tests that need processes and brokers."""

import pytest

from tests.support.brokers import Embedded, Mosquitto
from tests.support.processes import Processes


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
