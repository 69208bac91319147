"""One controller serves all of these tests. Each starts a new run of the clock."""

import json
import subprocess
from datetime import datetime

import pytest

from reefdispatch.service.planner import MAX_REVISIONS
from tests.service.samples import HOUR, at, outcome
from tests.support.brokers import Embedded
from tests.support.processes import REEFDISPATCH, Processes
from tests.support.recorder import Recorder
from tests.support.site import Site
from tests.support.waiting import wait_for


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with (
        Processes(tmp_path_factory.mktemp("site")) as processes,
        Site(processes, Embedded(processes).start()) as site,
    ):
        baseline = (
            "--set",
            "controller.baselines=pso",
            "--set",
            "controller.baseline_evaluations=300",
        )
        site.start_controller("--log-format", "json", *baseline, env={"TZ": "Europe/Berlin"})
        yield site


def unit_ids(message):
    return [unit["id"] for unit in message["setpoints"]["generators"]]


def test_the_dispatch_waits_for_its_lead_time_and_is_journalled_first(site):
    site.begin(hour=0.5 - 1 / 3600)
    message = site.dispatch(1)
    assert json.loads(site.journal.entry(message["id"]).payload) == message
    assert (message["status"], message["trigger"]) == ("secure", "schedule")
    assert at(0.5) <= datetime.fromisoformat(message["issued_at"]) < at(1)
    assert datetime.fromisoformat(message["valid_until"]) == at(2)
    assert not site.dispatches(0)


def test_each_device_gets_its_share(site):
    site.begin()
    message = site.dispatch(1)
    shares = [share for kind in message["setpoints"].values() for share in kind]
    assert len(shares) == 6
    for share in shares:
        topic = f"devices/{share['id']}/setpoint"
        sent = site.wait_for(topic, lambda sent: sent["dispatch_id"] == message["id"])
        times = {key: message[key] for key in ("interval_start", "valid_until")}
        assert sent.items() >= (share | times).items()


def test_a_late_subscriber_finds_both_this_interval_and_the_next(site):
    site.begin(hour=0.5, first_hour=0)
    under_way, coming = site.dispatch(0, topic="setpoints/active"), site.dispatch(1)
    assert (under_way["trigger"], under_way["status"]) == ("late", "secure")
    with Recorder(site.broker.port) as late:
        assert late.wait_for("setpoints/active") == under_way
        assert late.wait_for("setpoints") == coming
        assert late.wait_for("devices/gen-1/active")["dispatch_id"] == under_way["id"]
        assert late.wait_for("devices/gen-1/setpoint")["dispatch_id"] == coming["id"]


def test_the_next_interval_starts_warm_and_the_outcome_is_kept(site):
    site.begin()
    first = site.delivered(1)
    site.move_to(1.5)
    site.publish("outcome", outcome(at(1), first["id"], total=1234.5))
    warm_start = site.journal.entry(site.dispatch(2)["id"]).request.previous
    assert warm_start.model_dump() == first["setpoints"]
    site.wait_for_metric("realised_cost_dollars_per_hour", 1234.5)
    assert site.intervals()[0].outcome.dispatch_id == first["id"]


def test_a_trip_revises_this_interval_and_the_next(site):
    site.begin(hour=0.5, first_hour=0)
    assert "gen-2" in unit_ids(site.delivered(1))
    site.move_to(0.6, out_of_service=["gen-2"])
    for hour in (0, 1):
        revised = site.dispatch(hour, revision=1)
        assert (revised["trigger"], unit_ids(revised)) == ("redispatch", ["gen-1", "gen-3"])
        assert "gen-2" in revised["trigger_reason"]
    assert site.messages("setpoints")[-1] == revised
    assert site.messages("setpoints/active")[-1] == site.dispatch(0, revision=1)


def test_a_flapping_unit_uses_up_the_revisions_and_the_log_says_so(site):
    site.begin(hour=0.1, first_hour=0)
    site.dispatch(0)
    for revision in range(1, MAX_REVISIONS + 2):
        site.move_to(0.1 + revision / 100, out_of_service=["gen-2"] if revision % 2 else [])
        site.dispatch(0, min(revision, MAX_REVISIONS))
    site.controller.wait_for_log("too many revisions")
    site.set_clock(0.5)
    assert "gen-2" not in unit_ids(site.dispatch(1))
    assert site.dispatches(0)[-1]["revision"] == MAX_REVISIONS


def test_a_large_deviation_revises_the_interval_and_a_small_one_does_not(site):
    site.begin(hour=0.1, first_hour=0)
    planned = site.dispatch(0)
    site.move_to(0.5, load_scale=0.82)
    site.dispatch(1)
    assert site.dispatches(0) == [planned]

    site.move_to(0.6, load_scale=1.3)
    assert site.dispatch(0, revision=1)["cost"]["total"] > 1.2 * planned["cost"]["total"]
    assert site.dispatch(1, revision=1)["trigger"] == "redispatch"


@pytest.mark.parametrize("speed", [None, float("nan"), -3, 900])
def test_a_bad_sensor_gives_a_fallback_that_names_it(site, speed):
    before = site.metric("fallbacks_total readings")
    site.begin(units={"gen-3": {"wind_speed_m_s": speed}})
    message = site.dispatch(1)
    assert (message["status"], message["violations"]) == ("fallback", [])
    assert "gen-3" in message["reason"]
    assert "load" not in message["reason"]
    site.wait_for_metric("fallbacks_total readings", before + 1)


def test_load_that_is_cut_off_makes_it_insecure(site):
    site.begin(out_of_service=["branch-4", "branch-5"], units={})
    message = site.dispatch(1)
    assert message["status"] == "insecure"
    assert "load_cut_off" in {violation["kind"] for violation in message["violations"]}


@pytest.mark.parametrize("day", ["2030-03-31T00:00Z", "2030-10-27T00:00Z"])
def test_daylight_saving_neither_skips_nor_repeats_an_interval(site, day):
    midnight = (datetime.fromisoformat(day) - at(0)) / HOUR
    site.begin(midnight - 0.5, first_hour=midnight)
    for hour in range(4):
        site.move_to(midnight + hour - 0.5)
        site.delivered(midnight + hour)
    recorded = [(past.start, past.delivery, len(past.entries)) for past in site.intervals()]
    assert recorded == [(at(midnight + hour), "on_time", 1) for hour in range(4)]


def test_an_algorithm_is_a_savings_baseline(site):
    site.begin()
    site.delivered(1)
    wait_for(lambda: len(site.intervals()[0].savings) == 2, "the baseline's result", 600)
    saving = site.intervals()[0].savings[1]
    assert saving.baseline == "pso"
    site.wait_for_metric("savings_dollars_per_hour pso", saving.dollars_per_hour)
    assert sorted(child.nice() for child in site.controller.children())[-1] == 19


def test_a_past_interval_is_solved_again_to_the_same_setpoints(site):
    site.begin(hour=20.5, first_hour=21)
    then = site.dispatch(21)
    command = [*REEFDISPATCH, "history", "--state", site.state, "--json", "--solve", then["id"]]
    again = subprocess.run(command, capture_output=True, text=True, check=True)
    assert json.loads(again.stdout)["setpoints"] == then["setpoints"]
    assert "warning" not in again.stderr


def test_the_state_and_the_port_cannot_be_shared(site, tmp_path):
    for options, words in [((), "in use by another controller"), (("--state", tmp_path), "in use")]:
        second = site.launch(*options)
        assert second.wait() == 2
        assert words in second.stderr
        assert "Traceback" not in second.stderr


def test_every_line_of_the_log_is_json(site):
    site.begin()
    wanted = site.delivered(1)["id"]
    records = [json.loads(line) for line in site.controller.stderr.split("\n")[:-1]]
    assert [record["event"] for record in records if record.get("id") == wanted] == ["dispatch"]
