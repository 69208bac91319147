"""Keeps the broker's retained setpoints in step with what has been decided."""

from collections.abc import Callable

from reefdispatch.contract import messages
from reefdispatch.contract.messages import device_messages
from reefdispatch.control.records import Entry
from reefdispatch.service.mqtt.link import Link


class Publisher:
    """`setpoints` ends up with the furthest interval, and `setpoints/active` with this one."""

    def __init__(self, link: Link, on_delivered: Callable[[Entry], None]) -> None:
        self._link = link
        self._on_delivered = on_delivered
        self._retained_ids: dict[str, str] = {}

    def forget(self) -> None:
        """After a new connection, since the broker may have lost everything."""
        self._retained_ids.clear()

    def offer(self, active: Entry | None, coming: Entry | None) -> None:
        """Publish what the broker lacks of the dispatches for this interval and the next."""
        if active and self._retained_ids.get(messages.ACTIVE_SETPOINTS) != active.message.id:
            self._send(active, messages.SETPOINTS, messages.DEVICE_SETPOINT)
            self._send(active, messages.ACTIVE_SETPOINTS, messages.ACTIVE_DEVICE_SETPOINT)
        if coming:
            self._send(coming, messages.SETPOINTS, messages.DEVICE_SETPOINT)

    def _send(self, entry: Entry, topic: str, device_topic: str) -> None:
        if self._retained_ids.get(topic) == entry.message.id or not self._link.connected:
            return
        # The whole goes last, so that its acknowledgement covers the parts.
        is_sent = all(
            self._link.publish(device_topic.format(id=share.id), share)
            for share in device_messages(entry.message)
        ) and self._link.publish(topic, entry.payload, lambda: self._on_delivered(entry))
        if is_sent:
            self._retained_ids[topic] = entry.message.id
