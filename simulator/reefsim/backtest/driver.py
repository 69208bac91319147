"""Drives the daemon's controller on a simulated clock, which stands still while it computes."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime

from reefdispatch.contract.clock import END_OF_TIME, Clock
from reefdispatch.contract.messages import ClockMessage
from reefdispatch.control import actions, events
from reefdispatch.control.clock import Now
from reefdispatch.control.controller import Controller
from reefdispatch.control.events import Event
from reefdispatch.control.records import Entry
from reefdispatch.scenario.model import Scenario
from reefdispatch.solver_jobs import SolverJobs

# A daemon that has been running would start warm, with its taps already in place.
COLD_START_BUDGETS = 8


class Driver:
    """Its broker never fails, and it keeps no journal. `on_dispatch` may get an entry again."""

    def __init__(
        self,
        scenario: Scenario,
        now: datetime,
        first_interval: datetime,
        on_dispatch: Callable[[Entry], None],
    ) -> None:
        self.wake_at = END_OF_TIME
        self._began = now
        self._budget_s = scenario.settings.backtest.budget_s
        self._on_dispatch = on_dispatch
        self._jobs = SolverJobs(scenario)
        self._jobs.warm_up()
        tie = ClockMessage(
            run="backtest",
            wall_time=now,
            simulated_time=now,
            speed=1,
            first_interval=first_interval,
        )
        self._controller = Controller(scenario, Clock(tie))
        self.tell(now, events.SolverReady("dispatch"), events.Started(), events.Connected())

    def wake(self) -> None:
        """Call it once the time has reached `wake_at`."""
        now, self.wake_at = self.wake_at, END_OF_TIME
        self.tell(now, events.Tick())

    def tell(self, now: datetime, *news: Event) -> None:
        """Hand over these events, and all that follows from them at once."""
        while self.wake_at < now:
            self.wake()
        inbox, clocks = deque(news), Now(now, (now - self._began).total_seconds())
        while inbox:
            for action in self._controller.handle(inbox.popleft(), clocks):
                match action:
                    case actions.WakeAt(wall) if wall <= now:
                        inbox.append(events.Tick())
                    case actions.WakeAt(wall):
                        self.wake_at = wall
                    case actions.LoadIntervals():
                        inbox.appendleft(events.IntervalsLoaded([]))
                    case actions.Solve():
                        inbox.append(self._jobs.solve(self._with_own_budget(action)))
                    case actions.Assess():
                        inbox.append(self._jobs.assess(action))
                    case actions.Publish(entry, topic):
                        self._on_dispatch(entry)
                        inbox.append(events.Delivered(entry, topic))

    def _with_own_budget(self, action: actions.Solve) -> actions.Solve:
        """The controller's is a share of simulated time."""
        budget_s = self._budget_s * (1 if action.request.previous else COLD_START_BUDGETS)
        return replace(action, request=action.request.model_copy(update={"budget_s": budget_s}))
