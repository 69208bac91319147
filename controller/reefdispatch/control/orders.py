"""Where the orders have left the devices, and how far they have moved them in this interval.

It follows what the broker has passed on, as a device does, whoever sent it and whatever scenario it
was for. So ramps and step limits hold through revisions, restarts, edits and lost messages.
"""

from collections.abc import Mapping
from datetime import datetime

from reefdispatch.contract.clock import interval_start
from reefdispatch.contract.dispatch import Setpoints
from reefdispatch.contract.messages import SetpointsMessage
from reefdispatch.control.clock import Moment
from reefdispatch.control.interval_log import IntervalLog
from reefdispatch.control.records import Entry, Order
from reefdispatch.scenario.model import Scenario

SETTLING_INTERVALS = 0.25  # For a device to reach its setpoint, unless its ramp needs longer.
_ROUNDING = 1e-6


class Orders:
    def __init__(self, scenario: Scenario, intervals: IntervalLog) -> None:
        self._intervals = intervals
        self._unit_ids = scenario.grid.units.ids
        shunt_ids = scenario.stepped_ids[len(scenario.taps) :]
        self._at_rest = dict.fromkeys([*self._unit_ids, *shunt_ids], 0.0)  # With no order.
        self._allowance = scenario.allowances if scenario.settings.operation.enabled else {}
        self._sent: Order | None = None  # For the interval under way, and not yet passed on.
        self._connected_at: datetime | None = None

    @property
    def followed(self) -> Order | None:
        """The last to have come into force. It may have expired."""
        return self._intervals.memory.followed

    @property
    def expected(self) -> Order | None:
        """The same, if all that was sent has arrived. Shares may, where the whole is denied."""
        return self._sent or self.followed

    def in_force(self, start: datetime) -> Order | None:
        return self.followed if self.followed and self.followed.interval_start == start else None

    def keep_time(self, moment: Moment) -> None:
        memory = self._intervals.memory
        if any(o and o.clock_run != moment.clock.run for o in (memory.followed, memory.held)):
            self._intervals.remember(followed=None, held=None)
            self._sent = None
        elif memory.held and not _is_on_the_beat(memory.held.interval_start, moment):
            self._intervals.remember(held=None)
        elif (held := memory.held) and held.interval_start <= moment.time:
            followed = self._taken_up(held, memory.followed)
            self._intervals.remember_in_passing(followed=followed, held=None)
            self._sent = None

    def note_connection(self, now: datetime | None) -> None:
        self._sent, self._connected_at = None, now

    def note_sent(self, entry: Entry) -> None:
        """Of the interval under way."""
        if not _outranks(self.expected, entry.message):
            self._sent = self._taken_up(self._order(entry.message, entry), self.expected)

    def note_passed_on(self, message: SetpointsMessage, moment: Moment) -> None:
        start, memory = message.interval_start, self._intervals.memory
        if message.clock_run != moment.clock.run:
            return
        order = self._order(message, self._intervals.entry(start, message.id))
        if start == moment.coming and not _outranks(memory.held, message):
            self._intervals.remember(held=order)
        elif start <= moment.time and self._is_news(message, moment):
            self._intervals.remember(followed=self._taken_up(order, memory.followed))
            if self._sent and _outranks(order, self._sent):
                self._sent = None

    def travelled(self, start: datetime) -> dict[str, float]:
        return _travelled_in(self.expected, start)

    def can_follow(self, entry: Entry) -> bool:
        """Whether ramps and step limits allow it, from where the devices will have been sent."""
        last = self.expected
        if last is None or last.id in (entry.message.id, entry.sets_out_from):
            return True
        travelled = self._taken_up(self._order(entry.message, entry), last).travelled
        return all(
            travelled.get(device, 0.0) <= most + _ROUNDING
            for device, most in self._allowance.items()
        )

    def _is_news(self, message: SetpointsMessage, moment: Moment) -> bool:
        """Even an expired order tells where taps were left, if nothing later is known."""
        followed = self.followed
        if followed is None:
            return True
        if followed.interval_start < message.interval_start:
            return _is_on_the_beat(message.interval_start, moment)
        return message.interval_start == moment.under_way and not _outranks(followed, message)

    def _order(self, message: SetpointsMessage, entry: Entry | None) -> Order:
        places = self._at_rest | places_in(message.setpoints)
        travelled = {}
        if entry:
            planned = entry.request.forecast
            start = planned.last_output_mw | planned.positions
            travelled = _add_moves(planned.travelled, start, places_in(message.setpoints))
        # Not even the reading that called for it, where no time passes in between.
        sent_at = message.issued_at and message.issued_at + datetime.resolution
        times = message.interval_start, sent_at, self._connected_at
        return Order(
            id=message.id,
            clock_run=message.clock_run,
            interval_start=message.interval_start,
            revision=message.revision,
            since=max(time for time in times if time and time < message.valid_until),
            sets_out_from=entry.sets_out_from if entry else None,
            places=places,
            running=[unit.id for unit in message.setpoints.generators],
            travelled=travelled,
        )

    def _taken_up(self, order: Order, last: Order | None) -> Order:
        """One that was planned from the last has counted its own travel, from the meters."""
        if last is None:
            return order
        changes: dict[str, object] = {"before": last.places, "places": last.places | order.places}
        if order.sets_out_from != last.id:
            stopped = set(self._unit_ids).difference(order.running)
            targets = {name: at for name, at in order.places.items() if name not in stopped}
            so_far = _travelled_in(last, order.interval_start)
            changes["travelled"] = _add_moves(so_far, last.places, targets)
        return order.model_copy(update=changes)


def _add_moves(
    so_far: Mapping[str, float], start: Mapping[str, float], targets: Mapping[str, float]
) -> dict[str, float]:
    moves = {name: abs(at - start.get(name, at)) for name, at in targets.items()}
    return {**so_far, **{name: so_far.get(name, 0.0) + by for name, by in moves.items() if by}}


def places_in(setpoints: Setpoints) -> dict[str, float]:
    return (
        {unit.id: unit.p_mw for unit in setpoints.generators}
        | {tap.id: float(tap.position) for tap in setpoints.taps}
        | {shunt.id: float(shunt.step) for shunt in setpoints.shunts}
    )


def _is_on_the_beat(start: datetime, moment: Moment) -> bool:
    """It is not, if it was made for intervals of another length."""
    return interval_start(start, moment.interval) == start


def _travelled_in(order: Order | None, start: datetime) -> dict[str, float]:
    return order.travelled if order and order.interval_start == start else {}


def _outranks(order: Order | None, other: SetpointsMessage | Order) -> bool:
    """Or is the very same."""
    if order is None or order.interval_start != other.interval_start:
        return False
    return order.id == other.id or order.revision > other.revision
