"""What stays the same throughout one solve, and how a candidate becomes the incumbent."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.contract.operation import SolverSettings
from reefdispatch.contract.request import Request
from reefdispatch.deadline import Deadline
from reefdispatch.dispatch.candidate import Candidate, margined_outages
from reefdispatch.dispatch.look_ahead import LookAhead
from reefdispatch.dispatch.result import CarryOver, Result
from reefdispatch.dispatch.risk import ForecastError
from reefdispatch.problem import Assessment, Problem
from reefdispatch.problem.controls import Controls

_SEARCHABLE_CONTROLS = 60
_SEARCHABLE_BUSES = 200
_SHORTFALL_GRAIN_PU = 0.01  # Finer differences do not outrank the cost.


@dataclass(frozen=True, eq=False)
class Task:
    problem: Problem
    request: Request
    solver: SolverSettings
    merit_order: Assessment
    carried: CarryOver
    budget: Deadline
    """Of the whole solve. Stages end earlier, so that their last candidate can be checked."""
    report: Callable[[Result], None]
    """Is given each new incumbent."""

    @property
    def is_warm(self) -> bool:
        return self.request.previous is not None or self.carried.unfinished is not None

    @property
    def is_small(self) -> bool:
        """Enough so for the search to work on all controls."""
        buses = len(self.problem.grid.buses.ids)
        return self.problem.dimension <= _SEARCHABLE_CONTROLS and buses <= _SEARCHABLE_BUSES

    @cached_property
    def starts(self) -> list[Floats]:
        """The last dispatch with the merit order's powers, then as it was; the merit order."""
        columns, starts = self.problem.columns, [self.merit_order.settings]
        if self.carried.unfinished is not None:
            starts.insert(0, self.carried.unfinished)
        if self.request.previous is None:
            return starts
        last = columns.read(self.request.previous)
        adapted = last.copy()
        adapted[columns.p] = self.merit_order.settings[columns.p]
        return [adapted, last, *starts]

    @cached_property
    def look_ahead(self) -> LookAhead | None:
        problem = self.problem
        return LookAhead(problem) if problem.wear and problem.forecast.later else None

    def check(self, point: Floats | Assessment, controls: Controls) -> Candidate:
        """The nearest settings that devices can follow, checked against the whole problem."""
        if not isinstance(point, Assessment):
            return self.as_candidate(Assessment(self.problem, controls.nearest(point)))
        settings = controls.nearest(point.settings)
        if np.all((settings == point.settings) | controls.is_result):
            return self.as_candidate(point)
        return self.as_candidate(Assessment(self.problem, settings, point.voltages))

    def as_candidate(self, point: Assessment) -> Candidate:
        """As it stands, even between steps."""
        shortfall_mw = self.look_ahead.shortfall_mw(point.settings) if self.look_ahead else 0
        grain_mw = _SHORTFALL_GRAIN_PU * self.problem.grid.base_mva
        return Candidate(point.under(self.problem), grain_mw * round(shortfall_mw / grain_mw))

    def sample(self, candidate: Candidate) -> Candidate:
        """With its risk under forecast error, if there is a confidence, and the time for it."""
        if candidate.risk or not self.problem.confidence or self.budget.passed:
            return candidate
        risk = self._forecast_error.estimate(candidate.checked, self.budget)
        return replace(candidate, risk=risk)

    def offer(self, best: Result, candidate: Candidate) -> Result:
        """It becomes the incumbent only if it is better."""
        if candidate.checked is best.incumbent.checked:
            return replace(best, incumbent=candidate)  # Perhaps sampled since.
        if candidate.beats(best.incumbent):
            best = replace(best, incumbent=candidate)
            self.report(best)
        return best

    def propose(self, best: Result, point: Floats | Assessment) -> Result:
        """Check and offer. A gain in security is reported before the time goes on sampling."""
        candidate = self.check(point, best.controls)
        if not candidate.might_beat(best.incumbent):
            return best
        return self.offer(self.offer(best, candidate), self.sample(candidate))

    @cached_property
    def _forecast_error(self) -> ForecastError:
        assert self.problem.confidence
        return ForecastError(self.problem, self.problem.confidence, margined_outages(self.problem))
