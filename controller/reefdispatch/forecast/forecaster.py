"""Turns the stream of conditions and outcomes into a belief about any interval."""

from datetime import datetime

import numpy as np

from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.messages import Outcome
from reefdispatch.contract.request import Forecast, LaterInterval
from reefdispatch.errors import InputError
from reefdispatch.forecast.calibration import Calibration
from reefdispatch.forecast.demand import DemandForecaster
from reefdispatch.forecast.intake import Intake
from reefdispatch.forecast.log import Fault, Log
from reefdispatch.forecast.memory import Memory, from_json, to_json
from reefdispatch.forecast.renewable import RenewableForecaster, RenewableMemory
from reefdispatch.forecast.sensors import sensor_name
from reefdispatch.forecast.substitutions import WHOLE_MESSAGE, Substitutions
from reefdispatch.forecast.tables import LEVELS
from reefdispatch.forecast.timeline import Timeline
from reefdispatch.scenario.model import Scenario

REFUSALS = ("future", "stale", "not_finite", "implausible", "unknown_id")

_CLOCK_SKEW_INTERVALS = 0.1
_COUNTED_ON = np.array([0.1])  # The level at which each unit is counted on in later intervals.


class Forecaster:
    """It has no clock and does no I/O."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._timeline = Timeline(scenario)
        self._intake = Intake(scenario, self._timeline)
        self._stale_s = scenario.settings.forecast.stale_after_intervals * self._timeline.seconds
        self._adopt(Memory(version=1, interval_minutes=scenario.settings.interval_minutes))

    def observe(self, conditions: Conditions, now: datetime) -> list[str]:
        """Keeps what is usable. Returns which of `REFUSALS` apply to the rest."""
        if self.is_ahead(conditions.time, now):
            self._log.faults[WHOLE_MESSAGE] = Fault(now.timestamp(), "future")
            return ["future"]
        if (self._log.open_interval or 0) > self._timeline.interval_at(now) + 1:
            # The clock went back, and what was read would now shut out every new reading.
            self._memory.log = Log(out_of_service=self._log.out_of_service)
        self._close_intervals_before(self._timeline.interval_at(conditions.time))
        faults = self._intake.take_conditions(self._log, conditions)
        if (now - conditions.time).total_seconds() > self._stale_s:
            faults.add("stale")
        return [reason for reason in REFUSALS if reason in faults]

    def is_ahead(self, time: datetime, now: datetime) -> bool:
        """Whether a message's time is further in the future than its sender's clock can explain."""
        return (time - now).total_seconds() > _CLOCK_SKEW_INTERVALS * self._timeline.seconds

    def learn(self, outcome: Outcome) -> None:
        """Notes what happened. It is learnt from once the next interval's conditions arrive."""
        self._intake.take_outcome(self._log, outcome)

    def forecast(self, interval_start: datetime, now: datetime) -> Forecast:
        target = self._timeline.interval_at(interval_start)
        log, now_s = self._log, now.timestamp()
        fresh_since_s = now_s - self._stale_s
        demand = self._demand.demand(log, target, fresh_since_s)
        available_mw = {
            unit.id: unit.quantiles_mw(log, target, LEVELS).round(4).tolist()
            for unit in self._renewables
        }
        # No reading is missed of a unit that is out of service, or in the dark.
        running = [
            unit
            for unit in self._renewables
            if unit.id not in log.out_of_service and available_mw[unit.id][-1] > 0
        ]
        substitutions = Substitutions(log, target, now_s, fresh_since_s, self._timeline.seconds)
        ahead = range(1, self._scenario.settings.operation.look_ahead_intervals + 1)
        return Forecast(
            load_p_mw=demand.p_mw.tolist(),
            load_q_mvar=demand.q_mvar.tolist(),
            load_error_common=demand.error_common,
            load_error_own=demand.error_own,
            quantile_levels=LEVELS.tolist() if available_mw else [],
            available_mw=available_mw,
            out_of_service=log.out_of_service,
            last_output_mw=self._last_output_mw(target),
            positions=self._positions(target),
            later=[self._later(target + steps, fresh_since_s) for steps in ahead],
            substitutions=[
                *substitutions.of_weather(running),
                *substitutions.of_loads(self._scenario.grid.loads.ids, demand),
            ],
        )

    @property
    def out_of_service(self) -> list[str]:
        return self._log.out_of_service

    def has_newest_reading_in(self, interval_start: datetime) -> bool:
        since_start_s = (self._log.newest_s or 0.0) - interval_start.timestamp()
        return 0 <= since_start_s < self._timeline.seconds

    def calibration(self) -> dict[str, Calibration]:
        return {
            unit_id: memory.scorecard.summary()
            for unit_id, memory in self._memory.renewables.items()
            if memory.scorecard.intervals
        }

    def reading_age_s(self, now: datetime) -> float | None:
        """Of the newest message that had anything usable."""
        newest_s = self._log.newest_s
        return None if newest_s is None else max(now.timestamp() - newest_s, 0.0)

    def forget_readings(self) -> None:
        """For when the clock is replaced. What was learnt stays."""
        self._memory.log = Log()

    def dump(self) -> str:
        return to_json(self._memory)

    def restore(self, text: str) -> None:
        """Takes up a dump. Units that the scenario no longer has are dropped."""
        memory = from_json(text)
        if memory.interval_minutes != self._memory.interval_minutes:
            raise InputError(
                f"stored forecast state: it is for intervals of {memory.interval_minutes} "
                f"minutes, but the scenario's are {self._memory.interval_minutes}"
            )
        self._intake.drop_foreign(memory.log)
        self._adopt(memory)

    @property
    def _log(self) -> Log:
        return self._memory.log

    def _adopt(self, memory: Memory) -> None:
        stored, memory.renewables = memory.renewables, {}
        for unit in self._scenario.renewables:
            kind, known = unit.resource.kind, stored.get(unit.id)
            memory.renewables[unit.id] = (
                known if known and known.kind == kind else RenewableMemory(kind)
            )
        self._memory = memory
        self._demand = DemandForecaster(self._scenario, self._timeline, memory.demand)
        self._renewables = [
            RenewableForecaster(unit, self._timeline, memory.renewables[unit.id])
            for unit in self._scenario.renewables
        ]

    def _close_intervals_before(self, interval: int) -> None:
        log = self._log
        if log.open_interval is not None:
            if interval <= log.open_interval:
                return
            self._demand.learn(log, log.open_interval)
            for unit in self._renewables:
                unit.learn(log, log.open_interval)
        log.open_interval = interval
        log.drop_forecasts_before(interval)

    def _later(self, target: int, fresh_since_s: float) -> LaterInterval:
        demand = self._demand.demand(self._log, target, fresh_since_s)
        return LaterInterval(
            load_mw=float(demand.p_mw.sum()),
            renewable_low_mw=sum(
                float(unit.quantiles_mw(self._log, target, _COUNTED_ON)[0])
                for unit in self._renewables
                if unit.id not in self._log.out_of_service
            ),
        )

    def _last_output_mw(self, target: int) -> dict[str, float]:
        outputs_mw = {}
        for unit_id in self._scenario.grid.units.ids:
            sensor = sensor_name(unit_id, "output_mw")
            reading = self._log.reading(sensor, target - 1)
            outcome = self._log.outcome(sensor, target - 1)
            if reading and not (outcome and outcome.time_s > reading.time_s):
                outputs_mw[unit_id] = reading.latest
            elif outcome:
                outputs_mw[unit_id] = outcome.value
        return outputs_mw

    def _positions(self, target: int) -> dict[str, int]:
        """An older reading would not show the moves of the last dispatch."""
        scenario = self._scenario
        shunt_ids = (scenario.grid.shunts.ids[shunt] for shunt in scenario.switched_shunts)
        positions = {}
        for device_id in (*(tap.id for tap in scenario.taps), *shunt_ids):
            sensor = sensor_name(device_id, "position")
            reading = self._log.reading(sensor, target) or self._log.reading(sensor, target - 1)
            if reading:
                positions[device_id] = round(reading.latest)
        return positions
