"""Random small grids whose limits are near to binding, with pandapower as the judge of a dispatch.

Each grid is drawn around one operating point, the *witness*. Its limits are set from what
pandapower finds there, intact and after each outage: most a little wider, and some tighter.
"""

import copy
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandapower as pp

from reefdispatch import load_scenario, solve

# Voltage in kV, and the size of a load there in MVA.
LEVELS = (380.0, 300.0), (110.0, 30.0), (20.0, 1.0), (0.4, 0.02)
TAP_STEP, TAP_REACH = 0.0125, 4
UNITS, BRANCHES = ("ext_grid", "gen", "sgen"), ("line", "trafo")
TOLERANCE = 1e-4


@dataclass
class RandomGrid:
    net: pp.pandapowerNet
    outages: list[tuple[str, int]]
    is_matpower: bool  # Its ratings are then in MVA, and not currents.
    has_secure_witness: bool = False

    def rows(self, tables):
        return [(table, index) for table in tables for index in self.net[table].index]

    def id_of(self, table, index):
        if not self.is_matpower:
            return f"{table}-{index}"
        kind, tables = ("gen", UNITS) if table in UNITS else ("branch", BRANCHES)
        return f"{kind}-{1 + self.rows(tables).index((table, index))}"


@dataclass
class Outcome:
    statuses: list[str]
    costs: list[float]
    worst_confirmed: float  # By pandapower, over the secure dispatches, as a share of each limit.
    has_secure_witness: bool


def try_out(seed, bases_mva, folder):
    grid = random_grid(seed)
    dispatches = [solve(scenario_of(grid, base, folder), evaluations=200) for base in bases_mva]
    secure = [each for each in dispatches if each.status == "secure"]
    return Outcome(
        [each.status for each in dispatches],
        [each.cost.total for each in dispatches],
        max((worst_excess(following(grid, each.setpoints)) for each in secure), default=0.0),
        grid.has_secure_witness,
    )


def random_grid(seed):
    """Odd seeds are read as MATPOWER cases, and even ones as pandapower nets."""
    rng = np.random.default_rng(seed)
    while True:
        net, meshed = _network(rng)
        losable = meshed + [(table, i) for table in ("gen", "sgen") for i in net[table].index]
        lost = rng.permutation(len(losable))[: rng.integers(3)]
        grid = RandomGrid(net, [losable[each] for each in lost], is_matpower=bool(seed % 2))
        if None not in (states := list(_states(grid))):
            _set_limits(grid, states, rng)
            grid.has_secure_witness = bool(worst_excess(grid) <= 0)
            return grid


@cache
def _empty_net():
    return pp.create_empty_network(add_stdtypes=False)


def _network(rng):
    """One to three voltage levels, each a feeder or a ring. Also the branches that can be lost."""
    net, meshed, above = copy.deepcopy(_empty_net()), [], None
    top = rng.integers(len(LEVELS))
    for kv, usual_mva in LEVELS[top : top + rng.integers(1, 4)]:
        mva = usual_mva * rng.uniform(0.3, 1.5)
        buses = pp.create_buses(net, rng.integers(2, 5), kv)
        if above is None:
            net.sn_mva = mva
            pp.create_ext_grid(net, buses[0], 1.02, controllable=True, max_p_mw=20 * mva)
        else:
            count = rng.integers(1, 3)
            trafos = [_transformer(net, above, buses[0], 4 * mva, rng) for _ in range(count)]
            meshed += [("trafo", each) for each in trafos if count > 1]
        is_ring = rng.random() < 0.6
        count = len(buses) - (not is_ring)
        x_ohm = rng.uniform(0.004, 0.02, count) * kv**2 / mva
        lines = pp.create_lines_from_parameters(
            net,
            buses[:count],
            np.roll(buses, -1)[:count],
            length_km=1.0,
            r_ohm_per_km=x_ohm * (1.5 if kv < 1 else 0.3),
            x_ohm_per_km=x_ohm,
            c_nf_per_km=rng.uniform(0, 0.03) * mva / kv**2 / (100 * np.pi) * 1e9,
            max_i_ka=1.0,
        )
        meshed += [("line", each) for each in lines if is_ring]
        p_mw = mva * rng.uniform(0.2, 1.0, len(buses) - 1)
        pp.create_loads(net, buses[1:], p_mw, p_mw * rng.uniform(0, 0.4, len(p_mw)))
        if rng.random() < 0.8:
            _unit(net, rng.choice(buses[1:]), mva, rng)
        above = rng.choice(buses)
    for table in UNITS:
        for index in net[table].index:
            price, size_mw = rng.uniform(10, 90), net[table].max_p_mw[index]
            pp.create_poly_cost(net, index, table, price, cp2_eur_per_mw2=price / 10 / size_mw)
    return net, meshed


def _transformer(net, high, low, mva, rng):
    return pp.create_transformer_from_parameters(
        net, high, low, mva, net.bus.vn_kv[high], net.bus.vn_kv[low],
        vkr_percent=0.5, vk_percent=rng.uniform(4, 12), pfe_kw=0.0, i0_percent=0.0,
        tap_side="hv", tap_changer_type="Ratio", tap_step_percent=100 * TAP_STEP,
        tap_neutral=0, tap_min=-TAP_REACH, tap_max=TAP_REACH, tap_pos=rng.integers(-1, 2),
    )  # fmt: skip


def _unit(net, bus, mva, rng):
    p_mw, power = mva * rng.uniform(0.1, 0.9), {"min_p_mw": 0.0, "max_p_mw": mva}
    if rng.random() < 0.5:
        pp.create_gen(net, bus, p_mw, rng.uniform(1.0, 1.02), controllable=True, **power)
    else:
        q_mvar = rng.choice([0.0, 0.3 * mva])
        pp.create_sgen(
            net, bus, p_mw, controllable=True, min_q_mvar=-q_mvar, max_q_mvar=q_mvar, **power
        )


def _set_limits(grid, states, rng):
    net = grid.net
    lowest, highest = (
        {key: extreme([state[key] for state in states if key in state]) for key in states[0]}
        for extreme in (min, max)
    )
    room = {key: 10 ** rng.uniform(-3, -0.3) for key in highest}
    if rng.random() < 0.6:
        powers = [key for key in room if key[0] != "vm_pu"]
        for each in rng.permutation(len(powers))[:2]:
            room[powers[each]] *= -1
    for key, share in room.items():
        (kind, table, index), low, high = key, lowest[key], highest[key]
        if kind == "loading":
            net[table].at[index, "max_loading_percent"] = high * (1 + share)
            continue
        if kind == "vm_pu":
            low, high = low - share / 10, high + share / 10
        else:
            size = max(abs(low), abs(high))
            low, high = min(low - abs(share) * size, 0.0), max(high + share * size, 0.0)
            if kind == "p_mw":  # To MATPOWER, a unit that cannot generate is a load.
                high = high or size
        net[table].loc[index, [f"min_{kind}", f"max_{kind}"]] = low, high


def following(grid, setpoints):
    """A copy that runs those setpoints."""
    other = copy.deepcopy(grid)
    units, taps = (
        {each.id: each for each in part} for part in (setpoints.generators, setpoints.taps)
    )
    columns = {"ext_grid": ["vm_pu"], "gen": ["p_mw", "vm_pu"], "sgen": ["p_mw", "q_mvar"]}
    for table, index in grid.rows(UNITS):
        for column in columns[table]:
            other.net[table].at[index, column] = getattr(units[grid.id_of(table, index)], column)
    for index in grid.net.trafo.index:
        other.net.trafo.at[index, "tap_pos"] = taps[grid.id_of("trafo", index)].position
    return other


def worst_excess(grid):
    """Over all states and limits, as a share of the limit."""
    states, net = list(_states(grid)), grid.net
    if None in states or (net.trafo.tap_pos.abs() > TAP_REACH).any():
        return np.inf
    ordered = {
        (kind, table, index): net[table].at[index, kind]
        for table, index in grid.rows(["gen", "sgen"])
        for kind in (["p_mw"] if table == "gen" else ["p_mw", "q_mvar"])
    }
    states, excesses = [*states, ordered], []
    for (kind, table, index), value in (each for state in states for each in state.items()):
        limits = grid.net[table]
        if kind == "loading":
            excesses.append(value / limits.at[index, "max_loading_percent"] - 1)
            continue
        low, high = (limits.at[index, f"{end}_{kind}"] for end in ("min", "max"))
        least = (
            1.0 if kind == "vm_pu" else max(-low, high) / 10 or limits.at[index, "max_p_mw"] / 10
        )
        for excess, limit in (low - value, low), (value - high, high):
            excesses.append(excess / (least if kind == "vm_pu" else max(abs(limit), least)))
    return max(excesses)


def _states(grid):
    """What pandapower finds, intact and after each outage. None where it finds no solution."""
    net = grid.net
    yield (intact := _measured(grid))
    if intact is None:
        return
    scheduled = {table: net[table].p_mw.copy() for table in ("gen", "sgen")}
    for table, index in grid.outages:
        net[table].at[index, "in_service"] = False
        if table in UNITS:  # The others make up for it in proportion to their headroom.
            output = {("ext_grid", 0): intact["p_mw", "ext_grid", 0]}
            output |= {(name, i): p for name, each in scheduled.items() for i, p in each.items()}
            lost_mw = output.pop((table, index))
            headroom = {(t, i): max(net[t].max_p_mw[i] - p, 0.0) for (t, i), p in output.items()}
            share = min(lost_mw / max(sum(headroom.values()), 1e-12), 1.0)
            for (name, i), room_mw in headroom.items():
                if name != "ext_grid":
                    net[name].at[i, "p_mw"] += share * room_mw
        yield _measured(grid)
        net[table].at[index, "in_service"] = True
        for name, p_mw in scheduled.items():
            net[name]["p_mw"] = p_mw.copy()


def _measured(grid):
    net = grid.net
    try:
        pp.runpp(net, tolerance_mva=1e-11, max_iteration=30, numba=False, lightsim2grid=False)
    except pp.LoadflowNotConverged:
        return None
    found = {("vm_pu", "bus", index): vm_pu for index, vm_pu in net.res_bus.vm_pu.items()}
    found["p_mw", "ext_grid", 0] = net.res_ext_grid.p_mw[0]
    for table, index in grid.rows(["ext_grid", "gen"]):
        if net[table].in_service[index]:
            found["q_mvar", table, index] = net[f"res_{table}"].q_mvar[index]
    for table, index in grid.rows(BRANCHES):
        result = net[f"res_{table}"].loc[index]
        ends = ("from", "to") if table == "line" else ("hv", "lv")
        mva = max(np.hypot(result[f"p_{end}_mw"], result[f"q_{end}_mvar"]) for end in ends)
        percent = 100 * mva / _full_mva(net, table, index)
        if net[table].in_service[index]:
            found["loading", table, index] = percent if grid.is_matpower else result.loading_percent
    return found


def _full_mva(net, table, index):
    if table == "trafo":
        return net.trafo.sn_mva[index]
    return np.sqrt(3) * net.line.max_i_ka[index] * net.bus.vn_kv[net.line.from_bus[index]]


def scenario_of(grid, base_mva, folder):
    """On that base. The witness is hidden, so that the solver has to find its own."""
    net = copy.deepcopy(grid.net)
    net.sn_mva = base_mva
    net.gen["p_mw"] = net.sgen["p_mw"] = net.trafo["tap_pos"] = 0.0
    for table in "ext_grid", "gen":
        net[table]["vm_pu"] = net.bus.min_vm_pu[net[table].bus].to_numpy()
    settings = {"outages": [grid.id_of(*outage) for outage in grid.outages] or "none"}
    tap = {"ratio_step": TAP_STEP, "min_position": -TAP_REACH, "max_position": TAP_REACH}
    for index in net.trafo.index:
        settings[f"taps.{grid.id_of('trafo', index)}"] = tap if grid.is_matpower else {}
    if not grid.is_matpower:
        return load_scenario(net, settings)
    (path := folder / "random.m").write_text(_matpower_case(net))
    return load_scenario(path, settings)


def _matpower_case(net):
    base, buses, units, costs, branches = net.sn_mva, [], [], [], []
    for index, bus in net.bus.iterrows():
        kind = 3 if index == net.ext_grid.bus[0] else 2 if index in net.gen.bus.to_numpy() else 1
        load = net.load.loc[net.load.bus == index, ["p_mw", "q_mvar"]].sum()
        band = bus.max_vm_pu, bus.min_vm_pu
        buses.append([index + 1, kind, *load, 0, 0, 1, 1, 0, bus.vn_kv, 1, *band])
    for cost in net.poly_cost.itertuples():
        unit = net[cost.et].loc[cost.element]
        reactive, active = (unit.max_q_mvar, unit.min_q_mvar), (unit.max_p_mw, unit.min_p_mw)
        units.append([unit.bus + 1, 0, 0, *reactive, unit.get("vm_pu", 1), base, 1, *active])
        costs.append([2, 0, 0, 3, cost.cp2_eur_per_mw2, cost.cp1_eur_per_mw, 0])
    for table in BRANCHES:
        for index, row in net[table].iterrows():
            if table == "line":
                ends, ohm = (row.from_bus, row.to_bus), net.bus.vn_kv[row.from_bus] ** 2 / base
                r, x = row.r_ohm_per_km / ohm, row.x_ohm_per_km / ohm
                b = 2 * np.pi * net.f_hz * 1e-9 * row.c_nf_per_km * ohm
            else:
                ends, percent = (row.hv_bus, row.lv_bus), base / row.sn_mva / 100
                r, b = row.vkr_percent * percent, 0
                x = np.sqrt(row.vk_percent**2 - row.vkr_percent**2) * percent
            mva = _full_mva(net, table, index) * row.max_loading_percent / 100
            branches.append([ends[0] + 1, ends[1] + 1, r, x, b, mva, 0, 0, 0, 0, 1, -360, 360])
    text = f"function mpc = random\nmpc.version = '2';\nmpc.baseMVA = {base};\n"
    for name, rows in {"bus": buses, "gen": units, "branch": branches, "gencost": costs}.items():
        lines = (" ".join(repr(float(each)) for each in row) for row in rows)
        text += f"mpc.{name} = [\n" + ";\n".join(lines) + "\n];\n"
    return text
