"""The network as arrays, whatever file it came from.

Elements keep the user's ids, and refer to buses by index. Equipment that is out of service stays
in the arrays. A limit that does not apply is infinite.
"""

from dataclasses import dataclass
from typing import Any, TypeAlias

from reefdispatch.arrays import Bools, Floats, Ints

Net: TypeAlias = Any  # A pandapowerNet. Importing its class would take seconds.


@dataclass(frozen=True, eq=False)
class Buses:
    """Electrical nodes: buses joined by a closed switch are one node."""

    ids: tuple[str, ...]
    base_kv: Floats
    vm_min_pu: Floats
    vm_max_pu: Floats
    va_deg: Floats  # Held where a reference unit stands.
    auxiliary: Bools  # Star points and open line ends, which are no bus of the user's.


@dataclass(frozen=True, eq=False)
class Branches:
    """Pi sections behind an ideal transformer at the from end, in per unit.

    A transformer is turned so that its tap changer is at the from end. The windings of a
    three-winding transformer share one id.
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
    sides: tuple[tuple[str, str], ...] = ()  # A net's words for both ends: from, hv, star, ...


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
