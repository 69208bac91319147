"""The controller and the simulator as processes, over a real broker."""

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.processes import REEFDISPATCH, REEFSIM
from tests.support.recorder import Recorder
from tests.support.waiting import free_port, http_get

SCENARIO = "ieee57-wind-solar-hydro"
HOURS = [f"2024-01-01T{hour:02}:00:00Z" for hour in (1, 2, 3)]


def scrape(port):
    families = text_string_to_metric_families(http_get(port, "/metrics")[1])
    return {
        (sample.name, *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def test_each_hour_is_dispatched_applied_and_counted(processes, broker):
    port = free_port()
    # With no revisions, each hour has exactly one dispatch.
    common = SCENARIO, "--broker", broker.url, "--set", "operation.redispatch_deviation_mw=1000"
    with Recorder(broker.port) as recorder:
        controller = processes.start(
            "controller",
            *(*REEFDISPATCH, "run", *common, "--clock", "simulator", "--http", f"127.0.0.1:{port}"),
        )
        simulator = processes.start(
            "simulator",
            *(*REEFSIM, "run", *common, "--speed", 1200, "--start", HOURS[0], "--hours", 3),
            *("--set", "simulator.wait_for_controller=true"),
        )
        controller.wait_for(lambda: recorder.on("clock"), "the clock", timeout_s=600)
        assert simulator.wait() == 0, simulator.stderr
        recorder.wait_for("status/simulator", lambda status: status["status"] == "offline")

    dispatches = {each["id"]: each for each in recorder.messages("setpoints")}
    outcomes = {each["interval_start"]: each for each in recorder.messages("outcome")}
    assert list(outcomes) == HOURS
    for hour, outcome in outcomes.items():
        dispatch = dispatches[outcome["dispatch_id"]]
        assert dispatch["interval_start"] == hour
        assert dispatch["status"] in ("secure", "fallback")  # A loaded machine may cut it short.
        assert outcome["converged"]
        for unit in dispatch["setpoints"]["generators"][1:]:  # The first takes up the balance.
            actual = outcome["units"][unit["id"]]
            limit_mw = unit["p_mw"] if actual["available_mw"] is None else actual["available_mw"]
            assert actual["p_mw"] == pytest.approx(min(unit["p_mw"], limit_mw))
        assert outcome["cost"]["total"] == pytest.approx(dispatch["cost"]["total"], rel=0.3)

    realised = pytest.approx(outcomes[HOURS[-1]]["cost"]["total"])
    name = ("reefdispatch_realised_cost_dollars_per_hour",)
    controller.wait_for(lambda: scrape(port).get(name) == realised, "the last outcome's cost")
    metrics = scrape(port)
    assert sum(n for key, n in metrics.items() if key[0] == "reefdispatch_dispatches_total") >= 3
    assert ("reefdispatch_cumulative_savings_dollars", "merit_order") in metrics
    assert controller.stop() == 0
