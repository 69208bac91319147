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
from reefdispatch.contract.messages import ClockMessage, SetpointsMessage, StatusMessage
from reefdispatch.contract.refusal import Refusal
from reefdispatch.control import actions, events
from reefdispatch.control.clock import Now
from reefdispatch.control.controller import Controller
from reefdispatch.control.events import Event, SolverRole
from reefdispatch.control.topology import FIELD
from reefdispatch.forecast import REFUSALS
from reefdispatch.scenario.model import Scenario
from reefdispatch.service.journal.writer import JournalWriter
from reefdispatch.service.logs import Throttle
from reefdispatch.service.monitoring.status import Snapshot, Status
from reefdispatch.service.mqtt.guards import Content, Dropped
from reefdispatch.service.mqtt.link import Link
from reefdispatch.service.mqtt.session import client_id
from reefdispatch.service.scheduler import Scheduler
from reefdispatch.service.solver.assessor import Assessor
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
        memory = journal.recover()
        if memory.client_id is None:
            memory = memory.model_copy(update={"client_id": client_id(settings)})
        self._controller = Controller(scenario, clock, memory, journal.origin.fingerprint)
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
        self._assessor = Assessor(self._jobs, self._inbox.put)
        self._scheduler = Scheduler(lambda: self._inbox.put(events.Tick()))
        self._simulator_online: bool | None = None
        self._throttle = Throttle()

        self._link = link = Link(
            settings.mqtt,
            "controller",
            on_connect=lambda: self._handle(events.Connected()),
            on_disconnect=lambda: self._handle(events.Disconnected()),
            on_rivals=lambda count: self._handle(events.Rivals(count)),
            client_id=settings.controller.client_id or memory.client_id,
        )
        if clock is None:
            link.subscribe(messages.CLOCK, ClockMessage, self._handle)
        for topic, on_dropped in (messages.CONDITIONS, self._on_dropped), (messages.OUTCOME, None):
            link.subscribe_to_content(topic, partial(self._on_report, topic), on_dropped)
        for topic in (messages.SETPOINTS, messages.ACTIVE_SETPOINTS):
            link.subscribe(topic, SetpointsMessage, self._on_setpoints)
        link.subscribe(messages.STATUS.format(role="simulator"), StatusMessage, self._on_simulator)
        self._take_snapshot()  # So that the first scrape has the journal's totals.

    def run(self) -> None:
        """Returns after `stop`."""
        with ExitStack() as running:

            def launch(adapter: SolverProcess | Assessor | Scheduler | Link) -> None:
                adapter.start()
                running.callback(adapter.stop)

            running.callback(self._handle, events.Stopping())  # With the last deliveries.
            launch(self._assessor)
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
            self._handle(events.Stopping())  # While there is a link to tell.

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

    def _handle(self, event: Event) -> list[Refusal]:
        """From any thread. Returns what was refused of the event."""
        with self._one_at_a_time:
            try:
                asked = self._controller.handle(event, _now())
                refusals = [each for action in asked for each in self._carry_out(action)]
                if isinstance(event, events.Tick):
                    self._journal.retry_if_due()
                    self._take_snapshot()
                return refusals
            except Exception:  # The next interval may fare better. If not, /healthz will tell.
                if self._throttle.admit("step"):
                    log.exception("the dispatch loop failed, and will try again")
                return [Refusal("error")]

    def _carry_out(self, action: actions.Action) -> list[Refusal]:
        match action:
            case Refusal():
                return [action]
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
            case actions.Assess():
                self._assessor.submit(action)
            case actions.Publish():
                self._publish(action)
            case actions.PublishVerdict(message):
                self._link.publish(messages.SECURITY, message)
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
        link, delivered = (
            self._link,
            partial(self._handle, events.Delivered(action.entry, action.topic)),
        )
        lost = partial(self._inbox.put, events.NotPublished(action.topic))
        if not (
            all(link.publish(topic, share) for topic, share in action.shares.items())
            and link.publish(action.topic, action.entry.payload, delivered, lost)
        ):
            lost()

    def _on_report(self, topic: str, content: Content) -> list[Refusal]:
        return self._handle(events.Received(topic, content))

    def _on_dropped(self, dropped: Dropped) -> None:
        """No limit may cost a trip."""
        if dropped.content and FIELD in dropped.content:
            kept = {key: dropped.content.get(key) for key in ("time", FIELD)}
            self._on_report(messages.CONDITIONS, kept)
        elif FIELD.encode() in dropped.payload:
            self._handle(events.Unread(f"the message is {dropped.reason.replace('_', ' ')}"))

    def _on_setpoints(self, message: SetpointsMessage) -> None:
        self._handle(events.Seen(message))

    def _on_simulator(self, status: StatusMessage) -> None:
        self._simulator_online = status.status == "online"

    def _take_snapshot(self) -> None:
        self.status.snapshot = Snapshot(
            **vars(self._controller.status(_now())),
            broker_problem=self._link.problem,
            rival_controllers=len(self._link.rivals),
            simulator_online=self._simulator_online,
            rejected=dict.fromkeys(REFUSALS, 0) | self._link.rejections.counts(),
            refused_readings=self._link.rejections.sensor_counts(),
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
