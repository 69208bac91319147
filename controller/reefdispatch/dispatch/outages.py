"""Contingency selection: outages that cannot be secured are set aside, to spare the rest."""

from dataclasses import replace

from reefdispatch.deadline import Deadline
from reefdispatch.dispatch.result import Result, Verdict
from reefdispatch.dispatch.task import Task
from reefdispatch.problem import Assessment
from reefdispatch.refine.continuous import attempt, optimise
from reefdispatch.refine.model import Goal
from reefdispatch.refine.most_outages import withstand_most
from reefdispatch.refine.optimum import Optimum

_SECOND_CHANCES = 3
# Each is a share of the time then left. The rest goes to lowering the cost.
_CHOOSING_SHARE, _EXPLAINING_SHARE, _TAKING_BACK_SHARE = 0.45, 0.55, 0.3


def set_aside_unsecurable(
    task: Task, best: Result, relaxed: Optimum, deadline: Deadline
) -> tuple[Result, Optimum]:
    """Among a few outages: each that the relaxation breaks is tried alone."""
    for name in relaxed.checked.broken_states:
        if name is None or name in best.set_aside or name in best.securable:
            continue
        alone = task.problem.variant(outages=[name], controls=best.controls)
        start = best.incumbent.checked.under(alone)
        found = attempt(alone, start, deadline.share(0.4), Goal.MOST_ROOM)
        if found and not found.checked.broken_states:
            best = replace(best, securable=best.securable | {name})
        elif found and found.solution.finished:
            best = replace(best, set_aside={**best.set_aside, name: "unsecurable"})
    # First their violations count for little. If that is not enough, they count for nothing.
    kept = tuple(name for name in best.contingencies if name not in best.set_aside)
    for contingencies in best.contingencies, kept:
        if best.set_aside and set(relaxed.checked.broken_states) - set(best.set_aside):
            best = replace(best, contingencies=contingencies)
            problem = best.formulation()
            start = relaxed.checked.under(problem)
            relaxed = attempt(problem, start, deadline, Goal.LEAST_VIOLATING) or relaxed
    return best, relaxed


def select_contingencies(task: Task, best: Result, deadline: Deadline) -> Result:
    """Among many: from the optimum of the intact grid to one that secures as many as it can."""
    if best.relaxation is None or best.relaxation.checked.broken_states:
        return best
    more_to_do = len(best.controls.free_stepped) or task.problem.confidence
    return _Selection(task, best).run(best.relaxation, deadline.share(0.7 if more_to_do else 1.0))


class _Selection:
    def __init__(self, task: Task, best: Result) -> None:
        self._task, self._best = task, best
        self._problem = best.formulation().variant(outages=task.problem.outages)
        self._securable: set[str] = set()
        self._set_aside: dict[str, Verdict] = {}

    def run(self, intact: Optimum, deadline: Deadline) -> Result:
        # A point well inside the intact grid's limits withstands most outages as it is.
        interior = (self._most_room([], intact.checked, deadline) or intact).checked
        safe = withstand_most(interior.under(self._problem), deadline.share(_CHOOSING_SHARE))
        self._note(safe)
        self._set_aside = {name: "insecure" for name in safe.broken_states if name}

        alone_by = deadline.share(_EXPLAINING_SHARE)
        for outage in self._set_aside:
            self._try_alone(outage, interior, alone_by)
        safe = self._take_back(safe, deadline.share(_TAKING_BACK_SHARE))
        cheapest = optimise(self._problem.variant(outages=self._kept), safe, deadline)
        best = self._task.propose(self._best, cheapest.checked) if cheapest else self._best
        return replace(
            best, contingencies=tuple(self._kept), set_aside=self._set_aside, relaxation=cheapest
        )

    @property
    def _kept(self) -> list[str]:
        return [name for name in self._problem.outages if name not in self._set_aside]

    def _try_alone(self, outage: str, start: Assessment, deadline: Deadline) -> None:
        found = None if outage in self._securable else self._most_room([outage], start, deadline)
        if outage in self._securable:
            self._set_aside[outage] = "conflicts"
        elif found and found.solution.finished:  # Running out of time proves nothing.
            self._set_aside[outage] = "unsecurable"

    def _take_back(self, safe: Assessment, deadline: Deadline) -> Assessment:
        """The linear programs are blind to a state with no solution, and may miss a close call."""
        mildest_first = dict.fromkeys([*safe.unsolved_outages, *reversed(self._set_aside)])
        conflicts = [name for name in mildest_first if self._set_aside[name] == "conflicts"]
        for outage in conflicts[:_SECOND_CHANCES]:
            found = self._most_room([*self._kept, outage], safe, deadline)
            if found and not found.checked.broken_states:
                del self._set_aside[outage]
                safe = found.checked
        return safe

    def _most_room(
        self, outages: list[str], near: Assessment, deadline: Deadline
    ) -> Optimum | None:
        if deadline.passed:
            return None
        found = attempt(self._problem.variant(outages=outages), near, deadline, Goal.MOST_ROOM)
        if found:
            self._note(found.checked.under(self._problem))
        return found

    def _note(self, point: Assessment) -> None:
        self._best = self._task.propose(self._best, point)
        if None not in point.broken_states:
            self._securable |= set(self._problem.outages) - set(point.broken_states)
