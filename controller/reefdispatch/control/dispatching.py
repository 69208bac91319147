"""Sees each dispatch through, from falling due to its entry in the log of intervals."""

import math
from dataclasses import dataclass
from datetime import datetime

from reefdispatch.contract.clock import rfc3339
from reefdispatch.contract.request import Decision, Request
from reefdispatch.control.actions import Evaluate, Outbox, Solve
from reefdispatch.control.clock import Moment
from reefdispatch.control.events import Evaluated, Progress, Solved
from reefdispatch.control.fallback import Fallbacks, insecurity
from reefdispatch.control.interval_log import IntervalLog
from reefdispatch.control.message import Failure, compose, label
from reefdispatch.control.plant import PlantImage
from reefdispatch.control.records import Entry
from reefdispatch.control.requests import Requests
from reefdispatch.control.schedule import MAX_REVISIONS, Schedule, Task
from reefdispatch.control.solver_state import SolverState
from reefdispatch.control.status import Durations
from reefdispatch.control.time_limits import (
    LEAST_USEFUL_S,
    PROMPT_S,
    PUBLISH_S,
    TimeLimits,
    patience_s,
    time_limits,
)
from reefdispatch.control.withdrawals import withdrawals
from reefdispatch.scenario.model import Scenario

HANG_GRACE_S = 2.0  # A solver that is only a little late is worth more than a cold one.
PREEMPT_AFTER_S = 10.0
RETRY_S = 1.0


@dataclass
class _Job:
    number: int
    task: Task
    began: Moment
    request: Request
    sets_out_from: str | None
    limits: TimeLimits
    fallbacks: Fallbacks
    result: Decision | None = None
    failure: Failure | None = None


class Dispatching:
    def __init__(
        self,
        scenario: Scenario,
        intervals: IntervalLog,
        plant: PlantImage,
        schedule: Schedule,
        outbox: Outbox,
    ) -> None:
        self.solver = SolverState("dispatch", outbox)
        self.durations = Durations()
        self.evaluation_s = 0.0  # About what one fallback takes.
        self._settings = scenario.settings.solver
        self._schedule = schedule
        self._requests = Requests(scenario, intervals, plant)
        self._intervals = intervals
        self._plant = plant
        self._outbox = outbox
        self._job: _Job | None = None
        self._jobs_begun = 0
        self._solver_awaited_until_s: float | None = None

    def take(self, event: Progress | Solved | Evaluated) -> None:
        if isinstance(event, Solved):
            self.solver.end(event.job)
        if (job := self._job) is None or job.number != event.job:
            return  # It was given up.
        match event:
            case Progress():
                job.fallbacks.best_so_far = event.decision
            case Solved():
                job.result = event.decision
            case Evaluated():
                job.fallbacks.end_evaluation(event.decision)

    def note_solver_lost(self, cause: str) -> None:
        self.solver.note_lost(cause)
        if self._job and not self._job.failure:
            self._job.failure = Failure("solver_crashed", f"the solver failed: {cause}")

    def step(self, moment: Moment, *, connected: bool) -> float:
        """Do what is due, and return the seconds until it must be called again."""
        task = self._schedule.due(moment, connected=connected)
        next_due_s = moment.seconds_until(self._schedule.next_due(moment, connected=connected))
        if task is None or task.continues:
            self._solver_awaited_until_s = None
        if self._job:
            wait_s = self._watch(self._job, task, moment)
        elif task and task.continues:
            wait_s = self._continue(task, task.continues, moment, next_due_s)
        else:
            wait_s = self._begin(task, moment) if task else math.inf
        look_s = moment.seconds_until(self._schedule.next_look(moment, connected=connected))
        return min(wait_s, look_s, self.solver.step(moment.steady_s))

    def _begin(self, task: Task, moment: Moment) -> float:
        start, left_s = task.interval_start, moment.seconds_until(moment.coming)
        wait_s = self._plant.readings_wait_s(moment.steady_s, left_s)
        if wait_s := wait_s or self._solver_wait_s(moment, left_s):
            return wait_s
        limits = self._limits(left_s, is_shared=start <= moment.time)
        # The live verdict holds a dispatch to the power that is there, and not to what may come.
        request = self._requests.new(start, moment.time, is_firm=self._schedule.is_amiss(start))
        return self._launch(task, request, limits, moment)

    def _continue(self, task: Task, earlier: Entry, moment: Moment, spare_s: float) -> float:
        if self.solver.state != "idle" or spare_s < LEAST_USEFUL_S:
            return math.inf
        request = self._requests.continued(earlier.request, task.interval_start)
        return self._launch(task, request, self._limits(spare_s, is_shared=True), moment)

    def _limits(self, left_s: float, *, is_shared: bool) -> TimeLimits:
        return time_limits(left_s, self._settings.budget_s, self.evaluation_s, is_shared=is_shared)

    def _launch(self, task: Task, request: Request, limits: TimeLimits, moment: Moment) -> float:
        start = task.interval_start
        request = request.model_copy(update={"budget_s": limits.budget_s})
        self._jobs_begun += 1
        fallbacks = Fallbacks(self._intervals.last_dispatch(start))
        last_id = order.id if (order := self._plant.orders.expected) else None
        self._job = job = _Job(self._jobs_begun, task, moment, request, last_id, limits, fallbacks)
        if self.solver.state == "idle":
            self.solver.begin(job.number, moment.steady_s + limits.give_up_s + HANG_GRACE_S)
            self._outbox.put(Solve(job.number, request))
            self._outbox.log("debug", "solving", interval=rfc3339(start), budget_s=limits.budget_s)
        else:
            job.failure = Failure("solver_unavailable", "the solver's process is being replaced")
        return self._watch(job, None, moment)

    def _solver_wait_s(self, moment: Moment, left_s: float) -> float:
        if self.solver.state != "idle":
            if self._solver_awaited_until_s is None:
                wait_s = patience_s(left_s, self.evaluation_s)
                self._solver_awaited_until_s = moment.steady_s + wait_s
            if moment.steady_s < self._solver_awaited_until_s:
                return self._solver_awaited_until_s - moment.steady_s
        self._solver_awaited_until_s = None
        return 0.0

    def _watch(self, job: _Job, wanted: Task | None, moment: Moment) -> float:
        start, spent_s = job.task.interval_start, moment.steady_s - job.began.steady_s
        left_s = job.limits.give_up_s - spent_s
        if moment.time < start:  # The clock may have jumped or changed speed.
            left_s = min(left_s, moment.seconds_until(start) - PUBLISH_S)
        if why := _why_give_way(job, wanted, moment, left_s):
            return self._abandon(why, job.limits.give_up_s - spent_s)
        if job.result:
            return self._finish(job, job.result, None, moment)
        if left_s <= 0 and not job.failure:
            words = f"the solver had not finished in {spent_s:.2f} s"
            job.failure = Failure("solver_timeout", words)
        if job.failure:
            return self._fall_back(job, job.failure, moment)
        if spent_s >= job.limits.prepare_s:
            self._evaluate_fallbacks(job, moment)
        marks_s = PREEMPT_AFTER_S, job.limits.prepare_s
        return min([left_s, *(mark_s - spent_s for mark_s in marks_s if mark_s > spent_s)])

    def _abandon(self, why: str, left_s: float) -> float:
        self._job = None
        if self.solver.state == "solving" and left_s > HANG_GRACE_S:
            self.solver.replace(why)
        return 0.0

    def _evaluate_fallbacks(self, job: _Job, moment: Moment) -> None:
        """One at a time. A continued solve needs none, since its interval has a dispatch."""
        is_hurried = 0 < moment.seconds_until(job.task.interval_start) < 4 * self.evaluation_s
        fallbacks = job.fallbacks
        if job.task.continues or fallbacks.evaluating:
            return
        if fallbacks.wants_evaluation(is_hurried=is_hurried):
            self._outbox.put(Evaluate(job.number, job.request, fallbacks.begin_evaluation()))

    def _fall_back(self, job: _Job, failure: Failure, moment: Moment) -> float:
        self._evaluate_fallbacks(job, moment)
        if job.fallbacks.evaluating:
            return math.inf
        if (choice := job.fallbacks.choice()) is None:
            self._job = None
            return RETRY_S
        name, decision = choice
        failure = Failure(failure.cause, f"{failure.words}, so this is {name}")
        return self._finish(job, decision, failure, moment)

    def _finish(
        self, job: _Job, decision: Decision, failure: Failure | None, moment: Moment
    ) -> float:
        self._job = None
        if not (failure and failure.cause == "solver_unavailable"):
            self.durations = self.durations.including(moment.steady_s - job.began.steady_s)
        earlier = job.task.continues
        found = decision.dispatch.violations
        if earlier and insecurity(found) >= insecurity(earlier.message.violations):
            self._schedule.note_no_improvement(earlier, job.began)
            return 0.0
        entry = self._entry(job, decision, failure, moment)
        self._intervals.add(entry)
        self._plant.store()
        if job.task.interval_start <= moment.time:  # The plant is about to move.
            self._plant.expect_readings(moment.steady_s)
        self._log(entry, job.task.interval_start)
        return 0.0

    def _entry(
        self, job: _Job, decision: Decision, failure: Failure | None, moment: Moment
    ) -> Entry:
        task, start = job.task, job.task.interval_start
        dispatch, cause = label(decision.dispatch, job.request.forecast.substitutions, failure)
        message = compose(
            dispatch,
            interval_start=start,
            valid_until=start + moment.interval,
            revision=self._intervals.next_revision(start),
            issued_at=moment.time,
            trigger="late" if task.trigger == "schedule" and moment.time > start else task.trigger,
            trigger_reason=task.why,
            clock_run=moment.clock.run,
        )
        return Entry(
            payload=message.model_dump_json(),
            request=job.request,
            baseline=decision.baseline,
            grid=decision.grid,
            cause=cause,
            scenario=self._intervals.fingerprint,
            solver=self._settings,
            planned_at=task.continues.planned_at if task.continues else job.began.time,
            finished=decision.finished and not failure,
            sets_out_from=job.sets_out_from,
            withdrawn=withdrawals(self._intervals.held_by_devices(start), message.setpoints),
        )

    def _log(self, entry: Entry, start: datetime) -> None:
        message = entry.message
        self._outbox.log(
            "info" if message.status == "secure" else "warning",
            "dispatch",
            interval=rfc3339(start),
            id=message.id,
            status=message.status,
            cost=round(message.cost.total, 2),
            seconds=round(message.solver.seconds, 2),
            trigger=message.trigger_reason or message.trigger,
            reason=message.reason,
        )
        if len(self._intervals.get(start).entries) == MAX_REVISIONS + 1:
            warning = "too many revisions: only a trip will revise this interval again"
            self._outbox.log("error", warning, interval=rfc3339(start))


def _why_give_way(job: _Job, wanted: Task | None, moment: Moment, left_s: float) -> str | None:
    start = job.task.interval_start
    if job.began.clock.run != moment.clock.run or abs(start - moment.time) > moment.interval:
        return "its interval is no longer the one to dispatch"
    if wanted is None or wanted.continues:
        return None
    if job.task.continues:
        return "a dispatch that is due needs the solver"
    is_long = moment.steady_s - job.began.steady_s >= PREEMPT_AFTER_S and left_s > 2 * PROMPT_S
    if is_long and wanted.interval_start < start and not (job.result or job.failure):
        return "the interval under way needs the solver"
    return None
