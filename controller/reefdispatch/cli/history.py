"""`reefdispatch history`."""

import sys
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from reefdispatch.cli.support import EXIT_INSECURE, SetOption, chatter_to_stderr, overrides
from reefdispatch.errors import InputError

if TYPE_CHECKING:
    from reefdispatch.control.records import Interval
    from reefdispatch.service.journal.database import Journal

_LINE = "{:20}  {:8}  {:8}  {:>11}  {:>12}  {:>10}  {}"


def history(
    state: Annotated[
        Path,
        typer.Option(
            metavar="DIR", envvar="REEFDISPATCH_CONTROLLER__STATE", help="As given to `run`."
        ),
    ],
    as_json: Annotated[bool, typer.Option("--json", help="Every record in full.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="One row for each interval.")] = False,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="The earliest start. UTC unless it says.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="The latest start.")] = None,
    last: Annotated[
        int | None, typer.Option(metavar="N", min=1, max=10**9, help="Only the last N.")
    ] = None,
    solve: Annotated[
        str | None,
        typer.Option(metavar="ID|TIME", help="Solve that dispatch or interval again."),
    ] = None,
    scenario: Annotated[
        str | None, typer.Option(metavar="FILE", help="For --solve, if the scenario has moved.")
    ] = None,
    settings: SetOption = None,
) -> None:
    """List or export past intervals, or solve one again. The controller can be running."""
    from reefdispatch.service.journal.database import Journal, JournalError
    from reefdispatch.service.journal.history import write_csv, write_json

    if as_csv and (as_json or solve):
        raise InputError("--csv goes with neither --json nor --solve")
    if (scenario or settings) and not solve:
        raise InputError("--scenario and --set need --solve")
    journal = Journal(state.expanduser())
    if not journal.exists:
        raise InputError(f"{journal.path}: no journal here; `run --state {state}` keeps one")
    try:
        if solve:
            _solve_again(journal, solve, scenario, overrides(settings, {}), as_json)
            return
        intervals = journal.intervals(_time("--since", since), _time("--until", until), last)
        if as_json or as_csv:
            (write_json if as_json else write_csv)(intervals, sys.stdout)
        else:
            _print_table(intervals)
    except JournalError as error:
        raise InputError(str(error)) from None


def _print_table(intervals: "Iterable[Interval]") -> None:
    from reefdispatch.service.journal.history import row_of

    print(
        _LINE.format(
            "interval", "delivery", "status", "cost $/h", "realised $/h", "saved $/h", "id"
        )
    )
    for row in map(row_of, intervals):
        money = (
            "-" if x is None else f"{x:,.2f}" for x in (row.cost, row.realised_cost, row.savings)
        )
        print(
            _LINE.format(row.interval_start, row.delivery, row.status or "-", *money, row.id or "-")
        )
        if row.reason:
            print("   ", "".join(filter(str.isprintable, row.reason)))


def _solve_again(
    journal: "Journal", wanted: str, source: str | None, changes: dict[str, object], as_json: bool
) -> None:
    entry = journal.entry(wanted)
    if entry is None and "-r" not in wanted:
        start = _time("--solve", wanted)
        entries = [past.latest for past in journal.intervals(start, start) if past.latest]
        entry = entries[-1] if entries else None
    if entry is None:
        raise InputError(f"--solve {wanted}: {journal.path} has no such dispatch")

    then = entry.message
    with chatter_to_stderr():
        from reefdispatch.cli.summary import print_summary
        from reefdispatch.service.journal.rerun import solve_again

        now, is_same_problem = solve_again(entry, journal.origin(entry.scenario), source, changes)
    if not is_same_problem:
        print("warning: the grid or its limits differ from those recorded", file=sys.stderr)
    print(f"{then.id} was {then.status} at {then.cost.total:,.2f} $/h", file=sys.stderr)
    if as_json:
        print(now.model_dump_json(indent=2))
    else:
        print_summary(f"{then.id}, solved again", now)
    if now.status != "secure":
        raise typer.Exit(EXIT_INSECURE)


def _time(flag: str, text: str | None) -> datetime | None:
    if text is None:
        return None
    try:
        moment = datetime.fromisoformat(text.strip().upper())
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InputError(f"{flag} {text}: expected a time such as 2030-01-31T14:00Z") from None
