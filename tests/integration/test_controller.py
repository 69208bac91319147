"""One controller serves all of these tests. Each starts a new run of the clock."""

import json
from datetime import datetime

import pytest

from reefdispatch.cli import main
from tests.commands import call
from tests.service.samples import TINY, at, outcome
from tests.support.brokers import Embedded
from tests.support.processes import Processes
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


def test_a_reading_that_is_not_a_number_gives_a_fallback_and_is_counted(site):
    before = site.metric("fallbacks_total readings")
    site.begin(units={"gen-3": {"wind_speed_m_s": float("nan")}})
    assert "gen-3: the weather reading is not finite" in site.dispatch(1)["reason"]
    site.wait_for_metric("fallbacks_total readings", before + 1)
    assert site.metric("rejected_messages_total not_finite") >= 1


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
    again = call(main, "history", "--state", site.state, "--json", "--solve", then["id"])
    assert again.returncode == 0
    assert json.loads(again.stdout)["setpoints"] == then["setpoints"]
    assert "warning" not in again.stderr


@pytest.mark.usefixtures("own_signals_and_logs")
def test_the_state_and_the_port_cannot_be_shared(site, tmp_path):
    same = "run", TINY, "--broker", site.broker.url, "--http", f"127.0.0.1:{site.http_port}"
    for state, words in [(site.state, "in use by another controller"), (tmp_path, "in use")]:
        second = call(main, *same, "--state", state)
        assert second.returncode == 2
        assert words in second.stderr


def test_every_line_of_the_log_is_json(site):
    site.begin()
    wanted = site.delivered(1)["id"]
    records = [json.loads(line) for line in site.controller.stderr.split("\n")[:-1]]
    assert [record["event"] for record in records if record.get("id") == wanted] == ["dispatch"]
