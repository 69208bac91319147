"""Which of two candidates is the better dispatch, and what a candidate still lacks."""

from functools import cached_property

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.contract.dispatch import SECURE_TOLERANCE_PU
from reefdispatch.dispatch.look_ahead import LookAhead
from reefdispatch.dispatch.risk import Exposure, ForecastError, tightened
from reefdispatch.problem import Assessment, Problem
from reefdispatch.problem.collapse import collapse
from reefdispatch.problem.problem import INSECURE_FITNESS
from reefdispatch.refine.optimum import MAX_EXACT_OUTAGES

_MARGIN_GROWTH = 1.1  # Each correction overshoots a little, so that few are needed.


class Judge:
    """Holds what lies beyond the problem's own limits: forecast error, and later intervals."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.gives_up_outages = (
            problem.scenario.settings.outages == "all" or len(problem.outages) > MAX_EXACT_OUTAGES
        )
        self.error = ForecastError(problem, problem.confidence) if problem.confidence else None
        self.ahead = LookAhead(problem) if problem.wear and problem.forecast.later else None
        self._narrowed = False
        self._margins = np.zeros((2, problem.at.size))

    @property
    def is_guarding(self) -> bool:
        return bool(self._margins.any()) or self._narrowed

    def plan(self, candidate: Floats | Assessment) -> "Plan":
        """The nearest settings that devices can follow, checked against the whole problem."""
        if not isinstance(candidate, Assessment):
            return Plan(self, Assessment(self.problem, self.problem.controls.nearest(candidate)))
        controls = self.problem.controls
        settings = controls.nearest(candidate.settings)
        if np.all((settings == candidate.settings) | controls.is_result):
            return Plan(self, candidate.under(self.problem))
        return Plan(self, Assessment(self.problem, settings, candidate.voltages))

    def guard(self, working: Problem, near: "Plan", *, only_tighter: bool = False) -> Problem:
        """Set the margins and bounds that a dispatch like `near` needs, and apply them."""
        if near.exposure is not None:
            needed = near.exposure.margins
            self._margins = (
                np.maximum(self._margins, _MARGIN_GROWTH * needed) if only_tighter else needed
            )
            working = self._with_margins(working)
        if self.ahead is not None and near.ramp_shortfall_mw:
            self._narrowed = True
            working = working.variant(controls=self.ahead.controls_within_reach(near.settings))
        return working

    def ease(self, working: Problem) -> Problem:
        """Halve the margins, for when they would cost security."""
        self._margins, self._narrowed = self._margins / 2, False
        return self._with_margins(working.variant(controls=self.problem.controls))

    def _with_margins(self, working: Problem) -> Problem:
        return working.variant(intact_limits=tightened(self.problem.intact.limits, self._margins))


class Plan:
    def __init__(self, judge: Judge, checked: Assessment) -> None:
        self._judge, self.checked, self.settings = judge, checked, checked.settings

    @cached_property
    def exposure(self) -> Exposure | None:
        return self._judge.error.exposure(self.checked) if self._judge.error else None

    @cached_property
    def ramp_shortfall_mw(self) -> float:
        return round(self._judge.ahead.shortfall_mw(self.settings)) if self._judge.ahead else 0

    @property
    def lacks(self) -> tuple[float, float]:
        """Confidence, then reach of the ramps."""
        wanted = self._judge.problem.confidence or 0.0
        missing = max(wanted - self.exposure.achieved, 0.0) if self.exposure else 0.0
        return round(missing, 9), self.ramp_shortfall_mw

    def beats(self, other: "Plan") -> bool:
        """Security comes first, then what `lacks` has, then cost."""
        if self._insecurity != other._insecurity:
            return self._insecurity < other._insecurity
        return (self.lacks, self._price) < (other.lacks, other._price)

    @cached_property
    def _insecurity(self) -> tuple[float, ...]:
        """A solution at all, the intact grid, how many outages are broken, then by how much."""
        checked, many = self.checked, self._judge.gives_up_outages
        if checked.measured is None:
            return 2, -collapse(checked.problem.intact, checked.settings).value
        if checked.intact.worst > SECURE_TOLERANCE_PU:
            return 1, checked.intact.total if many else checked.violation_pu
        is_tight = not many and checked.fitness >= INSECURE_FITNESS
        return 0, len(checked.broken_states), checked.violation_pu if is_tight else 0.0

    @property
    def _price(self) -> float:
        return self.checked.objective if self.checked.broken_states else self.checked.fitness
