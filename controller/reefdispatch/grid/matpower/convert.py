"""Turns a MATPOWER case into a grid, with the meaning that MATPOWER's own OPF gives it."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from reefdispatch.arrays import Bools, Floats, Ints
from reefdispatch.grid.checks import checked
from reefdispatch.grid.matpower.costs import cost_curves
from reefdispatch.grid.matpower.tables import (
    Fields,
    Table,
    Tables,
    named_tables,
    passed_over,
    unsupported,
)
from reefdispatch.grid.model import Branches, Buses, CostCurve, Grid, Loads, Shunts, Units
from reefdispatch.grid.notes import Note, notes_for

_PQ, _PV, _REFERENCE, _ISOLATED = 1, 2, 3, 4
_MAX_BUS_NUMBER = 2**53
_TOKEN_REACTIVE_SHARE = 0.01


def from_matpower(fields: Fields, source: str) -> Grid:
    case = named_tables(fields, source)
    problems = [*unsupported(fields), *_bad_buses(case), *_unsupported_units(case.gen)]
    costs = cost_curves(case.gencost, len(case.gen["bus"]), problems)
    numbers = np.clip(case.bus["bus_i"], 0, _MAX_BUS_NUMBER).astype(np.int64)
    grid = Grid(
        source=source,
        base_mva=case.base_mva,
        buses=_buses(case.bus, numbers),
        branches=_branches(case),
        units=_units(case, numbers, costs),
        loads=_loads(case.bus, numbers),
        shunts=_shunts(case.bus, numbers),
        notes=(*_notes(case, numbers), *passed_over(fields)),
        absent_loads=_ids("load", numbers[_has_load(case.bus) & (case.bus["type"] == _ISOLATED)]),
    )
    return checked(grid, problems)


def _ids(kind: str, numbers: Ints) -> tuple[str, ...]:
    return tuple(f"{kind}-{number}" for number in numbers.tolist())


def _bus_index(bus: Table, numbers: Floats) -> Ints:
    index = {number: row for row, number in enumerate(bus["bus_i"].tolist())}
    # An unknown bus has been reported. Going on lets the other problems show too.
    return np.array([index.get(number, 0) for number in numbers.tolist()], dtype=np.int64)


def _buses(bus: Table, numbers: Ints) -> Buses:
    return Buses(
        ids=_ids("bus", numbers),
        base_kv=bus["baseKV"],
        vm_min_pu=bus["Vmin"],
        vm_max_pu=bus["Vmax"],
        va_deg=bus["Va"],
        auxiliary=np.zeros(len(numbers), dtype=bool),
        outage_vm_min_pu=np.full(len(numbers), np.nan),
        outage_vm_max_pu=np.full(len(numbers), np.nan),
        held_vm_min_pu=np.full(len(numbers), np.nan),
        held_vm_max_pu=np.full(len(numbers), np.nan),
    )


def _branches(case: Tables) -> Branches:
    branch, count = case.branch, len(case.branch["r"])
    from_bus, to_bus = (_bus_index(case.bus, branch[end]) for end in ("fbus", "tbus"))
    connected = case.bus["type"] != _ISOLATED
    rating = np.where(branch["rateA"] == 0, np.inf, branch["rateA"])
    emergency = rating
    for column in ("rateB", "rateC"):
        emergency = np.where(branch[column] == 0, emergency, branch[column])
    any_angle = (branch["angmin"] == 0) & (branch["angmax"] == 0)
    return Branches(
        ids=_ids("branch", np.arange(1, count + 1)),
        from_bus=from_bus,
        to_bus=to_bus,
        in_service=(branch["status"] > 0) & connected[from_bus] & connected[to_bus],
        r_pu=branch["r"],
        x_pu=branch["x"],
        g_from_pu=np.zeros(count),
        b_from_pu=branch["b"] / 2,
        g_to_pu=np.zeros(count),
        b_to_pu=branch["b"] / 2,
        ratio=np.where(branch["ratio"] == 0, 1.0, branch["ratio"]),
        shift_deg=branch["angle"],
        rating_mva=np.column_stack([rating, rating]),
        emergency_rating_mva=np.column_stack([emergency, emergency]),
        rated_by_current=np.zeros(count, dtype=bool),
        angle_min_deg=np.where(any_angle | (branch["angmin"] <= -360), -np.inf, branch["angmin"]),
        angle_max_deg=np.where(any_angle | (branch["angmax"] >= 360), np.inf, branch["angmax"]),
        circuits=np.ones(count, dtype=np.int64),
        switch_rating_mva=np.full((count, 2), np.inf),
    )


def _units(case: Tables, numbers: Ints, costs: tuple[CostCurve, ...]) -> Units:
    gen = case.gen
    bus = _bus_index(case.bus, gen["bus"])
    bus_type = case.bus["type"][bus]
    in_service = (gen["status"] > 0) & (bus_type != _ISOLATED)
    # Of several units on a reference bus, the one with most room takes up the difference.
    candidates = np.flatnonzero(in_service & (bus_type == _REFERENCE))
    with np.errstate(invalid="ignore", over="ignore"):
        candidates = candidates[np.argsort((gen["Pmin"] - gen["Pmax"])[candidates], kind="stable")]
    references = candidates[np.unique(bus[candidates], return_index=True)[1]]
    curved = _has_capability_curve(gen)  # A level one, since any other is refused.
    return Units(
        ids=_ids("gen", np.arange(1, len(bus) + 1)),
        bus=bus,
        bus_number=numbers[bus],
        in_service=in_service,
        holds_voltage=bus_type != _PQ,
        is_reference=np.isin(np.arange(len(bus)), references),
        p_mw=gen["Pg"],
        q_mvar=gen["Qg"],
        vm_pu=np.where(gen["Vg"] > 0, gen["Vg"], 1.0),
        p_min_mw=gen["Pmin"],
        p_max_mw=gen["Pmax"],
        q_min_mvar=np.where(curved, np.maximum(gen["Qmin"], gen["Qc1min"]), gen["Qmin"]),
        q_max_mvar=np.where(curved, np.minimum(gen["Qmax"], gen["Qc1max"]), gen["Qmax"]),
        costs=costs,
        is_standby_reference=np.zeros(len(bus), dtype=bool),
    )


def _capability_parts(gen: Table) -> tuple[Bools, Bools]:
    """Whether each unit's curve has two active powers, and whether it has any reactive limit."""
    corners = [gen[column] for column in ("Qc1min", "Qc1max", "Qc2min", "Qc2max")]
    return gen["Pc1"] != gen["Pc2"], np.any(corners, axis=0)


def _has_capability_curve(gen: Table) -> Bools:
    return np.logical_and(*_capability_parts(gen))


def _has_load(bus: Table) -> Bools:
    return np.logical_or(bus["Pd"], bus["Qd"])


def _notes(case: Tables, numbers: Ints) -> Iterator[Note]:
    gen, isolated = case.gen, case.bus["type"] == _ISOLATED
    units, on = _ids("gen", np.arange(1, len(gen["bus"]) + 1)), gen["status"] > 0
    left_out = "mpc.bus, type", "what stands on a bus of type 4 is left out, as in MATPOWER"
    yield from notes_for(*left_out, _ids("load", numbers), isolated & _has_load(case.bus))
    yield from notes_for(*left_out, units, on & isolated[_bus_index(case.bus, gen["bus"])])
    what = "a capability curve is not applied where Pc1 equals Pc2, or all its MVAr are 0"
    incomplete = np.logical_xor(*_capability_parts(gen))
    yield from notes_for("mpc.gen, Pc1 to Qc2max", what, units, on & incomplete)


def _loads(bus: Table, numbers: Ints) -> Loads:
    at = np.flatnonzero(_has_load(bus) & (bus["type"] != _ISOLATED))
    return Loads(_ids("load", numbers[at]), at, numbers[at], bus["Pd"][at], bus["Qd"][at])


def _shunts(bus: Table, numbers: Ints) -> Shunts:
    at = np.flatnonzero((bus["Gs"] != 0) | (bus["Bs"] != 0))
    return Shunts(
        ids=_ids("shunt", numbers[at]),
        bus=at,
        bus_number=numbers[at],
        g_mw=bus["Gs"][at],
        b_mvar=bus["Bs"][at],
        step=np.ones_like(at),
        max_step=np.ones_like(at),
    )


def _bad_buses(case: Tables) -> Iterator[str]:
    numbers, types = case.bus["bus_i"], case.bus["type"]
    for row in np.flatnonzero((numbers % 1 != 0) | (numbers < 0) | (numbers > _MAX_BUS_NUMBER)):
        yield f"row {row + 1} of mpc.bus has {numbers[row]:g}, which is not a bus number"
    for number, count in Counter(numbers.tolist()).items():
        if count > 1:
            yield f"bus-{number:.15g} is in mpc.bus {count} times"
    for row in np.flatnonzero(~np.isin(types, (_PQ, _PV, _REFERENCE, _ISOLATED))):
        yield f"bus-{numbers[row]:.15g} has type {types[row]:g}: expected 1, 2, 3 or 4"
    starts, ends = case.branch["fbus"], case.branch["tbus"]
    for kind, buses in (("gen", case.gen["bus"]), ("branch", starts), ("branch", ends)):
        for row in np.flatnonzero(~np.isin(buses, numbers)):
            yield f"{kind}-{row + 1} is connected to bus {buses[row]:.15g}, which is not in mpc.bus"
    for row in np.flatnonzero((starts == ends) & (case.branch["status"] > 0)):
        yield f"branch-{row + 1} connects bus {starts[row]:.15g} to itself"


def _unsupported_units(gen: Table) -> Iterator[str]:
    on = gen["status"] > 0
    # MATPOWER ties a dispatchable load's reactive power to its active power. PGLib's pumps look
    # the same, but have only a token reactive range, and are meant as ordinary units.
    one_sided = (gen["Qmin"] == 0) != (gen["Qmax"] == 0)
    reactive_mvar = np.maximum(np.abs(gen["Qmin"]), np.abs(gen["Qmax"]))
    is_token = reactive_mvar < _TOKEN_REACTIVE_SHARE * -gen["Pmin"]
    is_load = (gen["Pmin"] < 0) & (gen["Pmax"] == 0) & one_sided & ~is_token
    for row in np.flatnonzero(on & is_load):
        yield (
            f"gen-{row + 1} is a dispatchable load at constant power factor, which is not "
            "supported: give the load to its bus, and list it under [loads] in a scenario file"
        )
    sloped = (gen["Qc1min"] != gen["Qc2min"]) | (gen["Qc1max"] != gen["Qc2max"])
    for row in np.flatnonzero(on & sloped & _has_capability_curve(gen)):
        yield (
            f"gen-{row + 1} has a capability curve (Pc1 to Qc2max) with a slope, which is not "
            "supported: put a reactive range that holds at every output in its place"
        )
