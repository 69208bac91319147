"""The best dispatch near a candidate, with taps and shunts free to stand between steps."""

import time
from dataclasses import dataclass, replace

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.deadline import Deadline
from reefdispatch.problem import Assessment, Problem
from reefdispatch.refine import ipopt
from reefdispatch.refine.cuts import Cuts, Watch, linearise
from reefdispatch.refine.model import OBJECTIVE_SIZE, Model

MAX_EXACT_OUTAGES = 8
_MAX_LINEARISATIONS = 14


@dataclass(frozen=True, eq=False)
class Optimum:
    checked: Assessment
    solution: ipopt.Solution
    elastic: bool
    structure: bytes
    pull: Floats
    """The most that raising each pinned setting by one could save, as a share of the cost."""
    seconds: float
    watches: tuple[Watch, ...] = ()


def optimise(
    problem: Problem, near: Assessment | Optimum, deadline: Deadline, *, elastic: bool = False
) -> Optimum | None:
    """Keeps every limit if it can, and else breaks them least. None if there is no time."""
    if not (elastic or (isinstance(near, Optimum) and near.elastic and near.checked.broken_states)):
        strict = attempt(problem, near, deadline.share(0.9), elastic=False)
        if strict is None or strict.solution.solved or not strict.checked.broken_states:
            return strict
        return attempt(problem, near, deadline, elastic=True) or strict
    return attempt(problem, near, deadline, elastic=True)


def attempt(
    problem: Problem, near: Assessment | Optimum, deadline: Deadline, *, elastic: bool
) -> Optimum | None:
    """One try, which starts warm from an earlier optimum."""
    releasing = problem.scenario.settings.limits.outage_reactive_limits == "release"
    few = len(problem.outages) <= (0 if releasing else MAX_EXACT_OUTAGES)
    if few or not problem.dimension:
        exact = problem.outages[:MAX_EXACT_OUTAGES]
        return _solve(problem, exact, near, deadline, elastic, None, 0.0)
    return _solve_linearised(problem, near, deadline, elastic)


def _solve_linearised(
    problem: Problem, near: Assessment | Optimum, deadline: Deadline, elastic: bool
) -> Optimum | None:
    """Linearise the outages, solve, check them all, and repeat with ever shorter steps."""
    started = time.monotonic()
    point, watches = (near.checked, near.watches) if isinstance(near, Optimum) else (near, ())
    settings = point.settings.clip(problem.controls.lower, problem.controls.upper)
    point = Assessment(problem, settings, point.voltages)
    overhead_s = 3 * (time.monotonic() - started)  # To linearise, and to check the result.
    exact: list[str] = []
    best: Optimum | None = None
    for turn in range(_MAX_LINEARISATIONS):
        if deadline.left_s < overhead_s:
            break
        # A state with no solution has no slopes, so it enters in full.
        exact = list(dict.fromkeys(exact + point.unsolved_outages))[:MAX_EXACT_OUTAGES]
        began = time.monotonic()
        cuts = linearise(point, [name for name in problem.outages if name not in exact], watches)
        overhead_s = 2 * (time.monotonic() - began)
        stop = deadline.earlier(overhead_s / 2)
        found = _solve(problem, tuple(exact), point, stop, elastic, cuts, 1e-4 * 2.5**turn)
        if found is None:
            break
        before, point, watches = point, found.checked, cuts.watches
        if best is None or point.fitness < best.checked.fitness:
            best = replace(found, watches=watches)
        if not found.solution.solved or _settled(before, point):
            break
    return best and replace(best, seconds=time.monotonic() - started)


def _settled(before: Assessment, after: Assessment) -> bool:
    if after.broken_states:
        return abs(after.violation_pu - before.violation_pu) < 0.01 * after.violation_pu
    return abs(after.fitness - before.fitness) < 2e-5 * abs(after.fitness)


def _solve(
    problem: Problem,
    exact: tuple[str, ...],
    near: Assessment | Optimum,
    deadline: Deadline,
    elastic: bool,
    cuts: Cuts | None,
    reluctance: float,
) -> Optimum | None:
    if deadline.passed:
        return None
    started = time.monotonic()
    point = near.checked if isinstance(near, Optimum) else near
    # Voltages that break limits by far are a worse start than flat ones.
    voltages = point.voltages if point.broken_states.get(None, 0.0) < 0.1 else None
    model = Model(problem, exact, point.settings, voltages, elastic)
    if cuts is not None:
        model.add_cuts(cuts, reluctance)
    structure = model.program.structure
    warm = near.solution if isinstance(near, Optimum) and near.structure == structure else None
    solution = ipopt.solve(model.program, deadline, warm)
    if solution is None or not np.isfinite(solution.x).all():
        return None
    controls = problem.controls
    settings = model.settings(solution.x).clip(controls.lower, controls.upper)
    return Optimum(
        checked=Assessment(problem, settings, model.voltages(solution.x)),
        solution=solution,
        elastic=elastic,
        structure=structure,
        pull=solution.bound_multipliers[model.x] / model.scale / OBJECTIVE_SIZE,
        seconds=time.monotonic() - started,
    )
