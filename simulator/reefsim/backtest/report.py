"""The backtest's `report.html`."""

from collections.abc import Sequence
from pathlib import Path

from reefdispatch.forecast.calibration import REPORTED_LEVELS
from reefdispatch.report.page import Report
from reefdispatch.scenario.model import Scenario
from reefsim.backtest import figures
from reefsim.backtest.driver import COLD_START_BUDGETS
from reefsim.backtest.records import Interval
from reefsim.backtest.stretch import LEAD_IN_INTERVALS, LEARNING_INTERVALS
from reefsim.backtest.summary import Summary, caveats, comparison, period, share

MAX_LISTED = 25


def write_report(
    directory: Path, scenario: Scenario, intervals: Sequence[Interval], summary: Summary
) -> Path:
    timeline = figures.Timeline(intervals, scenario.interval)
    report = Report(f"Backtest of {scenario.name}", period(summary))
    _overview(report, summary)

    report.section("Dispatch")
    caption = "What each unit gave in the plant. The load is before curtailment and losses."
    report.figure("dispatch", figures.generation(timeline, scenario), caption + timeline.note)
    if scenario.taps or scenario.switched_shunts:
        caption = f"Their wear comes to {summary.switching_cost:,.0f} $, apart from other costs."
        report.figure("switching", figures.switching(timeline), caption)

    report.section("Cost and savings")
    caption = "The dispatch's own estimate, and the cost in the plant with the weather that came."
    report.figure("cost", figures.costs(timeline), caption + timeline.note)
    caption = "The baseline runs through the same plant, and pays nothing for the limits it breaks."
    report.figure("savings", figures.savings(timeline), caption + timeline.note)

    _violations(report, timeline)
    if summary.calibration:
        _calibration(report, summary)
    _method(report, scenario, summary)
    return report.write(directory)


def _overview(report: Report, summary: Summary) -> None:
    saved = share(summary.realised_savings, summary.baseline_realised_cost)
    report.section("Summary")
    report.key_figures(
        {
            "Planned secure": share(summary.secure_hours, summary.hours),
            "Broke a limit": share(summary.hours_with_realised_violations, summary.hours),
            f"Saved ({saved})": f"{summary.realised_savings:,.0f} $",
            "Tap steps": f"{summary.tap_moves:,}",
            "Dispatched again": f"{summary.redispatches:,}",
        }
    )
    header = ("", "Dispatch", "Merit order")
    report.table(header, comparison(summary), note=" ".join(caveats(summary)))


def _violations(report: Report, timeline: figures.Timeline) -> None:
    report.section("Violations")
    caption = "A limit counts as broken beyond 0.0001 pu, in any part of the hour."
    report.figure("violations", figures.violations(timeline), caption)
    broken = [each for each in timeline.intervals if each.realised.violations]
    broken.sort(key=lambda each: -each.realised.excess_pu)
    insecure = [each for each in timeline.intervals if not each.secure]
    for title, listed, words in (
        ("The worst hours in the plant", broken, [each.realised.worst for each in broken]),
        ("Hours with no secure dispatch", insecure, [each.reason for each in insecure]),
    ):
        rows = [
            (f"{each.start:%Y-%m-%d %H:%M}", what, ", ".join(each.out_of_service) or "-")
            for each, what in zip(listed[:MAX_LISTED], words, strict=False)
        ]
        if rows:
            note = f"{len(rows)} of {len(listed)}. All are in hours.csv."
            report.table(("Time (UTC)", "What", "Out of service"), rows, note=note, folded_as=title)


def _calibration(report: Report, summary: Summary) -> None:
    report.section("Forecasts")
    report.table(
        ("Unit", "Intervals", "Error, MW", *(f"Below {level:.0%}" for level in REPORTED_LEVELS)),
        (
            (
                unit,
                f"{scored.intervals:,}",
                f"{scored.error_mw:.1f}",
                *(f"{scored.share_below[level]:.1%}" for level in REPORTED_LEVELS),
            )
            for unit, scored in summary.calibration.items()
        ),
        note="How often less power came than each forecast quantile: ideally its own level. "
        "The error is the root mean square of the median's.",
    )


def _method(report: Report, scenario: Scenario, summary: Summary) -> None:
    settings = scenario.settings
    source = Path(settings.simulator.replay).name if settings.simulator.replay else None
    report.section("Method")
    report.text(
        (
            f"Load and weather are replayed from {source}, and what it lacks is"
            if source
            else "Load and weather are"
        )
        + f" sampled with seed {settings.simulator.seed}. The daemon's forecaster and dispatcher "
        f"decide each interval before it begins, in {summary.budget_s:g} s, with the operating "
        f"rules {'on' if settings.operation.enabled else 'off'}. The plant is a pandapower model. "
        "After a trip or a large deviation, a new dispatch takes effect "
        f"{settings.backtest.response_minutes:g} minutes later, and so does a new baseline."
    )
    report.text(
        f"Each stretch first shows its forecaster up to {LEARNING_INTERVALS} earlier intervals, "
        f"and dispatches up to {LEAD_IN_INTERVALS} that are not counted. Its very first "
        f"dispatch has no warm start, and gets {COLD_START_BUDGETS} times the budget."
    )
    report.table(
        ("Start (UTC)", "Hours", "Wall time, s", "Worker's peak memory, MB"),
        (
            (
                f"{s.start:%Y-%m-%d %H:%M}",
                f"{s.hours:,}",
                f"{s.wall_s:.1f}",
                f"{s.peak_memory_mb:.0f}",
            )
            for s in summary.stretches
        ),
        folded_as="Time and memory of each stretch",
    )
