"""Limits after outages, linearised by the kernel.

A full copy of the grid for each of hundreds of outages is more than IPOPT can solve in time, but
few limits bind, and they are close to linear in the controls.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np

from reefdispatch.arrays import Floats, Ints
from reefdispatch.deadline import Deadline
from reefdispatch.powerflow.layout import CONVERGED, WANTED
from reefdispatch.problem import Assessment, Problem
from reefdispatch.problem.limits import magnification

Watch = tuple[str | None, int]
"""A state and a bound: measurement `i`'s upper bound is `2i`, and its lower `2i + 1`."""

# In pu of power. `typical_size` scales them for voltages and angles.
WITHIN_REACH_PU = 0.3
_NEAR_PU = 0.02
_MAX_SLOPES = 120_000
_PROBE_PU = 1e-5


@dataclass(frozen=True, eq=False)
class Cuts:
    """`excess + slope·(controls − their values in settings) ≤ 0`, one row for each watch."""

    watches: tuple[Watch, ...]
    settings: Floats
    columns: Ints
    excess: Floats
    slope: Floats
    cost_slope: Floats  # Wear is left out.


def typical_size(problem: Problem) -> Floats:
    """For each bound, how far its measurement moves when powers move by about 1 pu."""
    size = np.ones(problem.at.size)
    size[problem.at.vm], size[problem.at.angle] = 0.1, 0.3
    return size.repeat(2)


def excess_over_bounds(point: Assessment, outage: str | None) -> Floats | None:
    """Magnified for tiny limits, as slopes are. None if that state has no solution."""
    state, measured = point.problem.state(outage), point.measure(outage)
    if measured is None:
        return None
    excess = np.column_stack([measured - state.limits.upper, state.limits.lower - measured])
    if state.limits.release_voltage:
        excess[point.problem.at.q[~state.circuit.is_reference_bus]] = -np.inf
    return (excess * magnification(state.limits)).ravel()


def binding(
    point: Assessment,
    outages: Sequence[str | None],
    deadline: Deadline,
    earlier: Collection[Watch] = (),
) -> Cuts:
    """The outages that press hardest on each bound, and the `earlier` ones that are still near."""
    size, pressing = typical_size(point.problem), defaultdict(list)
    for outage in takewhile(lambda _: not deadline.passed, outages):
        if (excess := excess_over_bounds(point, outage)) is not None:
            for bound in np.flatnonzero(excess > -WITHIN_REACH_PU * size).tolist():
                pressing[bound].append((excess[bound], outage))
    chosen: dict[Watch, float] = {
        (outage, bound): value
        for bound, rivals in pressing.items()
        for rank, (value, outage) in enumerate(sorted(rivals, key=lambda rival: -rival[0]))
        if rank == 0
        or (value > -_NEAR_PU * size[bound] and (rank <= 2 or (outage, bound) in earlier))
    }
    return linearise(point, chosen, _MAX_SLOPES, deadline)


def linearise(
    point: Assessment, excess: dict[Watch, float], max_slopes: int, deadline: Deadline
) -> Cuts:
    """By finite differences, with one probe in each lane. The nearest watches come first."""
    problem, columns = point.problem, point.problem.controls.free
    watches = sorted(excess, key=lambda watch: -excess[watch])[: max_slopes // len(columns)]
    step = _PROBE_PU * problem.columns.per_unit[columns]
    probes = np.tile(point.settings, (len(columns) + 1, 1))
    probes[np.arange(len(columns)) + 1, columns] += step
    probes = probes[:, problem.controls.leader]
    problem.variant(outages=(), start=point.voltages).evaluate(probes)
    costs = np.sum(problem.costs(probes), axis=0)

    slope = np.zeros((len(watches), len(columns)))
    rows_of = defaultdict(list)
    for row, (outage, _) in enumerate(watches):
        rows_of[outage].append(row)
    for outage, rows in rows_of.items():
        if deadline.passed:
            break  # Nothing will be solved any more.
        wanted, is_lower = np.divmod([watches[row][1] for row in rows], 2)
        state = problem.state(outage)
        results = state.solve(probes, wanted.astype(np.uint32), point.voltages, tolerance_pu=1e-11)
        change = (results[1:, WANTED:] - results[0, WANTED:]) * (1 - 2 * is_lower)
        change *= magnification(state.limits)[wanted, is_lower]
        slope[rows] = np.where(results[1:, CONVERGED, None], change, 0.0).T / step
    values = np.array([excess[watch] for watch in watches])
    return Cuts(
        tuple(watches), point.settings, columns, values, slope, (costs[1:] - costs[0]) / step
    )
