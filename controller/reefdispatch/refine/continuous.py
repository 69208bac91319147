"""The best dispatch near a candidate, with taps and shunts free to stand between steps."""

import time
from dataclasses import dataclass, replace

import numpy as np

from reefdispatch.arrays import Bools, Floats
from reefdispatch.deadline import Deadline
from reefdispatch.problem import Assessment, Problem
from reefdispatch.problem.limits import excess_pu
from reefdispatch.refine import ipopt
from reefdispatch.refine.cuts import Cuts, Watch, binding
from reefdispatch.refine.model import OBJECTIVE_SIZE, Goal, Model

MAX_EXACT_OUTAGES = 8
_MAX_LINEARISATIONS = 25
_FIRST_REACH = 0.15  # Of each control's range: how far one linearisation is trusted.
_STRESSED_SHARE = 0.7  # Of a limit.
_RETREATS = 0.002, 0.01, 0.05, 0.2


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


def optimise(problem: Problem, near: Assessment | Optimum, deadline: Deadline) -> Optimum | None:
    """Keeps every limit if it can, and else breaks them least. None if there is no time."""
    if (
        isinstance(near, Optimum)
        and near.goal is Goal.LEAST_VIOLATING
        and near.checked.broken_states
    ):
        return attempt(problem, near, deadline, Goal.LEAST_VIOLATING)
    strict = attempt(problem, near, deadline.share(0.9), Goal.CHEAPEST)
    if _has_failed(strict) and isinstance(near, Optimum):  # A warm start can jam.
        strict = attempt(problem, near.checked, deadline.share(0.6), Goal.CHEAPEST) or strict
    if not _has_failed(strict):
        return strict
    return attempt(problem, near, deadline, Goal.LEAST_VIOLATING) or strict


def _has_failed(found: Optimum | None) -> bool:
    return found is not None and not found.solution.solved and bool(found.checked.broken_states)


def attempt(
    problem: Problem, near: Assessment | Optimum, deadline: Deadline, goal: Goal
) -> Optimum | None:
    """One try, which starts warm from an earlier optimum."""
    releasing = problem.scenario.settings.limits.outage_reactive_limits == "release"
    if len(problem.outages) <= (0 if releasing else MAX_EXACT_OUTAGES) or not problem.dimension:
        return _solve_exactly(problem, near, deadline, goal)
    return _solve_linearised(problem, near, deadline, goal)


def _solve_exactly(
    problem: Problem, near: Assessment | Optimum, deadline: Deadline, goal: Goal
) -> Optimum | None:
    """Near an earlier optimum most branches are far from their limits, which are then left out."""
    while True:
        found = _solve(problem, problem.outages[:MAX_EXACT_OUTAGES], near, deadline, goal)
        if not (found and found.solution.solved and found.checked.broken_states):
            return found
        if isinstance(near, Assessment) or np.array_equal(found.stressed, near.stressed):
            return found
        near = found


def _solve_linearised(
    problem: Problem, near: Assessment | Optimum, deadline: Deadline, goal: Goal
) -> Optimum | None:
    """Linearise the outages, solve nearby, check them all, and repeat with ever shorter steps."""
    started = time.monotonic()
    point, watches = (near.checked, near.watches) if isinstance(near, Optimum) else (near, ())
    settings = point.settings.clip(problem.controls.lower, problem.controls.upper)
    first = point = Assessment(problem, settings, point.voltages)
    deadline = deadline.earlier((1 + len(_RETREATS)) * (time.monotonic() - started))
    exact: tuple[str, ...] = ()
    best: Optimum | None = None
    reach, turn_s = _FIRST_REACH, 3 * (time.monotonic() - started)
    for _ in range(_MAX_LINEARISATIONS):
        began = time.monotonic()
        if deadline.left_s < turn_s:
            break
        # A state with no solution has no slopes, so it enters in full.
        exact = tuple(dict.fromkeys([*exact, *point.unsolved_outages]))[:MAX_EXACT_OUTAGES]
        cuts = binding(point, [name for name in problem.outages if name not in exact], set(watches))
        found = _solve(_around(point, reach), exact, point, deadline, goal, cuts)
        if found is None:
            break
        before, point, watches = point, found.checked.under(problem), cuts.watches
        if best is None or _merit(point, goal) < _merit(best.checked, goal):
            best = replace(found, checked=point, watches=watches)
        gain = _merit(before, goal) - _merit(point, goal)
        if not found.solution.solved or _settled(point, gain, goal):
            break
        reach *= 0.85 if gain > 0 else 0.4
        turn_s = time.monotonic() - began
    if best is None:
        return None
    checked = _retreat(best.checked, first)
    return replace(best, checked=checked, seconds=time.monotonic() - started)


def _around(point: Assessment, reach: float) -> Problem:
    problem, controls = point.problem, point.problem.controls
    here = point.settings[controls.free]
    step = reach * (controls.upper - controls.lower)[controls.free]
    nearby = controls.narrowed(controls.free, here - step, here + step)
    follows = {"lower": nearby.lower[controls.leader], "upper": nearby.upper[controls.leader]}
    return problem.variant(controls=replace(nearby, **follows))


def _merit(point: Assessment, goal: Goal) -> float:
    if goal is Goal.MOST_ROOM:
        return point.violation_pu
    return point.objective + 0.02 * abs(point.objective) * point.violation_pu


def _settled(point: Assessment, gain: float, goal: Goal) -> bool:
    if goal is Goal.MOST_ROOM:
        return not point.broken_states or 0 <= gain < 0.2 * point.violation_pu
    return abs(gain) < 2e-5 * abs(point.objective)


def _retreat(point: Assessment, safe: Assessment) -> Assessment:
    """Curvature can leave a point just outside its limits. A little way back, they hold."""
    if not point.broken_states or safe.broken_states:
        return point
    for share in _RETREATS:
        settings = point.settings + share * (safe.settings - point.settings)
        if not (back := Assessment(point.problem, settings, point.voltages)).broken_states:
            return back
    return safe


def _solve(
    problem: Problem,
    exact: tuple[str, ...],
    near: Assessment | Optimum,
    deadline: Deadline,
    goal: Goal,
    cuts: Cuts | None = None,
) -> Optimum | None:
    if deadline.passed:
        return None
    started = time.monotonic()
    point = near.checked if isinstance(near, Optimum) else near
    # Voltages that break limits by far are a worse start than flat ones.
    voltages = point.voltages if point.broken_states.get(None, 0.0) < 0.1 else None
    settings, renewables = point.settings.copy(), problem.renewable_units
    if point.problem.forecast is not problem.forecast:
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
    return Optimum(
        checked=checked,
        stressed=_stressed(checked, exact) | (watched & (earlier is not None)),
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
