"""Chance-constraint margins, and the confidence achieved, from sampled forecast errors.

The intact grid is solved for samples of load and renewable power, as a plant would run: the
reference makes up the difference, and units give up their voltage at a reactive limit.
"""

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri

from reefdispatch.arrays import Floats
from reefdispatch.contract.dispatch import SECURE_TOLERANCE_PU
from reefdispatch.deadline import Deadline
from reefdispatch.forecast import available_mw
from reefdispatch.powerflow.layout import CONVERGED, VIOLATION_MAX, WANTED, P, Q
from reefdispatch.problem import Assessment, Problem
from reefdispatch.problem.states import with_terms

_FAILURES_ALLOWED = 6  # With the confidence, this sets the number of samples.
_SAMPLE_RANGE = 500, 20_000
_BATCH = 256


@dataclass(frozen=True, eq=False)
class RiskEstimate:
    achieved: float
    """The share of samples in which every limit holds."""
    margins: Floats
    """How far to keep from each measurement's lower and upper bound, as two rows."""
    seconds: float


class ForecastError:
    def __init__(self, problem: Problem, confidence: float) -> None:
        self._problem, self.confidence = problem, confidence
        forecast, grid, intact = problem.forecast, problem.grid, problem.intact
        count = int(np.clip(round(_FAILURES_ALLOWED / (1 - confidence)), *_SAMPLE_RANGE))
        rng = np.random.default_rng([problem.seed, 1])

        def stratified() -> Floats:
            return (rng.permutation(count) + 0.5) / count

        self._available_mw = np.empty((count, len(problem.scenario.renewables)))
        for column, unit in enumerate(problem.scenario.renewables):
            self._available_mw[:, column] = available_mw(forecast, unit.id, stratified())
        self._load_error = forecast.load_error_own * rng.standard_normal(
            (count, len(grid.loads.ids))
        )
        self._load_error += forecast.load_error_common * ndtri(stratified())[:, None]

        # Each load's relative error is one more column of the settings.
        columns, n = problem.columns.count + np.arange(len(grid.loads.ids)), len(grid.buses.ids)
        p_pu, q_pu = problem.load_mva / grid.base_mva
        terms = (P * n + grid.loads.bus, columns, -p_pu), (Q * n + grid.loads.bus, columns, -q_pu)
        self._state = replace(
            intact,
            inputs=with_terms(intact.inputs, *terms),
            limits=intact.limits._replace(release_voltage=True),
        )
        self_limiting = problem.at.q[~intact.circuit.is_reference_bus]
        self._wanted = np.setdiff1d(intact.limits.watched, self_limiting).astype(np.uint32)

    def estimate(self, plan: Assessment, deadline: Deadline) -> RiskEstimate | None:
        """None if the time runs out."""
        began = time.monotonic()
        problem, limits, wanted = self._problem, self._state.limits, self._wanted
        margins = np.zeros((2, problem.at.size))
        if plan.measured is None:
            return RiskEstimate(0.0, margins, 0.0)
        count, units = len(self._load_error), problem.renewable_units
        samples = np.hstack([np.tile(plan.settings, (count, 1)), self._load_error])
        samples[:, units] = np.minimum(samples[:, units], self._available_mw)
        results = np.empty((count, WANTED + len(wanted)))
        for first in range(0, count, _BATCH):
            if deadline.passed:
                return None
            rows = slice(first, first + _BATCH)
            results[rows] = self._state.solve(samples[rows], wanted, plan.voltages, 1e-6)
        solved = results[:, CONVERGED] > 0
        achieved = float(np.mean(solved & (results[:, VIOLATION_MAX] <= SECURE_TOLERANCE_PU)))
        if not solved.any():
            return RiskEstimate(achieved, margins, time.monotonic() - began)

        values = results[:, WANTED:] if solved.all() else results[solved, WANTED:]
        low, high = values.min(axis=0), values.max(axis=0)
        # The limits at risk share the failures that the confidence allows.
        at_risk = (low < limits.lower[wanted]) | (high > limits.upper[wanted])
        allowed = round(count * (1 - self.confidence), 6) - np.count_nonzero(~solved)
        if passed_over := int(max(allowed, 0) // max(2 * at_risk.sum(), 1)):
            ordered = np.sort(values[:, at_risk], axis=0)
            low[at_risk], high[at_risk] = ordered[passed_over], ordered[-1 - passed_over]
        margins[:, wanted] = plan.measured[wanted] - low, high - plan.measured[wanted]
        return RiskEstimate(achieved, margins.clip(min=0.0), time.monotonic() - began)
