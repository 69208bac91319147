"""The controller and the simulator as processes, on the embedded broker.

`tests/deploy/test_stack.py` runs them on Mosquitto.
"""

import pytest

from tests.support.brokers import Embedded
from tests.support.processes import REEFSIM
from tests.support.site import Site

SCENARIO = "ieee57-wind-solar-hydro"
START = "2024-01-01T01:00:00Z"


def test_an_hour_is_dispatched_applied_and_counted(processes):
    """The controller joins an hour that has just begun in real time, so no deadline is near."""
    broker = Embedded(processes).start()
    with Site(processes, broker) as site:
        simulator = processes.start(
            "simulator",
            *(*REEFSIM, "run", SCENARIO, "--broker", broker.url, "--start", START),
            *("--set", "controller.lead_minutes=0.001"),
        )
        simulator.wait_for(lambda: site.on("outcome"), "the hour to begin")
        site.start_controller(
            "--set", "solver.evaluations=300", "--set", "solver.refine=false", scenario=SCENARIO
        )
        outcome = site.wait_for("outcome", lambda outcome: outcome["dispatch_id"])
        dispatch = site.wait_for("setpoints", lambda sent: sent["id"] == outcome["dispatch_id"])
        realised = pytest.approx(outcome["cost"]["total"])
        site.wait_for_metric("realised_cost_dollars_per_hour", realised)
        saved = pytest.approx(dispatch["savings"][0]["dollars_per_hour"])
        site.wait_for_metric("cumulative_savings_dollars merit_order", saved)
        assert site.metric("simulator_online") == 1

        assert (simulator.stop(), site.controller.stop()) == (0, 0)
        site.wait_for("status/simulator", lambda status: status["status"] == "offline")

    assert (dispatch["interval_start"], dispatch["status"]) == (START, "secure")
    assert outcome["converged"]
    for unit in dispatch["setpoints"]["generators"][1:]:  # The first takes up the balance.
        actual = outcome["units"][unit["id"]]
        limit_mw = unit["p_mw"] if actual["available_mw"] is None else actual["available_mw"]
        assert actual["p_mw"] == pytest.approx(min(unit["p_mw"], limit_mw))
    assert outcome["cost"]["total"] == pytest.approx(dispatch["cost"]["total"], rel=0.3)
