"""Time on the wall or in a simulation, and its division into intervals. Nothing here reads one."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from reefdispatch.contract.messages import ClockMessage
from reefdispatch.contract.scenario import ScenarioFile
from reefdispatch.errors import InputError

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

    def at(self, wall: datetime) -> datetime:
        """What this clock shows at that wall time."""
        if self.tie is None:
            return wall
        start, elapsed = self.tie.simulated_time, wall - self.tie.wall_time
        timestamp = start.timestamp() + self.speed * elapsed.total_seconds()
        if not 0 < timestamp < END_OF_TIME.timestamp():
            return EPOCH if timestamp <= 0 else END_OF_TIME
        return start + self.speed * elapsed

    def covers(self, interval_start: datetime) -> bool:
        """Whether an interval needs a dispatch. A simulation can begin later than its clock."""
        first = self.tie.first_interval if self.tie else None
        return first is None or interval_start >= first

    def wall_seconds(self, span: timedelta) -> float:
        return span.total_seconds() / self.speed


def interval_start(moment: datetime, interval: timedelta) -> datetime:
    """Intervals count from the epoch in UTC, so that no time zone can move them."""
    return EPOCH + (moment - EPOCH) // interval * interval


def lead_time(settings: ScenarioFile) -> timedelta:
    """How long before an interval its dispatch starts."""
    minutes = settings.controller.lead_minutes or settings.interval_minutes / 2
    if minutes >= settings.interval_minutes:
        raise InputError(
            f"controller.lead_minutes is {minutes:g}, and must be less than the interval's "
            f"{settings.interval_minutes}"
        )
    return timedelta(minutes=minutes)


def rfc3339(moment: datetime) -> str:
    return moment.astimezone(UTC).isoformat(timespec="seconds").replace("+00:00", "Z")
