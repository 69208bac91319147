"""What ties an interval to the one before: ramps, and the wear of taps and shunts."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from reefdispatch.arrays import Bools, Floats, Ints
from reefdispatch.contract.dispatch import Setpoints, Switching
from reefdispatch.contract.request import Forecast
from reefdispatch.problem.controls import Columns, Controls
from reefdispatch.scenario.model import Scenario


@dataclass(frozen=True, eq=False)
class Wear:
    """Covers the taps and shunts whose last position is known."""

    columns: Ints
    last_position: Floats
    is_tap: Bools
    dollars_per_step: Floats
    hours: float

    def __call__(self, settings: Floats) -> Floats:
        """Dollars per hour of the interval."""
        cost: Floats = self._steps(settings) @ self.dollars_per_step / self.hours
        return cost

    def report(self, settings: Floats) -> Switching:
        steps = self._steps(settings).round()
        return Switching(
            tap_steps=int(steps[self.is_tap].sum()),
            shunt_steps=int(steps[~self.is_tap].sum()),
            dollars=steps @ self.dollars_per_step,
        )

    def _steps(self, settings: Floats) -> Floats:
        return np.abs(settings[..., self.columns] - self.last_position)


def ramp_mw(scenario: Scenario) -> Floats:
    """How far each unit can move in one interval."""
    return scenario.ramp_mw_per_h * (scenario.interval / timedelta(hours=1))


def reach_of(scenario: Scenario, columns: Columns) -> Floats:
    """How far each setting can move in one interval."""
    allowances, reach = scenario.allowances, np.full(columns.count, np.inf)
    reach[columns.p] = [allowances.get(name, np.inf) for name in scenario.grid.units.ids]
    reach[columns.stepped] = [allowances.get(name, np.inf) for name in scenario.stepped_ids]
    return reach


def continuing(
    scenario: Scenario, controls: Controls, forecast: Forecast, previous: Setpoints | None
) -> tuple[Controls, Wear]:
    """The controls narrowed to what is left of the interval's reach, and the cost of moves."""
    columns, operation = controls.columns, scenario.settings.operation
    last = np.full(columns.count, np.nan) if previous is None else columns.read(previous)
    was_running = {unit.id for unit in previous.generators} if previous else None
    for column, name in zip(columns.p, scenario.grid.units.ids, strict=True):
        if was_running is not None and name not in was_running:
            last[column] = 0.0
        last[column] = forecast.last_output_mw.get(name, last[column])
    for column, name in zip(columns.stepped, columns.stepped_ids, strict=True):
        last[column] = forecast.positions.get(name, last[column])

    reach = reach_of(scenario, columns)
    devices = zip(
        [*columns.p, *columns.stepped],
        (*scenario.grid.units.ids, *columns.stepped_ids),
        strict=True,
    )
    for column, name in devices:
        reach[column] = max(reach[column] - forecast.travelled.get(name, 0.0), 0.0)
    known = np.flatnonzero(~np.isnan(last))
    controls = controls.narrowed(known, (last - reach)[known], (last + reach)[known])

    worn = np.intersect1d(known, columns.stepped)
    is_tap = np.isin(worn, columns.tap)
    dollars = np.where(is_tap, operation.tap_cost_dollars, operation.shunt_cost_dollars)
    hours = scenario.interval / timedelta(hours=1)
    return controls, Wear(worn, last[worn], is_tap, dollars, hours)
