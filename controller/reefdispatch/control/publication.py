"""Keeps the broker's retained topics in step with what has been decided."""

from reefdispatch.contract import messages
from reefdispatch.contract.messages import SecurityMessage
from reefdispatch.control.actions import Outbox, Publish, PublishVerdict
from reefdispatch.control.orders import Orders
from reefdispatch.control.records import Entry


class Publication:
    """`setpoints` ends up with the furthest interval, and `setpoints/active` with this one."""

    def __init__(self, orders: Orders, outbox: Outbox) -> None:
        self.connected = False
        self._orders = orders
        self._outbox = outbox
        self._retained_ids: dict[str, str] = {}  # By topic.
        self._verdict: SecurityMessage | None = None

    def note_connection(self, *, connected: bool) -> None:
        self.connected = connected
        self.begin_again()  # The broker may have lost everything.

    def begin_again(self) -> None:
        self._retained_ids.clear()
        self._verdict = None

    def note_failure(self, topic: str) -> None:
        self._retained_ids.pop(topic, None)

    def offer(self, active: Entry | None, coming: Entry | None) -> None:
        """Publish what the broker lacks of this interval and the next, if devices can follow it."""
        if not self.connected:
            return
        if active and not self._orders.can_follow(active):
            active = None
        if active and self._retained_ids.get(messages.ACTIVE_SETPOINTS) != active.message.id:
            self._send(active, messages.SETPOINTS, messages.DEVICE_SETPOINT)
            self._send(active, messages.ACTIVE_SETPOINTS, messages.ACTIVE_DEVICE_SETPOINT)
            self._orders.note_sent(active)
        if furthest := coming if coming and self._orders.can_follow(coming) else active:
            self._send(furthest, messages.SETPOINTS, messages.DEVICE_SETPOINT)

    def offer_verdict(self, verdict: SecurityMessage | None) -> None:
        if self.connected and verdict and verdict is not self._verdict:
            self._verdict = verdict
            self._outbox.put(PublishVerdict(verdict))

    def _send(self, entry: Entry, topic: str, device_topic: str) -> None:
        if self._retained_ids.get(topic) != entry.message.id:
            self._retained_ids[topic] = entry.message.id
            self._outbox.put(Publish(entry, topic, device_topic))
