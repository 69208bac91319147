"""Intervals by number, and where each falls in the site's day and week."""

from datetime import UTC, datetime

from reefdispatch.scenario.model import Scenario

# A reading from the interval under way leaves as much open as one this many intervals old.
UNDER_WAY_INTERVALS = 0.25
CLOCK_SKEW_INTERVALS = 0.1  # How far a sender's clock may be off.

_EPOCH_WEEKDAY = 3  # 1 January 1970 was a Thursday.


class Timeline:
    """Interval 0 starts at the Unix epoch."""

    def __init__(self, scenario: Scenario) -> None:
        self.seconds = scenario.interval.total_seconds()
        self.hours = self.seconds / 3600
        self._utc_offset_hours = scenario.settings.forecast.utc_offset_hours

    def interval_at(self, time: datetime) -> int:
        return int(time.timestamp() // self.seconds)

    def start(self, interval: int) -> datetime:
        return datetime.fromtimestamp(interval * self.seconds, UTC)

    def hour_of_week(self, interval: int) -> float:
        """From Monday 00:00, in the site's standard time."""
        return (interval * self.seconds / 3600 + self._utc_offset_hours + 24 * _EPOCH_WEEKDAY) % 168

    def hour_of_day(self, interval: int) -> float:
        return self.hour_of_week(interval) % 24
