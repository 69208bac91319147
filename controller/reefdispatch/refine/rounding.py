"""All taps and shunts onto steps at once, by a mixed-integer program on the linearised problem.

Where limits press from both sides, few of the nearby steps can be kept, and rounding misses them.
"""

import numpy as np
from numpy.typing import ArrayLike

from reefdispatch.arrays import Floats
from reefdispatch.deadline import Deadline
from reefdispatch.problem import Assessment
from reefdispatch.refine.cuts import Cuts, binding
from reefdispatch.refine.linear import LinearProgram

_REACH = 0.15  # Of each continuous control's range.
# Shares of the cost, for each pu.
_MOVE_PRICE = 2e-3  # Stands in for curvature.
_VIOLATION_PRICE = 30.0


def steps_near(point: Assessment, deadline: Deadline) -> Floats:
    """Settings on real steps. They are the nearest ones if the program finds none in time."""
    problem, controls = point.problem, point.problem.controls
    settings = point.settings.copy()
    if point.measured is not None and len(controls.free_stepped) and not deadline.passed:
        cuts = binding(point, (None, *problem.outages), deadline)
        if (chosen := _solve(point, cuts, deadline)) is not None:
            settings[cuts.columns] = chosen
    return controls.nearest(settings)


def _solve(point: Assessment, cuts: Cuts, deadline: Deadline) -> Floats | None:
    # The variables are the controls, their distances from here, their distances from the last
    # interval's steps, and the worst violation.
    problem, columns = point.problem, cuts.columns
    here, count = point.settings[columns], len(columns)
    lower, upper = problem.controls.lower[columns], problem.controls.upper[columns]
    is_step = np.isin(columns, problem.columns.stepped)
    reach = _REACH * (upper - lower)
    lowest = np.where(is_step, np.ceil(here - 1.5), here - reach).clip(lower, upper)
    highest = np.where(is_step, np.floor(here + 1.5), here + reach).clip(lower, upper)

    last, wear_price = np.zeros((2, problem.columns.count))
    if wear := problem.wear:
        last[wear.columns] = wear.last_position
        wear_price[wear.columns] = wear.dollars_per_step / wear.hours
    cost = max(abs(point.objective), 1e-3)
    move_price = _MOVE_PRICE * cost / problem.columns.per_unit[columns]
    worn = wear_price[columns] > 0
    prices: list[ArrayLike] = [
        cuts.cost_slope,
        move_price,
        wear_price[columns][worn],
        [_VIOLATION_PRICE * problem.dollars_per_pu(cost)],
    ]

    rise = np.maximum(cuts.slope * (highest - here), cuts.slope * (lowest - here))
    can_bind = cuts.excess + rise.sum(axis=1) > 0
    slope = np.where(np.abs(cuts.slope) * (highest - lowest) > 1e-6, cuts.slope, 0.0)[can_bind]
    x, distance, moved, worst = np.split(
        np.eye(2 * count + worn.sum() + 1), np.cumsum([count, count, worn.sum()])
    )
    apart, room = problem.controls.bank_rows(point.settings, columns)
    rows = [
        (apart @ x, apart @ here + room),
        (slope @ x - worst, slope @ here - cuts.excess[can_bind]),
        (x - distance, here),
        (-x - distance, -here),
        (x[worn] - moved, last[columns][worn]),
        (-x[worn] - moved, -last[columns][worn]),
    ]
    others = (0, len(worst.T) - count)
    program = LinearProgram(
        np.concatenate(prices),
        np.pad(lowest, others),
        np.pad(highest, others, constant_values=np.inf),
        integers=np.flatnonzero(is_step),
    )
    program.require(*map(np.concatenate, zip(*rows, strict=True)))
    solution = program.solve(deadline)
    return None if solution is None else solution[:count]
