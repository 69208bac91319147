"""The stages that run the population search."""

import math
import time
from dataclasses import replace

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.deadline import Deadline
from reefdispatch.dispatch.candidate import has_many_outages
from reefdispatch.dispatch.result import Result
from reefdispatch.dispatch.securing import restore_margins
from reefdispatch.dispatch.task import Task
from reefdispatch.problem import Assessment, Problem
from reefdispatch.problem.problem import INSECURE_FITNESS
from reefdispatch.search.driver import Objective, minimise

PAPER_EVALUATIONS = 30_000
_STEP_EVALUATIONS = 3_000
_SHARE = 0.2  # Of the time that is left, where refinement follows.
_ROUNDS = 4
IPOPT_STARTS = 3
_SAME_REGION = 2e-4  # A relative difference in cost.
_PROGRESS_S = 2.0


def search_alone(task: Task, best: Result, deadline: Deadline) -> Result:
    """In rounds, where each round may show more outages that bind, or a need for margins."""
    problem = task.problem
    rounds = _ROUNDS if has_many_outages(problem) or problem.confidence or task.look_ahead else 1
    for left in range(rounds, 0, -1):
        best, elite = _search_all(task, best, deadline.share(1 / left), left)
        if rounds == 1 or deadline.passed:
            break
        found, known = task.sample(task.check(elite[0], best.controls)), best.contingencies
        broken = [name for name in found.checked.broken_states if name and name not in known]
        adjust = best.margins.fitted_to if left == rounds else best.margins.widened_for
        best = replace(best, margins=adjust(found, task.look_ahead))
        if any(found.shortfall):
            best = restore_margins(task, best, found, deadline)
        # The two mildest, since the worst are the likeliest to be beyond any dispatch.
        best = replace(best, contingencies=(*known, *broken[-2:]))
    return best


def search_for_starts(task: Task, best: Result, deadline: Deadline) -> Result:
    """Neither the costs nor the power flow are convex, so IPOPT gets several starts."""
    before = best.incumbent
    best, elite = _search_all(task, best, deadline.share(_SHARE / 2 if best.rounded else _SHARE))
    fitness = before.checked.fitness, best.incumbent.checked.fitness
    is_sound = not before.checked.broken_states and not any(before.shortfall)
    if deadline.passed or (
        best.rounded and is_sound and math.isclose(*fitness, rel_tol=_SAME_REGION)
    ):
        return best  # The search has found nothing better to refine.
    return replace(best, starts=(elite[0], task.merit_order.settings, *elite[1:])[:IPOPT_STARTS])


def search_in_spare_time(task: Task, best: Result, deadline: Deadline) -> Result:
    """Time that was too short for IPOPT still serves the search, which can stop at any moment."""
    if not task.budget.was_hit or deadline.passed:
        return best
    return _search_all(task, best, deadline)[0]


def search_steps(task: Task, best: Result, deadline: Deadline) -> Result:
    """Taps, shunts and valve points alone, near the relaxed optimum."""
    whole = best.formulation()
    stepped = whole.controls.free_stepped
    searched = np.union1d(stepped, np.intersect1d(whole.fuel.valve_unit, whole.controls.free))
    if best.relaxation is None or not len(searched) or deadline.passed:
        return best
    relaxed = best.relaxation.checked
    held = np.setdiff1d(np.arange(whole.columns.count), searched)
    near = relaxed.settings[stepped]
    controls = whole.pinned(held, relaxed.settings[held]).controls
    controls = controls.narrowed(stepped, np.floor(near) - 1, np.ceil(near) + 1)
    problem = whole.variant(controls=controls, start=relaxed.voltages)

    def fitness(population: Floats) -> Floats:
        # The continuous controls are held, and can mend small violations afterwards.
        evaluation = problem.evaluate(controls.decode(population))
        return evaluation.objective + 1e-3 * abs(relaxed.objective) * evaluation.violation

    start = np.array([controls.nearest(relaxed.settings), best.incumbent.checked.settings])
    evaluations = task.request.evaluations or _STEP_EVALUATIONS
    best, elite = _run(task, best, problem, fitness, start, evaluations, deadline.share(_SHARE))
    return replace(best, starts=(elite[0],))


def _search_all(
    task: Task, best: Result, deadline: Deadline, rounds_left: int = 1
) -> tuple[Result, Floats]:
    """Also the best candidates, as settings. The evaluations are shared among the rounds."""
    evaluations, incumbent = task.request.evaluations, best.incumbent.checked.settings
    if evaluations is None and task.request.budget_s is None:
        evaluations = PAPER_EVALUATIONS
    if evaluations is not None:
        evaluations = math.ceil((evaluations - best.evaluations) / rounds_left)
    if evaluations == 0 or deadline.passed:
        return best, incumbent[None]
    # A restored point lies at the edge of the secure region, and would hold a cold search there.
    start = np.array([incumbent, *task.starts]) if task.is_warm or best.evaluations else None
    problem = best.formulation()
    best, elite = _run(task, best, problem, problem.fitness, start, evaluations, deadline)
    if not np.array_equal(elite[0], best.incumbent.checked.settings):
        best = task.propose(best, elite[0])
    return best, elite


def _run(
    task: Task,
    best: Result,
    problem: Problem,
    fitness: Objective,
    start: Floats | None,
    evaluations: int | None,
    deadline: Deadline,
) -> tuple[Result, Floats]:
    controls, shown, was_feasible = problem.controls, time.monotonic(), False

    def show_progress(row: Floats, value: float) -> None:
        nonlocal best, shown, was_feasible
        is_first = value < INSECURE_FITNESS and not was_feasible
        was_feasible |= is_first
        # With a count, the clock must have no say in the result.
        is_due = evaluations is None and time.monotonic() > shown + _PROGRESS_S
        if is_due or (is_first and not best.incumbent.checked.secure):
            best, shown = task.propose(best, Assessment.of_row(problem, row)), time.monotonic()

    found = minimise(
        fitness,
        problem.dimension,
        algorithm=task.solver.algorithm,
        seed=task.request.seed + best.evaluations,
        evaluations=evaluations,
        deadline=deadline.at if math.isfinite(deadline.at) else None,
        start=None if start is None else controls.encode(start),
        self_tuning=task.solver.self_tuning,
        stop_when_converged=evaluations is None,
        on_improvement=show_progress,
    )
    # With no count, a search that refinement follows has done its part once its share is used.
    is_done = found.evaluations >= evaluations if evaluations else task.solver.refine
    if not (is_done or found.converged):
        deadline.hit()
    best = replace(best, evaluations=best.evaluations + found.evaluations)
    return best, controls.decode(found.elite)
