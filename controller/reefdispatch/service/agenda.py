"""Which dispatch is due, and how long it may take. Pure functions of the moment."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from reefdispatch.contract.messages import Trigger
from reefdispatch.contract.scenario import ScenarioFile
from reefdispatch.errors import InputError

LEAST_USEFUL_S = 0.2
PROMPT_S = 60.0
MARGIN_SHARE = 0.2
MAX_MARGIN_S = 60.0
OVERRUN_S = 5.0
PUBLISH_S = 0.02


@dataclass(frozen=True)
class Task:
    interval_start: datetime
    trigger: Trigger
    why: str | None = None  # Of a redispatch.


@dataclass(frozen=True)
class Allowance:
    budget_s: float  # What the solver is told.
    give_up_s: float  # When a fallback goes out in its place.


def lead_time(settings: ScenarioFile) -> timedelta:
    minutes = settings.controller.lead_minutes or settings.interval_minutes / 2
    if minutes >= settings.interval_minutes:
        raise InputError(
            f"controller.lead_minutes is {minutes:g}, and must be less than the interval's "
            f"{settings.interval_minutes}"
        )
    return timedelta(minutes=minutes)


def choose(
    under_way: Task | None, coming: Task | None, left_s: float, lead_s: float
) -> Task | None:
    """The running interval goes first, unless that would endanger the next one's only dispatch.

    `left_s` is the wall time until the next interval starts, which is the deadline of both.
    """
    is_owed = coming is not None and coming.trigger == "schedule"
    if is_owed and left_s < max(min(lead_s / 2, 3 * PROMPT_S), LEAST_USEFUL_S):
        return coming
    return (under_way or coming) if left_s >= LEAST_USEFUL_S else None


def allowance(
    left_s: float, budget_s: float | None, fallback_s: float, *, is_under_way: bool
) -> Allowance:
    """Time is held back for the solver to overrun, and then to fall back and publish."""
    if is_under_way:  # Devices are waiting, and the next interval needs time too.
        left_s = min(left_s / 2, PROMPT_S)
    margin_s = min(MARGIN_SHARE * left_s, MAX_MARGIN_S)
    latest_s = left_s - max(margin_s, min(_reserve_s(fallback_s), left_s / 2))
    budget_s = min(budget_s or left_s, latest_s - margin_s)
    return Allowance(budget_s, min(latest_s, 1.5 * budget_s + OVERRUN_S))


def patience_s(left_s: float, fallback_s: float) -> float:
    """How long to wait for a solver that is being replaced."""
    return min(left_s / 3, PROMPT_S, left_s - _reserve_s(fallback_s) - LEAST_USEFUL_S)


def _reserve_s(fallback_s: float) -> float:
    """A fallback shares its core with a solver that is overrunning or starting."""
    return 3 * fallback_s + PUBLISH_S
