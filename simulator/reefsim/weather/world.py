"""What happens in each interval, and what can be known of it beforehand."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.contract.conditions import Conditions, IntervalForecast, LoadReading, UnitReading
from reefdispatch.forecast.load_profile import OWN_ERROR_SHARE, share_of_peak
from reefdispatch.forecast.sensors import LOAD_SCALE, sensor_name
from reefdispatch.forecast.timeline import Timeline
from reefdispatch.renewables.models import model_of
from reefdispatch.scenario.model import Scenario
from reefsim.replay import Replay
from reefsim.weather.noise import CorrelatedNoise, white_noise


@dataclass(frozen=True, eq=False)
class Actual:
    """What truly happens in one interval."""

    load_p_mw: Floats  # In the order of the grid's loads, before any curtailment.
    load_q_mvar: Floats
    available_mw: dict[str, float]
    readings: dict[str, UnitReading]  # What the renewable units' own sensors show.


class World:
    """Replays what the file has, and samples the rest. The seed and the time decide all of it."""

    def __init__(self, scenario: Scenario, seed: int, replay: Replay | None = None) -> None:
        self._scenario = scenario
        self._seed = seed
        self._replay = replay
        self._timeline = Timeline(scenario)
        self._models = {unit.id: model_of(unit) for unit in scenario.renewables}
        self._scores = {
            unit_id: CorrelatedNoise(seed, unit_id, model.correlation(self._timeline.hours))
            for unit_id, model in self._models.items()
        }

    def actual(self, interval_start: datetime) -> Actual:
        interval = self._timeline.interval_at(interval_start)
        loads = self._scenario.grid.loads
        noise = white_noise(self._seed, LOAD_SCALE, interval, 1 + len(loads.ids))
        error = self._scenario.settings.forecast.load_error * (
            noise[0] + OWN_ERROR_SHARE * noise[1:]
        )
        scale = self._load_scale(interval) * (1 + error)
        weather = {unit_id: self._weather(unit_id, interval) for unit_id in self._models}
        return Actual(
            load_p_mw=scale * loads.p_mw,
            load_q_mvar=scale * loads.q_mvar,
            available_mw={unit_id: power_mw for unit_id, (power_mw, _) in weather.items()},
            readings={unit_id: reading for unit_id, (_, reading) in weather.items()},
        )

    def conditions(
        self,
        time: datetime,
        *,
        output_mw: Mapping[str, float] = {},
        positions: Mapping[str, int] = {},
        out_of_service: Sequence[str] = (),
    ) -> Conditions:
        """Readings of the interval under way, and forecasts for it and the coming ones."""
        actual = self.actual(time)
        units = dict(actual.readings)
        for unit_id, p_mw in output_mw.items():
            reading = units.get(unit_id, UnitReading())
            units[unit_id] = reading.model_copy(update={"output_mw": float(p_mw)})
        demand = zip(actual.load_p_mw.tolist(), actual.load_q_mvar.tolist(), strict=True)
        interval = self._timeline.interval_at(time)
        # One more than the next dispatch needs, so that it can do without one lost message.
        horizon = self._scenario.settings.operation.look_ahead_intervals + 2
        return Conditions(
            time=time,
            units=units,
            loads={
                load_id: LoadReading(p_mw=p_mw, q_mvar=q_mvar)
                for load_id, (p_mw, q_mvar) in zip(
                    self._scenario.grid.loads.ids, demand, strict=True
                )
            },
            positions=dict(positions),
            out_of_service=list(out_of_service),
            forecasts=[self._forecast(interval + ahead) for ahead in range(horizon + 1)],
        )

    def _forecast(self, interval: int) -> IntervalForecast:
        return IntervalForecast(
            interval_start=self._timeline.start(interval),
            load_scale=self._load_scale(interval),
            forecast_mw={
                unit_id: power_mw
                for unit_id in self._models
                if (power_mw := self._replayed(sensor_name(unit_id, "forecast_mw"), interval))
                is not None
            },
        )

    def _load_scale(self, interval: int) -> float:
        """As forecast."""
        replayed = self._replayed(LOAD_SCALE, interval)
        if replayed is not None:
            return replayed
        peak = self._scenario.settings.forecast.peak_load_scale
        return peak * share_of_peak(self._timeline.hour_of_week(interval))

    def _weather(self, unit_id: str, interval: int) -> tuple[float, UnitReading]:
        model = self._models[unit_id]
        available_mw = self._replayed(sensor_name(unit_id, "available_mw"), interval)
        value = self._replayed(sensor_name(unit_id, model.quantity), interval)
        if available_mw is not None:
            reading = UnitReading(available_mw=available_mw, **{model.quantity: value})
            return min(available_mw, model.rating_mw), reading
        if value is None:
            value = self._sampled(unit_id, interval)
        return float(model.power_mw(np.array(value))), UnitReading(**{model.quantity: value})

    def _sampled(self, unit_id: str, interval: int) -> float:
        model = self._models[unit_id]
        score = self._scores[unit_id].at(interval)
        forecast_mw = self._replayed(sensor_name(unit_id, "forecast_mw"), interval)
        if forecast_mw is None:
            daylight = model.daylight(self._timeline.hour_of_day(interval), self._timeline.hours)
            value = daylight * model.value_at(np.array(score))
        else:
            error = math.exp(model.resource.forecast_error * score)
            value = error * model.value_for(np.array(forecast_mw))
        return min(float(value), model.max_plausible)

    def _replayed(self, column: str, interval: int) -> float | None:
        return self._replay.value(column, interval) if self._replay else None
