"""Among many outages, which ones a dispatch can secure together."""

from collections.abc import Callable
from typing import Literal

from reefdispatch.deadline import Deadline
from reefdispatch.problem import Assessment, Problem
from reefdispatch.refine.continuous import attempt, optimise
from reefdispatch.refine.model import Goal
from reefdispatch.refine.most_outages import withstand_most
from reefdispatch.refine.optimum import Optimum

GivenUp = dict[str, Literal["unsecurable", "conflicts", "insecure"]]

_SECOND_CHANCES = 3
# Each is a share of the time then left. The rest goes to lowering the cost.
_CHOOSING_SHARE, _EXPLAINING_SHARE, _TAKING_BACK_SHARE = 0.45, 0.55, 0.3


class Triage:
    """Gives up the outages that cannot be secured, so that they do not spoil the rest."""

    def __init__(self, problem: Problem, on_optimum: Callable[[Assessment], object]) -> None:
        self._problem, self._on_optimum = problem, on_optimum
        self._securable: set[str] = set()
        self.given_up: GivenUp = {}

    @property
    def kept(self) -> list[str]:
        return [name for name in self._problem.outages if name not in self.given_up]

    def run(self, intact: Optimum, deadline: Deadline) -> Optimum | None:
        """From the optimum of the intact grid to one that secures all that is `kept`."""
        # A point well inside the intact grid's limits withstands most outages as it is.
        roomy = (self._most_room([], intact.checked, deadline) or intact).checked
        safe = withstand_most(roomy.under(self._problem), deadline.share(_CHOOSING_SHARE))
        self._note(safe)
        self.given_up = {name: "insecure" for name in safe.broken_states if name}

        alone_by = deadline.share(_EXPLAINING_SHARE)
        for outage in self.given_up:
            self._try_alone(outage, roomy, alone_by)
        safe = self._take_back(safe, deadline.share(_TAKING_BACK_SHARE))
        cheapest = optimise(self._problem.variant(outages=self.kept), safe, deadline)
        if cheapest:
            self._on_optimum(cheapest.checked)
        return cheapest

    def _try_alone(self, outage: str, start: Assessment, deadline: Deadline) -> None:
        found = None if outage in self._securable else self._most_room([outage], start, deadline)
        if outage in self._securable:
            self.given_up[outage] = "conflicts"
        elif found and found.solution.finished:  # Running out of time proves nothing.
            self.given_up[outage] = "unsecurable"

    def _take_back(self, safe: Assessment, deadline: Deadline) -> Assessment:
        """The linear programs are blind to a state with no solution, and may miss a close call."""
        mildest_first = dict.fromkeys([*safe.unsolved_outages, *reversed(self.given_up)])
        conflicts = [name for name in mildest_first if self.given_up[name] == "conflicts"]
        for outage in conflicts[:_SECOND_CHANCES]:
            found = self._most_room([*self.kept, outage], safe, deadline)
            if found and not found.checked.broken_states:
                del self.given_up[outage]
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
        self._on_optimum(point)
        if None not in point.broken_states:
            self._securable |= set(self._problem.outages) - set(point.broken_states)
