"""The plant against PYPOWER, and against a user's untouched net."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest
from pypower.api import case57, ppoption, runpf
from pypower.idx_brch import BR_STATUS, PF, PT, QF, QT, TAP
from pypower.idx_bus import BS, BUS_I, BUS_TYPE, PD, QD, VA, VM
from pypower.idx_gen import GEN_BUS, GEN_STATUS, PG, QG, QMAX, QMIN, VG

from reefdispatch.contract.dispatch import LoadSetpoint, ShuntSetpoint, TapSetpoint
from reefdispatch.grid.from_pandapower import write_setpoints
from reefdispatch.scenario.load import load_scenario
from reefsim.plant import Plant
from tests.data import nets
from tests.reefsim.cases import branch, bus, case, scenario_of, setpoints_of, unit

SHUNTS_MVAR = {18: 20.0, 25: 11.8, 53: 12.6}


def by_pypower(case, enforce_q_limits=False):
    case = copy.deepcopy(case)
    while True:
        solved, converged = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0, PF_TOL=1e-10))
        assert converged
        units = solved["gen"]
        limited = np.clip(units[:, QG], units[:, QMIN], units[:, QMAX])
        rows = np.searchsorted(case["bus"][:, BUS_I], units[:, GEN_BUS])
        beyond = (np.abs(limited - units[:, QG]) > 1e-9) & (case["bus"][rows, BUS_TYPE] == 2)
        if not (enforce_q_limits and beyond.any()):
            return solved
        case["gen"][beyond, QG] = limited[beyond]
        case["bus"][rows[beyond], BUS_TYPE] = 1


def assert_agrees(state, solved):
    def phasors(vm_pu, va_deg):
        return vm_pu * np.exp(1j * np.radians(va_deg))

    ours, flows = state.solution, solved["branch"]
    theirs = phasors(solved["bus"][:, VM], solved["bus"][:, VA])
    assert np.abs(phasors(ours.vm_pu, ours.va_deg) - theirs).max() < 1e-6
    ends = np.c_[np.hypot(flows[:, PF], flows[:, QF]), np.hypot(flows[:, PT], flows[:, QT])]
    assert np.nan_to_num(ours.flow_mva) == pytest.approx(ends, abs=1e-4)
    assert ours.p_mw == pytest.approx(solved["gen"][:, PG], abs=1e-4)


def random_controls(scenario, random, load_scale):
    """As setpoints, and written into PYPOWER's own case."""
    case = case57()
    case["bus"][:, [PD, QD]] *= load_scale
    case["gen"][:, PG] = random.uniform(
        [0, 0, 42, 0, 250, 0, 200], [1, 100, 140, 100, 450, 100, 400]
    )
    case["gen"][:, VG] = random.uniform(1.0, 1.05, 7)
    taps, shunts, loads = [], [], []
    for tap in scenario.taps:
        position = int(random.integers(-6, 3))
        ratio = case["branch"][int(tap.id.removeprefix("branch-")) - 1, TAP] = 1 + position / 100
        taps.append(TapSetpoint(id=tap.id, position=position, ratio=ratio))
    for at, size_mvar in SHUNTS_MVAR.items():
        step = int(random.random() < 0.8)
        mvar = case["bus"][at - 1, BS] = step * size_mvar
        shunts.append(ShuntSetpoint(id=f"shunt-{at}", bus=at, step=step, mvar=mvar))
    for at in (8, 12, 18, 47):
        share = random.uniform(0, 0.2)
        curtail_mw = share * case["bus"][at - 1, PD]
        loads.append(LoadSetpoint(id=f"load-{at}", bus=at, curtail_mw=curtail_mw))
        case["bus"][at - 1, [PD, QD]] *= 1 - share
    setpoints = setpoints_of(scenario, case["gen"][:, PG], taps=taps, shunts=shunts, loads=loads)
    voltages = zip(setpoints.generators, case["gen"][:, VG], strict=True)
    generators = [each.model_copy(update={"vm_pu": vm_pu}) for each, vm_pu in voltages]
    return setpoints.model_copy(update={"generators": generators}), case


@pytest.mark.parametrize("enforce_q_limits", [False, True])
def test_agrees_with_pypower_over_random_controls_and_outages(enforce_q_limits):
    scenario, random = load_scenario("ieee57-wind"), np.random.default_rng(57)
    plant, released = Plant(scenario), 0
    for row in (None, 8, 50, 1, 15, 19, 22, 59, 66, None):
        load_scale = random.uniform(0.6, 0.85)
        setpoints, case = random_controls(scenario, random, load_scale)
        if row:
            case["branch"][row - 1, BR_STATUS] = 0
        state = plant.confirm(
            setpoints,
            load_scale=load_scale,
            outage=row and f"branch-{row}",
            enforce_q_limits=enforce_q_limits,
        )
        solved = by_pypower(case, enforce_q_limits)
        assert_agrees(state, solved)
        assert state.solution.q_mvar == pytest.approx(solved["gen"][:, QG], abs=1e-4)
        held_pu = state.solution.vm_pu[scenario.grid.units.bus]
        released += np.abs(held_pu - case["gen"][:, VG]).max() > 1e-4
    assert (released > 5) if enforce_q_limits else (released == 0)


def quirks():
    return case(
        [
            bus(3, 3, 5, 1, base_kv=380),
            bus(10, 2, 20, 5),
            bus(11, 1, 60, 20, g_mw=2, b_mvar=9, base_kv=110),
            bus(40, 1, 30, -4, base_kv=20),
            bus(41, 2, 10, 2, b_mvar=-5),
            bus(70, 3),  # An island, with its own reference.
            bus(71, 1, 12, 3),
        ],
        [
            unit(3, 0, vm_pu=1.03),
            unit(3, 15, q_range=(-10, 20), vm_pu=1.03),
            unit(10, 30, q_range=(-5, 40), vm_pu=1.02),
            unit(10, 10, q_range=(-30, 10), vm_pu=1.02),
            unit(40, 8, q_mvar=3),  # On a PQ bus.
            unit(41, 25, on=0),
            unit(70, 0, vm_pu=0.99),
        ],
        [
            branch(3, 10, 0.01, 0.08, charging=0.05),
            branch(3, 10, 0.02, 0.09, charging=0.03),
            branch(11, 3, 0.002, 0.06, charging=0.04, ratio=0.96),  # Tapped on the low side.
            branch(11, 40, 0.004, 0.1, charging=-0.01, ratio=1.03, shift=-4),
            branch(10, 41, -0.001, 0.12, shift=3),
            branch(41, 40, 0.0, -0.02),  # A series capacitor.
            branch(10, 11, 0.01, 0.1, charging=0.2, on=0),
            branch(70, 71, 0.03, 0.0),
        ],
        base_mva=50.0,
    )


@pytest.mark.parametrize("row", [None, 1, 3, 4, 5])
def test_agrees_with_pypower_on_the_quirks_of_real_files(tmp_path, row):
    case = quirks()
    scenario = scenario_of(case, tmp_path)
    state = Plant(scenario).confirm(setpoints_of(scenario), outage=row and f"branch-{row}")
    if row:
        case["branch"][row - 1, BR_STATUS] = 0
    solved = by_pypower(case)
    assert_agrees(state, solved)
    assert state.solution.q_mvar == pytest.approx(solved["gen"][:, QG], abs=1e-4)


def test_a_reference_bus_with_no_unit_hands_over_to_a_bus_that_has_one(tmp_path):
    case = quirks()
    case["gen"][:2, GEN_STATUS] = 0
    scenario = scenario_of(case, tmp_path)
    state = Plant(scenario).confirm(setpoints_of(scenario))
    case["bus"][:2, BUS_TYPE] = 1, 3
    assert_agrees(state, by_pypower(case))


def users_net():
    net = pp.create_empty_network(sn_mva=10)
    for index, vn_kv in {4: 110, 7: 110, 8: 110, 20: 20, 21: 20, 22: 20, 23: 20, 30: 10}.items():
        pp.create_bus(net, vn_kv, index=index, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_ext_grid(net, 4, vm_pu=1.02, va_degree=10)
    pp.create_poly_cost(net, 0, "ext_grid", cp1_eur_per_mw=50)
    for index in (3, 5):
        pp.create_line(net, 4, 7, 12, "149-AL1/24-ST1A 110.0", index=index, max_loading_percent=100)
    pp.create_switch(net, 7, 8, "b")
    pp.create_transformer(net, 8, 20, "25 MVA 110/20 kV", index=2, max_loading_percent=100)
    net.trafo["tap_side"] = "lv"
    pp.create_transformer3w(net, 7, 22, 30, "63/25/38 MVA 110/20/10 kV", max_loading_percent=100)
    pp.create_line(net, 20, 21, 3, "NA2XS2Y 1x240 RM/25 12/20 kV", max_loading_percent=100)
    pp.create_switch(
        net, 22, pp.create_line(net, 21, 22, 5, "NA2XS2Y 1x95 RM/25 12/20 kV"), "l", False
    )
    pp.create_switch(net, 22, 23, "b", z_ohm=0.2)
    pp.create_loads(net, [21, 23, 30], p_mw=[6, 9, 14], q_mvar=[2, 3, 4], scaling=[0.9, 1, 1.1])
    pp.create_sgen(net, 21, p_mw=2, q_mvar=0.5, scaling=0.5)
    pp.create_gen(net, 30, p_mw=5, vm_pu=1.01, min_q_mvar=-50, max_q_mvar=50)
    pp.create_shunt(net, 20, q_mvar=-1, step=1, max_step=3, vn_kv=21)
    pp.create_ward(net, 8, 1, 0.5, 0.2, -0.3)
    return net


@pytest.mark.parametrize("lost_line", [None, 5])
def test_agrees_with_the_users_own_net(lost_line):
    net = users_net()
    controls = {"taps.trafo-2": {}, "taps.trafo3w-0": {}, "shunts.shunt-0": {}}
    scenario = load_scenario(net, controls)
    setpoints = setpoints_of(
        scenario,
        taps=[
            TapSetpoint(id=tap.id, position=at, ratio=tap.ratio_at_zero + at * tap.ratio_step)
            for tap, at in zip(scenario.taps, (2, -3), strict=True)
        ],
        shunts=[ShuntSetpoint(id="shunt-0", bus=20, step=3, mvar=3)],
    )
    state = Plant(scenario).confirm(setpoints, outage=lost_line and f"line-{lost_line}")

    write_setpoints(net, setpoints)
    net.line["in_service"] = net.line.index != lost_line
    pp.runpp(net, numba=False, lightsim2grid=False)
    voltages = {f"bus-{index}": vm_pu for index, vm_pu in net.res_bus["vm_pu"].drop(8).items()}
    assert state.grid.vm_pu == pytest.approx(voltages, abs=1e-6)
    assert state.cost.fuel == pytest.approx(50 * net.res_ext_grid.at[0, "p_mw"])
    for table, index in (("line", 3), ("line", 6), ("trafo", 2), ("trafo3w", 0)):
        percent = net[f"res_{table}"].at[index, "loading_percent"]
        assert state.grid.loading_percent[f"{table}-{index}"] == pytest.approx(percent)
    assert ("line-5" in state.grid.flow_mva) == (lost_line is None)


def test_agrees_with_a_distribution_net_of_two_islands():
    net = pandapower.networks.create_cigre_network_mv(with_der="pv_wind")
    net.trafo.at[1, "hv_bus"] = pp.create_bus(net, 110)
    pp.create_ext_grid(net, net.trafo.at[1, "hv_bus"], vm_pu=1.01)
    for index in net.ext_grid.index:
        pp.create_poly_cost(net, index, "ext_grid", cp1_eur_per_mw=50)
    scenario = load_scenario(net)
    state = Plant(scenario).confirm(setpoints_of(scenario))
    pp.runpp(net, numba=False, lightsim2grid=False)
    assert list(state.grid.vm_pu.values()) == pytest.approx(list(net.res_bus["vm_pu"]), abs=1e-6)
    assert state.solution.p_mw[:2] == pytest.approx(list(net.res_ext_grid["p_mw"]))


@pytest.mark.parametrize("quirk", nets.QUIRKS)
def test_agrees_with_each_quirk_of_a_users_net(quirk):
    net = nets.build(quirk)
    scenario = load_scenario(net)
    setpoints = setpoints_of(scenario)
    state = Plant(scenario).confirm(setpoints)
    write_setpoints(net, setpoints)
    pp.runpp(net, numba=False, lightsim2grid=False)
    voltages = {name: net.res_bus.at[int(name[4:]), "vm_pu"] for name in state.grid.vm_pu}
    assert len(voltages) > 1
    assert state.grid.vm_pu == pytest.approx(voltages, abs=1e-6)
