"""Each tiny MATPOWER grid, dispatched, and set against PYPOWER's OPF and power flow."""

import numpy as np
import pytest
from pypower.api import runpf
from pypower.idx_brch import BR_STATUS, PF, PT, QF, QT, RATE_A
from pypower.idx_bus import BUS_I, VA, VM, VMAX, VMIN
from pypower.idx_gen import GEN_BUS, PG, PMAX, PMIN, QG, QMAX, QMIN, VG

from reefdispatch import load_scenario, solve
from tests.data import nets
from tests.grid import optima
from tests.grid.samples import DATA, pypower_case


def dispatched(name, **overrides):
    return solve(load_scenario(DATA / f"{name}.m", {"solver.evaluations": 300} | overrides))


def within(low, values, high, tolerance):
    return np.all((low - tolerance <= values) & (values <= high + tolerance))


def power_flow(case, dispatch):
    """PYPOWER's, with the rows of the units that run."""
    rows = [int(unit.id.removeprefix("gen-")) - 1 for unit in dispatch.setpoints.generators]
    for row, unit in zip(rows, dispatch.setpoints.generators, strict=True):
        assert unit.bus == case["gen"][row, GEN_BUS]
        case["gen"][row, [PG, QG, VG]] = unit.p_mw, unit.q_mvar, unit.vm_pu
    result, converged = runpf(case, optima.QUIET)
    assert converged
    return result, rows


def flows_mva(branch):
    return np.maximum(
        np.hypot(branch[:, PF], branch[:, QF]), np.hypot(branch[:, PT], branch[:, QT])
    )


@pytest.mark.parametrize("name", optima.CASES)
def test_the_dispatch_is_as_cheap_as_pypowers_and_keeps_its_limits(name):
    case, dispatch = pypower_case(DATA / f"{name}.m"), dispatched(name)

    assert dispatch.status == "secure"
    assert dispatch.cost.total == pytest.approx(optima.stored("pypower", name), rel=2e-5)

    result, rows = power_flow(case, dispatch)
    bus, branch, gen, planned = (
        result["bus"],
        result["branch"],
        result["gen"][rows],
        case["gen"][rows],
    )
    assert gen[:, PG] == pytest.approx(planned[:, PG], abs=1e-4)
    at_bus = gen[:, GEN_BUS] == bus[:, [BUS_I]]
    assert at_bus @ gen[:, QG] == pytest.approx(at_bus @ planned[:, QG], abs=1e-4)
    assert within(planned[:, PMIN], planned[:, PG], planned[:, PMAX], 0.01)
    assert within(planned[:, QMIN], planned[:, QG], planned[:, QMAX], 0.01)
    assert within(bus[:, VMIN], bus[:, VM], bus[:, VMAX], 1e-4)
    rated = branch[branch[:, RATE_A] > 0]
    assert within(0, flows_mva(rated), rated[:, RATE_A], 0.01)


def test_the_stored_optima_are_the_other_solvers_own():
    assert optima.stored("pypower", "plain") == pytest.approx(optima.by_pypower("plain"))
    assert optima.stored("pandapower", "plain") == pytest.approx(optima.by_pandapower(nets.build()))


def test_the_angle_limit_binds():
    result, _ = power_flow(pypower_case(DATA / "angle_limit.m"), dispatched("angle_limit"))

    assert result["bus"][0, VA] - result["bus"][2, VA] == pytest.approx(3, abs=0.01)


def test_the_emergency_rating_binds_after_an_outage():
    dispatch = dispatched("emergency_rating", outages="branch-2")
    case = pypower_case(DATA / "emergency_rating.m")
    case["branch"][1, BR_STATUS] = 0
    result, _ = power_flow(case, dispatch)

    assert dispatch.status == "secure"
    assert flows_mva(result["branch"])[0] == pytest.approx(90, abs=0.01)


def test_load_that_is_cut_off_is_reported():
    dispatch = dispatched("cut_off_load")

    assert dispatch.status == "insecure"
    assert [(each.kind, each.element, each.value) for each in dispatch.violations] == [
        ("load_cut_off", "load-4", 7),
    ]
    assert dispatch.cost.total == pytest.approx(dispatched("plain").cost.total)


def test_a_valve_point_term_draws_the_unit_to_a_valve_point():
    valve = {"valve_amplitude_per_h": 400, "valve_frequency_per_mw": np.pi / 50}
    dispatch = dispatched("plain", **{"units.gen-1": valve, "solver.evaluations": 3000})
    first, second = (unit.p_mw for unit in dispatch.setpoints.generators)

    assert first == pytest.approx(100, abs=0.01)
    smooth = 50 + 20 * first + 0.02 * first**2 + 30 * second + 0.03 * second**2
    assert dispatch.cost.total == pytest.approx(smooth + 400 * abs(np.sin(np.pi * first / 50)))
