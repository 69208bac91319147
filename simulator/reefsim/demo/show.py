"""Starts the three processes, prints what they do, and stops them."""

import os
import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from queue import Empty, SimpleQueue

from iotcore import Broker
from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion
from pydantic import ValidationError
from rich.console import Console
from rich.text import Text

from reefdispatch.cli.support import EXIT_BAD_INPUT
from reefdispatch.contract import messages
from reefdispatch.contract.messages import Outcome, SetpointsMessage, full_topic
from reefdispatch.errors import InputError
from reefdispatch.scenario.load import load_scenario
from reefdispatch.scenario.model import Scenario
from reefsim.broker import LOOPBACK, MAX_RETAINED_TOPICS, embedded_broker, free_port
from reefsim.demo.child import Child
from reefsim.demo.table import HEADER, STYLES, Table
from reefsim.script import read_script

SECONDS_PER_INTERVAL = 5.0
POLL_S = 0.2
EXIT_CHILD_DIED = 1
SITE_TOPICS = 10  # Room for the retained topics that belong to no device.
# A deployment's journal and certificates have no place in a demo.
_ISOLATION = dict.fromkeys(
    ["controller.state", "mqtt.ca_file", "mqtt.cert_file", "mqtt.key_file"], ""
)

console = Console(highlight=False, markup=False, emoji=False, soft_wrap=True)


def show(source: str, overrides: Mapping[str, object], mqtt_port: int, http_port: int) -> int:
    """Returns the exit status."""
    overrides = {**overrides, **_ISOLATION}
    scenario = load_scenario(source, overrides)
    replay = read_script(scenario, datetime.now(UTC)).replay
    for note in (*(replay.notes if replay else ()), *broker_notes(scenario)):
        print(f"warning: {note}", file=sys.stderr)
    speed = scenario.settings.simulator.speed
    speed = speed or scenario.interval.total_seconds() / SECONDS_PER_INTERVAL
    table = Table(scenario.interval)

    with ExitStack() as running, suppress(KeyboardInterrupt):
        broker = running.enter_context(embedded_broker(_port(mqtt_port, "--mqtt-port")))
        http = f"{LOOPBACK}:{_port(http_port, '--http-port')}"
        inbox = running.enter_context(_listen(broker.port, scenario.settings.mqtt.site))
        overrides |= {
            "mqtt.broker": f"mqtt://{LOOPBACK}:{broker.port}",
            "controller.http": http,
            "controller.clock": "simulator",
            "simulator.speed": speed,
            "simulator.wait_for_controller": "true",
        }
        arguments = ["run", *(f"--set={key}={value}" for key, value in overrides.items())]
        children = []
        for name, package in (("controller", "reefdispatch"), ("simulator", "reefsim")):
            children.append(Child(name, package, *arguments, "--", source))
            running.callback(children[-1].stop)
        running.callback(_ignore_interruptions)
        _introduce(scenario, speed, broker.port, http)
        if death := _follow(inbox, table, broker, *children):
            print(f"error: {death}", file=sys.stderr)
            refused = any(child.exit_status == EXIT_BAD_INPUT for child in children)
            return EXIT_BAD_INPUT if refused else EXIT_CHILD_DIED
    console.print(f"\n{table.total()}")
    return 0


def broker_notes(scenario: Scenario) -> list[str]:
    """The loop itself is not affected, since it subscribes to no device's topic."""
    controls = scenario.taps, scenario.switched_shunts, scenario.controllable_loads
    devices = len(scenario.ramp_mw_per_h) + sum(map(len, controls))
    if 2 * devices + SITE_TOPICS <= MAX_RETAINED_TOPICS:
        return []
    return [
        f"{devices} devices retain two topics each, and the demo's broker may replay only "
        f"{MAX_RETAINED_TOPICS} to a new subscription. Subscribe by device, or use Mosquitto"
    ]


def _port(wanted: int, option: str) -> int:
    try:
        return free_port(wanted)
    except OSError as error:
        raise InputError(
            f"port {wanted} on {LOOPBACK} cannot be used: {os.strerror(error.errno or 0).lower()}. "
            f"Choose another with {option} PORT, or any free one with {option} 0"
        ) from None


def _ignore_interruptions() -> None:
    """A second Ctrl-C must not cut the clearing up short."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)


@contextmanager
def _listen(port: int, site: str) -> Iterator[SimpleQueue[mqtt.MQTTMessage]]:
    inbox: SimpleQueue[mqtt.MQTTMessage] = SimpleQueue()
    topics = (messages.CLOCK, messages.SETPOINTS, messages.OUTCOME)
    client = mqtt.Client(CallbackAPIVersion.VERSION2)

    def subscribe(*_: object) -> None:
        client.subscribe([(full_topic(site, topic), 1) for topic in topics])

    client.on_connect = subscribe
    client.on_message = lambda _, __, message: inbox.put(message)
    client.connect_async(LOOPBACK, port)
    client.loop_start()
    try:
        yield inbox
    finally:
        client.disconnect()
        client.loop_stop()


def _introduce(scenario: Scenario, speed: float, mqtt_port: int, http: str) -> None:
    topics = full_topic(scenario.settings.mqtt.site, "#")
    console.print(f"Dispatching {scenario.name}, an hour in {3600 / speed:.3g} s.", style="bold")
    console.print(
        f"\n  Status page  http://{http}/"
        f"\n  Metrics      http://{http}/metrics"
        f"\n  Subscribe    mosquitto_sub -h {LOOPBACK} -p {mqtt_port} -v -t '{topics}'"
        "\n  Stop         Ctrl-C\n"
        "\nStarting the controller. On a first run it is compiling, which can take a minute or two."
    )


def _follow(
    inbox: SimpleQueue[mqtt.MQTTMessage],
    table: Table,
    broker: Broker,
    controller: Child,
    simulator: Child,
) -> str | None:
    """Print each interval until the simulator has finished, or say which process died."""
    started = False
    while True:
        finished = simulator.exit_status == 0  # Asked first, so that its last messages are read.
        try:
            message = inbox.get(timeout=POLL_S)
        except Empty:
            if finished:
                _print(table.close_interval())
                return None
        else:
            if not started:
                console.print(f"\n{HEADER}", style="bold")
                started = True
            _print(_take(table, message))
        if not broker.is_running:
            return "the broker has ended"
        if controller.exit_status is not None:
            return controller.obituary()
        if simulator.exit_status:
            return simulator.obituary()


def _take(table: Table, message: mqtt.MQTTMessage) -> str | None:
    topic = message.topic.rpartition("/")[2]
    with suppress(ValidationError):  # Users are invited to try the broker for themselves.
        if topic == messages.SETPOINTS:
            table.add_dispatch(SetpointsMessage.model_validate_json(message.payload))
        elif topic == messages.OUTCOME:
            return table.add_outcome(Outcome.model_validate_json(message.payload))
    return None


def _print(line: str | None) -> None:
    if line:
        text = Text(line)
        for status, style in STYLES.items():
            text.highlight_regex(rf"(?<=:\d\d  ){status}", style)
        console.print(text)
