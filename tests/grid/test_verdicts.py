"""What a net says about limits and outages decides the verdict, in the controller and the plant."""

import copy

import numpy as np
import pandapower as pp
import pytest

from reefdispatch import InputError, load_scenario, solve, write_setpoints
from reefdispatch.contract.request import Request
from reefdispatch.dispatch import Dispatcher
from reefdispatch.forecast import nominal
from reefsim.plant.plant import Plant
from tests.data import nets
from tests.data.nets import BAND, FAR, HIGH, MIDDLE
from tests.grid import optima
from tests.grid.balance import run_pandapower

pytestmark = pytest.mark.filterwarnings("ignore:tap_dependency_table is missing")


def feeder():
    """The plain net without its gen, so that no control can relieve a branch."""
    net = nets.build()
    net.gen["in_service"] = False
    return net


def judged(net, settings=None, out=()):
    """The dispatch and its violations by state, kind and element, once the plant has agreed."""
    scenario = load_scenario(net, settings or {})
    forecast = nominal(scenario).model_copy(update={"out_of_service": list(out)})
    request = Request(forecast=forecast, seed=0, budget_s=None, evaluations=100)
    dispatch = Dispatcher(scenario, operating=False).dispatch(request).dispatch
    ours = {(each.outage, each.kind, each.element): each for each in dispatch.violations}
    plant = Plant(scenario)
    theirs = {
        (each.outage, each.kind, each.element)
        for outage in (None, *scenario.outages)
        for each in plant.confirm(dispatch.setpoints, out_of_service=out, outage=outage).violations
    }
    assert theirs == ours.keys()
    assert (dispatch.status == "secure") == (not ours)
    return dispatch, ours


def with_consumer(create, least_mw, **more):
    """On a spur, line-1."""
    net = feeder()
    spur = pp.create_bus(net, 20, **BAND)
    nets.add_line(net, MIDDLE, spur)
    create(net, spur, p_mw=2, min_p_mw=least_mw, max_p_mw=2, controllable=True, index=1, **more)
    return net


@pytest.mark.parametrize("how", ["in the file", "reported", "listed"])
def test_a_controllable_load_that_must_be_served_can_be_cut_off(how):
    net = with_consumer(pp.create_load, 1.5)
    net.line.loc[1, "in_service"] = how != "in the file"
    outage = "line-1" if how == "listed" else None
    _, found = judged(net, {"outages": outage or "none"}, ["line-1"] * (how == "reported"))

    assert {key: each.value for key, each in found.items()} == {
        (outage, "load_cut_off", "load-1"): 1.5
    }


def test_so_can_storage_that_must_charge():
    _, found = judged(with_consumer(pp.create_storage, 1, max_e_mwh=5), {"outages": "line-1"})
    assert found.keys() == {("line-1", "load_cut_off", "storage-1")}


@pytest.mark.parametrize(("least_mw", "outage"), [(0, "line-1"), (1.5, "load-1")])
def test_a_load_that_may_stop_or_that_trips_itself_is_not_cut_off(least_mw, outage):
    assert not judged(with_consumer(pp.create_load, least_mw), {"outages": outage})[1]


def test_a_load_on_a_bus_that_is_switched_off_is_left_out_with_a_note():
    net = with_consumer(pp.create_load, 1.5)
    pp.create_load(net, 3, p_mw=1)
    net.bus.loc[3, "in_service"] = False

    assert not judged(net)[1]
    (note,) = load_scenario(net).notes
    assert note.startswith("the net: bus.in_service: ")
    assert note.endswith("(load-1, load-2)")


@pytest.mark.parametrize(
    ("table", "column"),
    [("line", "max_loading_percent_nminus1"), ("trafo", "max_loading_nminus1_percent")],
)
def test_the_loading_after_an_outage_has_its_own_limit(table, column):
    net = feeder()
    run_pandapower(net)
    alone = net[f"res_{table}"].loading_percent[0]
    nets.add_line(net, MIDDLE, FAR) if table == "line" else nets.add_transformer(net, MIDDLE)
    outage = {"outages": f"{table}-1"}

    net[table][column] = alone - 1
    assert judged(net, outage)[1].keys() == {(f"{table}-1", "flow", f"{table}-0")}
    nets.set_cells(net[table], **{column: alone + 1, "max_loading_percent": alone - 5})
    assert not judged(net, outage)[1]


def test_the_voltage_after_an_outage_has_its_own_band():
    net = feeder()
    run_pandapower(net)
    alone_pu = net.res_bus.vm_pu[FAR]
    nets.add_line(net, MIDDLE, FAR)

    net.bus.loc[FAR, "min_vm_nminus1_pu"] = alone_pu + 0.002
    assert judged(net, {"outages": "line-1"})[1].keys() == {("line-1", "vm_min", "bus-2")}
    net.bus.loc[FAR, ["min_vm_pu", "min_vm_nminus1_pu"]] = alone_pu + 0.002, alone_pu - 0.002
    assert not judged(net, {"outages": "line-1"})[1]


@pytest.mark.parametrize("table", ["line", "trafo"])
@pytest.mark.parametrize("reported", [False, True])
def test_an_outage_takes_one_of_the_parallel_circuits(table, reported):
    net, name = feeder(), f"{table}-0"
    net[table]["parallel"] = 2
    run_pandapower(net)
    percent = net[f"res_{table}"].loading_percent[0]
    net[table]["parallel"] = 3
    settings, out = ({}, [name]) if reported else ({"outages": name}, [])

    net[table]["max_loading_percent"] = 1.01 * percent
    assert not judged(net, settings, out)[1]
    net[table]["max_loading_percent"] = 0.99 * percent
    (overload,) = judged(net, settings, out)[1].values()
    assert (overload.kind, overload.element) == ("flow", name)
    assert overload.value / overload.limit == pytest.approx(1 / 0.99)


def test_the_last_circuit_can_be_lost_too():
    net = feeder()
    net.line["parallel"] = 2

    _, found = judged(net, {"outages": "line-0"}, ["line-0"])
    assert found.keys() == {("line-0", "load_cut_off", "load-0")}
    assert judged(net, {}, ["line-0", "line-0:2"])[1].keys() == {(None, "load_cut_off", "load-0")}

    assert {"line-0", "line-0:2"} <= load_scenario(net).grid.switchable_ids


def on_the_line(net):
    return pp.create_switch(net, MIDDLE, 0, "l"), "line-0", "res_line", "i_ka"


def on_a_double_line(net):
    net.line["parallel"] = 2
    return on_the_line(net)


def on_the_transformer(net):
    return pp.create_switch(net, MIDDLE, 0, "t"), "trafo-0", "res_trafo", "i_lv_ka"


def on_a_winding(net):
    nets.add_three_winding(net)
    return pp.create_switch(net, MIDDLE, 0, "t3"), "trafo3w-0", "res_trafo3w", "i_mv_ka"


def in_a_bay(net):
    """Busbar, breaker, disconnector and line."""
    inner, outer = pp.create_buses(net, 2, 20, **BAND)
    net.line["from_bus"] = outer
    pp.create_load(net, MIDDLE, p_mw=3)
    pp.create_switch(net, inner, outer, "b")
    return pp.create_switch(net, MIDDLE, inner, "b"), "line-0", "res_line", "i_from_ka"


def with_an_impedance(net):
    net.load["bus"] = behind = pp.create_bus(net, 20, **BAND)
    return pp.create_switch(net, FAR, behind, "b", z_ohm=0.1), "switch-0", "res_switch", "i_ka"


@pytest.mark.parametrize(
    "place",
    [on_the_line, on_a_double_line, on_the_transformer, on_a_winding, in_a_bay, with_an_impedance],
)
def test_a_switch_limits_the_current(place):
    net = feeder()
    switch, element, results, column = place(net)
    out = ["line-0"] * (place is on_a_double_line)
    net.line["parallel"] -= len(out)
    run_pandapower(net)
    net.line["parallel"] += len(out)

    net.switch.loc[switch, "in_ka"] = 1.01 * net[results][column][0]
    assert not judged(net, out=out)[1]
    net.switch.loc[switch, "in_ka"] = 0.99 * net[results][column][0]
    assert judged(net, out=out)[1].keys() == {(None, "flow", element)}
    assert not load_scenario(net).notes


@pytest.mark.parametrize("beside", ["a second switch", "a load"])
def test_a_switch_whose_current_is_no_branchs_is_noted(beside):
    net = feeder()
    switch, *_ = in_a_bay(net)
    net.switch.loc[switch, "in_ka"] = 0.01
    pp.create_load(net, 3, 1) if beside == "a load" else pp.create_switch(net, 3, MIDDLE, "b")
    scenario = load_scenario(net)

    (note,) = scenario.notes
    assert note.startswith("the net: switch.in_ka: not checked")
    assert note.endswith("(switch-1)")
    assert np.isinf(scenario.grid.branches.switch_rating_mva).all()


@pytest.mark.parametrize(
    ("table", "bus", "column", "limit", "kind"),
    [("bus", HIGH, "max_vm_pu", 1.015, "vm_max"), ("gen", FAR, "min_vm_pu", 1.014, "vm_min")],
)
def test_a_voltage_held_outside_its_band_is_named(table, bus, column, limit, kind):
    net = nets.build("fixed_generator")
    nets.set_cells(net.gen, min_q_mvar=-30.0, max_q_mvar=30.0)
    net[table].loc[0, column] = limit

    for settings in ({}, {f"limits.{kind}_pu": limit}):
        assert judged(net, settings)[1][None, kind, f"bus-{bus}"].limit == limit
        (note,) = load_scenario(net, settings).notes
        assert f"bus-{bus} at 1.0" in note
    allowing = {"limits.vm_min_pu": 0.95, "limits.vm_max_pu": 1.05}
    assert not judged(net, allowing)[1]
    assert not load_scenario(net, allowing).notes


def test_a_held_voltage_gives_way_to_the_band_once_its_unit_is_lost():
    net = nets.build("fixed_generator")
    nets.set_cells(net.gen, min_q_mvar=-30.0, max_q_mvar=30.0)

    assert not judged(net, {"outages": "gen-0"})[1]
    _, found = judged(net, {"outages": "gen-0", "limits.vm_min_pu": 1.005})
    assert ("gen-0", "vm_min", "bus-2") in found


def test_a_setting_frees_the_angles_of_further_external_grids():
    net, free = nets.build("two_external_grids"), {"limits.reference_angles": "free"}
    net.ext_grid.loc[1, "min_p_mw"] = -10  # Beyond that, runopp overloads the transformer.
    (note,) = load_scenario(net).notes
    assert 'limits.reference_angles = "free"' in note
    assert not load_scenario(net, free).notes
    assert not judged(net, free | {"outages": "ext_grid-0,trafo-0"})[1]

    dispatch = solve(load_scenario(net, free), evaluations=100)
    least = optima.by_pandapower(copy.deepcopy(net))
    assert dispatch.cost.total == pytest.approx(least, rel=2e-5)
    write_setpoints(net, dispatch)
    run_pandapower(net)
    outputs_mw = [unit.p_mw for unit in dispatch.setpoints.generators[:2]]
    assert net.res_ext_grid.p_mw.tolist() == pytest.approx(outputs_mw, abs=1e-5)


def test_an_island_with_no_slack_is_dead_unless_the_scenario_names_a_reference():
    net = nets.build("second_island")
    net.gen["slack"] = False
    run_pandapower(net)
    assert net.res_bus.vm_pu[3:].isna().all()

    dispatch, found = judged(net)
    assert found.keys() == {(None, "load_cut_off", "load-1")}
    assert "gen-1" not in [unit.id for unit in dispatch.setpoints.generators]
    assert "reference = true under [units] (gen-1)" in load_scenario(net).notes[0]
    assert not judged(net, {"units.gen-1.reference": True})[1]


@pytest.mark.parametrize("lost", ["line-0", "ext_grid-0"])
def test_only_a_named_gen_takes_over_after_an_outage(lost):
    net = nets.build()
    net.gen["max_p_mw"] = 12.0
    dispatch = solve(load_scenario(net, {"outages": lost}), evaluations=100)

    assert [each.verdict for each in dispatch.outages] == ["islands_load"]
    assert not judged(net, {"outages": lost, "units.gen-0.reference": True})[1]


def test_a_net_whose_only_reference_is_reported_out_is_dark():
    scenario = load_scenario(nets.build())
    forecast = nominal(scenario).model_copy(update={"out_of_service": ["ext_grid-0"]})
    request = Request(forecast=forecast, seed=0, budget_s=None, evaluations=100)
    dispatch = Dispatcher(scenario, operating=True).dispatch(request).dispatch

    assert [(each.kind, each.element) for each in dispatch.violations] == [
        ("load_cut_off", "load-0")
    ]


def test_a_reference_that_cannot_be_is_refused():
    with pytest.raises(InputError, match="holds the voltage"):
        load_scenario(nets.build("static_generators"), {"units.sgen-0.reference": True})


def test_a_net_with_no_reference_loads_and_is_dead():
    scenario = load_scenario(nets.build("static_generators"), {"units.*.reference": False})
    dispatch = solve(scenario, evaluations=100)
    assert {each.kind for each in dispatch.violations} == {"load_cut_off"}


def test_a_scenario_may_still_name_a_load_on_a_bus_that_is_switched_off():
    net = nets.build("static_generators")
    index = pp.create_load(net, pp.create_bus(net, 20, in_service=False), p_mw=1)
    entry = {"max_share": 0.1, "cost_per_mwh": 40}
    assert load_scenario(net, {f"loads.load-{index}": entry}).controllable_loads == ()
