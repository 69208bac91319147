"""`/status.json`: all that the status page shows of the present."""

from datetime import UTC, datetime
from typing import Literal

from reefdispatch.contract.base import Message, UtcTime
from reefdispatch.contract.dispatch import GridState, Saving
from reefdispatch.contract.dispatch import Status as DispatchStatus
from reefdispatch.contract.messages import Outcome, SecurityMessage, SetpointsMessage
from reefdispatch.control.records import Delivery, Entry, Interval, Totals
from reefdispatch.scenario.model import Scenario
from reefdispatch.security.blame import in_words
from reefdispatch.service.monitoring.metrics import largest_units, monthly_savings_dollars
from reefdispatch.service.monitoring.status import Snapshot

CHARTED_UNITS = 8
MAX_WORDED = 100

State = DispatchStatus | Literal["waiting", "missed", "undelivered", "unknown"]


class IntervalSummary(Message):
    start: UtcTime
    delivery: Delivery
    status: DispatchStatus | None
    """Null if nothing was decided for it."""
    generation_mw: dict[str, float]
    """As scheduled, for the largest units."""
    other_generation_mw: float
    expected_dollars_per_hour: float | None
    realised_dollars_per_hour: float | None


class Overview(Message):
    version: Literal[1] = 1
    scenario: str
    site: str
    now: UtcTime | None
    """On the controller's clock. Null until the simulator's has arrived."""
    simulated: bool
    interval_minutes: int
    state: State
    """Of the interval under way. `waiting`: no dispatch is due yet. `missed`: it has none.
    `undelivered`: the broker has not passed on the one that it has. Otherwise it follows
    `security`, but is `fallback` for a fallback that is not known to be insecure."""
    security: SecurityMessage | None
    """The live verdict, unless it is out of date."""
    problems: list[str]
    """What ails the controller itself, in words."""
    dispatch: SetpointsMessage | None
    """The one in force."""
    next_dispatch: SetpointsMessage | None
    """The one for the next interval, once it is decided."""
    planned: GridState | None
    """The grid as `dispatch` expects it, or as `next_dispatch` does when none is in force."""
    outcome: Outcome | None
    """What the plant reports of the interval under way."""
    violations_in_words: dict[str, list[str]]
    """The worst of `security`, `outcome`, `dispatch` and `next_dispatch`, under those names."""
    savings: list[Saving]
    """Of the same dispatch as `planned`."""
    totals: Totals
    projected_monthly_savings_dollars: dict[str, float]
    intervals: list[IntervalSummary]
    """Oldest first."""


def overview(scenario: Scenario, snapshot: Snapshot) -> Overview:
    now = snapshot.clock.at(datetime.now(UTC)) if snapshot.clock else None
    active, upcoming = _in_force_and_next(snapshot, now)
    shown = active or upcoming
    outcome = snapshot.outcome
    if not (outcome and now and now - scenario.interval < outcome.interval_start <= now):
        outcome = None
    security = snapshot.security
    if security and security.state != snapshot.security_state:
        security = None
    charted = largest_units(scenario, CHARTED_UNITS)
    return Overview(
        scenario=scenario.name,
        site=scenario.settings.mqtt.site,
        now=now,
        simulated=scenario.settings.controller.clock == "simulator",
        interval_minutes=scenario.settings.interval_minutes,
        state=_state(snapshot, active, security, now),
        security=security,
        problems=snapshot.readiness_problems,
        dispatch=active.message if active else None,
        next_dispatch=upcoming.message if upcoming else None,
        planned=shown.grid if shown else None,
        outcome=outcome,
        violations_in_words={
            "security": _live_in_words(security, active, outcome),
            "outcome": _measured_in_words(outcome),
            "dispatch": _planned_in_words(active),
            "next_dispatch": _planned_in_words(upcoming),
        },
        savings=_savings(snapshot, shown.message) if shown else [],
        totals=snapshot.totals,
        projected_monthly_savings_dollars=monthly_savings_dollars(snapshot.totals),
        intervals=[_summary(interval, charted) for interval in snapshot.intervals],
    )


def _in_force_and_next(
    snapshot: Snapshot, now: datetime | None
) -> tuple[Entry | None, Entry | None]:
    """By the clock, so that a loop that has stalled cannot pass off an old dispatch as current."""
    active = upcoming = None
    for entry in (snapshot.latest, snapshot.active):
        if entry and now and now < entry.message.valid_until:
            if entry.message.interval_start <= now:
                active = entry
            else:
                upcoming = entry
    return active, upcoming


def _state(
    snapshot: Snapshot, active: Entry | None, verdict: SecurityMessage | None, now: datetime | None
) -> State:
    if active is None:
        begun = now and any(interval.start <= now for interval in snapshot.intervals)
        return "missed" if begun else "waiting"
    if not _delivered(snapshot, active.message):
        return "undelivered"
    state = verdict.state if verdict and verdict.dispatch_id == active.message.id else "unknown"
    return "fallback" if active.message.status == "fallback" and state != "insecure" else state


def _live_in_words(
    verdict: SecurityMessage | None, active: Entry | None, outcome: Outcome | None
) -> list[str]:
    """Unless they are listed already."""
    found = verdict.violations if verdict else []
    listed = {
        *(active.message.violations if active else []),
        *(outcome.violations if outcome else []),
    }
    return [in_words(one) for one in found[:MAX_WORDED] if one not in listed]


def _planned_in_words(entry: Entry | None) -> list[str]:
    return [in_words(one) for one in entry.message.violations[:MAX_WORDED]] if entry else []


def _measured_in_words(outcome: Outcome | None) -> list[str]:
    """A plant cannot tell where or how near a collapse is, as the solver does."""
    return [
        "The power flow has no solution." if one.kind == "no_solution" else in_words(one)
        for one in (outcome.violations[:MAX_WORDED] if outcome else [])
    ]


def _savings(snapshot: Snapshot, message: SetpointsMessage) -> list[Saving]:
    """The interval's record adds the algorithm baselines, which finish after the dispatch."""
    delivered = _delivered(snapshot, message)
    return list(delivered.savings) if delivered else message.savings


def _delivered(snapshot: Snapshot, message: SetpointsMessage) -> Interval | None:
    return next((one for one in snapshot.intervals if one.delivered_id == message.id), None)


def _summary(interval: Interval, charted: list[str]) -> IntervalSummary:
    message = interval.latest.message if interval.latest else None
    realised = interval.outcome.cost if interval.outcome else None
    p_mw = {unit.id: unit.p_mw for unit in message.setpoints.generators} if message else {}
    generation_mw = {unit: p_mw.pop(unit) for unit in charted if unit in p_mw}
    return IntervalSummary(
        start=interval.start,
        delivery=interval.delivery,
        status=message.status if message else None,
        generation_mw=generation_mw,
        other_generation_mw=sum(p_mw.values()),
        expected_dollars_per_hour=message.cost.total if message else None,
        realised_dollars_per_hour=realised.total if realised else None,
    )
