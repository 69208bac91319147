"""Finite ranges for the controls that a grid leaves unbounded, since a search needs a box."""

from dataclasses import replace

import numpy as np

from reefdispatch.arrays import Bools, Floats
from reefdispatch.grid.model import Grid

DEFAULT_VM_MIN_PU = 0.9
DEFAULT_VM_MAX_PU = 1.1
UNLIMITED_POWER = 1e8  # Files write a billion MW or MVAr where they mean no limit.


def with_finite_controls(grid: Grid, load_scale: float) -> Grid:
    buses, units = grid.buses, grid.units
    held = np.isin(np.arange(len(buses.ids)), units.bus[units.holds_voltage & units.in_service])
    vm_min = np.where(buses.vm_min_pu > 0, buses.vm_min_pu, -np.inf)
    vm_max = np.where(buses.vm_max_pu < 2, buses.vm_max_pu, np.inf)
    vm_min, vm_max = _closed(held, vm_min, vm_max, DEFAULT_VM_MIN_PU, DEFAULT_VM_MAX_PU)
    # Twice all demand is more than any one unit can be asked for.
    demand_mva = max(load_scale, 1.0) * np.hypot(grid.loads.p_mw, grid.loads.q_mvar).sum()
    ample = 2 * float(max(demand_mva, np.abs(units.p_mw).sum()))
    p_min, p_max = _closed(~units.is_reference, units.p_min_mw, units.p_max_mw, -ample, ample)
    q_min, q_max = _closed(~units.holds_voltage, units.q_min_mvar, units.q_max_mvar, -ample, ample)
    return replace(
        grid,
        buses=replace(buses, vm_min_pu=vm_min, vm_max_pu=vm_max),
        units=replace(units, p_min_mw=p_min, p_max_mw=p_max, q_min_mvar=q_min, q_max_mvar=q_max),
    )


def _closed(
    where: Bools, low: Floats, high: Floats, default_low: float, default_high: float
) -> tuple[Floats, Floats]:
    low = np.where(low > -UNLIMITED_POWER, low, -np.inf)
    high = np.where(high < UNLIMITED_POWER, high, np.inf)
    return (
        np.where(where & np.isinf(low), np.minimum(default_low, high), low),
        np.where(where & np.isinf(high), np.maximum(default_high, low), high),
    )
