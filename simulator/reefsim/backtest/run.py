"""Cuts a backtest into stretches, runs them, and writes what they found."""

import math
import sys
import time
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from reefdispatch.parallel import run_jobs
from reefdispatch.report.files import write_atomically
from reefsim.backtest.hours_file import write_hours
from reefsim.backtest.records import StretchResult
from reefsim.backtest.stretch import Stretch, run_stretch
from reefsim.backtest.summary import Summary, summarise
from reefsim.script import Script

WEEK = timedelta(weeks=1)


def run_backtest(
    script: Script, out: Path | None, workers: int | None, cluster: str | None
) -> Summary:
    began, scenario = time.monotonic(), script.scenario
    for note in script.replay.notes if script.replay else ():
        print(f"warning: {note}", file=sys.stderr)
    results = run_jobs(
        run_stretch,
        list(stretches(script)),
        StretchResult,
        keep_in=out / "progress" if out else None,
        workers=workers,
        cluster=cluster,
        unit="hours" if scenario.settings.interval_minutes == 60 else "intervals",
        size=lambda stretch: stretch.intervals,
    )
    summary = summarise(scenario, results, time.monotonic() - began)
    if out:
        from reefsim.backtest.report import write_report  # Matplotlib is slow to load.

        intervals = [interval for result in results for interval in result.intervals]
        write_hours(out / "hours.csv", scenario, intervals)
        write_atomically(out / "summary.json", summary.model_dump_json(indent=2).encode())
        print(f"wrote {write_report(out, scenario, intervals, summary)}", file=sys.stderr)
    return summary


def stretches(script: Script) -> Iterator[Stretch]:
    """They do not depend on the number of workers, and so neither does the result."""
    settings, interval = script.scenario.settings.backtest, script.scenario.interval

    def whole_intervals(span: timedelta) -> timedelta:
        return interval * math.ceil(span / interval)

    is_short = script.end - script.start <= 2 * WEEK
    length = whole_intervals(timedelta(hours=settings.stretch_hours or (24 if is_short else 168)))
    week = whole_intervals(WEEK)
    for number in range(0, math.ceil((script.end - script.start) / week), settings.every_nth_week):
        start = script.start + number * week
        end = min(start + week, script.end)
        while start < end:
            yield Stretch(script, start, min(start + length, end))
            start += length
