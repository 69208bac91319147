"""The population search, as a stage of one solve."""

import math
import time

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.contract.operation import SolverSettings
from reefdispatch.contract.request import Request
from reefdispatch.deadline import Deadline
from reefdispatch.dispatch.best import Best
from reefdispatch.problem import Assessment, Problem
from reefdispatch.search.driver import Objective, minimise

PAPER_EVALUATIONS = 30_000
_STEP_EVALUATIONS = 3_000
_PROGRESS_S = 2.0


class Search:
    def __init__(self, best: Best, request: Request, settings: SolverSettings) -> None:
        self._best, self._request, self._settings = best, request, settings
        self.evaluations = 0

    def all_controls(
        self, problem: Problem, starts: list[Floats], deadline: Deadline, rounds_left: int = 1
    ) -> Floats:
        """The best candidates, as settings. The evaluations are shared among the rounds."""
        evaluations = self._request.evaluations
        if evaluations is None and self._request.budget_s is None:
            evaluations = PAPER_EVALUATIONS
        if evaluations is not None:
            evaluations = math.ceil((evaluations - self.evaluations) / rounds_left)
        if evaluations == 0 or deadline.passed:
            return self._best.plan.settings[None]
        warm = self._request.previous is not None or self.evaluations > 0
        start = np.array([self._best.plan.settings, *starts]) if warm else None
        with self._best.stage(self._settings.algorithm):
            elite = self._run(problem, problem.fitness, start, evaluations, deadline)
            if not np.array_equal(elite[0], self._best.plan.settings):
                self._best.offer(elite[0])
        return elite

    def steps(self, working: Problem, relaxed: Assessment, deadline: Deadline) -> Floats | None:
        """Taps, shunts and valve points alone, near the relaxed optimum. None if it has none."""
        stepped = working.controls.free_stepped
        valved = np.intersect1d(working.fuel.valve_unit, working.controls.free)
        searched = np.union1d(stepped, valved)
        if not len(searched) or deadline.passed:
            return None
        held = np.setdiff1d(np.arange(working.columns.count), searched)
        near = relaxed.settings[stepped]
        controls = working.pinned(held, relaxed.settings[held]).controls
        controls = controls.narrowed(stepped, np.floor(near) - 1, np.ceil(near) + 1)
        problem = working.variant(controls=controls, start=relaxed.voltages)

        def fitness(population: Floats) -> Floats:
            # The continuous controls are held, and can mend small violations afterwards.
            evaluation = problem.evaluate(controls.decode(population))
            return evaluation.objective + 1e-3 * abs(relaxed.objective) * evaluation.violation

        start = np.array([controls.nearest(relaxed.settings), self._best.plan.settings])
        evaluations = self._request.evaluations or _STEP_EVALUATIONS
        with self._best.stage(self._settings.algorithm):
            settings: Floats = self._run(problem, fitness, start, evaluations, deadline)[0]
        return settings

    def _run(
        self,
        problem: Problem,
        fitness: Objective,
        start: Floats | None,
        evaluations: int | None,
        deadline: Deadline,
    ) -> Floats:
        controls, timed = problem.controls, math.isfinite(deadline.at)
        shown = time.monotonic()

        def show_progress(row: Floats, _: float) -> None:
            nonlocal shown
            if timed and time.monotonic() > shown + _PROGRESS_S:
                self._best.offer(Assessment.of_row(problem, row))
                shown = time.monotonic()

        result = minimise(
            fitness,
            problem.dimension,
            algorithm=self._settings.algorithm,
            seed=self._request.seed + self.evaluations,
            evaluations=evaluations,
            deadline=deadline.at if timed else None,
            start=None if start is None else controls.encode(start),
            self_tuning=self._settings.self_tuning,
            stop_when_converged=evaluations is None,
            on_improvement=show_progress,
        )
        self.evaluations += result.evaluations
        return controls.decode(result.elite)
