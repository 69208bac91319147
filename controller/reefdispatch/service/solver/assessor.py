"""Checks the setpoints in force on a thread of its own, since a large grid takes seconds."""

import logging
import queue
import threading
from collections.abc import Callable

from reefdispatch.control.actions import Assess
from reefdispatch.control.events import Assessed, Event
from reefdispatch.service.logs import Throttle
from reefdispatch.solver_jobs import SolverJobs

log = logging.getLogger(__name__)


class Assessor:
    """It does not depend on the solver's process, which may be busy or lost."""

    def __init__(self, jobs: SolverJobs, post: Callable[[Event], None]) -> None:
        self._jobs = jobs
        self._post = post
        self._waiting: queue.SimpleQueue[Assess | None] = queue.SimpleQueue()
        self._throttle = Throttle()
        self._thread = threading.Thread(target=self._serve, name="assessor", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def submit(self, job: Assess) -> None:
        self._waiting.put(job)

    def stop(self) -> None:
        self._waiting.put(None)
        self._thread.join(2.0)

    def _serve(self) -> None:
        while job := self._waiting.get():
            try:
                self._post(self._jobs.assess(job))
            except Exception:  # The verdict is then unknown.
                if self._throttle.admit("failure"):
                    log.exception("the check of the setpoints in force failed")
                self._post(Assessed(None))
