"""The order of the stages in one solve."""

import math
import time

from reefdispatch.arrays import Floats
from reefdispatch.contract.operation import SolverSettings
from reefdispatch.contract.request import Request
from reefdispatch.deadline import Deadline
from reefdispatch.dispatch.best import Best
from reefdispatch.dispatch.judge import Judge
from reefdispatch.dispatch.refining import Refinement, better_of
from reefdispatch.dispatch.searching import Search
from reefdispatch.problem import Assessment
from reefdispatch.refine.optimum import Optimum

_SEARCHABLE_CONTROLS = 60
_SEARCHABLE_BUSES = 200
_SEARCH_SHARE = 0.2  # Of the time that is left, where refinement follows.
_CANDIDATES_REFINED = 3
_SEARCH_ROUNDS = 4
_TIMED_OUTAGES = 16
_SAME_OPTIMUM, _SAME_REGION = 1e-5, 2e-4  # Relative differences in cost.


class Solve:
    def __init__(
        self,
        judge: Judge,
        request: Request,
        settings: SolverSettings,
        starts: list[Floats],
        deadline: Deadline,
    ) -> None:
        self._judge, self._starts, self._refine = judge, starts, settings.refine
        self._is_warm = request.previous is not None
        began = time.monotonic()
        self.best = Best(judge, starts[0])
        guarded = judge.guard(judge.problem, self.best.plan)
        # The last candidates will take as long to check, and the dispatch has to be written.
        reserve_s = 3 * (time.monotonic() - began) + 2 * _outage_check_s(self.best.plan.checked)
        self._deadline = deadline.earlier(0.002 + reserve_s)
        # Margins taken at the merit order can be far from those that the optimum needs.
        working = guarded if self._is_warm else judge.problem
        if judge.gives_up_outages:
            working = working.variant(outages=())
        self.search = Search(self.best, request, settings)
        self.refinement = Refinement(self.best, working, self._deadline)

    def run(self, last_optimum: Optimum | None) -> None:
        """`last_optimum` is from the interval before, and spares IPOPT most of its iterations."""
        problem = self._judge.problem
        with self.best.stage("start"):
            for settings in self._starts[1:]:
                self.best.offer(settings)
        start: Floats | Optimum = self._starts[0]
        if (
            self._is_warm
            and last_optimum
            and last_optimum.checked.problem.circuit is problem.circuit
        ):
            start = last_optimum
        if not problem.dimension:
            self.refinement.given_up = dict.fromkeys(problem.outages, "unsecurable")
        elif not self._refine:
            self._search_alone()
        elif (
            problem.dimension > _SEARCHABLE_CONTROLS
            or len(problem.grid.buses.ids) > _SEARCHABLE_BUSES
            or self._judge.gives_up_outages
        ):
            self._refine_then_search_steps(start)
        else:
            self._search_then_refine(start)

    def _search_alone(self) -> None:
        """In rounds, where each round may show more outages that bind, or a need for margins."""
        judge, working = self._judge, self.refinement.working
        rounds = _SEARCH_ROUNDS if judge.gives_up_outages or judge.error or judge.ahead else 1
        for left in range(rounds, 0, -1):
            deadline = self._deadline.share(1 / left)
            found = self.search.all_controls(working, self._starts, deadline, left)[0]
            if left > 1 and not self._deadline.passed:
                plan, known = judge.plan(found), working.outages
                broken = [name for name in plan.checked.broken_states if name and name not in known]
                working = judge.guard(working, plan, only_tighter=left < rounds)
                # The two mildest, since the worst are the likeliest to be beyond any dispatch.
                working = working.variant(outages=[*known, *broken[-2:]])

    def _search_then_refine(self, start: Floats | Optimum) -> None:
        seen: list[float] = []

        def refine(candidate: Floats | Optimum) -> None:
            if (relaxed := self.refinement.relax(candidate)) is None:
                return
            fitness = relaxed.checked.fitness
            if not any(math.isclose(fitness, other, rel_tol=_SAME_OPTIMUM) for other in seen):
                seen.append(fitness)
                self.refinement.try_neighbours(self.refinement.onto_steps(relaxed), relaxed)

        # The last interval's optimum is a few iterations away, so a short budget goes there first.
        if self._is_warm:
            refine(start)
        refined = self.best.plan
        deadline = self._deadline.share(_SEARCH_SHARE / 2 if seen else _SEARCH_SHARE)
        best, *others = self.search.all_controls(self.refinement.working, self._starts, deadline)
        fitness = refined.checked.fitness, self.best.plan.checked.fitness
        is_sound = not refined.checked.broken_states and not any(refined.lacks)
        if seen and is_sound and math.isclose(*fitness, rel_tol=_SAME_REGION):
            return  # The search has found nothing better to refine.
        # Neither the costs nor the power flow are convex, so another start may end lower.
        for settings in [best, self._starts[-1], *others][:_CANDIDATES_REFINED]:
            refine(settings)

    def _refine_then_search_steps(self, start: Floats | Optimum) -> None:
        refinement = self.refinement
        relaxed = refinement.relax(start)
        if self._judge.gives_up_outages and relaxed and not relaxed.checked.broken_states:
            relaxed = refinement.secure_outages(relaxed)
        if relaxed is None:
            return
        stepped = refinement.onto_steps(relaxed)
        deadline = self._deadline.share(_SEARCH_SHARE)
        settings = self.search.steps(refinement.working, relaxed.checked, deadline)
        if settings is not None and (
            found := refinement.at_steps(settings, relaxed.checked.voltages)
        ):
            stepped = better_of(stepped, found)
        refinement.try_neighbours(stepped, relaxed)


def _outage_check_s(point: Assessment) -> float:
    """How long all outages take to check, judged by a few of them."""
    outages, began = point.problem.outages, time.monotonic()
    sample = outages[:: len(outages) // _TIMED_OUTAGES + 1]
    checked = point.under(point.problem.variant(outages=sample)).breaches
    return (time.monotonic() - began) * (1 + len(outages)) / len(checked)
