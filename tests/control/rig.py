"""The controller on a simulated clock, with a broker, a journal and a solver that fail on cue.

The solver is the real one, on the tiny grid, but takes only the simulated time that a test says.
"""

import json
import math
from collections import Counter
from datetime import timedelta
from functools import cache
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from reefdispatch.contract.clock import Clock
from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.messages import ClockMessage, SetpointsMessage
from reefdispatch.contract.refusal import Refusal
from reefdispatch.control import actions, events
from reefdispatch.control.clock import Now
from reefdispatch.control.controller import Controller
from reefdispatch.control.records import Memory
from reefdispatch.control.reports import Report
from reefdispatch.scenario.load import load_scenario
from reefdispatch.service.journal.origin import fingerprint
from reefdispatch.solver_jobs import SolverJobs
from tests.service.samples import HOUR, TINY, at, reading

SECOND = 1 / 3600
RESTART_S = 3.0


class Published(NamedTuple):
    topic: str
    message: SetpointsMessage
    hour: float


@cache
def tiny(*settings):
    return load_scenario(TINY, {"solver.evaluations": 100} | dict(settings))


class Rig:
    """Times are hours after midnight on the controller's clock, which is `speed` times the wall's.

    With `first_hour=None` it follows the wall clock.
    """

    def __init__(self, hour=0.5, first_hour=1, speed=1, settings=None, **conditions):
        self.wall, self.steady_s = at(hour), 0.0
        self.clock, self._runs = Clock(), count()
        self.solve_s = 1.0  # None if the solver hangs.
        self.evaluation_s, self.assess_s = 0.0, 0.0
        self.verdicts = []
        self.tamper = lambda action, event: [event]  # What is answered, in place of the truth.
        self.journal, self.memory = {}, Memory()
        self.broker_is_up, self.passes_on, self.retained, self.shares = True, True, {}, {}
        self.published, self.actions, self.refused = [], [], Counter()
        self._order, self._waiting = count(), []
        self._session = []  # What the broker holds for a controller that is away.
        if first_hour is not None:
            self.retained["clock"] = self._new_run(hour, first_hour, speed)
        self.retained["conditions"] = Conditions(**reading(at(hour), **conditions))
        self.start(settings)

    # What a test can do.

    def start(self, settings=None, journal=True):
        """Or restart, as after a kill."""
        if not journal:
            self.journal, self.memory = {}, Memory()
        self.kill()
        self.scenario, self.is_running = tiny(*(settings or {}).items()), True
        self._jobs = SolverJobs(self.scenario)
        clock, name = None if self.clock.tie else self.clock, fingerprint(self.scenario)
        self.controller = Controller(self.scenario, clock, self.memory, name)
        self._post(events.SolverReady("dispatch"), events.SolverReady("baseline"))
        self._post(events.Started(self.evaluation_s))
        if self.broker_is_up:
            self._connect()

    def kill(self):
        """Reports that it has not handled were never acknowledged."""
        self._session += [
            each[-1] for each in sorted(self._waiting) if isinstance(each[-1], Report)
        ]
        self.is_running, self._waiting, self._alarm_s = False, [], math.inf
        return self

    def run_until(self, hour):
        end_s = self.steady_s + max(self.clock.wall_seconds(at(hour) - self.time), 0.0)
        for _ in range(100_000):
            event_s = self._waiting[0][0] if self._waiting else math.inf
            if min(event_s, self._alarm_s) > end_s:
                return self._pass_time(end_s)
            if self._alarm_s < event_s:
                self._pass_time(self._alarm_s)._alarm_s = math.inf
                self.tell(events.Tick())
            else:
                self._pass_time(event_s).tell(heappop(self._waiting)[-1])
        raise AssertionError("the controller never rests")

    def run_with_readings(self, hour):
        """Readings come at each quarter past."""
        while (next_hour := (self.hour + 0.75 + SECOND) // 1 + 0.25) < hour:
            self.run_until(next_hour).report()
        return self.run_until(hour)

    def pause_until(self, hour):
        """Time passes, and the controller does not run."""
        self._pass_time(self.steady_s + self.clock.wall_seconds(at(hour) - self.time))

    def set_wall_clock(self, hour):
        self.wall = at(hour)
        self._post(events.Tick())  # The daemon's heartbeat.

    def new_clock(self, hour, first_hour=1, speed=1):
        self.send("clock", self._new_run(hour, first_hour, speed))

    def set_clock(self, hour, speed=1):
        changes = {"wall_time": self.wall, "simulated_time": at(hour), "speed": speed}
        self.clock = Clock(self.clock.tie.model_copy(update=changes))
        self.send("clock", self.clock.tie)

    def report(self, **changes):
        self.send("conditions", Conditions(**reading(self.time) | changes))

    def say(self, retain=True, **content):
        """`conditions` as JSON, which need not be valid."""
        content = json.loads(json.dumps({"time": self.time} | content, default=str))
        self.send("conditions", events.Received("conditions", content), retain)
        return self

    def send(self, topic, message, retain=True):
        if self.broker_is_up:
            self.retained |= {topic: message} if retain else {}
            self._post(message) if self.is_running else self._session.append(message)

    def stop_broker(self):
        """It loses what it retained."""
        self.broker_is_up, self.retained, self._session = False, {}, []
        self._post(events.Disconnected())

    def start_broker(self):
        self.broker_is_up = True
        self._connect()

    def crash_solver(self, cause="it ended on signal 9", role="dispatch", restart_s=RESTART_S):
        answers = events.Progress | events.Solved if role == "dispatch" else events.BaselineSolved
        self._waiting = sorted(
            each
            for each in self._waiting
            if not isinstance(each[-1], answers) and each[-1] != events.SolverReady(role)
        )
        self._post(events.SolverLost(role, cause))
        self._post(events.SolverReady(role), after_s=restart_s)

    # What a test can see.

    @property
    def time(self):
        return self.clock.at(self.wall)

    @property
    def hour(self):
        return (self.time - at(0)) / HOUR

    @property
    def status(self):
        return self.controller.status(Now(self.wall, self.steady_s))

    @property
    def intervals(self):
        """As the journal has them, on the present clock."""
        own = (each for each in self.journal.values() if each.clock_run == self.clock.run)
        return sorted(own, key=lambda each: each.start)

    @property
    def verdict(self):
        return self.verdicts[-1]

    @property
    def deliveries(self):
        return [each.delivery for each in self.intervals]

    def dispatches(self, hour):
        """Each revision that was published for that interval."""
        messages = {each.message.id: each.message for each in self.published}.values()
        key = (self.clock.run, at(hour))
        return [each for each in messages if (each.clock_run, each.interval_start) == key]

    def entry(self, hour):
        return self.journal[self.clock.run, at(hour)].latest

    def asked(self, kind):
        return [action for action in self.actions if isinstance(action, kind)]

    def logged(self, words):
        return [line for line in self.asked(actions.Log) if words in line.event]

    # The driver.

    def tell(self, event):
        for action in self.controller.handle(event, Now(self.wall, self.steady_s)):
            self.actions.append(action)
            match action:
                case actions.WakeAt(wall) if wall <= self.wall:
                    self._post(events.Tick())
                case actions.WakeAt(wall):
                    self._alarm_s = self.steady_s + (wall - self.wall).total_seconds()
                case actions.LoadIntervals(run, until, number):
                    starts = sorted(s for r, s in self.journal if r == run and s <= until)
                    stored = [self.journal[run, start] for start in starts[-number:]]
                    self.tell(events.IntervalsLoaded(stored))
                case actions.Record(intervals, memory):
                    self.journal |= {(each.clock_run, each.start): each for each in intervals}
                    self.memory = memory
                case actions.Publish():
                    self._publish(action)
                case actions.PublishVerdict(message) if self.broker_is_up:
                    self.verdicts.append(message)
                case actions.Assess() if self.assess_s is not None:
                    self._post(self._jobs.assess(action), after_s=self.assess_s)
                case Refusal(reason):
                    self.refused[reason] += 1
                case actions.Solve(job, request) if self.solve_s is not None:
                    untimed = actions.Solve(job, request.model_copy(update={"budget_s": None}))
                    self._answer(action, self._jobs.solve(untimed), self.solve_s)
                case actions.SolveBaseline() if self.solve_s is not None:
                    self._answer(action, self._jobs.solve_baseline(action), self.solve_s)
                case actions.Evaluate():  # It holds up the loop, as in the daemon.
                    self._pass_time(self.steady_s + self.evaluation_s)
                    self._answer(action, self._jobs.evaluate(action), 0.0)
                case actions.ReplaceSolver(role, cause):
                    self.crash_solver(cause, role)

    def _new_run(self, hour, first_hour, speed):
        times = {"wall_time": self.wall, "simulated_time": at(hour), "speed": speed}
        tie = ClockMessage(run=f"run-{next(self._runs)}", first_interval=at(first_hour), **times)
        self.clock = Clock(tie)
        return tie

    def _pass_time(self, steady_s):
        if steady_s > self.steady_s:
            self.wall += timedelta(seconds=steady_s - self.steady_s)
            self.steady_s = steady_s
        return self

    def _post(self, *news, after_s=0.0):
        for event in news if self.is_running else ():
            heappush(self._waiting, (self.steady_s + after_s, next(self._order), event))

    def _connect(self):
        self._post(events.Connected(), *self._session)
        self._session = [] if self.is_running else self._session
        for topic, message in self.retained.items():
            self._post(events.Seen(message) if "setpoints" in topic else message)

    def _answer(self, action, event, after_s):
        self._post(*self.tamper(action, event), after_s=after_s)

    def _publish(self, action):
        message = action.entry.message
        recorded = self.journal[message.clock_run, message.interval_start].entries
        assert action.entry in recorded, "it was published before it was recorded"
        assert self.time < message.valid_until, "it was published after it had expired"
        if not self.broker_is_up:
            self._post(events.NotPublished(action.topic))
            return
        if self.passes_on:
            self.retained[action.topic] = message
            self.shares |= action.shares
            self.published.append(Published(action.topic, message, self.hour))
            self._post(events.Delivered(action.entry, action.topic))


def unit_ids(message):
    return [unit.id for unit in message.setpoints.generators]


def altered(event, finished=True, **changes):
    """The same answer, with another dispatch."""
    dispatch = event.decision.dispatch
    dispatch = dispatch.model_validate(dispatch.model_dump() | changes)
    decision = event.decision.model_copy(update={"dispatch": dispatch, "finished": finished})
    return type(event)(event.job, decision)
