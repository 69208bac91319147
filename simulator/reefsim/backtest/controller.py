"""The daemon's forecaster and dispatcher, called at the moments at which the daemon calls them."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from reefdispatch.contract.dispatch import Setpoints
from reefdispatch.contract.request import Decision, Forecast, Request
from reefdispatch.dispatch import Dispatcher
from reefdispatch.forecast import Forecaster
from reefdispatch.scenario.model import Scenario
from reefdispatch.service.compose import seed_for
from reefsim.orders import Order

# A daemon that has been running would start warm, with its taps already in place.
COLD_START_BUDGETS = 8


@dataclass(frozen=True)
class Plan:
    interval_start: datetime
    valid_until: datetime
    revision: int
    arrival: datetime
    forecast: Forecast
    decision: Decision

    @property
    def id(self) -> str:
        return f"{self.interval_start.isoformat()} r{self.revision}"

    def order(self, setpoints: Setpoints) -> Order:
        return Order(
            self.id, self.interval_start, self.valid_until, self.revision, setpoints, self.arrival
        )


class Controller:
    def __init__(self, scenario: Scenario) -> None:
        self.forecaster = Forecaster(scenario)
        self.plans: dict[datetime, list[Plan]] = {}  # For the latest intervals, by revision.
        self._settings = scenario.settings
        self._interval = scenario.interval
        self._response = timedelta(minutes=scenario.settings.backtest.response_minutes)
        self._dispatcher = Dispatcher(scenario, operating=True)
        self._dispatcher.warm_up()

    def schedule(self, start: datetime, now: datetime) -> Plan:
        """The first dispatch for the coming interval."""
        self.plans.pop(start - 2 * self._interval, None)
        return self._decide(start, now, arrival=now)

    def react(self, under_way: datetime, now: datetime) -> Plan | None:
        """A new dispatch, if the latest readings call for one."""
        coming, arrival = under_way + self._interval, now + self._response
        if arrival < coming and self._is_outdated(under_way, now):
            return self._decide(under_way, now, arrival)
        if coming in self.plans:
            # Once a revision has moved the plant, the next interval must set out from there.
            latest = self.plans[under_way][-1]
            has_moved = latest.revision > 0 and latest.arrival == now
            if has_moved or self._is_outdated(coming, now):
                return self._decide(coming, now, arrival)
        return None

    def _is_outdated(self, start: datetime, now: datetime) -> bool:
        plan = self.plans[start][-1]
        setpoints = plan.decision.dispatch.setpoints
        return self.forecaster.needs_redispatch(start, now, plan.forecast, setpoints) is not None

    def _decide(self, start: datetime, now: datetime, arrival: datetime) -> Plan:
        begun = [plans[-1] for time, plans in self.plans.items() if time <= now]
        earlier = self.plans.setdefault(start, [])
        request = Request(
            forecast=self.forecaster.forecast(start, now),
            previous=begun[-1].decision.dispatch.setpoints if begun else None,
            seed=seed_for(self._settings.solver.seed, start, len(earlier)),
            budget_s=self._settings.backtest.budget_s * (1 if begun else COLD_START_BUDGETS),
            evaluations=self._settings.solver.evaluations,
        )
        decision = self._dispatcher.dispatch(request)
        earlier.append(
            Plan(start, start + self._interval, len(earlier), arrival, request.forecast, decision)
        )
        return earlier[-1]
