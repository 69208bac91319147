"""Keeps the later intervals within reach of the ramps. The network is left out of this."""

import numpy as np
from scipy.sparse import block_array, eye_array, kron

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
        """Bounds that keep the nearest feasible path through the later intervals open."""
        path_mw = self._nearest_path(settings[self._units])
        if path_mw is None:
            return self._controls
        lower, upper = (path_mw - self._reach).max(axis=0), (path_mw + self._reach).min(axis=0)
        return self._controls.narrowed(self._units, np.minimum(lower, upper), upper)

    def _nearest_path(self, now_mw: Floats) -> Floats | None:
        # A linear program over each unit's output in each interval, how far its present output
        # moves, and the load that each interval misses. More output now would displace
        # renewables, and less would have to be made up, so the present total stays.
        units, later = len(now_mw), len(self._reach)
        change = kron(
            eye_array(later, later + 1, k=1) - eye_array(later, later + 1), eye_array(units)
        )
        total = kron(eye_array(later + 1), np.ones((1, units)))
        present, moved, missed = (
            eye_array(units, units * (later + 1)),
            -eye_array(units),
            -eye_array(later + 1),
        )
        ramp = np.tile(self._ramp, later)
        rows = [
            ([change, None, None], ramp),
            ([-change, None, None], ramp),
            ([present, moved, None], now_mw),
            ([-present, moved, None], -now_mw),
            ([total, None, missed], np.append(now_mw.sum(), self._must_fall_to)),
            ([-total, None, missed], -np.append(now_mw.sum(), self._must_rise_to)),
        ]
        lower = np.append(self._controls.lower[self._units], np.tile(self._lowest, later))
        upper = np.append(self._controls.upper[self._units], np.tile(self._highest, later))
        prices = np.concatenate([np.zeros(len(lower)), np.ones(units), [1e6], np.full(later, 1e3)])
        others = (0, units + later + 1)
        program = LinearProgram(
            prices, np.pad(lower, others), np.pad(upper, others, constant_values=np.inf)
        )
        program.require(
            block_array([blocks for blocks, _ in rows]),
            np.concatenate([bound for _, bound in rows]),
        )
        solution = program.solve(Deadline())
        return None if solution is None else solution[units : len(lower)].reshape(later, units)
