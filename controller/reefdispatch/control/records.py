"""What is kept of each interval, in memory and in the journal."""

import json
from datetime import timedelta
from functools import cached_property
from typing import Any, Literal, get_args

from pydantic import model_validator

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
    sets_out_from: str | None = None
    """The id of the dispatch from which its ramps and steps were counted."""
    withdrawn: Setpoints | None = None
    """The devices whose earlier orders it takes back, at rest."""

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
    """The highest revision that the broker has passed on."""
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


class Order(Message):
    """A dispatch as the devices have it. Places are MW of units, and steps of taps and shunts."""

    id: str
    clock_run: str | None
    interval_start: UtcTime
    revision: int
    since: UtcTime
    """A reading from before this cannot show it."""
    sets_out_from: str | None
    running: list[str]
    places: dict[str, float]
    before: dict[str, float] = {}
    travelled: dict[str, float]
    """Over its whole interval, up to and including this order."""


class Topology(Message):
    """Times are seconds since the Unix epoch."""

    reported: list[str] = []
    """Out of service."""
    stamp_s: float | None = None
    """Of the last list that was placed in time."""
    doubt: str | None = None
    outages: dict[str, list[tuple[float, float]]] = {}
    """Each element's last few, by the first and the last list that had it."""
    changes_s: dict[str, list[float]] = {}
    held_until_s: dict[str, float] = {}


class Doubt(Message):
    """A sensor's latest value could not be used."""

    time_s: float
    reason: str
    words: str


class Memory(Message):
    """What a restart carries on from, beside the intervals."""

    totals: Totals = Totals()
    last_dispatch_timestamp: float | None = None
    forecaster: str | None = None
    forecaster_clock_run: str | None = None
    """The clock that its readings are on."""
    topology: Topology = Topology()
    doubts: dict[str, Doubt] = {}
    """By sensor."""
    followed: Order | None = None
    held: Order | None = None
    """Passed on, for an interval that has not begun."""
    client_id: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _take_topology_from_forecaster(cls, stored: Any) -> Any:
        """Which is where a journal has it that has no `topology`."""
        try:
            log = json.loads(stored["forecaster"])["log"] if "topology" not in stored else {}
            topology = {"reported": log["out_of_service"], "stamp_s": log["out_of_service_time_s"]}
        except (KeyError, TypeError, ValueError):
            return stored
        return stored | {"topology": topology}


class Origin(Message):
    """How to load a scenario again as the daemon had it."""

    fingerprint: str
    source: str
    settings: dict[str, Any]
