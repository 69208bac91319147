"""The interior-point method, as stages of one solve."""

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.deadline import Deadline
from reefdispatch.dispatch.best import Best
from reefdispatch.dispatch.judge import Plan
from reefdispatch.dispatch.outages import GivenUp, Triage
from reefdispatch.problem import Assessment, Problem
from reefdispatch.refine.continuous import Optimum, attempt, optimise
from reefdispatch.refine.model import Goal
from reefdispatch.refine.steps import better_neighbours, fix_step_by_step, with_steps

_CORRECTIONS = 5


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
            if relaxed and not len(self.working.controls.free_stepped):
                self._offer(relaxed)
        return relaxed

    def without_switching(self, start: Floats | Optimum) -> Optimum | None:
        """Most intervals need no tap or shunt to move, so that quick answer comes first."""
        wear = self.working.wear
        if wear is None or not len(wear.columns):
            return None
        with self._best.stage("interior_point"):
            still = self.working.pinned(wear.columns, wear.last_position)
            found = attempt(still, self._near(start), self._deadline.share(0.6), Goal.CHEAPEST)
            return self._hold(found) if found and found.solution.solved else None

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
            fixed = fix_step_by_step(self.working, relaxed, self._deadline.share(0.7))
            return self._hold(fixed or relaxed)

    def at_steps(self, settings: Floats, voltages: Floats | None) -> Optimum | None:
        """The optimum with the taps and shunts that these settings have."""
        with self._best.stage("interior_point"):
            pinned = with_steps(self.working, settings)
            found = optimise(pinned, Assessment(pinned, settings, voltages), self._deadline)
            return found and self._hold(found)

    def try_neighbours(self, stepped: Optimum, relaxed: Optimum, share: float = 1.0) -> None:
        deadline = self._deadline.share(share)
        if len(self.working.controls.free_stepped) and not self._deadline.passed:
            with self._best.stage("neighbours"):
                for better in better_neighbours(self.working, stepped, relaxed, deadline):
                    self._hold(better)

    def _hold(self, found: Optimum) -> Optimum:
        """Offer it, and correct it for as long as it is between steps or lacks confidence."""
        plan = self._offer(found)
        for _ in range(_CORRECTIONS):
            stepped = self.working.columns.stepped
            on_steps = np.allclose(plan.settings[stepped], found.checked.settings[stepped])
            if self._deadline.passed:
                break
            if found.checked.broken_states and found.solution.solved and self._judge.is_guarding:
                self.working = self._judge.eased(self.working)
            elif any(plan.lacks) and not found.checked.broken_states:
                self.working = self._judge.guarded(self.working, plan, only_tighter=True)
            elif on_steps:
                break
            if (again := self._reoptimise(found, plan.settings)) is None:
                break
            found, plan = again, self._offer(again)
        return found

    def _reoptimise(self, near: Optimum, settings: Floats) -> Optimum | None:
        """On the same steps if they still allow it, and else on new ones."""
        working, deadline = self.working, self._deadline
        same = attempt(with_steps(working, settings), near, deadline, near.goal)
        if same is None or not same.checked.broken_states:
            return same
        relaxed = optimise(working, near, deadline)
        return relaxed and fix_step_by_step(working, relaxed, deadline)

    def _near(self, start: Floats | Optimum) -> Assessment | Optimum:
        return start if isinstance(start, Optimum) else Assessment(self.working, start)

    def _offer(self, found: Optimum) -> Plan:
        if found.solution.solved and found.goal is Goal.CHEAPEST:
            self.latest = found
        return self._best.offer(found.checked.settings, found.checked.voltages)
