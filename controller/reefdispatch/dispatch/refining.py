"""The interior-point method, as stages of one solve."""

from reefdispatch.arrays import Floats
from reefdispatch.deadline import Deadline
from reefdispatch.dispatch.best import Best
from reefdispatch.dispatch.judge import Plan
from reefdispatch.dispatch.outages import GivenUp, Triage
from reefdispatch.problem import Assessment, Problem
from reefdispatch.refine.continuous import attempt, has_failed, optimise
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


def better_of(one: Optimum, other: Optimum) -> Optimum:
    return min(one, other, key=lambda found: (not is_on_steps(found), found.checked.fitness))


class Refinement:
    def __init__(self, best: Best, working: Problem, deadline: Deadline) -> None:
        self._best, self._judge, self._deadline = best, best.judge, deadline
        self.working = working  # With margins, and without the outages that were given up.
        self.given_up: GivenUp = {}
        self._tried: set[str] = set()
        self.latest: Optimum | None = None

    def relax(self, start: Floats | Optimum) -> Optimum | None:
        """The optimum with taps and shunts free to stand between steps."""
        if self._deadline.passed:
            return None
        with self._best.stage("interior_point"):
            relaxed = optimise(self.working, self._near(start), self._deadline)
            if relaxed and relaxed.checked.broken_states and not self._judge.gives_up_outages:
                relaxed = self._set_aside_hopeless(relaxed)
            if relaxed and is_on_steps(relaxed):
                self._offer(relaxed)
        return relaxed

    def secure_outages(self, intact: Optimum) -> Optimum | None:
        everything = self.working.variant(outages=self._judge.problem.outages)
        triage = Triage(everything, self._best.offer)
        more_to_do = len(everything.controls.free_stepped) or self._judge.error
        with self._best.stage("outages"):
            found = triage.run(intact, self._deadline.share(0.7 if more_to_do else 1.0))
        self.given_up, self.working = triage.given_up, everything.variant(outages=triage.kept)
        return found

    def onto_steps(self, relaxed: Optimum) -> Optimum:
        if self._deadline.passed:
            return relaxed
        with self._best.stage("interior_point"):
            self.working = self._judge.guard(self.working, Plan(self._judge, relaxed.checked))
            stepped = relaxed
            for fix in fix_at_once, fix_step_by_step:
                if found := fix(self.working, relaxed, self._deadline):
                    found = self._hold(found, relaxed)
                    stepped = found if stepped is relaxed else better_of(stepped, found)
                if not self._is_improvable(stepped, relaxed):
                    break
        return stepped

    def at_steps(self, settings: Floats, voltages: Floats | None) -> Optimum | None:
        """The optimum with the taps and shunts that these settings have."""
        with self._best.stage("interior_point"):
            pinned = with_steps(self.working, settings)
            found = optimise(pinned, Assessment(pinned, settings, voltages), self._deadline)
            return found and self._hold(found, found)

    def try_neighbours(self, stepped: Optimum, relaxed: Optimum) -> None:
        if self._is_improvable(stepped, relaxed):
            with self._best.stage("neighbours"):
                for better in better_neighbours(self.working, stepped, relaxed, self._deadline):
                    self._hold(better, better)

    def _set_aside_hopeless(self, relaxed: Optimum) -> Optimum:
        """So that a listed outage that cannot be secured does not spoil the other states."""
        for name in relaxed.checked.broken_states:
            if name is None or name in self._tried:
                continue
            self._tried.add(name)
            alone = self._judge.problem.variant(outages=[name])
            start = self._best.plan.checked.under(alone)
            found = attempt(alone, start, self._deadline.share(0.4), Goal.MOST_ROOM)
            if found and found.checked.broken_states and found.solution.finished:
                self.given_up[name] = "unsecurable"
        # First their violations count for little. If that is not enough, they count for nothing.
        kept = [name for name in self.working.outages if name not in self.given_up]
        for outages in self.working.outages, kept:
            if self.given_up and set(relaxed.checked.broken_states) - set(self.given_up):
                self.working = self.working.variant(outages=outages, hopeless=self.given_up)
                start, goal = relaxed.checked.under(self.working), Goal.LEAST_VIOLATING
                relaxed = attempt(self.working, start, self._deadline, goal) or relaxed
        return relaxed

    def _hold(self, found: Optimum, near: Optimum) -> Optimum:
        """Offer a result found from `near`; correct what it lacks in security or confidence."""
        for corrections_left in range(_CORRECTIONS, -1, -1):
            if has_failed(found) and found.solution.finished:
                steps = with_steps(self.working, found.checked.settings)
                found = attempt(steps, near, self._deadline, Goal.LEAST_VIOLATING) or found
            plan = self._offer(found)
            if not corrections_left or self._deadline.passed:
                break
            if found.checked.broken_states:
                is_spoilt = set(plan.checked.broken_states) - set(self.given_up)
                if not (is_spoilt and self._judge.is_guarding):
                    break
                self.working = self._judge.ease(self.working)
            elif any(plan.lacks):
                self.working = self._judge.guard(self.working, plan, only_tighter=True)
                near = found
            else:
                break
            if (again := fix_at_once(self.working, near, self._deadline)) is None:
                break
            found = again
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
        return self._best.offer(found.checked)
