"""Faults around the start and the end of a controller's life, with Mosquitto."""

import os
import random
import signal
import subprocess
from datetime import UTC, datetime

import psutil
import pytest

from reefdispatch.contract.clock import rfc3339
from tests.service.samples import at, reading
from tests.support.brokers import Mosquitto, require
from tests.support.site import Site
from tests.support.waiting import wait_for


@pytest.fixture
def site(processes, mosquitto):
    with Site(processes, mosquitto) as site:
        yield site


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def kill(site):
    workers = site.controller.children()
    site.controller.stop(signal.SIGKILL)
    wait_for(lambda: all(map(has_ended, workers)), "the solver to end too")
    wait_for(lambda: site.messages("status/controller")[-1]["status"] == "offline", "the will")


def test_a_kill_loses_nothing_and_a_damaged_journal_stops_no_dispatch(site):
    site.start_controller()
    site.begin()
    site.delivered(1)
    kill(site)
    site.publish("conditions", {"time": at(1.4), "out_of_service": ["branch-1"]})
    site.move_to(1.5)
    site.start_controller()
    wait_for(lambda: len(site.dispatches(1)) >= 2, "it to be published again")
    site.delivered(2)

    intervals = site.intervals()
    payloads = {message.payload for message in site.on("setpoints")}
    assert payloads == {entry.payload.encode() for past in intervals for entry in past.entries}
    assert intervals[1].latest.request.forecast.out_of_service == ["branch-1"]
    assert [past.delivery for past in intervals] == ["on_time", "on_time"]
    assert intervals[1].latest.request.previous == intervals[0].latest.message.setpoints
    saved = sum(past.latest.message.savings[0].dollars_per_hour for past in intervals)
    site.wait_for_metric("dispatches_total secure", 3)
    site.wait_for_metric("cumulative_savings_dollars merit_order", pytest.approx(saved))

    assert site.controller.stop(signal.SIGINT) == 0
    damaged = b"SQLite format 3\0" + random.Random(1).randbytes(20_000)
    site.journal.path.write_bytes(damaged)
    site.controller = site.launch()
    site.wait_for_problem("is damaged")
    for hour, revision in (1, 2), (2, 1):  # Above the revisions that the broker retains.
        assert site.dispatch(hour, revision)["status"] == "secure"
    assert site.metric("journal_faults_total") == 1
    assert site.controller.stop() == 0
    assert [file.read_bytes() for file in site.state.iterdir()] == [damaged]


def test_it_waits_for_an_absent_broker_and_stops_cleanly_in_mid_solve(processes):
    site = Site(processes, Mosquitto(processes))
    site.controller = controller = site.launch("--state", "")
    site.wait_for_problem("broker unreachable")
    assert site.get("/healthz")[0] == 200
    site.broker.start()
    with site:
        site.begin()
        assert site.dispatch(1)["status"] == "secure"
        (worker,) = controller.children()
        worker.suspend()
        site.move_to(1.5)
        site.wait_until_solving(2)
        controller.signal(signal.SIGTERM)
        assert controller.wait() == 0  # Long before the solve would be given up.
        site.wait_for("status/controller", lambda message: message["status"] == "offline")
    assert has_ended(worker)
    assert "there is no --state" in controller.stderr
    assert "Traceback" not in controller.stderr


def test_the_wall_clock_is_followed_through_jumps_both_ways(site, tmp_path):
    offset_file = tmp_path / "offset"

    def set_wall_clock(hour):
        site.publish("conditions", reading(at(hour)), retain=True)
        (tmp_path / "next").write_text(f"{(at(hour) - datetime.now(UTC)).total_seconds():+.0f}")
        (tmp_path / "next").replace(offset_file)

    command = [require("faketime"), "-m", "-f", "+0", "printenv", "LD_PRELOAD"]
    fake_time = {
        "LD_PRELOAD": subprocess.check_output(command, text=True).strip(),
        "FAKETIME_TIMESTAMP_FILE": os.fspath(offset_file),
        "FAKETIME_NO_CACHE": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
        "FAKETIME_FORCE_MONOTONIC_FIX": "0",
    }
    set_wall_clock(0.51)
    site.start_controller("--clock", "wall", env=fake_time)
    first = site.delivered(1)
    assert (first["status"], first["clock_run"]) == ("secure", None)

    set_wall_clock(3.1)
    assert site.delivered(3)["trigger"] == "late"
    assert [past.delivery for past in site.intervals()] == ["late", "on_time", "missed", "missed"]

    set_wall_clock(1.2)
    wait_for(lambda: site.messages("setpoints/active")[-1] == first)
    set_wall_clock(1.5 - 1 / 3600)
    assert site.delivered(2)["issued_at"] < rfc3339(at(2))
    assert "the wall clock jumped" in site.controller.stderr
