"""Sees each dispatch through, from falling due to its entry in the ledger."""

import logging
import math
import time
from dataclasses import dataclass
from datetime import datetime

from reefdispatch.contract.clock import Clock, interval_start, rfc3339
from reefdispatch.contract.request import Decision, Request
from reefdispatch.control.records import Entry
from reefdispatch.scenario.model import Scenario
from reefdispatch.service import agenda
from reefdispatch.service.agenda import Task
from reefdispatch.service.compose import Failure, compose, label, seed_for
from reefdispatch.service.fallback import Fallbacks
from reefdispatch.service.ledger import Ledger
from reefdispatch.service.monitoring.status import Durations
from reefdispatch.service.readings import Readings
from reefdispatch.service.solver.process import Job, Solver

MAX_REVISIONS = 20
HANG_GRACE_S = 2.0  # A solver that is only a little late is worth more than a cold one.
PREEMPT_AFTER_S = 10.0
IDLE_S = 1.0

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Attempt:
    task: Task
    clock_run: str | None
    request: Request
    job: Job[Decision]
    began: float
    give_up_at: float


class Planner:
    def __init__(
        self,
        scenario: Scenario,
        ledger: Ledger,
        readings: Readings,
        solver: Solver,
        fallbacks: Fallbacks,
    ) -> None:
        self.durations = Durations()
        self._settings = scenario.settings
        self._interval = scenario.interval
        self._lead = agenda.lead_time(scenario.settings)
        self._ledger = ledger
        self._readings = readings
        self._solver = solver
        self._fallbacks = fallbacks
        self._attempt: _Attempt | None = None
        self._solver_awaited_until: float | None = None
        self._overtaken_id: str | None = None  # It set out from a dispatch since revised.

    def step(self, clock: Clock, *, connected: bool) -> float:
        """Do what is due without waiting, and return the seconds until it must be called again."""
        now = clock.now()
        under_way = interval_start(now, self._interval)
        coming = under_way + self._interval
        left_s = clock.wall_seconds(coming - now)
        # Without a broker it cannot go out, and may as well wait for newer readings.
        due = coming - (self._lead if connected else self._lead / 2)
        task = agenda.choose(
            self._need(under_way, clock, now) if connected else None,
            self._need(coming, clock, now) if now >= due else None,
            left_s,
            clock.wall_seconds(self._lead),
        )
        if self._attempt:
            return self._watch(self._attempt, task, clock)
        if task is None:
            self._solver_awaited_until = None
            return clock.wall_seconds(due - now) if not connected and now < due else IDLE_S
        return self._readings.wait_s(left_s) or self._begin(task, clock, left_s)

    def _need(self, start: datetime, clock: Clock, now: datetime) -> Task | None:
        entry, earlier = self._ledger.dispatch(start), self._ledger.get(start).entries
        if not clock.covers(start):
            return None
        if not earlier:
            return Task(start, "schedule" if now < start else "late")
        if entry is None:
            return Task(start, "redispatch", "the scenario has changed")
        if len(earlier) > MAX_REVISIONS:
            return None
        why = self._readings.forecaster.needs_redispatch(
            start, now, entry.request.forecast, entry.message.setpoints
        )
        if not why and now < start and entry.message.id == self._overtaken_id:
            why = "the interval before it was dispatched again"
        return Task(start, "redispatch", why) if why else None

    def _begin(self, task: Task, clock: Clock, left_s: float) -> float:
        began, now = time.monotonic(), clock.now()
        if self._solver.state != "idle":
            if self._solver_awaited_until is None:
                self._solver_awaited_until = began + agenda.patience_s(
                    left_s, self._fallbacks.seconds
                )
            if began < self._solver_awaited_until:
                return self._solver_awaited_until - began
        self._solver_awaited_until = None

        start, solving = task.interval_start, self._settings.solver
        allowance = agenda.allowance(
            left_s, solving.budget_s, self._fallbacks.seconds, is_under_way=start <= now
        )
        last = self._ledger.last_dispatch(min(start, now))
        request = Request(
            forecast=self._readings.forecaster.forecast(start, now),
            previous=last.message.setpoints if last else None,
            seed=seed_for(solving.seed, start, len(self._ledger.get(start).entries)),
            budget_s=allowance.budget_s,
            evaluations=solving.evaluations,
        )
        if self._solver.state != "idle":
            failure = Failure("solver_unavailable", "the solver's process is being replaced")
            return self._fall_back(task, request, None, failure, clock)
        log.debug("solving", extra={"interval": rfc3339(start), "budget_s": request.budget_s})
        job = self._solver.dispatch(request, allowance.give_up_s + HANG_GRACE_S)
        self._attempt = _Attempt(task, clock.run, request, job, began, began + allowance.give_up_s)
        return allowance.give_up_s - (time.monotonic() - began)

    def _watch(self, attempt: _Attempt, wanted: Task | None, clock: Clock) -> float:
        task, job, now = attempt.task, attempt.job, clock.now()
        spent_s = time.monotonic() - attempt.began
        left_s = attempt.give_up_at - time.monotonic()
        is_current = abs(task.interval_start - now) <= self._interval
        if attempt.clock_run != clock.run or not is_current:
            return self._abandon("its interval is no longer the one to dispatch", left_s)
        if now < task.interval_start:  # The clock may have jumped or changed speed.
            left_s = min(left_s, clock.wall_seconds(task.interval_start - now) - agenda.PUBLISH_S)
        if not (job.result or job.failure or left_s <= 0):
            is_in_the_way = wanted and wanted.interval_start < task.interval_start
            if is_in_the_way and spent_s > PREEMPT_AFTER_S and left_s > 2 * agenda.PROMPT_S:
                return self._abandon("the interval under way needs the solver", left_s)
            return left_s

        self._attempt, self.durations = None, self.durations.including(spent_s)
        if job.result:
            self._record(task, attempt.request, job.result, None, clock)
            return 0.0
        if job.failure:
            failure = Failure("solver_crashed", f"the solver failed: {job.failure}")
        else:
            failure = Failure("solver_timeout", f"the solver had not finished in {spent_s:.2f} s")
        return self._fall_back(task, attempt.request, job.best_so_far, failure, clock)

    def _abandon(self, why: str, left_s: float) -> float:
        self._attempt = None
        if self._solver.state == "solving" and left_s > HANG_GRACE_S:
            self._solver.replace(why)
        return 0.0

    def _fall_back(
        self, task: Task, request: Request, best: Decision | None, failure: Failure, clock: Clock
    ) -> float:
        last = self._ledger.last_dispatch(task.interval_start)
        left_s = clock.wall_seconds_until(task.interval_start)
        chosen = self._fallbacks.choose(request, best, last, left_s if left_s > 0 else math.inf)
        if chosen is None:
            return IDLE_S
        decision, name = chosen
        failure = Failure(failure.cause, f"{failure.words}, so this is {name}")
        self._record(task, request, decision, failure, clock)
        return 0.0

    def _record(
        self,
        task: Task,
        request: Request,
        decision: Decision,
        failure: Failure | None,
        clock: Clock,
    ) -> None:
        start, now = task.interval_start, clock.now()
        if task.trigger == "schedule" and now > start:
            task = Task(start, "late")
        dispatch, cause = label(decision.dispatch, request.forecast.substitutions, failure)
        revision = self._ledger.next_revision(start)
        message = compose(dispatch, task, revision, self._interval, now, clock.run)
        self._ledger.add(
            Entry(
                payload=message.model_dump_json(),
                request=request,
                baseline=decision.baseline,
                grid=decision.grid,
                cause=cause,
                scenario=self._ledger.fingerprint,
                solver=self._settings.solver,
            )
        )
        self._readings.remember()
        if start <= now:  # The plant will move, and the next interval sets out from there.
            self._readings.expect()
            following = self._ledger.dispatch(start + self._interval)
            self._overtaken_id = following.message.id if following else None
        fields = {
            "interval": rfc3339(start),
            "id": message.id,
            "status": message.status,
            "cost": round(message.cost.total, 2),
            "seconds": round(message.solver.seconds, 2),
            "trigger": task.why or task.trigger,
            "reason": message.reason,
        }
        level = logging.INFO if message.status == "secure" else logging.WARNING
        log.log(level, "dispatch", extra=fields)
        if len(self._ledger.get(start).entries) > MAX_REVISIONS:
            warning = "too many revisions: no trip or deviation will revise this interval again"
            log.error(warning, extra={"interval": rfc3339(start)})
