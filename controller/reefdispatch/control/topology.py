"""Which equipment is out of service, from lists that may be late, garbled or chattering.

A list replaces the one before only if it is whole and can be placed in time after it. Any other
can take equipment out but restores none, and leaves a doubt until the next sound list.
"""

from collections.abc import Collection

from reefdispatch.contract.refusal import Refusal
from reefdispatch.control.records import Topology
from reefdispatch.forecast.sensors import canonical
from reefdispatch.forecast.timeline import CLOCK_SKEW_INTERVALS
from reefdispatch.grid.notes import listed
from reefdispatch.scenario.model import Scenario

FIELD = "out_of_service"
CHATTER_CHANGES = 4
CHATTER_INTERVALS = (
    1 / 6
)  # So many changes within this time hold it out, until it is as long still.
_KEPT_OUTAGES = 4  # Of each element.


class TopologyTracker:
    """Times are seconds since the Unix epoch, on the controller's clock."""

    def __init__(self, scenario: Scenario, stored: Topology) -> None:
        interval_s = scenario.interval.total_seconds()
        self._skew_s = CLOCK_SKEW_INTERVALS * interval_s
        self._chatter_s = CHATTER_INTERVALS * interval_s
        self._equipment = scenario.grid.switchable_ids
        self.record = stored
        self._update(reported=sorted(self._equipment.intersection(stored.reported)))

    def out_of_service(self, now_s: float) -> list[str]:
        """As reported, and whatever is held out for chattering."""
        return sorted({*self.record.reported, *self._held(now_s)})

    def doubts(self, now_s: float) -> list[str]:
        doubts = (
            [f"{self.record.doubt}, so the whole list is needed again"] if self.record.doubt else []
        )
        if held := sorted(self._held(now_s).keys() - self.record.reported):
            doubts.append(f"{listed(held)}: its state chatters, so it counts as out until it rests")
        return doubts

    def next_release_s(self, now_s: float) -> float:
        return min(self._held(now_s).values(), default=float("inf"))

    def went_out_s(self, element: str) -> float | None:
        """By the sender's clock. None if it is in service."""
        outages = self.record.outages.get(element)
        return outages[-1][0] if outages and element in self.record.reported else None

    def take(
        self, names: Collection[str], stamp_s: float | None, now_s: float, flaw: str | None = None
    ) -> list[Refusal]:
        """`stamp_s` is None if the list has no usable time. `flaw` says why it is not whole."""
        given = {canonical(name) for name in names}
        listed_out, strangers = given & self._equipment, sorted(given - self._equipment)
        refusals = []
        if strangers:
            flaw = f"the grid has no {listed([f'{name:.40}' for name in strangers])}"
            refusals.append(Refusal("unknown_id", FIELD, flaw))
        last_s = self.record.stamp_s
        if last_s is not None and last_s > now_s + self._skew_s:
            last_s = None  # The clock went back.
        is_ahead = stamp_s is None or stamp_s > now_s + self._skew_s
        if stamp_s is None or is_ahead or self._is_overtaken(stamp_s, last_s):
            self._take_unplaced(listed_out, stamp_s, last_s, now_s, is_ahead=is_ahead)
        else:
            self._set(
                listed_out.union(self.record.reported if flaw else ()), stamp_s, min(stamp_s, now_s)
            )
            self._update(stamp_s=stamp_s, doubt=None)
        if flaw and (is_ahead or last_s is None or (stamp_s or 0.0) >= last_s - self._skew_s):
            self._update(doubt=f"{FIELD}: {flaw}")
        return refusals

    def forget(self) -> None:
        """For another plant. Past outages stay, so that the broker's replay of one is known."""
        self.record = Topology(outages=self.record.outages)

    def _is_overtaken(self, stamp_s: float, last_s: float | None) -> bool:
        """Lists with one time count in the order of arrival, but a repeat settles no doubt."""
        return last_s is not None and (stamp_s <= last_s if self.record.doubt else stamp_s < last_s)

    def _take_unplaced(
        self,
        listed_out: set[str],
        stamp_s: float | None,
        last_s: float | None,
        now_s: float,
        *,
        is_ahead: bool,
    ) -> None:
        reported = set(self.record.reported)
        trips = {name for name in listed_out - reported if not self._was_out(name, stamp_s)}
        returns = reported - listed_out if is_ahead else set()
        if not (trips or returns):
            return
        change = f"the {'trip' if trips else 'return'} of {listed(sorted(trips or returns))}"
        self._update(doubt=f"{change} cannot be placed in time")
        if is_ahead:  # Only a list that is written from now on can overrule it.
            self._update(stamp_s=max(now_s, last_s or now_s))
        elif (last_s or 0.0) - (stamp_s or 0.0) > self._skew_s:
            return  # Too much older for two senders' clocks to explain it.
        self._set(reported | trips, now_s if stamp_s is None else stamp_s, now_s, only=trips)

    def _was_out(self, element: str, stamp_s: float | None) -> bool:
        outages = self.record.outages.get(element, ())
        return stamp_s is not None and any(first <= stamp_s <= last for first, last in outages)

    def _set(
        self, out: set[str], stamp_s: float, now_s: float, only: set[str] | None = None
    ) -> None:
        """`only` those were in the list of that time, if not all. `now_s` is when they changed."""
        before, outages = set(self.record.reported), dict(self.record.outages)
        for name in out if only is None else only:
            earlier = outages.get(name, [])
            if name in before and earlier:
                outages[name] = [*earlier[:-1], (min(earlier[-1][0], stamp_s), stamp_s)]
            else:
                outages[name] = [*earlier, (stamp_s, stamp_s)][-_KEPT_OUTAGES:]
        held = {name: end_s for name, end_s in self.record.held_until_s.items() if end_s > now_s}
        changes = {
            name: recent
            for name, times_s in self.record.changes_s.items()
            if (recent := [each for each in times_s if 0 <= now_s - each < self._chatter_s])
        }
        for name in out ^ before:
            changes[name] = [*changes.get(name, []), now_s][-CHATTER_CHANGES:]
            if name in held or len(changes[name]) == CHATTER_CHANGES:
                held[name] = now_s + self._chatter_s
        self._update(reported=sorted(out), outages=outages, changes_s=changes, held_until_s=held)

    def _held(self, now_s: float) -> dict[str, float]:
        return {
            name: until_s
            for name, until_s in self.record.held_until_s.items()
            if 0 < until_s - now_s <= 2 * self._chatter_s and name in self._equipment
        }

    def _update(self, **changes: object) -> None:
        self.record = self.record.model_copy(update=changes)
