"""The controller's one picture of the plant. Every request to the solver is a frozen copy of it."""

import hashlib
from collections.abc import Sequence
from datetime import datetime

from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.messages import Outcome
from reefdispatch.contract.request import Request
from reefdispatch.control.actions import Outbox
from reefdispatch.control.interval_log import RECENT_INTERVALS, IntervalLog
from reefdispatch.errors import InputError
from reefdispatch.forecast import Forecaster
from reefdispatch.scenario.model import Scenario

LONGEST_WAIT_S = 2.0
WAIT_SHARE = 0.2  # Of the time until the next interval.


class PlantImage:
    """What the plant has reported, and the dispatch that it was last given."""

    def __init__(self, scenario: Scenario, intervals: IntervalLog, outbox: Outbox) -> None:
        self.forecaster = Forecaster(scenario)
        self.moved_at: datetime | None = None  # When it last took up setpoints in mid-interval.
        self._scenario = scenario
        self._intervals = intervals
        self._clock_run = intervals.memory.forecaster_clock_run
        self._expected_since_s: float | None = None
        if stored := intervals.memory.forecaster:
            try:
                self.forecaster.restore(stored)
            except InputError as error:
                outbox.log("warning", "learning forecast errors afresh", cause=str(error))

    def request(self, start: datetime, now: datetime) -> Request:
        """For the interval at `start`, setting out from the dispatch in force."""
        solver = self._scenario.settings.solver
        in_force = self._intervals.last_dispatch(min(start, now))
        return Request(
            forecast=self.forecaster.forecast(start, now),
            previous=in_force.message.setpoints if in_force else None,
            seed=seed_for(solver.seed, start, len(self._intervals.get(start).entries)),
            evaluations=solver.evaluations,
        )

    def take_conditions(self, conditions: Conditions, now: datetime) -> Sequence[str]:
        """Returns the reasons for whatever is refused, as does `take_outcome`."""
        refusals = self.forecaster.observe(conditions, now)
        if not {"future", "stale"} & set(refusals):
            self._expected_since_s = None
        return refusals

    def take_outcome(self, outcome: Outcome, now: datetime) -> Sequence[str]:
        if self.forecaster.is_ahead(max(outcome.time, outcome.interval_start), now):
            return ["future"]
        if outcome.interval_start < now - RECENT_INTERVALS * self._scenario.interval:
            return ["stale"]
        interval = self._intervals.get(outcome.interval_start)
        if outcome.dispatch_id not in {None, *(entry.message.id for entry in interval.entries)}:
            return ["unknown_id"]
        self.forecaster.learn(outcome)
        before = interval.outcome
        if before and before.time < outcome.time and before.dispatch_id != outcome.dispatch_id:
            self.moved_at = min(outcome.time, now)
        self._intervals.add_outcome(outcome)
        return []

    def follow(self, clock_run: str | None, *, was_set_back: bool) -> None:
        """Readings hold only on the clock that they were taken on. What was learnt stays."""
        if was_set_back or clock_run != self._clock_run:
            self.forecaster.forget_readings()
            self.moved_at = None
        self._clock_run = clock_run

    def expect_readings(self, steady_s: float) -> None:
        """New ones are probably on their way, and are worth a short wait."""
        self._expected_since_s = steady_s

    def readings_wait_s(self, steady_s: float, left_s: float) -> float:
        if self._expected_since_s is None:
            return 0.0
        waited_s = steady_s - self._expected_since_s
        return max(0.0, min(LONGEST_WAIT_S, WAIT_SHARE * (left_s + waited_s)) - waited_s)

    def store(self) -> None:
        """Have the next record include what has been read and learnt."""
        self._intervals.remember(
            forecaster=self.forecaster.dump(), forecaster_clock_run=self._clock_run
        )


def seed_for(base_seed: int, interval_start: datetime, revision: int) -> int:
    """The same for the same interval, wherever a run began."""
    digest = hashlib.sha256(f"{base_seed} {interval_start.timestamp()} {revision}".encode())
    return int.from_bytes(digest.digest()[:4]) >> 1
