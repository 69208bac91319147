"""The data that the kernel reads and writes. Everything is in per unit and radians."""

from typing import NamedTuple

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.powerflow.lanes import lane_array
from reefdispatch.powerflow.pattern import Indices, Pattern

# Parameters and measurements are flat vectors: these sections for each bus, then those for each
# branch. With n buses, bus i's Q is at `Q·n + i`.
P, Q, VM, SHUNT_G, SHUNT_B, RATIO = range(6)
"""Parameters. P and Q are the net injections that are fixed before the solve."""

BUS_VA, BUS_VM, BALANCE_P, BALANCE_Q, FLOW = range(5)
"""Measurements. A balance is what the bus injects beyond its parameter: a reference unit's P, or
the Q of the units that hold the voltage. From `FLOW·n` on come the flows at the from ends, those at
the to ends, and the angle differences."""

CONVERGED, VIOLATION_SUM, VIOLATION_SQUARES, VIOLATION_MAX, WANTED = range(5)
"""Columns of a result. The sum and the squares are in pu, and the largest is in units of its own
limit's scale. The wanted measurements come last."""


class Network(NamedTuple):
    """One topology."""

    # Shape (branches, 8): g and b of the series element, of the from-end shunt and of the to-end
    # shunt, then cos and sin of the phase shift. A branch that is out has zero admittance.
    branch: Floats
    rated_by_current: Floats  # 1 or 0, like the next two.
    angle_is_free: Floats
    vm_is_free: Floats


class Inputs(NamedTuple):
    """`parameters[slot] += weight · settings[column]` for each term, given a row of settings."""

    parameters: Floats
    slot: Indices
    column: Indices
    weight: Floats
    varying_branch: Indices  # Those whose ratio is a slot.
    fixed_branch: Indices


class Limits(NamedTuple):
    """Bounds on each measurement."""

    lower: Floats
    upper: Floats
    weight: Floats  # Shape (measurements, 2): 1/scale of the upper bound, then of the lower.
    watched: Indices  # The measurements with a finite bound.
    release_voltage: bool  # At a reactive limit, a bus holds that Q in place of its voltage.


class Workspace(NamedTuple):
    """Lane arrays for eight solves at once."""

    settings: Floats
    parameters: Floats
    fixed_admittance: Floats  # No lane array: the shape is (entries, 2).
    admittance: Floats  # Pairs (G, B).
    voltage: Floats  # Pairs (e, f).
    polar: Floats  # Pairs (angle, magnitude).
    power: Floats  # Pairs (P, Q).
    vm_is_free: Floats
    released_q: Floats
    step: Floats  # Pairs: the mismatch, which the solve turns into (Δθ, ΔV/V).
    jacobian: Floats  # Blocks.
    measured: Floats
    summary: Floats
    start: Floats  # No lane array: the starting angle, magnitude, cos and sin at each bus.


def allocate(pattern: Pattern, setting_count: int) -> Workspace:
    buses, branches = len(pattern.order), len(pattern.from_bus)
    return Workspace(
        settings=lane_array(setting_count),
        parameters=lane_array(RATIO * buses + branches),
        fixed_admittance=np.zeros((len(pattern.column), 2)),
        admittance=lane_array(2 * len(pattern.column)),
        voltage=lane_array(2 * buses),
        polar=lane_array(2 * buses),
        power=lane_array(2 * buses),
        vm_is_free=lane_array(buses),
        released_q=lane_array(buses),
        step=lane_array(2 * buses),
        jacobian=lane_array(4 * (buses + 2 * len(pattern.link_bus))),
        measured=lane_array(FLOW * buses + 3 * branches),
        summary=lane_array(WANTED),
        start=np.zeros((buses, 4)),
    )
