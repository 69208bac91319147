"""Which dispatch is due."""

from collections import deque
from dataclasses import dataclass
from datetime import datetime

from reefdispatch.contract.clock import lead_time
from reefdispatch.contract.messages import Trigger
from reefdispatch.control import redispatch
from reefdispatch.control.clock import Moment
from reefdispatch.control.interval_log import IntervalLog
from reefdispatch.control.plant import PlantImage
from reefdispatch.control.records import Entry
from reefdispatch.control.time_limits import LEAST_USEFUL_S, PROMPT_S
from reefdispatch.control.verdict import LiveVerdict
from reefdispatch.scenario.model import Scenario

MAX_REVISIONS = 20
# Lesser causes stop earlier, so that revisions are left for deviations. A trip has no limit.
MAX_REVISIONS_TO_REPLAN = 10
MAX_REVISIONS_TO_CONTINUE = 5
PAUSE_INTERVALS = 1 / 60


@dataclass(frozen=True)
class Task:
    interval_start: datetime
    trigger: Trigger
    why: str | None = None  # Of a redispatch.
    continues: Entry | None = None  # An unfinished dispatch, which only a better one replaces.


class Schedule:
    """It follows from the time, the log of intervals and the picture of the plant."""

    def __init__(
        self, scenario: Scenario, intervals: IntervalLog, plant: PlantImage, verdict: LiveVerdict
    ) -> None:
        self.rivals = 0  # Outbidding one that is online would never end.
        self._verdict = verdict
        self._lead = lead_time(scenario.settings)
        self._operation = scenario.settings.operation
        self._intervals = intervals
        self._plant = plant
        self._fruitless: deque[tuple[str, datetime]] = deque(maxlen=2)  # One for each interval.
        self._undeviated: deque[tuple[str, int]] = deque(maxlen=2)

    def due(self, moment: Moment, *, connected: bool) -> Task | None:
        """The running interval goes first, unless that would endanger the next one's only dispatch.

        Time that neither of them needs goes to a solve that was cut short.
        """
        is_lead_time = moment.time >= self._lead_start(moment, connected)
        under_way = self._need(moment.under_way, moment) if connected else None
        coming = self._need(moment.coming, moment) if is_lead_time else None
        if coming and coming.trigger == "schedule" and self._is_close(moment):
            return coming
        if moment.seconds_until(moment.coming) < LEAST_USEFUL_S:
            return None
        is_revision = under_way and under_way.trigger == "redispatch"
        if is_revision and _is_last_moment(moment) and self._intervals.dispatch(moment.coming):
            under_way = None
        return under_way or coming or (self._unfinished(moment) if connected else None)

    def next_due(self, moment: Moment, *, connected: bool = True) -> datetime:
        """When something falls due by time alone."""
        lead_start = self._lead_start(moment, connected)
        return lead_start if moment.time < lead_start else moment.coming

    def next_look(self, moment: Moment, *, connected: bool) -> datetime:
        """The same, or the end of a pause that holds a revision back."""
        due, paused_until = self.next_due(moment, connected=connected), self._paused_until(moment)
        return paused_until if self._verdict.insecure and moment.time < paused_until < due else due

    def is_amiss(self, start: datetime) -> bool:
        """Whether that interval is under way, and limits are broken."""
        return bool(self._verdict.insecure and self._plant.orders.in_force(start))

    def note_no_improvement(self, entry: Entry, began: Moment) -> None:
        """Solving on did not better this dispatch, so it rests until the next thing falls due."""
        self._fruitless.append((entry.message.id, self.next_due(began)))

    def _lead_start(self, moment: Moment, connected: bool) -> datetime:
        # Without a broker it cannot go out, and may as well wait for newer readings.
        return moment.coming - (self._lead if connected else self._lead / 2)

    def _is_close(self, moment: Moment) -> bool:
        """Whether the time until the next interval is too short to share."""
        half_lead_s = moment.clock.wall_seconds(self._lead / 2)
        close_s = max(min(half_lead_s, 3 * PROMPT_S), LEAST_USEFUL_S)
        return moment.seconds_until(moment.coming) < close_s

    def _need(self, start: datetime, moment: Moment) -> Task | None:
        entry = self._intervals.dispatch(start)
        if not moment.clock.covers(start):
            return None
        if not self._intervals.get(start).entries:
            return Task(start, "schedule" if moment.time < start else "late")
        if entry is None:
            return Task(start, "redispatch", "the scenario has changed")
        why = self._why_revise(entry, moment)
        return Task(start, "redispatch", why) if why else None

    def _why_revise(self, entry: Entry, moment: Moment) -> str | None:
        """The weightiest cause first."""
        start, plant = entry.message.interval_start, self._plant
        revisions = len(self._intervals.get(start).entries) - 1
        if redispatch.has_tripped(entry, plant):
            return redispatch.topology_change(entry, plant)
        if not plant.orders.can_follow(entry):
            return "the devices no longer stand where it was planned from"
        if revisions >= MAX_REVISIONS:
            return None
        if self._intervals.is_outranked(start) and not self.rivals:
            return "another controller's dispatch had taken its place"
        why = redispatch.topology_change(entry, plant)
        why = why or self._deviation(entry, moment)
        if why or revisions >= MAX_REVISIONS_TO_REPLAN:
            return why
        if start <= moment.time:
            if moment.time < self._paused_until(moment) or _is_last_moment(moment):
                return None
            return redispatch.insecure_in_force(entry, self._verdict.insecure)
        why = redispatch.other_start(entry, plant)
        if self._is_close(moment):  # A hurried solve would lose more than it could gain.
            return why
        return why or redispatch.plant_moved(entry, plant)

    def _deviation(self, entry: Entry, moment: Moment) -> str | None:
        """It takes a forecast, so it is not looked for again until there is news."""
        if (key := (entry.message.id, self._plant.changes)) in self._undeviated:
            return None
        why = redispatch.deviation(entry, self._plant, moment.time, self._operation)
        if why is None:
            self._undeviated.append(key)
        return why

    def _paused_until(self, moment: Moment) -> datetime:
        """Each revision lengthens the wait, so that a restless feed's last through the interval."""
        if not self._plant.forecaster.has_newest_reading_in(moment.under_way):  # It may be near.
            first_until = moment.under_way + PAUSE_INTERVALS * moment.interval
            if moment.time < first_until:
                return first_until
        entries = self._intervals.get(moment.under_way).entries
        issued_at = entries[-1].message.issued_at if entries else None
        if issued_at is None or issued_at <= moment.under_way:
            return moment.under_way
        return issued_at + (len(entries) - 1) * PAUSE_INTERVALS * moment.interval

    def _unfinished(self, moment: Moment) -> Task | None:
        """A dispatch that breaks limits, and that more time might make secure."""
        starts = [moment.coming] if self._is_close(moment) else [moment.under_way, moment.coming]
        for start in starts:
            entry = self._intervals.dispatch(start)
            if (
                entry
                and entry.message.violations
                and not entry.finished
                and (entry.message.id, self.next_due(moment)) not in self._fruitless
                and len(self._intervals.get(start).entries) <= MAX_REVISIONS_TO_CONTINUE
            ):
                return Task(start, "redispatch", "the last solve was cut short", continues=entry)
        return None


def _is_last_moment(moment: Moment) -> bool:
    """Too late to revise this interval, and then plan the next one, whose ramps count from it."""
    return moment.seconds_until(moment.coming) < 4 * LEAST_USEFUL_S
