"""A dispatch that could go out, and the order of merit among such dispatches."""

from dataclasses import dataclass
from functools import cached_property

from reefdispatch.dispatch.risk import RiskEstimate
from reefdispatch.problem import Assessment, Problem
from reefdispatch.problem.collapse import collapse
from reefdispatch.refine.optimum import MAX_EXACT_OUTAGES


def has_many_outages(problem: Problem) -> bool:
    """Too many to secure them all, so the aim is to secure as many as possible."""
    return problem.scenario.settings.outages == "all" or len(problem.outages) > MAX_EXACT_OUTAGES


def margined_outages(problem: Problem) -> tuple[str, ...]:
    """The same in every variant of a problem."""
    settings, names = problem.scenario.settings, problem.solvable_outages
    is_few = settings.outages != "all" and len(names) <= MAX_EXACT_OUTAGES
    return names if is_few and settings.operation.outage_confidence else ()


@dataclass(frozen=True, eq=False)
class Candidate:
    checked: Assessment
    ramp_shortfall_mw: float
    """By how much the ramps would miss a later interval's load."""
    risk: RiskEstimate | None = None
    """None until the forecast error has been sampled."""

    @property
    def shortfall(self) -> tuple[float, ...]:
        """Of confidence, of the ramps, and after outages. No confidence is assumed unsampled."""
        achieved = self.risk.achieved if self.risk else 0.0
        missing = max((self.checked.problem.confidence or 0.0) - achieved, 0.0)
        after = self.risk.outage_shortfall if self.risk else 0.0
        return round(missing, 9), self.ramp_shortfall_mw, round(after, 9)

    def beats(self, other: "Candidate") -> bool:
        """Security comes first, then the shortfall, then cost."""
        return self._beats(other, self.shortfall)

    def might_beat(self, other: "Candidate") -> bool:
        """If sampling were to show that it has the confidence."""
        return self._beats(other, (0.0, self.ramp_shortfall_mw, 0.0))

    def _beats(self, other: "Candidate", shortfall: tuple[float, ...]) -> bool:
        if self._insecurity != other._insecurity:
            return self._insecurity < other._insecurity
        return (shortfall, self._price) < (other.shortfall, other._price)

    @cached_property
    def _insecurity(self) -> tuple[float, ...]:
        """A solution at all, the intact grid, how many outages are broken, then by how much."""
        checked, many = self.checked, has_many_outages(self.checked.problem)
        if checked.measured is None:
            return 2, -collapse(checked.problem.intact, checked.settings).value
        if checked.intact.is_broken:
            return 1, checked.intact.total if many else checked.violation_pu
        violation_pu = 0.0 if many or checked.is_feasible else checked.violation_pu
        return 0, len(checked.broken_states), violation_pu

    @property
    def _price(self) -> float:
        return self.checked.objective if self.checked.broken_states else self.checked.fitness
