import casadi as ca
import numpy as np
import pytest

import reefdispatch
from reefdispatch.deadline import Deadline
from reefdispatch.dispatch.merit_order import merit_order
from reefdispatch.refine import ipopt
from reefdispatch.refine.continuous import attempt, optimise
from reefdispatch.refine.model import Goal, Model
from reefdispatch.refine.steps import fix_at_once, fix_step_by_step, is_on_steps
from tests.problems import PLAIN, problem_of


def test_scattered_derivatives_match_those_of_the_whole_program():
    problem = problem_of("ieee57-wind", {"outages": "branch-8,gen-5"})
    start, everything = merit_order(problem), np.ones(80, dtype=bool)
    model = Model(
        problem, problem.outages, start.settings, start.voltages, Goal.LEAST_VIOLATING, everything
    )
    program, rng = model.program, np.random.default_rng(0)
    nlp, ours = program.functions()
    x, weights = ca.SX.sym("x", len(program.start)), rng.normal(size=len(program.row_lower))
    f, g = nlp(x, program.constants)
    hessian = ca.triu(ca.hessian(0.7 * f + ca.dot(weights, g), x)[0])
    whole = ca.Function("whole", [x], [ca.gradient(f, x), ca.jacobian(g, x), hessian])
    at = program.start + rng.normal(0, 0.01, len(program.start)), program.constants
    found = ours["grad_f"](*at)[1], ours["jac_g"](*at)[1], ours["hess_lag"](*at, 0.7, weights)
    for expected, value in zip(whole(at[0]), found, strict=True):
        np.testing.assert_allclose(value.full(), expected.full(), rtol=1e-9, atol=1e-8)


def test_a_solver_is_built_once_for_a_topology(monkeypatch):
    built, build = [], ipopt._Solver
    monkeypatch.setattr(ipopt, "_solvers", type(ipopt._solvers)())
    monkeypatch.setattr(ipopt, "_Solver", lambda program: built.append(1) or build(program))
    for load_scale, outages, solvers in (
        (0.9, "branch-8", 1),
        (0.6, "branch-8", 1),
        (0.6, "none", 2),
    ):
        problem = problem_of("ieee57-wind", {"load_scale": load_scale, "outages": outages})
        assert optimise(problem, merit_order(problem), Deadline()).checked.secure
        assert len(built) == solvers


def test_nothing_begins_once_the_deadline_has_passed():
    problem = problem_of(PLAIN)
    assert optimise(problem, merit_order(problem), Deadline(0.0)) is None


@pytest.mark.parametrize("fix", [fix_at_once, fix_step_by_step])
def test_steps_cost_little_more_than_the_relaxed_optimum(fix):
    problem = problem_of("ieee57-wind-solar-hydro")
    relaxed = optimise(problem, merit_order(problem), Deadline())
    assert relaxed.checked.cost.total == pytest.approx(32_668.69, rel=1e-5)
    assert not is_on_steps(relaxed)
    stepped = fix(problem, relaxed, Deadline())
    assert is_on_steps(stepped)
    assert stepped.checked.secure
    assert 0 < stepped.checked.cost.total - relaxed.checked.cost.total < 5


def test_linearised_outages_reach_the_optimum_of_the_exact_model(monkeypatch):
    problem = problem_of("ieee57-wind", {"outages": "branch-8,branch-22,gen-3", "load_scale": 0.7})
    exact = attempt(problem, merit_order(problem), Deadline(), Goal.CHEAPEST)
    monkeypatch.setattr("reefdispatch.refine.continuous.MAX_EXACT_OUTAGES", 1)
    linear = attempt(problem, merit_order(problem), Deadline(), Goal.CHEAPEST)
    assert linear.watches
    assert exact.checked.secure
    assert linear.checked.secure
    assert linear.checked.cost.total == pytest.approx(exact.checked.cost.total, rel=2e-4)


@pytest.mark.parametrize(
    "costs",
    [
        {"units.gen-1.valve_amplitude_per_h": 300, "units.gen-1.valve_frequency_per_mw": 0.09},
        {"units.gen-1.cost_points": [[0, 0], [70, 1400], [200, 7900]]},
        {"units.gen-1.cost_points": [[0, 0], [30, 1200], [90, 1800], [200, 7300]]},
    ],
)
def test_kinked_costs_reach_the_best_of_an_exhaustive_sweep(costs):
    problem = problem_of(PLAIN, costs)
    dispatch = reefdispatch.solve(problem.scenario, evaluations=3000)
    sweep = np.tile(problem.columns.read(dispatch.setpoints), (24_001, 1))
    sweep[:, 1] = np.linspace(0, 120, len(sweep))
    best = problem.rank(problem.evaluate(sweep)).min()
    assert dispatch.status == "secure"
    assert best - 0.5 < dispatch.cost.total < best + 0.02
