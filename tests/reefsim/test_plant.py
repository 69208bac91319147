"""Costs and limits, on a grid without losses whose answers can be worked out on paper."""

import numpy as np
import pytest

from reefdispatch.contract.dispatch import LoadSetpoint
from reefsim.plant import Plant
from reefsim.weather import Actual
from tests.reefsim.cases import WIND_AND_LOAD, lossless, scenario_of, setpoints_of


@pytest.fixture
def scenario(tmp_path):
    return scenario_of(lossless(), tmp_path, WIND_AND_LOAD + "[units.gen-2]\nramp_mw_per_h = 10")


def run(scenario, setpoints=None, wind_mw=40.0, load_scale=1.0, **options):
    loads = scenario.grid.loads
    actual = Actual(load_scale * loads.p_mw, load_scale * loads.q_mvar, {"gen-4": wind_mw}, {})
    return Plant(scenario).run(setpoints or setpoints_of(scenario), actual, **options)


def broken(state):
    return [(each.kind, each.element) for each in state.violations]


@pytest.mark.parametrize(
    ("wind_mw", "outputs_mw", "uncertainty"),
    [(25, [95, 50, 30, 25], 15 * 70), (55, [80, 50, 30, 40], 15 * 30)],
)
def test_a_renewable_gives_the_lesser_of_schedule_and_weather(
    scenario, wind_mw, outputs_mw, uncertainty
):
    state = run(scenario, wind_mw=wind_mw)
    assert state.solution.p_mw == pytest.approx(outputs_mw)
    assert state.cost.fuel == pytest.approx(np.dot(outputs_mw, [10, 20, 30, 0]))
    assert state.cost.uncertainty == pytest.approx(uncertainty)
    assert broken(state) == []


@pytest.mark.parametrize(("asked_mw", "shed_mw"), [(10, 10), (50, 18), (-5, 0)])
def test_a_load_sheds_up_to_its_share_at_constant_power_factor(scenario, asked_mw, shed_mw):
    loads = [LoadSetpoint(id="load-5", bus=5, curtail_mw=asked_mw)]
    state = run(scenario, setpoints_of(scenario, loads=loads))
    assert state.solution.p_mw[0] == pytest.approx(80 - shed_mw)
    assert state.operation.load_q_mvar[0] == pytest.approx((180 - shed_mw) / 6)
    assert state.cost.load_compensation == pytest.approx(40 * shed_mw + 0.5 * shed_mw**2)


@pytest.mark.parametrize(
    ("lost", "outputs_mw"),
    [
        ("gen-2", [80 + 50 * 70 / 160, 0, 30 + 50 * 90 / 160, 40]),
        ("branch-3", [80 + 50 * 70 / 160, 0, 30 + 50 * 90 / 160, 40]),
        ("gen-1", [0, 50 + 80 * 30 / 120, 30 + 80 * 90 / 120, 40]),
    ],
)
def test_lost_output_is_shared_by_headroom_and_not_with_renewables(scenario, lost, outputs_mw):
    state = Plant(scenario).confirm(setpoints_of(scenario), outage=lost)
    assert state.solution.p_mw == pytest.approx(outputs_mw)


def test_a_unit_with_no_setpoint_stays_off(scenario):
    state = run(scenario, setpoints_of(scenario, without=["gen-3"]))
    assert state.solution.p_mw == pytest.approx([110, 50, 0, 40])


@pytest.mark.parametrize(("excess_mw", "expected"), [(0.009, []), (0.011, [("p_max", "gen-1")])])
def test_the_reference_is_judged_at_the_tolerance(scenario, excess_mw, expected):
    assert broken(run(scenario, load_scale=(270 + excess_mw) / 200)) == expected


@pytest.mark.parametrize(("last_mw", "limit_mw"), [(39, 49), (61, 51), (40, None), (60, None)])
def test_ramps_count_from_the_last_output(scenario, last_mw, limit_mw):
    state = run(scenario, last_output_mw={"gen-2": last_mw})
    found = [(each.kind, each.element, each.value, each.limit) for each in state.violations]
    assert found == ([("ramp", "gen-2", 50, limit_mw)] if limit_mw else [])


def test_load_that_is_cut_off_is_a_violation(scenario):
    state = run(scenario, out_of_service=["branch-6"])
    assert broken(state) == [("load_cut_off", "load-6")]
    assert state.violations[0].value == 20
    assert "bus-6" not in state.grid.vm_pu


@pytest.mark.parametrize(
    "trouble", [{"load_scale": 40}, {"out_of_service": [f"gen-{n}" for n in (1, 2, 3, 4)]}]
)
def test_no_solution_is_an_outcome(scenario, trouble):
    state = run(scenario, **trouble)
    assert (state.solution, state.cost, broken(state)) == (None, None, [("no_solution", "grid")])


def test_a_collapse_leaves_no_trace_in_the_next_run(scenario):
    plant, setpoints = Plant(scenario), setpoints_of(scenario)
    before = plant.confirm(setpoints).grid
    assert plant.confirm(setpoints, load_scale=40, outage="gen-1").solution is None
    assert plant.confirm(setpoints).grid == before


def test_an_outage_has_its_own_band_and_ratings(tmp_path):
    band = "[limits]\nvm_min_pu = 0.995\noutage_vm_min_pu = 0.9"
    scenario = scenario_of(lossless(first_line=(50, 90), angle=2), tmp_path, band)
    plant, setpoints = Plant(scenario), setpoints_of(scenario)
    assert broken(plant.confirm(setpoints, outage="branch-2")) == [("angle_max", "branch-1")]
    assert broken(plant.confirm(setpoints, out_of_service=["branch-2"])) == [
        ("flow", "branch-1"),
        ("angle_max", "branch-1"),
        ("vm_min", "bus-6"),
    ]


def test_a_unit_lets_go_of_its_voltage_at_its_reactive_limit(tmp_path):
    scenario = scenario_of(lossless(), tmp_path, "[units.gen-2]\nq_max_mvar = 2")
    plant, setpoints = Plant(scenario), setpoints_of(scenario)
    assert broken(plant.confirm(setpoints)) == [("q_max", "gen-2")]
    released = plant.confirm(setpoints, enforce_q_limits=True)
    assert broken(released) == []
    assert released.solution.q_mvar[1] == pytest.approx(2)
    assert released.grid.vm_pu["bus-2"] < 0.999
