"""What can be set, between which bounds, and how the search's unit cube maps onto it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import accumulate, pairwise

import numpy as np

from reefdispatch.arrays import Bools, Floats, Ints
from reefdispatch.contract.dispatch import Setpoints
from reefdispatch.grid.topology import Topology
from reefdispatch.problem.parallel_taps import Bank
from reefdispatch.scenario.model import Scenario


class Columns:
    """The layout of a row of *settings*: MW, MVAr and pu for every unit, then steps, then MW."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        units = len(scenario.grid.units.ids)
        others = scenario.taps, scenario.switched_shunts, scenario.controllable_loads
        edges = list(accumulate([units, units, units, *map(len, others)], initial=0))
        self.p, self.q, self.vm, self.tap, self.shunt, self.curtail = (
            np.arange(begin, end) for begin, end in pairwise(edges)
        )
        self.count = edges[-1]
        self.stepped = np.concatenate([self.tap, self.shunt])
        self.stepped_ids = list(scenario.stepped_ids)

    @cached_property
    def per_unit(self) -> Floats:
        """How much of each setting makes 1 pu of power, voltage or ratio, or a whole shunt."""
        grid = self._scenario.grid
        size = np.full(self.count, float(grid.base_mva))
        size[self.vm] = 1.0
        size[self.tap] = [1 / abs(tap.ratio_step) for tap in self._scenario.taps]
        size[self.shunt] = grid.shunts.max_step[list(self._scenario.switched_shunts)].clip(min=1)
        return size

    def as_in_grid_file(self) -> Floats:
        """Taps may stand between two steps."""
        grid, taps = self._scenario.grid, self._scenario.taps
        settings = np.zeros(self.count)
        settings[self.p], settings[self.q] = grid.units.p_mw, grid.units.q_mvar
        settings[self.vm] = grid.units.vm_pu
        settings[self.tap] = [
            (grid.branches.ratio[tap.branch] - tap.ratio_at_zero) / tap.ratio_step for tap in taps
        ]
        settings[self.shunt] = grid.shunts.step[list(self._scenario.switched_shunts)]
        return settings

    def read(self, setpoints: Setpoints) -> Floats:
        """What the setpoints leave out is as in the grid file."""
        settings = self.as_in_grid_file()
        generators = {generator.id: generator for generator in setpoints.generators}
        for unit, name in enumerate(self._scenario.grid.units.ids):
            if given := generators.get(name):
                columns = [self.p[unit], self.q[unit], self.vm[unit]]
                settings[columns] = given.p_mw, given.q_mvar, given.vm_pu
        values: dict[str, float] = {tap.id: tap.position for tap in setpoints.taps}
        values |= {shunt.id: shunt.step for shunt in setpoints.shunts}
        values |= {load.id: load.curtail_mw for load in setpoints.loads}
        names = self.stepped_ids + [load.id for load in self._scenario.controllable_loads]
        for column, name in zip([*self.stepped, *self.curtail], names, strict=True):
            settings[column] = values.get(name, settings[column])
        return settings


@dataclass(frozen=True, eq=False)
class Controls:
    """Bounds on the settings. Those that have room are the problem's controls."""

    columns: Columns
    lower: Floats
    upper: Floats
    leader: Ints  # The column that each follows: units on one bus share a voltage.
    is_result: Bools  # Comes out of the power flow: a reference's P, a voltage-holding unit's Q.
    banks: tuple[Bank, ...] = ()  # Of parallel taps. The bounds always leave a way to keep them.

    @cached_property
    def free(self) -> Ints:
        own = self.leader == np.arange(self.columns.count)
        return np.flatnonzero(own & ~self.is_result & (self.upper > self.lower))

    @cached_property
    def free_stepped(self) -> Ints:
        return np.intersect1d(self.free, self.columns.stepped)

    @cached_property
    def _mapping(self) -> tuple[Ints, Floats, Floats, slice]:
        source = np.searchsorted(self.free, self.leader).clip(max=max(len(self.free) - 1, 0))
        origin = np.where(self.is_result, 0.0, self.lower)
        span = np.where(np.isin(self.leader, self.free), self.upper - origin, 0.0)
        span[self.free_stepped] += 1 - 1e-9  # Each step gets an equal share of [0, 1].
        first = len(self.columns.p) * 3
        return source, origin, span, slice(first, first + len(self.columns.stepped))

    def decode(self, population: Floats) -> Floats:
        source, origin, span, stepped = self._mapping
        if not len(self.free):
            return np.tile(origin, (len(population), 1))
        settings = population.take(source, axis=1)
        settings *= span
        settings += origin
        np.floor(settings[:, stepped], out=settings[:, stepped])
        return self._close_up(settings)

    def encode(self, settings: Floats) -> Floats:
        _, origin, span, stepped = self._mapping
        offset = settings - origin
        offset[..., stepped] += 0.5
        return np.clip(offset[..., self.free] / span[self.free], 0.0, 1.0)

    def nearest(self, settings: Floats) -> Floats:
        """The nearest settings that are within bounds, on real steps, and keep banks together."""
        settings = np.clip(settings[self.leader], self.lower, self.upper)
        settings[self.columns.stepped] = np.round(settings[self.columns.stepped])
        return self._close_up(settings)

    def narrowed(self, columns: Ints, lower: Floats, upper: Floats) -> "Controls":
        """Where the old and the new range do not meet, only the nearest old value is left."""
        new_lower, new_upper = self.lower.copy(), self.upper.copy()
        new_lower[columns] = np.clip(lower, self.lower[columns], self.upper[columns])
        new_upper[columns] = np.clip(upper, self.lower[columns], self.upper[columns])
        bounds = np.array([new_lower[self.leader], new_upper[self.leader]])
        for bank in self.banks:
            bounds[:, bank.columns] = bank.closed_up(bounds, self.lower, self.upper)
        return replace(self, lower=bounds[0], upper=bounds[1])

    def with_banks(self, banks: Sequence[Bank]) -> "Controls":
        """A bank that cannot close up within the bounds has to come as near to it as they allow."""
        bounds = np.array([self.lower, self.upper])
        for bank in banks:
            bounds[:, bank.columns] = bank.nearest_bounds(self.lower, self.upper)
        possible = tuple(bank.within(*bounds) for bank in banks)
        return replace(self, lower=bounds[0], upper=bounds[1], banks=possible)

    def bank_rows(self, settings: Floats, columns: Ints) -> tuple[Floats, Floats]:
        """For a solver that moves those columns from these settings: `matrix·move ≤ room`."""
        rows = [row for bank in self.banks for row in bank.rows(settings)]
        matrix = np.reshape([row for row, _ in rows], (len(rows), len(settings)))[:, columns]
        moves = matrix.any(axis=1)
        return matrix[moves], np.array([room for _, room in rows])[moves]

    def _close_up(self, settings: Floats) -> Floats:
        for bank in self.banks:
            fixed = np.array([settings, settings])
            settings[..., bank.columns] = bank.closed_up(fixed, self.lower, self.upper)[0]
        return settings


def equipment_controls(scenario: Scenario, topology: Topology, load_mw: Floats) -> Controls:
    """The bounds that the equipment itself sets."""
    grid, columns = scenario.grid, Columns(scenario)
    units, on = grid.units, topology.unit_on
    holds = on & units.holds_voltage
    bounds = np.zeros((2, columns.count))
    bounds[:, columns.p] = np.where(on, [units.p_min_mw, units.p_max_mw], 0.0)
    bounds[:, columns.q] = np.where(on, [units.q_min_mvar, units.q_max_mvar], 0.0)
    band = [grid.buses.vm_min_pu[units.bus], grid.buses.vm_max_pu[units.bus]]
    bounds[:, columns.vm] = np.where(holds, band, 1.0)
    for column, tap in zip(columns.tap, scenario.taps, strict=True):
        bounds[:, column] = tap.min_position, tap.max_position
    max_step = grid.shunts.max_step * topology.shunt_on
    bounds[1, columns.shunt] = max_step[list(scenario.switched_shunts)]
    is_served = topology.bus_on[grid.loads.bus]
    for column, load in zip(columns.curtail, scenario.controllable_loads, strict=True):
        bounds[1, column] = load.max_share * max(load_mw[load.load], 0.0) * is_served[load.load]

    leader = np.arange(columns.count)
    _, first, group = np.unique(units.bus[holds], return_index=True, return_inverse=True)
    leader[columns.vm[holds]] = columns.vm[holds][first][group]
    is_result = np.zeros(columns.count, dtype=bool)
    is_result[columns.p], is_result[columns.q] = topology.is_reference, holds
    return Controls(columns, bounds[0], bounds[1], leader, is_result)
