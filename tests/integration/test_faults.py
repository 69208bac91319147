"""Faults of the adapters that one controller lives through, with Mosquitto.

Each test starts a new run of the clock. The rules themselves are tested in `tests/control`.
"""

import json
import signal

import psutil
import pytest

from reefdispatch.contract.controller_settings import MqttSettings
from reefdispatch.service.mqtt.link import Link
from tests.service.samples import at, reading
from tests.support.brokers import Mosquitto
from tests.support.processes import Processes
from tests.support.recorder import Recorder
from tests.support.site import Site
from tests.support.waiting import wait_for


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with (
        Processes(tmp_path_factory.mktemp("site")) as processes,
        Site(processes, Mosquitto(processes).start()) as site,
    ):
        site.start_controller()
        yield site


@pytest.fixture
def site(running):
    running.wait_until_ready()
    return running


def deliveries(site):
    return [past.delivery for past in site.intervals()]


def test_a_broker_that_lost_everything_is_given_it_again(site):
    site.begin(hour=0.5, first_hour=0)
    under_way, coming = site.dispatch(0), site.delivered(1)
    site.broker.kill()
    site.wait_for_problem("broker unreachable")
    assert site.get("/healthz")[0] == 200

    site.broker.start()
    with Recorder(site.broker.port) as late:
        assert late.wait_for("setpoints/active") == under_way
        assert late.wait_for("setpoints", lambda message: message["id"] == coming["id"]) == coming
        assert late.wait_for("status/controller")["status"] == "online"
    assert [len(past.entries) for past in site.intervals()] == [1, 1]


def test_a_pause_across_whole_intervals_is_recorded_as_missed(site):
    site.begin()
    site.delivered(1)
    missed = site.metric("missed_intervals_total")
    site.controller.signal(signal.SIGSTOP)
    site.move_to(4.1)
    site.controller.signal(signal.SIGCONT)
    assert site.delivered(4)["trigger"] == "late"
    assert deliveries(site) == ["on_time", "missed", "missed", "missed"]
    assert not site.dispatches(2) + site.dispatches(3)
    site.wait_for_metric("missed_intervals_total", missed + 3)


def test_duplicate_and_reordered_messages_change_nothing(site):
    site.begin(hour=7.1, first_hour=8)
    old_run = site.set_clock(7.1)
    site.begin(hour=0.1)
    overtaken = site.set_clock(0.1)
    site.set_clock(0.4)
    duplicates = site.metric("rejected_messages_total duplicate")
    for _ in range(3):
        site.report(0.4, out_of_service=[])
    site.publish("conditions", reading(at(0.2), out_of_service=["gen-2"]))
    site.set_clock(0.5)
    site.publish("clock", overtaken)
    site.publish("clock", old_run)

    request = site.journal.entry(site.delivered(1)["id"]).request
    assert request.forecast.out_of_service == []
    site.wait_for_metric("rejected_messages_total duplicate", duplicates + 2)
    assert site.metric("reading_age_seconds") >= 0.1 * 3600


def test_bad_messages_are_counted_and_displace_no_reading(site):
    bad = {
        "too_large": b" " * 1_100_000,
        "too_deep": b"[" * 10_000,
        "malformed": b"\xff",
        "invalid": {"time": "soon"},
        "future": reading(at(9000), load_scale=0.1),
        "unknown_id": {"time": at(0.3), "units": {"intruder": {"output_mw": 1}}},
    }
    site.begin(hour=0.3)
    lines = site.controller.stderr.count("\n")
    least = {}
    for reason, payload in bad.items():
        name, count = f"rejected_messages_total {reason}", 2 if reason == "too_large" else 30
        least[name] = site.metric(name) + count
        for _ in range(count):
            site.publish("conditions", payload)
    wait_for(lambda: all(site.metric(name) >= least[name] for name in least), "all to be counted")
    site.set_clock(0.5)
    assert site.dispatch(1)["status"] == "secure"
    assert "intruder" not in site.get("/metrics")[1]
    assert site.controller.stderr.count("\n") - lines < 15


def test_a_trip_beside_a_bad_value_is_served_and_the_verdict_names_the_sensor(site):
    site.begin(hour=0.1, first_hour=0)
    first = site.delivered(0)
    site.wait_for("security", lambda m: (m["dispatch_id"], m["state"]) == (first["id"], "secure"))
    site.report(0.1, units={"gen-3": {"wind_speed_m_s": "unavailable"}}, out_of_service=["GEN-2"])
    revised = site.delivered(0, revision=1)
    verdict = site.wait_for("security", lambda m: m["dispatch_id"] == revised["id"])
    assert (verdict["state"], "gen-3.wind_speed_m_s" in verdict["reason"]) == ("unknown", True)
    order = site.wait_for("devices/gen-2/active", lambda m: m["dispatch_id"] == revised["id"])
    assert (order["withdrawn"], order["p_mw"]) == (True, 0)
    site.wait_for_metric("security_state unknown", 1)
    site.wait_for_metric("refused_readings_total invalid gen-3.wind_speed_m_s", 1)
    assert "gen-3.wind_speed_m_s: Input should be a valid number" in site.controller.stderr

    site.move_to(0.11)
    wait_for(lambda: json.loads(site.get("/status.json")[1])["state"] == "secure")
    site.publish("conditions", b'{"out_of_service": ["gen-')
    site.wait_for("security", lambda m: "a list was lost" in (m["reason"] or ""))


def test_a_solver_that_crashes_is_replaced_and_merit_order_goes_out(site):
    (worker,) = site.controller.children()
    worker.suspend()
    site.begin(hour=1011.5, first_hour=1012)
    site.wait_until_solving(1012)
    worker.kill()
    message = site.dispatch(1012)
    assert message["status"] == "fallback"
    assert "signal 9" in message["reason"]
    assert "merit order" in message["reason"]

    site.wait_until_ready()
    site.move_to(1012.5)
    assert site.dispatch(1013)["status"] == "secure"


def test_a_frozen_solver_is_killed_once_its_interval_has_passed(site):
    (worker,) = site.controller.children()
    restarts = site.metric("solver_restarts_total")
    worker.suspend()
    site.begin(hour=1014.5, first_hour=1015)
    site.wait_until_solving(1015)
    site.begin(hour=0.1)
    wait_for(lambda: not worker.is_running(), "the frozen solver to be killed")
    site.wait_for_metric("solver_restarts_total", restarts + 1)


def test_a_full_disk_stops_no_dispatch_and_loses_none(site):
    site.begin()
    site.delivered(1)
    controller = psutil.Process(site.controller.pid)
    limits = controller.rlimit(psutil.RLIMIT_FSIZE)
    controller.rlimit(psutil.RLIMIT_FSIZE, (0, limits[1]))
    site.move_to(1.5)
    unwritten = site.dispatch(2)
    site.wait_for_problem("journal")
    assert site.journal.entry(unwritten["id"]) is None

    controller.rlimit(psutil.RLIMIT_FSIZE, limits)
    site.wait_until_ready()
    assert site.delivered(2) == unwritten


def test_another_controller_of_the_site_is_reported_and_outranked_once_it_has_gone(site):
    rival = Link(MqttSettings(broker=site.broker.url), "controller")
    rival.start()
    site.wait_for_problem("another controller")
    site.begin(hour=0.1, first_hour=0)
    rival.publish("setpoints", json.dumps(site.delivered(0) | {"id": "rival's", "revision": 7}))
    site.wait_for("security", lambda m: "another controller" in (m["reason"] or ""))
    rival.stop()
    site.wait_for_metric("rival_controllers", 0)
    assert site.dispatch(0, revision=8)["trigger"] == "redispatch"
