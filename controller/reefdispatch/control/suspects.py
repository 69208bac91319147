"""Readings that are plausible alone, but contradict what else is known. They are not believed."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime

import numpy as np

from reefdispatch.contract.refusal import Refusal
from reefdispatch.control.orders import SETTLING_INTERVALS
from reefdispatch.control.records import Order
from reefdispatch.control.topology import TopologyTracker
from reefdispatch.forecast import Forecaster, available_mw
from reefdispatch.forecast.sensors import sensor_name
from reefdispatch.scenario.model import Scenario

_NOTHING = 0.01  # Of a unit's schedule: a meter that reads less shows a unit that has stopped.
_RUNNING = 0.05  # Of its rating.
_SURELY_AVAILABLE = np.array(0.01)  # A quantile's level.


class Suspects:
    """`values` are one message's by sensor."""

    def __init__(
        self, scenario: Scenario, forecaster: Forecaster, topology: TopologyTracker
    ) -> None:
        self._grid = scenario.grid
        self._share = scenario.settings.forecast.significant_share
        self._settling = SETTLING_INTERVALS * scenario.interval
        self._forecaster = forecaster
        self._topology = topology
        self._outputs = {sensor_name(name, "output_mw"): name for name in self._grid.units.ids}
        self._loads = {sensor_name(name, "p_mw"): i for i, name in enumerate(self._grid.loads.ids)}
        self._rating_mw = dict(zip(self._grid.units.ids, self._grid.units.p_max_mw, strict=True))
        self._renewables = {unit.id for unit in scenario.renewables}

    def dead_load_meters(
        self, values: Mapping[str, float], start: datetime, now: datetime
    ) -> list[Refusal]:
        """Loads that fall to exactly zero, if they were large between them, and none foresaw it."""
        zeros = [
            sensor
            for sensor, value in values.items()
            if value == 0
            and sensor in self._loads
            and self._forecaster.forecast_of(sensor, start) != 0
        ]
        if not zeros:
            return []
        load_mw = np.abs(self._forecaster.forecast(start, now).load_p_mw)
        fallen_mw = {s: load_mw[self._loads[s]] for s in zeros if load_mw[self._loads[s]] > 0}
        if sum(fallen_mw.values()) <= self._share * load_mw.sum():
            return []
        return [
            Refusal("suspect", sensor, f"it fell from {mw:.4g} MW to exactly 0")
            for sensor, mw in fallen_mw.items()
        ]

    def contradicted_outputs(
        self, values: Mapping[str, float], time: datetime, order: Order | None
    ) -> Iterator[Refusal]:
        for sensor in sorted(values.keys() & self._outputs.keys()):
            unit, p_mw = self._outputs[sensor], values[sensor]
            if (out_since_s := self._topology.went_out_s(unit)) is not None:
                if time.timestamp() > out_since_s and p_mw > self._running_mw(unit, order):
                    yield Refusal("implausible", sensor, f"it reads {p_mw:.4g} MW, but is out")
            elif order and (due_mw := self._scheduled_mw(order, unit, time)):
                is_due = abs(due_mw) > self._running_mw(unit, order)
                if is_due and abs(p_mw) < _NOTHING * abs(due_mw) and unit not in self._renewables:
                    yield _stopped(sensor, p_mw, due_mw)

    def idle_renewables(
        self, values: Mapping[str, float], time: datetime, order: Order | None, now: datetime
    ) -> Iterator[Refusal]:
        """To be asked once the message's own weather is known, since a calm explains a zero."""
        for unit in sorted(self._renewables.difference(self._forecaster.out_of_service)):
            p_mw = values.get(sensor := sensor_name(unit, "output_mw"), np.inf)
            if order and p_mw < _NOTHING * (due_mw := self._scheduled_mw(order, unit, time)):
                belief = self._forecaster.forecast(time, now)
                due_mw = min(due_mw, float(available_mw(belief, unit, _SURELY_AVAILABLE)))
                if due_mw > self._running_mw(unit, order):
                    yield _stopped(sensor, p_mw, due_mw)

    def still_dead(self, values: Mapping[str, float], suspects: Iterable[str]) -> list[Refusal]:
        """For a message that there is nothing to hold against. Its zeros explain no earlier one."""
        return [
            Refusal("suspect", sensor, f"it still reads {values[sensor]:.4g} MW")
            for sensor in suspects
            if abs(values.get(sensor, np.inf)) <= _NOTHING * self._size_mw(sensor)
        ]

    def _size_mw(self, sensor: str) -> float:
        unit = self._outputs.get(sensor)
        return float(np.nan_to_num(self._rating_mw[unit], posinf=0.0)) if unit else 0.0

    def _scheduled_mw(self, order: Order, unit: str, time: datetime) -> float:
        """Until it has had time to move, the smaller of this order and the one before."""
        now_mw = order.places.get(unit, 0.0)
        before_mw = order.before.get(unit, now_mw if time >= order.since else 0.0)
        return now_mw if time >= order.since + self._settling else min(now_mw, before_mw, key=abs)

    def _running_mw(self, unit: str, order: Order | None) -> float:
        """A unit with no real limit, such as an external grid, is measured against the rest."""
        scheduled_mw = sum(abs(order.places[name]) for name in order.running) if order else np.inf
        return _RUNNING * float(min(self._rating_mw[unit], scheduled_mw))


def _stopped(sensor: str, p_mw: float, due_mw: float) -> Refusal:
    return Refusal("suspect", sensor, f"it reads {p_mw:.4g} MW against {due_mw:.4g} MW scheduled")
