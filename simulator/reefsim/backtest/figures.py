"""The backtest's plots over time."""

from collections.abc import Callable, Sequence
from datetime import UTC, timedelta
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from reefdispatch.arrays import Floats
from reefdispatch.report import style
from reefdispatch.scenario.model import Scenario
from reefsim.backtest.records import Interval

MAX_POINTS = 800  # Longer runs are drawn as daily means.
MAX_UNITS = 8
DAY = timedelta(days=1)


class Timeline:
    """A regular time axis, on which what was not run is a gap."""

    def __init__(self, intervals: Sequence[Interval], interval: timedelta) -> None:
        self.intervals = intervals
        self.interval_h = interval / timedelta(hours=1)
        first, span = intervals[0].start, intervals[-1].start - intervals[0].start
        step = interval if span / interval <= MAX_POINTS else max(DAY, interval)
        self.note = "" if step == interval else " Each step is a day."
        self._bin = np.array([(each.start - first) // step for each in intervals])
        times = [first + index * step for index in range(self._bin[-1] + 2)]
        self.times = np.array([time for ends in pairwise(times) for time in ends])

    def mean(self, value: Callable[[Interval], float | None]) -> Floats:
        """Twice for each step, at its start and its end."""
        values = np.array([value(each) for each in self.intervals], dtype=float)
        known = np.isfinite(values)
        count = np.bincount(self._bin, known)
        total = np.bincount(self._bin, np.where(known, values, 0.0))
        return np.repeat(total / np.where(count > 0, count, np.nan), 2)

    def running_total(self, rate: Callable[[Interval], float | None]) -> Floats:
        amounts = [(rate(each) or 0.0) * self.interval_h for each in self.intervals]
        totals = np.r_[0.0, np.bincount(self._bin, amounts).cumsum()]
        return np.repeat(totals, 2)[1:-1]

    def panels(self, rows: int, height_in: float) -> tuple[Figure, list[Axes]]:
        figure, panels = style.new_figure(rows, row_height_in=height_in, share_x=True)
        locator = AutoDateLocator(tz=UTC)  # type: ignore[no-untyped-call]
        dates = ConciseDateFormatter(locator, UTC, show_offset=False)  # type: ignore[no-untyped-call]
        for panel in panels:
            panel.margins(x=0)
            panel.xaxis.set_major_locator(locator)
            panel.xaxis.set_major_formatter(dates)
            panel.yaxis.set_major_formatter("{x:,.10g}")
        return figure, panels


def generation(timeline: Timeline, scenario: Scenario) -> Figure:
    def output_mw(*units: str) -> Floats:
        return timeline.mean(
            lambda each: sum(each.output_mw.get(u, 0.0) for u in units) if each.output_mw else None
        )

    kinds = {unit.id: f"{unit.id} ({unit.resource.kind})" for unit in scenario.renewables}
    layers = {unit: output_mw(unit) for unit in scenario.grid.units.ids}
    by_size = sorted(layers, key=lambda unit: -np.nansum(np.abs(layers[unit])))
    named = sorted(by_size[:MAX_UNITS], key=lambda unit: unit in kinds)
    shown = {kinds.get(unit, unit): layers[unit] for unit in named}
    if others := by_size[MAX_UNITS:]:
        shown[f"{len(others)} other units"] = output_mw(*others)

    figure, (panel,) = timeline.panels(1, 3.8)
    colours = [*style.COLOURS[:MAX_UNITS], style.MUTED]
    panel.stackplot(timeline.times, *shown.values(), labels=shown, colors=colours, alpha=0.85, lw=0)
    load_mw = timeline.mean(lambda each: each.load_mw)
    panel.plot(timeline.times, load_mw, color=style.INK, lw=1, label="load")
    style.label(panel, "Output by unit", y="MW")
    style.legend(figure)
    return figure


def costs(timeline: Timeline) -> Figure:
    figure, (level, error) = timeline.panels(2, 2.5)
    expected = timeline.mean(lambda each: each.expected_cost_per_hour)
    realised = timeline.mean(lambda each: each.realised.cost_per_hour)
    level.plot(timeline.times, expected, color=style.AMBER, lw=1.2, label="expected")
    level.plot(timeline.times, realised, color=style.BLUE, lw=1.2, label="realised")
    style.label(level, "Cost", y="$/h")
    error.fill_between(timeline.times, realised - expected, color=style.MUTED, lw=0)
    style.label(error, "Realised less expected", y="$/h")
    style.legend(figure)
    return figure


def savings(timeline: Timeline) -> Figure:
    figure, (rate, total) = timeline.panels(2, 2.5)
    realised = timeline.mean(lambda each: each.realised_savings_per_hour)
    rate.fill_between(timeline.times, np.maximum(realised, 0), color=style.GREEN, lw=0)
    rate.fill_between(timeline.times, np.minimum(realised, 0), color=style.RED, lw=0)
    style.label(rate, "Realised savings against merit order", y="$/h")
    expected = timeline.running_total(
        lambda e: None if e.realised_savings_per_hour is None else e.expected_savings_per_hour
    )
    total.plot(timeline.times, expected, color=style.AMBER, label="expected")
    realised = timeline.running_total(lambda each: each.realised_savings_per_hour)
    total.plot(timeline.times, realised, color=style.BLUE, label="realised")
    style.label(total, "Running total", y="$")
    style.legend(figure)
    return figure


def violations(timeline: Timeline) -> Figure:
    figure, (count, size) = timeline.panels(2, 2.3)
    theirs = timeline.running_total(lambda each: bool(each.baseline.violations))
    count.plot(timeline.times, theirs, color=style.MUTED, label="merit order")
    ours = timeline.running_total(lambda each: bool(each.realised.violations))
    count.plot(timeline.times, ours, color=style.RED, label="dispatch")
    style.label(count, "Hours in which the plant broke a limit, running total", y="hours")
    broken = [each for each in timeline.intervals if each.realised.violations]
    times = np.array([each.start for each in broken])
    size.plot(times, [each.realised.excess_pu for each in broken], "o", color=style.RED, ms=3.5)
    size.set_yscale("log")
    size.set_ylim(1e-4, 2 * max([0.05, *(each.realised.excess_pu for each in broken)]))
    if not broken:
        size.text(0.5, 0.5, "none", ha="center", color=style.MUTED, transform=size.transAxes)
    style.label(size, "The worst violation in each such hour, under the dispatch", y="pu")
    style.legend(figure)
    return figure


def switching(timeline: Timeline) -> Figure:
    figure, (panel,) = timeline.panels(1, 2.6)
    taps = timeline.running_total(lambda each: each.realised.tap_steps) / timeline.interval_h
    shunts = timeline.running_total(lambda each: each.realised.shunt_steps) / timeline.interval_h
    panel.plot(timeline.times, taps, color=style.VIOLET, label="taps")
    panel.plot(timeline.times, shunts, color=style.GREEN, label="shunts")
    style.label(panel, "Steps moved, running total", y="steps")
    style.legend(figure)
    return figure
