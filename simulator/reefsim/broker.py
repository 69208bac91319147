"""An MQTT broker on loopback, for the demo and for tests on a bare machine."""

import socket
from collections.abc import Iterator
from contextlib import contextmanager

from iotcore import Broker

from reefdispatch.errors import InputError

LOOPBACK = "127.0.0.1"
MAX_PAYLOAD_BYTES = 32 * 2**20  # The default of 20 kB would cut off a large grid's publisher.
MAX_RETAINED_TOPICS = 100  # Sent to a new subscription at QoS 1. No setting raises it.


def free_port(wanted: int = 0) -> int:
    """`wanted`, or any port if that is 0. Raises `OSError` if it cannot be listened on."""
    with socket.create_server((LOOPBACK, wanted)) as probe:
        return int(probe.getsockname()[1])


@contextmanager
def embedded_broker(port: int = 0) -> Iterator[Broker]:
    """A listening broker, on any free port by default: `.port` says which.

    It runs in a child process, which ends with this one even if this one is killed.
    """
    try:
        broker = Broker(free_port(port), LOOPBACK, max_payload_size=MAX_PAYLOAD_BYTES).start()
    except OSError as error:
        raise InputError(f"the broker cannot listen on {LOOPBACK}:{port}: {error}") from error
    try:
        yield broker
    finally:
        broker.stop()
