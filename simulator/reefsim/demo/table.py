"""One line for each interval, from the messages on the broker."""

from datetime import datetime, timedelta

from reefdispatch.contract.messages import Outcome, SetpointsMessage

HEADER = "time (UTC)        status      output   expected cost   realised cost       savings"
STYLES = {"secure": "green", "fallback": "yellow", "insecure": "red", "missed": "red"}


class Table:
    """An interval's line is due when the next begins, since its outcome can change until then."""

    def __init__(self, interval: timedelta) -> None:
        self._interval_h = interval / timedelta(hours=1)
        self._dispatches: dict[str, SetpointsMessage] = {}
        self._outcome: Outcome | None = None
        self._lines = 0
        self._secure = 0
        self._saved_dollars = 0.0

    def add_dispatch(self, dispatch: SetpointsMessage) -> None:
        self._dispatches[dispatch.id] = dispatch

    def add_outcome(self, outcome: Outcome) -> str | None:
        if self._outcome and outcome.interval_start < self._outcome.interval_start:
            return None
        ended = self._outcome and outcome.interval_start > self._outcome.interval_start
        line = self.close_interval() if ended else None
        self._outcome = outcome
        return line

    def close_interval(self) -> str | None:
        outcome, self._outcome = self._outcome, None
        if outcome is None:
            return None
        dispatch = self._dispatches.get(outcome.dispatch_id or "")
        self._forget(outcome.interval_start)
        saving = dispatch.savings[0].dollars_per_hour if dispatch and dispatch.savings else None
        status = dispatch.status if dispatch else "missed"
        self._lines += 1
        self._secure += status == "secure"
        self._saved_dollars += (saving or 0.0) * self._interval_h
        output_mw = sum(unit.p_mw for unit in outcome.units.values())
        return (
            f"{outcome.interval_start:%Y-%m-%d %H:%M}  {status:8} {output_mw:6,.0f} MW"
            f"{_rate(dispatch.cost.total if dispatch else None):>16}"
            f"{_rate(outcome.cost.total if outcome.cost else None):>16}{_rate(saving):>14}"
            f"  {'; '.join(_remarks(dispatch, outcome))}"
        ).rstrip()

    def total(self) -> str:
        return (
            f"{self._secure} of {self._lines} intervals were planned within all limits. "
            f"Expected savings against merit order: {self._saved_dollars:,.0f} $."
        )

    def _forget(self, until: datetime) -> None:
        held = self._dispatches.items()
        self._dispatches = {key: each for key, each in held if each.interval_start > until}


def _rate(dollars_per_hour: float | None) -> str:
    return "-" if dollars_per_hour is None else f"{dollars_per_hour:,.0f} $/h"


def _remarks(dispatch: SetpointsMessage | None, outcome: Outcome) -> list[str]:
    remarks = []
    if dispatch is None:
        remarks.append("under local control")
    elif dispatch.trigger != "schedule":
        why = dispatch.trigger_reason
        remarks.append(f"dispatched again: {why}" if why else "late")
    if dispatch and dispatch.reason and dispatch.status != "secure":
        remarks.append(dispatch.reason.rstrip("."))
    if outcome.violations:
        worst, others = outcome.violations[0], len(outcome.violations) - 1
        more = f" and {others} more" if others else ""
        remarks.append(f"the plant broke {worst.kind} at {worst.element}{more}")
    return remarks
