"""One run of IPOPT on the dispatch problem, checked by the kernel."""

import time
from dataclasses import dataclass, replace

import numpy as np

from reefdispatch.arrays import Bools, Floats
from reefdispatch.deadline import Deadline
from reefdispatch.problem import Assessment, Problem
from reefdispatch.problem.limits import excess_pu
from reefdispatch.refine import ipopt
from reefdispatch.refine.cuts import Cuts, Watch
from reefdispatch.refine.model import OBJECTIVE_SIZE, Goal, Model

MAX_EXACT_OUTAGES = 8
_STRESSED_SHARE = 0.7  # Of a limit.


@dataclass(frozen=True, eq=False)
class Optimum:
    checked: Assessment
    solution: ipopt.Solution
    goal: Goal
    structure: bytes
    pull: Floats
    """The most that raising each pinned setting by one could save, as a share of the cost."""
    seconds: float
    stressed: Bools
    """The branches that came near a limit, here or at an optimum on the way here."""
    watches: tuple[Watch, ...] = ()


def solve_once(
    problem: Problem,
    exact: tuple[str, ...],
    near: Assessment | Optimum,
    deadline: Deadline,
    goal: Goal,
    cuts: Cuts | None = None,
) -> Optimum | None:
    """With the `exact` outages as full states. It starts warm from an optimum of the same shape."""
    if deadline.passed:
        return None
    started = time.monotonic()
    point = near.checked if isinstance(near, Optimum) else near
    # Voltages that break limits by far are a worse start than flat ones.
    voltages = point.voltages if point.intact.worst < 0.1 else None
    settings, renewables = point.settings.copy(), problem.renewable_units
    if point.problem.forecast != problem.forecast:
        # Beyond its samples, an uncertainty cost has no curvature to guide Newton's method.
        settings[renewables] = [np.median(cost.available_mw) for cost in problem.uncertainty]
    earlier = near if isinstance(near, Optimum) else None
    watched = earlier.stressed if earlier else np.ones(len(problem.at.angle), dtype=bool)
    model = Model(problem, exact, settings, voltages, goal, watched)
    if cuts is not None:
        model.add_cuts(cuts)
    structure, warm = model.program.structure, None
    if earlier and earlier.structure == structure:
        warm = replace(earlier.solution, x=earlier.solution.x.copy())
        warm.x[model.x[renewables]] = model.program.start[model.x[renewables]]
    solution = ipopt.solve(model.program, deadline, warm)
    if solution is None or not np.isfinite(solution.x).all():
        return None
    controls = problem.controls
    settings = model.settings(solution.x).clip(controls.lower, controls.upper)
    checked = Assessment(problem, settings, model.voltages(solution.x))
    # An iterate that was cut short keeps its program's shape, so that it can be resumed.
    stressed = watched
    if solution.finished:
        stressed = _stressed(checked, exact) | (watched & (earlier is not None))
    return Optimum(
        checked=checked,
        stressed=stressed,
        solution=solution,
        goal=goal,
        structure=structure,
        pull=solution.bound_multipliers[model.x] / model.scale / OBJECTIVE_SIZE,
        seconds=time.monotonic() - started,
    )


def _stressed(point: Assessment, outages: tuple[str, ...]) -> Bools:
    at = point.problem.at
    stressed = np.zeros(len(at.angle), dtype=bool)
    for outage in (None, *outages):
        limits, measured = point.problem.state(outage).limits, point.measure(outage)
        if measured is None:
            return ~np.zeros_like(stressed)
        near = excess_pu(limits, measured / _STRESSED_SHARE) > 0
        stressed |= near[at.angle] | near[at.flow].any(axis=1)
    return stressed
