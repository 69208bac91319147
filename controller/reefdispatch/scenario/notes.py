"""The notes of a grid's reader, and those that depend on what the scenario makes of the grid."""

from collections.abc import Collection, Iterator
from itertools import chain

import numpy as np

from reefdispatch.contract.scenario import LimitSettings
from reefdispatch.grid.model import Grid
from reefdispatch.grid.notes import Note, in_words, notes_for
from reefdispatch.grid.ranges import DEFAULT_VM_MAX_PU, DEFAULT_VM_MIN_PU, with_finite_controls
from reefdispatch.grid.topology import Topology, energise
from reefdispatch.scenario.references import further_references


def notes_on(grid: Grid, limits: LimitSettings, outages: Collection[str] = ()) -> tuple[str, ...]:
    """The grid has the scenario's limits, but no default ranges yet."""
    topology = energise(grid)
    notes = chain(
        _voltages(grid, limits),
        _references(grid, topology, outages),
        _ratings(grid, topology),
        grid.notes,
    )
    return in_words(grid.source, notes)


def _voltages(grid: Grid, limits: LimitSettings) -> Iterator[Note]:
    buses = grid.buses
    low, high = buses.vm_min_pu, buses.vm_max_pu
    for bus in np.flatnonzero(buses.held_outside_band):
        limit = np.clip(low[bus], buses.held_vm_min_pu[bus], buses.held_vm_max_pu[bus])
        yield Note(
            "vm_pu",
            "a unit that is not controllable holds its bus outside the bus's own band, so no "
            "dispatch is secure: change either, or give the bus a band under [buses]",
            f"{buses.ids[bus]} at {low[bus]:g} pu against {limit:g}",
        )
    beyond = (low < (limits.vm_min_pu or 0)) | (high > (limits.vm_max_pu or np.inf))
    what = "the band under [limits] does not apply to a bus that is held outside it"
    yield from notes_for(
        "vm_pu", what, buses.ids, beyond & (low == high) & ~buses.held_outside_band
    )
    closed = with_finite_controls(grid, 1.0).buses
    assumed = (closed.vm_min_pu != low) | (closed.vm_max_pu != high)
    what = f"{DEFAULT_VM_MIN_PU} to {DEFAULT_VM_MAX_PU} pu is assumed where a unit's bus has none"
    yield from notes_for("voltage limits", what, buses.ids, assumed)


def _references(grid: Grid, topology: Topology, outages: Collection[str]) -> Iterator[Note]:
    units = grid.units
    island = topology.island[units.bus]
    yield from notes_for(
        "references",
        "several in one island all hold their angles, which fixes the power between them: "
        'limits.reference_angles = "free" dispatches all but the first',
        units.ids,
        units.is_reference & np.isin(island, island[further_references(grid)]),
    )
    if grid.elects_references:
        return
    remedy = "as in pandapower: set slack, or reference = true under [units]"
    holding = units.in_service & units.holds_voltage
    what = f"an island with no ext_grid and no slack gen is dead, {remedy}"
    yield from notes_for("gen.slack", what, units.ids, holding & ~topology.unit_on)
    named = topology.unit_on & (units.is_reference | units.is_standby_reference)
    alone = named & (np.bincount(island, named)[island] == 1)
    at_risk = alone & np.isin(units.ids, list(outages)) & np.isin(island, island[holding & ~named])
    what = f"no gen takes over when its island's only reference is lost, {remedy}"
    yield from notes_for("gen.slack", what, units.ids, at_risk)


def _ratings(grid: Grid, topology: Topology) -> Iterator[Note]:
    branches = grid.branches
    has_nameplate = np.array([name.startswith(("line", "trafo")) for name in branches.ids], bool)
    yield from notes_for(
        "max_loading_percent",
        "without it and a rating, the loading is not checked: set it in the net or under [limits]",
        branches.ids,
        has_nameplate & topology.branch_on & np.isinf(branches.rating_mva).all(axis=1),
    )
