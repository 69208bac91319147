"""What makes a grid unusable, whatever file it came from."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice, pairwise

import numpy as np

from reefdispatch.arrays import Bools, Floats
from reefdispatch.errors import InputError
from reefdispatch.grid.model import CostCurve, Grid

MAX_PROBLEMS = 200
TOO_MANY_PROBLEMS = f"there are more problems than these {MAX_PROBLEMS}"
MAX_BUSES = 100_000
MAX_COST_TERMS = 200
MAX_FIGURE = 1e15  # Of anything but a limit, so that no product of figures overflows.


def checked(grid: Grid, earlier: Iterable[str] = ()) -> Grid:
    """The grid, unless it has problems or its reader found some `earlier`."""
    refuse(grid.source, chain(earlier, grid_problems(grid)))
    return grid


def refuse(source: str, problems: Iterable[str]) -> None:
    """Raises if there are any."""
    found = list(islice(problems, MAX_PROBLEMS + 1))
    if len(found) > MAX_PROBLEMS:
        found[-1] = TOO_MANY_PROBLEMS
    if found:
        raise InputError(*(f"{source}: {problem}" for problem in found))


def grid_problems(grid: Grid) -> Iterator[str]:
    buses = grid.buses
    if len(buses.ids) > MAX_BUSES:
        yield f"{len(buses.ids):,} buses are more than the limit of {MAX_BUSES:,}"
        return
    everywhere = np.ones(len(buses.ids), dtype=bool)
    yield from _empty_ranges(buses.ids, everywhere, buses.vm_min_pu, buses.vm_max_pu, "voltage")
    low_pu, high_pu = buses.band_pu(after_outage=True)
    own_band = ~np.isnan(np.fmin(buses.outage_vm_min_pu, buses.outage_vm_max_pu))
    yield from _empty_ranges(buses.ids, own_band, low_pu, high_pu, "voltage after an outage")
    for bus in np.flatnonzero(buses.vm_max_pu <= 0):
        yield f"{buses.ids[bus]} has a maximum voltage of {buses.vm_max_pu[bus]:g} pu"
    yield from _branch_problems(grid)
    yield from _unit_problems(grid)


def _branch_problems(grid: Grid) -> Iterator[str]:
    branches = grid.branches
    ratings = np.hstack([branches.rating_mva, branches.emergency_rating_mva])
    faults = {
        "has zero impedance": np.hypot(branches.r_pu, branches.x_pu) < 1e-12,
        "has a ratio that is not above 0": branches.ratio <= 0,
        "has a negative rating": (ratings < 0).any(axis=1),
    }
    for fault, faulty in faults.items():
        for branch in np.flatnonzero(faulty & branches.in_service):
            start, end = (grid.buses.ids[at[branch]] for at in (branches.from_bus, branches.to_bus))
            yield f"{branches.ids[branch]} ({start} to {end}) {fault}"
    yield from _empty_ranges(
        branches.ids, branches.in_service, branches.angle_min_deg, branches.angle_max_deg, "angle"
    )


def _unit_problems(grid: Grid) -> Iterator[str]:
    units, on = grid.units, grid.units.in_service
    if not (on & units.holds_voltage).any():
        yield "no unit in service can hold the voltage"
    yield from _empty_ranges(units.ids, on, units.p_min_mw, units.p_max_mw, "active power")
    yield from _empty_ranges(units.ids, on, units.q_min_mvar, units.q_max_mvar, "reactive power")
    for unit in np.flatnonzero(on):
        if fault := _cost_fault(units.costs[unit]):
            yield f"the cost of {units.ids[unit]} {fault}"


def _empty_ranges(
    ids: tuple[str, ...], in_use: Bools, low: Floats, high: Floats, quantity: str
) -> Iterator[str]:
    for row in np.flatnonzero(in_use & ((low > high) | (low == np.inf) | (high == -np.inf))):
        yield (
            f"{ids[row]} allows no {quantity}: "
            f"its minimum is {low[row]:g} and its maximum is {high[row]:g}"
        )


def _cost_fault(curve: CostCurve) -> str | None:
    if not (np.abs(np.append(curve.polynomial, curve.points)) <= MAX_FIGURE).all():
        return f"has a value that is not a number up to {MAX_FIGURE:g}"
    if max(len(curve.polynomial), len(curve.points)) > MAX_COST_TERMS:
        return f"has more than the limit of {MAX_COST_TERMS} terms or points"
    if len(curve.points) == 1:
        return "has one point, and needs at least two"
    if any(left[0] >= right[0] for left, right in pairwise(curve.points)):
        return "has points whose MW do not increase"
    return None
