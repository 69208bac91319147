"""The one way from a request to a dispatch, for `solve`, the daemon and the backtest alike."""

import math
import time
from collections.abc import Callable

from reefdispatch.arrays import Floats
from reefdispatch.contract.dispatch import (
    Cost,
    Dispatch,
    OutageVerdict,
    Risk,
    Saving,
    Setpoints,
    SolverReport,
)
from reefdispatch.contract.operation import Algorithm, SolverSettings
from reefdispatch.contract.request import Decision, Request
from reefdispatch.deadline import Deadline
from reefdispatch.dispatch.blame import blame
from reefdispatch.dispatch.judge import Judge, Plan
from reefdispatch.dispatch.merit_order import merit_order
from reefdispatch.dispatch.outages import GivenUp
from reefdispatch.dispatch.stages import Solve
from reefdispatch.forecast import nominal
from reefdispatch.problem import Assessment, Problem
from reefdispatch.problem.describe import grid_state_of, setpoints_of, voltages_of
from reefdispatch.refine import ipopt
from reefdispatch.refine.optimum import Optimum
from reefdispatch.scenario.model import Scenario
from reefdispatch.search.driver import minimise

_WARM_UP_S = 1.0


class Dispatcher:
    """With `operating`, the scenario's `[operation]` table and ramps apply."""

    def __init__(
        self, scenario: Scenario, *, operating: bool, solver: SolverSettings | None = None
    ) -> None:
        self._scenario = scenario
        self._solver = solver or scenario.settings.solver
        self._operating = operating and scenario.settings.operation.enabled
        self._runs_on = operating  # From interval to interval, even with `[operation]` off.
        self._last_optimum: Optimum | None = None

    def warm_up(self) -> None:
        """Compile the kernel and load the solvers, so that no interval pays for it."""
        solver = self._solver
        request = Request(forecast=nominal(self._scenario), seed=0, budget_s=_WARM_UP_S)
        baseline = merit_order(self._problem(request))
        minimise(lambda rows: rows[:, 0], 1, algorithm=solver.algorithm, seed=0, evaluations=1)
        if solver.refine:
            ipopt.load()
        if self._runs_on:
            update = {"previous": setpoints_of(baseline), "evaluations": 1}
            self.dispatch(request.model_copy(update=update))
            self._last_optimum = None

    def dispatch(
        self, request: Request, on_progress: Callable[[Decision], None] | None = None
    ) -> Decision:
        """The best dispatch within the request's budget. `on_progress` gets each best so far."""
        interval = _Interval(self._problem, request)
        deadline = Deadline(interval.began + (request.budget_s or math.inf))
        solve = Solve(interval.judge, request, self._solver, interval.starts(), deadline)

        def decision() -> Decision:
            report = SolverReport(
                algorithm=self._solver.algorithm,
                seed=request.seed,
                evaluations=solve.search.evaluations,
                seconds=0.0,
                stages=list(solve.best.stages.values()),
            )
            return interval.decision(solve.best.plan, report, solve.refinement.given_up)

        with solve.best.watched(on_progress and (lambda: on_progress(decision()))):
            solve.run(self._last_optimum)
        self._last_optimum = solve.refinement.latest or self._last_optimum
        final = decision()
        if self._runs_on:
            return final  # Messages stay small.
        update = {"voltages": voltages_of(solve.best.plan.checked)}
        return final.model_copy(update={"dispatch": final.dispatch.model_copy(update=update)})

    def check(self, request: Request, setpoints: Setpoints) -> Decision:
        """Earlier setpoints, brought within the present bounds and checked, with no search."""
        interval = _Interval(self._problem, request)
        return interval.unsearched(interval.problem.columns.read(setpoints), "previous")

    def merit_order(self, request: Request) -> Decision:
        interval = _Interval(self._problem, request)
        return interval.unsearched(interval.baseline.settings, "merit_order")

    def rival(
        self, request: Request, dispatch: Dispatch, algorithm: Algorithm, evaluations: int
    ) -> Saving:
        """What the dispatch saves against that algorithm, on the same interval and samples."""
        problem = self._problem(request)
        found = minimise(
            problem.fitness,
            problem.dimension,
            algorithm=algorithm,
            seed=request.seed,
            evaluations=evaluations,
        )
        rival = Assessment.of_row(problem, found.best)
        is_solved = not any(v.kind == "no_solution" and not v.outage for v in dispatch.violations)
        return _saving(algorithm, rival, dispatch.cost, is_solved)

    def _problem(self, request: Request) -> Problem:
        return Problem(
            self._scenario,
            request.forecast,
            request.seed,
            operating=self._operating,
            previous=request.previous,
        )


class _Interval:
    def __init__(self, problem_of: Callable[[Request], Problem], request: Request) -> None:
        self.began = time.monotonic()
        self._request = request
        self.problem = problem_of(request)
        self.judge = Judge(self.problem)
        self.baseline = merit_order(self.problem)
        self._baseline_setpoints = setpoints_of(self.baseline)

    def starts(self) -> list[Floats]:
        """The last dispatch with the merit order's powers, then as it was; the merit order."""
        if self._request.previous is None:
            return [self.baseline.settings]
        columns = self.problem.columns
        last = columns.read(self._request.previous)
        adapted = last.copy()
        adapted[columns.p] = self.baseline.settings[columns.p]
        return [adapted, last, self.baseline.settings]

    def unsearched(self, settings: Floats, name: str) -> Decision:
        report = SolverReport(algorithm=name, seed=self._request.seed, evaluations=0, seconds=0.0)
        return self.decision(self.judge.plan(settings), report, {})

    def decision(self, plan: Plan, report: SolverReport, given_up: GivenUp) -> Decision:
        problem, checked = self.problem, plan.checked
        risk = None
        if problem.confidence and plan.exposure:
            risk = Risk(confidence=problem.confidence, achieved=plan.exposure.achieved)
        setpoints, grid = setpoints_of(checked), grid_state_of(checked)
        dispatch = Dispatch(
            status="secure" if checked.secure else "insecure",
            reason=None if checked.secure else blame(checked.violations),
            cost=checked.cost,
            savings=[
                _saving("merit_order", self.baseline, checked.cost, checked.measured is not None)
            ],
            setpoints=setpoints,
            violations=checked.violations,
            outages=_verdicts(checked, given_up),
            switching=problem.wear and problem.wear.report(checked.settings),
            risk=risk,
            solver=report.model_copy(update={"seconds": time.monotonic() - self.began}),
        )
        return Decision(dispatch=dispatch, baseline=self._baseline_setpoints, grid=grid)


def _saving(name: str, baseline: Assessment, cost: Cost, is_solved: bool) -> Saving:
    return Saving(
        baseline=name,
        dollars_per_hour=baseline.cost.total - cost.total,
        baseline_secure=baseline.secure,
        estimated=baseline.measured is None or not is_solved,
    )


def _verdicts(checked: Assessment, given_up: GivenUp) -> list[OutageVerdict]:
    problem = checked.problem
    verdicts = dict.fromkeys(problem.outages, "secure")
    verdicts |= dict.fromkeys(problem.islanding, "islands_load")
    verdicts |= {name: given_up.get(name, "insecure") for name in checked.broken_states if name}
    return [
        OutageVerdict(id=name, verdict=verdicts[name])
        for name in problem.scenario.outages
        if name in verdicts
    ]
