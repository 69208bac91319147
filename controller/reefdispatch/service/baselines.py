"""Other algorithms solve each delivered dispatch's problem too, to measure savings against."""

from collections.abc import Callable

from reefdispatch.contract.dispatch import Saving
from reefdispatch.contract.operation import Algorithm
from reefdispatch.control.records import Entry
from reefdispatch.scenario.model import Scenario
from reefdispatch.service.ledger import Ledger
from reefdispatch.service.solver.process import Job, Solver

LOWEST_PRIORITY = 19
LIMIT_S = 3600.0


class Baselines:
    """They run after publication, in a process of the lowest priority that nothing waits for."""

    def __init__(self, scenario: Scenario, ledger: Ledger, wake: Callable[[], None]) -> None:
        self.solver = Solver(scenario, wake, LOWEST_PRIORITY)
        self.are_wanted = bool(scenario.settings.controller.baselines)
        self._settings = scenario.settings.controller
        self._ledger = ledger
        self._waiting: dict[Algorithm, Entry] = {}
        self._running: tuple[Entry, Job[Saving]] | None = None

    def compare_with(self, entry: Entry) -> None:
        """An algorithm that has fallen behind keeps its turn, and skips to this dispatch."""
        self._waiting |= dict.fromkeys(self._settings.baselines, entry)

    def step(self) -> None:
        self.solver.replace_if_hanging()
        if self._running:
            entry, job = self._running
            if job.result:
                self._ledger.add_saving(entry.message, job.result)
            elif not job.failure:
                return
            self._running = None
        if self._waiting and self.solver.state == "idle":
            algorithm = next(iter(self._waiting))
            entry = self._waiting.pop(algorithm)
            evaluations = self._settings.baseline_evaluations
            job = self.solver.rival(entry.request, entry.message, algorithm, evaluations, LIMIT_S)
            self._running = entry, job
