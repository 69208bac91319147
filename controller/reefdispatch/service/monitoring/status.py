"""The one view of the daemon that metrics, health checks and the status page are made from."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from reefdispatch.contract.messages import SecurityState
from reefdispatch.control.status import ControlStatus

STALLED_AFTER_S = 60.0
OVERDUE_S = 1.0  # For the next interval's verdict to follow.


@dataclass(frozen=True)
class Snapshot(ControlStatus):
    """The controller and its adapters at one moment."""

    taken_at: float = field(default_factory=time.monotonic)
    broker_problem: str | None = "not connected yet"
    rival_controllers: int = 0
    simulator_online: bool | None = None  # None if no simulator has been heard of.
    rejected: Mapping[str, int] = field(default_factory=dict)  # By reason.
    refused_readings: Mapping[tuple[str, str], int] = field(default_factory=dict)  # And by sensor.
    journal_enabled: bool = False
    journal_problem: str | None = None
    journal_faults: int = 0

    @property
    def security_state(self) -> SecurityState:
        """By the clock, so that a loop that has stalled cannot pass off an old verdict."""
        verdict, clock = self.security, self.clock
        if verdict is None or clock is None or self.health_problems:
            return "unknown"
        grace = timedelta(seconds=clock.speed * OVERDUE_S)
        return (
            verdict.state
            if clock.at(datetime.now(UTC)) < verdict.valid_until + grace
            else "unknown"
        )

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
