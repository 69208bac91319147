"""APScheduler, set to ring as each lead time and each interval begins."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from apscheduler.executors.debug import DebugExecutor as SameThreadExecutor
from apscheduler.schedulers.background import BackgroundScheduler
from apscheduler.triggers.base import BaseTrigger

from reefdispatch.contract.clock import Clock, interval_start

JUST_AFTER_S = 0.001  # So that rounding never rings early.


@dataclass(frozen=True)
class IntervalTrigger(BaseTrigger):  # type: ignore[misc]
    clock: Clock
    interval: timedelta
    lead: timedelta

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime:
        shown = self.clock.at(now.timestamp())
        boundary = interval_start(shown, self.interval) + self.interval
        due = boundary - self.lead if shown < boundary - self.lead else boundary
        return now + timedelta(seconds=self.clock.wall_seconds(due - shown) + JUST_AFTER_S)


class Alarm:
    """It only wakes the daemon, which then looks at what is due. So a late ring loses nothing."""

    def __init__(self, interval: timedelta, lead: timedelta, ring: Callable[[], None]) -> None:
        self._interval = interval
        self._lead = lead
        self._ring = ring
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": SameThreadExecutor()},
            job_defaults={"misfire_grace_time": None, "coalesce": True},
        )

    def start(self) -> None:
        self._scheduler.start()

    def follow(self, clock: Clock) -> None:
        trigger = IntervalTrigger(clock, self._interval, self._lead)
        self._scheduler.add_job(self._ring, trigger, id="intervals", replace_existing=True)

    def stop(self) -> None:
        self._scheduler.shutdown()
