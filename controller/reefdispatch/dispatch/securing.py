"""The stages that come before any thought of cost: security first, then the margins."""

from dataclasses import replace

import numpy as np

from reefdispatch.deadline import Deadline
from reefdispatch.dispatch.candidate import Candidate, has_many_outages
from reefdispatch.dispatch.margins import Margins
from reefdispatch.dispatch.result import Result
from reefdispatch.dispatch.task import Task
from reefdispatch.problem import Assessment, Problem
from reefdispatch.refine.restoration import is_affordable, restore

_CORRECTIONS = 3
_ANY_INTERVALS = 1000


def best_start(task: Task) -> Result:
    problem = task.problem
    incumbent, *others = (task.check(settings, problem.controls) for settings in task.starts)
    for other in others:
        incumbent = other if other.beats(incumbent) else incumbent
    # Many outages enter only once a later stage has chosen among them.
    best = Result(incumbent, problem.controls, () if has_many_outages(problem) else problem.outages)
    if not problem.dimension:
        return replace(best, set_aside=dict.fromkeys(problem.outages, "unsecurable"))
    return best


def restore_feasibility(task: Task, best: Result, deadline: Deadline) -> Result:
    """Where not all contingencies can be linearised quickly, the intact grid alone."""
    variants = task.problem, task.problem.variant(outages=())
    problem = next(filter(is_affordable, variants), None)
    if problem is None or best.incumbent.checked.under(problem).is_feasible or deadline.passed:
        return best
    # The first start is the nearest to the last dispatch, and so to the optimum.
    point = restore(problem, task.starts[0], deadline)
    best = task.offer(best, task.check(point, best.controls))
    # On a large grid with no step limits, IPOPT is quicker than a second try.
    if point.is_feasible or not (task.is_small or problem.wear) or deadline.passed:
        return replace(best)
    return _look_further(task, best, problem, deadline)


def _look_further(task: Task, best: Result, problem: Problem, deadline: Deadline) -> Result:
    """Find the secure point that is the fewest intervals away, and head for it.

    This interval's bounds then leave it one interval nearer, whatever wear or violation that costs.
    """
    here = best.incumbent.checked.under(problem)
    unlimited = problem.after(_ANY_INTERVALS)
    target = restore(unlimited, here.settings, deadline)
    if _broken(target) >= _broken(here):
        target = restore(unlimited, target.settings, deadline, afresh=True)
    too_few = 0
    while _broken(target) < _broken(here) and not deadline.passed:
        if (enough := problem.intervals_to(target.settings)) <= too_few + 1:
            break
        intervals = (too_few + enough) // 2
        nearer = restore(problem.after(intervals), target.settings, deadline)
        if _broken(nearer) <= _broken(target) and problem.intervals_to(nearer.settings) < enough:
            target = nearer
        else:
            too_few = intervals
    if problem.intervals_to(target.settings) == 1 or _broken(target) >= _broken(here):
        return replace(task.offer(best, task.check(target, best.controls)))
    controls = problem.towards(target.settings)
    point = restore(problem.variant(controls=controls), target.settings, deadline)
    best = replace(best, controls=controls, incumbent=task.check(point, controls))
    task.report(best)
    return best


def _broken(point: Assessment) -> tuple[bool, int]:
    return None in point.broken_states, len(point.broken_states)


def add_margins(task: Task, best: Result, deadline: Deadline) -> Result:
    """The last solve's margins are nearly right, and spare one round of sampling."""
    if not any(best.incumbent.shortfall) or deadline.passed:
        return best
    if None in best.incumbent.checked.broken_states:  # The time belongs to IPOPT, for security.
        return replace(best, margins=Margins(task.carried.margins_pu))
    if task.carried.margins_pu is None:
        best = task.offer(best, task.sample(best.incumbent))
    margins = Margins(task.carried.margins_pu).fitted_to(best.incumbent, task.look_ahead)
    best = restore_margins(task, replace(best, margins=margins), best.incumbent, deadline)
    return task.offer(best, task.sample(best.incumbent))


def restore_margins(task: Task, best: Result, near: Candidate, deadline: Deadline) -> Result:
    """Move a secure candidate inside the margins, and widen them while it falls short."""
    for corrections_left in range(_CORRECTIONS - 1, -1, -1):
        problem = best.formulation()
        is_secure = set(near.checked.broken_states).isdisjoint([None, *problem.outages])
        if not (is_secure and is_affordable(problem)) or deadline.passed:
            break
        point = restore(problem, near.checked.settings, deadline, near.checked.voltages)
        if not np.array_equal(point.settings, near.checked.settings):
            near = task.check(point, best.controls)
        near = task.sample(near)
        best = task.offer(best, near)
        if not (any(near.shortfall) and point.is_feasible and corrections_left):
            break
        best = replace(best, margins=best.margins.widened_for(near, task.look_ahead))
    return best
