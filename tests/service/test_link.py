import contextlib
import threading

import pytest

from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.controller_settings import MqttSettings
from reefdispatch.service.mqtt.link import Link
from tests.support.recorder import Recorder
from tests.support.waiting import TIMEOUT_S, wait_for

READING = {"time": "2030-01-01T00:00:00Z", "load_scale": 0.5}


@pytest.fixture
def links():
    with contextlib.ExitStack() as started:

        def start(broker, handler=lambda _: None, client_id=None):
            link = Link(MqttSettings(broker=broker.url), "controller", client_id=client_id)
            link.subscribe_to_content("setpoints", lambda _: None)
            link.subscribe("conditions", Conditions, handler)
            link.start()
            started.callback(link.stop)
            return link

        yield start


def test_messages_travel_both_ways_and_the_status_ends_offline(broker, links):
    with Recorder(broker.port) as recorder:
        recorder.publish("conditions", READING, retain=True)
        received, delivered = [], threading.Event()
        link = links(broker, received.append)
        assert wait_for(lambda: received)[0].load_scale == 0.5

        link.replay("conditions")
        wait_for(lambda: len(received) == 2)
        assert link.publish("setpoints", '{"id": "a"}', delivered.set)
        assert delivered.wait(TIMEOUT_S)
        assert recorder.wait_for("setpoints") == {"id": "a"}

        link.stop()
        recorder.wait_for("status/controller", lambda status: status["status"] == "offline")
        assert [s["status"] for s in recorder.messages("status/controller")] == [
            "online",
            "offline",
        ]


def test_what_was_published_without_a_broker_never_arrives(broker, links):
    link = links(broker)
    wait_for(lambda: link.connected)
    broker.kill()
    link.publish("setpoints", '"perhaps before the loss is noticed"')
    wait_for(lambda: "unreachable" in (link.problem or ""))
    assert not link.publish("setpoints", '"too late"')

    broker.start()
    with Recorder(broker.port) as recorder:
        recorder.wait_for("status/controller", lambda status: status["status"] == "online")
        link.publish("outcome", '"last"')
        recorder.wait_for("outcome")
        assert not recorder.on("setpoints")


def test_what_is_sent_while_it_is_away_arrives_and_so_does_what_is_retained(broker, links):
    with Recorder(broker.port) as recorder:
        recorder.publish("setpoints", {"held": True}, retain=True)
        first = links(broker, client_id="site")
        recorder.wait_for("status/controller")
        first.stop()
        for scale in (0.1, 0.2):
            recorder.publish("conditions", READING | {"load_scale": scale})
        received, held = [], []
        second = Link(MqttSettings(broker=broker.url), "controller", client_id="site")
        second.subscribe("conditions", Conditions, received.append)
        second.subscribe_to_content("setpoints", held.append)
        second.start()
        wait_for(lambda: len(received) >= 2 and held)
        second.stop()
    assert [reading.load_scale for reading in received] == [0.1, 0.2]


def test_a_handler_that_raises_does_not_end_the_link(broker, links):
    inverses = []
    link = links(broker, lambda reading: inverses.append(1 / reading.load_scale))
    with Recorder(broker.port) as recorder:
        recorder.wait_for("status/controller")
        recorder.publish("conditions", READING | {"load_scale": 0})
        recorder.publish("conditions", READING)
        assert wait_for(lambda: inverses) == [2]
    assert link.rejections.counts()["error"] == 1


def test_two_controllers_of_a_site_learn_of_each_other(broker, links):
    first = links(broker)
    wait_for(lambda: first.connected)
    second = links(broker)
    wait_for(lambda: first.rivals == {second.instance} and second.rivals == {first.instance})

    second.stop()
    wait_for(lambda: not first.rivals)
    with Recorder(broker.port) as late:
        online = late.wait_for("status/controller", lambda status: status["status"] == "online")
    assert online["instance"] == first.instance
