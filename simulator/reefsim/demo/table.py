"""One line for each interval, from the messages on the broker."""

from datetime import datetime, timedelta

from reefdispatch.contract.messages import Outcome, SetpointsMessage

HEADER = "time (UTC)        status      output   expected cost   realised cost       savings"
# From the best status to the worst.
STYLES = {"secure": "green", "fallback": "yellow", "insecure": "red", "missed": "red"}


class Table:
    """An interval's line is due when the next begins, since its outcome can change until then."""

    def __init__(self, interval: timedelta) -> None:
        self._interval_h = interval / timedelta(hours=1)
        self._dispatches: dict[str, SetpointsMessage] = {}
        self._outcomes: list[Outcome] = []  # Of the interval under way.
        self._lines = 0
        self._secure = 0
        self._saved_dollars = 0.0

    def add_dispatch(self, dispatch: SetpointsMessage) -> None:
        self._dispatches[dispatch.id] = dispatch

    def add_outcome(self, outcome: Outcome) -> str | None:
        under_way = (self._outcomes[-1] if self._outcomes else outcome).interval_start
        if outcome.interval_start < under_way:
            return None
        line = self.close_interval() if outcome.interval_start > under_way else None
        self._outcomes.append(outcome)
        return line

    def close_interval(self) -> str | None:
        """The figures are the last dispatch's, and the status is the worst that was in force."""
        outcomes, self._outcomes = self._outcomes, []
        if not outcomes:
            return None
        named = (self._dispatches.get(each.dispatch_id or "") for each in outcomes)
        applied = [dispatch for dispatch in named if dispatch]
        worst = max(applied, key=lambda each: list(STYLES).index(each.status), default=None)
        outcome, dispatch = outcomes[-1], applied[-1] if applied else None
        self._forget(outcome.interval_start)
        saving = dispatch.savings[0].dollars_per_hour if dispatch and dispatch.savings else None
        status = worst.status if worst else "missed"
        self._lines += 1
        self._secure += status == "secure"
        self._saved_dollars += (saving or 0.0) * self._interval_h
        output_mw = sum(unit.p_mw for unit in outcome.units.values())
        return (
            f"{outcome.interval_start:%Y-%m-%d %H:%M}  {status:8} {output_mw:6,.0f} MW"
            f"{_rate(dispatch.cost.total if dispatch else None):>16}"
            f"{_rate(outcome.cost.total if outcome.cost else None):>16}{_rate(saving):>14}"
            f"  {'; '.join(_remarks(dispatch, worst, outcome))}"
        ).rstrip()

    def total(self) -> str:
        return (
            f"{self._secure} of {self._lines} intervals had the status secure. "
            f"Expected savings against merit order: {self._saved_dollars:,.0f} $."
        )

    def _forget(self, until: datetime) -> None:
        held = self._dispatches.items()
        self._dispatches = {key: each for key, each in held if each.interval_start > until}


def _rate(dollars_per_hour: float | None) -> str:
    return "-" if dollars_per_hour is None else f"{dollars_per_hour:,.0f} $/h"


def _remarks(
    dispatch: SetpointsMessage | None, worst: SetpointsMessage | None, outcome: Outcome
) -> list[str]:
    remarks = []
    if dispatch is None:
        remarks.append("under local control")
    elif dispatch.trigger != "schedule":
        why = dispatch.trigger_reason
        remarks.append(f"dispatched again: {why}" if why else "late")
    if worst and worst.reason and worst.status != "secure":
        remarks.append(worst.reason.partition(". ")[0].rstrip("."))
    if outcome.violations:
        first, others = outcome.violations[0], len(outcome.violations) - 1
        more = f" and {others} more" if others else ""
        remarks.append(f"the plant broke {first.kind} at {first.element}{more}")
    return remarks
