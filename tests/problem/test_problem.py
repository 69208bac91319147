import numpy as np
import pytest

from reefdispatch.dispatch.merit_order import merit_order
from reefdispatch.problem import Assessment
from reefdispatch.problem.problem import Evaluation
from tests.peers import pypower_case, pypower_solution
from tests.problems import PLAIN, problem_of


@pytest.fixture(scope="module")
def problem():
    return problem_of("ieee57-wind")


def population(problem, count):
    return np.random.default_rng(1).random((count, problem.dimension))


def test_it_has_the_papers_controls(problem):
    columns = problem.columns
    kinds = columns.p, columns.vm, columns.tap, columns.shunt, columns.curtail
    assert [np.isin(kind, problem.controls.free).sum() for kind in kinds] == [6, 7, 15, 3, 4]
    assert problem.dimension == 35


def test_the_cube_maps_onto_real_steps_and_back(problem):
    controls = problem.controls
    corners = controls.decode(np.array([np.zeros(35), np.ones(35)]))[:, controls.free]
    np.testing.assert_allclose(
        corners, [controls.lower[controls.free], controls.upper[controls.free]]
    )
    settings = controls.decode(population(problem, 2000))
    assert set(settings[:, problem.columns.tap].ravel()) == set(range(-10, 11))
    np.testing.assert_allclose(controls.decode(controls.encode(settings)), settings)


def test_the_search_and_the_full_check_agree(problem):
    rows = 0.2 + 0.6 * population(problem, 70)
    checked = [Assessment(problem, row) for row in problem.controls.decode(rows)]
    np.testing.assert_allclose(problem.fitness(rows), [each.fitness for each in checked], rtol=1e-6)
    papers = [each.cost.total + each.penalty for each in checked]
    np.testing.assert_allclose(problem.penalty_fitness(rows), papers, rtol=1e-6)


def test_results_do_not_depend_on_the_number_of_threads(problem, monkeypatch):
    rows = population(problem, 100)
    monkeypatch.setenv("REEFDISPATCH_THREADS", "1")
    alone = problem.fitness(rows)
    monkeypatch.delenv("REEFDISPATCH_THREADS")
    assert np.array_equal(problem.fitness(rows), alone)


def test_secure_beats_insecure_and_the_tolerance_is_no_saving(problem):
    costs, violations = np.array([30_000, 29_999.9, 9e6, 1.0]), np.array([0, 5e-5, 0, 2e-4])
    ranks = problem.rank(Evaluation(costs, violations, violations**2, violations))
    assert ranks.argsort().tolist() == [0, 1, 2, 3]


def test_a_collapse_says_how_much_can_be_carried():
    problem = problem_of(PLAIN, {"load_scale": 12})
    baseline = merit_order(problem)
    [violation] = baseline.violations
    assert (violation.kind, violation.element) == ("no_solution", "bus-3")
    assert np.isfinite(baseline.cost.total)
    for share, solves in (violation.value, True), (violation.value + 0.02, False):
        case = pypower_case(problem, baseline.settings)
        case["bus"][:, 2:4] *= share
        case["gen"][:, 1] *= share
        assert (pypower_solution(case) is not None) == solves


def test_lost_generation_is_shared_by_headroom():
    problem = problem_of("ieee57-wind", {"outages": "gen-7"})
    before = merit_order(problem).settings
    after = problem.state("gen-7").sharing.apply(before[None])[0]
    thermal = [0, 2, 4]
    headroom = problem.grid.units.p_max_mw[thermal] - before[thermal]
    np.testing.assert_allclose((after - before)[thermal], before[6] * headroom / headroom.sum())
    assert np.array_equal(after[problem.renewable_units], before[problem.renewable_units])
