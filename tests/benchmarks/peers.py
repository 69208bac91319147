"""reefdispatch beside lightsim2grid, PYPOWER and pandapower, on PGLib grids.

Each figure comes from a process of its own, which imports only the tool that it measures.
"""

import json
import pickle
import tempfile
from pathlib import Path

import numpy as np

from reefdispatch import load_scenario, solve
from reefdispatch.forecast import nominal
from reefdispatch.problem import Problem
from tests.benchmarks import contestants
from tests.benchmarks.pglib import path_of, published
from tests.benchmarks.processes import run_python
from tests.peers import pypower_case, pypower_solution, voltages

CASES = "case57_ieee", "case118_ieee", "case300_ieee", "case1354_pegase"


def prepared(name):
    """The power flow is at the optimal dispatch, since some files' own has no solution."""
    scenario = load_scenario(path_of(name))
    problem = Problem(scenario, nominal(scenario), 0)
    settings = problem.columns.read(solve(scenario).setpoints)
    flow, optimum = pypower_case(problem, settings), pypower_case(problem)
    polynomials = [
        np.pad(c.polynomial, (0, 3 - len(c.polynomial))) for c in scenario.grid.units.costs
    ]
    optimum["gencost"] = np.array([[2, 0, 0, 3, *polynomial[::-1]] for polynomial in polynomials])
    vm_pu = np.abs(voltages(pypower_solution(flow)))
    return {"path": path_of(name), "settings": settings, "flow": flow, "opf": optimum, "vm": vm_pu}


def table(title, tools, folder, cell):
    print(f"\n| {title} | {' | '.join(CASES)} |\n|{'---|' * (len(CASES) + 1)}")
    ours_s = {}
    for tool in tools:
        cells = []
        for name in CASES:
            run = run_python("-m", contestants.__name__, tool.__name__, Path(folder, name))
            found = json.loads(run.output.splitlines()[-1])
            if isinstance(found, str):
                cells.append(found)
            else:
                ratio = found[0] / ours_s.setdefault(name, found[0])
                cells.append(f"{cell(name, *found)}, {run.peak_mb:.0f} MB ({ratio:,.1f}×)")
        print(f"| {tool.__doc__} | {' | '.join(cells)} |", flush=True)


def flow_cell(_, seconds, error_pu):
    return f"{1e6 * seconds:,.0f} µs" + (f" (off by {error_pu:.0e} pu)" if error_pu > 1e-6 else "")


def optimum_cell(name, seconds, cost):
    return f"{seconds:.2f} s, {100 * (cost / published()[name][1] - 1):+.3f}%"


def main():
    with tempfile.TemporaryDirectory() as folder:
        for name in CASES:
            Path(folder, name).write_bytes(pickle.dumps(prepared(name)))
        table("Power flow", contestants.FLOWS, folder, flow_cell)
        table("Optimal power flow", contestants.OPTIMA, folder, optimum_cell)


if __name__ == "__main__":
    main()
