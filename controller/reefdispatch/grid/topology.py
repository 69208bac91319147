"""What is energised, and which units are the references, given what is out of service."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from reefdispatch.arrays import Bools, Floats, Ints
from reefdispatch.grid.model import Grid


@dataclass(frozen=True, eq=False)
class Topology:
    branch_on: Bools
    unit_on: Bools
    bus_on: Bools
    is_reference: Bools  # For each unit.
    island: Ints  # A label for each bus.
    load_cut_off: Bools


def energise(
    grid: Grid, out_of_service: Collection[str] = (), intermittent: Collection[int] = ()
) -> Topology:
    """The settled grid: each island runs if one of its units can hold the voltage.

    An `intermittent` unit becomes a reference only where no other can.
    """
    branch_on = grid.branches.in_service & _absent(grid.branches.ids, out_of_service)
    unit_on = grid.units.in_service & _absent(grid.units.ids, out_of_service)
    island = _islands(grid, branch_on)
    running = np.unique(island[grid.units.bus[unit_on & grid.units.holds_voltage]])
    return _topology(
        grid, branch_on, unit_on, island, running, grid.units.is_reference, intermittent
    )


def after_outage(
    grid: Grid, before: Topology, outage: str, intermittent: Collection[int] = ()
) -> Topology:
    """The grid just after it loses a branch or a unit.

    Where an island splits, the part with most load runs on, and so does a part that has both load
    and a reference unit. Any other part goes dark.
    """
    branch_on = before.branch_on & _absent(grid.branches.ids, [outage])
    unit_on = before.unit_on & _absent(grid.units.ids, [outage])
    island = _islands(grid, branch_on)
    if np.array_equal(island, before.island) and np.array_equal(unit_on, before.unit_on):
        return replace(before, branch_on=branch_on)
    load_mw = np.bincount(island[grid.loads.bus], np.abs(grid.loads.p_mw), island.max() + 1)
    unit_island = island[grid.units.bus]
    can_run = unit_on & grid.units.holds_voltage
    running = [part for part in unit_island[before.is_reference & unit_on] if load_mw[part] > 0]
    for old in np.unique(before.island[before.bus_on]):
        parts = np.unique(unit_island[can_run & (before.island[grid.units.bus] == old)])
        if len(parts):
            running.append(parts[np.argmax(load_mw[parts])])
    return _topology(
        grid, branch_on, unit_on, island, np.unique(running), before.is_reference, intermittent
    )


def _absent(ids: tuple[str, ...], removed: Collection[str]) -> Bools:
    return ~np.fromiter(map(set(removed).__contains__, ids), bool, len(ids))


def _islands(grid: Grid, branch_on: Bools) -> Ints:
    size = len(grid.buses.ids)
    ends = grid.branches.from_bus[branch_on], grid.branches.to_bus[branch_on]
    links = coo_array((np.ones(len(ends[0])), ends), shape=(size, size))
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)


def _topology(
    grid: Grid,
    branch_on: Bools,
    unit_on: Bools,
    island: Ints,
    running: Ints,
    preferred: Bools,
    intermittent: Collection[int],
) -> Topology:
    units, loads = grid.units, grid.loads
    bus_on = np.isin(island, running)
    unit_on = unit_on & bus_on[units.bus]
    is_reference = np.zeros_like(unit_on)
    kept = np.flatnonzero(preferred & unit_on)
    is_reference[kept[np.unique(units.bus[kept], return_index=True)[1]]] = True
    room_mw: Floats = units.p_max_mw - units.p_min_mw
    room_mw[list(intermittent)] = -1.0
    for part in np.setdiff1d(running, island[units.bus[is_reference]]):
        able = np.flatnonzero(unit_on & units.holds_voltage & (island[units.bus] == part))
        is_reference[able[np.argmax(room_mw[able])]] = True
    return Topology(
        branch_on=branch_on & bus_on[grid.branches.from_bus],
        unit_on=unit_on,
        bus_on=bus_on,
        is_reference=is_reference,
        island=island,
        load_cut_off=~bus_on[loads.bus] & ((loads.p_mw != 0) | (loads.q_mvar != 0)),
    )
