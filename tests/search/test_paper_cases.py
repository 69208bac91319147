"""The paper's method alone, on the paper's cases, checked by pandapower."""

import numpy as np
import pytest

from reefdispatch.forecast import nominal
from reefdispatch.problem import Assessment, Problem
from reefdispatch.problem.describe import setpoints_of
from reefdispatch.scenario.load import load_scenario
from reefdispatch.search.driver import minimise
from reefsim.plant import Plant

CASES = "ieee57-wind", "ieee57-wind-solar", "ieee57-wind-solar-hydro"


@pytest.mark.parametrize("name", CASES)
def test_every_seed_is_secure_and_the_median_is_close_to_the_best_known(name):
    check(name, seeds=3)  # tests/benchmarks/paper_cases.py takes the paper's 12.


def check(name, seeds):
    scenario = load_scenario(name)
    plant = Plant(scenario)
    costs = []
    for seed in range(seeds):
        problem = Problem(scenario, nominal(scenario), seed)
        result = minimise(
            problem.fitness, problem.dimension, algorithm="ce+cro-sl", seed=seed, evaluations=30_000
        )
        found = Assessment.of_row(problem, result.best)
        for outage in (None, *scenario.outages):
            assert plant.confirm(setpoints_of(found), outage=outage).violations == []
        costs.append(found.cost.total)
    gap = np.median(costs) / scenario.settings.best_known_cost - 1
    assert 0 < gap < 0.002
    return gap
