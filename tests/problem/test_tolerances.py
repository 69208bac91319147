"""Each limit is judged by its own size, by the search, the full check and the plant alike."""

import numpy as np
import pytest

from reefdispatch import solve
from reefdispatch.contract.request import LaterInterval
from reefdispatch.deadline import Deadline
from reefdispatch.forecast import nominal
from reefdispatch.grid.base import natural_base_mva
from reefdispatch.problem import Assessment, Problem
from reefdispatch.refine.restoration import restore
from reefsim.plant import Plant
from tests.problems import operate, outputs_mw
from tests.random_grids import TOLERANCE, try_out
from tests.reefsim.cases import branch, bus, case, scenario_of, setpoints_of, unit


def feeder(load_mw, base_mva, rating_mva=0, town_mw=0, local=None):
    """A lossless cable to a load and its dear `local` unit. A town stands at the source."""
    return case(
        [bus(1, 3, town_mw), bus(2, 1, load_mw)],
        [unit(1, 0, 9999), *([unit(2, 0, local, q_range=(0, 0))] if local else [])],
        [branch(1, 2, x=1e-4 * base_mva / load_mw, ratings=(rating_mva, 0))],
        base_mva,
    )


def broken_kinds(scenario):
    """At the grid file's setpoints, once all three agree."""
    problem = Problem(scenario, nominal(scenario), 0)
    settings = problem.columns.as_in_grid_file()
    checked = Assessment(problem, settings)
    kinds = sorted(each.kind for each in checked.violations)
    in_plant = Plant(scenario).confirm(setpoints_of(scenario)).violations
    assert sorted(each.kind for each in in_plant) == kinds
    assert checked.secure == (not kinds)
    assert (problem.evaluate(settings[None]).worst_violation[0] > 1e-4) == bool(kinds)
    return kinds


@pytest.mark.parametrize(("base_mva", "town_mw"), [(0.01, 0), (100, 0), (1, 500), (1e4, 500)])
def test_a_small_cable_may_carry_its_rating_and_no_more(tmp_path, base_mva, town_mw):
    for loading, kinds in (1.00003, []), (1.0002, ["flow"]):
        grid = feeder(0.02, base_mva, 0.02 / loading, town_mw)
        assert broken_kinds(scenario_of(grid, tmp_path)) == kinds


@pytest.mark.parametrize(("excess_mva", "kinds"), [(0.009, []), (0.011, ["flow"])])
def test_a_large_rating_has_no_more_tolerance_than_ten_kva(tmp_path, excess_mva, kinds):
    assert broken_kinds(scenario_of(feeder(2000, 1000, 2000 - excess_mva), tmp_path)) == kinds


@pytest.mark.parametrize(("excess", "kinds"), [(0.9e-5, []), (1.1e-5, ["p_min", "q_max"])])
def test_a_limit_of_zero_is_judged_by_the_size_of_its_unit(tmp_path, excess, kinds):
    size_mw, grid = 0.05, feeder(0.3, 100)
    # A fixed infeed covers the load and the cable's reactive power, but for the excess.
    grid["bus"][0, 2:4] = -0.3 - excess * size_mw, -0.3 * 1e-4 + excess * size_mw
    grid["gen"][0] = unit(1, 0, size_mw, q_range=(0, 0))
    assert broken_kinds(scenario_of(grid, tmp_path)) == kinds


@pytest.mark.parametrize(
    ("load_mw", "base_mva", "town_mw"), [(0.03, 100, 0), (0.03, 100, 500), (3000, 1, 0)]
)
def test_the_optimum_is_found_on_a_base_that_does_not_suit(tmp_path, load_mw, base_mva, town_mw):
    grid = feeder(load_mw, base_mva, 0.6 * load_mw, town_mw, local=load_mw)
    dispatch = solve(scenario_of(grid, tmp_path), evaluations=100)
    assert dispatch.status == "secure"
    assert outputs_mw(dispatch)["gen-2"] == pytest.approx(0.4 * load_mw, rel=1e-3)


def test_restoration_sees_a_slight_overload_of_a_tiny_cable_in_a_large_grid(tmp_path):
    scenario = scenario_of(feeder(0.002, 100, 0.002 / 1.001, 500, local=0.002), tmp_path)
    problem = Problem(scenario, nominal(scenario), 0)
    start = problem.columns.as_in_grid_file()
    assert not Assessment(problem, start).secure
    assert restore(problem, start, Deadline()).secure


def test_a_small_grid_keeps_its_margins_and_looks_ahead(tmp_path):
    grid = feeder(0.03, 100, 0.018, local=0.03)
    scenario = scenario_of(grid, tmp_path, "[operation]\nconfidence = 0.99")
    headroom_mw = 0.018 - outputs_mw(operate(scenario, load_error_common=0.05))["gen-1"]
    assert 2.33 * 0.05 * 0.03 < headroom_mw < 3.3 * 0.05 * 0.03

    slow = "[units]\ngen-1.p_max_mw = 0.04\ngen-2.ramp_mw_per_h = 0.005\n"
    slow += "[operation]\nlook_ahead_intervals = 1"
    scenario = scenario_of(feeder(0.03, 100, local=0.03), tmp_path, slow)
    dispatch = operate(scenario, later=[LaterInterval(load_mw=0.06, renewable_low_mw=0)])
    assert outputs_mw(dispatch)["gen-2"] == pytest.approx(1.05 * 0.06 - 0.045, rel=1e-3)


def test_the_natural_base_follows_load_or_generation_but_not_a_stand_in_for_no_limit(tmp_path):
    def base(**figures):
        return natural_base_mva(scenario_of(feeder(base_mva=7, **figures), tmp_path).grid)

    assert [base(load_mw=mw) for mw in (0.03, 1, 99, 100, 5e4)] == [0.01, 1, 10, 100, 100]
    assert base(load_mw=0.03, local=5) == 1
    assert base(load_mw=0.03, local=9999, rating_mva=0.2) == 0.1


def test_pandapower_confirms_random_grids_and_no_base_changes_a_verdict(tmp_path):
    outcomes = [try_out(seed, (0.1, 1000), tmp_path) for seed in range(8)]
    for seed, outcome in enumerate(outcomes):  # tests/benchmarks/random_grids.py takes hundreds.
        [status] = set(outcome.statuses)
        assert outcome.worst_confirmed <= TOLERANCE, seed
        assert status == "secure" or not outcome.has_secure_witness, seed
        assert status == "insecure" or np.ptp(outcome.costs) <= 1e-6 * abs(outcome.costs[0]), seed
    assert {outcome.statuses[0] for outcome in outcomes} == {"secure", "insecure"}
