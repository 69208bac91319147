"""One tool on one grid. It prints its seconds and its result, or why it has none."""

import json
import logging
import pickle
import signal
import sys
import time
import warnings
from pathlib import Path

import numpy as np

PATIENCE_S = 90
TOLERANCE_PU = 1e-8


def timed(run, repeats):
    """The best time, and the result."""
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        result = run()
        times.append(time.perf_counter() - began)
    return min(times), result


def our_batch(case, rows):
    from reefdispatch import load_scenario
    from reefdispatch.forecast import nominal
    from reefdispatch.problem import Problem

    scenario = load_scenario(case["path"])
    problem = Problem(scenario, nominal(scenario), 0)
    state, settings = problem.intact, np.tile(case["settings"], (rows, 1))
    wanted = problem.at.vm.astype(np.uint32)
    seconds, results = timed(
        lambda: state.circuit.solve(state.inputs, state.limits, settings, wanted), 20
    )
    return seconds / rows, np.abs(results[:, -len(wanted) :] - case["vm"]).max()


def our_flows(case):
    """reefdispatch, 96 at a time"""
    return our_batch(case, 96)


def our_flow(case):
    """reefdispatch, one alone"""
    return our_batch(case, 1)


def lightsim_model(case):
    """With KLU, and with nothing to compute but the voltages."""
    from lightsim2grid.network import init_from_matpower

    case["bus"][:, 9] = case["bus"][:, 9].clip(min=1)  # It needs a base voltage.
    model = init_from_matpower(case)
    model.change_algorithm("NRSing_KLU")
    model.deactivate_result_computation()
    return model


def lightsim_flow(case):
    """lightsim2grid"""
    model, flat = lightsim_model(case["flow"]), np.ones(len(case["vm"]), dtype=complex)
    seconds, voltage = timed(lambda: model.ac_pf(flat, 20, TOLERANCE_PU), 50)
    return seconds, np.abs(np.abs(voltage) - case["vm"]).max()


def pypower_flow(case):
    """PYPOWER"""
    from pypower.api import ppoption, runpf

    options = ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=TOLERANCE_PU)
    seconds, (solved, _) = timed(lambda: runpf(case["flow"], options), 5)
    return seconds, np.abs(solved["bus"][:, 7] - case["vm"]).max()


def pandapower_net(case):
    from pandapower.converter.pypower import from_ppc

    case["bus"][:, 9] = 100  # With one voltage level, its converter leaves each tap on its winding.
    net = from_ppc(case)
    net.ext_grid["controllable"] = True
    return net


def pandapower_flow(case):
    """pandapower"""
    import pandapower

    net = pandapower_net(case["flow"])
    options = {"init": "flat", "trafo_model": "pi", "lightsim2grid": False}
    seconds, _ = timed(lambda: pandapower.runpp(net, tolerance_mva=TOLERANCE_PU, **options), 5)
    return seconds, np.abs(net.res_bus.vm_pu.to_numpy() - case["vm"]).max()


def our_optimum(case):
    """reefdispatch"""
    from reefdispatch import solve

    dispatch = solve(case["path"])
    return (
        (dispatch.solver.seconds, dispatch.cost.total)
        if dispatch.status == "secure"
        else "insecure"
    )


def pypower_optimum(case):
    """PYPOWER"""
    from pypower.api import opf, ppoption

    seconds, solved = timed(lambda: opf(case["opf"], ppoption(VERBOSE=0, OUT_ALL=0)), 1)
    return (seconds, solved["f"]) if solved["success"] else "did not converge"


def pandapower_optimum(case):
    """pandapower"""
    import pandapower

    net = pandapower_net(case["opf"])
    pandapower.runpp(pandapower_net(case["flow"]))  # Compiles its Numba code.
    # It limits currents, as by default. Its limit on apparent power fails with SciPy 1.14 on.
    try:
        seconds, _ = timed(lambda: pandapower.runopp(net, trafo_model="pi"), 1)
    except pandapower.OPFNotConverged:
        return "did not converge"
    return seconds, net.res_cost


FLOWS = our_flows, our_flow, lightsim_flow, pypower_flow, pandapower_flow
OPTIMA = our_optimum, pypower_optimum, pandapower_optimum


def give_up(*_):
    print(json.dumps(f"over {PATIENCE_S} s"))
    sys.exit()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    logging.disable(logging.WARNING)
    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(PATIENCE_S)
    tool = next(tool for tool in (*FLOWS, *OPTIMA) if tool.__name__ == sys.argv[1])
    print(json.dumps(tool(pickle.loads(Path(sys.argv[2]).read_bytes()))))
