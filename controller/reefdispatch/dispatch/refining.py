"""The stages that run the interior-point method: relax, round onto steps, try the neighbours."""

import math
from dataclasses import replace

from reefdispatch.deadline import Deadline
from reefdispatch.dispatch.candidate import Candidate, has_many_outages
from reefdispatch.dispatch.outages import set_aside_unsecurable
from reefdispatch.dispatch.result import Result
from reefdispatch.dispatch.securing import restore_margins
from reefdispatch.dispatch.task import Task
from reefdispatch.problem import Assessment
from reefdispatch.refine.continuous import attempt, has_failed, optimise
from reefdispatch.refine.model import Goal
from reefdispatch.refine.optimum import Optimum
from reefdispatch.refine.restoration import is_affordable, restore
from reefdispatch.refine.steps import (
    better_neighbours,
    fix_at_once,
    fix_step_by_step,
    is_on_steps,
    with_steps,
)

_CORRECTIONS = 5
_NEGLIGIBLE_GAP = 5e-6  # Of the cost.
_NEGLIGIBLE_STEPS = 4  # Their wear.
_SAME_OPTIMUM, _SAME_LINEARISED_OPTIMUM = 1e-5, 1e-4  # Relative differences in cost.
_RELAXING_SHARE = 0.85  # The rest is for restoring feasibility from an iterate that is cut short.


def relax_last_dispatch(task: Task, best: Result, deadline: Deadline) -> Result:
    """From where IPOPT got to in the solve before, which spares it most of its iterations."""
    if deadline.passed:
        return best
    start = task.carried.warm_start or Assessment(best.formulation(), task.starts[0])
    return _relax(task, best, start, deadline)


def relax_next_start(task: Task, best: Result, deadline: Deadline) -> Result:
    if not best.starts or deadline.passed:
        return best
    start = Assessment(best.formulation(), best.starts[0])
    return _relax(task, replace(best, starts=best.starts[1:]), start, deadline)


def round_relaxation(task: Task, best: Result, deadline: Deadline) -> Result:
    """Onto real steps, in ever slower and better ways, while there is a gap to close."""
    if (relaxed := best.relaxation) is None or best.rounded or deadline.passed:
        return best
    is_final = relaxed.solution.solved and relaxed.checked.is_feasible and not relaxed.watches
    needs_margins = task.problem.confidence or task.look_ahead
    if is_final and not (len(best.controls.free_stepped) or needs_margins):
        return replace(best, rounded=relaxed)  # There are no steps or margins to find.
    unrounded = task.as_candidate(relaxed.checked)
    if relaxed.solution.finished:
        unrounded = task.sample(unrounded)
    best = replace(best, margins=best.margins.fitted_to(unrounded, task.look_ahead))
    is_infeasible = relaxed.solution.finished and relaxed.checked.broken_states
    if is_affordable(problem := best.formulation()) and not is_infeasible:
        point = restore(problem, relaxed.checked.settings, deadline, relaxed.checked.voltages)
        best = task.propose(best, point)
    if not relaxed.solution.finished:
        return best
    for fix in fix_at_once, fix_step_by_step:
        if found := fix(best.formulation(), relaxed, deadline):
            best, found = _correct(task, best, found, relaxed, deadline)
            best = _with_rounded(best, found)
        if not _is_improvable(best) or deadline.passed:
            break
    return best


def optimise_at_searched_steps(task: Task, best: Result, deadline: Deadline) -> Result:
    if not best.starts or best.relaxation is None or deadline.passed:
        return best
    pinned = with_steps(best.formulation(), best.starts[0])
    start = Assessment(pinned, best.starts[0], best.relaxation.checked.voltages)
    best = replace(best, starts=())
    if found := optimise(pinned, start, deadline):
        best = _with_rounded(*_correct(task, best, found, found, deadline))
    return best


def try_neighbours(task: Task, best: Result, deadline: Deadline) -> Result:
    relaxed, rounded = best.relaxation, best.rounded
    if not (relaxed and rounded and _is_improvable(best)) or deadline.passed:
        return best
    for better in better_neighbours(best.formulation(), rounded, relaxed, deadline):
        best, _ = _correct(task, best, better, better, deadline)
    return replace(best, relaxation=None)


def _relax(task: Task, best: Result, start: Assessment | Optimum, deadline: Deadline) -> Result:
    problem = best.formulation()
    until = deadline.share(_RELAXING_SHARE) if is_affordable(problem) else deadline
    if _is_known_infeasible(task, best):  # IPOPT would take long to find that out again.
        relaxed = attempt(problem, start, until, Goal.LEAST_VIOLATING)
    else:
        relaxed = optimise(problem, start, until)
    if relaxed is None:
        return replace(best)
    is_finished = relaxed.solution.finished
    if is_finished and relaxed.checked.broken_states and not has_many_outages(task.problem):
        best, relaxed = set_aside_unsecurable(task, best, relaxed, deadline)
    if best.warm_start is None and (relaxed.solution.solved or not is_finished):
        best = replace(best, warm_start=relaxed)
    if is_on_steps(relaxed):
        best = task.propose(best, relaxed.checked)
    fitness = relaxed.checked.fitness
    same = _SAME_LINEARISED_OPTIMUM if relaxed.watches else _SAME_OPTIMUM
    if any(math.isclose(fitness, known, rel_tol=same) for known in best.known_optima):
        return replace(best)
    known = (*best.known_optima, fitness)
    return replace(best, relaxation=relaxed, rounded=None, known_optima=known)


def _is_known_infeasible(task: Task, best: Result) -> bool:
    is_out_of_reach = best.controls is not task.problem.controls
    return is_out_of_reach or bool(best.rounded and best.rounded.checked.broken_states)


def _correct(
    task: Task, best: Result, found: Optimum, near: Optimum, deadline: Deadline
) -> tuple[Result, Optimum]:
    """Offer an optimum found from `near`, and adjust the margins until it is secure and safe."""
    for corrections_left in range(_CORRECTIONS, -1, -1):
        if has_failed(found):
            steps = with_steps(best.formulation(), found.checked.settings)
            found = attempt(steps, near, deadline, Goal.LEAST_VIOLATING) or found
        best, candidate = _offer(task, best, found)
        if not corrections_left:
            break
        if found.checked.broken_states:
            is_spoilt = set(candidate.checked.broken_states) - set(best.set_aside)
            if not (is_spoilt and best.margins) or deadline.passed:
                break
            best = replace(best, margins=best.margins.halved())
        elif any(candidate.shortfall) and not deadline.passed:
            best = replace(best, margins=best.margins.widened_for(candidate, task.look_ahead))
            best, near = restore_margins(task, best, candidate, deadline), found
        else:
            break
        if (again := fix_at_once(best.formulation(), near, deadline)) is None:
            break
        found = again
    return best, found


def _offer(task: Task, best: Result, found: Optimum) -> tuple[Result, Candidate]:
    if found.solution.solved and found.goal is Goal.CHEAPEST:
        best = replace(best, warm_start=found)
    candidate = task.check(found.checked, best.controls)
    if candidate.might_beat(best.incumbent) or not found.checked.broken_states:
        best, candidate = task.offer(best, candidate), task.sample(candidate)
    return task.offer(best, candidate), candidate


def _with_rounded(best: Result, found: Optimum) -> Result:
    rivals = best.rounded or found, found
    better = min(rivals, key=lambda each: (not is_on_steps(each), each.checked.fitness))
    return replace(best, rounded=better)


def _is_improvable(best: Result) -> bool:
    """Other steps can gain no more than the gap to the relaxed optimum."""
    relaxed, rounded = best.relaxation, best.rounded
    if relaxed is None or not len(best.controls.free_stepped):
        return False
    if rounded is None or not is_on_steps(rounded):
        return True
    negligible = _NEGLIGIBLE_GAP * abs(relaxed.checked.objective)
    if wear := relaxed.checked.problem.wear:
        negligible += _NEGLIGIBLE_STEPS * wear.dollars_per_step.max(initial=0.0) / wear.hours
    return rounded.checked.fitness - relaxed.checked.fitness > negligible
