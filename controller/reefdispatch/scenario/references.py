"""Which units hold an angle and take up the imbalance, once the scenario has had its say."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from reefdispatch.arrays import Bools
from reefdispatch.contract.scenario import UnitSettings
from reefdispatch.grid.model import Grid, Units
from reefdispatch.grid.topology import energise
from reefdispatch.scenario.validate import Problems


def name_references(units: Units, entries: Mapping[str, UnitSettings], problems: Problems) -> Units:
    is_reference, standby = units.is_reference.copy(), units.is_standby_reference.copy()
    for unit, name in enumerate(units.ids):
        wanted = entries[name].reference if name in entries else None
        if wanted and not units.holds_voltage[unit]:
            problems.add(("units", name, "reference"), "needs a unit that holds the voltage")
        elif wanted is not None:
            is_reference[unit] &= wanted
            standby[unit] = wanted and not is_reference[unit]
    return replace(units, is_reference=is_reference, is_standby_reference=standby)


def free_angles(grid: Grid) -> Units:
    """Each island keeps its first reference, as in pandapower's OPF. The others stand by."""
    units, further = grid.units, further_references(grid)
    return replace(
        units,
        is_reference=units.is_reference & ~further,
        is_standby_reference=units.is_standby_reference | further,
    )


def further_references(grid: Grid) -> Bools:
    """Those that are not the first of their island."""
    further = grid.units.is_reference.copy()
    references = np.flatnonzero(further)
    island = energise(grid).island[grid.units.bus[references]]
    further[references[np.unique(island, return_index=True)[1]]] = False
    return further
