"""What `[operation]` and the ramps add to the paper's problem."""

import gc

import numpy as np
import pytest

from reefdispatch import load_scenario
from reefdispatch.contract.request import LaterInterval
from reefdispatch.dispatch import Dispatcher
from reefdispatch.forecast import available_mw
from reefdispatch.problem import Problem
from reefsim.plant import Plant
from reefsim.weather import Actual
from tests.problems import HELD_TAPS, PLAIN, operate, outputs_mw, request_for

RAMPS = {"units.gen-1.ramp_mw_per_h": 25, "units.gen-2.ramp_mw_per_h": 20}


@pytest.fixture(scope="module")
def first_hour():
    return operate(load_scenario("ieee57-wind", {"load_scale": 0.7}), load_error_common=0.01)


def hours_with_violations(scenario, dispatch, hours):
    plant, rng, forecast = Plant(scenario), np.random.default_rng(0), request_for(scenario).forecast
    broken = 0
    for _ in range(hours):
        load = np.array([forecast.load_p_mw, forecast.load_q_mvar]) * rng.normal(1, 0.01)
        wind = {
            unit: float(available_mw(forecast, unit, rng.random()))
            for unit in forecast.available_mw
        }
        state = plant.run(dispatch.setpoints, Actual(*load, available_mw=wind, readings={}))
        broken += bool(state.violations)
    return broken


def test_limits_hold_in_the_plant_under_forecast_error(first_hour):
    scenario = load_scenario("ieee57-wind", {"load_scale": 0.7})
    assert first_hour.status == "secure"
    assert first_hour.risk.achieved >= first_hour.risk.confidence
    assert hours_with_violations(scenario, first_hour, 60) == 0
    papers = operate(
        load_scenario("ieee57-wind", HELD_TAPS | {"load_scale": 0.7, "operation.enabled": False})
    )
    assert papers.risk is None
    assert hours_with_violations(scenario, papers, 20) >= 5


def test_the_slack_keeps_headroom_for_load_error():
    scenario = load_scenario(PLAIN, {"units.gen-1.p_max_mw": 80, "operation.confidence": 0.99})
    headroom_mw = 80 - outputs_mw(operate(scenario, load_error_common=0.05))["gen-1"]
    assert 2.33 * 0.05 * 120 < headroom_mw < 3.3 * 0.05 * 120


def test_taps_stay_put_for_small_gains_and_move_a_few_steps_at_most(first_hour):
    def steps(settings):
        scenario = load_scenario("ieee57-wind", settings)
        dispatch = operate(scenario, first_hour.setpoints, load_error_common=0.01)
        pairs = zip(dispatch.setpoints.taps, first_hour.setpoints.taps, strict=True)
        moves = [abs(now.position - before.position) for now, before in pairs]
        assert dispatch.status == "secure"
        assert dispatch.switching.tap_steps == sum(moves)
        return moves

    assert sum(steps({"load_scale": 0.69})) == 0
    free = {"operation.tap_cost_dollars": 0, "operation.max_tap_steps": 1, "load_scale": 0.6}
    assert max(steps(free)) == 1


def test_ramps_count_from_the_actual_last_output():
    dispatch = operate(load_scenario(PLAIN, RAMPS), last_output_mw={"gen-1": 70, "gen-2": 60})
    assert outputs_mw(dispatch)["gen-2"] == pytest.approx(40, abs=1e-3)
    dispatch = operate(load_scenario(PLAIN, RAMPS), last_output_mw={"gen-1": 60, "gen-2": 30})
    assert outputs_mw(dispatch)["gen-1"] == pytest.approx(85, abs=1e-3)


def test_a_ramp_that_cannot_be_kept_is_named():
    dispatch = operate(load_scenario(PLAIN, RAMPS), last_output_mw={"gen-1": 10, "gen-2": 10})
    assert [(each.kind, each.element, each.limit) for each in dispatch.violations] == [
        ("ramp", "gen-1", 35)
    ]


def test_a_slow_unit_starts_early_for_a_later_peak():
    later = [LaterInterval(load_mw=load_mw, renewable_low_mw=0) for load_mw in (150, 250)]
    settings = {"units.gen-2.ramp_mw_per_h": 20}
    myopic = operate(load_scenario(PLAIN, settings), later=later)
    assert outputs_mw(myopic)["gen-2"] == pytest.approx(0, abs=1e-3)
    ahead = load_scenario(PLAIN, settings | {"operation.look_ahead_intervals": 2})
    needed_mw = 1.05 * 250 - 200 - 2 * 20
    assert outputs_mw(operate(ahead, later=later))["gen-2"] == pytest.approx(needed_mw, abs=0.01)


@pytest.mark.parametrize("tripped", ["branch-1", "gen-1", "gen-2"])
def test_equipment_out_of_service_is_honoured(tripped):
    scenario = load_scenario(PLAIN)
    dispatch = operate(scenario, out_of_service=[tripped])
    assert dispatch.status == "secure"
    assert tripped not in outputs_mw(dispatch)
    state = Plant(scenario).confirm(dispatch.setpoints, out_of_service=[tripped])
    assert state.violations == []
    assert state.cost.fuel == pytest.approx(dispatch.cost.fuel)


@pytest.mark.parametrize("tripped", [["branch-2", "branch-3"], ["gen-1", "gen-2"]])
def test_load_that_a_trip_cuts_off_is_reported(tripped):
    dispatch = operate(load_scenario(PLAIN), out_of_service=tripped)
    worst = dispatch.violations[0]
    assert (dispatch.status, worst.kind, worst.element) == ("insecure", "load_cut_off", "load-3")


def test_old_setpoints_are_judged_by_present_conditions(first_hour):
    def status(load_scale):
        scenario = load_scenario("ieee57-wind", {"load_scale": load_scale})
        dispatcher = Dispatcher(scenario, operating=True)
        return dispatcher.check(request_for(scenario), first_hour.setpoints).dispatch.status

    assert (status(0.7), status(0.95)) == ("secure", "insecure")


def test_a_unit_that_returns_ramps_up_from_nothing():
    scenario = load_scenario(PLAIN, {"units.gen-2.ramp_mw_per_h": 20, "load_scale": 1.9})
    without = operate(scenario, out_of_service=["gen-2"])
    assert outputs_mw(operate(scenario, without.setpoints))["gen-2"] == pytest.approx(20, abs=1e-3)


def test_confidence_that_cannot_be_reached_is_approached():
    tight = {"units.gen-1.p_max_mw": 80, "units.gen-2.p_max_mw": 48, "operation.confidence": 0.99}
    dispatch = operate(load_scenario(PLAIN, tight), load_error_common=0.05)
    assert dispatch.status == "secure"
    assert outputs_mw(dispatch)["gen-2"] == pytest.approx(48, abs=0.01)
    assert 0.8 < dispatch.risk.achieved < 0.9


def test_load_that_is_cut_off_is_not_paid_for_curtailment():
    paid = {"loads.load-3": {"max_share": 0.2, "cost_per_mwh": 1}}
    scenario = load_scenario(PLAIN, paid)
    before = operate(scenario)
    assert before.cost.load_compensation == pytest.approx(20, abs=0.01)
    request = request_for(scenario, out_of_service=["branch-2", "branch-3"])
    after = Dispatcher(scenario, operating=True).check(request, before.setpoints).dispatch
    assert after.cost.load_compensation == 0


def test_a_dispatch_leaves_no_arrays_for_the_garbage_collector():
    scenario = load_scenario(PLAIN, {"outages": "branch-1", "operation.confidence": 0.99})
    dispatcher, request = Dispatcher(scenario, operating=True), request_for(scenario)
    dispatcher.dispatch(request)
    gc.collect()
    gc.disable()
    try:
        counts = []
        for _ in range(3):
            dispatcher.dispatch(request, lambda _: None)
            counts.append(sum(type(each) is Problem for each in gc.get_objects()))
    finally:
        gc.enable()
    assert counts[0] == counts[-1]
