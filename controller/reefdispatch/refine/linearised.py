"""Many outages at once: IPOPT on the intact grid, with the limits that bind after them as cuts."""

import time
from dataclasses import replace

from reefdispatch.deadline import Deadline
from reefdispatch.problem import Assessment, Problem
from reefdispatch.refine.cuts import binding
from reefdispatch.refine.model import Goal
from reefdispatch.refine.optimum import MAX_EXACT_OUTAGES, Optimum, solve_once

_MAX_LINEARISATIONS = 25
_FIRST_REACH = 0.15  # Of each control's range: how far one linearisation is trusted.
_RETREATS = 0.002, 0.01, 0.05, 0.2


def solve_linearised(
    problem: Problem, near: Assessment | Optimum, deadline: Deadline, goal: Goal
) -> Optimum | None:
    """Linearise the outages, solve nearby, check them all, and repeat with ever shorter steps."""
    if deadline.passed:
        return None
    started = time.monotonic()
    point, watches = (near.checked, near.watches) if isinstance(near, Optimum) else (near, ())
    settings = point.settings.clip(problem.controls.lower, problem.controls.upper)
    first = point = Assessment(problem, settings, point.voltages)
    exact = tuple(point.unsolved_outages)[:MAX_EXACT_OUTAGES]
    check_s = time.monotonic() - started
    deadline = deadline.earlier((1 + len(_RETREATS)) * check_s)
    best: Optimum | None = None
    reach, turn_s = _FIRST_REACH, 3 * check_s
    for _ in range(_MAX_LINEARISATIONS):
        began = time.monotonic()
        if not deadline.allows(turn_s):
            break
        # A state with no solution has no slopes, so it enters in full.
        exact = tuple(dict.fromkeys([*exact, *point.unsolved_outages]))[:MAX_EXACT_OUTAGES]
        cuts = binding(
            point, [name for name in problem.outages if name not in exact], deadline, set(watches)
        )
        found = solve_once(_around(point, reach), exact, point, deadline, goal, cuts)
        if found is None:
            break
        before, point, watches = point, found.checked.under(problem), cuts.watches
        if best is None or _rank(point, goal) < _rank(best.checked, goal):
            best = replace(found, checked=point, watches=watches)
        gain = _merit(before, goal) - _merit(point, goal)
        settled = _settled(point, gain, goal)
        if not found.solution.solved or (
            settled and not _is_closing_in(before, point, reach, goal)
        ):
            break
        reach *= 0.85 if gain > 0 and not settled else 0.4
        turn_s = time.monotonic() - began
    if best is None:
        return None
    checked = _retreat(best.checked, first)
    return replace(best, checked=checked, seconds=time.monotonic() - started)


def _around(point: Assessment, reach: float) -> Problem:
    problem, controls = point.problem, point.problem.controls
    here = point.settings[controls.free]
    step = reach * (controls.upper - controls.lower)[controls.free]
    return problem.variant(controls=controls.narrowed(controls.free, here - step, here + step))


def _rank(point: Assessment, goal: Goal) -> tuple[bool, float]:
    return (True, _merit(point, goal)) if point.broken_states else (False, point.fitness)


def _merit(point: Assessment, goal: Goal) -> float:
    if goal is Goal.MOST_ROOM:
        return point.violation_pu
    return point.objective + 0.02 * abs(point.objective) * point.violation_pu


def _settled(point: Assessment, gain: float, goal: Goal) -> bool:
    if goal is Goal.MOST_ROOM:
        return not point.broken_states or 0 <= gain < 0.2 * point.violation_pu
    return abs(gain) < 2e-5 * abs(point.objective)


def _is_closing_in(before: Assessment, after: Assessment, reach: float, goal: Goal) -> bool:
    """Shorter steps will remove a violation that curvature causes, but not one that stays put."""
    is_stuck = abs(after.violation_pu - before.violation_pu) < 0.01 * after.violation_pu
    is_outside = max(breach.worst_relative for breach in after.breaches.values()) > 1e-6
    return goal is not Goal.MOST_ROOM and is_outside and reach > 1e-4 and not is_stuck


def _retreat(point: Assessment, safe: Assessment) -> Assessment:
    """Curvature can leave a point just outside its limits. A little way back, they hold."""
    if not point.broken_states or safe.broken_states:
        return point
    for share in _RETREATS:
        settings = point.settings + share * (safe.settings - point.settings)
        if not (back := Assessment(point.problem, settings, point.voltages)).broken_states:
            return back
    return safe
