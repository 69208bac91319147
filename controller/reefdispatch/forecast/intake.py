"""Judges each value of a message, and puts the good ones in the log."""

from collections.abc import Collection, Iterable, Iterator, Mapping

from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.messages import Outcome
from reefdispatch.contract.refusal import Refusal
from reefdispatch.forecast.log import Fault, FaultReason, Log, Stamped
from reefdispatch.forecast.sensors import (
    element_of,
    fault_in,
    plausible_ranges,
    values_in,
    values_in_outcome,
)
from reefdispatch.forecast.timeline import Timeline
from reefdispatch.scenario.model import Scenario

HORIZON_INTERVALS = 48  # Forecasts for later intervals are passed over.
FORECAST = "forecasts."  # Before a sensor's name, where its forecast was refused.


class Intake:
    def __init__(self, scenario: Scenario, timeline: Timeline) -> None:
        self._timeline = timeline
        self.ranges = plausible_ranges(scenario)

    def take_conditions(
        self,
        log: Log,
        conditions: Conditions,
        refused: Mapping[str, FaultReason],
        idle_loads: Collection[str],
    ) -> list[Refusal]:
        """The readings of some sensors were `refused` beforehand. Returns the other refusals."""
        time_s = conditions.time.timestamp()
        interval = self._timeline.interval_at(conditions.time)
        refusals: list[Refusal] = []
        usable = conditions.out_of_service is not None
        for sensor, reason in refused.items():
            self._note_fault(log, sensor, Fault(time_s, reason))
        readings = (each for each in values_in(conditions) if each[0] not in refused)
        for sensor, value in self._good(log, readings, time_s, refusals):
            usable = True
            if element_of(sensor) not in idle_loads:  # Their zero says nothing of their demand.
                log.add_reading(sensor, interval, time_s, value)
        present = max(interval, log.open_interval or interval)
        for forecast in conditions.forecasts:
            target = self._timeline.interval_at(forecast.interval_start)
            if not present - 1 <= target <= interval + HORIZON_INTERVALS:
                continue
            for sensor, value in self._good(log, values_in(forecast), time_s, refusals, FORECAST):
                start_s = target * self._timeline.seconds
                log.add_forecast(sensor, target, start_s, Stamped(time_s, value))
                usable = True
        if usable:
            log.newest_s = max(time_s, log.newest_s or time_s)
        return refusals

    def take_outcome(self, log: Log, outcome: Outcome, refused: Collection[str]) -> list[Refusal]:
        interval = self._timeline.interval_at(outcome.interval_start)
        refusals = []
        for sensor, value in values_in_outcome(outcome):
            if fault := fault_in(value, self.ranges.get(sensor)):
                refusals.append(self._refusal(fault, sensor, value))
            elif sensor not in refused:
                log.add_outcome(sensor, interval, Stamped(outcome.time.timestamp(), value))
        return refusals

    def drop_foreign(self, log: Log) -> None:
        """Clears a stored log of what the scenario no longer has."""
        for table in log.readings, log.forecasts, log.outcomes:
            for sensor in table.keys() - self.ranges.keys():
                del table[sensor]

    def _good(
        self,
        log: Log,
        values: Iterable[tuple[str, float]],
        time_s: float,
        refusals: list[Refusal],
        prefix: str = "",
    ) -> Iterator[tuple[str, float]]:
        for sensor, value in values:
            if fault := fault_in(value, self.ranges.get(sensor)):
                refusals.append(self._refusal(fault, sensor, value, prefix))
                self._note_fault(log, sensor, Fault(time_s, fault))
            else:
                yield sensor, value

    def _refusal(self, fault: FaultReason, sensor: str, value: float, prefix: str = "") -> Refusal:
        if (plausible := self.ranges.get(sensor)) is None:
            return Refusal(fault, None, f"the grid has no {sensor:.80}")
        detail = f"it reads {value!s:.20}, outside {plausible.low:.6g} to {plausible.high:.6g}"
        return Refusal(fault, prefix + sensor, detail)

    def _note_fault(self, log: Log, sensor: str, fault: Fault) -> None:
        if sensor in self.ranges:
            log.faults[sensor] = max(fault, log.faults.get(sensor, fault))
