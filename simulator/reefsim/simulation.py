"""Steps the plant through time. It does no I/O: `run` and `backtest` both drive it."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from reefdispatch.contract.clock import interval_start
from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.dispatch import Cost
from reefdispatch.contract.messages import Outcome, UnitOutcome
from reefdispatch.scenario.model import Scenario
from reefsim.local_control import local_control
from reefsim.orders import Order, OrderBook
from reefsim.plant import Plant, PlantState
from reefsim.plant.limits import worst_first
from reefsim.trips import Trips
from reefsim.weather import World


@dataclass(frozen=True)
class Part:
    """A stretch of an interval in which nothing changes."""

    start: datetime
    order: Order | None
    out_of_service: frozenset[str]
    state: PlantState
    tap_steps: int  # Moved as it began.
    shunt_steps: int


class Simulation:
    """Call `advance()` at each `next_event()`. The plant stands idle until `start`.

    Load and weather are constant over an interval, so the plant changes only when an interval
    begins, setpoints take effect or expire, or equipment trips or returns.
    """

    def __init__(
        self, scenario: Scenario, plant: Plant, world: World, trips: Trips, start: datetime
    ) -> None:
        self._scenario = scenario
        self._plant = plant
        self._world = world
        self._trips = trips
        self._start = start
        self._orders = OrderBook()
        self._now: datetime | None = None
        self._tripped_at: dict[str, datetime] = {}
        self._last_output_mw: dict[str, float] = {}
        self.positions: dict[str, int] = {}
        self._commissioned = False  # Outputs and positions count from the first setpoints on.
        self.interval_start = interval_start(start, scenario.interval)
        self.parts: list[Part] = []  # Of the interval under way.

    @property
    def interval_end(self) -> datetime:
        return self.interval_start + self._scenario.interval

    def receive(self, order: Order) -> None:
        """The past stands: setpoints that arrived in it take effect just after the last event."""
        if self._now is not None and order.arrival <= self._now:
            order = replace(order, arrival=self._now + timedelta.resolution)
        self._orders.add(order)

    def next_event(self) -> datetime:
        if self._now is None:
            return self._start
        latest = self._orders.next_change(self._now, self.interval_end)
        return self._trips.next_change(self._now, latest)

    def advance(self) -> bool:
        """Go to the next event, and say whether it changed anything."""
        self._now = now = self.next_event()
        if now == self.interval_end:
            self._last_output_mw = self._output_mw()
            self.interval_start, self.parts = now, []
        order, out = self._orders.in_force(now), self._trips.out_of_service(now)
        if self.parts and self.parts[-1].order is order and self.parts[-1].out_of_service == out:
            return False
        self._tripped_at = {name: self._tripped_at.get(name, now) for name in out}
        self.parts.append(self._run(now, order, out))
        return True

    def conditions(self, now: datetime) -> Conditions:
        return self._world.conditions(
            now,
            output_mw=self._output_mw(),
            positions=self.positions,
            out_of_service=sorted(self._trips.out_of_service(now)),
        )

    def shares(self) -> list[float]:
        """Each part's share of the interval, if nothing more happens in it."""
        times = [*(part.start for part in self.parts), self.interval_end]
        return [(end - start) / (times[-1] - times[0]) for start, end in pairwise(times)]

    def outcome(self) -> Outcome:
        """Outputs and flows as they are now, with the cost and violations of all parts."""
        grid, latest = self._scenario.grid, self.parts[-1]
        available_mw = self._world.actual(self.interval_start).available_mw
        units = {}
        if solution := latest.state.solution:
            units = {
                name: UnitOutcome(
                    p_mw=solution.p_mw[unit],
                    q_mvar=solution.q_mvar[unit],
                    available_mw=available_mw.get(name),
                )
                for unit, name in enumerate(grid.units.ids)
                if latest.state.operation.topology.unit_on[unit]
            }
        cost = self._mean_cost()
        return Outcome(
            time=latest.start,
            interval_start=self.interval_start,
            dispatch_id=latest.order.id if latest.order else None,
            converged=cost is not None,
            cost=cost,
            units=units,
            grid=latest.state.grid,
            violations=worst_first([v for part in self.parts for v in part.state.violations], grid),
        )

    def _run(self, now: datetime, order: Order | None, out: frozenset[str]) -> Part:
        actual = self._world.actual(self.interval_start)
        if order:
            self._commissioned = True
            setpoints = order.setpoints
            taps = {tap.id: tap.position for tap in setpoints.taps}
            shunts = {shunt.id: shunt.step for shunt in setpoints.shunts}
        else:
            setpoints = local_control(self._scenario, actual, self._plant.topology(out))
            taps, shunts = {}, {}
        tap_steps, shunt_steps = self._move(taps), self._move(shunts)
        tripped_banks = out.intersection(self.positions, self._scenario.grid.shunts.ids)
        self.positions = self.positions | dict.fromkeys(tripped_banks, 0)
        state = self._plant.run(
            setpoints,
            actual,
            positions=self.positions,
            out_of_service=out,
            last_output_mw=self._last_output_mw,
            # The limits for an outage hold until setpoints that came after it take effect.
            emergency=any(order and order.arrival <= at for at in self._tripped_at.values()),
        )
        return Part(now, order, out, state, tap_steps, shunt_steps)

    def _move(self, targets: dict[str, int]) -> int:
        steps = sum(abs(at - self.positions.get(name, at)) for name, at in targets.items())
        self.positions = self.positions | targets
        return steps

    def _output_mw(self) -> dict[str, float]:
        if not self._commissioned or (state := self.parts[-1].state).solution is None:
            return {}
        running = np.flatnonzero(state.operation.topology.unit_on)
        return {self._scenario.grid.units.ids[i]: float(state.solution.p_mw[i]) for i in running}

    def _mean_cost(self) -> Cost | None:
        costs = [part.state.cost for part in self.parts]
        if None in costs:
            return None
        return Cost(
            **{
                name: float(np.dot(self.shares(), [getattr(cost, name) for cost in costs]))
                for name in Cost.model_fields
            }
        )
