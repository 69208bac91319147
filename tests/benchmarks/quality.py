"""`solve --budget 5` on the paper's cases: against the best known costs, and at other loads."""

import sys
from heapq import heappop, heappush
from itertools import count

import numpy as np

from reefdispatch import load_scenario, solve
from reefdispatch.deadline import Deadline
from reefdispatch.dispatch.merit_order import merit_order
from reefdispatch.forecast import nominal
from reefdispatch.problem import Problem
from reefdispatch.refine.continuous import optimise
from reefdispatch.refine.steps import is_on_steps
from reefsim.plant import Plant
from tests.problems import CASES

OTHER_LOADS = 0.4, 0.55, 0.7, 0.8, 0.95
BRANCHINGS = 30


def worst_gap(scenario, seeds, reference):
    """Prints a row. The gap is infinite if pandapower finds any dispatch insecure."""
    plant, gaps, seconds = Plant(scenario), [], []
    for seed in seeds:
        dispatch = solve(scenario, seed=seed, budget_s=5)
        states = [plant.confirm(dispatch.setpoints, outage=o) for o in (None, *scenario.outages)]
        secure = dispatch.status == "secure" and not any(state.violations for state in states)
        gaps.append(100 * (dispatch.cost.total / reference - 1) if secure else float("inf"))
        seconds.append(dispatch.solver.seconds)
    print(
        f"| {scenario.name} | {scenario.settings.load_scale} | {len(gaps)} | {reference:,.2f} "
        f"| {min(gaps):+.4f} | {max(gaps):+.4f} | {max(seconds):.2f} |",
        flush=True,
    )
    return max(gaps)


def cost_to_beat(scenario):
    """A bound on the cost with real steps, by best-first branch and bound on local optima."""
    problem = Problem(scenario, nominal(scenario), 0)
    stepped, order, leaves = problem.columns.stepped, count(), []

    def add(branch, near):
        found = optimise(branch, near, Deadline())
        if found.checked.secure:
            heappush(leaves, (found.checked.cost.total, next(order), branch, found))

    add(problem, merit_order(problem))
    for _ in range(BRANCHINGS):
        if is_on_steps(leaves[0][-1]):
            break
        *_, branch, found = heappop(leaves)
        position = found.checked.settings[stepped]
        column = stepped[
            [np.argmax(abs(position - position.round()) / problem.columns.per_unit[stepped])]
        ]
        below = np.floor(found.checked.settings[column])
        for bounds in (-np.inf, below), (below + 1, np.inf):
            add(branch.variant(controls=branch.controls.narrowed(column, *bounds)), found)
    return leaves[0][0]


def main():
    print("| Case | Load | Seeds | Reference, $/h | Best gap, % | Worst gap, % | Longest, s |")
    met = True
    for case in CASES:
        scenario = load_scenario(case)
        met &= worst_gap(scenario, range(12), scenario.settings.best_known_cost) <= 0.005
    for case in CASES:
        for load_scale in OTHER_LOADS:
            scenario = load_scenario(case, {"load_scale": load_scale})
            met &= worst_gap(scenario, range(2), cost_to_beat(scenario)) <= 0.01
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
