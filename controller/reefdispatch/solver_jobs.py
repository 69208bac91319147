"""Carries out those of the controller's actions that are computations, for any driver."""

from collections.abc import Callable

from reefdispatch.contract.request import Decision, Request
from reefdispatch.control.actions import Assess, Evaluate, Solve, SolveBaseline
from reefdispatch.control.events import Assessed, BaselineSolved, Evaluated, Progress, Solved
from reefdispatch.dispatch import Dispatcher
from reefdispatch.forecast import nominal
from reefdispatch.scenario.model import Scenario
from reefdispatch.security.analysis import Analysis


class SolverJobs:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._dispatcher = Dispatcher(scenario, operating=True)

    def warm_up(self) -> None:
        """Compile and load all that a job needs, so that no interval pays for it."""
        self._dispatcher.warm_up()
        self.time_an_evaluation()

    def time_an_evaluation(self) -> float:
        """In seconds, once an earlier one has warmed it up."""
        request = Request(forecast=nominal(self._scenario), seed=0)
        setpoints = self._dispatcher.merit_order(request).dispatch.setpoints
        return self._dispatcher.check(request, setpoints).dispatch.solver.seconds

    def solve(self, action: Solve, on_progress: Callable[[Progress], None] | None = None) -> Solved:
        def report(best: Decision) -> None:
            assert on_progress
            on_progress(Progress(action.job, best))

        return Solved(action.job, self._dispatcher.dispatch(action.request, on_progress and report))

    def evaluate(self, action: Evaluate) -> Evaluated:
        if action.setpoints is None:
            return Evaluated(action.job, self._dispatcher.merit_order(action.request))
        return Evaluated(action.job, self._dispatcher.check(action.request, action.setpoints))

    def assess(self, action: Assess) -> Assessed:
        """It may run on a thread of its own, beside `evaluate`."""
        conditions, setpoints = action.conditions, action.setpoints
        analysis = Analysis(self._scenario, conditions, setpoints, releasing=action.releasing)
        return Assessed(analysis.findings)

    def solve_baseline(self, action: SolveBaseline) -> BaselineSolved:
        saving = self._dispatcher.rival(
            action.request, action.dispatch, action.algorithm, action.evaluations
        )
        return BaselineSolved(action.job, saving)
