"""A plain MQTT client that records a site's traffic, and publishes to it."""

import json
import socket
import threading
import time
from typing import NamedTuple

from paho.mqtt import client as mqtt

from tests.support.waiting import TIMEOUT_S, wait_for


class Received(NamedTuple):
    topic: str  # Below the site.
    payload: bytes
    retained: bool
    wall_timestamp: float

    @property
    def json(self):
        return json.loads(self.payload)


class Recorder:
    """Shares no code with the link that it checks. Reconnects by itself."""

    def __init__(self, port, site="default", topics=("#",), login=None):
        self.received = []
        self.subscribed = threading.Event()
        self._prefix = f"reefdispatch/{site}/"
        self._client = client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
        if login:
            client.username_pw_set(*login)
        client.reconnect_delay_set(0.02, 0.05)
        client.on_connect = lambda *_: client.subscribe([(self._prefix + t, 1) for t in topics])
        client.on_subscribe = lambda *_: self.subscribed.set()
        client.on_disconnect = lambda *_: self.subscribed.clear()
        client.on_socket_open = lambda _, __, connection: connection.setsockopt(
            socket.IPPROTO_TCP, socket.TCP_NODELAY, True
        )
        client.on_message = self._record
        client.connect_async("127.0.0.1", port)

    def __enter__(self):
        self._client.loop_start()
        assert self.subscribed.wait(TIMEOUT_S), "the recorder could not subscribe"
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def _record(self, _client, _userdata, message):
        topic = message.topic.removeprefix(self._prefix)
        self.received.append(Received(topic, message.payload, message.retain, time.time()))

    def on(self, topic):
        return [message for message in list(self.received) if message.topic == topic]

    def messages(self, topic):
        return [message.json for message in self.on(topic)]

    def wait_for(self, topic, matches=lambda _: True, timeout_s=TIMEOUT_S):
        """The first message on the topic that matches, past or future, as parsed JSON."""
        return wait_for(
            lambda: next(filter(matches, self.messages(topic)), None),
            f"a matching message on {topic}",
            timeout_s,
        )

    def publish(self, topic, payload, retain=False, wait=True):
        """The payload is bytes, text, a model, or anything that JSON can hold."""
        if hasattr(payload, "model_dump_json"):
            payload = payload.model_dump_json()
        elif not isinstance(payload, bytes | str):
            payload = json.dumps(payload, default=lambda moment: moment.isoformat())
        if wait:
            assert self.subscribed.wait(TIMEOUT_S), "the recorder has no broker"
        sent = self._client.publish(self._prefix + topic, payload, int(wait), retain)
        if wait:
            sent.wait_for_publish(TIMEOUT_S)
