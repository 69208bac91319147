"""What goes out when the solver gives no result."""

import math

from reefdispatch.contract.dispatch import Setpoints, Violation
from reefdispatch.contract.request import Decision
from reefdispatch.control.records import Entry


class Fallbacks:
    """In order: the solver's best result so far, the last dispatch, and the merit order."""

    def __init__(self, last: Entry | None) -> None:
        self.best_so_far: Decision | None = None
        self.evaluating: str | None = None
        self._last = last
        self._evaluated: dict[str, Decision] = {}
        self._untried: list[tuple[str, Setpoints | None]] = [("merit order", None)]
        if last:
            name = "the last dispatch, checked against present conditions"
            self._untried.insert(0, (name, last.message.setpoints))

    def wants_evaluation(self, *, is_hurried: bool) -> bool:
        """Until one is secure. In a hurry, any one will do."""
        in_hand = self._in_hand().values()
        is_enough = any(is_hurried or each.dispatch.status == "secure" for each in in_hand)
        return bool(self._untried) and not is_enough

    def begin_evaluation(self) -> Setpoints | None:
        """The setpoints to evaluate next, or None for the merit order's."""
        self.evaluating, setpoints = self._untried.pop(0)
        return setpoints

    def end_evaluation(self, decision: Decision | None) -> None:
        if self.evaluating and decision:
            self._evaluated[self.evaluating] = decision
        self.evaluating = None

    def choice(self) -> tuple[str, Decision] | None:
        """The first that is secure, or else the one that breaks fewest limits, with its name."""
        if in_hand := self._in_hand():
            return min(
                in_hand.items(), key=lambda option: insecurity(option[1].dispatch.violations)
            )
        if (last := self._last) is None:
            return None
        dispatch = last.message.model_copy(update={"savings": [], "reason": None})
        unchecked = Decision(dispatch=dispatch, baseline=last.baseline, grid=last.grid)
        return "the last dispatch, which could not be checked", unchecked

    def _in_hand(self) -> dict[str, Decision]:
        best = {"the best result so far": self.best_so_far} if self.best_so_far else {}
        return best | self._evaluated


def insecurity(violations: list[Violation]) -> tuple[bool, int, int]:
    """For ranking: whether the intact grid collapses, how many limits are broken, and how far.

    The last counts in factors of two, so that a trifling gain moves no device.
    """
    collapses = any(v.kind == "no_solution" and v.outage is None for v in violations)
    excess = sum(abs(v.value - v.limit) / max(abs(v.limit), 1.0) for v in violations)
    return collapses, len(violations), math.frexp(excess)[1]
