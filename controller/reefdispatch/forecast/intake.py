"""Judges each value of a message, and puts the good ones in the log."""

from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.messages import Outcome
from reefdispatch.forecast.log import Fault, Log, Stamped
from reefdispatch.forecast.sensors import fault_in, plausible_ranges, sensor_name, values_in
from reefdispatch.forecast.timeline import Timeline
from reefdispatch.scenario.model import Scenario

_HORIZON_INTERVALS = 48  # Forecasts for later intervals are passed over.


class Intake:
    def __init__(self, scenario: Scenario, timeline: Timeline) -> None:
        self._timeline = timeline
        self._ranges = plausible_ranges(scenario)
        self._equipment = {*scenario.grid.branches.ids, *scenario.grid.units.ids}
        self._equipment.update(scenario.grid.branches.further_circuits)

    def take_conditions(self, log: Log, conditions: Conditions) -> set[str]:
        """Returns the reasons for what was refused."""
        time_s = conditions.time.timestamp()
        interval = self._timeline.interval_at(conditions.time)
        faults: set[str] = set()
        usable = self._take_out_of_service(log, conditions, faults)
        for sensor, value in values_in(conditions):
            if self._is_good(log, sensor, Stamped(time_s, value), faults):
                log.add_reading(sensor, interval, time_s, value)
                usable = True
        present = max(interval, log.open_interval or interval)
        for forecast in conditions.forecasts:
            target = self._timeline.interval_at(forecast.interval_start)
            if not present - 1 <= target <= interval + _HORIZON_INTERVALS:
                continue
            for sensor, value in values_in(forecast):
                if self._is_good(log, sensor, Stamped(time_s, value), faults):
                    log.add_forecast(
                        sensor, target, target * self._timeline.seconds, Stamped(time_s, value)
                    )
                    usable = True
        if usable:
            log.newest_s = max(time_s, log.newest_s or time_s)
        return faults

    def take_outcome(self, log: Log, outcome: Outcome) -> None:
        interval = self._timeline.interval_at(outcome.interval_start)
        for unit_id, unit in outcome.units.items():
            output_mw = unit.p_mw if outcome.converged else None
            for quantity, value in ("available_mw", unit.available_mw), ("output_mw", output_mw):
                sensor = sensor_name(unit_id, quantity)
                if value is not None and not fault_in(value, self._ranges.get(sensor)):
                    log.add_outcome(sensor, interval, Stamped(outcome.time.timestamp(), value))

    def drop_foreign(self, log: Log) -> None:
        """Clears a stored log of what the scenario no longer has."""
        for table in log.readings, log.forecasts, log.outcomes:
            for sensor in table.keys() - self._ranges.keys():
                del table[sensor]
        log.out_of_service = [name for name in log.out_of_service if name in self._equipment]

    def _is_good(self, log: Log, sensor: str, reading: Stamped, faults: set[str]) -> bool:
        fault = fault_in(reading.value, self._ranges.get(sensor))
        if fault is None:
            return True
        faults.add(fault)
        if sensor in self._ranges:
            new = Fault(reading.time_s, fault)
            log.faults[sensor] = max(new, log.faults.get(sensor, new))
        return False

    def _take_out_of_service(self, log: Log, conditions: Conditions, faults: set[str]) -> bool:
        if conditions.out_of_service is None:
            return False
        known = self._equipment.intersection(conditions.out_of_service)
        if len(known) < len(set(conditions.out_of_service)):
            faults.add("unknown_id")
            # A list with a misspelt id cannot be trusted to say what has come back.
            known.update(log.out_of_service)
        time_s = conditions.time.timestamp()
        if time_s >= (log.out_of_service_time_s or time_s):
            log.out_of_service, log.out_of_service_time_s = sorted(known), time_s
        return "unknown_id" not in faults
