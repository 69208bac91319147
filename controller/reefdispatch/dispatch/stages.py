"""One solve, stage by stage. Whichever stage is running, `best` is a dispatch that can go out."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.contract.dispatch import Stage
from reefdispatch.contract.operation import SolverSettings
from reefdispatch.contract.request import Request
from reefdispatch.deadline import Deadline
from reefdispatch.dispatch.judge import Judge, Plan
from reefdispatch.dispatch.outages import GivenUp, Triage
from reefdispatch.problem import Assessment, Problem
from reefdispatch.refine.continuous import Optimum, attempt, optimise
from reefdispatch.refine.model import Goal
from reefdispatch.refine.steps import better_neighbours, fix_step_by_step, with_steps
from reefdispatch.search.driver import Objective, minimise

PAPER_EVALUATIONS = 30_000
_STEP_EVALUATIONS = 3_000
_SEARCHABLE_CONTROLS = 60
_SEARCHABLE_BUSES = 200
_SEARCH_SHARE = 0.2  # Of the time, where refinement follows.
_CANDIDATES_REFINED = 3
_CORRECTIONS = 5
_SCREENINGS = 4
_PROGRESS_S = 2.0


class Solve:
    def __init__(
        self,
        judge: Judge,
        request: Request,
        settings: SolverSettings,
        starts: list[Floats],
        on_better: Callable[[], None],
    ) -> None:
        self._judge, self._request, self._on_better = judge, request, on_better
        self._starts = starts
        self._settings = settings
        self._working = judge.problem  # With margins, and without the outages that were given up.
        self._deadline = Deadline()
        self.stages: dict[str, Stage] = {}
        self.given_up: GivenUp = {}
        self.evaluations = 0
        began = time.monotonic()
        self.best = judge.plan(starts[0])
        self._check_s = time.monotonic() - began

    def run(self, deadline: Deadline) -> None:
        problem = self._judge.problem
        with self._stage("start"):
            for settings in self._starts[1:]:
                self._offer(settings)
            began = time.monotonic()
            self._working = self._judge.guarded(problem, self.best)
            self._check_s += time.monotonic() - began
            self._on_better()
        # The last candidate still has to be checked, and the dispatch written.
        self._deadline = deadline.earlier(0.002 + 2.5 * self._check_s)
        large = (
            problem.dimension > _SEARCHABLE_CONTROLS
            or len(problem.grid.buses.ids) > _SEARCHABLE_BUSES
            or self._judge.gives_up_outages
        )
        if not self._settings.refine:
            self._search_alone()
        elif large:
            self._refine_then_search()
        else:
            self._search_then_refine()

    def _search_alone(self) -> None:
        """In rounds, where each round may show more outages that bind, or a need for margins."""
        judge = self._judge
        if judge.gives_up_outages:
            self._working = self._working.variant(outages=())
        rounds = _SCREENINGS if judge.gives_up_outages or judge.error or judge.ahead else 1
        for left in range(rounds, 0, -1):
            found = self._search_controls(1 / left, left)[0]
            if left > 1:
                plan = judge.plan(found)
                known = self._working.outages
                broken = [name for name in plan.checked.broken_states if name and name not in known]
                self._working = judge.guarded(self._working, plan, only_tighter=left < rounds)
                self._working = self._working.variant(outages=[*known, *broken[-2:]])

    def _search_then_refine(self) -> None:
        elite = self._search_controls(_SEARCH_SHARE, 1)
        # Costs and power flow are not convex, so a different start may end somewhere better.
        seen: list[float] = []
        for settings in [elite[0], self._starts[0], *elite[1:_CANDIDATES_REFINED]]:
            with self._stage("interior_point"):
                start = Assessment(self._working, settings)
                relaxed = self._relax(start if seen else self._without_switching(start))
            if relaxed is None:
                return
            fitness = relaxed.checked.fitness
            if not any(math.isclose(fitness, other, rel_tol=1e-5) for other in seen):
                seen.append(fitness)
                self._polish(self._step(relaxed), relaxed)

    def _refine_then_search(self) -> None:
        with self._stage("interior_point"):
            if self._judge.gives_up_outages:
                self._working = self._working.variant(outages=())
            start = Assessment(self._working, self.best.settings)
            relaxed = self._relax(self._without_switching(start))
        if relaxed and self._judge.gives_up_outages and not relaxed.checked.broken_states:
            with self._stage("outages"):
                relaxed = self._secure_outages(relaxed)
        if relaxed is None:
            return
        stepped = self._step(relaxed)
        if searched := self._search_steps(relaxed):
            stepped = min(stepped, searched, key=lambda found: found.checked.fitness)
        self._polish(stepped, relaxed)

    def _without_switching(self, start: Assessment) -> Assessment | Optimum:
        """Most intervals need no tap or shunt to move, so that quick answer comes first."""
        wear = self._working.wear
        if wear is None or not len(wear.columns) or self._judge.gives_up_outages:
            return start
        still = self._working.pinned(wear.columns, wear.last_position)
        found = attempt(still, start, self._deadline.share(0.5), Goal.CHEAPEST)
        return self._hold(found) if found and found.solution.solved else start

    def _relax(self, start: Assessment | Optimum) -> Optimum | None:
        relaxed = optimise(self._working, start, self._deadline)
        if relaxed and not len(self._working.controls.free_stepped):
            self._offer(relaxed.checked.settings, relaxed.checked.voltages)
        return relaxed

    def _secure_outages(self, intact: Optimum) -> Optimum | None:
        everything = self._working.variant(outages=self._judge.problem.outages)
        triage = Triage(everything, lambda point: self._offer(point.settings, point.voltages))
        more_to_do = len(everything.controls.free_stepped) or self._judge.error
        found = triage.run(intact, self._deadline.share(0.7 if more_to_do else 1.0))
        self.given_up, self._working = triage.given_up, everything.variant(outages=triage.kept)
        return found

    def _step(self, relaxed: Optimum) -> Optimum:
        with self._stage("interior_point"):
            if not self._deadline.passed:
                self._working = self._judge.guarded(
                    self._working, Plan(self._judge, relaxed.checked)
                )
            return self._hold(
                fix_step_by_step(self._working, relaxed, self._deadline.share(0.6)) or relaxed
            )

    def _hold(self, found: Optimum) -> Optimum:
        """Offer it, and correct it for as long as it is not on its steps or lacks confidence."""
        for correction in range(_CORRECTIONS + 1):
            plan = self._offer(found.checked.settings, found.checked.voltages)
            stepped = self._working.columns.stepped
            between_steps = not np.allclose(plan.settings[stepped], found.checked.settings[stepped])
            if correction == _CORRECTIONS or self._deadline.passed:
                break
            guards = self._judge.error or self._judge.ahead
            if found.checked.broken_states and found.solution.solved and guards:
                self._working = self._judge.eased(self._working)
            elif any(plan.lacks):
                self._working = self._judge.guarded(self._working, plan, only_tighter=True)
            elif not between_steps:
                break
            again = optimise(with_steps(self._working, plan.settings), found, self._deadline)
            if again and again.checked.broken_states:
                relaxed = optimise(self._working, again, self._deadline)
                again = (
                    relaxed and fix_step_by_step(self._working, relaxed, self._deadline)
                ) or again
            if again is None:
                break
            found = again
        return found

    def _polish(self, stepped: Optimum, relaxed: Optimum) -> None:
        if len(self._working.controls.free_stepped) and not self._deadline.passed:
            with self._stage("neighbours"):
                for neighbour in better_neighbours(self._working, stepped, relaxed, self._deadline):
                    self._hold(neighbour)

    def _search_controls(self, share: float, rounds_left: int) -> Floats:
        """The best candidates, as settings."""
        problem = self._working
        evaluations = self._request.evaluations
        if evaluations is None and self._request.budget_s is None:
            evaluations = PAPER_EVALUATIONS
        if evaluations is not None:
            evaluations = math.ceil((evaluations - self.evaluations) / rounds_left)
        if evaluations == 0:
            return self.best.settings[None]
        warm = self._request.previous is not None or self.evaluations > 0
        start = np.array([self.best.settings, *self._starts]) if warm else None
        with self._stage(self._settings.algorithm):
            elite = self._search(problem, problem.fitness, start, evaluations, share)
            self._offer(elite[0])
        return elite

    def _search_steps(self, relaxed: Optimum) -> Optimum | None:
        """Search the steps and valve points near the relaxed optimum, and refine the best."""
        working, point = self._working, relaxed.checked
        stepped = working.controls.free_stepped
        searched = np.union1d(
            stepped, np.intersect1d(working.fuel.valve_unit, working.controls.free)
        )
        if not len(searched) or self._deadline.passed:
            return None
        held = np.setdiff1d(np.arange(working.columns.count), searched)
        problem = working.pinned(held, point.settings[held])
        near = point.settings[stepped]
        controls = problem.controls.narrowed(stepped, np.floor(near) - 1, np.ceil(near) + 1)
        problem = problem.variant(controls=controls, start=point.voltages)

        def fitness(population: Floats) -> Floats:
            # The continuous controls are held, and can mend small violations afterwards.
            evaluation = problem.evaluate(controls.decode(population))
            return evaluation.objective + 1e-3 * abs(point.objective) * evaluation.violation

        with self._stage(self._settings.algorithm):
            start = np.array([controls.nearest(point.settings), self.best.settings])
            evaluations = self._request.evaluations or _STEP_EVALUATIONS
            settings = self._search(problem, fitness, start, evaluations, _SEARCH_SHARE)[0]
            candidate = Assessment(working, settings, point.voltages)
            found = optimise(with_steps(working, settings), candidate, self._deadline)
            return found and self._hold(found)

    def _search(
        self,
        problem: Problem,
        fitness: Objective,
        start: Floats | None,
        evaluations: int | None,
        share: float,
    ) -> Floats:
        controls, timed = problem.controls, self._request.budget_s is not None
        shown = time.monotonic()

        def show_progress(row: Floats, _: float) -> None:
            nonlocal shown
            if timed and time.monotonic() > shown + _PROGRESS_S:
                self._offer(controls.decode(row[None])[0], problem.start)
                shown = time.monotonic()

        result = minimise(
            fitness,
            problem.dimension,
            algorithm=self._settings.algorithm,
            seed=self._request.seed + self.evaluations,
            evaluations=evaluations,
            deadline=self._deadline.share(share).at if timed else None,
            start=None if start is None else controls.encode(start),
            self_tuning=self._settings.self_tuning,
            stop_when_converged=evaluations is None,
            on_improvement=show_progress,
        )
        self.evaluations += result.evaluations
        return controls.decode(result.elite)

    def _offer(self, settings: Floats, voltages: Floats | None = None) -> Plan:
        plan = self._judge.plan(settings, voltages)
        if plan.beats(self.best):
            self.best = plan
            self._on_better()
        return plan

    @contextmanager
    def _stage(self, name: str) -> Iterator[None]:
        """Adds up the time and the gain of a stage, which may run more than once."""
        began, before, earlier = time.monotonic(), self.best, self.stages.get(name)
        yield
        cost = self.best.checked.cost.total
        gain = before.checked.cost.total - cost if self.stages else 0.0
        unchanged = earlier is not None and self.best is before
        self.stages[name] = Stage(
            name=name,
            seconds=time.monotonic() - began + (earlier.seconds if earlier else 0.0),
            cost=earlier.cost if earlier and unchanged else cost,
            secure=earlier.secure if earlier and unchanged else self.best.checked.secure,
            gain_dollars_per_hour=gain + (earlier.gain_dollars_per_hour if earlier else 0.0),
        )
