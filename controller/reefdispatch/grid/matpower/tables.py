"""The tables of a MATPOWER case, with their columns named, and what a case may not hold."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import chain

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.errors import suggestion
from reefdispatch.grid.checks import MAX_FIGURE, refuse

Fields = Mapping[str, Floats | None]
Table = dict[str, Floats]

# The columns that every case has, and then those that count as 0 where they are absent.
_COLUMNS = {
    "bus": ("bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin", ""),
    "gen": (
        "bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin",
        "Pc1 Pc2 Qc1min Qc1max Qc2min Qc2max",
    ),
    "branch": ("fbus tbus r x b rateA rateB rateC ratio angle status", "angmin angmax"),
}
_LIMITS = {"Vmax", "Vmin", "Qmax", "Qmin", "Pmax", "Pmin", "rateA", "rateB", "rateC"}
_LIMITS |= {"angmin", "angmax"}
_UNUSED = {"area", "zone", "mBase", "Vm"}

_READ = ("basemva", "gencost", *_COLUMNS)
# Descriptions, and the results that a solver leaves in a case.
_WITHOUT_EFFECT = {"version", "areas", "dclinecost", "dcpol", "internal", "order", "om", "raw"}
_WITHOUT_EFFECT |= {"f", "x", "mu", "var", "nle", "nli", "nln", "lin", "qdc", "cost", "et"}
_WITHOUT_EFFECT |= {"success", "iterations"}
_UNSUPPORTED = {
    "DC lines": ("dcline",),
    "DC grids": ("busdc", "branchdc", "convdc", "dcbus", "dcbranch", "dcconv", "bus_dc"),
    "user constraints": ("a", "l", "u", "z0", "zl", "zu", "user_constraints", "userfcn"),
    "user costs": ("n", "h", "cw", "fparm"),
    "reserve requirements": ("reserves",),
    "interface flow limits": ("if",),
    "soft limits": ("softlims",),
    "storage units": ("storage",),
}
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
        bus=_named(fields, "bus"),
        gen=_named(fields, "gen"),
        branch=_named(fields, "branch"),
        gencost=_numbers(fields, "gencost"),
    )


def unsupported(fields: Fields) -> Iterator[str]:
    features = {name: feature for feature, names in _UNSUPPORTED.items() for name in names}
    for name, table in fields.items():
        if name in _READ or name in _WITHOUT_EFFECT or (table is not None and not table.size):
            continue
        if name == "dcline" and table is not None and _all_switched_off(table):
            continue
        if name in features:
            yield f"{features[name]} (mpc.{name}) are not supported"
        elif table is not None:
            hint = suggestion(name, _READ) or ": remove it if it has no bearing on the dispatch"
            yield f"mpc.{name} is not supported{hint}"


def _all_switched_off(dcline: Floats) -> bool:
    return dcline.shape[1] > _DC_LINE_STATUS and not dcline[:, _DC_LINE_STATUS].any()


def _numbers(fields: Fields, name: str) -> Floats:
    table = fields.get(name)
    return np.empty((0, 0)) if table is None else table


def _named(fields: Fields, name: str) -> Table:
    table = _numbers(fields, name)
    return {
        column: table[:, index].copy() if index < table.shape[1] else np.zeros(len(table))
        for index, column in enumerate(" ".join(_COLUMNS[name]).split())
    }


def _malformed(fields: Fields) -> Iterator[str]:
    if not any(name in fields for name in _READ):
        yield "not a MATPOWER case: it has none of mpc.baseMVA, mpc.bus, mpc.gen and mpc.branch"
        return
    base_mva = _numbers(fields, "basemva")
    if base_mva.size != 1 or not 1 / MAX_FIGURE < base_mva.item() <= MAX_FIGURE:
        yield "mpc.baseMVA must be one number above 0"
    if "gencost" in fields and fields["gencost"] is None:
        yield "mpc.gencost is not a table of numbers"
    for name, (required, _) in _COLUMNS.items():
        table, needed = fields.get(name), len(required.split())
        if table is None or not (table.size or name == "branch"):
            yield f"mpc.{name} is missing, empty, or not a table of numbers"
        elif table.size and table.shape[1] < needed:
            yield f"mpc.{name} has {table.shape[1]} columns, but needs {needed}: {required}"
        else:
            for column, values in _named(fields, name).items():
                bad = np.isnan(values) if column in _LIMITS else ~(np.abs(values) <= MAX_FIGURE)
                for row in np.flatnonzero(bad & (column not in _UNUSED)):
                    yield f"row {row + 1} of mpc.{name} has {column} = {values[row]}"
