"""The interior-point method, as stages of one solve."""

from reefdispatch.arrays import Floats
from reefdispatch.deadline import Deadline
from reefdispatch.dispatch.best import Best
from reefdispatch.dispatch.judge import Plan
from reefdispatch.dispatch.outages import GivenUp, Triage
from reefdispatch.problem import Assessment, Problem
from reefdispatch.refine.continuous import optimise
from reefdispatch.refine.model import Goal
from reefdispatch.refine.optimum import Optimum
from reefdispatch.refine.steps import (
    better_neighbours,
    fix_at_once,
    fix_step_by_step,
    is_on_steps,
    with_steps,
)

_CORRECTIONS = 5
_NEGLIGIBLE_GAP = 5e-6  # Of the cost.
_NEGLIGIBLE_STEPS = 4  # Their wear.


class Refinement:
    def __init__(self, best: Best, working: Problem, deadline: Deadline) -> None:
        self._best, self._judge, self._deadline = best, best.judge, deadline
        self.working = working  # With margins, and without the outages that were given up.
        self.given_up: GivenUp = {}
        self.latest: Optimum | None = None

    def relax(self, start: Floats | Optimum) -> Optimum | None:
        """The optimum with taps and shunts free to stand between steps."""
        if self._deadline.passed:
            return None
        with self._best.stage("interior_point"):
            relaxed = optimise(self.working, self._near(start), self._deadline)
            if relaxed and is_on_steps(relaxed):
                self._offer(relaxed)
        return relaxed

    def secure_outages(self, intact: Optimum) -> Optimum | None:
        everything = self.working.variant(outages=self._judge.problem.outages)
        triage = Triage(everything, lambda point: self._best.offer(point.settings, point.voltages))
        more_to_do = len(everything.controls.free_stepped) or self._judge.error
        with self._best.stage("outages"):
            found = triage.run(intact, self._deadline.share(0.7 if more_to_do else 1.0))
        self.given_up, self.working = triage.given_up, everything.variant(outages=triage.kept)
        return found

    def onto_steps(self, relaxed: Optimum) -> Optimum:
        if self._deadline.passed:
            return relaxed
        with self._best.stage("interior_point"):
            self.working = self._judge.guarded(self.working, Plan(self._judge, relaxed.checked))
            stepped = self._hold(fix_at_once(self.working, relaxed, self._deadline) or relaxed)
            if self._is_improvable(stepped, relaxed) and (
                slowly := fix_step_by_step(self.working, relaxed, self._deadline)
            ):
                stepped = self.better_of(stepped, self._hold(slowly))
        return stepped

    def better_of(self, one: Optimum, other: Optimum) -> Optimum:
        return min(one, other, key=lambda found: (not is_on_steps(found), found.checked.fitness))

    def at_steps(self, settings: Floats, voltages: Floats | None) -> Optimum | None:
        """The optimum with the taps and shunts that these settings have."""
        with self._best.stage("interior_point"):
            pinned = with_steps(self.working, settings)
            found = optimise(pinned, Assessment(pinned, settings, voltages), self._deadline)
            return found and self._hold(found)

    def try_neighbours(self, stepped: Optimum, relaxed: Optimum) -> None:
        if self._is_improvable(stepped, relaxed):
            with self._best.stage("neighbours"):
                for better in better_neighbours(self.working, stepped, relaxed, self._deadline):
                    self._hold(better)

    def _hold(self, found: Optimum) -> Optimum:
        """Offer it, and correct it for as long as it is between steps or lacks confidence."""
        plan = self._offer(found)
        for _ in range(_CORRECTIONS):
            if self._deadline.passed:
                break
            if found.checked.broken_states and found.solution.solved and self._judge.is_guarding:
                self.working = self._judge.eased(self.working)
            elif any(plan.lacks) and not found.checked.broken_states:
                self.working = self._judge.guarded(self.working, plan, only_tighter=True)
            elif is_on_steps(found):
                break
            if (again := fix_at_once(self.working, found, self._deadline)) is None:
                break
            found, plan = again, self._offer(again)
        return found

    def _is_improvable(self, stepped: Optimum, relaxed: Optimum) -> bool:
        """Other steps can gain no more than the gap to the relaxed optimum."""
        if self._deadline.passed or not len(self.working.controls.free_stepped):
            return False
        wear, gap = self.working.wear, stepped.checked.fitness - relaxed.checked.fitness
        negligible = _NEGLIGIBLE_GAP * abs(relaxed.checked.objective)
        if wear:
            negligible += _NEGLIGIBLE_STEPS * wear.dollars_per_step.max(initial=0.0) / wear.hours
        return gap > negligible or not is_on_steps(stepped)

    def _near(self, start: Floats | Optimum) -> Assessment | Optimum:
        return start if isinstance(start, Optimum) else Assessment(self.working, start)

    def _offer(self, found: Optimum) -> Plan:
        if found.solution.solved and found.goal is Goal.CHEAPEST:
            self.latest = found
        return self._best.offer(found.checked.settings, found.checked.voltages)
