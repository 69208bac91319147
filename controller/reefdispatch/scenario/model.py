"""A scenario with every id resolved to an index of its grid."""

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
