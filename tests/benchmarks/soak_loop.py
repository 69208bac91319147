"""The soak's processes, and what it observes of them."""

import time
from contextlib import contextmanager
from datetime import UTC, datetime

import psutil

from reefdispatch.contract.clock import Clock
from reefdispatch.contract.messages import ClockMessage
from tests.support.brokers import Mosquitto
from tests.support.processes import REEFDISPATCH, REEFSIM
from tests.support.recorder import Recorder
from tests.support.waiting import free_port, http_get

START = "2030-03-01T00:00:00Z"
# Longer than the default, so that a solve has a quarter of a second even at full speed.
LEAD_MINUTES = 45
SHARED = ("--set", f"controller.lead_minutes={LEAD_MINUTES}")
FIRST_START_S = 900  # It may have to compile the solver.


class Loop:
    def __init__(self, processes, options):
        self.processes = processes
        self.state = processes.folder / "state"
        self.http_port = free_port()
        self.broker = Mosquitto(processes).start()
        topics = ("clock", "setpoints/#")
        self.observer = processes.enter_context(Recorder(self.broker.port, topics=topics))
        self.controller = self.simulator = None
        self.down_times = []  # Wall times between which the controller or the broker was down.
        self.memory = []  # Wall time, and resident bytes of the controller and its solver.
        self.warm_at = self.ended_at = None
        self._options = options

    def start(self):
        self.start_controller()
        self.start_simulator()

    def start_controller(self):
        self.controller = self.processes.start(
            "controller",
            *(*REEFDISPATCH, "run", self._options.scenario, "--broker", self.broker.url),
            *("--clock", "simulator", "--state", self.state, *SHARED),
            *("--http", f"127.0.0.1:{self.http_port}"),
        )
        self.wait_until_ready()

    def start_simulator(self):
        known = len(self.clocks())
        self.simulator = self.processes.start(
            "simulator",
            *(*REEFSIM, "run", self._options.scenario, "--broker", self.broker.url),
            *("--speed", self._options.speed, "--seed", self._options.seed, "--start", START),
            *SHARED,
        )
        self.simulator.wait_for(lambda: len(self.clocks()) > known, "a new clock")

    def wait_until_ready(self):
        self.controller.wait_for(
            lambda: http_get(self.http_port, "/readyz")[0] == 200, "readiness", FIRST_START_S
        )

    @contextmanager
    def down(self):
        began = time.time()
        yield
        self.down_times.append((began, time.time()))

    def idle_until(self, wall_timestamp):
        while (left_s := wall_timestamp - time.time()) > 0:
            family = [psutil.Process(self.controller.pid), *self.controller.children()]
            self.memory.append((time.time(), sum(each.memory_info().rss for each in family)))
            time.sleep(min(left_s, 0.5))

    def clocks(self):
        """The first clock of each run of the simulator."""
        first = {}
        for message in self.observer.on("clock"):
            tie = ClockMessage.model_validate_json(message.payload)
            first.setdefault(tie.run, tie)
        return list(first.values())

    def stop_the_clock(self):
        """So that the journal and the metrics can be read at one state."""
        self.ended_at = time.time()
        tie = self.clocks()[-1]
        changes = {
            "wall_time": datetime.now(UTC),
            "simulated_time": Clock(tie).at(datetime.now(UTC)),
            "speed": 0.001,
        }
        self.observer.publish("clock", tie.model_copy(update=changes), retain=True)
        self.simulator.stop()
