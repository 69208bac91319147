"""Chance-constraint margins, and the confidence achieved, from sampled forecast errors.

Each state is solved for samples of load and renewable power, as a plant would run: the reference
makes up the difference, and units give up their voltage at a reactive limit.
"""

import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from reefdispatch.arrays import Floats
from reefdispatch.contract.dispatch import SECURE_TOLERANCE_PU
from reefdispatch.deadline import Deadline
from reefdispatch.forecast import available_mw
from reefdispatch.powerflow.layout import CONVERGED, VIOLATION_MAX, WANTED, P, Q
from reefdispatch.problem import Assessment, Problem
from reefdispatch.problem.states import State, with_terms

_FAILURES_ALLOWED = 6  # With the confidence, this sets the number of samples.
_SAMPLE_RANGE, _OUTAGE_SAMPLE_RANGE = (500, 20_000), (200, 2000)
_BATCH = 256


@dataclass(frozen=True, eq=False)
class RiskEstimate:
    achieved: float
    """The share of samples in which every limit of the intact grid holds."""
    outage_shortfall: float
    """How far the worst of the secure outages falls short of its own confidence."""
    margins: Floats
    """How far to keep from each bound: by state, then lower and upper, then measurement."""
    seconds: float


class _Samples(NamedTuple):
    confidence: float
    available_mw: Floats
    load_error: Floats


class ForecastError:
    """`outages` are those that get margins too."""

    def __init__(self, problem: Problem, confidence: float, outages: tuple[str, ...]) -> None:
        self._problem, self._outages = problem, outages
        rng = np.random.default_rng([problem.seed, 1])
        self._samples = _draw(problem, confidence, _SAMPLE_RANGE, rng)
        after = min(problem.scenario.settings.operation.outage_confidence, confidence)
        self._outage_samples = _draw(problem, after, _OUTAGE_SAMPLE_RANGE, rng)
        self._states = {name: _as_running(problem, name) for name in (None, *outages)}

    def estimate(self, plan: Assessment, deadline: Deadline) -> RiskEstimate | None:
        """None if the time runs out."""
        began = time.monotonic()
        margins = np.zeros((len(self._states), 2, self._problem.at.size))
        if plan.measured is None:
            return RiskEstimate(0.0, 0.0, margins, 0.0)
        achieved = self._sample(None, plan, self._samples, margins[0], deadline)
        shortfall, samples = 0.0, self._outage_samples
        for name, own in zip(self._outages, margins[1:], strict=True):
            if name not in plan.broken_states:
                held = self._sample(name, plan, samples, own, deadline)
                achieved = None if held is None else achieved
                shortfall = max(shortfall, samples.confidence - (held or 0.0))
        if achieved is None:
            return None
        return RiskEstimate(achieved, shortfall, margins, time.monotonic() - began)

    def _sample(
        self,
        outage: str | None,
        plan: Assessment,
        drawn: _Samples,
        margins: Floats,
        deadline: Deadline,
    ) -> float | None:
        """Fills in that state's margins, and returns the share of samples that hold."""
        problem, state, planned = self._problem, self._states[outage], plan.measure(outage)
        assert planned is not None
        limits, self_limiting = state.limits, problem.at.q[~state.circuit.is_reference_bus]
        wanted = np.setdiff1d(limits.watched, self_limiting).astype(np.uint32)
        count, units = len(drawn.load_error), problem.renewable_units
        samples = np.hstack([np.tile(plan.settings, (count, 1)), drawn.load_error])
        samples[:, units] = np.minimum(samples[:, units], drawn.available_mw)
        results = np.empty((count, WANTED + len(wanted)))
        for first in range(0, count, _BATCH):
            if deadline.passed:
                return None
            rows = slice(first, first + _BATCH)
            results[rows] = state.solve(samples[rows], wanted, plan.voltages, 1e-6)
        solved = results[:, CONVERGED] > 0
        achieved = float(np.mean(solved & (results[:, VIOLATION_MAX] <= SECURE_TOLERANCE_PU)))
        if not solved.any():
            return achieved

        values = results[:, WANTED:] if solved.all() else results[solved, WANTED:]
        low, high = values.min(axis=0), values.max(axis=0)
        # The limits at risk share the failures that the confidence allows.
        at_risk = (low < limits.lower[wanted]) | (high > limits.upper[wanted])
        allowed = round(count * (1 - drawn.confidence), 6) - np.count_nonzero(~solved)
        if passed_over := int(max(allowed, 0) // max(2 * at_risk.sum(), 1)):
            ordered = np.sort(values[:, at_risk], axis=0)
            low[at_risk], high[at_risk] = ordered[passed_over], ordered[-1 - passed_over]
        margins[:, wanted] = np.maximum([planned[wanted] - low, high - planned[wanted]], 0.0)
        return achieved


def _draw(
    problem: Problem, confidence: float, counts: tuple[int, int], rng: np.random.Generator
) -> _Samples:
    forecast, renewables = problem.forecast, problem.scenario.renewables
    count = int(np.clip(round(_FAILURES_ALLOWED / (1 - confidence)), *counts))

    def stratified() -> Floats:
        return (rng.permutation(count) + 0.5) / count

    powers_mw = np.empty((count, len(renewables)))
    for column, unit in enumerate(renewables):
        powers_mw[:, column] = available_mw(forecast, unit.id, stratified())
    error = forecast.load_error_own * rng.standard_normal((count, len(problem.grid.loads.ids)))
    error += forecast.load_error_common * ndtri(stratified())[:, None]
    return _Samples(confidence, powers_mw, error)


def _as_running(problem: Problem, outage: str | None) -> State:
    """Each load's relative error is one more column of the settings."""
    grid, state = problem.grid, problem.state(outage).releasing()
    columns, n = problem.columns.count + np.arange(len(grid.loads.ids)), len(grid.buses.ids)
    p_pu, q_pu = problem.load_mva / grid.base_mva
    terms = (P * n + grid.loads.bus, columns, -p_pu), (Q * n + grid.loads.bus, columns, -q_pu)
    return replace(state, inputs=with_terms(state.inputs, *terms))
