"""Keeps the broker's retained setpoints in step with what has been decided."""

from reefdispatch.contract import messages
from reefdispatch.control.actions import Outbox, Publish
from reefdispatch.control.records import Entry


class Publication:
    """`setpoints` ends up with the furthest interval, and `setpoints/active` with this one."""

    def __init__(self, outbox: Outbox) -> None:
        self.connected = False
        self._outbox = outbox
        self._retained_ids: dict[str, str] = {}  # By topic.

    def note_connection(self, *, connected: bool) -> None:
        self.connected = connected
        self._retained_ids.clear()  # The broker may have lost everything.

    def note_failure(self, topic: str) -> None:
        self._retained_ids.pop(topic, None)

    def offer(self, active: Entry | None, coming: Entry | None) -> None:
        """Publish what the broker lacks of the dispatches for this interval and the next."""
        if active and self._retained_ids.get(messages.ACTIVE_SETPOINTS) != active.message.id:
            self._send(active, messages.SETPOINTS, messages.DEVICE_SETPOINT)
            self._send(active, messages.ACTIVE_SETPOINTS, messages.ACTIVE_DEVICE_SETPOINT)
        if furthest := coming or active:
            self._send(furthest, messages.SETPOINTS, messages.DEVICE_SETPOINT)

    def _send(self, entry: Entry, topic: str, device_topic: str) -> None:
        if self.connected and self._retained_ids.get(topic) != entry.message.id:
            self._retained_ids[topic] = entry.message.id
            self._outbox.put(Publish(entry, topic, device_topic))
