"""Faults that one controller lives through, with Mosquitto. Each test starts a new clock run."""

import signal
import time
from datetime import UTC, datetime

import psutil
import pytest

from reefdispatch.contract.controller_settings import MqttSettings
from reefdispatch.service.mqtt.link import Link
from tests.service.samples import TINY, at
from tests.support.brokers import Mosquitto
from tests.support.processes import REEFSIM, Processes
from tests.support.recorder import Recorder
from tests.support.site import Site, reading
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


def wait_until_subscribed(site):
    """After a new clock the controller subscribes afresh, and hears nothing for a moment."""
    name = "rejected_messages_total malformed"
    for _ in range(2):  # The first probe can overtake the new subscription.
        before = site.metric(name)
        wait_for(lambda n=before: site.publish("conditions", b"?") or site.metric(name) > n)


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


def test_what_expired_while_the_broker_was_down_is_never_published(site):
    site.begin()
    site.delivered(1)
    site.set_clock(1, speed=3600)
    site.wait_for_metric("interval_wall_seconds", 1)
    site.broker.kill()

    def decided_but_undelivered():
        return [past for past in site.intervals() if past.entries and not past.delivered_id]

    wait_for(lambda: len(decided_but_undelivered()) >= 4)
    expired = decided_but_undelivered()[:2]
    assert [past.delivery for past in expired] == ["missed", "missed"]

    site.broker.start()
    with Recorder(site.broker.port) as late:
        late.wait_for("setpoints/active")
    published = {message["id"] for message in late.messages("setpoints")}
    assert not published & {past.latest.message.id for past in expired}
    assert decided_but_undelivered()[:2] == expired


def test_a_pause_across_a_trigger_only_delays_the_dispatch(site):
    site.begin(hour=0.2)
    site.wait_for_metric("interval_wall_seconds", 3600)
    site.controller.signal(signal.SIGSTOP)
    site.move_to(0.5 - 0.5 / 3600)
    time.sleep(2)  # Past the trigger, and past APScheduler's default grace for it.
    site.controller.signal(signal.SIGCONT)
    assert site.delivered(1)["status"] == "secure"
    assert deliveries(site) == ["on_time"]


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


def test_a_clock_set_back_brings_the_same_dispatches_and_no_new_savings(site):
    site.begin()
    for hour in (1, 2, 3):
        site.move_to(hour - 0.5)
        site.delivered(hour)
    totals, first = site.journal.recover().totals, site.dispatch(1)
    site.move_to(0.6)
    wait_for(lambda: site.dispatches(1) == [first, first])
    assert site.journal.recover().totals == totals


def test_duplicate_and_reordered_messages_change_nothing(site):
    site.begin(hour=7.1, first_hour=8)
    old_run = site.set_clock(7.1)
    site.begin(hour=0.1)
    overtaken = site.set_clock(0.1)
    site.set_clock(0.4)
    wait_until_subscribed(site)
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
    site.begin(hour=0.4)
    wait_until_subscribed(site)
    lines = site.controller.stderr.count("\n")
    for reason, payload in bad.items():
        name, count = f"rejected_messages_total {reason}", 2 if reason == "too_large" else 200
        before = site.metric(name)
        for _ in range(count):
            site.publish("conditions", payload)
        wait_for(lambda name=name, least=before + count: site.metric(name) >= least, name)
    site.set_clock(0.5)
    assert site.dispatch(1)["status"] == "secure"
    assert "intruder" not in site.get("/metrics")[1]
    assert site.controller.stderr.count("\n") - lines < 15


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

    site.move_to(1012.5)
    assert site.dispatch(1013)["status"] == "secure"


def test_a_solver_that_hangs_is_replaced_and_the_last_dispatch_goes_out(site):
    site.begin()
    last = site.delivered(1)
    (worker,) = site.controller.children()
    worker.suspend()
    site.move_to(2 - 10 / 3600)
    message = site.delivered(2)
    assert (message["status"], message["violations"]) == ("fallback", [])
    assert "had not finished" in message["reason"]
    assert "the last dispatch, checked" in message["reason"]
    assert message["setpoints"]["taps"] == last["setpoints"]["taps"]
    assert deliveries(site) == ["on_time", "on_time"]
    wait_for(lambda: not worker.is_running(), "the hanging solver to be killed")


def test_a_trip_does_not_wait_for_a_long_solve(site):
    site.begin(hour=1015.1, first_hour=1015)
    site.delivered(1015)
    site.controller.children()[0].suspend()
    site.move_to(1015.5)
    site.wait_until_solving(1016)
    site.report(1015.5, out_of_service=["gen-2"])
    for message in (site.dispatch(1015, revision=1), site.dispatch(1016)):
        assert len(message["setpoints"]["generators"]) == 2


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


def test_another_controller_of_the_site_is_reported(site):
    rival = Link(MqttSettings(broker=site.broker.url), "controller")
    rival.start()
    site.wait_for_problem("another controller")
    rival.stop()
    site.wait_for_metric("rival_controllers", 0)


def test_a_restarted_simulator_gets_new_dispatches_for_the_same_hours(site, processes):
    first_dispatches = []
    for _ in range(2):
        began = datetime.now(UTC)
        simulator = processes.start(
            "simulator",
            *(*REEFSIM, "run", TINY, "--broker", site.broker.url),
            *("--speed", 60, "--start", at(1).isoformat()),
        )
        clock = site.wait_for(
            "clock", lambda m, t=began: datetime.fromisoformat(m["wall_time"]) > t
        )
        site.run = clock["run"]
        first_dispatches.append(site.delivered(1))
        simulator.stop(signal.SIGKILL)
    assert [message["status"] for message in first_dispatches] == ["secure", "secure"]
    assert first_dispatches[0]["id"] != first_dispatches[1]["id"]
