"""Turns a pandapower net into a grid that has the same power flow."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

from reefdispatch.errors import InputError
from reefdispatch.grid.checks import checked
from reefdispatch.grid.from_pandapower import injections, sections, transformers, unapplied
from reefdispatch.grid.from_pandapower.columns import TABLES
from reefdispatch.grid.from_pandapower.costs import cost_curves
from reefdispatch.grid.from_pandapower.nodes import Nodes
from reefdispatch.grid.from_pandapower.rows import ElementError, Reader, Record, Row, stacked
from reefdispatch.grid.from_pandapower.switches import rate_by_switches
from reefdispatch.grid.model import Branches, Buses, CostCurve, Grid, Loads, Net, Shunts, Units


def from_pandapower(
    net: Net, source: str = "the net", max_loading_percent: float | None = None
) -> Grid:
    """The net is left as it is. `max_loading_percent` replaces each line's and transformer's."""
    for table in TABLES:
        if not hasattr(net.get(table), "columns"):
            raise InputError(f"{source}: not a pandapower net: it has no table {table}")
    reader = Reader(
        net, {"max_loading_percent": max_loading_percent} if max_loading_percent else {}
    )
    try:
        base_mva = reader.settings.positive("sn_mva")
        reader.settings.positive("f_hz")
    except ElementError as error:
        raise InputError(f"{source}: the net {error}") from None
    reader.problems += unapplied.refusals(net)
    nodes = Nodes(reader)
    branches = _branches(reader, nodes)
    units = _units(reader, nodes)
    loads = _records(reader, nodes, injections.load, "load", "motor", "ward")
    shunts = _records(reader, nodes, injections.shunt, "shunt", "ward")
    rate_by_switches(reader, nodes, branches, [*units, *loads, *shunts])
    if not reader.problems:  # Or each would be reported again.
        _note_surprises(reader, nodes)
    grid = Grid(
        source=source,
        base_mva=base_mva,
        buses=stacked(Buses, nodes.with_held_voltages()),
        branches=_with_paired_ratings(stacked(Branches, branches)),
        units=stacked(Units, units),
        loads=stacked(Loads, loads),
        shunts=stacked(Shunts, shunts),
        tap_changers=tuple(
            replace(record["tap_changer"], branch=branch)
            for branch, record in enumerate(branches)
            if record.get("tap_changer")
        ),
        elects_references=False,
        notes=(*reader.notes, *unapplied.notes(net)),
        absent_loads=tuple(
            f"load-{index}" for index in net.load.index[net.load["bus"].isin(nodes.switched_off)]
        )
        if not reader.problems
        else (),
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
    names = ("rating_mva", "emergency_rating_mva", "switch_rating_mva")
    return replace(branches, **{name: getattr(branches, name).reshape(-1, 2) for name in names})


def _units(reader: Reader, nodes: Nodes) -> list[Record]:
    records = _records(reader, nodes, injections.source, "ext_grid", "gen")
    records += _records(reader, nodes, injections.follower, "sgen", "storage", "load")
    curves = cost_curves(reader, {record["ids"]: record["has_cost"] for record in records})
    with_reference = set()
    for record in records:
        record["costs"] = curves.get(record["ids"], CostCurve())
        record["is_standby_reference"] = record["is_reference"] and record["bus"] in with_reference
        record["is_reference"] &= record["bus"] not in with_reference
        if record["is_reference"]:
            with_reference.add(record["bus"])
    return records


def _note_surprises(reader: Reader, nodes: Nodes) -> None:
    for table in ("ext_grid", "gen", "sgen", "storage", "load", "motor", "ward"):
        reader.each(table, partial(injections.note_surprises, reader, nodes))
    for table in ("trafo", "trafo3w"):
        reader.each(table, partial(transformers.note_idle_taps, reader))
