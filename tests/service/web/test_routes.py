import http.client
import json
import time

import pytest

from reefdispatch.control.records import Interval
from reefdispatch.errors import InputError
from reefdispatch.service.monitoring.status import Status
from reefdispatch.service.monitoring.web import serve
from tests.service.web.snapshots import HOUR, NOON, entry, outcome, shipped, snapshot
from tests.support.waiting import TIMEOUT_S, http_get, is_listening


@pytest.fixture(scope="module")
def scenario():
    return shipped()


@pytest.fixture
def status():
    return Status()


@pytest.fixture
def server(scenario, status):
    with serve("127.0.0.1:0", scenario, status) as running:
        yield running


def overview(server):
    return json.loads(http_get(server.port, "/status.json")[1])


def request(server, method, path):
    connection = http.client.HTTPConnection("127.0.0.1", server.port, timeout=TIMEOUT_S)
    connection.request(method, path)
    with connection.getresponse() as response:
        return response.status, response.headers, response.read()


def test_health_and_readiness_follow_the_daemon(scenario, status, server):
    assert http_get(server.port, "/healthz") == (200, "ok\n")
    assert http_get(server.port, "/readyz") == (503, "the solver is starting\n")
    status.snapshot = snapshot(entry(scenario))
    assert http_get(server.port, "/readyz") == (200, "ok\n")
    status.snapshot = snapshot(entry(scenario), broker_problem="login refused")
    assert http_get(server.port, "/healthz")[0] == 200
    assert http_get(server.port, "/readyz") == (503, "login refused\n")
    status.snapshot = snapshot(entry(scenario), taken_at=time.monotonic() - 3600)
    assert http_get(server.port, "/healthz")[0] == 503


def test_it_is_read_only_and_serves_nothing_else(server):
    for path in ("/nothing", "/../routes.py", "/page/main.js", "/metrics/"):
        assert request(server, "GET", path)[0] == 404
    for method in ("POST", "PUT", "DELETE"):
        assert request(server, method, "/status.json")[0] == 405
    status, headers, body = request(server, "HEAD", "/?from=bookmark")
    assert (status, body) == (200, b"")
    assert headers["Content-Security-Policy"].startswith("default-src 'none'")


@pytest.mark.parametrize("address", ["0", ":0"])
def test_an_address_without_a_host_is_loopback_and_stop_frees_it(scenario, address):
    server = serve(address, scenario, Status())
    assert server.server_address[0] == "127.0.0.1"
    assert is_listening(server.port)
    server.stop()
    assert not is_listening(server.port)


def test_a_port_in_use_is_named(scenario, server):
    with pytest.raises(InputError, match=f"port {server.port} is in use"):
        serve(f"127.0.0.1:{server.port}", scenario, Status())


@pytest.mark.parametrize("address", ["", "localhost", "localhost:65536", "http://localhost:1"])
def test_a_malformed_address_is_refused(scenario, address):
    with pytest.raises(InputError, match="expected HOST:PORT"):
        serve(address, scenario, Status())


@pytest.mark.parametrize(
    ("now", "state", "next_is_decided"),
    [
        (NOON - HOUR / 4, "waiting", True),
        (NOON + HOUR / 4, "secure", False),
        (NOON + 1.25 * HOUR, "missed", False),
    ],
)
def test_a_dispatch_is_shown_as_in_force_only_in_its_interval(
    scenario, status, server, now, state, next_is_decided
):
    status.snapshot = snapshot(entry(scenario), now=now, outcome=outcome(scenario))
    shown = overview(server)
    assert shown["state"] == state
    assert (shown["dispatch"] is not None) == (shown["outcome"] is not None) == (state == "secure")
    assert (shown["next_dispatch"] is not None) == next_is_decided


def test_a_dispatch_that_the_broker_lacks_is_not_called_secure(scenario, status, server):
    decided = entry(scenario)
    record = Interval(clock_run="test", start=NOON, delivery="missed", entries=(decided,))
    status.snapshot = snapshot(decided, intervals=(record,))
    assert overview(server)["state"] == "undelivered"


def test_the_next_dispatch_does_not_speak_for_the_present(scenario, status, server):
    status.snapshot = snapshot(entry(scenario, status="insecure"), entry(scenario, NOON + HOUR))
    shown = overview(server)
    assert (shown["state"], shown["next_dispatch"]["status"]) == ("insecure", "secure")
