"""The same flat-start power flows for our kernel and for lightsim2grid, and how they are timed."""

import time

import numpy as np

from reefdispatch.dispatch.merit_order import merit_order_settings
from reefdispatch.powerflow.circuit import TOLERANCE_PU
from reefdispatch.powerflow.layout import CONVERGED, WANTED
from tests.benchmarks.contestants import lightsim_model
from tests.peers import pypower_case


def fastest_s(runs, repeats):
    """Each run's best time. They take turns, so that noise falls on all alike."""
    best = dict.fromkeys(runs, np.inf)
    for _ in range(repeats):
        for name, run in runs.items():
            began = time.perf_counter()
            own_s = run()
            best[name] = min(best[name], own_s or time.perf_counter() - began)
    return best


def candidates(problem, count):
    """Settings scattered around the merit order."""
    centre = problem.controls.encode(merit_order_settings(problem))
    noise = np.random.default_rng(0).normal(0, 0.1, (count, problem.dimension))
    return problem.controls.decode((centre + noise).clip(0, 1))


class Kernel:
    """Its time covers admittances, flows and limits too."""

    def __init__(self, problem, settings, outage=None):
        self.state, self.settings, self._at = problem.state(outage), settings, problem.at

    def solve(self, wanted=()):
        state, wanted = self.state, np.array(wanted, dtype=np.uint32)
        results = state.circuit.solve(state.inputs, state.limits, self.settings, wanted)
        assert results[:, CONVERGED].all()
        return results[:, WANTED:]

    def voltages(self):
        return self.solve(self._at.vm) * np.exp(1j * self.solve(self._at.va))


class Lightsim:
    """KLU, with one model kept for each candidate, so that it never rebuilds or reorders."""

    def __init__(self, problem, settings, outage=None):
        self._flat = np.ones(len(problem.grid.buses.ids), dtype=complex)
        self._models = [lightsim_model(pypower_case(problem, row, outage)) for row in settings]
        self.voltages()

    def voltages(self):
        return np.array([model.ac_pf(self._flat, 20, TOLERANCE_PU) for model in self._models])

    def solve_s(self, times=20):
        """For all the candidates, by its own clock, which leaves out the call from Python."""
        total_s = 0.0
        for model in self._models:
            for _ in range(times):
                assert len(model.ac_pf(self._flat, 20, TOLERANCE_PU))
                total_s += model.get_computation_time()
        return total_s / times
