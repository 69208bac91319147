"""How far one state is outside its limits, and those limits by the user's own names."""

from dataclasses import dataclass

import numpy as np

from reefdispatch.arrays import Floats, Ints
from reefdispatch.contract.dispatch import SECURE_TOLERANCE_PU, Violation, ViolationKind
from reefdispatch.grid.topology import Topology
from reefdispatch.powerflow.layout import BALANCE_P, BALANCE_Q, BUS_VM, FLOW, Limits
from reefdispatch.problem.limits import excess_pu
from reefdispatch.problem.problem import NO_SOLUTION_PU, Problem


@dataclass(frozen=True, eq=False)
class Breach:
    """In pu. The arrays have the measurements that are beyond the tolerance, worst first."""

    total: float
    squares: float
    worst: float
    worst_relative: float  # As a share of its own limit's scale, which is what the tolerance is.
    index: Ints
    value: Floats
    limit: Floats

    @property
    def is_broken(self) -> bool:
        return self.worst_relative > SECURE_TOLERANCE_PU


NO_SOLUTION = Breach(
    total=NO_SOLUTION_PU,
    squares=NO_SOLUTION_PU,
    worst=NO_SOLUTION_PU,
    worst_relative=NO_SOLUTION_PU,
    index=np.empty(0, np.int64),
    value=np.empty(0),
    limit=np.empty(0),
)


def breach_of(limits: Limits, measured: Floats | None) -> Breach:
    if measured is None:
        return NO_SOLUTION
    excess = np.maximum(excess_pu(limits, measured), 0.0)
    relative = excess * np.where(measured > limits.upper, *limits.weight.T)
    index = np.flatnonzero(relative > SECURE_TOLERANCE_PU)
    index = index[np.argsort(-excess[index], kind="stable")]
    value = measured[index]
    limit = np.where(value > limits.upper[index], limits.upper[index], limits.lower[index])
    totals = excess.sum(), np.square(excess).sum(), excess.max(), float(relative.max())
    return Breach(*totals, index, value, limit)


def violations_of(
    problem: Problem, outage: str | None, breach: Breach, most: int
) -> list[tuple[float, Violation]]:
    """The `most` worst, each with its size in pu. A branch counts once, at its worse end."""
    found: dict[tuple[str, str], tuple[float, Violation]] = {}
    for index, value, limit in zip(breach.index.tolist(), breach.value, breach.limit, strict=True):
        if len(found) == most:
            break
        kind, element, unit = _identify(problem, problem.topology(outage), index, value > limit)
        if kind in ("p_min", "p_max") and outage is None and _is_ramp(problem, element, limit):
            kind = "ramp"
        violation = Violation(
            outage=outage,
            kind=kind,
            element=element,
            value=value * unit,
            limit=round(limit * unit, 10),
        )
        found.setdefault((kind, element), (abs(value - limit), violation))
    return list(found.values())


def _is_ramp(problem: Problem, unit_id: str, limit_pu: float) -> bool:
    own_range_mw = problem.p_range_mw[:, problem.grid.units.ids.index(unit_id)]
    return not np.isclose(own_range_mw, limit_pu * problem.grid.base_mva).any()


def _identify(
    problem: Problem, topology: Topology, index: int, high: bool
) -> tuple[ViolationKind, str, float]:
    """A measurement's kind of limit, its element, and the factor from pu to its own unit."""
    grid, units = problem.grid, problem.grid.units
    section, bus = divmod(index, len(grid.buses.ids))
    if section == BUS_VM:
        return "vm_max" if high else "vm_min", grid.buses.ids[bus], 1.0
    if section == BALANCE_P:
        unit = np.flatnonzero(topology.is_reference & (units.bus == bus))[0]
        return "p_max" if high else "p_min", units.ids[unit], grid.base_mva
    if section == BALANCE_Q:
        here = np.flatnonzero(topology.unit_on & units.holds_voltage & (units.bus == bus))
        element = units.ids[here[0]] if len(here) == 1 else grid.buses.ids[bus]
        return "q_max" if high else "q_min", element, grid.base_mva
    end, branch = divmod(index - FLOW * len(grid.buses.ids), len(grid.branches.ids))
    if end < 2:
        return "flow", grid.branches.ids[branch], grid.base_mva
    return "angle_max" if high else "angle_min", grid.branches.ids[branch], 180 / np.pi
