"""The state machine that the daemon and the backtest both drive.

Theory of operation. A driver hands `handle` one event and the time, and carries out the actions
that come back. The controller reads no clock and does no I/O, so the same events at the same times
always give the same actions.

Most events only change what is known, and ask for a `Tick`. That comes after the events that were
already waiting, so a decision sees them all. Each `Tick` is one cycle:

    1. judge the setpoints in force against the picture of the plant   verdict.py, present.py
    2. watch the solve that is running, or begin the one that is due   dispatching.py, schedule.py
    3. record what has changed                                         interval_log.py
    4. publish what the broker lacks, which is thus already recorded   publication.py
    5. ask to be woken when the next thing falls due

What is due follows from the time, the picture of the plant (plant.py) and the log of intervals.
So a restart, a pause and a jump of the clock all take the same path.
"""

import math
from collections import deque
from datetime import timedelta

from reefdispatch.contract import messages
from reefdispatch.contract.clock import Clock
from reefdispatch.contract.messages import ClockMessage
from reefdispatch.contract.refusal import Refusal
from reefdispatch.control import events
from reefdispatch.control.actions import Action, Outbox, WakeAt
from reefdispatch.control.baselines import Baselines
from reefdispatch.control.clock import ClockFollower, Moment, Now
from reefdispatch.control.dispatching import Dispatching
from reefdispatch.control.events import Event
from reefdispatch.control.interval_log import IntervalLog
from reefdispatch.control.plant import PlantImage
from reefdispatch.control.publication import Publication
from reefdispatch.control.records import Interval, Memory
from reefdispatch.control.reports import Report, Reports
from reefdispatch.control.schedule import Schedule
from reefdispatch.control.status import ControlStatus
from reefdispatch.control.verdict import LiveVerdict
from reefdispatch.scenario.model import Scenario

PAUSED_S = 0.5  # So long past its time to wake, the driver must have been held up.
CATCH_UP_S = 0.05  # For what arrived meanwhile, such as the solver's result.
# The rest of a message with a bad value counts, but a flood of them must not cost a cycle each.
AFTER_REFUSAL_S = 0.25
MAX_EARLY_EVENTS = 1000


class Controller:
    """`memory` is what the journal has from an earlier life, and `fingerprint` names the scenario.

    With no `clock`, it follows the one that a `ClockMessage` brings.
    """

    def __init__(
        self,
        scenario: Scenario,
        clock: Clock | None,
        memory: Memory | None = None,
        fingerprint: str = "",
    ) -> None:
        self._outbox = outbox = Outbox()
        self._clocks = ClockFollower(clock, scenario.interval, outbox)
        self._intervals = IntervalLog(memory or Memory(), fingerprint, scenario.interval, outbox)
        self._plant = PlantImage(scenario, self._intervals, outbox)
        self._reports = Reports(self._plant, outbox)
        known = scenario, self._intervals, self._plant
        self._verdict = LiveVerdict(*known, outbox)
        self._schedule = Schedule(*known, self._verdict)
        self._dispatching = Dispatching(*known, self._schedule, outbox)
        self._baselines = Baselines(scenario.settings.controller, self._intervals, outbox)
        self._publication = Publication(self._plant.orders, outbox)
        self._early: deque[Report | events.Seen] = deque(maxlen=MAX_EARLY_EVENTS)  # Of any clock.
        self._has_started = self._is_realigned = False
        self._wake_at_s = math.inf
        self._catching_up_until_s: float | None = None
        self._awaiting_intervals: tuple[Event, Now] | None = None

    def handle(self, event: Event, now: Now) -> list[Action]:
        if isinstance(event, events.IntervalsLoaded):
            assert self._awaiting_intervals, "nothing asked for them"
            self._respond(*self._awaiting_intervals, stored=event.intervals)
        else:
            self._keep_time(event, now)
            self._respond(event, now, stored=None)
        return self._outbox.take()

    def status(self, now: Now) -> ControlStatus:
        moment, intervals = self._clocks.moment(now), self._intervals
        recent, forecaster = intervals.recent(), self._plant.forecaster
        return ControlStatus(
            starting=not self._has_started,
            clock=self._clocks.clock,
            interval_wall_s=moment.clock.wall_seconds(moment.interval) if moment else None,
            latest=intervals.last_dispatch(moment.coming) if moment else None,
            active=intervals.dispatch(moment.under_way) if moment else None,
            security=self._verdict.message,
            outcome=next((past.outcome for past in reversed(recent) if past.outcome), None),
            intervals=recent,
            savings=tuple({s.baseline: s for past in recent for s in past.savings}.values()),
            totals=intervals.memory.totals,
            last_dispatch_timestamp=intervals.memory.last_dispatch_timestamp,
            durations=self._dispatching.durations,
            solver=self._dispatching.solver.state,
            solver_restarts=self._dispatching.solver.restarts,
            reading_age_s=forecaster.reading_age_s(moment.time) if moment else None,
            calibration=forecaster.calibration(),
        )

    def _respond(self, event: Event, now: Now, stored: list[Interval] | None) -> None:
        moment = self._clocks.moment(now) if self._has_started else None
        if moment and not self._intervals.move_to(moment, stored):
            self._awaiting_intervals = event, now
            return
        if moment:
            self._plant.keep_time(moment)
            if self._is_realigned:
                self._is_realigned = False
                self._reports.judge_again(moment)
            while self._early:
                self._take(self._early.popleft(), moment, now)
        if isinstance(event, events.Tick):
            self._tick(moment, now)
        elif self._take(event, moment, now):
            delay_s = AFTER_REFUSAL_S if self._outbox.has_refusal else 0.0
            if now.steady_s + delay_s < self._wake_at_s:  # Otherwise a tick is on its way.
                self._wake_in(delay_s, now)

    def _tick(self, moment: Moment | None, now: Now) -> None:
        catch_up_s = (self._catching_up_until_s or -math.inf) - now.steady_s
        if catch_up_s > 0:
            self._wake_in(catch_up_s, now)
            return
        self._catching_up_until_s, self._wake_at_s = None, math.inf
        wait_s = self._baselines.step(now.steady_s)
        if moment:
            intervals, connected = self._intervals, self._publication.connected
            wait_s = min(wait_s, self._verdict.step(moment))
            wait_s = min(wait_s, self._dispatching.step(moment, connected=connected))
            intervals.record_changes()
            self._publication.offer(
                intervals.dispatch(moment.under_way), intervals.dispatch(moment.coming)
            )
            self._publication.offer_verdict(self._verdict.message)
        self._wake_in(wait_s, now)

    def _take(self, event: Event, moment: Moment | None, now: Now) -> bool:
        """Note what has happened. False if it cannot have made anything due."""
        orders = self._plant.orders
        match event:
            case _ if isinstance(event, Report | events.Seen) and moment is None:
                self._early.append(event)
            case _ if isinstance(event, Report) and moment:
                self._outbox.put(*self._reports.take(event, moment))
            case events.Connected():
                self._publication.note_connection(connected=True)
                self._plant.expect_readings(now.steady_s)
                orders.note_connection(moment.time if moment else None)
            case events.Disconnected():
                self._publication.note_connection(connected=False)
                orders.note_connection(None)
            case events.NotPublished(topic):
                self._publication.note_failure(topic)
                return False  # Trying again at once would fail again.
            case events.Rivals(count):
                self._schedule.rivals = count
                if not count:
                    self._publication.begin_again()  # It has written over what was retained.
            case events.Seen(message) if moment:
                self._intervals.note_seen(message)
                orders.note_passed_on(message, moment)
            case events.Delivered(entry, topic) if moment:
                orders.note_passed_on(entry.message, moment)
                if topic == messages.SETPOINTS and self._intervals.deliver(
                    entry.message, moment.time, now.wall
                ):
                    self._baselines.compare_with(entry)
            case events.SolverReady("dispatch"):
                self._dispatching.solver.note_ready()
            case events.SolverLost("dispatch", cause):
                self._dispatching.note_solver_lost(cause)
            case events.Progress() | events.Solved() | events.Evaluated():
                self._dispatching.take(event)
                return not isinstance(event, events.Progress)  # That is kept for the deadline.
            case events.Assessed():
                self._verdict.take(event)
            case events.SolverReady("baseline"):
                self._baselines.solver.note_ready()
            case events.SolverLost("baseline", cause):
                self._baselines.solver.note_lost(cause)
            case events.BaselineSolved():
                self._baselines.take(event)
            case events.Stopping():
                self._plant.store()
                self._intervals.record_changes()
                if moment:
                    self._verdict.withdraw(moment)
                    self._publication.offer_verdict(self._verdict.message)
                return False
        return True

    def _keep_time(self, event: Event, now: Now) -> None:
        """Comes first, so that every other rule sees the right time."""
        if now.steady_s > self._wake_at_s + PAUSED_S and self._catching_up_until_s is None:
            self._catching_up_until_s = now.steady_s + CATCH_UP_S
            self._plant.expect_readings(now.steady_s)
        if jump_s := self._clocks.wall_jump_s(now):
            self._realign(now, was_set_back=jump_s < 0)
        before = self._clocks.clock
        match event:
            case events.Started(evaluation_s):
                self._has_started, self._dispatching.evaluation_s = True, evaluation_s
                self._realign(now, was_set_back=False)
            case ClockMessage() if self._clocks.is_outdated(event):
                self._outbox.put(Refusal("stale"))
            case ClockMessage() if before is None or before.tie != event:
                self._clocks.follow(event, now)
                shown = Clock(event).at(now.wall)
                self._realign(now, was_set_back=before is not None and shown < before.at(now.wall))

    def _realign(self, now: Now, *, was_set_back: bool) -> None:
        """After a new clock or a jump. The latest readings are judged again by the new time."""
        if clock := self._clocks.clock:
            if self._intervals.memory.forecaster_clock_run not in (None, clock.run):
                self._early.clear()  # They are of the plant before.
            self._plant.follow(clock.run, was_set_back=was_set_back)
            self._plant.expect_readings(now.steady_s)
            self._is_realigned = True

    def _wake_in(self, seconds: float, now: Now) -> None:
        seconds = max(seconds, 0.0)
        self._wake_at_s = now.steady_s + seconds
        if math.isfinite(seconds):  # Rounded up, so that it is never woken early.
            self._outbox.put(WakeAt(now.wall + timedelta(microseconds=math.ceil(seconds * 1e6))))
