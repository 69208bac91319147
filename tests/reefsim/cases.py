"""MATPOWER cases as plain matrices, so that PYPOWER can solve them without our readers."""

from datetime import UTC, datetime

import numpy as np

from reefdispatch.contract.dispatch import GeneratorSetpoint, Setpoints
from reefdispatch.scenario.load import load_scenario

START = datetime(2024, 1, 1, tzinfo=UTC)


def bus(number, kind, p_mw=0.0, q_mvar=0.0, g_mw=0.0, b_mvar=0.0, base_kv=0.0):
    return [number, kind, p_mw, q_mvar, g_mw, b_mvar, 1, 1, 0, base_kv, 1, 1.1, 0.9]


def unit(at, p_mw, p_max_mw=200, q_range=(-100, 100), q_mvar=0, vm_pu=1.0, on=1, p_min_mw=0):
    return [at, p_mw, q_mvar, q_range[1], q_range[0], vm_pu, 100, on, p_max_mw, p_min_mw] + [0] * 11


def branch(a, b, r=0.0, x=0.05, charging=0.0, ratio=0, shift=0, on=1, ratings=(0, 0), angle=360):
    return [a, b, r, x, charging, ratings[0], 0, ratings[1], ratio, shift, on, -angle, angle]


def case(buses, units, branches, base_mva=100.0):
    """Unit N costs 10·N dollars for each MWh."""
    costs = [[2, 0, 0, 2, 10 * (row + 1), 0] for row in range(len(units))]
    tables = {"bus": buses, "gen": units, "branch": branches, "gencost": costs}
    return {"version": "2", "baseMVA": base_mva} | {
        name: np.array(rows, dtype=float) for name, rows in tables.items()
    }


def scenario_of(case, folder, settings=""):
    text = f"function mpc = grid\nmpc.version = '2';\nmpc.baseMVA = {case['baseMVA']};\n"
    for name in ("bus", "gen", "branch", "gencost"):
        rows = "".join(" ".join(map(repr, row)) + ";\n" for row in case[name].tolist())
        text += f"mpc.{name} = [\n{rows}];\n"
    (folder / "grid.m").write_text(text)
    (folder / "case.toml").write_text(f'grid = "grid.m"\n{settings}')
    return load_scenario(folder / "case.toml")


def setpoints_of(scenario, p_mw=None, without=(), **devices):
    """The grid file's own, with `p_mw` in place of its outputs."""
    units = scenario.grid.units
    outputs = units.p_mw if p_mw is None else p_mw
    rows = zip(units.ids, units.bus_number, outputs, units.q_mvar, units.vm_pu, strict=True)
    generators = [
        GeneratorSetpoint(id=name, bus=at, p_mw=p, q_mvar=q, vm_pu=vm)
        for name, at, p, q, vm in rows
        if name not in without
    ]
    return Setpoints(generators=generators, **devices)


def lossless(first_line=(0, 0), angle=360):
    """A reference, two thermal units and a fourth unit serve 200 MW, 20 of them on a spur."""
    return case(
        [bus(1, 3), bus(2, 2), bus(3, 2), bus(4, 2), bus(5, 1, 180, 30), bus(6, 1, 20, 5)],
        [unit(1, 80, 150), unit(2, 50, 80), unit(3, 30, 120), unit(4, 40, 100)],
        [
            branch(1, 5, ratings=first_line, angle=angle),
            *(branch(a, b) for a, b in ((1, 5), (2, 5), (3, 5), (4, 5), (5, 6))),
        ],
    )


WIND_AND_LOAD = """
[renewables.gen-4]
resource = { kind = "wind", scale_m_s = 9 }
direct_cost_per_mwh = 0
[loads]
load-5 = { max_share = 0.1, cost_per_mwh = 40, cost_per_mw2h = 0.5 }
"""
