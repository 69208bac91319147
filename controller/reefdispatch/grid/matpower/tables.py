"""The tables of a MATPOWER case, with their columns named, and what a case may not hold."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.errors import suggestion
from reefdispatch.grid.checks import MAX_FIGURE, refuse
from reefdispatch.grid.matpower.columns import (
    APPLIED_FIELDS,
    COLUMNS_WITHOUT_EFFECT,
    FIELDS_WITHOUT_EFFECT,
    NOTED_COLUMNS,
    REFUSED_FIELDS,
    VERSION_1,
    VERSION_2,
    Layout,
)
from reefdispatch.grid.notes import Note

Fields = Mapping[str, Floats | None]
Table = dict[str, Floats]

_LIMITS = {"Vmax", "Vmin", "Qmax", "Qmin", "Pmax", "Pmin", "rateA", "rateB", "rateC"}
_LIMITS |= {"angmin", "angmax"}
_NOT_APPLIED = {*COLUMNS_WITHOUT_EFFECT, *chain(*NOTED_COLUMNS)}
_FEATURES = {name: feature for feature, names in REFUSED_FIELDS.items() for name in names}
_KNOWN_FIELDS = {*APPLIED_FIELDS, *FIELDS_WITHOUT_EFFECT}
_DC_LINE_STATUS = 2


@dataclass(frozen=True, eq=False)
class Tables:
    base_mva: float
    bus: Table
    gen: Table
    branch: Table
    gencost: Floats


def named_tables(fields: Fields, source: str) -> Tables:
    if any(_malformed(fields)):
        refuse(source, chain(_malformed(fields), unsupported(fields)))
    return Tables(
        base_mva=_numbers(fields, "basemva").item(),
        bus=_applied(fields, "bus"),
        gen=_applied(fields, "gen"),
        branch=_applied(fields, "branch"),
        gencost=_numbers(fields, "gencost"),
    )


def unsupported(fields: Fields) -> Iterator[str]:
    for name, table in fields.items():
        if name in _KNOWN_FIELDS or (table is not None and not table.size):
            continue
        if name == "dcline" and table is not None and _all_switched_off(table):
            continue
        if name in _FEATURES:
            yield f"{_FEATURES[name]} (mpc.{name}) are not supported"
        elif table is not None:
            remedy = ": remove it if it has no bearing on the dispatch"
            yield f"mpc.{name} is not supported{suggestion(name, APPLIED_FIELDS) or remedy}"


def passed_over(fields: Fields) -> Iterator[Note]:
    """What a case that is not refused holds besides the columns that are applied."""
    gen = _named(fields, "gen")
    for columns, what in NOTED_COLUMNS.items():
        given = np.any([np.nan_to_num(gen[column]) != 0 for column in columns], axis=0)
        for row in np.flatnonzero(given & (gen["status"] > 0)):
            yield Note(f"mpc.gen, {', '.join(columns)}", what, f"gen-{row + 1}")
    layouts = _layouts(fields)
    for name, layout in layouts.items():
        known = len(layout.inputs) + len(layout.results.split())
        if np.nan_to_num(_numbers(fields, name)[:, known:]).any():
            yield Note(f"mpc.{name}", f"the columns after the format's {known} are not read")
    # Version 1 has 15 columns after a power flow, and version 2 never has.
    if layouts is VERSION_1 and _numbers(fields, "branch").shape[1] not in (0, 11, 15):
        what = "in version 1, columns 12 and 13 are flows: set mpc.version = '2' for angle limits"
        yield Note("mpc.branch", what)
    for name, table in fields.items():
        if table is None and name not in _KNOWN_FIELDS and not name.endswith(("name", "names")):
            yield Note("mpc", "unknown fields that hold no table of numbers are not read", name)


def _all_switched_off(dcline: Floats) -> bool:
    return dcline.shape[1] > _DC_LINE_STATUS and not dcline[:, _DC_LINE_STATUS].any()


def _numbers(fields: Fields, name: str) -> Floats:
    table = fields.get(name)
    return np.empty((0, 0)) if table is None else table


def _layouts(fields: Fields) -> dict[str, Layout]:
    """By the stated version, or else by the widths of the tables."""
    if (stated := _numbers(fields, "version")).size == 1:
        return VERSION_1 if stated.item() == 1 else VERSION_2
    gen, branch = (_numbers(fields, name).shape[1] for name in ("gen", "branch"))
    # MATPOWER goes by mpc.gen alone, and would drop angle limits that version 1 has no room for.
    return VERSION_2 if gen > 14 or branch in (13, 21) else VERSION_1


def _named(fields: Fields, name: str) -> Table:
    table = _numbers(fields, name)
    given = dict(zip(_layouts(fields)[name].inputs, table.T.copy(), strict=False))
    return {column: given.get(column, np.zeros(len(table))) for column in VERSION_2[name].inputs}


def _applied(fields: Fields, name: str) -> Table:
    named = _named(fields, name)
    return {column: values for column, values in named.items() if column not in _NOT_APPLIED}


def _malformed(fields: Fields) -> Iterator[str]:
    if not any(name in fields for name in APPLIED_FIELDS):
        yield "not a MATPOWER case: it has none of mpc.baseMVA, mpc.bus, mpc.gen and mpc.branch"
        return
    base_mva = _numbers(fields, "basemva")
    if base_mva.size != 1 or not 1 / MAX_FIGURE < base_mva.item() <= MAX_FIGURE:
        yield "mpc.baseMVA must be one number above 0"
    if "gencost" in fields and fields["gencost"] is None:
        yield "mpc.gencost is not a table of numbers"
    for name, (required, *_) in VERSION_2.items():
        table, needed = fields.get(name), len(required.split())
        if table is None or not (table.size or name == "branch"):
            yield f"mpc.{name} is missing, empty, or not a table of numbers"
        elif table.size and table.shape[1] < needed:
            yield f"mpc.{name} has {table.shape[1]} columns, but needs {needed}: {required}"
        else:
            for column, values in _applied(fields, name).items():
                bad = np.isnan(values) if column in _LIMITS else ~(np.abs(values) <= MAX_FIGURE)
                for row in np.flatnonzero(bad):
                    yield f"row {row + 1} of mpc.{name} has {column} = {values[row]}"
