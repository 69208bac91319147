"""Reads a replay file, and checks it against the scenario."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from reefdispatch.arrays import Floats
from reefdispatch.errors import InputError, suggestion
from reefdispatch.forecast.sensors import Range, weather_ranges
from reefdispatch.forecast.timeline import Timeline
from reefdispatch.scenario.model import Scenario
from reefdispatch.text import MEGABYTE, read_text
from reefsim.replay.numbers import are_words, decimal_mark, read_numbers
from reefsim.replay.table import TIME, CellError, Table, plain_name, quoted, read_table
from reefsim.replay.times import read_times

MAX_BYTES = 64 * MEGABYTE
_MAX_PROBLEMS = 20


@dataclass(frozen=True, eq=False)
class Replay:
    source: str
    start: datetime
    end: datetime  # Of the last row's interval.
    notes: tuple[str, ...]  # What was odd about the file, but did no harm.
    rows: dict[int, int]  # By the interval's number.
    columns: dict[str, Floats]  # NaN where a cell is empty.

    def value(self, column: str, interval: int) -> float | None:
        if column not in self.columns or interval not in self.rows:
            return None
        value = float(self.columns[column][self.rows[interval]])
        return None if math.isnan(value) else value

    def require(self, start: datetime, end: datetime) -> None:
        """Refuses a run that would begin before the file, or go on after it."""
        if not self.start <= start < self.end or end > self.end:
            raise InputError(
                f"{self.source}: covers {_show(self.start)} to {_show(self.end)}, "
                f"but the run is from {_show(start)} to {_show(end)}"
            )


def read_replay(path: Path | str, scenario: Scenario) -> Replay:
    source = str(path)
    table = read_table(read_text(Path(path), MAX_BYTES), source)
    timeline = Timeline(scenario)
    ranges = weather_ranges(scenario)
    cells = _named_columns(table, scenario, list(ranges), source)
    time_cells = cells.pop(TIME)
    mark = decimal_mark(chain(*cells.values()), table.delimiter)

    problems = []
    intervals: list[int] = []
    columns = {}
    for name in (TIME, *cells):
        try:
            if name == TIME:
                intervals = _intervals(time_cells, timeline)
            else:
                columns[name] = _within(read_numbers(cells[name], mark), ranges[name])
        except CellError as error:
            problems.append(f"{source}: line {table.lines[error.row]}, {name}: {error}")
    if problems:
        raise InputError(*problems[:_MAX_PROBLEMS])

    rows = _rows_by_interval(intervals, columns, table, source)
    notes = _notes(intervals, columns, timeline)
    return Replay(
        source=source,
        start=timeline.start(min(rows)),
        end=timeline.start(max(rows) + 1),
        notes=tuple(f"{source}: {note}" for note in notes),
        rows=rows,
        columns=columns,
    )


def _named_columns(
    table: Table, scenario: Scenario, known: list[str], source: str
) -> dict[str, Sequence[str]]:
    names = {plain_name(name): name for name in (TIME, *known)}
    columns: dict[str, Sequence[str]] = {}
    problems = []
    for number, (written, cells) in enumerate(zip(table.header, table.columns, strict=True), 1):
        name = names.get(plain_name(written))
        if name is None and (are_words(cells) or (number == 1 and not written)):
            continue  # Remarks, a spreadsheet's margin, or a data frame's row numbers.
        if name is None:
            problems.append(f"column {number}: {_why_unknown(written, scenario, known)}")
        elif name in columns:
            problems.append(f"column {number}: {name} is there twice")
        else:
            columns[name] = cells
    if not problems and len(columns) == 1:
        problems.append("time: no other column has a known name, such as load_scale")
    if problems:
        place = f"{source}: line {table.header_line}"
        raise InputError(*(f"{place}, {problem}" for problem in problems[:_MAX_PROBLEMS]))
    return columns


def _why_unknown(written: str, scenario: Scenario, known: list[str]) -> str:
    if not written:
        return "has values, but no name"
    unit_id, dot, quantity = plain_name(written).rpartition(".")
    units = {plain_name(unit.id): unit.id for unit in scenario.renewables}
    if not dot:
        hint = suggestion(quantity[:100], known) or ": write load_scale or <unit id>.<quantity>"
        return f"{quoted(written)} is unknown{hint}"
    if unit_id not in units:
        theirs = ", ".join(list(units.values())[:_MAX_PROBLEMS]) or "none"
        owner = quoted(written.rpartition(".")[0])
        return f"{owner} is not a renewable unit of {scenario.name}, which has {theirs}"
    parts = (name.rpartition(".") for name in known)
    quantities = [quantity for owner, _, quantity in parts if owner == units[unit_id]]
    return (
        f"{units[unit_id]} has no {quoted(quantity)}{suggestion(quantity[:100], quantities)}; "
        f"it has {', '.join(quantities)}"
    )


def _intervals(cells: Sequence[str], timeline: Timeline) -> list[int]:
    length_s = round(timeline.seconds)
    times = read_times(cells)
    advice = f"the scenario's interval_minutes is {length_s // 60}"
    for row, time in enumerate(times):
        if time % length_s:
            raise CellError(row, f"{quoted(cells[row])} is not the start of an interval: {advice}")
    steps_s = [later - earlier for earlier, later in pairwise(sorted(set(times)))]
    if len(steps_s) > 1 and min(steps_s) > length_s:
        raise CellError(1, f"the rows are {min(steps_s) // 60} minutes apart or more, but {advice}")
    return [time // length_s for time in times]


def _within(values: Floats, plausible: Range) -> Floats:
    (outside,) = np.nonzero((values < plausible.low) | (values > plausible.high))
    if len(outside):
        others = f" (as in {len(outside) - 1} more rows)" if len(outside) > 1 else ""
        raise CellError(
            int(outside[0]),
            f"{values[outside[0]]:g} is outside the plausible range, "
            f"{max(plausible.low, 0):g} to {plausible.high:g}{others}",
        )
    return np.maximum(values, 0.0)


def _rows_by_interval(
    intervals: list[int], columns: dict[str, Floats], table: Table, source: str
) -> dict[int, int]:
    rows: dict[int, int] = {}
    firsts = [rows.setdefault(interval, row) for row, interval in enumerate(intervals)]
    for name, values in columns.items():
        (differing,) = np.nonzero(~np.isclose(values, values[firsts], 0, 0, equal_nan=True))
        if len(differing):
            row = differing[0]
            raise InputError(
                f"{source}: line {table.lines[row]}: has the time of line "
                f"{table.lines[firsts[row]]}, but another {name} (if the clocks went back, "
                "give each time its offset from UTC)"
            )
    return rows


def _notes(intervals: list[int], columns: dict[str, Floats], timeline: Timeline) -> list[str]:
    notes = []
    distinct = list(dict.fromkeys(intervals))
    ordered = sorted(distinct)
    if repeats := len(intervals) - len(distinct):
        notes.append(f"repeated rows are read once ({repeats})")
    if distinct != ordered:
        notes.append("the rows are out of order, and are replayed by their time")
    if missing := ordered[-1] - ordered[0] + 1 - len(ordered):
        first = next(one + 1 for one, later in pairwise(ordered) if later > one + 1)
        notes.append(
            f"intervals without a row are sampled ({missing}, "
            f"the first at {_show(timeline.start(first))})"
        )
    for name, values in columns.items():
        if empty := int(np.isnan(values).sum()):
            notes.append(f"empty cells of {name} are sampled ({empty})")
    return notes


def _show(time: datetime) -> str:
    return time.isoformat(timespec="minutes").replace("+00:00", "Z")
