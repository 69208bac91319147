"""The simulator as a process: it keeps the clock, and talks to the controller over MQTT."""

import logging
import signal
from datetime import UTC, datetime, timedelta
from queue import Empty, SimpleQueue
from typing import Literal

from reefdispatch.contract import messages
from reefdispatch.contract.base import Message
from reefdispatch.contract.clock import Clock, lead_time, rfc3339
from reefdispatch.contract.messages import ClockMessage, SetpointsMessage, StatusMessage
from reefdispatch.scenario.model import Scenario
from reefdispatch.service.mqtt.guards import Rejected
from reefdispatch.service.mqtt.link import Link
from reefsim.orders import Order, objection
from reefsim.plant import Plant
from reefsim.script import read_script
from reefsim.simulation import Simulation

HELD_INTERVALS = 24  # Setpoints for later intervals are refused, which bounds what is held.
SETTLING_S = 0.25  # From the clock's start to the first trigger, for the controller to follow it.
MAX_WAIT_S = 1.0  # The wall clock may jump.

Event = Order | Literal["connected", "controller online", "stop"]

log = logging.getLogger(__name__)


class Simulator:
    """The link's thread and signal handlers only queue events. One thread does all the rest."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._settings = settings = scenario.settings.simulator
        self._speed = settings.speed or 1.0
        self._real_time = self._speed == 1 and not (settings.start or settings.replay)
        ahead = timedelta() if self._real_time else scenario.interval
        self._script = read_script(scenario, datetime.now(UTC) + ahead)
        self._plant = Plant(scenario)
        self._events: SimpleQueue[Event] = SimpleQueue()
        self._clock: Clock | None = None
        self._retained: dict[str, Message] = {}
        self._link = Link(scenario.settings.mqtt, "simulator", lambda: self._queue("connected"))
        self._link.subscribe(messages.SETPOINTS, SetpointsMessage, self._on_setpoints)
        self._link.subscribe(messages.ACTIVE_SETPOINTS, SetpointsMessage, self._on_setpoints)
        if settings.wait_for_controller:
            topic = messages.STATUS.format(role="controller")
            self._link.subscribe(topic, StatusMessage, self._on_controller_status)

    def run(self) -> None:
        """Until the script ends, or SIGTERM or SIGINT arrives."""
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: self._queue("stop"))
        for note in self._script.replay.notes if self._script.replay else ():
            log.warning(note)
        self._link.start()
        try:
            awaited = "controller online" if self._settings.wait_for_controller else "connected"
            while (event := self._events.get()) not in (awaited, "stop"):
                pass
            if event != "stop":
                self._play()
        finally:
            self._link.stop()
        log.info("stopped")

    def _play(self) -> None:
        script, world, trips = self._script, self._script.world(), self._script.trips()
        # The first run is slow, so a rehearsal precedes the clock.
        Simulation(self._scenario, self._plant, world, trips, script.start).advance()
        clock = self._start_clock()
        now = _now(clock)
        start = max(now, script.start) if self._real_time else script.start
        simulation = Simulation(self._scenario, self._plant, world, trips, start)
        if now < start:
            self._publish(messages.CONDITIONS, simulation.conditions(now))
        while True:
            due = min(simulation.next_event(), script.end)
            wait_s = min(max(clock.wall_seconds(due - _now(clock)), 0.0), MAX_WAIT_S)
            try:
                event = self._events.get(timeout=wait_s)
            except Empty:
                if _now(clock) < due:
                    continue
                if due == script.end:
                    return
                if simulation.advance():
                    self._report(simulation)
                continue
            if event == "stop":
                return
            if event == "connected":  # The broker may have lost what it retained.
                for topic, message in self._retained.items():
                    self._link.publish(topic, message)
            elif isinstance(event, Order):
                simulation.receive(event)

    def _start_clock(self) -> Clock:
        """An accelerated clock starts just before the first interval's dispatch is due."""
        first, settling = self._script.start, timedelta(seconds=SETTLING_S * self._speed)
        early = min(lead_time(self._scenario.settings) + settling, self._scenario.interval)
        wall_time = datetime.now(UTC)
        tie = ClockMessage(
            run=self._link.instance,
            wall_time=wall_time,
            simulated_time=wall_time if self._real_time else first - early,
            speed=self._speed,
            first_interval=first,
        )
        self._clock = Clock(tie)
        self._publish(messages.CLOCK, tie)
        if self._real_time:  # The setpoints in force may have come before there was a clock.
            self._link.replay(messages.ACTIVE_SETPOINTS)
            self._link.replay(messages.SETPOINTS)
        log.info("clock started", extra={"first_interval": rfc3339(first), "speed": self._speed})
        return self._clock

    def _report(self, simulation: Simulation) -> None:
        outcome = simulation.outcome()
        self._publish(messages.CONDITIONS, simulation.conditions(outcome.time))
        self._publish(messages.OUTCOME, outcome)
        fields = {
            "interval": rfc3339(outcome.interval_start),
            "dispatch": outcome.dispatch_id,
            "cost": outcome.cost and round(outcome.cost.total, 2),
            "violations": len(outcome.violations),
            "out_of_service": ",".join(sorted(simulation.parts[-1].out_of_service)) or None,
        }
        if outcome.dispatch_id is None:
            log.warning("no valid setpoints: under local control", extra=fields)
        else:
            log.info("outcome", extra=fields)

    def _publish(self, topic: str, message: Message) -> None:
        self._retained[topic] = message
        self._link.publish(topic, message)

    def _queue(self, event: Event) -> None:
        self._events.put(event)

    def _on_controller_status(self, message: StatusMessage) -> None:
        if message.status == "online":
            self._queue("controller online")

    def _on_setpoints(self, message: SetpointsMessage) -> None:
        if self._clock is None or message.clock_run not in (None, self._clock.run):
            return  # Retained from an earlier run.
        now, interval = _now(self._clock), self._scenario.interval
        if message.valid_until <= now:
            raise Rejected("expired", f"valid until {rfc3339(message.valid_until)}")
        if max(message.interval_start, message.valid_until) > now + HELD_INTERVALS * interval:
            raise Rejected("future", f"is the controller on this clock? It shows {rfc3339(now)}")
        if problem := objection(self._scenario, message.setpoints):
            raise Rejected("invalid", problem)
        self._queue(Order.of(message, arrival=now))


def _now(clock: Clock) -> datetime:
    return clock.at(datetime.now(UTC))
