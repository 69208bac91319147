import copy

import numpy as np
import pandapower as pp
import pytest

from reefdispatch.errors import InputError
from reefdispatch.grid.from_pandapower import from_pandapower, write_tap_position
from reefdispatch.grid.model import CostCurve
from reefdispatch.scenario.load import load_scenario
from tests.data import nets
from tests.grid.balance import loading_percent, run_pandapower, worst_mismatch_pu


@pytest.mark.parametrize("quirk", nets.QUIRKS)
def test_pandapowers_solution_balances_the_grid_at_the_same_loading(quirk):
    net = nets.build(quirk)
    grid = from_pandapower(net)
    run_pandapower(net)

    assert worst_mismatch_pu(grid, net) < 1e-9
    loadings = loading_percent(grid, net)
    for table in ("line", "trafo", "trafo3w"):
        shares = net[f"res_{table}"].loading_percent / net[table].get("max_loading_percent", 1)
        for index, share in shares.dropna().items():
            assert loadings[f"{table}-{index}"] == pytest.approx(100 * share, abs=1e-6)


@pytest.mark.parametrize(
    "quirk",
    ["tap_on_high_side", "tap_on_low_side", "two_tap_changers", "three_winding_tap_on_middle"],
)
def test_a_tap_position_changes_only_the_ratio(quirk):
    net = nets.build(quirk)
    grid = from_pandapower(net)
    (tap,) = grid.tap_changers
    assert (tap.min_position, tap.position, tap.max_position) == (-3, 3, 5)

    grid.branches.ratio[tap.branch] = tap.ratio_at_zero - 2 * tap.ratio_step
    write_tap_position(net, tap.id, -2)
    run_pandapower(net)

    assert worst_mismatch_pu(grid, net) < 1e-9


@pytest.mark.parametrize(
    "quirk", ["ideal_phase_shifters", "cross_regulator", "three_winding_tap_at_star"]
)
def test_a_tap_that_changes_more_than_the_ratio_is_no_control(quirk):
    with pytest.raises(InputError, match="shifts no phase"):
        load_scenario(nets.build(quirk), {"taps.trafo*": {}})


def test_the_users_net_is_left_alone():
    net = nets.build("three_winding")
    before = copy.deepcopy(net)

    scenario = load_scenario(net, {"limits.max_loading_percent": 50, "taps.trafo3w-0": {}})

    assert pp.toolbox.nets_equal(net, before)
    assert scenario.net is not net
    assert scenario.grid.branches.rating_mva[0] == pytest.approx(0.5 * 0.36 * 20 * np.sqrt(3))


def test_joined_buses_keep_the_narrowest_band_and_their_own_numbers():
    net = nets.build("bus_switches")
    net.bus.loc[3, ["min_vm_pu", "max_vm_pu"]] = 0.97, 1.2
    grid = from_pandapower(net)

    assert grid.buses.ids == ("bus-0", "bus-1", "bus-2", "bus-4", "bus-5")
    assert (grid.buses.vm_min_pu[2], grid.buses.vm_max_pu[2]) == (0.97, 1.1)
    assert (grid.loads.bus[1], grid.loads.bus_number[1]) == (2, 3)


def test_what_is_not_controllable_keeps_its_voltage_under_a_scenarios_band():
    band = {"limits.vm_min_pu": 0.95, "limits.vm_max_pu": 1.05}
    grid = load_scenario(nets.build("fixed_generator"), band).grid

    assert grid.buses.vm_min_pu.tolist() == [1.02, 0.95, 1.01]
    assert grid.buses.vm_max_pu.tolist() == [1.02, 1.05, 1.01]
    assert grid.units.p_min_mw[1] == grid.units.p_max_mw[1] == 2


def test_missing_limits_are_infinite_except_where_a_control_needs_a_range():
    net = nets.build()
    for table in ("bus", "line", "trafo", "ext_grid", "gen"):
        net[table] = net[table].filter(regex="^(?!m(in|ax)_(p|q|vm|loading)_)")
    net.gen["max_p_mw"] = 1e9
    grid = load_scenario(net).grid

    assert grid.buses.vm_min_pu.tolist() == [1.02, -np.inf, 0.9]
    assert np.isinf(grid.branches.rating_mva).all()
    assert grid.units.p_min_mw.tolist() == [-np.inf, 0]
    assert grid.units.p_max_mw == pytest.approx([np.inf, 2 * np.hypot(8, 2)])


def test_a_consumers_cost_is_mirrored():
    net = nets.build("storage_and_flexible_load")
    net.poly_cost.drop(index=2, inplace=True)
    pp.create_pwl_cost(net, 1, "storage", [[-1, 0, -50], [0, 2, -30]])
    units = from_pandapower(net).units
    costs = dict(zip(units.ids, units.costs, strict=True))

    assert costs["storage-1"] == CostCurve(points=((-2, -60), (0, 0), (1, 50)))
    assert costs["load-1"] == CostCurve(polynomial=(0, 60, 0))


def test_all_outages_leave_out_fixed_injections():
    scenario = load_scenario(nets.build("static_generators"), {"outages": "all"})

    assert scenario.outages == ("line-0", "trafo-0", "ext_grid-0", "gen-0", "sgen-1", "sgen-2")


def test_all_that_is_unsupported_or_faulty_is_named_at_once():
    net = nets.build("stepped_shunt")
    pp.create_dcline(net, 1, 2, 1, 0, 0, 1, 1)
    pp.create_dcline(net, 1, 2, 1, 0, 0, 1, 1, in_service=False)
    pp.create_xward(net, 1, 1, 1, 1, 1, 1, 1, 1)
    pp.create_impedance(net, 1, 2, 0.1, 0.1, 10, rtf_pu=0.2)
    pp.create_poly_cost(net, 7, "gen", 1)
    pp.set_user_pf_options(net, distributed_slack=True)
    nets.add_line(net, 1, 2)
    nets.add_line(net, 1, 2)
    nets.add_line(net, 1, 2, in_service=False)
    net.line["to_bus"] = [2, 9, 2, 9]
    net.line["length_km"] = [np.nan, 1, 0, 1]
    net.load["const_z_p_percent"] = 40.0
    net.trafo["tap_dependency_table"] = True
    net.shunt["step_dependency_table"] = True
    net.gen["reactive_capability_curve"] = True
    net.poly_cost.loc[0, "cq1_eur_per_mvar"] = 1

    with pytest.raises(InputError) as raised:
        from_pandapower(net)

    assert [problem.partition(", which")[0] for problem in raised.value.problems] == [
        f"the net: {problem}"
        for problem in (
            "load-0 depends on the voltage (const_z_p_percent)",
            "gen-0 has a reactive capability curve",
            "shunt-0 takes its values from a table of steps",
            "trafo-0 takes its values from a table of tap positions",
            "dcline-0 is a DC line",
            "xward-0 is an extended ward",
            "poly_cost-0 is a cost for reactive power",
            "the power-flow option distributed_slack (in user_pf_options) is not supported",
            "line-0 has no length_km",
            "line-1 is connected to bus 9",
            "impedance-0 has another impedance in each direction",
            "poly_cost-2 is the cost of gen-7",
            "line-2 (bus-1 to bus-2) has zero impedance",
        )
    ]
