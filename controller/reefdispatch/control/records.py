"""What is kept of each interval, in memory and in the journal."""

from datetime import timedelta
from functools import cached_property
from typing import Any, Literal, get_args

from reefdispatch.contract.base import Message, UtcTime
from reefdispatch.contract.dispatch import GridState, Saving, Setpoints, Status
from reefdispatch.contract.messages import Outcome, SetpointsMessage
from reefdispatch.contract.operation import SolverSettings
from reefdispatch.contract.request import Request

Cause = Literal["readings", "solver_crashed", "solver_timeout", "solver_unavailable"]
Delivery = Literal["pending", "on_time", "late", "missed"]
"""`missed`: the interval began before the broker had a dispatch for it, though one may have
followed. `late`: the same, for the interval in which the record of a clock begins."""


class Entry(Message):
    """One dispatch, with what it was made from."""

    payload: str = ""
    """The message as published. Kept as text, so that no later release changes its content."""
    request: Request
    baseline: Setpoints
    grid: GridState
    cause: Cause | None = None
    """Of a fallback."""
    scenario: str
    """The scenario's fingerprint."""
    solver: SolverSettings = SolverSettings()
    planned_at: UtcTime | None = None
    """When its request was made."""
    finished: bool = True
    """False if its solve was cut short, or failed."""

    @cached_property
    def message(self) -> SetpointsMessage:
        return SetpointsMessage.model_validate_json(self.payload)


class Interval(Message):
    clock_run: str | None
    start: UtcTime
    delivery: Delivery = "pending"
    entries: tuple[Entry, ...] = ()
    """In the order of their revisions."""
    delivered_id: str | None = None
    """The highest revision that the broker has acknowledged."""
    savings: tuple[Saving, ...] = ()
    """Of that revision, with those of the algorithm baselines. The totals count these."""
    outcome: Outcome | None = None

    @property
    def latest(self) -> Entry | None:
        return self.entries[-1] if self.entries else None

    @property
    def delivered_hours(self) -> float:
        """The length of the delivered dispatch. A restart can change that of the intervals."""
        for entry in self.entries:
            if entry.message.id == self.delivered_id:
                return (entry.message.valid_until - self.start) / timedelta(hours=1)
        return 0.0


class Totals(Message):
    """Since the journal began. Retention does not reduce them."""

    dispatches: dict[Status, int] = dict.fromkeys(get_args(Status), 0)
    fallbacks: dict[Cause, int] = dict.fromkeys(get_args(Cause), 0)
    redispatches: int = 0
    missed_intervals: int = 0
    savings_dollars: dict[str, float] = {}
    """By baseline."""
    savings_hours: dict[str, float] = {}
    """The hours that each of those sums covers."""


class Memory(Message):
    """What a restart carries on from, beside the intervals."""

    totals: Totals = Totals()
    last_dispatch_timestamp: float | None = None
    forecaster: str | None = None
    forecaster_clock_run: str | None = None
    """The clock that its readings are on."""


class Origin(Message):
    """How to load a scenario again as the daemon had it."""

    fingerprint: str
    source: str
    settings: dict[str, Any]
