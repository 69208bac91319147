"""The dispatches that the plant holds, and which of them is in force."""

from dataclasses import dataclass
from datetime import datetime

from reefdispatch.contract.dispatch import Setpoints, TapSetpoint
from reefdispatch.contract.messages import SetpointsMessage
from reefdispatch.grid.model import TapChanger
from reefdispatch.scenario.model import Scenario

VM_RANGE_PU = (0.5, 1.5)
MAX_POWER_MVA = 1e7


@dataclass(frozen=True)
class Order:
    id: str
    interval_start: datetime
    valid_until: datetime
    revision: int
    setpoints: Setpoints
    arrival: datetime

    @classmethod
    def of(cls, message: SetpointsMessage, arrival: datetime) -> "Order":
        period = message.interval_start, message.valid_until
        return cls(message.id, *period, message.revision, message.setpoints, arrival)

    @property
    def valid_from(self) -> datetime:
        return max(self.interval_start, self.arrival)


class OrderBook:
    def __init__(self) -> None:
        self._orders: dict[str, Order] = {}

    def add(self, order: Order) -> None:
        """A duplicate changes nothing."""
        self._orders.setdefault(order.id, order)

    def in_force(self, now: datetime) -> Order | None:
        """The highest revision for the latest interval. Forgets those that have expired."""
        self._orders = {key: each for key, each in self._orders.items() if now < each.valid_until}
        return max(
            (order for order in self._orders.values() if order.valid_from <= now),
            key=lambda order: (order.interval_start, order.revision, order.arrival),
            default=None,
        )

    def next_change(self, after: datetime, latest: datetime) -> datetime:
        times = (t for each in self._orders.values() for t in (each.valid_from, each.valid_until))
        return min([latest, *(time for time in times if time > after)])


def objection(scenario: Scenario, setpoints: Setpoints) -> str | None:
    """Why the plant cannot follow these setpoints, if it cannot."""
    grid = scenario.grid
    units = set(grid.units.ids)
    loads = {load.id for load in scenario.controllable_loads}
    taps = {tap.id: tap for tap in scenario.taps}
    steps = {
        grid.shunts.ids[i]: range(grid.shunts.max_step[i] + 1) for i in scenario.switched_shunts
    }
    if not setpoints.generators:
        return "they name no unit"
    for unit in setpoints.generators:
        if unit.id not in units:
            return f"the grid has no unit {unit.id:.40}"
        if not VM_RANGE_PU[0] <= unit.vm_pu <= VM_RANGE_PU[1]:
            return f"{unit.id} cannot hold {unit.vm_pu:g} pu"
        if max(abs(unit.p_mw), abs(unit.q_mvar)) > MAX_POWER_MVA:
            return f"{unit.id} cannot give {unit.p_mw:g} MW and {unit.q_mvar:g} MVAr"
    for tap in setpoints.taps:
        if tap.id not in taps or not _can_stand(taps[tap.id], tap):
            return f"{tap.id:.40} has no tap position {tap.position} with ratio {tap.ratio:g}"
    for shunt in setpoints.shunts:
        if shunt.step not in steps.get(shunt.id, ()):
            return f"{shunt.id:.40} has no step {shunt.step}"
    for load in setpoints.loads:
        if load.id not in loads:
            return f"{load.id:.40} is no controllable load"
    return None


def _can_stand(tap: TapChanger, at: TapSetpoint) -> bool:
    if not tap.min_position <= at.position <= tap.max_position:
        return False
    return abs(tap.ratio_at_zero + at.position * tap.ratio_step - at.ratio) < abs(tap.ratio_step)
