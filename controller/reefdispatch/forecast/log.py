"""The latest good values of each sensor, in bounded memory and whatever order they came in."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeVar

_KEPT_INTERVALS = 4

T = TypeVar("T")
FaultReason = Literal["future", "invalid", "not_finite", "implausible", "suspect", "unknown_id"]
Which = Literal["first", "latest", "mean"]  # Of an interval's readings.


class Stamped(NamedTuple):
    time_s: float  # Since the Unix epoch.
    value: float


class Fault(NamedTuple):
    time_s: float
    reason: FaultReason


class Readings(NamedTuple):
    """All of one sensor's readings in one interval."""

    time_s: float  # Of the latest.
    first: float
    latest: float
    mean: float
    number: int


@dataclass
class Log:
    """Each table is by sensor, then by the number of the interval."""

    readings: dict[str, dict[int, Readings]] = field(default_factory=dict)
    forecasts: dict[str, dict[int, Stamped]] = field(default_factory=dict)
    outcomes: dict[str, dict[int, Stamped]] = field(default_factory=dict)
    faults: dict[str, Fault] = field(default_factory=dict)  # The last value that was refused.
    newest_s: float | None = None  # Of the messages that had anything usable.
    open_interval: int | None = None  # Those before it have been learnt from.

    def add_reading(self, sensor: str, interval: int, time_s: float, value: float) -> None:
        series = self.readings.setdefault(sensor, {})
        old = series.get(interval)
        if old is None or (old.number == 1 and time_s == old.time_s):
            series[interval] = Readings(time_s, value, value, value, 1)
        elif time_s == old.time_s:
            series[interval] = old._replace(latest=value)
        elif time_s > old.time_s:
            mean = old.mean + (value - old.mean) / (old.number + 1)
            series[interval] = Readings(time_s, old.first, value, mean, old.number + 1)
        if len(series) > _KEPT_INTERVALS:
            del series[min(series)]

    def add_forecast(self, sensor: str, interval: int, start_s: float, new: Stamped) -> None:
        """The newest wins, unless its interval had begun: it would teach too small an error."""
        series = self.forecasts.setdefault(sensor, {})
        old = series.get(interval, new)
        if (new.time_s < start_s, new.time_s) >= (old.time_s < start_s, old.time_s):
            series[interval] = new

    def add_outcome(self, sensor: str, interval: int, outcome: Stamped) -> None:
        series = self.outcomes.setdefault(sensor, {})
        if outcome.time_s >= series.get(interval, outcome).time_s:
            series[interval] = outcome
        if len(series) > _KEPT_INTERVALS + 1:  # It may come before the next conditions.
            # By arrival: outcomes with wild times must not hold their places for ever.
            del series[next(iter(series))]

    def drop_forecasts_before(self, interval: int) -> None:
        for series in self.forecasts.values():
            for old in [old for old in series if old < interval - _KEPT_INTERVALS]:
                del series[old]

    def reading(self, sensor: str, interval: int) -> Readings | None:
        return _look_up(self.readings, sensor, interval)

    def outcome(self, sensor: str, interval: int) -> Stamped | None:
        return _look_up(self.outcomes, sensor, interval)

    def forecast(self, sensor: str, interval: int) -> float | None:
        forecast = _look_up(self.forecasts, sensor, interval)
        return forecast.value if forecast else None

    def latest(self, sensor: str, intervals: Iterable[int]) -> Stamped | None:
        """The newest of its readings and outcomes in those intervals."""
        found = []
        for interval in intervals:
            if reading := self.reading(sensor, interval):
                found.append(Stamped(reading.time_s, reading.latest))
            if outcome := self.outcome(sensor, interval):
                found.append(outcome)
        return max(found, key=lambda each: each.time_s, default=None)

    def intervals_read(self, sensors: Iterable[str], until: int) -> list[int]:
        """In which any of the sensors was read, in order, up to and including `until`."""
        read = {interval for sensor in sensors for interval in self.readings.get(sensor, ())}
        return sorted(interval for interval in read if interval <= until)

    def last_read_s(self, sensors: Sequence[str], until: int) -> float | None:
        intervals = self.intervals_read(sensors, until)
        if not intervals:
            return None
        return max(last.time_s for name in sensors if (last := self.reading(name, intervals[-1])))


def _look_up(table: dict[str, dict[int, T]], sensor: str, interval: int) -> T | None:
    series = table.get(sensor)
    return series.get(interval) if series else None
