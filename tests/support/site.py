"""A real controller on the tiny grid, with the test in the plant's place.

The test moves a slow clock by hand. So no result depends on how fast the machine is.
"""

import secrets
from datetime import UTC, datetime

from prometheus_client.parser import text_string_to_metric_families

from reefdispatch.contract.clock import rfc3339
from reefdispatch.contract.messages import ClockMessage
from reefdispatch.service.journal.database import Journal
from tests.service.samples import TINY, at, reading
from tests.support.processes import REEFDISPATCH
from tests.support.recorder import Recorder
from tests.support.waiting import free_port, http_get, wait_for


def scrape(port):
    """Samples by name and label values, without the project's prefix."""
    families = text_string_to_metric_families(http_get(port, "/metrics")[1])
    return {
        " ".join([sample.name.removeprefix("reefdispatch_"), *sample.labels.values()]): sample.value
        for family in families
        for sample in family.samples
    }


class Site(Recorder):
    def __init__(self, processes, broker, login=None):
        super().__init__(broker.port, login=login)
        self.broker = broker
        self.state = processes.folder / "state"
        self.journal = Journal(self.state)
        self.http_port = free_port()
        self.controller = None
        self.run = None
        self._processes = processes
        self._first_interval = None

    def launch(self, *options, env=None, scenario=TINY):
        """Later options go over the earlier ones."""
        return self._processes.start(
            "controller",
            *(*REEFDISPATCH, "run", scenario, "--broker", self.broker.url, "--clock", "simulator"),
            *("--set", "log.level=debug"),
            *("--state", self.state, "--http", f"127.0.0.1:{self.http_port}", *options),
            env=env,
        )

    def start_controller(self, *options, **keywords):
        self.controller = self.launch(*options, **keywords)
        self.wait_until_ready()
        return self.controller

    def wait_until_ready(self):
        # The first start may have to compile the solver.
        self.controller.wait_for(lambda: self.get("/readyz")[0] == 200, "readiness", 600)

    def wait_until_solving(self, hour):
        self.controller.wait_for_log(f"solving interval={rfc3339(at(hour))}")

    def begin(self, hour=0.5, first_hour=1, **changes):
        """Start a new run of the clock, with readings."""
        self.run, self._first_interval = secrets.token_hex(4), at(first_hour)
        self.report(hour, **changes)
        self.set_clock(hour)

    def set_clock(self, hour, speed=1):
        tie = ClockMessage(
            run=self.run,
            wall_time=datetime.now(UTC),
            simulated_time=at(hour),
            speed=speed,
            first_interval=self._first_interval,
        )
        self.publish("clock", tie, retain=True)
        return tie

    def report(self, hour, **changes):
        self.publish("conditions", reading(at(hour), **changes), retain=True)

    def move_to(self, hour, **changes):
        self.report(hour, **changes)
        self.set_clock(hour)

    def dispatches(self, hour, topic="setpoints"):
        wanted = {"clock_run": self.run, "interval_start": rfc3339(at(hour))}.items()
        return [message for message in self.messages(topic) if message.items() >= wanted]

    def dispatch(self, hour, revision=0, topic="setpoints"):
        def published():
            return [m for m in self.dispatches(hour, topic) if m["revision"] == revision]

        what = f"revision {revision} for hour {hour} on {topic}"
        return self.controller.wait_for(published, what)[0]

    def delivered(self, hour, revision=0):
        """The dispatch, once the journal knows that the broker has it."""
        message = self.dispatch(hour, revision)
        wait_for(lambda: message["id"] in {past.delivered_id for past in self.intervals()})
        return message

    def intervals(self):
        return [past for past in self.journal.intervals() if past.clock_run == self.run]

    def get(self, path):
        return http_get(self.http_port, path)

    def metric(self, name):
        return scrape(self.http_port).get(name, 0)

    def wait_for_metric(self, name, value):
        wait_for(
            lambda: self.metric(name) == value, lambda: f"{name} {self.metric(name)} to be {value}"
        )

    def wait_for_problem(self, words):
        def is_reported():
            status, body = self.get("/readyz")
            return status == 503 and words in body

        self.controller.wait_for(is_reported, f"/readyz to say {words!r}", 600)
