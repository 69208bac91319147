"""The least cost of each tiny grid, by PYPOWER's OPF or by pandapower's.

Those take far longer than the solves that they check, so their results are stored. After adding
or changing a grid, run `python -m tests.grid.optima`.
"""

import json
from pathlib import Path

import pandapower as pp
from pypower.api import ppoption, runopf

from tests.data import nets
from tests.grid.samples import DATA, pypower_case

FILE = Path(__file__).with_suffix(".json")
QUIET = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10)
CASES = sorted(path.stem for path in DATA.glob("*.m") if path.stem != "cut_off_load")
# With two external grids, pandapower's OPF frees the second angle, unlike its power flow.
NETS = [quirk for quirk in nets.QUIRKS if quirk != "two_external_grids"]


def by_pypower(name):
    optimum = runopf(pypower_case(DATA / f"{name}.m"), QUIET)
    assert optimum["success"]
    return optimum["f"]


def by_pandapower(net):
    # It does not converge across a vector group's phase shift, which costs nothing.
    pp.runopp(net, init="flat", calculate_voltage_angles=False, delta=1e-8, numba=False)
    return net.res_cost


def stored(solver, name):
    return json.loads(FILE.read_text())[solver][name]


if __name__ == "__main__":
    costs = {
        "pypower": {name: by_pypower(name) for name in CASES},
        "pandapower": {quirk: by_pandapower(nets.build(quirk)) for quirk in NETS},
    }
    FILE.write_text(json.dumps(costs, indent=1) + "\n")
