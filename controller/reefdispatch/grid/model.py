"""The network as arrays, whatever file it came from.

Elements keep the user's ids, and refer to buses by index. Equipment that is out of service stays
in the arrays. A limit that does not apply is infinite.

A new field states its `neutral` value, at which it leaves a scenario's fingerprint as it was.
"""

from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from math import inf, nan
from typing import Any, TypeAlias

import numpy as np

from reefdispatch.arrays import Bools, Floats, Ints
from reefdispatch.grid.notes import Note

Net: TypeAlias = Any  # A pandapowerNet. Importing its class would take seconds.

_ROUNDING_PU = 1e-6


@dataclass(frozen=True, eq=False)
class Buses:
    """Electrical nodes: buses joined by a closed switch are one node."""

    ids: tuple[str, ...]
    base_kv: Floats
    vm_min_pu: Floats
    vm_max_pu: Floats
    va_deg: Floats  # Held where a reference unit stands.
    auxiliary: Bools  # Star points and open line ends, which are no bus of the user's.
    # The band after an outage, where the file gives one.
    outage_vm_min_pu: Floats = field(metadata={"neutral": nan})
    outage_vm_max_pu: Floats = field(metadata={"neutral": nan})
    # Where a unit holds a fixed voltage, that is both `vm_min_pu` and `vm_max_pu`, and these are
    # the bus's limits. The voltage may break them, and leaves its setpoint once the unit is lost.
    held_vm_min_pu: Floats = field(metadata={"neutral": nan})
    held_vm_max_pu: Floats = field(metadata={"neutral": nan})

    def band_pu(self, after_outage: bool) -> Floats:
        """The limits in force: the lowest and the highest voltage, as two rows."""
        band = np.array([self.vm_min_pu, self.vm_max_pu])
        band = _unless_nan([self.held_vm_min_pu, self.held_vm_max_pu], band)
        own = [self.outage_vm_min_pu, self.outage_vm_max_pu]
        return _unless_nan(own, band) if after_outage else band

    @property
    def held_outside_band(self) -> Bools:
        vm_pu = self.vm_min_pu
        return np.maximum(self.held_vm_min_pu - vm_pu, vm_pu - self.held_vm_max_pu) > _ROUNDING_PU


def _unless_nan(rows: list[Floats], otherwise: Floats) -> Floats:
    return np.where(np.isnan(rows), otherwise, rows)


@dataclass(frozen=True, eq=False)
class Branches:
    """Pi sections behind an ideal transformer at the from end, in per unit.

    A transformer is turned so that its tap changer is at the from end. The windings of a
    three-winding transformer share one id. Figures are those of all parallel circuits together.
    """

    ids: tuple[str, ...]
    from_bus: Ints
    to_bus: Ints
    in_service: Bools
    r_pu: Floats
    x_pu: Floats
    g_from_pu: Floats
    b_from_pu: Floats
    g_to_pu: Floats
    b_to_pu: Floats
    ratio: Floats
    shift_deg: Floats
    rating_mva: Floats  # Shape (branches, 2): at the from end, and at the to end.
    emergency_rating_mva: Floats  # The same, after an outage.
    rated_by_current: Bools  # The rating holds at 1 pu, and scales with the voltage at that end.
    angle_min_deg: Floats
    angle_max_deg: Floats
    circuits: Ints = field(metadata={"neutral": 1})  # Equal ones, which are lost one at a time.
    # Of the switches in series with each end. It stays when a circuit is lost.
    switch_rating_mva: Floats = field(metadata={"neutral": inf})
    sides: tuple[tuple[str, str], ...] = ()  # A net's words for both ends: from, hv, star, ...

    @cached_property
    def further_circuits(self) -> dict[str, int]:
        """Each one's branch. In an outage `line-3` is one circuit, and `line-3:2` the next."""
        return {
            f"{self.ids[branch]}:{number}": branch
            for branch in np.flatnonzero(self.circuits > 1).tolist()
            for number in range(2, self.circuits[branch] + 1)
        }


@dataclass(frozen=True)
class CostCurve:
    """Dollars per hour at `P` MW: the sum of three parts, each of which may be absent."""

    polynomial: tuple[float, ...] = ()  # Constant first.
    points: tuple[tuple[float, float], ...] = ()  # (MW, $/h), extended beyond both ends.
    valve_amplitude: float = 0.0  # |amplitude · sin(frequency · (p_min_mw − P))|
    valve_frequency_per_mw: float = 0.0


@dataclass(frozen=True, eq=False)
class Units:
    """Generators, static generators and external grids."""

    ids: tuple[str, ...]
    bus: Ints
    bus_number: Ints  # The bus as the user's file numbers it.
    in_service: Bools
    holds_voltage: Bools  # Otherwise its reactive power is the setpoint.
    is_reference: Bools  # As the file has it. `topology` elects one for an island that has none.
    p_mw: Floats
    q_mvar: Floats
    vm_pu: Floats
    p_min_mw: Floats
    p_max_mw: Floats
    q_min_mvar: Floats
    q_max_mvar: Floats
    costs: tuple[CostCurve, ...]
    # Becomes the reference whenever its island has no other.
    is_standby_reference: Bools = field(metadata={"neutral": False})

    @property
    def must_draw_mw(self) -> Floats:
        """Above 0 for a consumer that cannot be turned down to nothing."""
        return np.maximum(-self.p_max_mw, 0.0)


@dataclass(frozen=True, eq=False)
class Loads:
    """Constant-power loads that are in service, at a load scale of 1."""

    ids: tuple[str, ...]
    bus: Ints
    bus_number: Ints
    p_mw: Floats
    q_mvar: Floats


@dataclass(frozen=True, eq=False)
class Shunts:
    """Shunts that are in service. At 1 pu, each step draws `g_mw` and injects `b_mvar`."""

    ids: tuple[str, ...]
    bus: Ints
    bus_number: Ints
    g_mw: Floats
    b_mvar: Floats
    step: Ints
    max_step: Ints


@dataclass(frozen=True)
class TapChanger:
    """Sets its branch's `ratio` to `ratio_at_zero + position · ratio_step`."""

    id: str
    branch: int
    ratio_at_zero: float
    ratio_step: float
    min_position: int
    max_position: int
    position: int  # The nearest to the grid file's ratio.


@dataclass(frozen=True, eq=False)
class Grid:
    source: str  # What error messages call it.
    base_mva: float
    buses: Buses
    branches: Branches
    units: Units
    loads: Loads
    shunts: Shunts
    tap_changers: tuple[TapChanger, ...] = ()  # Those that the file describes.
    # Any unit that holds the voltage can become a reference. In a net, only those named can.
    elects_references: bool = field(default=True, metadata={"neutral": True})
    notes: tuple[Note, ...] = field(default=(), metadata={"neutral": ()})
    # Loads on a bus that the file switches off. A scenario may still name them.
    absent_loads: tuple[str, ...] = field(default=(), metadata={"neutral": ()})

    @cached_property
    def switchable_ids(self) -> frozenset[str]:
        """All that can be reported out of service."""
        parts = self.branches.ids, self.branches.further_circuits, self.units.ids, self.shunts.ids
        buses = compress(self.buses.ids, ~self.buses.auxiliary)
        return frozenset(buses).union(*parts, self.loads.ids, self.absent_loads)
