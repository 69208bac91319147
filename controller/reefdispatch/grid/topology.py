"""What is energised, and which units are the references, given what is out of service."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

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
    shunt_on: Bools  # It is not out of service, though its bus may be dead. So too for a load.
    load_on: Bools
    is_reference: Bools  # For each unit.
    island: Ints  # A label for each bus.
    load_cut_off: Bools
    consumer_cut_off: Bools  # For each unit: it must draw power, and its bus is dead.
    circuit_share: Floats  # Of each branch's parallel circuits that are on. 1 if none is.

    @property
    def cut_off(self) -> Bools:
        """For each load, and then for each unit."""
        return np.concatenate([self.load_cut_off, self.consumer_cut_off])


class _Closed(NamedTuple):
    """What is switched in, whether or not its bus is live."""

    circuits: Ints
    units: Bools
    shunts: Bools
    loads: Bools


def energise(
    grid: Grid, out_of_service: Collection[str] = (), intermittent: Collection[int] = ()
) -> Topology:
    """The settled grid: each island runs if one of its units can be the reference.

    An `intermittent` unit becomes a reference only where no other can.
    """
    circuits = grid.branches.in_service * grid.branches.circuits - _lost(grid, out_of_service)
    bus_in = _absent(grid.buses.ids, out_of_service)
    circuits *= bus_in[grid.branches.from_bus] & bus_in[grid.branches.to_bus]
    unit_on = grid.units.in_service & _absent(grid.units.ids, out_of_service)
    island = _islands(grid, circuits > 0)
    can_run = unit_on & _can_be_reference(grid) & bus_in[grid.units.bus]
    running = np.unique(island[grid.units.bus[can_run]])
    shunt_on, load_on = (_absent(each.ids, out_of_service) for each in (grid.shunts, grid.loads))
    closed = _Closed(circuits, unit_on, shunt_on, load_on)
    return _topology(grid, closed, island, running, grid.units.is_reference, intermittent)


def after_outage(
    grid: Grid, before: Topology, outage: str, intermittent: Collection[int] = ()
) -> Topology:
    """The grid just after it loses a unit, or one circuit of a branch.

    Where an island splits, the part with most load runs on, and so does a part that has both load
    and a reference unit, or a standby one. Any other part goes dark.
    """
    circuits = np.rint(before.branch_on * before.circuit_share * grid.branches.circuits)
    circuits = circuits.astype(np.int64) - _lost(grid, [outage])
    branch_on = circuits > 0
    unit_on = before.unit_on & _absent(grid.units.ids, [outage])
    island = _islands(grid, branch_on)
    if np.array_equal(island, before.island) and np.array_equal(unit_on, before.unit_on):
        return replace(before, branch_on=branch_on, circuit_share=_share(grid, circuits))
    drawn_mw = before.load_on * np.abs(grid.loads.p_mw)
    load_mw = np.bincount(island[grid.loads.bus], drawn_mw, island.max() + 1)
    unit_island = island[grid.units.bus]
    load_mw = load_mw + np.bincount(unit_island, unit_on * grid.units.must_draw_mw, len(load_mw))
    can_run = unit_on & _can_be_reference(grid)
    leads = unit_on & (before.is_reference | grid.units.is_standby_reference)
    running = [part for part in unit_island[leads] if load_mw[part] > 0]
    for old in np.unique(before.island[before.bus_on]):
        parts = np.unique(unit_island[can_run & (before.island[grid.units.bus] == old)])
        if len(parts):
            running.append(parts[np.argmax(load_mw[parts])])
    closed = _Closed(circuits, unit_on | before.consumer_cut_off, before.shunt_on, before.load_on)
    return _topology(grid, closed, island, np.unique(running), before.is_reference, intermittent)


def ratings_mva(grid: Grid, topology: Topology, after_outage: bool) -> Floats:
    """What both ends of each branch can carry, with the circuits that are on."""
    branches = grid.branches
    whole_mva = branches.emergency_rating_mva if after_outage else branches.rating_mva
    return np.minimum(whole_mva * topology.circuit_share[:, None], branches.switch_rating_mva)


def _can_be_reference(grid: Grid) -> Bools:
    units = grid.units
    named = units.is_reference | units.is_standby_reference
    return units.holds_voltage if grid.elects_references else named


def _lost(grid: Grid, removed: Collection[str]) -> Ints:
    """How many circuits of each branch."""
    further, lost = grid.branches.further_circuits, 1 - _absent(grid.branches.ids, removed)
    for name in further.keys() & set(removed):
        lost[further[name]] += 1
    return lost.astype(np.int64)


def _share(grid: Grid, circuits: Ints) -> Floats:
    return np.where(circuits > 0, circuits / grid.branches.circuits, 1.0)


def _absent(ids: tuple[str, ...], removed: Collection[str]) -> Bools:
    return ~np.fromiter(map(set(removed).__contains__, ids), bool, len(ids))


def _islands(grid: Grid, branch_on: Bools) -> Ints:
    size = len(grid.buses.ids)
    ends = grid.branches.from_bus[branch_on], grid.branches.to_bus[branch_on]
    links = coo_array((np.ones(len(ends[0])), ends), shape=(size, size))
    return np.asarray(connected_components(links, directed=False)[1], dtype=np.int64)


def _topology(
    grid: Grid,
    closed: _Closed,
    island: Ints,
    running: Ints,
    preferred: Bools,
    intermittent: Collection[int],
) -> Topology:
    units, loads, circuits, connected = grid.units, grid.loads, closed.circuits, closed.units
    bus_on = np.isin(island, running)
    unit_on = connected & bus_on[units.bus]
    is_reference = np.zeros_like(unit_on)
    kept = np.flatnonzero(preferred & unit_on)
    is_reference[kept[np.unique(units.bus[kept], return_index=True)[1]]] = True
    room_mw: Floats = units.p_max_mw - units.p_min_mw
    room_mw[list(intermittent)] = -1.0
    for part in np.setdiff1d(running, island[units.bus[is_reference]]):
        here = unit_on & (island[units.bus] == part)
        standby = here & units.is_standby_reference
        able = np.flatnonzero(standby if standby.any() else here & _can_be_reference(grid))
        is_reference[able[np.argmax(room_mw[able])]] = True
    return Topology(
        branch_on=(circuits > 0) & bus_on[grid.branches.from_bus],
        unit_on=unit_on,
        bus_on=bus_on,
        shunt_on=closed.shunts,
        load_on=closed.loads,
        is_reference=is_reference,
        island=island,
        load_cut_off=closed.loads & ~bus_on[loads.bus] & ((loads.p_mw != 0) | (loads.q_mvar != 0)),
        consumer_cut_off=connected & ~unit_on & (units.must_draw_mw > 0),
        circuit_share=_share(grid, circuits),
    )
