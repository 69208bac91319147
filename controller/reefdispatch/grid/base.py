"""A per-unit base that follows from the grid's size, since a file's own is an arbitrary choice."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from reefdispatch.grid.model import Grid

_LARGEST_BASE_MVA = 100.0
_SMALLEST_BASE_MVA = 1e-4
_USUAL_DROP_PU = 0.1  # Across a branch that is fully used.


@lru_cache(maxsize=8)
def natural_base_mva(grid: Grid) -> float:
    """The power of ten at or below the load or the generation, whichever is more, up to 100."""
    size_mva = max(np.hypot(grid.loads.p_mw, grid.loads.q_mvar).sum(), _generation_mw(grid))
    if not 0 < size_mva < _LARGEST_BASE_MVA:
        return _LARGEST_BASE_MVA
    return max(10.0 ** math.floor(math.log10(size_mva) + 1e-9), _SMALLEST_BASE_MVA)


def on_base(grid: Grid, base_mva: float) -> Grid:
    """The same network, in per unit of another base."""
    old, factor = grid.branches, base_mva / grid.base_mva
    branches = replace(
        old,
        r_pu=old.r_pu * factor,
        x_pu=old.x_pu * factor,
        g_from_pu=old.g_from_pu / factor,
        b_from_pu=old.b_from_pu / factor,
        g_to_pu=old.g_to_pu / factor,
        b_to_pu=old.b_to_pu / factor,
    )
    return replace(grid, base_mva=base_mva, branches=branches)


def _generation_mw(grid: Grid) -> float:
    """A reference only balances the rest. A unit's range may stand for "no limit", so it counts
    no further than the branches at its bus can carry."""
    units, branches, on = grid.units, grid.branches, grid.branches.in_service
    by_impedance_mva = _USUAL_DROP_PU * grid.base_mva / np.hypot(branches.r_pu, branches.x_pu)[on]
    carried_mva = np.minimum(branches.rating_mva[on].min(axis=1), by_impedance_mva)
    ends = np.concatenate([branches.from_bus[on], branches.to_bus[on]])
    at_bus_mva = np.bincount(ends, np.tile(carried_mva, 2), len(grid.buses.ids))
    most_mw = np.minimum(np.maximum(-units.p_min_mw, units.p_max_mw), at_bus_mva[units.bus])
    return float(most_mw[units.in_service & ~units.is_reference].sum())
