"""Time on the wall or in a simulation, and its division into intervals."""

import time
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from reefdispatch.contract.messages import ClockMessage

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# A fast clock that is left running stops here, before date arithmetic overflows.
END_OF_TIME = datetime(9000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True)
class Clock:
    """The wall clock, or the simulated one that `tie` describes."""

    tie: ClockMessage | None = None

    @property
    def run(self) -> str | None:
        return self.tie.run if self.tie else None

    @property
    def speed(self) -> float:
        return self.tie.speed if self.tie else 1.0

    def now(self) -> datetime:
        return self.at(time.time())

    def at(self, wall_timestamp: float) -> datetime:
        """What this clock shows at a POSIX time."""
        if self.tie is None:
            return _from_timestamp(wall_timestamp)
        elapsed_s = self.speed * (wall_timestamp - self.tie.wall_time.timestamp())
        return _from_timestamp(self.tie.simulated_time.timestamp() + elapsed_s)

    def covers(self, interval_start: datetime) -> bool:
        """Whether an interval needs a dispatch. A simulation can begin later than its clock."""
        first = self.tie.first_interval if self.tie else None
        return first is None or interval_start >= first

    def wall_seconds(self, span: timedelta) -> float:
        return span.total_seconds() / self.speed

    def wall_seconds_until(self, moment: datetime) -> float:
        """Negative if the moment has passed."""
        return self.wall_seconds(moment - self.now())


def interval_start(moment: datetime, interval: timedelta) -> datetime:
    """Intervals count from the epoch in UTC, so that no time zone can move them."""
    return EPOCH + (moment - EPOCH) // interval * interval


def rfc3339(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")


def _from_timestamp(timestamp: float) -> datetime:
    return EPOCH + timedelta(seconds=min(max(timestamp, 0.0), END_OF_TIME.timestamp()))
