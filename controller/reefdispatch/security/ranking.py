"""Each contingency's verdict and extremes, in order of severity."""

import math
from collections.abc import Sequence

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.contract.assessment import Extreme, StateReport
from reefdispatch.contract.dispatch import Violation
from reefdispatch.problem import Assessment

_VOLTAGE_SPAN_PU = 0.1  # So much voltage weighs as a branch's whole rating.

Severity = tuple[int, float]


def ranked_states(
    checked: Assessment, violations: list[Violation]
) -> tuple[StateReport, list[StateReport]]:
    """The intact grid, and the contingencies."""
    problem = checked.problem
    worst = {violation.outage: violation for violation in reversed(violations)}
    rows = [_solved(checked, name, worst.get(name)) for name in problem.outages]
    for name in problem.islanding:
        lost_mw = sum(v.value for v in violations if v.outage == name)
        report = StateReport(id=name, verdict="islands_load", worst=worst[name])
        rows.append(((2, lost_mw), report))
    rows.sort(key=lambda row: row[0], reverse=True)
    return _solved(checked, None, worst.get(None))[1], [report for _, report in rows]


def _solved(
    checked: Assessment, outage: str | None, worst: Violation | None
) -> tuple[Severity, StateReport]:
    problem = checked.problem
    measured = None if checked.measured is None else checked.measure(outage)
    if measured is None:
        return (3, 0.0), StateReport(id=outage, verdict="insecure", worst=worst)
    grid, at, limits = problem.grid, problem.at, problem.state(outage).limits
    rating = limits.upper[at.flow]
    loading = np.where(np.isfinite(rating), 100 * measured[at.flow] / rating, np.nan)
    percent = np.fmax.reduce(loading, axis=1)
    is_live = problem.topology(outage).bus_on & ~grid.buses.auxiliary
    vm_pu = np.where(is_live, measured[at.vm], np.nan)
    report = StateReport(
        id=outage,
        verdict="insecure" if worst else "secure",
        worst=worst,
        max_loading_percent=_extreme(grid.branches.ids, percent, 1),
        min_vm_pu=_extreme(grid.buses.ids, vm_pu, -1),
        max_vm_pu=_extreme(grid.buses.ids, vm_pu, 1),
    )
    is_free = ~problem.state(outage).circuit.is_held_bus
    beyond_pu = np.fmax(limits.lower[at.vm] - vm_pu, vm_pu - limits.upper[at.vm])[is_free]
    shares = np.concatenate([percent / 100 - 1, beyond_pu / _VOLTAGE_SPAN_PU])
    nearest = float(np.fmax.reduce(shares, initial=-math.inf))
    if worst is None:
        return (0, nearest), report
    return (1, max(nearest, abs(worst.value - worst.limit) / _size(worst, checked))), report


def _size(violation: Violation, checked: Assessment) -> float:
    """A unit's excess is weighed against the whole load."""
    if violation.kind.startswith("vm"):
        return _VOLTAGE_SPAN_PU
    if violation.kind.startswith(("flow", "angle")):
        return abs(violation.limit) or 1.0
    return float(np.abs(checked.problem.load_mva[0]).sum()) or 1.0


def _extreme(ids: Sequence[str], values: Floats, sign: int) -> Extreme | None:
    if np.isnan(values).all():
        return None
    at = int(np.nanargmax(sign * values))
    return Extreme(element=ids[at], value=values[at])
