"""Which clock the controller follows, and where a moment falls on it."""

from collections import deque
from dataclasses import dataclass
from datetime import datetime, timedelta

from reefdispatch.contract.clock import Clock, interval_start, rfc3339
from reefdispatch.contract.messages import ClockMessage
from reefdispatch.control.actions import Outbox

JUMP_S = 0.25


@dataclass(frozen=True)
class Now:
    """The driver's two clocks, read together."""

    wall: datetime
    steady_s: float  # Monotonic, from any origin. Deadlines are kept on it.


@dataclass(frozen=True)
class Moment:
    """`Now`, on the clock that is followed."""

    clock: Clock
    time: datetime
    steady_s: float
    interval: timedelta

    @property
    def under_way(self) -> datetime:
        return interval_start(self.time, self.interval)

    @property
    def coming(self) -> datetime:
        return self.under_way + self.interval

    def seconds_until(self, time: datetime) -> float:
        """Of wall time, and negative if it has passed."""
        return self.clock.wall_seconds(time - self.time)


class ClockFollower:
    def __init__(self, clock: Clock | None, interval: timedelta, outbox: Outbox) -> None:
        self.clock = clock  # None until the simulator's has arrived.
        self._interval = interval
        self._outbox = outbox
        self._retired_runs: deque[str] = deque(maxlen=100)
        self._wall_offset_s: float | None = None

    def moment(self, now: Now) -> Moment | None:
        if self.clock is None:
            return None
        return Moment(self.clock, self.clock.at(now.wall), now.steady_s, self._interval)

    def is_outdated(self, tie: ClockMessage) -> bool:
        """Whether a later message has overtaken this one."""
        held = self.clock.tie if self.clock else None
        if held and held.run == tie.run:
            return tie.wall_time < held.wall_time
        return tie.run in self._retired_runs

    def follow(self, tie: ClockMessage, now: Now) -> None:
        if self.clock and self.clock.run and self.clock.run != tie.run:
            self._retired_runs.append(self.clock.run)
        self.clock = Clock(tie)
        shown = rfc3339(self.clock.at(now.wall))
        self._outbox.log(
            "info", "following the simulator's clock", run=tie.run, speed=tie.speed, now=shown
        )

    def wall_jump_s(self, now: Now) -> float:
        """How far the wall clock has been set since the last call, or 0."""
        before_s, self._wall_offset_s = self._wall_offset_s, now.wall.timestamp() - now.steady_s
        jump_s = 0.0 if before_s is None else self._wall_offset_s - before_s
        if abs(jump_s) < JUMP_S:
            return 0.0
        self._outbox.log("warning", "the wall clock jumped", seconds=round(jump_s, 1))
        return jump_s
