"""What the shipped configuration and the embedded broker carry for a large grid."""

from contextlib import contextmanager

import pytest
from paho.mqtt import client as mqtt

from deploy.make_secrets import make_secrets
from reefsim.broker import MAX_RETAINED_TOPICS
from tests.support.brokers import Embedded, ShippedMosquitto
from tests.support.waiting import TIMEOUT_S

DEVICES = 2000
SITE = "reefdispatch/default"
TOPICS = [
    f"{SITE}/devices/gen-{n}/{kind}" for n in range(DEVICES) for kind in ("setpoint", "active")
]
LAST = f"{SITE}/setpoints"


@pytest.fixture
def shipped(processes):
    make_secrets(processes.folder / "secrets", [])
    return ShippedMosquitto(processes).start()


@contextmanager
def connected(broker, user, *, persistent=False):
    """It reads only within `until`, so it is as slow a subscriber as there can be."""
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, user, clean_session=not persistent)
    client.topics = []
    client.on_message = lambda _, __, message: client.topics.append(message.topic)
    client.max_inflight_messages_set(0)
    if isinstance(broker, ShippedMosquitto):
        client.username_pw_set(user, (broker.folder / "secrets" / user).read_text())
    client.connect("127.0.0.1", broker.port, TIMEOUT_S)
    until(client, client.is_connected)
    yield client
    client.disconnect()


def until(client, condition):
    for _ in range(TIMEOUT_S * 100):
        if condition():
            return
        assert client.loop(0.01) == mqtt.MQTT_ERR_SUCCESS
    raise TimeoutError


def subscribe(client, topic):
    answers = []
    client.on_subscribe = lambda *answer: answers.append(answer)
    client.subscribe(topic, qos=1)
    until(client, lambda: answers)


def publish(client, topics):
    for topic in topics:
        sent = client.publish(topic, "x" * 300, qos=1, retain=True)
    until(client, sent.is_published)


def read_all(reader, writer):
    """A broker keeps the order, so nothing sent before a last message comes after it."""
    until(reader, lambda: reader.topics)
    while LAST not in reader.topics[-50:]:  # Sent again, since a full queue drops it.
        sent = writer.publish(LAST, qos=1)
        until(writer, sent.is_published)
        for _ in range(50):
            reader.loop(0.01)
            if reader.topics[-1] == LAST:
                break
    return sorted(topic for topic in reader.topics if topic != LAST)


def dispatch_through(broker):
    """The topics that reach a slow subscriber, and then those that reach a new one."""
    with connected(broker, "controller") as controller:
        with connected(broker, "viewer") as slow:
            subscribe(slow, f"{SITE}/#")
            publish(controller, TOPICS)
            live = read_all(slow, controller)
        with connected(broker, "viewer") as new:
            subscribe(new, f"{SITE}/#")
            return live, read_all(new, controller)


def test_mosquitto_carries_a_dispatch_to_a_slow_subscriber_and_to_a_new_one(shipped):
    live, retained = dispatch_through(shipped)
    assert live == retained == sorted(TOPICS)


def test_the_embedded_broker_carries_a_dispatch_but_replays_only_its_stated_limit(processes):
    live, retained = dispatch_through(Embedded(processes).start())
    assert live == sorted(TOPICS)
    assert len(retained) == MAX_RETAINED_TOPICS


def test_reports_wait_for_the_controller_across_a_restart_of_mosquitto(shipped):
    reports = [f"{SITE}/conditions"] * 1500
    with connected(shipped, "controller", persistent=True) as controller:
        subscribe(controller, f"{SITE}/conditions")
        subscribe(controller, LAST)
    for half in (reports[:750], reports[750:]):
        with connected(shipped, "simulator") as meters:
            publish(meters, half)
        assert shipped.process.stop() == 0
        shipped.start()
    with connected(shipped, "controller", persistent=True) as controller:
        assert read_all(controller, controller) == reports
