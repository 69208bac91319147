"""What the plant has reported, and what follows from it."""

import logging
import time
from collections.abc import Sequence
from datetime import datetime

from reefdispatch.contract.conditions import Conditions
from reefdispatch.contract.messages import Outcome
from reefdispatch.errors import InputError
from reefdispatch.forecast import Forecaster
from reefdispatch.scenario.model import Scenario
from reefdispatch.service.ledger import Ledger
from reefdispatch.service.monitoring.status import RECENT_INTERVALS

LONGEST_WAIT_S = 2.0
WAIT_SHARE = 0.2

log = logging.getLogger(__name__)


class Readings:
    def __init__(self, scenario: Scenario, ledger: Ledger) -> None:
        self.forecaster = Forecaster(scenario)
        self._ledger = ledger
        self._interval = scenario.interval
        self._clock_run = ledger.memory.forecaster_clock_run
        self._expected_since: float | None = None
        if ledger.memory.forecaster:
            try:
                self.forecaster.restore(ledger.memory.forecaster)
            except InputError as error:
                log.warning("learning forecast errors afresh", extra={"cause": str(error)})

    def follow(self, clock_run: str | None, *, was_set_back: bool) -> None:
        if was_set_back or clock_run != self._clock_run:
            self.forecaster.forget_readings()
        self._clock_run = clock_run

    def expect(self) -> None:
        """New readings are probably on their way, and are worth a short wait."""
        self._expected_since = time.monotonic()

    def wait_s(self, left_s: float) -> float:
        if self._expected_since is None:
            return 0.0
        waited_s = time.monotonic() - self._expected_since
        return max(0.0, min(LONGEST_WAIT_S, WAIT_SHARE * (left_s + waited_s)) - waited_s)

    def take_conditions(self, conditions: Conditions, now: datetime) -> Sequence[str]:
        refusals = self.forecaster.observe(conditions, now)
        if not {"future", "stale"} & set(refusals):
            self._expected_since = None
        return refusals

    def take_outcome(self, outcome: Outcome, now: datetime) -> Sequence[str]:
        if self.forecaster.is_ahead(max(outcome.time, outcome.interval_start), now):
            return ["future"]
        if outcome.interval_start < now - RECENT_INTERVALS * self._interval:
            return ["stale"]
        entries = self._ledger.get(outcome.interval_start).entries
        if outcome.dispatch_id not in {None, *(entry.message.id for entry in entries)}:
            return ["unknown_id"]
        self.forecaster.learn(outcome)
        self._ledger.add_outcome(outcome)
        return []

    def remember(self) -> None:
        self._ledger.remember(
            forecaster=self.forecaster.dump(), forecaster_clock_run=self._clock_run
        )
