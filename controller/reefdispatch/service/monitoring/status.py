"""The one view of the daemon that metrics, health checks and the status page are made from."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from reefdispatch.contract.clock import Clock
from reefdispatch.contract.dispatch import Saving
from reefdispatch.contract.messages import Outcome
from reefdispatch.control.records import Entry, Interval, Totals

if TYPE_CHECKING:
    from reefdispatch.forecast import Calibration

RECENT_INTERVALS = 48
STALLED_AFTER_S = 60.0
DURATION_BOUNDS_S = (0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120, 300, 600, 1200, 1800, 3600)


@dataclass(frozen=True)
class Durations:
    """A histogram of the solves since the process started."""

    count: int = 0
    sum_s: float = 0.0
    at_most: tuple[int, ...] = (0,) * len(DURATION_BOUNDS_S)  # Cumulative, for each bound.

    def including(self, seconds: float) -> "Durations":
        counts = zip(self.at_most, DURATION_BOUNDS_S, strict=True)
        at_most = tuple(count + (seconds <= bound_s) for count, bound_s in counts)
        return Durations(self.count + 1, self.sum_s + seconds, at_most)


@dataclass(frozen=True)
class Snapshot:
    """The daemon at one moment. The defaults describe one that is starting."""

    taken_at: float = field(default_factory=time.monotonic)
    starting: bool = True
    clock: Clock | None = None  # None until the simulator's has arrived.
    interval_wall_s: float | None = None

    latest: Entry | None = None  # The dispatch for the furthest interval.
    active: Entry | None = None  # The one for the interval under way.
    outcome: Outcome | None = None  # The latest.
    intervals: tuple[Interval, ...] = ()  # The most recent on this clock, oldest first.
    savings: tuple[Saving, ...] = ()  # The latest against each baseline.
    totals: Totals = field(default_factory=Totals)
    last_dispatch_timestamp: float | None = None  # Wall time of the broker's acknowledgement.

    durations: Durations = Durations()
    solver: Literal["starting", "idle", "solving"] = "starting"
    solver_restarts: int = 0

    broker_problem: str | None = "not connected yet"
    rival_controllers: int = 0
    simulator_online: bool | None = None  # None if no simulator has been heard of.
    rejected: Mapping[str, int] = field(default_factory=dict)  # By reason.
    journal_enabled: bool = False
    journal_problem: str | None = None
    journal_faults: int = 0

    reading_age_s: float | None = None  # On the daemon's clock. None before the first reading.
    calibration: Mapping[str, "Calibration"] = field(default_factory=dict)  # By unit.

    @property
    def health_problems(self) -> list[str]:
        """What only a restart would cure."""
        silent_s = time.monotonic() - self.taken_at
        if not self.starting and silent_s > STALLED_AFTER_S:
            return [f"the dispatch loop has not run for {silent_s:.0f} s"]
        return []

    @property
    def readiness_problems(self) -> list[str]:
        """What keeps the next dispatch from being solved, recorded and delivered as it should."""
        if self.starting:
            return ["the solver is starting"]
        problems = [
            self.broker_problem,
            self.solver == "starting" and "the solver is restarting",
            self.journal_problem and f"journal: {self.journal_problem}",
            self.rival_controllers > 0 and "another controller is online for this site",
        ]
        return self.health_problems + [problem for problem in problems if problem]


class Status:
    """The daemon replaces `snapshot` whole, so any thread may read it without a lock."""

    def __init__(self, snapshot: Snapshot | None = None) -> None:
        self.snapshot = snapshot or Snapshot()
