"""The paper's problem, with every result confirmed by pandapower."""

import pytest

from reefdispatch import load_scenario, solve
from reefdispatch.dispatch import Dispatcher
from reefsim.plant import Plant
from tests.problems import CASES, HELD_TAPS, PLAIN, request_for


def broken_in_pandapower(scenario, dispatch, **options):
    plant = Plant(scenario)
    return {
        outage
        for outage in (None, *scenario.outages)
        if plant.confirm(
            dispatch.setpoints,
            outage=outage,
            **(options if outage else {}),
        ).violations
    }


@pytest.mark.parametrize("name", CASES)
def test_it_reaches_the_best_known_cost(name):
    scenario = load_scenario(name)
    dispatch = solve(scenario, evaluations=5000)
    assert dispatch.status == "secure"
    assert broken_in_pandapower(scenario, dispatch) == set()
    assert dispatch.cost.total == pytest.approx(scenario.settings.best_known_cost, rel=5e-5)
    stages = {stage.name: stage for stage in dispatch.solver.stages}
    gained = sum(stage.gain_dollars_per_hour for stage in stages.values())
    assert stages["start"].cost - gained == pytest.approx(dispatch.cost.total)


def test_the_strict_case_blames_low_voltage_after_branch_50():
    scenario = load_scenario("ieee57-strict", HELD_TAPS)
    dispatch = solve(scenario, evaluations=2000)
    worst = dispatch.violations[0]
    assert (dispatch.status, worst.outage, worst.kind) == ("insecure", "branch-50", "vm_min")
    assert dispatch.reason.startswith(
        f"After the loss of branch-50: low voltage at {worst.element}"
    )
    state = Plant(scenario).confirm(dispatch.setpoints, outage="branch-50")
    assert state.grid.vm_pu[worst.element] == pytest.approx(worst.value, abs=1e-6)
    assert all(violation.outage for violation in dispatch.violations)


def test_each_verdict_on_many_outages_holds_in_pandapower():
    settings = HELD_TAPS | {"outages": "branch-4*,gen-*", "load_scale": 0.6}
    scenario = load_scenario("ieee57-wind", settings)
    dispatch = solve(scenario, evaluations=200)
    verdicts = {outage.id: outage.verdict for outage in dispatch.outages}
    assert list(verdicts) == list(scenario.outages)
    assert verdicts["branch-45"] == "islands_load"
    not_secured = {name for name, verdict in verdicts.items() if verdict != "secure"}
    assert broken_in_pandapower(scenario, dispatch) == not_secured
    assert {violation.outage for violation in dispatch.violations} == not_secured
    assert dispatch.status == "insecure"
    assert len(not_secured) <= 7


def test_an_outage_that_cannot_be_secured_does_not_spoil_the_others():
    settings = {"outages": "all", "branches.branch-3.emergency_rating_mva": 90}
    dispatch = solve(load_scenario(PLAIN, settings), evaluations=200)
    verdicts = {outage.id: outage.verdict for outage in dispatch.outages}
    assert verdicts.pop("branch-2") == "unsecurable"  # All of bus 3's load is then on branch 3.
    assert verdicts["gen-1"] == verdicts["gen-2"] == verdicts["branch-1"] == "secure"


def test_releasing_voltages_after_an_outage_is_cheaper_and_holds():
    scenario = load_scenario(
        "ieee57-wind", HELD_TAPS | {"limits.outage_reactive_limits": "release"}
    )
    dispatch = solve(scenario, evaluations=3000)
    assert dispatch.status == "secure"
    assert broken_in_pandapower(scenario, dispatch, enforce_q_limits=True) == set()
    assert broken_in_pandapower(scenario, dispatch, enforce_q_limits=False) != set()
    assert dispatch.cost.total < 34_860.99 - 10


def test_too_much_load_is_blamed_in_words():
    dispatch = solve(load_scenario(PLAIN, {"load_scale": 30}), evaluations=200)
    assert dispatch.status == "insecure"
    assert "voltage collapse, with bus-3 the weakest" in dispatch.reason


def test_a_grid_with_no_load_saves_nothing_by_the_tolerance():
    settings = {"load_scale": 0, "units.gen-1.cost_polynomial": [0, 50]}
    assert 0 <= solve(load_scenario(PLAIN, settings), evaluations=3000).cost.total < 1


def test_a_budget_too_short_for_anything_still_gives_a_dispatch():
    dispatch = solve("ieee57-wind", budget_s=1e-6)
    assert dispatch.status == "insecure"
    assert len(dispatch.setpoints.taps) == 15


def test_progress_only_ever_gets_better_and_ends_at_the_result():
    scenario, seen = load_scenario(PLAIN), []
    final = Dispatcher(scenario, operating=False).dispatch(request_for(scenario), seen.append)
    costs = [each.dispatch.cost.total for each in seen if each.dispatch.status == "secure"]
    assert len(costs) > 1
    assert costs == sorted(costs, reverse=True)
    assert seen[-1].dispatch.setpoints == final.dispatch.setpoints


def test_an_unsecurable_listed_outage_does_not_spoil_the_others():
    scenario = load_scenario("ieee57-wind", {"outages": "branch-8,branch-50,branch-48"})
    dispatch = solve(scenario, evaluations=500)
    assert {outage.id: outage.verdict for outage in dispatch.outages} == {
        "branch-8": "secure",
        "branch-50": "secure",
        "branch-48": "unsecurable",
    }
    assert broken_in_pandapower(scenario, dispatch) == {"branch-48"}


def test_a_grid_with_no_controls_gets_its_verdicts():
    fixed = {"buses.bus-1.vm_min_pu": 1.02, "buses.bus-1.vm_max_pu": 1.02, "outages": "all"}
    fixed |= {"buses.bus-2.vm_min_pu": 1.02, "buses.bus-2.vm_max_pu": 1.02}
    fixed |= {"units.gen-2.p_min_mw": 50, "units.gen-2.p_max_mw": 50}
    verdicts = {each.id: each.verdict for each in solve(load_scenario(PLAIN, fixed)).outages}
    assert (verdicts["branch-1"], verdicts["gen-1"]) == ("secure", "unsecurable")


def test_wind_cannot_stand_in_for_a_lost_reference():
    wind = {"renewables.gen-2.resource": {"kind": "wind", "scale_m_s": 9}, "outages": "gen-1"}
    worst = solve(load_scenario(PLAIN, wind), evaluations=200).violations[0]
    assert (worst.outage, worst.kind, worst.element, worst.limit) == ("gen-1", "p_max", "gen-2", 0)


def test_valve_points_do_not_lock_units_into_an_insecure_ripple():
    ripples = {"units.gen-*.valve_amplitude_per_h": 50, "units.gen-*.valve_frequency_per_mw": 0.5}
    congested = {"branches.branch-2.rating_mva": 50}
    assert solve(load_scenario(PLAIN, ripples | congested), evaluations=1).status == "secure"
