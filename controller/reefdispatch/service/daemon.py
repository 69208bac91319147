"""The controller: one loop that looks at the clock and does what is due.

Messages, the alarm and the solver only wake that loop. What it does follows from the time and
the ledger alone, so a pause, a restart or a jump of the clock needs no path of its own.
"""

import contextlib
import logging
import queue
import threading
import time
from collections.abc import Callable, Sequence
from datetime import datetime

from reefdispatch.contract import messages
from reefdispatch.contract.clock import Clock, interval_start
from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.messages import ClockMessage, Outcome, SetpointsMessage, StatusMessage
from reefdispatch.control.records import Entry
from reefdispatch.dispatch import Dispatcher
from reefdispatch.forecast import REFUSALS
from reefdispatch.scenario.model import Scenario
from reefdispatch.service.agenda import lead_time
from reefdispatch.service.alarm import Alarm
from reefdispatch.service.baselines import Baselines
from reefdispatch.service.fallback import Fallbacks
from reefdispatch.service.journal.writer import Archive
from reefdispatch.service.ledger import Ledger
from reefdispatch.service.logs import Throttle
from reefdispatch.service.monitoring.status import Snapshot, Status
from reefdispatch.service.mqtt.guards import Handler, M
from reefdispatch.service.mqtt.link import Link
from reefdispatch.service.planner import IDLE_S, Planner
from reefdispatch.service.publisher import Publisher
from reefdispatch.service.readings import Readings
from reefdispatch.service.solver.process import Solver
from reefdispatch.service.timekeeper import Timekeeper

PAUSED_S = 0.5
CATCH_UP_S = 0.05

log = logging.getLogger(__name__)


class Daemon:
    def __init__(self, scenario: Scenario, archive: Archive) -> None:
        settings = scenario.settings
        self.status = Status()
        self._interval = scenario.interval
        self._lock = threading.Lock()  # Shared by the loop and the link's callbacks.
        self._wake_ups: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._stopping = False
        self._simulator_online: bool | None = None
        self._throttle = Throttle()

        self._archive = archive
        self._ledger = Ledger(archive, scenario.interval)
        self._readings = Readings(scenario, self._ledger)
        self._solver = Solver(scenario, self._wake)
        self._baselines = Baselines(scenario, self._ledger, self._wake)
        self._fallbacks = Fallbacks(scenario, Dispatcher(scenario, operating=True))
        self._planner = Planner(
            scenario, self._ledger, self._readings, self._solver, self._fallbacks
        )
        self._timekeeper = Timekeeper(Clock() if settings.controller.clock == "wall" else None)
        self._alarm = Alarm(scenario.interval, lead_time(settings), self._wake)

        self._link = link = Link(settings.mqtt, "controller", self._on_connect)
        self._publisher = Publisher(link, self._on_delivered)
        if self._timekeeper.clock is None:
            link.subscribe(messages.CLOCK, ClockMessage, self._on_clock)
        link.subscribe(messages.CONDITIONS, Conditions, self._timed(self._readings.take_conditions))
        link.subscribe(messages.OUTCOME, Outcome, self._timed(self._readings.take_outcome))
        for topic in (messages.SETPOINTS, messages.ACTIVE_SETPOINTS):
            link.subscribe(topic, SetpointsMessage, self._on_retained, only_retained=True)
        link.subscribe(messages.STATUS.format(role="simulator"), StatusMessage, self._on_simulator)
        self._report(starting=True)  # So that the first scrape has the journal's totals.

    def run(self) -> None:
        """Returns after `stop`."""
        with contextlib.ExitStack() as running:

            def launch(part: Solver | Alarm | Link) -> None:
                part.start()
                running.callback(part.stop)

            running.callback(self._save)
            launch(self._solver)
            while self._solver.state == "starting" and not self._solver.restarts:
                self._solver.replace_if_hanging()
                self._sleep(IDLE_S)
                if self._stopping:
                    return
            self._fallbacks.warm_up()
            if self._baselines.are_wanted:
                launch(self._baselines.solver)
            launch(self._alarm)
            self._realign(was_set_back=False)
            launch(self._link)  # Last, so that `online` means ready.
            while not self._stopping:
                self._sleep(self._guarded_step())

    def stop(self) -> None:
        """Safe in a signal handler."""
        self._stopping = True
        self._wake()

    def _guarded_step(self) -> float:
        with self._lock:
            try:
                return self._step()
            except Exception:  # The next interval may fare better. If not, /healthz will tell.
                if self._throttle.admit("step"):
                    log.exception("the dispatch loop failed, and will try again")
                return IDLE_S

    def _step(self) -> float:
        self._solver.replace_if_hanging()
        self._baselines.step()
        clock, pause_s = self._keep_time(), IDLE_S
        if clock:
            pause_s = self._planner.step(clock, connected=self._link.connected)
            self._ledger.save()  # Before anything is published.
            under_way = interval_start(clock.now(), self._interval)
            coming = under_way + self._interval
            self._publisher.offer(self._ledger.dispatch(under_way), self._ledger.dispatch(coming))
        self._report()
        return pause_s

    def _keep_time(self) -> Clock | None:
        if jump_s := self._timekeeper.wall_jump_s():
            self._realign(was_set_back=jump_s < 0)
        if clock := self._timekeeper.clock:
            under_way = interval_start(clock.now(), self._interval)
            self._ledger.move_to(clock.run, under_way, is_owed=clock.covers(under_way))
        return clock

    def _realign(self, *, was_set_back: bool) -> None:
        """After a new clock or a jump. Retained messages are judged again by the new time."""
        if clock := self._timekeeper.clock:
            self._alarm.follow(clock)
            self._readings.follow(clock.run, was_set_back=was_set_back)
            self._readings.expect()
            self._link.replay(messages.CONDITIONS)
            self._link.replay(messages.OUTCOME)

    def _on_clock(self, tie: ClockMessage) -> Sequence[str]:
        with self._lock:
            before = self._timekeeper.clock
            if self._timekeeper.is_outdated(tie):
                return ["stale"]
            if before is None or before.tie != tie:
                self._timekeeper.follow(tie)
                self._realign(was_set_back=before is not None and Clock(tie).now() < before.now())
        self._wake()
        return []

    def _timed(self, take: Callable[[M, datetime], Sequence[str]]) -> Handler[M]:
        def handle(message: M) -> Sequence[str]:
            with self._lock:
                clock = self._keep_time()
                refusals = take(message, clock.now()) if clock else []
            if not refusals:
                self._wake()
            return refusals

        return handle

    def _on_connect(self) -> None:
        with self._lock:
            self._publisher.forget()
            self._readings.expect()
        self._wake()

    def _on_delivered(self, entry: Entry) -> None:
        with self._lock:
            clock = self._timekeeper.clock
            if clock and self._ledger.deliver(entry.message, clock.now()):
                self._baselines.compare_with(entry)
        self._wake()

    def _on_retained(self, message: SetpointsMessage) -> None:
        with self._lock:
            self._ledger.note_retained(message)

    def _on_simulator(self, status: StatusMessage) -> None:
        self._simulator_online = status.status == "online"

    def _save(self) -> None:
        with self._lock:
            self._readings.remember()
            self._ledger.save()

    def _wake(self) -> None:
        self._wake_ups.put(None)

    def _sleep(self, seconds: float) -> None:
        began, seconds = time.monotonic(), min(max(seconds, 0.0), IDLE_S)
        with contextlib.suppress(queue.Empty):
            self._wake_ups.get(timeout=seconds)
            for _ in range(self._wake_ups.qsize()):
                self._wake_ups.get_nowait()
        if time.monotonic() - began > seconds + PAUSED_S:
            time.sleep(CATCH_UP_S)  # A result may be waiting in the solver's pipe.
            self._readings.expect()

    def _report(self, *, starting: bool = False) -> None:
        clock, ledger, forecaster = self._timekeeper.clock, self._ledger, self._readings.forecaster
        now = clock.now() if clock else None
        recent = ledger.recent()
        self.status.snapshot = Snapshot(
            starting=starting,
            clock=clock,
            interval_wall_s=clock.wall_seconds(self._interval) if clock else None,
            latest=ledger.last_dispatch(now + self._interval) if now else None,
            active=ledger.dispatch(interval_start(now, self._interval)) if now else None,
            outcome=next((past.outcome for past in reversed(recent) if past.outcome), None),
            intervals=recent,
            savings=tuple({s.baseline: s for past in recent for s in past.savings}.values()),
            totals=ledger.memory.totals,
            last_dispatch_timestamp=ledger.memory.last_dispatch_timestamp,
            durations=self._planner.durations,
            solver=self._solver.state,
            solver_restarts=self._solver.restarts,
            broker_problem=self._link.problem,
            rival_controllers=len(self._link.rivals),
            simulator_online=self._simulator_online,
            rejected=dict.fromkeys(REFUSALS, 0) | self._link.rejections.counts(),
            journal_enabled=self._archive.enabled,
            journal_problem=self._archive.problem,
            journal_faults=self._archive.faults,
            reading_age_s=forecaster.reading_age_s(now) if now else None,
            calibration=forecaster.calibration(),
        )
