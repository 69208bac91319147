"""One stretch of a backtest. It depends on no other, so stretches can run side by side."""

import resource
import sys
import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from reefdispatch.contract.clock import lead_time
from reefdispatch.contract.request import Forecast
from reefdispatch.control.records import Entry
from reefdispatch.forecast.calibration import Scorecard
from reefsim.backtest.driver import Driver
from reefsim.backtest.records import Interval, Realised, StretchResult
from reefsim.orders import Order
from reefsim.plant import Plant
from reefsim.plant.limits import excess_pu, in_words
from reefsim.script import Script
from reefsim.simulation import Simulation

LEARNING_INTERVALS = 4 * 168  # Of weather alone, for the forecaster.
LEAD_IN_INTERVALS = 4  # Dispatched but not counted, so that taps and ramps have a history.
WORTH_COMPILING = 400  # Intervals.


@dataclass(frozen=True, eq=False)
class Stretch:
    script: Script
    start: datetime
    end: datetime

    @property
    def intervals(self) -> int:
        return (self.end - self.start) // self.script.scenario.interval

    def earlier(self, intervals: int) -> datetime:
        """So many intervals before the start, but not before the replay file's."""
        wanted = self.start - intervals * self.script.scenario.interval
        return max(wanted, self.script.replay.start) if self.script.replay else wanted


def run_stretch(stretch: Stretch) -> StretchResult:
    began = time.monotonic()
    loop = _Loop(stretch)
    intervals = list(loop.run())
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return StretchResult(
        intervals=intervals,
        calibration={unit: card.summary() for unit, card in loop.scorecards.items()},
        wall_s=time.monotonic() - began,
        peak_memory_mb=peak / (2**20 if sys.platform == "darwin" else 2**10),
    )


class _Loop:
    """Two histories of one plant: under the dispatches, and under their baselines."""

    def __init__(self, stretch: Stretch) -> None:
        self.scorecards: dict[str, Scorecard] = defaultdict(Scorecard)
        self._stretch = stretch
        self._scenario = scenario = stretch.script.scenario
        self._world = stretch.script.world()
        self._first = stretch.earlier(LEAD_IN_INTERVALS)
        self._entries: dict[datetime, dict[str, Entry]] = defaultdict(dict)  # By interval and id.
        is_long = stretch.script.end - stretch.script.start > WORTH_COMPILING * scenario.interval
        plant, trips = Plant(scenario, compiled=is_long), stretch.script.trips()
        self._ours = Simulation(scenario, plant, self._world, trips, self._first)
        self._baseline = Simulation(scenario, plant, self._world, trips, self._first)

    def run(self) -> Iterator[Interval]:
        interval, first = self._scenario.interval, self._first
        learning = list(_range(self._stretch.earlier(LEARNING_INTERVALS), first, interval))
        first_due = first - lead_time(self._scenario.settings)
        driver = Driver(self._scenario, min([*learning, first_due]), first, self._send)
        for start in learning:
            driver.tell(start, self._world.conditions(start))
        driver.tell(first_due, self._ours.conditions(first_due))

        for start in _range(first, self._stretch.end, interval):
            self._run_until(start + interval, driver)
            entries = list(self._entries.pop(start).values())
            if start >= self._stretch.start:
                self._score(entries[0].request.forecast, start)
                yield self._record(entries)

    def _run_until(self, end: datetime, driver: Driver) -> None:
        ours = self._ours
        while (now := min(driver.wake_at, ours.next_event())) < end:
            if now == driver.wake_at:
                driver.wake()
                continue
            self._baseline.advance()  # It has the same events.
            if ours.advance():
                driver.tell(now, ours.conditions(now), ours.outcome())

    def _send(self, entry: Entry) -> None:
        message = entry.message
        if message.id in self._entries[message.interval_start]:
            return
        self._entries[message.interval_start][message.id] = entry
        assert message.issued_at
        minutes = self._scenario.settings.backtest.response_minutes if message.revision else 0
        order = Order.of(message, arrival=message.issued_at + timedelta(minutes=minutes))
        self._ours.receive(order)
        self._baseline.receive(replace(order, setpoints=entry.baseline))

    def _score(self, forecast: Forecast, start: datetime) -> None:
        available_mw = self._world.actual(start).available_mw
        for unit, quantiles_mw in forecast.available_mw.items():
            if quantiles_mw[-1] > 0:  # A solar unit's nights are no feat.
                self.scorecards[unit].add(np.array(quantiles_mw), available_mw[unit])

    def _record(self, entries: Sequence[Entry]) -> Interval:
        parts, shares = self._ours.parts, self._ours.shares()
        by_id = {entry.message.id: entry.message for entry in entries}
        in_force = [by_id[part.order.id] for part in parts if part.order]
        insecure = [dispatch for dispatch in in_force if dispatch.violations]
        drawn_mw = self._world.actual(self._ours.interval_start).load_p_mw
        operations = [part.state.operation for part in parts]
        curtailed_mw = [(drawn_mw - each.load_p_mw) @ each.topology.load_on for each in operations]
        savings = [each.savings[0].dollars_per_hour if each.savings else 0.0 for each in in_force]
        return Interval(
            start=self._ours.interval_start,
            secure=not insecure,
            reason=(insecure[0].reason or "") if insecure else "",
            redispatches=len(entries) - 1,
            out_of_service=sorted({name for part in parts for name in part.out_of_service}),
            load_mw=float(drawn_mw.sum()),
            curtailed_mw=float(np.dot(shares, curtailed_mw)),
            expected_cost_per_hour=float(np.dot(shares, [each.cost.total for each in in_force])),
            expected_savings_per_hour=float(np.dot(shares, savings)),
            solve_s=sum(dispatch.solver.seconds for dispatch in by_id.values()),
            realised=self._realised(self._ours),
            baseline=self._realised(self._baseline),
            output_mw={name: unit.p_mw for name, unit in self._ours.outcome().units.items()},
            positions=self._ours.positions,
        )

    def _realised(self, simulation: Simulation) -> Realised:
        outcome, parts = simulation.outcome(), simulation.parts
        worst = outcome.violations[0] if outcome.violations else None
        operations = [part.state.operation for part in parts]
        must_draw_mw = self._scenario.grid.units.must_draw_mw
        unserved_mw = [
            np.r_[each.load_p_mw, must_draw_mw][each.topology.cut_off].sum() for each in operations
        ]
        return Realised(
            cost_per_hour=outcome.cost.total if outcome.cost else None,
            violations=list(dict.fromkeys(violation.kind for violation in outcome.violations)),
            worst=in_words(worst) if worst else "",
            excess_pu=excess_pu(worst, self._scenario.grid) if worst else 0.0,
            unserved_mw=float(np.dot(simulation.shares(), unserved_mw)),
            tap_steps=sum(part.tap_steps for part in parts),
            shunt_steps=sum(part.shunt_steps for part in parts),
        )


def _range(start: datetime, end: datetime, step: timedelta) -> Iterator[datetime]:
    return (start + index * step for index in range((end - start) // step))
