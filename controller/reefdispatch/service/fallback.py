"""What goes out when the solver gives no result."""

import logging
import math
import time
from collections.abc import Callable

from reefdispatch.contract.request import Decision, Request
from reefdispatch.control.records import Entry
from reefdispatch.dispatch import Dispatcher
from reefdispatch.forecast import nominal
from reefdispatch.scenario.model import Scenario

log = logging.getLogger(__name__)


class Fallbacks:
    """Runs in the daemon's own process, so that it needs no solver. None of it searches."""

    def __init__(self, scenario: Scenario, dispatcher: Dispatcher) -> None:
        self.seconds = 0.0  # About what `choose` takes, once warm.
        self._scenario = scenario
        self._dispatcher = dispatcher

    def warm_up(self) -> None:
        request = Request(forecast=nominal(self._scenario), seed=0)
        setpoints = self._dispatcher.merit_order(request).dispatch.setpoints
        self.seconds = 2 * self._dispatcher.check(request, setpoints).dispatch.solver.seconds

    def choose(
        self,
        request: Request,
        best_so_far: Decision | None,
        last: Entry | None,
        left_s: float = math.inf,
    ) -> tuple[Decision, str] | None:
        """The first secure option, or else the one that breaks fewest limits, with its name.

        With one in hand, no other is tried unless `left_s` allows it.
        """
        last_try_at = time.monotonic() + left_s - 2 * self.seconds
        options: dict[str, Callable[[], Decision]] = {}
        if best_so_far:
            options["the best result so far"] = lambda: best_so_far
        if last:
            options["the last dispatch, checked against present conditions"] = lambda: (
                self._dispatcher.check(request, last.message.setpoints)
            )
        options["merit order"] = lambda: self._dispatcher.merit_order(request)

        insecure: list[tuple[Decision, str]] = []
        for name, evaluate in options.items():
            if insecure and time.monotonic() > last_try_at:
                break
            try:
                decision = evaluate()
            except Exception:  # What made the solver fail may be in the request.
                log.exception("a fallback failed", extra={"fallback": name})
                continue
            if decision.dispatch.status == "secure":
                return decision, name
            insecure.append((decision, name))
        if insecure:
            return min(insecure, key=lambda option: _harm(option[0]))
        return (_unchecked(last), "the last dispatch, which could not be checked") if last else None


def _harm(decision: Decision) -> tuple[bool, int]:
    violations = decision.dispatch.violations
    collapses = any(v.kind == "no_solution" and v.outage is None for v in violations)
    return collapses, len(violations)


def _unchecked(last: Entry) -> Decision:
    dispatch = last.message.model_copy(update={"savings": [], "reason": None})
    return Decision(dispatch=dispatch, baseline=last.baseline, grid=last.grid)
