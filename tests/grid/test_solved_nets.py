"""pandapower nets, dispatched, written back, and confirmed by pandapower."""

from pathlib import Path

import pandapower as pp
import pandapower.networks
import pytest

from reefdispatch import InputError, load_scenario, solve
from reefdispatch.grid.from_pandapower import write_setpoints
from reefdispatch.grid.read import read_net
from tests.data import nets
from tests.grid import optima
from tests.grid.balance import run_pandapower

pytestmark = pytest.mark.filterwarnings("ignore:tap_dependency_table is missing")


def confirmed(net, overrides=None):
    """The dispatch, once pandapower has found the same powers, and every limit kept."""
    dispatch = solve(load_scenario(net, {"solver.evaluations": 300} | (overrides or {})))
    assert dispatch.status == "secure", dispatch.reason
    write_setpoints(net, dispatch.setpoints)
    run_pandapower(net)

    for unit in dispatch.setpoints.generators:
        table, index = unit.id.split("-")
        result = net[f"res_{table}"].loc[int(index)]
        sign = -1 if table in ("storage", "load") else 1
        assert unit.bus == net[table].bus[int(index)]
        assert [sign * result.p_mw, sign * result.q_mvar] == pytest.approx(
            [unit.p_mw, unit.q_mvar], abs=1e-5
        )
    assert not (net.res_bus.vm_pu < net.bus.min_vm_pu - 1e-4).any()
    assert not (net.res_bus.vm_pu > net.bus.max_vm_pu + 1e-4).any()
    for table in ("line", "trafo", "trafo3w"):
        limit = net[table].get("max_loading_percent", 100)
        assert not (net[f"res_{table}"].loading_percent > limit + 0.01).any()
    return dispatch


@pytest.mark.parametrize("quirk", nets.QUIRKS)
def test_pandapower_confirms_the_dispatch_and_finds_none_cheaper(quirk):
    dispatch = confirmed(nets.build(quirk))

    if quirk in optima.NETS:
        assert dispatch.cost.total == pytest.approx(optima.stored("pandapower", quirk), rel=2e-5)


def test_taps_shunts_and_curtailment_are_written_back():
    net = nets.build("tap_on_low_side")
    nets.stepped_shunt(net)
    nets.scaling(net)
    net.bus.loc[1:, ["min_vm_pu", "max_vm_pu"]] = 0.98, 1.02
    load = {"max_share": 0.25, "cost_per_mwh": 1}
    dispatch = confirmed(net, {"taps.trafo-0": {}, "shunts.shunt-0": {}, "loads.load-0": load})

    assert net.trafo.tap_pos[0] == dispatch.setpoints.taps[0].position != nets.TAP["tap_pos"]
    assert net.shunt.step[0] == dispatch.setpoints.shunts[0].step
    assert net.res_shunt.q_mvar[0] == pytest.approx(
        -dispatch.setpoints.shunts[0].mvar * net.res_bus.vm_pu[1] ** 2
    )
    assert net.res_load.loc[0].tolist() == pytest.approx([3.6, 0.9], abs=1e-4)


def test_nothing_is_written_into_another_net():
    dispatch = solve(load_scenario(nets.build("static_generators"), {"solver.evaluations": 100}))
    net = nets.build()

    with pytest.raises(InputError, match="the net has no sgen-0"):
        write_setpoints(net, dispatch.setpoints)
    assert net.gen.p_mw[0] == 2


def test_cigre_mv_with_costs_and_limits_in_the_net():
    net = pandapower.networks.create_cigre_network_mv(with_der="pv_wind")
    nets.set_cells(net.bus, min_vm_pu=0.9, max_vm_pu=1.05)
    net.line["max_loading_percent"] = net.trafo["max_loading_percent"] = 100.0
    power = {"min_p_mw": 0.0, "max_p_mw": net.sgen.p_mw, "min_q_mvar": -0.1, "max_q_mvar": 0.1}
    nets.set_cells(net.sgen, controllable=True, **power)
    pp.create_poly_cost(net, 0, "ext_grid", 50)
    pp.create_poly_costs(net, net.sgen.index, "sgen", 10)

    assert confirmed(net).cost.total == pytest.approx(optima.by_pandapower(net), rel=2e-5)


def test_oberrhein_with_costs_and_limits_in_the_scenario():
    net = read_net(Path(pandapower.networks.__file__).with_name("mv_oberrhein.json"))
    net.load["scaling"], net.sgen["scaling"] = 0.6, 0.0
    settings = {
        "limits": {"vm_min_pu": 0.97, "vm_max_pu": 1.04, "max_loading_percent": 100},
        "units.ext_grid-*.cost_polynomial": [0, 50],
        "units.sgen-*": {"p_max_mw": 0.05, "cost_polynomial": [0, 50.5]},
        "taps.trafo-*": {},
    }
    nets.set_cells(net.bus, min_vm_pu=0.97, max_vm_pu=1.04)
    dispatch = confirmed(net, settings)

    assert dispatch.cost.total == pytest.approx(
        50 * net.res_ext_grid.p_mw.sum() + 50.5 * net.res_sgen.p_mw.sum()
    )
    assert 0 < net.res_sgen.p_mw.sum() < 0.05 * len(net.sgen)
