"""Drives the controller in real time, with a broker, a journal and solver processes.

It has no rule of operation, and only hands events to the controller, one at a time, and carries
out the actions. The link's thread does so itself, so that a flood backs up in the broker and no
acknowledgement waits for another thread. All other events queue for the main loop.
"""

import logging
import queue
import threading
import time
from contextlib import ExitStack
from datetime import UTC, datetime
from functools import partial

from reefdispatch.contract import messages
from reefdispatch.contract.clock import Clock
from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.messages import ClockMessage, Outcome, SetpointsMessage, StatusMessage
from reefdispatch.control import actions, events
from reefdispatch.control.clock import Now
from reefdispatch.control.controller import Controller
from reefdispatch.control.events import Event, SolverRole
from reefdispatch.forecast import REFUSALS
from reefdispatch.scenario.model import Scenario
from reefdispatch.service.journal.writer import JournalWriter
from reefdispatch.service.logs import Throttle
from reefdispatch.service.monitoring.status import Snapshot, Status
from reefdispatch.service.mqtt.link import Link
from reefdispatch.service.scheduler import Scheduler
from reefdispatch.service.solver.process import SolverProcess
from reefdispatch.solver_jobs import SolverJobs

HEARTBEAT_S = 1.0  # APScheduler sleeps through a jump of the wall clock.
SIMULTANEOUS_S = 0.01

log = logging.getLogger(__name__)


class Daemon:
    def __init__(self, scenario: Scenario, journal: JournalWriter) -> None:
        settings = scenario.settings
        clock = Clock() if settings.controller.clock == "wall" else None
        self.status = Status()
        self._controller = Controller(
            scenario, clock, journal.recover(), journal.origin.fingerprint
        )
        self._one_at_a_time = threading.RLock()
        self._inbox: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._is_stopping = False
        self._journal = journal
        self._jobs = SolverJobs(scenario)  # For fallbacks, which must not depend on the solver.
        self._solvers: dict[SolverRole, SolverProcess] = {
            "dispatch": SolverProcess(scenario, "dispatch", self._inbox.put)
        }
        if settings.controller.baselines:
            self._solvers["baseline"] = SolverProcess(scenario, "baseline", self._inbox.put)
        self._scheduler = Scheduler(lambda: self._inbox.put(events.Tick()))
        self._simulator_online: bool | None = None
        self._throttle = Throttle()

        self._link = link = Link(
            settings.mqtt,
            "controller",
            on_connect=lambda: self._handle(events.Connected()),
            on_disconnect=lambda: self._handle(events.Disconnected()),
        )
        if clock is None:
            link.subscribe(messages.CLOCK, ClockMessage, self._handle)
        link.subscribe(messages.CONDITIONS, Conditions, self._handle)
        link.subscribe(messages.OUTCOME, Outcome, self._handle)
        for topic in (messages.SETPOINTS, messages.ACTIVE_SETPOINTS):
            link.subscribe(topic, SetpointsMessage, self._on_retained, only_retained=True)
        link.subscribe(messages.STATUS.format(role="simulator"), StatusMessage, self._on_simulator)
        self._take_snapshot()  # So that the first scrape has the journal's totals.

    def run(self) -> None:
        """Returns after `stop`."""
        with ExitStack() as running:

            def launch(adapter: SolverProcess | Scheduler | Link) -> None:
                adapter.start()
                running.callback(adapter.stop)

            running.callback(self._handle, events.Stopping())
            launch(self._scheduler)
            launch(self._solvers["dispatch"])
            while not isinstance(self._turn(), events.SolverReady | events.SolverLost):
                if self._is_stopping:
                    return
            # Only now, so that these find the kernel compiled.
            self._handle(events.Started(self._jobs.time_an_evaluation()))
            if "baseline" in self._solvers:
                launch(self._solvers["baseline"])
            launch(self._link)  # Last, so that `online` means ready.
            while not self._is_stopping:
                self._turn()

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._is_stopping = True
        self._inbox.put(events.Tick())

    def _turn(self) -> Event:
        """Handle the next event in the inbox, and return it."""
        try:
            event = self._inbox.get(timeout=HEARTBEAT_S)
        except queue.Empty:
            event = events.Tick()
        self._handle(event)
        return event

    def _handle(self, event: Event) -> list[str]:
        """From any thread. Returns the reasons for which the event was refused."""
        with self._one_at_a_time:
            try:
                asked = self._controller.handle(event, _now())
                refusals = [reason for action in asked for reason in self._carry_out(action)]
                if isinstance(event, events.Tick):
                    self._journal.retry_if_due()
                    self._take_snapshot()
                return refusals
            except Exception:  # The next interval may fare better. If not, /healthz will tell.
                if self._throttle.admit("step"):
                    log.exception("the dispatch loop failed, and will try again")
                return ["error"]

    def _carry_out(self, action: actions.Action) -> list[str]:
        match action:
            case actions.Refuse(reason):
                return [reason]
            case actions.LoadIntervals(clock_run, until, count):
                stored = self._journal.recent(clock_run, until, count)
                return self._handle(events.IntervalsLoaded(stored))
            case actions.Record(intervals, memory):
                self._journal.write(intervals, memory)
            case actions.WakeAt(wall):
                self._scheduler.wake_at(wall)
            case actions.Solve():
                self._solvers["dispatch"].submit(action)
            case actions.SolveBaseline():
                self._solvers["baseline"].submit(action)
            case actions.ReplaceSolver(role, cause):
                self._solvers[role].replace(cause)
            case actions.Evaluate():
                self._inbox.put(self._evaluate(action))
            case actions.Publish():
                self._publish(action)
            case actions.Resubscribe(topic):
                self._link.replay(topic)
            case actions.Log(level, text, fields):
                log.log(logging.getLevelNamesMapping()[level.upper()], text, extra=fields)
        return []

    def _evaluate(self, action: actions.Evaluate) -> Event:
        try:
            return self._jobs.evaluate(action)
        except Exception:  # What made the solver fail may be in the request.
            log.exception("a fallback failed")
            return events.Evaluated(action.job, None)

    def _publish(self, action: actions.Publish) -> None:
        link, delivered = self._link, partial(self._handle, events.Delivered(action.entry))
        if not (
            all(link.publish(topic, share) for topic, share in action.shares.items())
            and link.publish(action.topic, action.entry.payload, delivered)
        ):
            self._inbox.put(events.NotPublished(action.topic))

    def _on_retained(self, message: SetpointsMessage) -> None:
        self._handle(events.Retained(message))

    def _on_simulator(self, status: StatusMessage) -> None:
        self._simulator_online = status.status == "online"

    def _take_snapshot(self) -> None:
        self.status.snapshot = Snapshot(
            **vars(self._controller.status(_now())),
            broker_problem=self._link.problem,
            rival_controllers=len(self._link.rivals),
            simulator_online=self._simulator_online,
            rejected=dict.fromkeys(REFUSALS, 0) | self._link.rejections.counts(),
            journal_enabled=self._journal.enabled,
            journal_problem=self._journal.problem,
            journal_faults=self._journal.faults,
        )


def _now() -> Now:
    """Read again if the process was paused between the clocks, which would pass for a jump."""
    while True:
        before_s, wall, steady_s = time.monotonic(), datetime.now(UTC), time.monotonic()
        if steady_s - before_s < SIMULTANEOUS_S:
            return Now(wall, steady_s)
