"""The order of a solve.

A stage takes the task, the best result so far and a deadline, and returns a result. It changes
nothing that it is given. With nothing to do, it returns the very result that it was given, and is
left out of the report. Work that found nothing returns a copy, so that its time is reported.
"""

import time
from collections.abc import Callable
from dataclasses import replace

from reefdispatch.contract.dispatch import Stage
from reefdispatch.deadline import Deadline
from reefdispatch.dispatch import outages, refining, searching, securing
from reefdispatch.dispatch.candidate import has_many_outages
from reefdispatch.dispatch.result import Result
from reefdispatch.dispatch.task import Task
from reefdispatch.problem import Assessment

StageFunction = Callable[[Task, Result, Deadline], Result]

_TIMED_OUTAGES = 16
_WRITING_S = 0.002


def stages_of(task: Task) -> list[tuple[str, StageFunction]]:
    """Security, then the margins, then the cost."""
    problem, search = task.problem, task.solver.algorithm
    alone = problem.dimension > 0 and not task.solver.refine
    refine = problem.dimension > 0 and task.solver.refine
    many = refine and has_many_outages(problem)
    small = refine and task.is_small and not many
    large = refine and not small
    # With no budget or step limits, a large grid has nothing to gain by not waiting for IPOPT.
    can_wait = large and task.request.budget_s is None and not problem.wear
    from_the_next_start = [
        (small, "interior_point", refining.relax_next_start),
        (small, "interior_point", refining.round_relaxation),
        (small, "neighbours", refining.try_neighbours),
    ]
    stages: list[tuple[bool, str, StageFunction]] = [
        # When it applies, its name in the report, and the stage.
        (not can_wait, "restoration", securing.restore_feasibility),
        (True, "margins", securing.add_margins),
        (large or (small and task.is_warm), "interior_point", refining.relax_last_dispatch),
        (many, "outages", outages.select_contingencies),
        (refine, "interior_point", refining.round_relaxation),
        (alone, search, searching.search_alone),
        (small, search, searching.search_for_starts),
        (large, search, searching.search_steps),
        (large, "interior_point", refining.optimise_at_searched_steps),
        (refine, "neighbours", refining.try_neighbours),
        *from_the_next_start * searching.IPOPT_STARTS,
        (small, search, searching.search_in_spare_time),
    ]
    return [(name, stage) for applies, name, stage in stages if applies]


def solve(task: Task) -> Result:
    began = time.monotonic()
    best = securing.best_start(task)
    best = _recorded("start", best, best, time.monotonic() - began)
    task.report(best)
    check_s = _check_s(best.incumbent.checked)
    for name, stage in stages_of(task):
        # A stage's last candidate has yet to be checked and sampled, and the dispatch written.
        risk, began = best.incumbent.risk, time.monotonic()
        reserve_s = _WRITING_S + 2 * check_s + (risk.seconds if risk else 0.0)
        if (result := stage(task, best, task.budget.earlier(reserve_s))) is not best:
            best = _recorded(name, best, result, time.monotonic() - began)
    return best


def _recorded(name: str, before: Result, after: Result, seconds: float) -> Result:
    """Adds up the time and the gain of a stage, which may run more than once."""
    stages, now = {stage.name: stage for stage in after.stages}, after.incumbent.checked
    earlier = stages.get(name)
    if earlier and now is before.incumbent.checked:
        stages[name] = earlier.model_copy(update={"seconds": earlier.seconds + seconds})
    else:  # Stages are listed by their last gain, so the last has the final cost.
        gain = before.incumbent.checked.cost.total - now.cost.total
        stages.pop(name, None)
        stages[name] = Stage(
            name=name,
            seconds=seconds + (earlier.seconds if earlier else 0.0),
            cost=now.cost.total,
            secure=now.secure,
            gain_dollars_per_hour=gain + (earlier.gain_dollars_per_hour if earlier else 0.0),
        )
    return replace(after, stages=tuple(stages.values()))


def _check_s(point: Assessment) -> float:
    """How long a full check takes, judged by a few of the outages."""
    names, began = point.problem.outages, time.monotonic()
    sample = point.problem.variant(outages=names[:: len(names) // _TIMED_OUTAGES + 1])
    checked = Assessment(sample, point.settings).breaches
    return (time.monotonic() - began) * (1 + len(names)) / len(checked)
