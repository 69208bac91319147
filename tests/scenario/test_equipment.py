from pathlib import Path

import numpy as np
import pytest

from reefdispatch import solve
from reefdispatch.grid.model import CostCurve, TapChanger
from reefdispatch.scenario.load import load_scenario
from tests.grid.samples import DATA, PLAIN


def test_a_bare_grid_has_no_outages_and_no_stepped_controls():
    scenario = load_scenario(DATA / "phase_shifter.m")

    assert (scenario.outages, scenario.taps, scenario.switched_shunts) == ((), (), ())
    assert scenario.ramp_mw_per_h.tolist() == [np.inf, np.inf]


def test_an_id_goes_over_a_pattern_key_by_key(load):
    scenario = load("""[units]
        gen-2 = { p_max_mw = 70, valve_amplitude_per_h = 30, valve_frequency_per_mw = 0.06 }
        "gen-*" = { p_max_mw = 150, ramp_mw_per_h = 40 }
    """)

    assert scenario.grid.units.p_max_mw.tolist() == [150, 70]
    assert scenario.ramp_mw_per_h.tolist() == [40, 40]
    assert scenario.grid.units.costs[1] == CostCurve((0, 30, 0.03), (), 30, 0.06)


def test_a_renewable_runs_from_zero_to_its_rating_at_its_direct_cost(load):
    units = load("""units.gen-2.p_min_mw = 10
        renewables.gen-2 = { resource.kind = "solar", rating_mw = 40, direct_cost_per_mwh = 7 }
    """).grid.units

    assert (units.p_min_mw[1], units.p_max_mw[1], units.costs[1]) == (0, 40, CostCurve((0, 7)))


def test_limits_replace_the_grids(load):
    text = """limits = { vm_min_pu = 0.9, max_loading_percent = 50 }
        buses.bus-3.vm_min_pu = 0.99
        branches.branch-2.rating_mva = 70
        branches.branch-3.rating_mva = 30
    """
    grid = load(text, {"grid": str(DATA / "emergency_rating.m")}).grid

    assert grid.buses.vm_min_pu.tolist() == [0.9, 0.9, 0.99]
    assert grid.branches.rating_mva[:, 0].tolist() == [35, 70, 30]
    assert grid.branches.emergency_rating_mva[:, 1].tolist() == [45, 70, 30]


def test_taps_count_from_a_ratio_of_one_and_shunts_replace_the_fixed_one(load):
    text = """taps.branch-2.ratio_step = 0.0125
        shunts.shunt-2.mvar = -6
        shunts.shunt-3 = { mvar = 12, steps = 3 }
    """
    scenario = load(text, {"grid": str(DATA / "phase_shifter.m")})
    shunts = scenario.grid.shunts

    assert scenario.taps == (TapChanger("branch-2", 1, 1.0, 0.0125, -8, 8, -2),)
    assert (shunts.ids, scenario.switched_shunts) == (("shunt-2", "shunt-3"), (0, 1))
    assert (shunts.b_mvar.tolist(), shunts.g_mw.tolist()) == ([-6, 4], [0, 0])
    assert shunts.step.tolist() == shunts.max_step.tolist() == [1, 3]


def test_all_outages_are_the_branches_and_units_in_service():
    scenario = load_scenario(DATA / "out_of_service.m", {"outages": "all"})

    assert scenario.outages == ("branch-2", "branch-3", "branch-4", "gen-2", "gen-3")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("renewables.gen-1.resource.kind = 'solar'", "the reference unit"),
        ("renewables.gen-2.resource.kind = 'tide'", "wind, solar or hydro"),
        ("units.gen-1.valve_amplitude_per_h = 3", "go together"),
        ("units.gen-1.cost_points = [[5, 0], [1, 9]]", "MW do not increase"),
        ("units.'sgen-*'.p_max_mw = 1", "sgen-* is not a unit"),
        ("taps.branch-1 = { min_position = 2, max_position = 1 }", "above max_position"),
        ("taps.branch-1.min_position = -100", "a ratio of 0 or less"),
        ("shunts.shunt-3 = {}", "needs mvar"),
        ("shunts.shunt-4.mvar = 3", "shunt-4 is not"),
        ("buses.bus-3.vm_min_pu = 1.2", "bus-3 allows no voltage"),
        ("limits = { outage_vm_min_pu = 1.1, outage_vm_max_pu = 0.9 }", "is above"),
    ],
)
def test_a_setting_that_does_not_fit_the_grid_is_named(problems, text, cause):
    (problem,) = problems(text)

    assert cause in problem


def test_a_grid_with_no_costs_has_its_losses_minimised():
    Path("free.m").write_text(PLAIN.partition("mpc.gencost")[0])
    scenario = load_scenario("free.m")

    def output_mw(dispatch):
        return sum(unit.p_mw for unit in dispatch.setpoints.generators)

    Path("priced.m").write_text(PLAIN)
    free, priced = (solve(each, evaluations=200) for each in (scenario, "priced.m"))
    assert "the losses are minimised" in scenario.notes[0]
    assert free.cost.total == pytest.approx(output_mw(free))
    assert scenario.grid.loads.p_mw.sum() < output_mw(free) < output_mw(priced)
