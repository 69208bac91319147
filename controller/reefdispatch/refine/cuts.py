"""Limits after outages, linearised by the kernel.

A full copy of the grid for each of hundreds of outages is more than IPOPT can solve in time, but
few limits bind, and they are close to linear in the controls.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from reefdispatch.arrays import Floats, Ints
from reefdispatch.powerflow.layout import CONVERGED, WANTED
from reefdispatch.problem import Assessment
from reefdispatch.problem.states import State

Watch = tuple[str, int]
"""An outage and a bound: measurement `i`'s upper is `2i`, and its lower `2i + 1`."""

_NEAR_PU = 0.02
_OUTAGES_FOR_EACH_BOUND = 2
_MAX_SLOPES = 120_000
_PROBE_PU = 1e-5


@dataclass(frozen=True, eq=False)
class Cuts:
    """`excess + slope·(controls − their values in settings) ≤ 0`."""

    watches: tuple[Watch, ...]
    settings: Floats
    columns: Ints
    excess: Floats
    slope: Floats

    @property
    def influence(self) -> Floats:
        """The square of the most that each control moves any of these limits."""
        return np.square(self.slope).max(axis=0)


def linearise(point: Assessment, outages: Sequence[str], earlier: Sequence[Watch]) -> Cuts:
    """The outages that press hardest on each bound, and the `earlier` ones that are still near."""
    problem, columns = point.problem, point.problem.controls.free
    excess = _nearby(point, outages, earlier)
    watches = sorted(excess, key=lambda watch: -excess[watch])[: _MAX_SLOPES // len(columns)]

    step = _PROBE_PU * problem.columns.per_unit[columns]
    probes = np.tile(point.settings, (len(columns) + 1, 1))
    probes[np.arange(len(columns)) + 1, columns] += step
    probes = probes[:, problem.controls.leader]
    problem.variant(outages=(), start=point.voltages).evaluate(probes)

    # The count is rounded up with rows that never bind, so that few solvers need to be built.
    count = 32 * (len(watches) // 32 + 1)
    values, slope = np.full(count, -1.0), np.zeros((count, len(columns)))
    rows_of = defaultdict(list)
    for row, watch in enumerate(watches):
        values[row] = excess[watch]
        rows_of[watch[0]].append(row)
    for outage, rows in rows_of.items():
        wanted, is_lower = np.divmod([watches[row][1] for row in rows], 2)
        results = problem.state(outage).solve(
            probes, wanted.astype(np.uint32), point.voltages, tolerance_pu=1e-11
        )
        change = (results[1:, WANTED:] - results[0, WANTED:]) * (1 - 2 * is_lower)
        slope[rows] = np.where(results[1:, CONVERGED, None], change, 0.0).T / step
    return Cuts(tuple(watches), point.settings, columns, values, slope)


def _nearby(
    point: Assessment, outages: Sequence[str], earlier: Sequence[Watch]
) -> dict[Watch, float]:
    pressing = defaultdict(list)
    for outage in outages:
        if (measured := point.measure_outage(outage)) is not None:
            excess = _excess_over_each_bound(point, point.problem.state(outage), measured)
            for bound in np.flatnonzero(excess > -_NEAR_PU).tolist():
                pressing[bound].append((excess[bound], outage))
    kept = set(earlier)
    return {
        (outage, bound): excess
        for bound, rivals in pressing.items()
        for rank, (excess, outage) in enumerate(sorted(rivals, reverse=True))
        if rank < _OUTAGES_FOR_EACH_BOUND or (outage, bound) in kept
    }


def _excess_over_each_bound(point: Assessment, state: State, measured: Floats) -> Floats:
    excess = np.column_stack([measured - state.limits.upper, state.limits.lower - measured])
    if state.limits.release_voltage:
        excess[point.problem.at.q[~state.circuit.is_reference_bus]] = -np.inf
    return excess.ravel()
