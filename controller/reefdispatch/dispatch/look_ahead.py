"""Keeps the later intervals within reach of the ramps. The network is left out of this."""

from itertools import accumulate, pairwise

import numpy as np
from scipy.sparse import eye_array, kron, vstack

from reefdispatch.arrays import Floats
from reefdispatch.deadline import Deadline
from reefdispatch.problem import Problem
from reefdispatch.problem.continuity import ramp_mw
from reefdispatch.problem.controls import Controls
from reefdispatch.refine.linear import LinearProgram

_ALLOWANCE = 0.05  # Of a later load: for losses and forecast error, where more power is the need.
_FALL_ALLOWANCE = 0.02


class LookAhead:
    def __init__(self, problem: Problem) -> None:
        scenario, units = problem.scenario, problem.grid.units
        later = problem.forecast.later[: scenario.settings.operation.look_ahead_intervals]
        thermal = problem.circuit.topology.unit_on.copy()
        thermal[problem.renewable_units] = False
        self._controls, self._units = problem.controls, np.flatnonzero(thermal)
        self._renewables = problem.renewable_units
        load_mw = np.array([interval.load_mw for interval in later])
        renewable_mw = np.array([interval.renewable_low_mw for interval in later])
        # Renewables can always be curtailed, but cannot be counted on.
        self._must_rise_to = load_mw * (1 + _ALLOWANCE) - renewable_mw
        self._must_fall_to = load_mw * (1 - _FALL_ALLOWANCE)
        ample_mw = 10 * (np.abs(load_mw).max(initial=0.0) + np.abs(problem.load_mva[0]).sum())
        self._lowest = units.p_min_mw[thermal].clip(min=-ample_mw)
        self._highest = units.p_max_mw[thermal].clip(max=ample_mw)
        self._ramp = np.minimum(ramp_mw(scenario)[thermal], self._highest - self._lowest)
        self._must_rise_to = self._must_rise_to.clip(max=self._highest.sum())
        self._must_fall_to = self._must_fall_to.clip(min=self._lowest.sum())
        self._reach = np.outer(np.arange(1, len(later) + 1), self._ramp)

    def shortfall_mw(self, settings: Floats) -> float:
        """The most by which the ramps would miss a later interval's load, from this dispatch."""
        p_mw = settings[self._units]
        highest = np.minimum(p_mw + self._reach, self._highest).sum(axis=1)
        lowest = np.maximum(p_mw - self._reach, self._lowest).sum(axis=1)
        missed = np.maximum(self._must_rise_to - highest, lowest - self._must_fall_to)
        return float(missed.max(initial=0.0))

    def controls_within_reach(self, settings: Floats) -> Controls:
        """Bounds that keep every later load within reach, as near to this dispatch as can be."""
        spare_mw = settings[self._renewables].sum()
        if (paths := self._nearest_paths(settings[self._units], spare_mw)) is None:
            return self._controls
        rising_mw, falling_mw = paths
        lower, upper = (rising_mw - self._reach).max(axis=0), (falling_mw + self._reach).min(axis=0)
        return self._controls.narrowed(self._units, np.minimum(lower, upper), upper)

    def _nearest_paths(self, now_mw: Floats, spare_mw: float) -> Floats | None:
        # A linear program. Its variables are the present outputs, how far they move, each unit's
        # output in each later interval if load is high and if it is low, and the load missed then.
        later, units = self._reach.shape
        sizes = [units, units, later * units, later * units, later]
        identity = eye_array(sum(sizes), format="csr")
        present, moved, rising, falling, missed = (
            identity[begin:end] for begin, end in pairwise(accumulate(sizes, initial=0))
        )
        each_later = vstack([present] * later)
        total = kron(eye_array(later), np.ones((1, units)))
        prices = np.repeat([0.0, 1.0, 1e-3, -1e-3, 1e3], sizes)
        unbounded, controls = np.full(units, np.inf), self._controls
        lower = [controls.lower[self._units], np.zeros(units), *[self._lowest] * 2 * later]
        upper = [controls.upper[self._units], unbounded, *[self._highest] * 2 * later]
        program = LinearProgram(
            prices,
            np.concatenate([*lower, np.zeros(later)]),
            np.concatenate([*upper, np.full(later, np.inf)]),
        )
        for sign in (1.0, -1.0):
            program.require(sign * present - moved, sign * now_mw)
        # The present load stays as it is. Renewables can make room, but cannot make up a lack.
        least_mw = now_mw.sum(keepdims=True).clip(max=controls.upper[self._units].sum())
        program.require(-present.sum(axis=0)[None], -least_mw)
        most_mw = np.maximum(least_mw + spare_mw, controls.lower[self._units].sum())
        program.require(present.sum(axis=0)[None], most_mw)
        program.require(rising - each_later, self._reach.ravel())
        program.require(each_later - falling, self._reach.ravel())
        program.require(-total @ rising - missed, -self._must_rise_to)
        program.require(total @ falling - missed, self._must_fall_to)
        solution = program.solve(Deadline())
        return None if solution is None else solution[2 * units : -later].reshape(2, later, units)
