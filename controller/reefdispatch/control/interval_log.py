"""The recent intervals and the running totals. They change together, and are recorded as one."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Literal, TypeVar

from reefdispatch.contract.clock import interval_start, rfc3339
from reefdispatch.contract.dispatch import Saving, Setpoints
from reefdispatch.contract.messages import Outcome, SetpointsMessage
from reefdispatch.control.actions import LoadIntervals, Outbox, Record
from reefdispatch.control.clock import Moment
from reefdispatch.control.records import Entry, Interval, Memory

RECENT_INTERVALS = 48
MAX_MISSED_AT_ONCE = 10_000
FOREIGN_KEPT = 8

Name = TypeVar("Name", bound=str)


class IntervalLog:
    def __init__(
        self, memory: Memory, fingerprint: str, interval: timedelta, outbox: Outbox
    ) -> None:
        self.memory = self._recorded_memory = memory
        self.fingerprint = fingerprint
        self._interval = interval
        self._outbox = outbox
        self._clock_run: str | None = None
        self._under_way: datetime | None = None
        self._intervals: dict[datetime, Interval] = {}
        self._changed: list[Interval] = []
        self._foreign: dict[datetime, SetpointsMessage] = {}  # The highest of each interval.

    def get(self, start: datetime) -> Interval:
        return self._intervals.get(start) or Interval(clock_run=self._clock_run, start=start)

    def dispatch(self, start: datetime) -> Entry | None:
        """The interval's latest, unless it was made for another scenario."""
        entry = self.get(start).latest
        return entry if entry and entry.scenario == self.fingerprint else None

    def last_dispatch(self, until: datetime) -> Entry | None:
        starts = sorted((start for start in self._intervals if start <= until), reverse=True)
        return next(filter(None, map(self.dispatch, starts)), None)

    def entry(self, start: datetime, dispatch_id: str) -> Entry | None:
        entries = self.get(start).entries
        return next((entry for entry in entries if entry.message.id == dispatch_id), None)

    def note_seen(self, message: SetpointsMessage) -> None:
        """The broker may have a dispatch that is not in this journal."""
        start, known = message.interval_start, self._foreign.get(message.interval_start)
        is_new = known is None or known.revision <= message.revision
        if is_new and message.clock_run == self._clock_run and not self.entry(start, message.id):
            self._foreign[start] = message
            nearest = sorted(self._foreign, key=lambda each: abs(each - (self._under_way or each)))
            self._foreign = {each: self._foreign[each] for each in nearest[:FOREIGN_KEPT]}

    def is_outranked(self, start: datetime) -> bool:
        """Whether devices may prefer a foreign dispatch to this controller's latest."""
        foreign, own = self._foreign.get(start), self.get(start).latest
        return foreign is not None and (own is None or own.message.revision <= foreign.revision)

    def next_revision(self, start: datetime) -> int:
        """Above all that is known to have gone out, or devices would pass it over."""
        return max((each.revision + 1 for each in self._messages(start)), default=0)

    def held_by_devices(self, start: datetime) -> list[Setpoints]:
        """The orders that a new dispatch for that interval replaces or follows, oldest first."""
        messages = [*self._messages(start - self._interval)[-1:], *self._messages(start)]
        withdrawn = latest.withdrawn if (latest := self.get(start).latest) else None
        return [*filter(None, [withdrawn]), *(message.setpoints for message in messages)]

    def recent(self) -> tuple[Interval, ...]:
        """Up to the coming interval, oldest first."""
        if self._under_way is None:
            return ()
        starts = sorted(s for s in self._intervals if s <= self._under_way + self._interval)
        return tuple(self._intervals[start] for start in starts[-RECENT_INTERVALS:])

    def move_to(self, moment: Moment, stored: list[Interval] | None) -> bool:
        """Follow the clock. False if it has asked for the `stored` intervals, and needs them."""
        clock_run, under_way = moment.clock.run, moment.under_way
        if (clock_run, under_way) == (self._clock_run, self._under_way):
            return True
        is_same_clock = clock_run == self._clock_run
        if stored is None:
            # After the clock was set back, even the next interval may have a record already.
            is_next = is_same_clock and self._under_way == under_way - self._interval
            count = 1 if is_next else RECENT_INTERVALS
            self._outbox.put(LoadIntervals(clock_run, moment.coming, count))
            return False
        known, self._foreign = (self._intervals, self._foreign) if is_same_clock else ({}, {})
        self._intervals = {interval.start: interval for interval in stored} | known
        self._clock_run, self._under_way = clock_run, under_way
        if moment.clock.covers(under_way):
            self._settle(under_way)
        by_distance = sorted(self._intervals, key=lambda start: abs(start - under_way))
        for start in by_distance[2 * RECENT_INTERVALS :]:
            del self._intervals[start]
        return True

    def add(self, entry: Entry) -> None:
        message, totals = entry.message, self.memory.totals
        interval = self.get(message.interval_start)
        self._put(interval, entries=(*interval.entries, entry))
        self._set_totals(
            dispatches=_one_more(totals.dispatches, message.status),
            fallbacks=_one_more(totals.fallbacks, entry.cause),
            redispatches=totals.redispatches + (message.trigger == "redispatch"),
        )

    def deliver(self, message: SetpointsMessage, now: datetime, wall: datetime) -> bool:
        """Note that the broker has passed it on. False if that is no news."""
        interval = self.get(message.interval_start)
        ids = [None, *(entry.message.id for entry in interval.entries)]
        if message.id not in ids[ids.index(interval.delivered_id) + 1 :]:
            return False
        delivery = "on_time" if now <= interval.start else interval.delivery
        self._count_savings(interval, -1)
        changes = {"delivery": delivery, "delivered_id": message.id}
        self._count_savings(self._put(interval, **changes, savings=tuple(message.savings)), 1)
        self.remember(last_dispatch_timestamp=wall.timestamp())
        return True

    def add_saving(self, message: SetpointsMessage, saving: Saving) -> None:
        interval = self.get(message.interval_start)
        if interval.delivered_id == message.id:
            others = [known for known in interval.savings if known.baseline != saving.baseline]
            self._count_savings(interval, -1)
            self._count_savings(self._put(interval, savings=(*others, saving)), 1)

    def add_outcome(self, outcome: Outcome) -> None:
        interval = self._intervals.get(outcome.interval_start)
        if interval and (interval.outcome is None or interval.outcome.time <= outcome.time):
            self._put(interval, outcome=outcome)

    def remember(self, **changes: object) -> None:
        self.memory = self.memory.model_copy(update=changes)

    def remember_in_passing(self, **changes: object) -> None:
        """What a restart could work out again, and is not worth a record of its own."""
        is_recorded = self.memory is self._recorded_memory
        self.remember(**changes)
        if is_recorded:
            self._recorded_memory = self.memory

    def record_changes(self) -> None:
        if self._changed or self.memory is not self._recorded_memory:
            self._outbox.put(Record(self._changed, self.memory))
            self._changed, self._recorded_memory = [], self.memory

    def _messages(self, start: datetime) -> list[SetpointsMessage]:
        own = (entry.message for entry in self.get(start).entries)
        known = [*own, *filter(None, [self._foreign.get(start)])]
        return sorted(known, key=lambda message: message.revision)

    def _settle(self, under_way: datetime) -> None:
        """Whatever has begun and was not delivered in time is missed."""
        begun = [interval for interval in self._intervals.values() if interval.start <= under_way]
        if not begun:
            self._put(self.get(under_way), delivery="late")
            return
        settled = [interval.start for interval in begun if interval.delivery != "pending"]
        first = max(settled) + self._interval if settled else min(i.start for i in begun)
        count = (under_way - interval_start(first, self._interval)) // self._interval + 1
        count = min(count, MAX_MISSED_AT_ONCE)
        for back in reversed(range(count)):
            self._put(self.get(under_way - back * self._interval), delivery="missed")
        if count > 0:
            self._set_totals(missed_intervals=self.memory.totals.missed_intervals + count)
            self._outbox.log("error", "missed", intervals=count, through=rfc3339(under_way))

    def _count_savings(self, interval: Interval, sign: Literal[-1, 1]) -> None:
        """Add them to the totals, or take them out, for as long as their own dispatch was valid."""
        totals = self.memory.totals
        dollars, hours = dict(totals.savings_dollars), dict(totals.savings_hours)
        change_h = sign * interval.delivered_hours
        for saving in interval.savings:
            name = saving.baseline
            dollars[name] = dollars.get(name, 0.0) + change_h * saving.dollars_per_hour
            hours[name] = hours.get(name, 0.0) + change_h
        self._set_totals(savings_dollars=dollars, savings_hours=hours)

    def _put(self, interval: Interval, **changes: object) -> Interval:
        changed = self._intervals[interval.start] = interval.model_copy(update=changes)
        self._changed.append(changed)
        return changed

    def _set_totals(self, **changes: object) -> None:
        self.remember(totals=self.memory.totals.model_copy(update=changes))


def _one_more(counts: Mapping[Name, int], name: Name | None) -> Mapping[Name, int]:
    return counts if name is None else {**counts, name: counts.get(name, 0) + 1}
