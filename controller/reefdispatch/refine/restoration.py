"""Feasibility restoration by sequential linear programming on the kernel's sensitivities.

Each step solves, within a trust region, and with taps and shunts on real steps:

    minimise    Σ weight·violation + a small price on each move
    subject to  excess + slope·move ≤ violation         for each limit that is near
"""

import time
from collections.abc import Iterator
from itertools import chain

import numpy as np

from reefdispatch.arrays import Floats, Ints
from reefdispatch.deadline import Deadline
from reefdispatch.problem import Assessment, Problem
from reefdispatch.problem.problem import NO_SOLUTION_PU
from reefdispatch.refine.cuts import Cuts, Watch, excess_over_bounds, linearise, typical_size
from reefdispatch.refine.linear import LinearProgram

_MAX_WORK = 60_000  # Controls × buses × states. Beyond it, IPOPT is the quicker.
_MAX_STEPS = 30
_MAX_SETBACKS = 4
_PROGRESS = 0.03  # A step that removes less of the violation is a setback.
# Shares of each control's range.
_FIRST_RADIUS = 0.3
_SWITCHING_RADIUS = 0.04  # In a smaller trust region, taps and shunts stay.
_WIDEST_PU = 10.0  # Stands in for a range with no end.
_CURVATURE_PU = 0.05  # A violation that one step may add, and the next will remove.
# Distances from a limit, which `typical_size` scales.
_NEAR_PU = 1.0  # It is linearised.
_LIKELY_PU = 0.03  # It is in the program from the start.
_BACK_OFF_PU = 0.01  # Room for what the linearisation misses.
# Against one pu of violation.
_BACK_OFF_PRICE = 0.02
_MOVE_PRICE = 1e-4  # For a control's whole range.
_POWER_PRICE = 1e-2  # For one pu.
_SWITCHING_PRICE = 2e-4  # For one step.
_SAMPLES = 128
_MAX_SLOPES = 120_000


def is_affordable(problem: Problem) -> bool:
    work = problem.dimension * len(problem.grid.buses.ids) * (1 + len(problem.outages))
    return 0 < work <= _MAX_WORK


def restore(
    problem: Problem,
    settings: Floats,
    deadline: Deadline,
    voltages: Floats | None = None,
    *,
    afresh: bool = False,
) -> Assessment:
    """The first feasible point that it reaches from these settings, or the least infeasible.

    With `afresh` it sets out from the best of a sample around them, to leave a local minimum.
    """
    best = Assessment(problem, problem.controls.nearest(settings), voltages)
    if best.is_feasible or not problem.dimension or deadline.passed:
        return best
    start = _best_sample(best) if afresh or _has_unsolved_state(best) else best
    for point in chain([start], _iterates(start, deadline)):
        best = min(best, point, key=_infeasibility)
        if best.is_feasible:
            break
    return best


def _infeasibility(point: Assessment) -> tuple[bool, float]:
    return not point.is_feasible, point.violation_pu


def _has_unsolved_state(point: Assessment) -> bool:
    return point.measured is None or bool(point.unsolved_outages)


def _best_sample(point: Assessment) -> Assessment:
    """A state with no power flow has no slopes, so points ever further away are tried instead."""
    problem, controls = point.problem, point.problem.controls
    supported = point.settings.copy()  # With the most voltage support, and the least load.
    columns = problem.columns
    supported[columns.tap] = columns.as_in_grid_file()[columns.tap]
    raised = np.concatenate([columns.vm, columns.shunt, columns.curtail])
    supported[raised] = controls.upper[raised]
    here, there = controls.encode(np.array([point.settings, supported]))
    ends = np.random.default_rng([problem.seed, 2]).random((_SAMPLES, problem.dimension))
    ends[1::2] = there
    rows = here + np.linspace(0, 1, _SAMPLES)[:, None] * (ends - here)
    return Assessment.of_row(problem, rows[problem.fitness(rows).argmin()])


def _iterates(point: Assessment, deadline: Deadline) -> Iterator[Assessment]:
    """Until they make no more progress. One may be a little worse than the one before."""
    problem, radius, setbacks, step_s = point.problem, _FIRST_RADIUS, 0, 0.0
    least, cuts = point.violation_pu, None
    for _ in range(_MAX_STEPS):
        if point.measured is None or setbacks > _MAX_SETBACKS or not deadline.allows(step_s):
            return
        began = time.monotonic()
        cuts = cuts or _linearised(point, deadline)
        if (settings := _Step(problem, cuts, radius).solve(deadline)) is None:
            return
        trial = Assessment(problem, problem.controls.nearest(settings), point.voltages)
        yield trial
        # States with no solution add a constant, which says nothing about progress.
        finite = least % NO_SOLUTION_PU
        if trial.violation_pu > least - _PROGRESS * finite:
            radius, setbacks = 0.5 * radius, setbacks + 1
        if trial.violation_pu < least + finite + _CURVATURE_PU:
            point, cuts = trial, None
        least, step_s = min(least, trial.violation_pu), (time.monotonic() - began) / 2


def _linearised(point: Assessment, deadline: Deadline) -> Cuts:
    size = typical_size(point.problem)
    near: dict[Watch, float] = {}
    for outage in None, *point.problem.outages:
        if (excess := excess_over_bounds(point, outage)) is not None:
            bounds = np.flatnonzero(excess > -_NEAR_PU * size).tolist()
            near |= {(outage, bound): excess[bound] for bound in bounds}
    return linearise(point, near, _MAX_SLOPES, deadline)


class _Step:
    """The linear program of one step.

    Its variables are each control's rise and fall, then each limit's use of its back-off, and its
    violation. Steps count as they are, and other controls as shares of their range.
    """

    def __init__(self, problem: Problem, cuts: Cuts, radius: float) -> None:
        self._cuts, columns, here = cuts, cuts.columns, cuts.settings[cuts.columns]
        lower, upper = problem.controls.lower[columns], problem.controls.upper[columns]
        is_step = np.isin(columns, problem.columns.stepped)
        span = np.minimum(upper - lower, _WIDEST_PU * problem.columns.per_unit[columns])
        self._unit = np.where(is_step, 1.0, span)
        reach = np.where(is_step, np.ceil(radius * span) * (radius > _SWITCHING_RADIUS), radius)
        room = (np.array([upper - here, here - lower]) / self._unit).clip(0.0, reach)

        size = typical_size(problem)[[bound for _, bound in cuts.watches]]
        weight = np.array([problem.weight(outage) for outage, _ in cuts.watches]) / size
        back_off = size * min(_BACK_OFF_PU, (cuts.excess / size).max(initial=0.0))
        self._excess, self._effect = cuts.excess + back_off, cuts.slope * self._unit
        self._effect[np.abs(self._effect) < 1e-6] = 0.0
        self._is_left_out = np.ones(len(size), dtype=bool)
        steps = np.flatnonzero(is_step)
        self._steps = steps[np.argsort(-np.abs(self._effect[:, steps]).sum(axis=0), kind="stable")]

        # Power is dear to move, and the cost only breaks ties: no move pays for itself.
        is_power = np.isin(columns, [*problem.columns.p, *problem.columns.curtail])
        move = np.where(is_step, _SWITCHING_PRICE, _MOVE_PRICE)
        move[is_power] = _POWER_PRICE * (self._unit / problem.columns.per_unit[columns])[is_power]
        per_unit = cuts.cost_slope * problem.columns.per_unit[columns] * is_power
        dearer = 0.9 * move * per_unit / max(np.abs(per_unit).max(), 1e-12)
        self._prices = np.concatenate(
            [move + dearer, move - dearer, _BACK_OFF_PRICE / size, weight]
        )
        most = np.concatenate([*room, back_off, np.full(len(size), np.inf)])
        self._most, self._weight = most, weight
        self._program = LinearProgram(self._prices, 0.0, most)
        self._add_rows(np.flatnonzero(self._excess > -_LIKELY_PU * size))
        apart, allowed = problem.controls.bank_rows(cuts.settings, columns)
        self._program.require(np.hstack([apart, -apart]), allowed)

    def solve(self, deadline: Deadline) -> Floats | None:
        """With no switching if that will do, and else by diving. None if no move would help.

        A dive rounds the strongest fractional move, and lets the rest make up for it.
        """
        switching = np.concatenate([self._steps, self._steps + len(self._unit)])
        none = np.zeros(len(switching))
        self._program.bound(switching, none, none)
        found = self._solve_relaxed(deadline)
        if found and self._violation(found[1]) > 1e-5:
            self._program.bound(switching, none, self._most[switching])
            found = self._solve_relaxed(deadline)
        if found and self._violation(found[1]) > (1 - _PROGRESS) * self._violation(0 * found[1]):
            return None
        while found is not None:
            price, moves = found
            fractional = self._steps[np.abs(moves - moves.round())[self._steps] > 1e-4]
            if not len(fractional):
                settings = self._cuts.settings.copy()
                settings[self._cuts.columns] += self._unit * moves
                return settings
            found = self._round(fractional[0], moves[fractional[0]], price, deadline)
        return None

    def _violation(self, moves: Floats) -> float:
        return float(self._weight @ np.maximum(self._cuts.excess + self._effect @ moves, 0.0))

    def _round(
        self, control: int, move: float, price: float, deadline: Deadline
    ) -> tuple[float, Floats] | None:
        """To the nearest whole move, or the other way if that is better."""
        variables, tries = np.array([control, control + len(self._unit)]), []
        for whole in round(move), round(move) + np.sign(move - round(move)):
            rise_and_fall = np.maximum([whole, -whole], 0.0)
            self._program.bound(variables, rise_and_fall, rise_and_fall)
            if (found := self._solve_relaxed(deadline)) is None:
                continue  # A parallel tap changer may be unable to follow.
            tries.append((found, rise_and_fall))
            if found[0] <= price + 2 * _SWITCHING_PRICE:
                break
        if not tries:
            return None
        found, rise_and_fall = min(tries, key=lambda each: each[0][0])
        self._program.bound(variables, rise_and_fall, rise_and_fall)
        return found

    def _solve_relaxed(self, deadline: Deadline) -> tuple[float, Floats] | None:
        """The price and the moves. Few limits bind, so each enters once a solution breaks it."""
        count = len(self._unit)
        while (x := self._program.solve(deadline)) is not None:
            moves = x[:count] - x[count : 2 * count]
            broken = np.flatnonzero(self._is_left_out & (self._excess + self._effect @ moves > 0))
            if not len(broken):
                return float(self._prices @ x), moves
            self._add_rows(broken)
        return None

    def _add_rows(self, rows: Ints) -> None:
        effect, slack = self._effect[rows], -1.0 * (rows[:, None] == np.arange(len(self._excess)))
        self._program.require(np.hstack([effect, -effect, slack, slack]), -self._excess[rows])
        self._is_left_out[rows] = False
