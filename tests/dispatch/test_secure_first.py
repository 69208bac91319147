"""Security comes before cost, whatever the budget, and step limits cannot hold it off."""

import numpy as np
import pytest

from reefdispatch import load_scenario
from reefdispatch.dispatch import Dispatcher
from reefdispatch.problem import Problem
from reefdispatch.refine.linear import LinearProgram
from tests.problems import CASES, HELD_TAPS, PLAIN, outputs_mw, request_for


def dispatcher_for(scenario, *, operating=False, refine=True):
    solver = scenario.settings.solver.model_copy(update={"refine": refine})
    return Dispatcher(scenario, operating=operating, solver=solver)


def timed(scenario, budget_s, previous=None, evaluations=None):
    request = request_for(scenario, previous, load_error_common=0.01)
    return request.model_copy(update={"budget_s": budget_s, "evaluations": evaluations})


def stage_names(decision):
    return [stage.name for stage in decision.dispatch.solver.stages]


@pytest.mark.parametrize("name", CASES)
def test_a_cold_start_is_secure_with_no_help_from_search_or_refinement(name):
    for seed, load_scale in enumerate((0.4, 0.55, 0.7, 0.85, 0.95)):
        scenario = load_scenario(name, {"load_scale": load_scale})
        request = request_for(scenario).model_copy(update={"seed": seed, "evaluations": 1})
        solver = dispatcher_for(scenario, refine=False).dispatch(request).dispatch.solver
        secure = {stage.name: stage.secure for stage in solver.stages}
        assert secure == {"start": False, "restoration": True, "ce+cro-sl": True}


def test_security_is_reported_before_any_time_goes_on_margins(clock):
    scenario, seen = load_scenario("ieee57-wind"), []
    final = dispatcher_for(scenario, operating=True).dispatch(timed(scenario, 0.2), seen.append)
    first = next(each for each in seen if each.dispatch.status == "secure")
    assert first.dispatch.risk is None
    assert first.dispatch.solver.seconds < 0.1
    assert not any(each.finished for each in seen)
    assert final.dispatch.risk.achieved >= final.dispatch.risk.confidence


def test_a_secure_start_needs_no_restoration(monkeypatch):
    monkeypatch.setattr(LinearProgram, "solve", None)
    scenario = load_scenario(PLAIN)
    decision = dispatcher_for(scenario, refine=False).dispatch(request_for(scenario))
    assert stage_names(decision) == ["start", "ce+cro-sl"]


@pytest.mark.parametrize("outages", ["none", "branch-2"])
def test_a_state_with_no_power_flow_at_the_start_is_restored(outages):
    load_scale = 5 if outages == "branch-2" else 8
    wide = {"buses.bus-*.vm_min_pu": 0.6, "buses.bus-*.vm_max_pu": 1.2, "outages": outages}
    wide |= {"units.gen-*.q_max_mvar": 2000, "units.gen-*.p_max_mw": 2000}
    wide |= {"branches.branch-*.rating_mva": 5000, "branches.branch-*.emergency_rating_mva": 5000}
    scenario = load_scenario(PLAIN, wide | {"load_scale": load_scale})
    request, seen = request_for(scenario).model_copy(update={"evaluations": 1}), []
    final = dispatcher_for(scenario, refine=False).dispatch(request, seen.append)
    assert seen[0].dispatch.violations[0].kind == "no_solution"
    assert {stage.name: stage.secure for stage in final.dispatch.solver.stages}["restoration"]


@pytest.mark.parametrize("operating", [False, True])
def test_more_time_or_refinement_never_gives_a_worse_status(clock, operating):
    scenario, secure = load_scenario("ieee57-wind-solar-hydro"), {}
    for refine in False, True:
        secure[refine] = []
        for budget_s in 0.001, 0.01, 0.02, 0.04, 0.07, 0.1, 0.2:
            dispatcher = dispatcher_for(scenario, operating=operating, refine=refine)
            status = dispatcher.dispatch(timed(scenario, budget_s)).dispatch.status
            secure[refine].append(status == "secure")
    assert secure[True] == secure[False] == sorted(secure[False])
    assert not secure[True][0]
    assert secure[True][-2]


@pytest.mark.parametrize("slowness", [1, 6])
def test_a_short_budget_is_used_and_kept_on_any_machine(clock, slowness):
    scenario, clock.slowness = load_scenario("ieee57-wind", {"load_scale": 0.7}), slowness
    dispatcher, previous = dispatcher_for(scenario, operating=True), None
    for budget_s in slowness * np.array([0.15, 0.12, 0.15, 0.1]):
        decision = dispatcher.dispatch(timed(scenario, budget_s, previous))
        previous = decision.dispatch.setpoints
        assert (decision.dispatch.status, decision.finished) == ("secure", False)
        assert 0.7 < decision.dispatch.solver.seconds / budget_s < 1.1


def test_a_run_of_short_budgets_converges(clock):
    scenario = load_scenario("ieee57-wind")
    dispatcher, request = dispatcher_for(scenario), timed(scenario, 0.1)
    costs = [dispatcher.dispatch(request).dispatch.cost.total for _ in range(6)]
    gaps = np.array(costs) / scenario.settings.best_known_cost - 1
    assert costs == sorted(costs, reverse=True)
    assert gaps[0] > 0.01
    assert gaps[-1] < 0.002


@pytest.mark.parametrize("refine", [False, True])
def test_with_a_count_and_ample_time_the_machine_does_not_matter(clock, refine):
    def dispatches(slowness):
        clock.slowness, previous, found = slowness, None, []
        dispatcher = dispatcher_for(scenario, operating=True, refine=refine)
        for _ in range(2):
            decision = dispatcher.dispatch(timed(scenario, 1e6, previous, evaluations=400))
            assert decision.finished
            previous = decision.dispatch.setpoints
            found.append(previous)
        return found

    scenario = load_scenario(
        "ieee57-wind", HELD_TAPS | {"outages": "none", "operation.confidence": 0.98}
    )
    assert dispatches(1) == dispatches(1000)


def test_without_refinement_the_request_alone_gives_the_dispatch(clock):
    scenario = load_scenario("ieee57-wind", {"load_scale": 0.7})
    running = dispatcher_for(scenario, operating=True, refine=False)
    cut_short = running.dispatch(timed(scenario, 0.1, evaluations=30_000))
    assert not cut_short.finished
    request = request_for(scenario, cut_short.dispatch.setpoints)
    again = dispatcher_for(scenario, operating=True, refine=False).dispatch(request)
    assert running.dispatch(request).dispatch.setpoints == again.dispatch.setpoints


def misplaced(setpoints, taps, shunt):
    pairs = zip(setpoints.taps, np.broadcast_to(taps, len(setpoints.taps)).tolist(), strict=True)
    return setpoints.model_copy(
        update={
            "taps": [tap.model_copy(update={"position": position}) for tap, position in pairs],
            "shunts": [each.model_copy(update={"step": shunt}) for each in setpoints.shunts],
        }
    )


@pytest.mark.parametrize(
    ("load_scale", "taps", "shunt", "refine", "intervals"),
    [
        (0.8, -10, 1, False, 4),
        (0.8, 10, 0, False, 5),
        (0.7, np.random.default_rng(0).choice([-10, 10], 15), 0, False, 5),
        (0.4, 10, 0, True, 2),
    ],
)
def test_badly_placed_steps_are_left_within_their_limits_however_dear(
    load_scale, taps, shunt, refine, intervals
):
    dear = {"operation.tap_cost_dollars": 1e4, "operation.confidence": "none"}
    scenario = load_scenario("ieee57-wind", dear | {"load_scale": load_scale})
    dispatcher = dispatcher_for(scenario, operating=True, refine=refine)
    last = misplaced(dispatcher.merit_order(request_for(scenario)).baseline, taps, shunt)
    statuses = []
    while len(statuses) < intervals and "secure" not in statuses:
        dispatch = dispatcher.dispatch(request_for(scenario, last)).dispatch
        pairs = zip(dispatch.setpoints.taps, last.taps, strict=True)
        assert max(abs(now.position - before.position) for now, before in pairs) <= 2
        last = dispatch.setpoints
        statuses.append(dispatch.status)
    assert (statuses[0], statuses[-1]) == ("insecure", "secure")


@pytest.mark.parametrize("refine", [False, True])
def test_a_slow_unit_ramps_towards_a_secure_point(refine):
    settings = {"units.gen-2.ramp_mw_per_h": 10, "units.gen-1.p_max_mw": 95}
    scenario, output_mw, statuses = load_scenario(PLAIN, settings), 0.0, []
    dispatcher = dispatcher_for(scenario, operating=True, refine=refine)
    for _ in range(3):
        request = request_for(scenario, last_output_mw={"gen-2": output_mw})
        dispatch = dispatcher.dispatch(request).dispatch
        assert outputs_mw(dispatch)["gen-2"] <= output_mw + 10
        output_mw = outputs_mw(dispatch)["gen-2"]
        statuses.append(dispatch.status)
    assert statuses == ["insecure", "insecure", "secure"]


def test_bounds_towards_a_target_leave_it_one_interval_nearer():
    scenario = load_scenario("ieee57-wind", {"operation.max_parallel_tap_gap": "any"})
    positions = {tap.id: 0 for tap in scenario.taps}
    forecast = request_for(scenario, positions=positions).forecast
    problem = Problem(scenario, forecast, 0, operating=True)
    target, taps = problem.controls.lower.copy(), problem.columns.tap[:3]
    target[taps] = 5, -6, 0
    bounds = problem.towards(target)
    assert problem.intervals_to(target) == 3
    assert (bounds.lower[taps].tolist(), bounds.upper[taps].tolist()) == ([1, -2, -2], [2, -2, 2])
    assert problem.after(3).controls.upper[taps].tolist() == [6, 6, 6]


def test_where_restoration_is_too_dear_ipopt_still_comes_before_any_sampling(monkeypatch):
    def estimate(_, point, deadline):
        sampled.append(point)

    monkeypatch.setattr("reefdispatch.refine.restoration._MAX_WORK", 0)
    monkeypatch.setattr("reefdispatch.dispatch.task._SEARCHABLE_BUSES", 0)
    monkeypatch.setattr("reefdispatch.dispatch.risk.ForecastError.estimate", estimate)
    settings = {"branches.branch-2.rating_mva": 50, "operation.confidence": 0.99}
    scenario, sampled, seen = load_scenario(PLAIN, settings), [], []
    dispatcher_for(scenario, operating=True).dispatch(request_for(scenario), seen.append)
    assert (seen[0].dispatch.status, sampled[0].secure) == ("insecure", True)
