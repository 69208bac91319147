"""Other algorithms solve each delivered dispatch's problem too, to measure savings against."""

from reefdispatch.contract.controller_settings import ControllerSettings
from reefdispatch.contract.operation import Algorithm
from reefdispatch.control.actions import Outbox, SolveBaseline
from reefdispatch.control.events import BaselineSolved
from reefdispatch.control.interval_log import IntervalLog
from reefdispatch.control.records import Entry
from reefdispatch.control.solver_state import SolverState

LIMIT_S = 3600.0


class Baselines:
    """They run after publication, on a solver of their own that nothing waits for."""

    def __init__(
        self, settings: ControllerSettings, intervals: IntervalLog, outbox: Outbox
    ) -> None:
        self.solver = SolverState("baseline", outbox)
        self._settings = settings
        self._intervals = intervals
        self._outbox = outbox
        self._waiting: dict[Algorithm, Entry] = {}
        self._job = 0
        self._compared: Entry | None = None  # In that job.

    def compare_with(self, entry: Entry) -> None:
        """An algorithm that has fallen behind keeps its turn, and skips to this dispatch."""
        self._waiting |= dict.fromkeys(self._settings.baselines, entry)

    def take(self, event: BaselineSolved) -> None:
        self.solver.end(event.job)
        if self._compared and event.job == self._job:
            self._intervals.add_saving(self._compared.message, event.saving)

    def step(self, steady_s: float) -> float:
        """Returns the seconds until it must be called again."""
        if self._waiting and self.solver.state == "idle":
            algorithm, evaluations = next(iter(self._waiting)), self._settings.baseline_evaluations
            self._compared = entry = self._waiting.pop(algorithm)
            self._job += 1
            self.solver.begin(self._job, steady_s + LIMIT_S)
            self._outbox.put(
                SolveBaseline(self._job, entry.request, entry.message, algorithm, evaluations)
            )
        return self.solver.step(steady_s)
