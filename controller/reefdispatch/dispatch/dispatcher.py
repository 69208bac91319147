"""The one way from a request to a dispatch, for `solve`, the daemon and the backtest alike."""

import math
import time
from collections.abc import Callable, Mapping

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
from reefdispatch.dispatch.candidate import Candidate
from reefdispatch.dispatch.merit_order import merit_order
from reefdispatch.dispatch.result import CarryOver, Result, Verdict
from reefdispatch.dispatch.stages import solve
from reefdispatch.dispatch.task import Task
from reefdispatch.forecast import nominal
from reefdispatch.powerflow.circuit import Circuit
from reefdispatch.problem import Assessment, Problem
from reefdispatch.problem.describe import grid_state_of, setpoints_of, voltages_of
from reefdispatch.refine import ipopt, linear
from reefdispatch.refine.restoration import is_affordable, restore
from reefdispatch.scenario.model import Scenario
from reefdispatch.search.driver import minimise
from reefdispatch.security.blame import blame

_WARM_UP_S = 1.0
_UNTIMED = {"budget_s": None}


class Dispatcher:
    """With `operating`, the scenario's `[operation]` table and ramps apply."""

    def __init__(
        self, scenario: Scenario, *, operating: bool, solver: SolverSettings | None = None
    ) -> None:
        self._scenario = scenario
        self._solver = solver or scenario.settings.solver
        self._operating = operating and scenario.settings.operation.enabled
        self._runs_on = operating  # From interval to interval, even with `[operation]` off.
        self._carried = CarryOver()
        self._carried_circuit: Circuit | None = None

    def warm_up(self) -> None:
        """Compile the kernel and load the solvers, so that no interval pays for it."""
        solver = self._solver
        request = Request(forecast=nominal(self._scenario), seed=0, budget_s=_WARM_UP_S)
        problem = self._problem(request)
        start = merit_order(problem)
        minimise(lambda rows: rows[:, 0], 1, algorithm=solver.algorithm, seed=0, evaluations=1)
        linear.load()
        if solver.refine:
            ipopt.load()
        if self._runs_on:
            # From secure setpoints, so that IPOPT is built for the program of an ordinary interval.
            if is_affordable(problem):
                start = restore(problem, start.settings, Deadline())
            update = {"previous": setpoints_of(start), "evaluations": 1}
            self.dispatch(request.model_copy(update=update))
            self._carried = CarryOver()

    def dispatch(
        self, request: Request, on_progress: Callable[[Decision], None] | None = None
    ) -> Decision:
        """The best dispatch within the request's budget. `on_progress` gets each best so far."""
        interval = _Interval(self._problem, request, self._solver)

        def report(best: Result) -> None:
            if on_progress:
                on_progress(interval.solved(best, finished=False))

        # Without refinement nothing carries over, so that the request alone gives the result.
        continues = self._solver.refine and self._carried_circuit is interval.problem.circuit
        continues &= request.previous is not None or self._carried.unfinished is not None
        task = interval.task(self._carried if continues else CarryOver(), report)
        best = solve(task)
        final = interval.solved(best, finished=not task.budget.was_hit)
        self._carried_circuit = interval.problem.circuit
        self._carried = CarryOver(
            warm_start=best.warm_start or task.carried.warm_start,
            margins_pu=best.margins.limits_pu,
            unfinished=None if final.finished else best.incumbent.checked.settings,
        )
        if self._runs_on:
            return final  # Messages stay small.
        update = {"voltages": voltages_of(best.incumbent.checked)}
        return final.model_copy(update={"dispatch": final.dispatch.model_copy(update=update)})

    def check(self, request: Request, setpoints: Setpoints) -> Decision:
        """Earlier setpoints, brought within the present bounds and checked, with no search."""
        interval = _Interval(self._problem, request.model_copy(update=_UNTIMED), self._solver)
        return interval.unsearched(interval.problem.columns.read(setpoints), "previous")

    def merit_order(self, request: Request) -> Decision:
        interval = _Interval(self._problem, request.model_copy(update=_UNTIMED), self._solver)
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
    """One request's problem and baseline, and the decisions written for it."""

    def __init__(
        self, problem_of: Callable[[Request], Problem], request: Request, solver: SolverSettings
    ) -> None:
        self.began = time.monotonic()
        self._request, self._solver = request, solver
        self.problem = problem_of(request)
        self.baseline = merit_order(self.problem)
        self._baseline_setpoints = setpoints_of(self.baseline)

    def task(self, carried: CarryOver, report: Callable[[Result], None]) -> Task:
        request = self._request
        budget = Deadline(self.began + (request.budget_s or math.inf))
        return Task(self.problem, request, self._solver, self.baseline, carried, budget, report)

    def solved(self, best: Result, finished: bool) -> Decision:
        report = SolverReport(
            algorithm=self._solver.algorithm,
            seed=self._request.seed,
            evaluations=best.evaluations,
            seconds=0.0,
            stages=list(best.stages),
        )
        return self._decision(best.incumbent, report, best.set_aside, finished)

    def unsearched(self, settings: Floats, name: str) -> Decision:
        task = self.task(CarryOver(), lambda _: None)
        report = SolverReport(algorithm=name, seed=self._request.seed, evaluations=0, seconds=0.0)
        candidate = task.sample(task.check(settings, self.problem.controls))
        return self._decision(candidate, report, {}, finished=True)

    def _decision(
        self,
        candidate: Candidate,
        report: SolverReport,
        set_aside: Mapping[str, Verdict],
        finished: bool,
    ) -> Decision:
        problem, checked = self.problem, candidate.checked
        risk = None
        if problem.confidence and candidate.risk:
            risk = Risk(confidence=problem.confidence, achieved=candidate.risk.achieved)
        setpoints, grid = setpoints_of(checked), grid_state_of(checked)
        dispatch = Dispatch(
            status="secure" if checked.secure else "insecure",
            reason=None if checked.secure else blame(checked, checked.violations),
            cost=checked.cost,
            savings=[
                _saving("merit_order", self.baseline, checked.cost, checked.measured is not None)
            ],
            setpoints=setpoints,
            violations=checked.violations,
            outages=_verdicts(checked, set_aside),
            switching=problem.wear and problem.wear.report(checked.settings),
            risk=risk,
            solver=report.model_copy(update={"seconds": time.monotonic() - self.began}),
        )
        return Decision(
            dispatch=dispatch, baseline=self._baseline_setpoints, grid=grid, finished=finished
        )


def _saving(name: str, baseline: Assessment, cost: Cost, is_solved: bool) -> Saving:
    return Saving(
        baseline=name,
        dollars_per_hour=baseline.cost.total - cost.total,
        baseline_secure=baseline.secure,
        estimated=baseline.measured is None or not is_solved,
    )


def _verdicts(checked: Assessment, set_aside: Mapping[str, Verdict]) -> list[OutageVerdict]:
    problem = checked.problem
    verdicts = dict.fromkeys(problem.outages, "secure")
    verdicts |= dict.fromkeys(problem.islanding, "islands_load")
    verdicts |= {name: set_aside.get(name, "insecure") for name in checked.broken_states if name}
    return [
        OutageVerdict(id=name, verdict=verdicts[name])
        for name in problem.scenario.outages
        if name in verdicts
    ]
