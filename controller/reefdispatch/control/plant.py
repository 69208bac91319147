"""The controller's one picture of the plant, and how each report changes it."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.dispatch import Violation
from reefdispatch.contract.messages import Outcome
from reefdispatch.contract.refusal import Refusal
from reefdispatch.control.actions import Outbox
from reefdispatch.control.clock import Moment
from reefdispatch.control.doubts import OUTCOME, Doubts
from reefdispatch.control.flaws import doubted_by, refusals_of
from reefdispatch.control.interval_log import RECENT_INTERVALS, IntervalLog
from reefdispatch.control.orders import Orders
from reefdispatch.control.salvage import Flaw, Place, describe
from reefdispatch.control.suspects import Suspects
from reefdispatch.control.topology import FIELD, TopologyTracker
from reefdispatch.errors import InputError
from reefdispatch.forecast import Forecaster
from reefdispatch.forecast.log import FaultReason
from reefdispatch.forecast.sensors import (
    LOAD_SCALE,
    sensor_name,
    values_in,
    values_in_outcome,
)
from reefdispatch.scenario.model import Scenario

LONGEST_WAIT_S = 2.0
WAIT_SHARE = 0.2  # Of the time until the next interval.
RESTAMP_S = 60.0  # A list that only repeats the last is stored no more often.


class PlantImage:
    """What the plant has reported, how far that is trusted, and the orders that it has."""

    def __init__(self, scenario: Scenario, intervals: IntervalLog, outbox: Outbox) -> None:
        memory = intervals.memory
        self.forecaster = forecaster = Forecaster(scenario)
        self.topology = TopologyTracker(scenario, memory.topology)
        self.doubts = Doubts(memory.doubts, forecaster.sensors, forecaster.stale_s)
        self.orders = Orders(scenario, intervals)
        self.changes = 0  # Rises with whatever may have changed the picture.
        self._stored_changes = 0
        self.moved_at: datetime | None = None  # When it last took up setpoints in mid-interval.
        self._outdated: set[tuple[datetime, Violation]] = set()  # Of an earlier revision.
        self._suspects = Suspects(scenario, forecaster, self.topology)
        self._interval = scenario.interval
        self._renewables = [unit.id for unit in scenario.renewables]
        self._load_sensors = {sensor_name(name, "p_mw") for name in scenario.grid.loads.ids}
        self._intervals = intervals
        self._outbox = outbox
        self._clock_run = memory.forecaster_clock_run
        self._expected_since_s: float | None = None
        if memory.forecaster:
            try:
                forecaster.restore(memory.forecaster)
            except InputError as error:
                outbox.log("warning", "learning forecast errors afresh", cause=str(error))

    def keep_time(self, moment: Moment) -> None:
        """Orders come into force, and equipment that has stopped chattering returns."""
        self.orders.keep_time(moment)
        self._pass_on_topology(moment)

    def take_conditions(
        self, conditions: Conditions, flaws: Mapping[Place, Flaw], moment: Moment
    ) -> list[Refusal]:
        """Returns whatever is refused, as does `take_outcome`. The `flaws` were cut out before."""
        forecaster, now, time = self.forecaster, moment.time, conditions.time
        refusals = refusals_of(flaws, forecaster.sensors)
        gap = next((describe(at, flaw) for at, flaw in flaws.items() if at[0] == FIELD), None)
        if conditions.out_of_service is not None or gap:
            refusals += self._take_list(conditions.out_of_service or [], time, moment, gap)

        values = dict(values_in(conditions))
        is_ahead, is_current = forecaster.is_ahead(time, now), time > now - self._interval
        order = self.orders.in_force(moment.under_way)
        if is_current and not is_ahead:
            refusals += self._suspects.dead_load_meters(values, moment.under_way, now)
            refusals += self._suspects.contradicted_outputs(values, time, order)
        if not (is_ahead or (is_current and order)):
            suspects = self.doubts.suspects() - {each.sensor for each in refusals}
            refusals += self._suspects.still_dead(values, sorted(suspects))
        refusals += forecaster.observe(conditions, now, _by_sensor(refusals))
        if is_ahead:
            self.doubt_readings(conditions, refusals[-1].detail, moment)
            return refusals
        if is_current:
            refusals += self._suspects.idle_renewables(values, time, order, now)
        doubted = [each for each in refusals if each.reason != "invalid"]
        doubted += (
            each for each in doubted_by(flaws, self._renewables) if each.sensor not in values
        )
        self._note_doubts(min(time, now), values, doubted, moment)
        if (now - time).total_seconds() <= forecaster.stale_s:
            self._expected_since_s = None
        return refusals

    def take_remains(self, content: Mapping[str, Any], cause: str, moment: Moment) -> list[Refusal]:
        """Of `conditions` that are otherwise lost. A trip counts even so."""
        if (names := content.get(FIELD)) is None:
            return []
        ids = [name for name in names if isinstance(name, str)] if isinstance(names, list) else []
        gap = None if ids == names else f"a list was lost, since {cause}"
        return self._take_list(ids, None, moment, gap)

    def doubt_readings(self, conditions: Conditions, cause: str | None, moment: Moment) -> None:
        """The message was refused whole."""
        doubted = [Refusal("unusable", sensor, cause) for sensor, _ in values_in(conditions)]
        self._note_doubts(moment.time, {}, doubted, moment)

    def take_outcome(
        self, outcome: Outcome, moment: Moment, *, is_whole: bool = True
    ) -> list[Refusal]:
        now, start = moment.time, outcome.interval_start
        if self.forecaster.is_ahead(max(outcome.time, start), now):
            return [Refusal("future")]
        if start < now - RECENT_INTERVALS * self._interval:
            return [Refusal("stale")]
        if outcome.dispatch_id and not self._intervals.entry(start, outcome.dispatch_id):
            return [Refusal("unknown_id", None, f"no dispatch {outcome.dispatch_id:.80} is known")]
        values, order = dict(values_in_outcome(outcome)), self.orders.in_force(start)
        refusals: list[Refusal] = []
        if order and order.id == outcome.dispatch_id:
            refusals += self._suspects.contradicted_outputs(values, outcome.time, order)
        else:
            refusals += self._suspects.still_dead(values, sorted(self.doubts.suspects()))
        refusals += self.forecaster.learn(outcome, _by_sensor(refusals))
        gap = None if is_whole else "a violation in it cannot be read"
        if not (outcome.converged or outcome.violations):
            gap = "the plant's power flow has no solution"
        doubted = refusals + [Refusal("unusable", OUTCOME, gap)] * bool(gap)
        self._note_doubts(min(outcome.time, now), values | {OUTCOME: 0.0}, doubted, moment)
        before = self._intervals.get(start).outcome
        if before and before.time < outcome.time and before.dispatch_id != outcome.dispatch_id:
            self.moved_at = min(outcome.time, now)
            self._outdated = {(start, violation) for violation in before.violations}
        self._intervals.add_outcome(outcome)
        return refusals

    def reported_violations(self, outcome: Outcome) -> list[Violation]:
        """Under its own dispatch. An outcome also lists those of the revisions before."""
        return [v for v in outcome.violations if (outcome.interval_start, v) not in self._outdated]

    def follow(self, clock_run: str | None, *, was_set_back: bool) -> None:
        """Readings hold only on the clock that they were taken on. What was learnt stays."""
        self.changes += 1
        if was_set_back or clock_run != self._clock_run:
            self.forecaster.forget_readings()
            self.moved_at = None
        if clock_run != self._clock_run:  # It is another plant.
            self._clock_run = clock_run
            self.topology.forget()
            self.doubts.by_sensor = {}
            self.store()

    def expect_readings(self, steady_s: float) -> None:
        """New ones are probably on their way, and are worth a short wait."""
        self._expected_since_s = steady_s

    def readings_wait_s(self, steady_s: float, left_s: float) -> float:
        if self._expected_since_s is None:
            return 0.0
        waited_s = steady_s - self._expected_since_s
        return max(0.0, min(LONGEST_WAIT_S, WAIT_SHARE * (left_s + waited_s)) - waited_s)

    def store(self) -> None:
        """Have the next record include what has been read and learnt, if there is news."""
        if self._stored_changes == self.changes:
            return
        self._stored_changes = self.changes
        self._intervals.remember(
            forecaster=self.forecaster.dump(),
            forecaster_clock_run=self._clock_run,
            topology=self.topology.record,
            doubts=self.doubts.by_sensor,
        )

    def _take_list(
        self, ids: list[str], time: datetime | None, moment: Moment, gap: str | None
    ) -> list[Refusal]:
        stored, stamp_s = self._intervals.memory.topology, time.timestamp() if time else None
        before = self.topology.record.reported
        refusals = self.topology.take(ids, stamp_s, moment.time.timestamp(), gap)
        record = self.topology.record
        self.doubts.drop(set(before) ^ set(record.reported))
        self._pass_on_topology(moment)
        is_due = record.reported and (record.stamp_s or 0) - (stored.stamp_s or 0) > RESTAMP_S
        if is_due or (record.reported, bool(record.doubt)) != (stored.reported, bool(stored.doubt)):
            self._record_now(topology=record)
        self.changes += 1
        return refusals

    def _record_now(self, **changes: object) -> None:
        """Before the message is acknowledged, so that a kill cannot lose it."""
        self._intervals.remember(forecaster_clock_run=self._clock_run, **changes)
        self._intervals.record_changes()

    def _pass_on_topology(self, moment: Moment) -> None:
        out = self.topology.out_of_service(moment.time.timestamp())
        if out != self.forecaster.out_of_service:
            self.forecaster.out_of_service = out
            self.changes += 1

    def _note_doubts(
        self, time: datetime, values: Mapping[str, float], refusals: list[Refusal], moment: Moment
    ) -> None:
        def is_superseded(sensor: str) -> bool:
            latest = self.forecaster.latest(sensor, time, moment.under_way)
            return latest is not None and latest.time_s > time.timestamp()

        good = values.keys() - {each.sensor for each in refusals}
        if self._load_sensors <= good:
            good.add(LOAD_SCALE)
        newest = [each for each in refusals if each.sensor and not is_superseded(each.sensor)]
        self.doubts.note(time.timestamp(), moment.time.timestamp(), good, newest)
        if self.doubts.by_sensor.keys() - self._intervals.memory.doubts.keys():  # An end can wait.
            self._record_now(doubts=self.doubts.by_sensor)
        self.changes += 1


def _by_sensor(refusals: list[Refusal]) -> dict[str, FaultReason]:
    return {
        each.sensor: "invalid" if each.reason == "invalid" else "suspect"
        for each in refusals
        if each.sensor
    }
