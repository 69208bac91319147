"""APScheduler, as the controller's alarm clock."""

from collections.abc import Callable
from datetime import UTC, datetime

from apscheduler.executors.debug import DebugExecutor as SameThreadExecutor
from apscheduler.schedulers.background import BackgroundScheduler


class Scheduler:
    """It only wakes the controller, which then looks at what is due. A late ring loses nothing."""

    def __init__(self, wake: Callable[[], None]) -> None:
        self._wake = wake
        self._scheduler = BackgroundScheduler(
            timezone=UTC,
            executors={"default": SameThreadExecutor()},
            job_defaults={"misfire_grace_time": None},
        )

    def start(self) -> None:
        self._scheduler.start()

    def wake_at(self, wall: datetime) -> None:
        if wall <= datetime.now(UTC):
            self._wake()
        else:
            self._scheduler.add_job(
                self._wake, "date", run_date=wall, id="wake", replace_existing=True
            )

    def stop(self) -> None:
        self._scheduler.remove_all_jobs()  # One that rings during the shutdown would raise.
        self._scheduler.shutdown()
