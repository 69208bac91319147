"""The limits of one state, as bounds on the kernel's measurements."""

from typing import NamedTuple

import numpy as np

from reefdispatch.arrays import Floats, Ints
from reefdispatch.contract.dispatch import SMALLEST_LIMIT_SHARE
from reefdispatch.grid.model import Grid
from reefdispatch.grid.topology import ratings_mva
from reefdispatch.powerflow.circuit import Circuit
from reefdispatch.powerflow.layout import BALANCE_P, BALANCE_Q, BUS_VA, BUS_VM, FLOW, Limits
from reefdispatch.scenario.model import Scenario

_SMALL_LIMIT_PU = 0.01


class Sections(NamedTuple):
    """Where each kind of measurement stands."""

    va: Ints
    vm: Ints
    p: Ints
    q: Ints
    flow: Ints  # Shape (branches, 2).
    angle: Ints
    size: int


def sections(grid: Grid) -> Sections:
    n, m = len(grid.buses.ids), len(grid.branches.ids)
    va, vm, p, q = (kind * n + np.arange(n) for kind in (BUS_VA, BUS_VM, BALANCE_P, BALANCE_Q))
    by_branch = FLOW * n + np.arange(3 * m).reshape(3, m)
    return Sections(va, vm, p, q, by_branch[:2].T, by_branch[2], FLOW * n + 3 * m)


def state_limits(
    scenario: Scenario, circuit: Circuit, p_range_mw: Floats, after_outage: bool
) -> Limits:
    """`p_range_mw` has the lowest and highest output of each unit as its two rows."""
    grid, topology, settings = scenario.grid, circuit.topology, scenario.settings.limits
    buses, branches, units = grid.buses, grid.branches, grid.units
    at = sections(grid)
    lower, upper = np.full(at.size, -np.inf), np.full(at.size, np.inf)

    lower[at.vm], upper[at.vm] = buses.band_pu(after_outage)
    if after_outage:
        banded = at.vm[~buses.auxiliary]
        lower[banded] = settings.outage_vm_min_pu or lower[banded]
        upper[banded] = settings.outage_vm_max_pu or upper[banded]
    lower[at.vm[~topology.bus_on]], upper[at.vm[~topology.bus_on]] = -np.inf, np.inf

    references = at.p[units.bus[topology.is_reference]]
    lower[references], upper[references] = p_range_mw[:, topology.is_reference] / grid.base_mva

    holding, held = topology.unit_on & units.holds_voltage, circuit.is_held_bus
    for bound, q_mvar in ((lower, units.q_min_mvar), (upper, units.q_max_mvar)):
        at_bus = np.bincount(units.bus[holding], q_mvar[holding], len(buses.ids))
        bound[at.q[held]] = at_bus[held] / grid.base_mva

    on = topology.branch_on
    rating_mva = ratings_mva(grid, topology, after_outage)
    upper[at.flow[on]] = rating_mva[on] / grid.base_mva
    lower[at.angle[on]] = np.radians(branches.angle_min_deg[on])
    upper[at.angle[on]] = np.radians(branches.angle_max_deg[on])

    watched = np.flatnonzero(np.isfinite(lower) | np.isfinite(upper)).astype(np.uint32)
    release = after_outage and settings.outage_reactive_limits == "release"
    return Limits(lower, upper, 1 / _scales_pu(circuit, at, lower, upper), watched, release)


def _scales_pu(circuit: Circuit, at: Sections, lower: Floats, upper: Floats) -> Floats:
    """What the tolerance of each upper and lower bound is a share of.

    For a power that is the limit itself, up to the base. One near zero takes its device's size.
    """
    grid, topology, units = circuit.grid, circuit.topology, circuit.grid.units
    size = np.abs(np.column_stack([upper, lower]))
    p_size = np.maximum(-units.p_min_mw, units.p_max_mw) / grid.base_mva
    holding = topology.unit_on & units.holds_voltage
    held_p_size = np.bincount(units.bus[holding], p_size[holding], len(at.q))

    device = size.max(axis=1)
    device[at.flow] = upper[at.flow]
    device[at.p[units.bus[topology.is_reference]]] = p_size[topology.is_reference]
    device[at.q] = np.where(device[at.q] > 0, device[at.q], held_p_size)
    device[(device == 0) | (device > 1)] = 1.0

    scale = size.clip(SMALLEST_LIMIT_SHARE * device[:, None], 1.0)
    scale[at.vm] = scale[at.angle] = 1.0
    return scale


def magnification(limits: Limits) -> Floats:
    """For each upper and lower bound: what brings a tiny limit up to the size of a small one.

    Newton's method, IPOPT and HiGHS have absolute tolerances, in which it would else be lost.
    """
    return np.maximum(_SMALL_LIMIT_PU * limits.weight, 1.0)


def excess_pu(limits: Limits, measured: Floats) -> Floats:
    """Negative where there is room."""
    return np.maximum(limits.lower - measured, measured - limits.upper)
