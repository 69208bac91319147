"""Progress on standard error: a bar on a terminal, and a line now and then in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeRemainingColumn

LOG_EVERY_S = 10


@contextmanager
def progress(unit: str, total: int, done: int) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount of work that is finished."""
    if done:
        print(f"resuming: {done} of {total} {unit} are already done", file=sys.stderr)
    if sys.stderr.isatty():
        columns = BarColumn(), MofNCompleteColumn(), unit, TimeRemainingColumn()
        with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
            task = bar.add_task(unit, total=total, completed=done)
            yield lambda amount: bar.advance(task, amount)
        return

    logged_at = -float("inf")

    def log(amount: int) -> None:
        nonlocal done, logged_at
        done += amount
        if done == total or time.monotonic() - logged_at > LOG_EVERY_S:
            print(f"{done}/{total} {unit}", file=sys.stderr, flush=True)
            logged_at = time.monotonic()

    yield log
