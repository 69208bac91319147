"""The kernel, and the paper's whole run, against lightsim2grid."""

import sys

import numpy as np

import reefdispatch
from reefdispatch.forecast import nominal
from reefdispatch.problem import Problem
from tests.benchmarks.flows import Kernel, Lightsim, candidates, fastest_s

KERNEL_TARGET, RUN_TARGET = 8, 10
CANDIDATES, BATCHES = 24, 20


def main():
    scenario = reefdispatch.load_scenario("ieee57-wind-solar-hydro")
    problem = Problem(scenario, nominal(scenario), 0)
    settings, states = candidates(problem, CANDIDATES), (None, *problem.outages)
    theirs = [Lightsim(problem, settings, state) for state in states]
    for state, peer in zip(states, theirs, strict=True):
        assert np.abs(Kernel(problem, settings, state).voltages() - peer.voltages()).max() < 1e-7
    ours = [Kernel(problem, np.tile(settings, (BATCHES, 1)), state) for state in states]

    def kernel():
        for each in ours:
            each.solve()

    def whole_run():
        return reefdispatch.solve(scenario, evaluations=30_000, refine=False).solver.seconds

    def lightsim():
        return sum(peer.solve_s() for peer in theirs)

    best_s = fastest_s({"kernel": kernel, "run": whole_run, "lightsim": lightsim}, repeats=15)
    peer_s = best_s["lightsim"] / (CANDIDATES * len(states))
    kernel_s = best_s["kernel"] / (CANDIDATES * BATCHES * len(states))
    kernel_ratio, run_ratio = peer_s / kernel_s, 90_000 * peer_s / best_s["run"]
    print(f"lightsim2grid {1e6 * peer_s:7.2f} µs for a flat-start solve")
    print(f"kernel        {1e6 * kernel_s:7.2f} µs, {kernel_ratio:.1f} times as fast")
    print(f"lightsim2grid {90_000 * peer_s:7.3f} s for 90,000")
    print(f"whole run     {best_s['run']:7.3f} s, {run_ratio:.1f} times as fast")
    return int(kernel_ratio < KERNEL_TARGET or run_ratio < RUN_TARGET)


if __name__ == "__main__":
    sys.exit(main())
