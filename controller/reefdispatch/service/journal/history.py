"""Past intervals as rows, CSV and JSON."""

import csv
import json
from collections.abc import Iterable
from typing import Any, NamedTuple, TextIO

from reefdispatch.contract.clock import rfc3339
from reefdispatch.control.records import Interval


class Row(NamedTuple):
    """One interval, by its latest dispatch. Money is in dollars per hour."""

    interval_start: str
    clock_run: str | None
    delivery: str
    id: str | None = None
    revision: int | None = None
    status: str | None = None
    cost: float | None = None
    realised_cost: float | None = None
    savings: float | None = None  # Against merit order.
    violations: int | None = None
    realised_violations: int | None = None
    seed: int | None = None
    solver_seconds: float | None = None
    reason: str | None = None


def row_of(interval: Interval) -> Row:
    row = Row(rfc3339(interval.start), interval.clock_run, interval.delivery)
    if outcome := interval.outcome:
        row = row._replace(
            realised_cost=outcome.cost.total if outcome.cost else None,
            realised_violations=len(outcome.violations),
        )
    if entry := interval.latest:
        message = entry.message
        savings = {saving.baseline: saving.dollars_per_hour for saving in interval.savings}
        row = row._replace(
            id=message.id,
            revision=message.revision,
            status=message.status,
            cost=message.cost.total,
            savings=savings.get("merit_order"),
            violations=len(message.violations),
            seed=entry.request.seed,
            solver_seconds=message.solver.seconds,
            reason=message.reason,
        )
    return row


def write_csv(intervals: Iterable[Interval], out: TextIO) -> None:
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(Row._fields)
    for interval in intervals:
        writer.writerow(
            _as_text(cell) if isinstance(cell, str) else cell for cell in row_of(interval)
        )


def write_json(intervals: Iterable[Interval], out: TextIO) -> None:
    """An array with one interval on each line, written as it is read."""
    separator = "["
    for interval in intervals:
        out.write(f"{separator}\n{json.dumps(_in_full(interval))}")
        separator = ","
    out.write("[]\n" if separator == "[" else "\n]\n")


def _in_full(interval: Interval) -> dict[str, Any]:
    record = interval.model_dump(mode="json", include={"delivered_id", "savings", "outcome"})
    return row_of(interval)._asdict() | {
        "delivered_id": record["delivered_id"],
        "counted_savings": record["savings"],
        "dispatches": [
            {"message": json.loads(entry.payload)}
            | entry.model_dump(mode="json", include={"request", "cause"})
            for entry in interval.entries
        ],
        "outcome": record["outcome"],
    }


def _as_text(cell: str) -> str:
    """A leading apostrophe keeps a spreadsheet from reading text as a formula or a number."""
    try:
        float(cell)
    except ValueError:
        if not cell.lstrip().startswith(("=", "+", "-", "@")):
            return cell
    return f"'{cell}"
