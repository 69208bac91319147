"""Units, loads and shunts, with the freedom that pandapower's own OPF gives them."""

from math import inf, sqrt

from reefdispatch.grid.from_pandapower.nodes import Nodes, Terminal
from reefdispatch.grid.from_pandapower.rows import ElementError, Reader, Record, Row

CONSUMERS = ("storage", "load")  # Their tables count power that is drawn as positive.

# What a unit keeps unless it is controllable.
_FIXED = {"gen": ("p_mw",), "sgen": ("p_mw", "q_mvar"), "storage": ("p_mw", "q_mvar")}
_ROUNDING_MVA = 1e-6


def source(row: Row, nodes: Nodes) -> Record:
    """An external grid or a generator, which holds the voltage."""
    terminal, external = nodes.terminal(row), row.table == "ext_grid"
    vm_pu, controllable = row.positive("vm_pu"), row.flag("controllable", default=not external)
    p_mw = 0.0 if external else _scaled(row, "p_mw")
    is_reference = external or row.flag("slack")
    p_range = _range(row, "p_mw", -inf if is_reference else min(p_mw, 0.0), inf)
    record = _unit(
        row,
        terminal,
        complex(p_mw),
        p_range if controllable or external else (p_mw, p_mw),
        _range(row, "q_mvar", -inf, inf),
    )
    if record["in_service"]:
        nodes.narrow(terminal.node, row)
        if not controllable:
            nodes.hold(terminal.node, vm_pu)
        if external:
            nodes.records[terminal.node]["va_deg"] = row.number("va_degree", 0.0)
    is_reference = is_reference and record["in_service"]
    return record | {"holds_voltage": True, "is_reference": is_reference, "vm_pu": vm_pu}


def follower(row: Row, nodes: Nodes) -> Record | None:
    """A static generator, a storage unit or a controllable load, which follows a set P and Q."""
    controllable = row.flag("controllable")
    if row.table == "load" and not controllable:
        return None
    p_mw, q_mvar = _scaled(row, "p_mw"), _scaled(row, "q_mvar", 0.0)
    p_range, q_range = (p_mw, p_mw), (q_mvar, q_mvar)
    if controllable:
        p_range = _range(row, "p_mw", min(p_mw, 0.0), max(p_mw, 0.0))
        q_range = _range(row, "q_mvar", q_mvar, q_mvar)
    power = complex(p_mw, q_mvar)
    if row.table in CONSUMERS:
        power, p_range, q_range = -power, (-p_range[1], -p_range[0]), (-q_range[1], -q_range[0])
    return _unit(row, nodes.terminal(row), power, p_range, q_range) | {"has_cost": controllable}


def load(row: Row, nodes: Nodes) -> Record | None:
    if not row.in_service:
        return None
    if row.table == "ward":
        p_mw, q_mvar = row.number("ps_mw"), row.number("qs_mvar")
    elif row.table == "motor":
        share = row.number("loading_percent", 100.0) / row.positive("efficiency_percent", 100.0)
        p_mw = share * _scaled(row, "pn_mech_mw")
        q_mvar = abs(p_mw) * sqrt(max(row.positive("cos_phi") ** -2 - 1, 0.0))
    elif row.flag("controllable"):
        return None
    else:
        p_mw, q_mvar = _scaled(row, "p_mw"), _scaled(row, "q_mvar", 0.0)
    terminal = nodes.terminal(row)
    return (
        _placed(row, terminal) | {"p_mw": p_mw, "q_mvar": q_mvar} if terminal.in_service else None
    )


def shunt(row: Row, nodes: Nodes) -> Record | None:
    if not row.in_service:
        return None
    terminal = nodes.terminal(row)
    if row.table == "ward":
        drawn = complex(row.number("pz_mw"), row.number("qz_mvar"))
    else:
        at_bus_voltage = (terminal.base_kv / row.positive("vn_kv", terminal.base_kv)) ** 2
        drawn = at_bus_voltage * complex(row.number("p_mw", 0.0), row.number("q_mvar"))
    if (step := row.whole("step", 1)) < 0:
        raise ElementError(f"has step = {step}, which must not be negative")
    return _placed(row, terminal) | {
        "g_mw": drawn.real,
        "b_mvar": -drawn.imag,
        "step": step,
        "max_step": max(row.whole("max_step", 1), step),
    }


def note_surprises(reader: Reader, nodes: Nodes, row: Row) -> None:
    if not row.in_service:
        return
    if not nodes.terminal(row).in_service:
        what = "what stands on a bus that is out of service is left out, as in pandapower"
        reader.note("bus.in_service", what, row.id)
    elif row.table in _FIXED and not row.flag("controllable", default=row.table == "gen"):
        for quantity in _FIXED[row.table]:
            low, high = _range(row, quantity, -inf, inf)
            if not low - _ROUNDING_MVA <= _scaled(row, quantity, 0.0) <= high + _ROUNDING_MVA:
                what = "a unit that is not controllable keeps it, outside its own limits"
                reader.note(f"{row.table}.{quantity}", f"{what}, as in pandapower", row.id)


def _placed(row: Row, terminal: Terminal) -> Record:
    return {"ids": row.id, "bus": terminal.node, "bus_number": terminal.number}


def _scaled(row: Row, column: str, default: float = float("nan")) -> float:
    return row.number(column, default) * row.number("scaling", 1.0)


def _range(row: Row, quantity: str, low: float, high: float) -> tuple[float, float]:
    """The row's limits. One that is missing gets the default, as far as the other allows."""
    given_low, given_high = row.limit(f"min_{quantity}", -inf), row.limit(f"max_{quantity}", inf)
    return (
        row.limit(f"min_{quantity}", min(low, given_high)),
        row.limit(f"max_{quantity}", max(high, given_low)),
    )


def _unit(
    row: Row,
    terminal: Terminal,
    power: complex,
    p_range: tuple[float, float],
    q_range: tuple[float, float],
) -> Record:
    return _placed(row, terminal) | {
        "in_service": row.in_service and terminal.in_service,
        "holds_voltage": False,
        "is_reference": False,
        "has_cost": True,
        "p_mw": power.real,
        "q_mvar": power.imag,
        "vm_pu": 1.0,
        "p_min_mw": p_range[0],
        "p_max_mw": p_range[1],
        "q_min_mvar": q_range[0],
        "q_max_mvar": q_range[1],
    }
