"""The totals of a backtest, as `--json` prints them."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime
from typing import Literal

import numpy as np

from reefdispatch.contract.base import Message
from reefdispatch.forecast.calibration import Calibration
from reefdispatch.scenario.model import Scenario
from reefsim.backtest.records import Interval, Realised, StretchResult

Hours = int | float  # A fraction, where intervals are not whole hours.


class StretchCost(Message):
    start: datetime
    hours: Hours
    wall_s: float
    peak_memory_mb: float


class Summary(Message):
    """Costs and savings are in dollars, over the hours that `costed_hours` counts."""

    version: Literal[1] = 1
    scenario: str
    start: datetime
    end: datetime
    hours: Hours
    secure_hours: Hours
    """As planned."""
    hours_with_realised_violations: Hours
    """Of any kind, ramps included."""
    hours_with_ramp_violations: Hours
    hours_by_violation: dict[str, Hours]
    worst_violation_pu: float
    baseline_hours_with_realised_violations: Hours
    baseline_hours_by_violation: dict[str, Hours]
    costed_hours: Hours
    """Those in which the power flow had a solution, under the dispatch and the baseline alike."""
    expected_cost: float
    realised_cost: float
    baseline_realised_cost: float
    expected_savings: float
    realised_savings: float
    switching_cost: float
    """The wear of taps and shunts, which is no part of the other costs."""
    tap_moves: int
    """Steps moved."""
    shunt_moves: int
    redispatches: int
    curtailed_mwh: float
    unserved_mwh: float
    calibration: dict[str, Calibration]
    budget_s: float
    wall_s: float
    stretches: list[StretchCost]


def summarise(scenario: Scenario, results: Sequence[StretchResult], wall_s: float) -> Summary:
    settings = scenario.settings
    intervals = [interval for result in results for interval in result.intervals]
    costed = [each for each in intervals if each.realised_savings_per_hour is not None]
    ours, theirs = [each.realised for each in intervals], [each.baseline for each in intervals]
    tap_moves = sum(each.tap_steps for each in ours)
    shunt_moves = sum(each.shunt_steps for each in ours)

    def hours(count: int) -> Hours:
        minutes = count * settings.interval_minutes
        return minutes / 60 if minutes % 60 else minutes // 60

    def total(rate: Callable[[Interval], float | None], over: Iterable[Interval]) -> float:
        return sum(rate(each) or 0.0 for each in over) * settings.interval_minutes / 60

    def by_kind(history: Iterable[Realised]) -> dict[str, Hours]:
        counts = Counter(kind for each in history for kind in each.violations)
        return {kind: hours(count) for kind, count in counts.most_common()}

    return Summary(
        scenario=scenario.name,
        start=intervals[0].start,
        end=intervals[-1].start + scenario.interval,
        hours=hours(len(intervals)),
        secure_hours=hours(sum(each.secure for each in intervals)),
        hours_with_realised_violations=hours(sum(bool(each.violations) for each in ours)),
        hours_with_ramp_violations=by_kind(ours).get("ramp", 0),
        hours_by_violation=by_kind(ours),
        worst_violation_pu=max(each.excess_pu for each in ours),
        baseline_hours_with_realised_violations=hours(sum(bool(e.violations) for e in theirs)),
        baseline_hours_by_violation=by_kind(theirs),
        costed_hours=hours(len(costed)),
        expected_cost=total(lambda each: each.expected_cost_per_hour, costed),
        realised_cost=total(lambda each: each.realised.cost_per_hour, costed),
        baseline_realised_cost=total(lambda each: each.baseline.cost_per_hour, costed),
        expected_savings=total(lambda each: each.expected_savings_per_hour, costed),
        realised_savings=total(lambda each: each.realised_savings_per_hour, costed),
        switching_cost=tap_moves * settings.operation.tap_cost_dollars
        + shunt_moves * settings.operation.shunt_cost_dollars,
        tap_moves=tap_moves,
        shunt_moves=shunt_moves,
        redispatches=sum(each.redispatches for each in intervals),
        curtailed_mwh=total(lambda each: each.curtailed_mw, intervals),
        unserved_mwh=total(lambda each: each.realised.unserved_mw, intervals),
        calibration={
            unit.id: _pooled(scored)
            for unit in scenario.renewables
            if (scored := [r.calibration[unit.id] for r in results if unit.id in r.calibration])
        },
        budget_s=settings.backtest.budget_s,
        wall_s=wall_s,
        stretches=[
            StretchCost(
                start=result.intervals[0].start,
                hours=hours(len(result.intervals)),
                wall_s=result.wall_s,
                peak_memory_mb=result.peak_memory_mb,
            )
            for result in results
        ],
    )


def _pooled(parts: Sequence[Calibration]) -> Calibration:
    weights = [part.intervals for part in parts]

    def mean(values: list[float]) -> float:
        return float(np.average(values, weights=weights))

    return Calibration(
        intervals=sum(weights),
        share_below={
            level: mean([part.share_below[level] for part in parts])
            for level in parts[0].share_below
        },
        error_mw=mean([part.error_mw**2 for part in parts]) ** 0.5,
        pinball_mw=mean([part.pinball_mw for part in parts]),
    )


def period(summary: Summary) -> str:
    start, end = (f"{time:%Y-%m-%d %H:%M}" for time in (summary.start, summary.end))
    return f"{summary.hours:,} hours between {start} and {end} UTC"


def share(part: float, whole: float) -> str:
    return f"{part / whole:.2%}" if whole else "-"


def comparison(summary: Summary) -> list[tuple[str, str, str]]:
    """Rows of a table: what, under the dispatch, and under the baseline."""
    ours, theirs = summary.hours_by_violation, summary.baseline_hours_by_violation
    broken = summary.hours_with_realised_violations, summary.baseline_hours_with_realised_violations
    expected_baseline = summary.expected_cost + summary.expected_savings
    return [
        ("Expected cost, $", f"{summary.expected_cost:,.0f}", f"{expected_baseline:,.0f}"),
        (
            "Realised cost, $",
            f"{summary.realised_cost:,.0f}",
            f"{summary.baseline_realised_cost:,.0f}",
        ),
        ("Hours with a limit broken", f"{broken[0]:,}", f"{broken[1]:,}"),
        *(
            (f"  of them with {kind}", f"{ours.get(kind, 0):,}", f"{theirs.get(kind, 0):,}")
            for kind in ours | theirs
        ),
    ]


def describe(summary: Summary) -> str:
    rows = [("", "dispatch", "merit order"), *comparison(summary)]
    lines = [
        f"{summary.scenario}: {period(summary)}",
        "",
        *(f"{what:28}{ours:>15}{theirs:>15}" for what, ours, theirs in rows),
        "",
        f"Secure as planned   {summary.secure_hours:,} of {summary.hours:,} hours",
        f"Realised savings    {summary.realised_savings:,.0f} $ "
        f"({share(summary.realised_savings, summary.baseline_realised_cost)})",
        f"Switching           {summary.tap_moves:,} tap steps and {summary.shunt_moves:,} shunt "
        f"steps, {summary.switching_cost:,.0f} $ of wear",
        f"Dispatched again    {summary.redispatches:,} times",
        f"Wall time           {summary.wall_s:,.0f} s, at {summary.budget_s:g} s for each dispatch",
    ]
    return "\n".join([*lines, *(f"\n{caveat}" for caveat in caveats(summary))])


def caveats(summary: Summary) -> list[str]:
    notes = []
    if left_out := summary.hours - summary.costed_hours:
        notes.append(f"Costs leave out {left_out:,} h in which a power flow had no solution.")
    if summary.unserved_mwh:
        notes.append(f"{summary.unserved_mwh:,.1f} MWh of load was cut off, and is not costed.")
    return notes
