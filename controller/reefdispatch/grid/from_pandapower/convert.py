"""Turns a pandapower net into a grid that has the same power flow."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from reefdispatch.errors import InputError
from reefdispatch.grid.checks import checked
from reefdispatch.grid.from_pandapower import injections, sections, transformers
from reefdispatch.grid.from_pandapower.costs import cost_curves
from reefdispatch.grid.from_pandapower.nodes import Nodes
from reefdispatch.grid.from_pandapower.rows import ElementError, Reader, Record, Row, stacked
from reefdispatch.grid.model import Branches, Buses, CostCurve, Grid, Loads, Net, Shunts, Units

SUPPORTED_TABLES = (
    *("bus", "switch", "line", "trafo", "trafo3w", "impedance", "ext_grid", "gen", "sgen"),
    *("storage", "load", "motor", "ward", "shunt", "poly_cost", "pwl_cost"),
)
UNSUPPORTED_OPTIONS = (
    *("consider_line_temperature", "tdpf", "distributed_slack", "neglect_open_switch_branches"),
)
_NAMES = {
    "dcline": "a DC line",
    "line_dc": "a DC line",
    "bus_dc": "a DC bus",
    "xward": "an extended ward",
    "svc": "a static var compensator",
    "ssc": "a static synchronous compensator",
    "tcsc": "a controlled series capacitor",
    "vsc": "a converter",
    "asymmetric_load": "an unbalanced load",
    "asymmetric_sgen": "an unbalanced generator",
    "controller": "a controller",
}


def from_pandapower(
    net: Net, source: str = "the net", max_loading_percent: float | None = None
) -> Grid:
    """The net is left as it is. `max_loading_percent` replaces each line's and transformer's."""
    for table in SUPPORTED_TABLES:
        if not hasattr(net.get(table), "columns"):
            raise InputError(f"{source}: not a pandapower net: it has no table {table}")
    reader = Reader(
        net, {"max_loading_percent": max_loading_percent} if max_loading_percent else {}
    )
    try:
        base_mva = reader.settings.positive("sn_mva")
        reader.settings.positive("f_hz")
        reader.problems += _unsupported(reader)
    except ElementError as error:
        raise InputError(f"{source}: the net {error}") from None
    nodes = Nodes(reader)
    branches = _branches(reader, nodes)
    units = _units(reader, nodes)
    grid = Grid(
        source=source,
        base_mva=base_mva,
        buses=stacked(Buses, nodes.records),
        branches=_with_paired_ratings(stacked(Branches, branches)),
        units=units,
        loads=stacked(Loads, _records(reader, nodes, injections.load, "load", "motor", "ward")),
        shunts=stacked(Shunts, _records(reader, nodes, injections.shunt, "shunt", "ward")),
        tap_changers=tuple(
            replace(record["tap_changer"], branch=branch)
            for branch, record in enumerate(branches)
            if record.get("tap_changer")
        ),
    )
    return checked(grid, reader.problems)


def _records(
    reader: Reader, nodes: Nodes, convert: Callable[[Row, Nodes], Record | None], *tables: str
) -> list[Record]:
    records = (reader.each(table, lambda row: convert(row, nodes)) for table in tables)
    return [record for some in records for record in some if record]


def _branches(reader: Reader, nodes: Nodes) -> list[Record]:
    def each(table: str, convert: Callable[..., Record | list[Record] | None]) -> Iterator[Record]:
        for result in reader.each(table, partial(convert, nodes=nodes, settings=reader.settings)):
            yield from [result] if isinstance(result, dict) else result or []

    return [
        *each("line", sections.line),
        *each("trafo", transformers.two_winding),
        *each("trafo3w", transformers.three_winding),
        *each("impedance", sections.impedance),
        *each("switch", sections.coupler),
    ]


def _with_paired_ratings(branches: Branches) -> Branches:
    """Keeps the shape of the ratings in a grid of one bus, which has no branch."""
    rating_mva = branches.rating_mva.reshape(-1, 2)
    return replace(branches, rating_mva=rating_mva, emergency_rating_mva=rating_mva.copy())


def _units(reader: Reader, nodes: Nodes) -> Units:
    records = _records(reader, nodes, injections.source, "ext_grid", "gen")
    records += _records(reader, nodes, injections.follower, "sgen", "storage", "load")
    curves = cost_curves(reader, {record["ids"]: record["has_cost"] for record in records})
    with_reference = set()
    for record in records:
        record["costs"] = curves.get(record["ids"], CostCurve())
        record["is_reference"] &= record["bus"] not in with_reference
        if record["is_reference"]:
            with_reference.add(record["bus"])
    return stacked(Units, records)


def _unsupported(reader: Reader) -> Iterator[str]:
    for name, table in reader.net.items():
        if name in SUPPORTED_TABLES or "in_service" not in getattr(table, "columns", ()):
            continue
        what = _NAMES.get(name, f"equipment of table {name}")
        for index in table.index[np.array(table["in_service"].notna() & table["in_service"].ne(0))]:
            yield f"{name}-{index} is {what}, which is not supported: take it out of service"
    for option in UNSUPPORTED_OPTIONS:
        if reader.settings.flag(option):
            yield f"the power-flow option {option} (in user_pf_options) is not supported"
