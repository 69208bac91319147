"""Turns the stream of conditions and outcomes into a belief about any interval."""

import math
from collections.abc import Collection, Mapping
from datetime import datetime

import numpy as np

from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.messages import Outcome
from reefdispatch.contract.refusal import Refusal
from reefdispatch.contract.request import Forecast, LaterInterval
from reefdispatch.errors import InputError
from reefdispatch.forecast.calibration import Calibration
from reefdispatch.forecast.demand import Demand, DemandForecaster
from reefdispatch.forecast.intake import Intake
from reefdispatch.forecast.log import Fault, FaultReason, Log, Stamped
from reefdispatch.forecast.memory import Memory, from_json, to_json
from reefdispatch.forecast.renewable import RenewableForecaster, RenewableMemory
from reefdispatch.forecast.substitutions import WHOLE_MESSAGE, Substitution, Substitutions
from reefdispatch.forecast.tables import LEVELS
from reefdispatch.forecast.timeline import CLOCK_SKEW_INTERVALS, Timeline
from reefdispatch.scenario.model import Scenario

REFUSALS = ("future", "stale", "not_finite", "implausible", "suspect", "unknown_id")

_COUNTED_ON = np.array([0.1])  # The level at which each unit is counted on in later intervals.


class Forecaster:
    """It has no clock and does no I/O."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.out_of_service: list[str] = []  # As its owner knows it.
        self._timeline = Timeline(scenario)
        self.stale_s = scenario.settings.forecast.stale_after_intervals * self._timeline.seconds
        self._intake = Intake(scenario, self._timeline)
        self._adopt(Memory(version=1, interval_minutes=scenario.settings.interval_minutes))

    @property
    def sensors(self) -> Collection[str]:
        return self._intake.ranges.keys()

    def observe(
        self, conditions: Conditions, now: datetime, refused: Mapping[str, FaultReason] = {}
    ) -> list[Refusal]:
        """Keeps what is usable. The readings of some sensors were `refused` beforehand."""
        if self.is_ahead(conditions.time, now):
            self._log.faults[WHOLE_MESSAGE] = Fault(now.timestamp(), "future")
            ahead_s = (conditions.time - now).total_seconds()
            return [Refusal("future", None, f"its time is {ahead_s:.0f} s ahead")]
        if (self._log.open_interval or 0) > self._timeline.interval_at(now) + 1:
            # The clock went back, and what was read would now shut out every new reading.
            self.forget_readings()
        idle_loads = set(self.out_of_service).intersection(self._scenario.grid.loads.ids)
        # From a clock that is a little fast, it counts as of now, and for its own interval too.
        times = {
            self._timeline.interval_at(time): time
            for time in (conditions.time, min(conditions.time, now))
        }
        for interval, time in sorted(times.items()):
            self._close_intervals_before(interval)
            restamped = conditions.model_copy(update={"time": time})
            refusals = self._intake.take_conditions(self._log, restamped, refused, idle_loads)
        if (age_s := (now - conditions.time).total_seconds()) > self.stale_s:
            refusals.append(Refusal("stale", None, f"it is {age_s:.0f} s old"))
        return refusals

    def is_ahead(self, time: datetime, now: datetime) -> bool:
        """Whether a message's time is further in the future than its sender's clock can explain."""
        return (time - now).total_seconds() > CLOCK_SKEW_INTERVALS * self._timeline.seconds

    def learn(self, outcome: Outcome, refused: Collection[str] = ()) -> list[Refusal]:
        """Notes what happened. It is learnt from once the next interval's conditions arrive."""
        return self._intake.take_outcome(self._log, outcome, refused)

    def forecast(self, interval_start: datetime, now: datetime) -> Forecast:
        return self.belief(interval_start, now)[0]

    def belief(
        self, interval_start: datetime, now: datetime
    ) -> tuple[Forecast, list[Substitution]]:
        """The forecast, and the elements that each of its substitutions is about."""
        target = self._timeline.interval_at(interval_start)
        log, now_s = self._log, now.timestamp()
        fresh_since_s = now_s - self.stale_s
        demand = self._connected_demand(target, fresh_since_s, has_begun=interval_start <= now)
        available_mw = {
            unit.id: unit.quantiles_mw(log, target, LEVELS).round(4).tolist()
            for unit in self._renewables
        }
        # No reading is missed of a unit that is out of service, or in the dark.
        running = [unit for unit in self._running() if available_mw[unit.id][-1] > 0]
        finder = Substitutions(log, target, now_s, fresh_since_s, self._timeline.seconds)
        substitutions = finder.of_weather(running)
        substitutions += finder.of_loads(self._scenario.grid.loads.ids, demand)
        ahead = range(1, self._scenario.settings.operation.look_ahead_intervals + 1)
        forecast = Forecast(
            load_p_mw=demand.p_mw.tolist(),
            load_q_mvar=demand.q_mvar.tolist(),
            load_error_common=demand.error_common,
            load_error_own=demand.error_own,
            quantile_levels=LEVELS.tolist() if available_mw else [],
            available_mw=available_mw,
            out_of_service=self.out_of_service,
            later=[self._later(target + steps, fresh_since_s) for steps in ahead],
            substitutions=[each.words for each in substitutions],
        )
        return forecast, substitutions

    def firm(self, forecast: Forecast, interval_start: datetime) -> Forecast:
        """With no hope of more renewable power than was read last, or else than the median."""
        target, capped_mw = self._timeline.interval_at(interval_start), {}
        for unit in self._renewables:
            quantiles_mw = np.array(forecast.available_mw[unit.id])
            if (now_mw := unit.read_mw(self._log, target)) is None:
                now_mw = float(np.interp(0.5, LEVELS, quantiles_mw))
            capped_mw[unit.id] = np.where(
                LEVELS < 0.5, quantiles_mw.clip(max=now_mw), now_mw
            ).tolist()
        return forecast.model_copy(update={"available_mw": capped_mw})

    def latest(self, sensor: str, *interval_starts: datetime) -> Stamped | None:
        """Its newest good value in those intervals."""
        return self._log.latest(sensor, map(self._timeline.interval_at, interval_starts))

    def forecast_of(self, sensor: str, interval_start: datetime) -> float | None:
        return self._log.forecast(sensor, self._timeline.interval_at(interval_start))

    def next_stale_s(self, now: datetime) -> float:
        """When the next sensor, or the whole feed, goes stale if nothing more arrives."""
        times_s = [series[max(series)].time_s for series in self._log.readings.values()]
        ends_s = (time_s + self.stale_s for time_s in [*times_s, self._log.newest_s or 0.0])
        return min((end_s for end_s in ends_s if end_s >= now.timestamp()), default=math.inf)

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
            for unit in self._running():
                unit.learn(log, log.open_interval)
        log.open_interval = interval
        log.drop_forecasts_before(interval)

    def _running(self) -> list[RenewableForecaster]:
        return [unit for unit in self._renewables if unit.id not in self.out_of_service]

    def _connected_demand(
        self, target: int, fresh_since_s: float, *, has_begun: bool = False
    ) -> Demand:
        demand = self._demand.demand(self._log, target, fresh_since_s, has_begun=has_begun)
        if self.out_of_service:
            is_out = np.isin(self._scenario.grid.loads.ids, self.out_of_service)
            for column in demand.p_mw, demand.q_mvar, demand.unforecast, demand.guessed:
                column[is_out] = 0
        return demand

    def _later(self, target: int, fresh_since_s: float) -> LaterInterval:
        return LaterInterval(
            load_mw=float(self._connected_demand(target, fresh_since_s).p_mw.sum()),
            renewable_low_mw=sum(
                float(unit.quantiles_mw(self._log, target, _COUNTED_ON)[0])
                for unit in self._running()
            ),
        )
