"""Shares a batch between this thread and one more. The kernel runs without the GIL."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache

from reefdispatch.arrays import Floats
from reefdispatch.powerflow.lanes import WIDTH

_SMALLEST_SHARED = 8 * WIDTH


def in_halves(work: Callable[[Floats], Floats], rows: Floats) -> list[Floats]:
    """The split is the same with one thread or two, and so is every result."""
    if len(rows) < _SMALLEST_SHARED:
        return [work(rows)]
    middle = (len(rows) // (2 * WIDTH) + 1) * WIDTH  # The other thread starts later.
    first, second = rows[:middle], rows[middle:]
    if os.environ.get("REEFDISPATCH_THREADS") == "1":
        return [work(first), work(second)]
    pending = _other_thread().submit(work, second)
    done = work(first)
    # On a busy machine the other thread may not have begun, and is not worth waiting for.
    return [done, work(second) if pending.cancel() else pending.result()]


@cache
def _other_thread() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max_workers=1, thread_name_prefix="kernel")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_other_thread.cache_clear)
