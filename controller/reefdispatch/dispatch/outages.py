"""Among many outages, which ones a dispatch can secure together."""

from collections.abc import Callable
from typing import Literal

from reefdispatch.deadline import Deadline
from reefdispatch.problem import Assessment, Problem
from reefdispatch.refine.continuous import Optimum, optimise

GivenUp = dict[str, Literal["unsecurable", "conflicts"]]


class Triage:
    """Gives up the outages that cannot be secured, so that they do not spoil the rest."""

    def __init__(self, problem: Problem, on_optimum: Callable[[Assessment], object]) -> None:
        self._problem, self._on_optimum = problem, on_optimum
        self._securable: set[str] = set()
        self.given_up: GivenUp = {}

    @property
    def kept(self) -> list[str]:
        return [name for name in self._problem.outages if name not in self.given_up]

    def run(self, intact: Optimum, deadline: Deadline) -> Optimum:
        """From the optimum of the intact grid to one that secures all that is `kept`."""
        self._note_secured(intact.checked)
        current = intact
        while found := optimise(self._problem.variant(outages=self.kept), current, deadline):
            current = found
            self._on_optimum(found.checked)
            self._note_secured(found.checked)
            broken = [name for name in found.checked.broken_states if name]
            if not broken:
                return self._take_back_conflicts(found, deadline)
            hopeless = [name for name in broken if self._fails_alone(name, intact, deadline)]
            if deadline.passed:
                break
            self.given_up |= dict.fromkeys(hopeless, "unsecurable")
            if not hopeless:
                self.given_up |= dict.fromkeys(broken[: 1 + len(broken) // 4], "conflicts")
        return current

    def _fails_alone(self, outage: str, intact: Optimum, deadline: Deadline) -> bool:
        if outage in self._securable:
            return False
        alone = self._problem.variant(outages=[outage])
        found = optimise(alone, intact.checked, deadline, elastic=True)
        if found is None or deadline.left_s < found.seconds:
            return False  # Running out of time proves nothing.
        self._note_secured(found.checked)
        return bool(found.checked.broken_states)

    def _take_back_conflicts(self, best: Optimum, deadline: Deadline) -> Optimum:
        """Some were given up beside the true culprit. The mildest go first."""
        for outage in [name for name in self.given_up if self.given_up[name] == "conflicts"][::-1]:
            wider = self._problem.variant(outages=[*self.kept, outage])
            found = optimise(wider, best, deadline)
            if found and not found.checked.broken_states:
                del self.given_up[outage]
                best = found
                self._on_optimum(found.checked)
        return best

    def _note_secured(self, point: Assessment) -> None:
        broken = Assessment(self._problem, point.settings, point.voltages).broken_states
        if None not in broken:
            self._securable |= set(self._problem.outages) - set(broken)
