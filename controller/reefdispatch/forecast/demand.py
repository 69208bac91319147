"""Each load's demand, from the best source that it has, and how far off that source has been."""

import math
from dataclasses import dataclass, field
from itertools import chain
from typing import Literal, NamedTuple

import numpy as np

from reefdispatch.arrays import Bools, Floats
from reefdispatch.forecast.load_profile import OWN_ERROR_SHARE, share_of_peak
from reefdispatch.forecast.log import Log, Which
from reefdispatch.forecast.regression import Regression
from reefdispatch.forecast.sensors import LOAD_SCALE, sensor_name
from reefdispatch.forecast.timeline import UNDER_WAY_INTERVALS, Timeline
from reefdispatch.scenario.model import Scenario

_PRIOR_CASES = 12
_ERROR_RETENTION = 1 - 1 / 300
_MAX_SURPRISE = 5.0  # One case counts as no more than so many standard deviations.
_READING_ERROR = 0.02  # Of an interval's load, given only the last one's, until it is learnt.
_PROFILE_ERROR = 0.04
_STILL_TRUE_INTERVALS = 0.5  # A reading from so shortly before an interval counts as one of it.
_LEVEL_MEMORY_HOURS = 48.0  # A stale reading still tells how high the profile runs, for a while.

_Source = Literal["forecast", "reading"]


@dataclass
class Spread:
    """Variances of the relative error."""

    common: float
    own: float
    weight: float = _PRIOR_CASES

    def learn(self, common: float, own: float | None) -> None:
        self.weight = _ERROR_RETENTION * self.weight + 1
        self.common += (_bounded(common, self.common) - self.common) / self.weight
        if own is not None:
            self.own += (_bounded(own, self.own) - self.own) / self.weight


def _bounded(square: float, variance: float) -> float:
    return min(square, _MAX_SURPRISE**2 * max(variance, 1e-5))


@dataclass
class DemandMemory:
    spreads: dict[_Source, Spread] = field(default_factory=dict)
    # How much of the profile's change the site's load follows. At first, a reading just stands.
    following: Regression = field(default_factory=lambda: Regression.starting_from((0.0, 0.7)))

    def __post_init__(self) -> None:
        if self.following.prior.size != 1:
            raise ValueError("the load's regression has the wrong size")


class Demand(NamedTuple):
    p_mw: Floats
    q_mvar: Floats
    error_common: float
    error_own: float
    unforecast: Bools  # Loads that rest on earlier readings, or on the profile.
    guessed: Bools  # Those of them that have no fresh reading either.


class DemandForecaster:
    """Works on arrays of two rows, MW and MVAr, with NaN for what is not known."""

    def __init__(self, scenario: Scenario, timeline: Timeline, memory: DemandMemory) -> None:
        loads = scenario.grid.loads
        self._p_sensors = [sensor_name(load_id, "p_mw") for load_id in loads.ids]
        self._sensors = self._p_sensors, [sensor_name(load_id, "q_mvar") for load_id in loads.ids]
        self._sensor_set = frozenset(chain(*self._sensors))
        self._nominal = np.array([loads.p_mw, loads.q_mvar])
        self._settings = scenario.settings.forecast
        size_mva = np.hypot(*self._nominal)  # No trend carries a load beyond what is plausible.
        self._most = self._settings.max_load_scale * np.where(size_mva > 0, size_mva, np.inf)
        self._timeline = timeline
        self._memory = memory
        own = (OWN_ERROR_SHARE * self._settings.load_error) ** 2
        memory.spreads.setdefault("forecast", Spread(self._settings.load_error**2, own))
        memory.spreads.setdefault("reading", Spread(_READING_ERROR**2, 2 * own))

    def demand(
        self, log: Log, target: int, fresh_since_s: float, *, has_begun: bool = False
    ) -> Demand:
        power = np.full_like(self._nominal, np.nan)
        if target <= (log.open_interval or 0):
            power = self._read(log, target, "latest")
        if has_begun and np.isnan(power[0]).any():  # Load does not jump when the hour strikes.
            since_s = (target - _STILL_TRUE_INTERVALS) * self._timeline.seconds
            power = np.where(np.isnan(power), self._read(log, target - 1, "latest", since_s), power)
        spreads = self._memory.spreads
        # The variance of each load's source, shared and own.
        variance = np.outer(
            [spreads["forecast"].common, spreads["forecast"].own], np.ones(power.shape[1])
        )
        variance[:, ~np.isnan(power[0])] *= UNDER_WAY_INTERVALS
        if np.isnan(power[0]).any():
            power = np.where(np.isnan(power), self._forecast(log, target), power)
        guessed = np.isnan(power[0])
        unforecast = guessed.copy()
        sensors = LOAD_SCALE, *self._p_sensors
        read = log.intervals_read(sensors, target - 1) if guessed.any() else []
        for interval in reversed(read):
            carried = self._read(log, interval, "latest", fresh_since_s)
            found = guessed & ~np.isnan(carried[0])
            grown = (carried * self._growth(interval, target)).clip(-self._most, self._most)
            power[:, found] = grown[:, found]
            gap = target - interval
            variance[:, found] = [[gap * spreads["reading"].common], [spreads["reading"].own]]
            guessed &= ~found
        if guessed.any():
            power[:, guessed] = self._nominal[:, guessed] * self._level(log, target, power, read)
            variance[:, guessed] = max(_PROFILE_ERROR**2, spreads["reading"].common)
        size = np.abs(power[0])
        common, own = np.sqrt(variance) @ size / max(size.sum(), 1e-9)
        # A load that is nothing in the grid file needs no meter.
        guessed &= self._nominal.any(axis=0)
        return Demand(power[0], power[1], float(common), float(own), unforecast, guessed)

    def learn(self, log: Log, interval: int) -> None:
        """From an interval that is over."""
        actual_mw = self._read(log, interval, "mean")[0]
        if errors := _errors(actual_mw, self._forecast(log, interval)[0]):
            self._memory.spreads["forecast"].learn(errors[0] ** 2, errors[1])
        if errors := _errors(actual_mw, self._read(log, interval - 1, "first")[0]):
            change, own = errors
            spread = self._memory.spreads["reading"]
            missed = (1 + change) / self._growth(interval - 1, interval) - 1
            spread.learn(missed**2, own)
            if abs(change) < 0.5:
                step = self._profile_step(interval - 1, interval)
                self._memory.following.learn([step], math.log1p(change), _READING_ERROR**-2)

    def _read(self, log: Log, interval: int, which: Which, since_s: float = -math.inf) -> Floats:
        def value(sensor: str) -> float | None:
            readings = log.reading(sensor, interval)
            return getattr(readings, which) if readings and readings.time_s >= since_s else None

        own = [[value(sensor) for sensor in row] for row in self._sensors]
        return self._complete(own, value(LOAD_SCALE))

    def _forecast(self, log: Log, interval: int) -> Floats:
        scale = log.forecast(LOAD_SCALE, interval)
        if scale is not None and log.forecasts.keys().isdisjoint(self._sensor_set):
            return scale * self._nominal
        own = [[log.forecast(sensor, interval) for sensor in row] for row in self._sensors]
        return self._complete(own, scale)

    def _complete(self, own: list[list[float | None]], scale: float | None) -> Floats:
        """The scale stands in for a load's MW, and the grid file's power factor for its MVAr."""
        p_mw, q_mvar = np.array(own, dtype=np.float64)
        nominal_mw, nominal_mvar = self._nominal
        scales = np.full_like(p_mw, np.nan if scale is None else scale)
        p_mw = np.where(np.isnan(p_mw), scales * nominal_mw, p_mw)
        np.divide(p_mw, nominal_mw, out=scales, where=nominal_mw != 0)
        q_mvar = np.where(np.isnan(q_mvar), np.nan_to_num(scales, nan=1.0) * nominal_mvar, q_mvar)
        return np.array([p_mw, np.where(np.isnan(p_mw), np.nan, q_mvar)])

    def _level(self, log: Log, target: int, power: Floats, read: list[int]) -> float:
        """The load scale of the loads that are known, or else of the profile."""
        if (level := self._scale_of(power[0])) is not None:
            return level
        level = self._profile(target)
        if read and (then := self._scale_of(self._read(log, read[-1], "latest")[0])):
            kept = math.exp((read[-1] - target) * self._timeline.hours / _LEVEL_MEMORY_HOURS)
            level *= 1 + kept * (then / self._profile(read[-1]) - 1)
        return level

    def _scale_of(self, p_mw: Floats) -> float | None:
        """None unless the known loads are enough to speak for the rest."""
        nominal_mw = np.abs(self._nominal[0])
        known = ~np.isnan(p_mw)
        if nominal_mw[known].sum() <= 0.1 * nominal_mw.sum():
            return None
        return float(np.abs(p_mw[known]).sum() / nominal_mw[known].sum())

    def _growth(self, interval: int, target: int) -> float:
        return math.exp(self._memory.following.predict([self._profile_step(interval, target)]))

    def _profile_step(self, interval: int, target: int) -> float:
        return math.log(self._profile(target) / self._profile(interval))

    def _profile(self, interval: int) -> float:
        return self._settings.peak_load_scale * share_of_peak(self._timeline.hour_of_week(interval))


def _errors(actual_mw: Floats, expected_mw: Floats) -> tuple[float, float | None] | None:
    """The relative error that the loads share, and the variance of what each has on top."""
    usable = (expected_mw > 1e-6) & ~np.isnan(actual_mw)
    if not usable.any():
        return None
    weights = expected_mw[usable] / expected_mw[usable].sum()
    errors = actual_mw[usable] / expected_mw[usable] - 1
    common = float(weights @ errors)
    freedom = 1 - float(weights @ weights)
    return common, float(weights @ (errors - common) ** 2) / freedom if freedom > 0.01 else None
