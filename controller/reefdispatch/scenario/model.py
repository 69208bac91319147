"""A scenario with every id resolved to an index of its grid."""

import math
from dataclasses import dataclass
from datetime import timedelta

from reefdispatch.arrays import Floats
from reefdispatch.contract.resources import Resource
from reefdispatch.contract.scenario import ScenarioFile
from reefdispatch.grid.model import Grid, Net, TapChanger


@dataclass(frozen=True)
class Renewable:
    """Its direct cost, if any, is the cost curve of its unit."""

    id: str
    unit: int
    rating_mw: float
    resource: Resource
    surplus_cost_per_mwh: float  # The paper's cu: available, but not scheduled.
    shortfall_cost_per_mwh: float  # The paper's co: scheduled, but not available.


@dataclass(frozen=True)
class ControllableLoad:
    id: str
    load: int
    max_share: float
    cost_per_mwh: float
    cost_per_mw2h: float  # Times the square of the curtailed MW.


@dataclass(frozen=True, eq=False)
class Scenario:
    """A grid, with the controls, costs and outages to dispatch it by. It can be pickled."""

    name: str
    settings: ScenarioFile
    grid: Grid  # With the scenario's limits, costs and shunts in place of the grid file's.
    renewables: tuple[Renewable, ...]
    taps: tuple[TapChanger, ...]
    switched_shunts: tuple[int, ...]
    controllable_loads: tuple[ControllableLoad, ...]
    outages: tuple[str, ...]  # With "all" spelled out.
    ramp_mw_per_h: Floats  # For each unit, and infinite where it has no ramp limit.
    net: Net | None = None  # A copy of the pandapower net that the grid came from.
    notes: tuple[str, ...] = ()  # What the files say that was not applied, and what was assumed.

    @property
    def interval(self) -> timedelta:
        return timedelta(minutes=self.settings.interval_minutes)

    @property
    def stepped_ids(self) -> tuple[str, ...]:
        """The tap changers, and then the switched shunts."""
        shunt_ids = (self.grid.shunts.ids[shunt] for shunt in self.switched_shunts)
        return (*(tap.id for tap in self.taps), *shunt_ids)

    @property
    def allowances(self) -> dict[str, float]:
        """How far each device that has a limit can travel in one interval, in MW or steps."""
        operation, grid = self.settings.operation, self.grid
        ramps_mw = self.ramp_mw_per_h * (self.interval / timedelta(hours=1))
        limits = dict(zip(grid.units.ids, ramps_mw.tolist(), strict=True))
        limits |= {tap.id: operation.max_tap_steps for tap in self.taps}
        limits |= {grid.shunts.ids[at]: operation.max_shunt_steps for at in self.switched_shunts}
        return {name: most for name, most in limits.items() if most not in (None, math.inf)}
