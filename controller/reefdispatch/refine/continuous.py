"""The best dispatch near a candidate, with taps and shunts free to stand between steps."""

from dataclasses import replace

import numpy as np

from reefdispatch.deadline import Deadline
from reefdispatch.problem import Assessment, Problem
from reefdispatch.refine.linearised import solve_linearised
from reefdispatch.refine.model import Goal
from reefdispatch.refine.optimum import MAX_EXACT_OUTAGES, Optimum, solve_once


def optimise(problem: Problem, near: Assessment | Optimum, deadline: Deadline) -> Optimum | None:
    """Keeps every limit if it can, and else breaks them least. None if there is no time."""
    if (
        isinstance(near, Optimum)
        and near.goal is Goal.LEAST_VIOLATING
        and near.checked.broken_states
    ):
        return attempt(problem, near, deadline, Goal.LEAST_VIOLATING)
    strict = attempt(problem, near, deadline, Goal.CHEAPEST)
    if has_failed(strict) and isinstance(near, Optimum):  # A warm start can jam.
        strict = attempt(problem, near.checked, deadline, Goal.CHEAPEST) or strict
    if not has_failed(strict):
        return strict
    if len(problem.fuel.valve_unit):
        # Each unit is kept within its ripple, and those may be the wrong ones.
        smooth = optimise(problem.variant(fuel=problem.fuel.without_ripples()), near, deadline)
        if smooth and not smooth.checked.broken_states:
            smooth = replace(smooth, checked=smooth.checked.under(problem))
            rippled = attempt(problem, smooth.checked, deadline, Goal.CHEAPEST)
            return rippled if rippled and not rippled.checked.broken_states else smooth
    return attempt(problem, near, deadline, Goal.LEAST_VIOLATING) or strict


def has_failed(found: Optimum | None) -> bool:
    """It ran to its end, and found no feasible point."""
    if found is None or found.solution.solved or not found.solution.finished:
        return False
    return bool(found.checked.broken_states)


def attempt(
    problem: Problem, near: Assessment | Optimum, deadline: Deadline, goal: Goal
) -> Optimum | None:
    """One try, which starts warm from an earlier optimum."""
    releasing = problem.scenario.settings.limits.outage_reactive_limits == "release"
    if len(problem.outages) <= (0 if releasing else MAX_EXACT_OUTAGES):
        return _solve_exactly(problem, near, deadline, goal)
    return solve_linearised(problem, near, deadline, goal)


def _solve_exactly(
    problem: Problem, near: Assessment | Optimum, deadline: Deadline, goal: Goal
) -> Optimum | None:
    """Near an earlier optimum most branches are far from their limits, which are then left out."""
    while True:
        found = solve_once(problem, problem.outages, near, deadline, goal)
        if not (found and found.solution.solved and found.checked.broken_states):
            return found
        if isinstance(near, Assessment) or np.array_equal(found.stressed, near.stressed):
            return found
        near = found
