"""Our grids and settings as PYPOWER takes them, for tests and benchmarks."""

import numpy as np
from pypower import idx_brch as brch
from pypower import idx_bus as bus_
from pypower import idx_gen as gen_
from pypower.api import ppoption, runpf

UNRATED_MVA = 9900.5  # Its optimal power flow needs some rating.


def pypower_case(problem, settings=None, outage=None):
    """For a grid that came from a MATPOWER file. Buses are renumbered from 0."""
    scenario, grid, columns = problem.scenario, problem.grid, problem.columns
    settings = columns.as_in_grid_file() if settings is None else settings
    n, units, branches = len(grid.buses.ids), grid.units, grid.branches
    unit_on = units.in_service & (np.array(units.ids) != outage)

    load = problem.load_mva.copy()
    for controllable, mw in zip(
        scenario.controllable_loads, settings[columns.curtail], strict=True
    ):
        load[:, controllable.load] *= 1 - mw / load[0, controllable.load]
    steps = grid.shunts.step.astype(float)
    steps[list(scenario.switched_shunts)] = settings[columns.shunt]
    bus = np.zeros((n, 13))
    bus[:, [bus_.BUS_TYPE, bus_.BUS_AREA, bus_.VM, bus_.ZONE]] = 1
    bus[:, bus_.BUS_I], bus[:, bus_.BASE_KV] = np.arange(n), grid.buses.base_kv
    bus[units.bus[unit_on & units.holds_voltage], bus_.BUS_TYPE] = bus_.PV
    bus[units.bus[problem.state(outage).circuit.topology.is_reference], bus_.BUS_TYPE] = bus_.REF
    bus[:, bus_.PD], bus[:, bus_.QD] = (np.bincount(grid.loads.bus, part, n) for part in load)
    bus[:, bus_.GS] = np.bincount(grid.shunts.bus, steps * grid.shunts.g_mw, n)
    bus[:, bus_.BS] = np.bincount(grid.shunts.bus, steps * grid.shunts.b_mvar, n)
    bus[:, bus_.VMIN], bus[:, bus_.VMAX] = grid.buses.vm_min_pu, grid.buses.vm_max_pu

    gen = np.zeros((len(units.ids), 21))
    gen[:, gen_.GEN_BUS], gen[:, gen_.GEN_STATUS], gen[:, gen_.MBASE] = units.bus, unit_on, 100
    gen[:, [gen_.PG, gen_.QG, gen_.VG]] = settings[[columns.p, columns.q, columns.vm]].T
    gen[:, gen_.PMIN], gen[:, gen_.PMAX] = units.p_min_mw, units.p_max_mw
    gen[:, gen_.QMIN], gen[:, gen_.QMAX] = units.q_min_mvar, units.q_max_mvar

    branch = np.zeros((len(branches.ids), 13))
    branch[:, brch.F_BUS], branch[:, brch.T_BUS] = branches.from_bus, branches.to_bus
    branch[:, brch.BR_R], branch[:, brch.BR_X] = branches.r_pu, branches.x_pu
    branch[:, brch.BR_B] = branches.b_from_pu + branches.b_to_pu
    branch[:, brch.RATE_A] = np.nan_to_num(branches.rating_mva[:, 0], posinf=UNRATED_MVA)
    branch[:, brch.TAP], branch[:, brch.SHIFT] = branches.ratio, branches.shift_deg
    for tap, position in zip(scenario.taps, settings[columns.tap], strict=True):
        branch[tap.branch, brch.TAP] = tap.ratio_at_zero + position * tap.ratio_step
    branch[:, brch.BR_STATUS] = branches.in_service & (np.array(branches.ids) != outage)
    branch[:, brch.ANGMIN] = branches.angle_min_deg.clip(min=-360)
    branch[:, brch.ANGMAX] = branches.angle_max_deg.clip(max=360)
    return {"version": "2", "baseMVA": grid.base_mva, "bus": bus, "gen": gen, "branch": branch}


def pypower_solution(case, tolerance=1e-11):
    """The solved case, or None."""
    solved, success = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=tolerance, PF_MAX_IT=20))
    return solved if success else None


def voltages(case):
    return case["bus"][:, bus_.VM] * np.exp(1j * np.radians(case["bus"][:, bus_.VA]))


def worst_violation_pu(solved):
    """Over the limits of the intact grid, from PYPOWER's own solution."""
    bus, gen, branch = solved["bus"], solved["gen"], solved["branch"]
    gen, branch = gen[gen[:, gen_.GEN_STATUS] > 0], branch[branch[:, brch.BR_STATUS] > 0]
    at = gen[:, gen_.GEN_BUS].astype(int)
    q, q_min, q_max = (np.bincount(at, gen[:, kind]) for kind in (gen_.QG, gen_.QMIN, gen_.QMAX))
    flow = np.maximum(
        np.hypot(branch[:, brch.PF], branch[:, brch.QF]),
        np.hypot(branch[:, brch.PT], branch[:, brch.QT]),
    )
    ends = branch[:, [brch.F_BUS, brch.T_BUS]].astype(int)
    angle = bus[ends[:, 0], bus_.VA] - bus[ends[:, 1], bus_.VA]
    powers = [
        *(q_min - q, q - q_max),
        *(gen[:, gen_.PMIN] - gen[:, gen_.PG], gen[:, gen_.PG] - gen[:, gen_.PMAX]),
        (flow - branch[:, brch.RATE_A])[branch[:, brch.RATE_A] != UNRATED_MVA],
    ]
    others = [
        *(bus[:, bus_.VMIN] - bus[:, bus_.VM], bus[:, bus_.VM] - bus[:, bus_.VMAX]),
        *np.radians([branch[:, brch.ANGMIN] - angle, angle - branch[:, brch.ANGMAX]]),
    ]
    return max(np.concatenate(powers).max() / solved["baseMVA"], np.concatenate(others).max())


def confirm_intact(problem, dispatch):
    """The worst violation when PYPOWER solves the setpoints, from the dispatch's voltages."""
    case = pypower_case(problem, problem.columns.read(dispatch.setpoints))
    index = {name: bus for bus, name in enumerate(problem.grid.buses.ids)}
    for bus in dispatch.voltages:
        case["bus"][index[bus.id], [bus_.VM, bus_.VA]] = bus.vm_pu, bus.va_deg
    solved = pypower_solution(case, tolerance=1e-8)
    return np.inf if solved is None else worst_violation_pu(solved)
