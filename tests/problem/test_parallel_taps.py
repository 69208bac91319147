"""Under `[operation]`, transformers in parallel keep nearly the same ratio."""

from itertools import product

import numpy as np
import pandapower as pp
import pytest

from reefdispatch import InputError, load_scenario, solve
from reefdispatch.contract.dispatch import TapSetpoint
from reefdispatch.deadline import Deadline
from reefdispatch.dispatch import Dispatcher
from reefdispatch.dispatch.merit_order import merit_order
from reefdispatch.grid.model import TapChanger
from reefdispatch.problem import Problem
from reefdispatch.problem.parallel_taps import banks_of
from reefdispatch.refine.continuous import optimise
from reefdispatch.refine.restoration import restore
from reefdispatch.refine.rounding import steps_near
from tests.data import nets
from tests.problems import operate, request_for
from tests.reefsim.cases import branch, bus, case, scenario_of, setpoints_of, unit

TAPS = "[taps]\nbranch-1 = {}\nbranch-2 = {}\n"


def substation(folder, settings="", taps=TAPS, second=(1, 2)):
    """Two transformers feed a load that needs a ratio of about 0.95. The source is paid to run,
    so losses pay, and taps that are free go far apart."""
    buses = [bus(1, 3), bus(2, 1, 60, 20)]
    buses[0][11:], buses[1][11:] = (1.0, 1.0), (1.04, 1.02)
    lines = [branch(*ends, r=0.01, x=0.2, ratio=1) for ends in ((1, 2), second)]
    grid = case(buses, [unit(1, 0)], lines)
    grid["gencost"][0, 4] = -10
    return scenario_of(grid, folder, f"{taps}[operation]\n{settings}")


def problem_in(scenario, **forecast):
    return Problem(scenario, request_for(scenario, **forecast).forecast, 0, operating=True)


def positions(dispatch):
    return [tap.position for tap in dispatch.setpoints.taps]


def standing_at(scenario, *steps):
    pairs = zip(scenario.taps, steps, strict=True)
    taps = [TapSetpoint(id=tap.id, position=at, ratio=1 + at / 100) for tap, at in pairs]
    return setpoints_of(scenario, taps=taps)


@pytest.mark.parametrize(
    ("setting", "gap"), [("", 1), ("max_parallel_tap_gap = 0", 0), ("max_parallel_tap_gap = 3", 3)]
)
def test_the_gap_is_used_and_not_exceeded(tmp_path, setting, gap):
    dispatch = operate(substation(tmp_path, setting))
    assert dispatch.status == "secure"
    assert np.ptp(positions(dispatch)) == gap


def test_the_rule_can_be_lifted_and_is_no_part_of_the_papers_problem(tmp_path):
    for lifted in 'max_parallel_tap_gap = "any"', "enabled = false":
        assert np.ptp(positions(operate(substation(tmp_path, lifted)))) > 8
    assert np.ptp(positions(solve(substation(tmp_path), evaluations=300))) > 8
    with pytest.raises(InputError, match=r"max_parallel_tap_gap: should be greater than or equal"):
        substation(tmp_path, "max_parallel_tap_gap = -1")


def test_every_stage_keeps_the_rule_by_itself(tmp_path):
    problem = problem_in(substation(tmp_path))
    taps, start = problem.columns.tap, merit_order(problem)
    cube = np.array(list(product(np.linspace(0, 1, 21), repeat=problem.dimension)))
    searched = problem.controls.decode(cube)
    allowed = {pair for pair in product(range(-10, 11), repeat=2) if np.ptp(pair) <= 1}
    assert set(map(tuple, searched[:, taps])) == allowed
    restored = restore(problem, start.settings, Deadline())
    assert (start.secure, restored.secure) == (False, True)
    assert np.ptp(restored.settings[taps]) <= 1
    start.settings[taps[0]] = -1  # Equal taps are a saddle point.
    relaxed = optimise(problem, start, Deadline()).checked
    assert np.ptp(relaxed.settings[taps]) == pytest.approx(1, abs=0.002)
    assert np.ptp(steps_near(relaxed, Deadline())[taps]) <= 1


def test_ratios_count_and_not_positions(tmp_path):
    finer = "{ ratio_step = 0.004 }"
    scenario = substation(tmp_path, taps=TAPS.replace("2 = {}", f"2 = {finer}"), second=(2, 1))
    dispatch = operate(scenario)
    forward, turned = (tap.ratio for tap in dispatch.setpoints.taps)
    assert dispatch.status == "secure"
    assert forward < 0.97
    assert forward == pytest.approx(1 / turned, abs=0.013)


def test_taps_far_apart_close_up_as_fast_as_they_may_in_a_fallback_too(tmp_path):
    scenario = substation(tmp_path, "max_tap_steps = 2\ntap_cost_dollars = 1000")
    previous, path = standing_at(scenario, -10, 1), []
    for _ in range(3):
        checked = Dispatcher(scenario, operating=True).check(
            request_for(scenario, previous), previous
        )
        dispatch = operate(scenario, previous)
        path += [positions(checked.dispatch), positions(dispatch)]
        previous = dispatch.setpoints
    assert path[:4] == [[-8, -1], [-8, -1], [-6, -3], [-6, -3]]
    assert [np.ptp(each) for each in path[4:]] == [1, 1]


def test_one_that_is_out_stays_where_it_is_and_binds_nothing(tmp_path):
    for limit in "", "max_tap_steps = 2":
        scenario = substation(tmp_path, limit)
        dispatch = operate(scenario, standing_at(scenario, -8, 7), out_of_service=["branch-2"])
        assert dispatch.status == "secure"
        (position,) = positions(dispatch)
        assert position <= -6
    problem = problem_in(scenario, out_of_service=["branch-2"], positions={"branch-2": 7})
    for controls in problem.controls, problem.after(10).controls:
        assert controls.free_stepped.tolist() == [problem.columns.tap[0]]
        assert controls.lower[problem.columns.tap[1]] == 7


def test_three_winding_transformers_with_other_neutral_positions_are_in_parallel():
    net = nets.build("three_winding")
    net.trafo3w.loc[1] = net.trafo3w.loc[0]
    net.trafo3w.loc[1, ["tap_neutral", "tap_min", "tap_max", "tap_pos"]] += 10
    pp.create_load(net, nets.MIDDLE, p_mw=1)
    problem = problem_in(load_scenario(net, {"taps.trafo3w-*": {}}))
    rows = np.random.default_rng(0).random((200, problem.dimension))
    assert set(np.diff(problem.controls.decode(rows)[:, problem.columns.tap]).flat) == {9, 10, 11}


def test_any_bank_in_any_bounds_is_kept_as_close_as_an_exhaustive_search_can(tmp_path):
    grid = case([bus(1, 3), bus(2, 1, 60)], [unit(1, 0)], [branch(1, 2)] * 3)
    problem = problem_in(scenario_of(grid, tmp_path, "[taps]\n'branch-*' = {}"))
    columns, rng = problem.columns.tap, np.random.default_rng(0)
    for _ in range(200):
        at_zero, step = rng.choice([1, 1, 1.013], 3), rng.choice([0.01, 0.01, -0.01, 0.00625], 3)
        taps = [TapChanger("", i, at_zero[i], step[i], -10, 10, 0) for i in range(3)]
        gap, lowest = int(rng.integers(3)), rng.integers(-6, 3, 3)
        highest = lowest + rng.integers(7, size=3)
        banks = banks_of(problem.grid, taps, columns, np.ones(3, dtype=bool), gap)
        controls = problem.controls.with_banks(()).narrowed(columns, lowest, highest)
        controls = controls.with_banks(banks)

        reachable = np.array(list(product(*map(range, lowest, highest + 1))))
        spreads = np.ptp(at_zero + step * reachable, axis=1) / np.abs(step).max()
        most = max(banks[0].width, spreads.min()) + 0.002
        wanted = controls.lower.copy()
        wanted[columns] = rng.uniform(-10, 10, 3)
        pinned = controls.narrowed(columns[:2], *[wanted[columns[:2]].round()] * 2)
        decoded = controls.decode(rng.random((5, len(controls.free))))
        for settings in controls.nearest(wanted), pinned.nearest(wanted), *decoded:
            [spread] = spreads[(reachable == settings[columns]).all(axis=1)]
            assert spread <= most
        for kept in reachable[spreads <= most - 0.002][:3]:
            wanted[columns] = kept
            assert np.array_equal(controls.nearest(wanted)[columns], kept)
