"""`runopp` turns the sign of a load's quadratic cost, so this one is checked in closed form."""

import pandapower as pp
import pytest

import reefdispatch


def test_a_load_draws_until_its_marginal_value_meets_the_price():
    net = pp.create_empty_network()
    near, far = pp.create_buses(net, 2, 20.0, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_line_from_parameters(net, near, far, 1.0, 0.0, 0.1, 0.0, 1.0)
    pp.create_poly_cost(net, pp.create_ext_grid(net, near), "ext_grid", cp1_eur_per_mw=20)
    ranges = {"min_p_mw": 0, "max_p_mw": 10, "min_q_mvar": 0, "max_q_mvar": 0}
    load = pp.create_load(net, far, 1.0, controllable=True, **ranges)
    pp.create_poly_cost(net, load, "load", cp1_eur_per_mw=-60, cp2_eur_per_mw2=5)
    # With no losses the total is 20 p − 60 p + 5 p², which is least at 4 MW.
    assert reefdispatch.solve(net, evaluations=100).cost.total == pytest.approx(-80, abs=1e-3)
